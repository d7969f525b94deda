"""A table's columns, and how to tell a reader where a cell is.

A DataFrame and the text of a file answer the same questions. Columns and rows go by position.

- `cells` is a column as stored, and `text` the same as trimmed text.
- `sample` is the text of a few cells that are not missing.
- `numbers` is a column ready to be checked as numbers.
- `where` and `remedy` word a row's place, and the way to leave it out.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import filterfalse, islice

import numpy as np
import pandas as pd

from bayes_tinar.data.tables.numbers import is_formula, is_missing, is_number, parse_numbers
from bayes_tinar.data.tables.spellings import EPOCH, is_date

_SAMPLE = 50  # enough cells to tell dates from numbers despite a few slips


@dataclass(frozen=True)
class FrameTable:
    """A DataFrame."""

    frame: pd.DataFrame
    epoch = EPOCH
    repeats_remedy = "Add such rows up, or name the column that tells the series apart with id=."

    @cached_property
    def names(self) -> list[Hashable]:
        return list(self.frame.columns)

    @property
    def index(self) -> pd.Index:
        return self.frame.index

    def cells(self, column: int) -> pd.Series:
        return self.frame.iloc[:, column]

    def text(self, column: int) -> np.ndarray:
        codes, distinct = pd.factorize(self.cells(column))
        return np.array([*(str(cell).strip() for cell in distinct), ""], dtype=object)[codes]

    def sample(self, column: int) -> list[str]:
        return [str(cell).strip() for cell in self.cells(column).dropna().iloc[:_SAMPLE]]

    def numbers(self, column: int) -> pd.Series:
        return self.cells(column)

    def where(self, row: int) -> str:
        return f"in row {row}"

    def remedy(self, row: int) -> str:
        return "Correct it or drop the row."

    @cached_property
    def _numeric(self) -> list[bool]:
        return [dtype.kind in "iuf" for dtype in self.frame.dtypes]

    def is_numeric(self, column: int) -> bool:
        return self._numeric[column] or _holds_numbers(self.sample(column))


@dataclass(frozen=True)
class TextTable:
    """The cells of a file below its header, with the line that each row is on.

    Where the time ran across the file, the first `keys` columns are those that name a series.
    A typed file's columns of `dates` have a row for each line from the first. `skipped` are the
    lines that the user left out.
    """

    names: list[Hashable]
    body: np.ndarray
    lines: np.ndarray
    delimiter: str | None = None
    decimal: str | None = None
    epoch: np.datetime64 = EPOCH
    keys: int = 0
    dates: Mapping[str, pd.Series] | None = None
    skipped: tuple[int, ...] = ()
    repeats_remedy = (
        "To add such rows up, set repeated='sum' (--repeated sum). If the date has more columns, "
        "name them with date= (--date). A file of many series needs id= (--id) where many are "
        "read, or where= (--where). For a row per case or sale, set events='D' (--events D)."
    )

    @property
    def index(self) -> pd.Index:
        return pd.RangeIndex(len(self.body))

    def cells(self, column: int) -> np.ndarray | pd.Series:
        typed = (self.dates or {}).get(str(self.names[column]))
        return self.body[:, column] if typed is None else typed.iloc[self.lines - 1]

    def text(self, column: int) -> np.ndarray:
        return self.body[:, column]

    def sample(self, column: int) -> list[str]:
        return list(islice(filterfalse(is_missing, self.text(column)), _SAMPLE))

    def is_numeric(self, column: int) -> bool:
        return _holds_numbers(self.sample(column))

    def numbers(self, column: int, *, whole: bool = True) -> np.ndarray:
        return parse_numbers(
            self.text(column),
            self.where,
            decimal=self.decimal,
            delimiter=self.delimiter,
            whole=whole,
        )

    def where(self, row: int) -> str:
        return f"on line {self.lines[row]}"

    def only(self, rows: np.ndarray | slice) -> "TextTable":
        return replace(self, body=self.body[rows], lines=self.lines[rows])

    def remedy(self, row: int) -> str:
        lines = [*self.skipped, int(self.lines[row])]
        flags = " ".join(f"--skip {line}" for line in lines)
        return f"To leave the line out, set skip={lines} ({flags})."


def _holds_numbers(sample: list[str]) -> bool:
    numeric = any(is_number(cell) or is_formula(cell) for cell in sample)
    return numeric and 2 * sum(map(is_date, sample)) <= len(sample)


Table = FrameTable | TextTable
