"""Categorical covariates as indicators. The label `promo[b vs a]` names the column, the level and
the baseline, so the labels alone say how to code later values."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from bayes_tinar.data.errors import InputError
from bayes_tinar.data.tables.names import listed, spelled_plainly
from bayes_tinar.data.tables.numbers import is_number
from bayes_tinar.data.tables.spellings import is_date

LINEAR = " (linear)"  # ends the label of a copy of a driver, which acts on lam
_LABEL = re.compile(r"(.*?)\[(.*) vs (.*)\]", re.DOTALL)
_MOST_LEVELS = 100


def source_of(label: str) -> str:
    """The user's column that a label comes from."""
    return found[1] if (found := _LABEL.fullmatch(label)) else label.removesuffix(LINEAR)


def sources_of(labels: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(map(source_of, labels)))


def is_categorical(column: pd.Series) -> bool:
    """By its dtype, or because it is text. A few words among numbers are mistakes."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if column.dtype.kind not in "OUT":
        return False
    distinct = column.dropna().map(lambda x: x if isinstance(x, str) else 0).value_counts()
    words = [isinstance(x, str) and not (is_number(x) or is_date(x)) for x in distinct.index]
    return bool(2 * distinct[words].sum() > distinct.sum())


def _text(value: object) -> str:
    """A code reads the same as an int or a float."""
    whole = isinstance(value, float) and value.is_integer()
    return str(spelled_plainly(str(int(value) if whole else value).strip()))  # type: ignore[call-overload]


def labels_for(column: pd.Series) -> list[str]:
    """One for each level that occurs, but the first. A lone level stands against itself."""
    seen = column.dropna()
    if isinstance(seen.dtype, pd.CategoricalDtype):
        levels = list(map(_text, seen.cat.remove_unused_categories().cat.categories))
    else:
        levels = sorted(set(map(_text, seen.unique())))
    if len(levels) > _MOST_LEVELS:
        raise InputError(
            f"The covariate {column.name!r} is categorical and has {len(levels):,} levels. The "
            f"limit is {_MOST_LEVELS}: merge some, or leave it out."
        )
    baseline, *others = list(dict.fromkeys(levels)) or [""]
    return [f"{column.name}[{level} vs {baseline}]" for level in others or [baseline]]


def indicators(
    column: pd.Series, labels: Sequence[str], needed: np.ndarray, place: Callable[[int], str]
) -> np.ndarray:
    """(row, label) values. A row is NaN if its level is missing, or unknown and not `needed`."""
    codes, distinct = pd.factorize(column)
    rows = np.full((len(distinct) + 1, len(labels)), np.nan)
    for code, level in enumerate(map(_text, distinct)):
        own = [label.startswith(f"{column.name}[{level} vs ") for label in labels]
        if (baseline := all(label.endswith(f" vs {level}]") for label in labels)) or any(own):
            rows[code] = 0.0 if baseline else own
        elif (new := needed & (codes == code)).any():
            parts = [found.groups() for found in map(_LABEL.fullmatch, labels) if found]
            known = list(dict.fromkeys([parts[0][2], *(part[1] for part in parts)]))
            raise InputError(
                f"The level {level!r} {place(int(new.argmax()))} was not seen in the fit, so it "
                f"has no effect to use. The levels are {listed(known)}."
            )
    return np.asarray(rows[codes])
