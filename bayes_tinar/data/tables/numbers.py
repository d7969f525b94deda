"""Numbers as people write them: 12, 12.0, 12,0, 1,234, 1 234, 1'234 and NA."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np
import pandas as pd

from bayes_tinar.data.errors import InputError

_MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "null", "none", "nd", "n.d."]
) | {"missing", "\\n", "?", ".", "..", "...", ":", "-", "--", "\u2013", "\u2014"}
_OTHER = {".": ",", ",": "."}
_TEMPLATE = (
    r"(?!.*[{group}].*[eE])"
    r"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+"
    r"[{group}]\d{{3}})(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][+-]?\d+)?"
)
_NUMBER = {mark: re.compile(_TEMPLATE.format(point=mark, group=_OTHER[mark])) for mark in ".,"}


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty or a spelling of NA."""
    return cell.casefold() in _MISSING


def is_formula(cell: str) -> bool:
    """Tell whether a cell holds a spreadsheet's formula in the place of its result."""
    return bool(re.match(r"=[^=\s]", cell))


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    text = _plain(cell)
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def parse_numbers(
    cells: np.ndarray,
    where: Callable[[int], str],
    *,
    decimal: str | None,
    delimiter: str | None,
    whole: bool,
) -> np.ndarray:
    """Return a column as floats with NaN at gaps, or as objects if some cells are not numbers.

    `whole` says that the column should hold counts.
    """
    codes, distinct = pd.factorize(cells)
    texts = [_plain(cell) for cell in distinct]
    mark = decimal or _evident_mark(texts)
    if mark is None:
        marked = [k for k, text in enumerate(texts) if re.search("[.,]", text) and is_number(text)]
        mark = _likely_mark([texts[k] for k in marked], texts, delimiter, whole) if marked else "."
        if mark is None:
            raise _ambiguous(texts[marked[0]], where(int(np.argmax(codes == marked[0]))))
    numbers = [_parse(text, mark) for text in texts]
    clean = not any(isinstance(number, str) for number in numbers)
    return np.array(numbers, dtype=np.float64 if clean else object)[codes]


def _plain(cell: str) -> str:
    """Undo typography, and a spreadsheet's ways to keep a number as text."""
    if cell.isascii() and cell.isdigit():
        return cell
    if not re.search("[\u00b2\u00b3\u00b9\u2070-\u209f]", cell):  # a footnote mark is no digit
        cell = unicodedata.normalize("NFKC", cell)
    return re.sub(r"""^'(.+?)'?$|^=?"(.*)"$""", r"\1\2", cell).replace("\u2212", "-")


def _parse(text: str, mark: str) -> float | str:
    if _NUMBER[mark].fullmatch(text):
        return float(re.sub(f"[{_OTHER[mark]} '\u2019]", "", text).replace(mark, "."))
    return np.nan if is_missing(text) else text


def _evident_mark(texts: list[str]) -> str | None:
    """Return the decimal mark under which more cells are numbers."""
    marked = [text for text in texts if not text.isdigit()]
    point, comma = (sum(1 for text in marked if _NUMBER[mark].fullmatch(text)) for mark in ".,")
    return None if point == comma else "." if point > comma else ","


def _likely_mark(
    marked: list[str], texts: list[str], delimiter: str | None, whole: bool
) -> str | None:
    """Settle cells such as 1,234 by the file's convention, if the column agrees with it."""
    usual = "," if delimiter == ";" else "."
    if not all(_NUMBER[usual].fullmatch(text) for text in marked):
        return usual
    padded = all(text.endswith("000") for text in marked) and not any(map(str.isdigit, texts))
    if any(usual in text for text in marked):
        return usual if not whole or (padded and delimiter == ",") else None
    return usual if (whole and not padded) or delimiter == "," else None


def _ambiguous(text: str, where: str) -> InputError:
    mark = "," if "," in text else "."
    return InputError(
        f"In {text!r} {where}, {mark!r} may mark thousands or decimals. For thousands set "
        f"decimal={_OTHER[mark]!r} (--decimal {_OTHER[mark]}); for decimals, decimal={mark!r}."
    )
