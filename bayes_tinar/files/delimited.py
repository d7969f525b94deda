"""Split a text file into cells."""

import csv
import io
import re
from collections.abc import Collection
from itertools import pairwise
from typing import IO, NamedTuple

import numpy as np
import pandas as pd

from bayes_tinar.data.errors import InputError
from bayes_tinar.data.tables.numbers import is_formula, is_missing, is_number
from bayes_tinar.data.tables.spellings import EPOCH, is_date
from bayes_tinar.files.encodings import STRAY, scan_text
from bayes_tinar.files.source import CHUNK, check_size

_SAMPLE_LINES = 200  # enough to get past any title and see the data
_LONGEST_LINE = 8 * CHUNK  # stops a file with no line ends from being read whole
_SPACES = " "
_ONE_COLUMN = "\x1f"
_PADDING = "".join(map(chr, (9, 10, 11, 12, 13, 0x1A, 32, 0xA0, 0x2009, 0x200B, 0x202F, 0x3000)))
_PADDING += "\ufeff\u200e\u200f"
_WHOLE_NUMBER = re.compile(r"\d{1,3}([, ]\d{3})*(\.0+)?|[\d. ]+(,0+)?")


class Cells(NamedTuple):
    """A rectangle of trimmed text, the line that each row starts on, what parted the cells, and
    the date that a day number of 0 stands for. A typed file has its names in the first row, and
    keeps its columns of `dates` as they are."""

    text: np.ndarray
    lines: np.ndarray
    delimiter: str | None
    epoch: np.datetime64 = EPOCH
    dates: dict[str, pd.Series] | None = None


def trim(cell: str) -> str:
    """Remove spaces, visible or not, from both ends."""
    return cell.strip(_PADDING)


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number or a date, or a formula that may give one."""
    return is_number(cell) or is_date(cell) or is_formula(cell)


def read_delimited(file: IO[bytes], encoding: str | None) -> Cells:
    """Read every line of a text file, blank ones too."""
    encoding, length = scan_text(file, encoding)
    file.seek(0)
    text = io.TextIOWrapper(file, encoding=encoding, errors=STRAY)  # type: ignore[type-var]
    try:
        head = _head(text)
        delimiter = _delimiter([line.strip(" \n\ufeff") for line in head if trim(line)])
        width = max(len(row) for row in _split(head, delimiter))
        cells = _parse(text, delimiter, max(width, 1), length)
    finally:
        text.detach()
    lines = np.arange(1, len(cells) + 1)
    if len(cells) < length:  # some quoted cells hold line breaks
        breaks = np.vectorize(str.count, otypes=[np.int64])(cells, "\n").sum(axis=1)
        lines += np.cumsum(breaks) - breaks
    return Cells(np.asarray(np.frompyfunc(str.strip, 2, 1)(cells, _PADDING)), lines, delimiter)


def _head(text: IO[str]) -> list[str]:
    lines: list[str] = []
    while len(lines) < _SAMPLE_LINES and (line := text.readline(_LONGEST_LINE)):
        if len(line) == _LONGEST_LINE:
            raise InputError(
                f"Line {len(lines) + 1} has more than {_LONGEST_LINE:,} characters, which is the "
                "limit. Put each time step on a line of its own."
            )
        lines.append(line)
        if len(lines) > 10 and sum(map(len, lines)) > CHUNK:
            break
    if not lines:
        raise InputError("The file is empty.")
    return lines


def _split(lines: Collection[str], delimiter: str) -> list[list[str]]:
    try:
        return [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines
        ]
    except csv.Error:
        return [line.split(delimiter) for line in lines]


def _delimiter(lines: list[str]) -> str:
    """Choose the delimiter that parts most lines, and yields the most numbers and dates."""
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?', lines[0])):
        return stated[1]
    lines = [line[:2000] for line in lines]
    data = [line for line in lines if re.search(r"\d", line) and line[0] != "#"] or lines
    if _is_one_column(lines):
        return _ONE_COLUMN
    for candidates in ("\t;|,", _SPACES):
        scores = {}
        for delimiter in candidates:
            parted = [row for row in _split(data, delimiter) if len(row) > 1]
            if 2 * len(parted) >= len(data) > 0:
                scores[delimiter] = sum(is_value(trim(c)) for row in parted for c in row[:20])
        if scores:
            return max(scores, key=scores.__getitem__)
    return next((mark for mark in "\t;|," if lines and mark in lines[0] and mark in data[-1]), ",")


def _is_one_column(lines: list[str]) -> bool:
    """Tell a bare column of 1,234 or 12,0 from two columns."""
    numeric = [k for k, line in enumerate(lines) if line[0].isdigit()]
    if not numeric or not all(_WHOLE_NUMBER.fullmatch(lines[k]) for k in numeric):
        return False
    if any(re.search(r"\d{4} | \d{1,2}\b| \d{4}", lines[k]) for k in numeric):
        return False
    above = [line for line in lines[: numeric[0]] if not is_missing(line)]
    parts = [re.split("[, ]", lines[k]) for k in numeric]
    if any(len(part) == 1 for part in parts):
        return not above or "," not in above[-1] or all(len(part) == 1 for part in parts)
    if above and "," in lines[numeric[0]]:
        return "," not in above[-1]
    steps = {int(b[0].replace(".", "")) - int(a[0].replace(".", "")) for a, b in pairwise(parts)}
    return steps not in (set(), {1}, {-1})


def _parse(text: IO[str], delimiter: str, width: int, length: int) -> np.ndarray:
    """Read with pandas, starting again with more columns if a later line is wider."""
    while True:
        check_size(cells=width * length)
        text.seek(0)
        try:
            return pd.read_csv(
                text,
                sep=r"\s+" if delimiter == _SPACES else delimiter,
                header=None,
                names=range(width),
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            ).to_numpy()
        except pd.errors.EmptyDataError:
            raise InputError("The file is empty.") from None
        except pd.errors.ParserError as error:
            if wider := re.search(r"saw (\d+)", str(error)):
                width = max(int(wider[1]), width + width // 2)
            elif fewer := re.search(r"Too many columns.* found (\d+)", str(error)):
                width = int(fewer[1])
            elif start := re.search(r"EOF inside string.* row (\d+)", str(error)):
                line = int(start[1]) + 1
                raise InputError(f"The quotation mark on line {line} is never closed.") from None
            else:
                raise InputError(f"The file cannot be read as a table: {error}") from None
