"""The functions that read a file."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, Literal, TypedDict, Unpack

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import check_choice, check_integer
from bayes_tinar.data.dated import DatedTable
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.panel import split_table
from bayes_tinar.data.reading.delimited import Cells, read_delimited
from bayes_tinar.data.reading.header import find_table
from bayes_tinar.data.reading.source import MAX_LINES, Source, opened
from bayes_tinar.data.reading.workbook import read_workbook
from bayes_tinar.data.tables.names import find_column
from bayes_tinar.data.tables.table import TextTable
from bayes_tinar.data.tables.timeline import TOTAL, DateOption, find_time_columns
from bayes_tinar.data.values import as_floats


class Options(TypedDict, total=False):
    """The options of `read_counts`."""

    date: str | Sequence[str] | None
    dayfirst: bool | None
    decimal: Literal[".", ","] | None
    repeated: Literal["sum"] | None
    skip: int | Collection[int] | None
    sheet: str | int | None
    encoding: str | None


def read_counts(
    source: Source,
    column: str | None = None,
    *,
    date: str | Sequence[str] | None = None,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    repeated: Literal["sum"] | None = None,
    skip: int | Collection[int] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """Read one count series from a CSV, TSV or xlsx file, or a bare column of numbers.

    The encoding, delimiter, header and dates are detected. An option is needed only where the
    file is ambiguous, and the error then names it.

    Parameters
    ----------
    source : path, "-" or open file
        "-" is standard input.
    column : str, optional
        The column of counts. Letter case and spaces do not matter.
    date : str or list of str, optional
        The column of dates, or columns such as ``["year", "week"]``.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February.
    decimal : {".", ","}, optional
        The decimal mark. The other one marks thousands.
    repeated : {"sum"}, optional
        Add up the rows that share a date.
    skip : int or list of int, optional
        Lines to leave out, counted from 1. The last line that is not blank is -1.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0.
    encoding : str, optional
        Such as "cp1250".

    Returns
    -------
    pandas.Series
        Oldest first on a regular index. An empty cell or a skipped date is NA.

    Examples
    --------
    >>> from io import StringIO
    >>> read_counts(StringIO("year;month;cases\\n2024;1;3\\n2024;3;12,0\\n"))
    2024-01       3
    2024-02    <NA>
    2024-03      12
    Freq: M, Name: cases, dtype: Int64
    """
    how: Options = {"date": date, "dayfirst": dayfirst, "decimal": decimal, "repeated": repeated}
    how |= {"skip": skip, "sheet": sheet, "encoding": encoding}
    return read_counts_beside(source, column, [], **how)


def read_counts_beside(
    source: Source, column: str | None, taken: list[str], **options: Unpack[Options]
) -> pd.Series:
    """`read_counts`, where the `taken` columns hold something else."""
    table, found, dating = _prepared(
        source, taken if column is None else [column], options, column is not None
    )
    dated = DatedTable(table, reserved=[] if column is None else found, **dating)
    counts = dated.count_column(besides=found) if column is None else found[0]
    grid = dated.grid(dated.rows)
    series = dated.series(counts, table.numbers(counts), dated.rows, grid)
    if dated.labels is None:
        _warn_of_total(series.values, table)
    return series.to_pandas()


def read_table(
    source: Source, *, id: str | None = None, column: str | None = None, **options: Unpack[Options]
) -> dict[str, pd.Series | InputError]:
    """Read a file of many series: wide, or long with id, date and count columns.

    A series that is not valid is returned as its error. `options` are those of `read_counts`.

    Examples
    --------
    >>> from io import StringIO
    >>> table = read_table(StringIO("year,north,south\\n2023,3,\\n2024,5,1\\n"))
    >>> {name: series.tolist() for name, series in table.items()}
    {'north': [3, 5], 'south': [1]}
    """
    table, _, dating = _prepared(source, [name for name in (id, column) if name], options)
    return {str(name): series for name, series in split_table(table, id, column, **dating)}


def read_covariates(
    source: Source, columns: str | Sequence[str], **options: Unpack[Options]
) -> pd.DataFrame:
    """Read columns of numbers, on the index that `read_counts` gives for the same file.

    Rows whose count is empty are included, so future covariates can follow the data. Empty cells
    are NaN. The columns are named as in `columns`. `options` are those of `read_counts`.

    Examples
    --------
    >>> from io import StringIO
    >>> text = "year,count,price\\n2023,3,1.5\\n2024,,2.5\\n"
    >>> read_covariates(StringIO(text), ["price"])["price"].tolist()
    [1.5, 2.5]
    """
    names = [columns] if isinstance(columns, str) else list(columns)
    table, found, dating = _prepared(source, names, options)
    dated = DatedTable(table, **dating)
    index, positions = dated.grid(dated.rows)
    values = np.full((len(index), len(names)), np.nan)
    for k, column in enumerate(found):
        numbers = _covariate(table, column)
        values[positions, k] = numbers
        differs = ~np.isclose(values[positions, k], numbers, rtol=0, atol=0, equal_nan=True)
        if differs.any():
            raise InputError(
                f"The covariate {names[k]!r} {table.where(int(np.argmax(differs)))} differs from "
                "that of another row with the same date."
            )
    return pd.DataFrame(values, index=index, columns=names)


def _covariate(table: TextTable, column: int) -> np.ndarray:
    numbers = table.numbers(column, whole=False)
    if numbers.dtype == object:
        truth = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
        numbers = np.array([truth.get(str(x).casefold(), x) for x in numbers], dtype=object)
    return as_floats(numbers, lambda row: f"of {table.names[column]!r} {table.where(row)}")


def _prepared(
    source: Source, names: list[str], options: Options, reserve: bool = False
) -> tuple[TextTable, list[int], dict[str, Any]]:
    """Return the table, the positions of the named columns, and the options for dating it."""
    rest: dict[str, Any] = dict(options)
    dating = _dating(*(rest.pop(name, None) for name in ("date", "dayfirst", "repeated")))
    table = _load(source, **rest)
    found = [find_column(table.names, name) for name in names]
    return _rows_of_data(table, dating["date"], found if reserve else []), found, dating


def _dating(date: object, dayfirst: object, repeated: object) -> dict[str, Any]:
    if dayfirst not in (None, True, False):
        raise InputError(f"dayfirst must be True, False or None, not {dayfirst!r}.")
    if repeated is not None:
        check_choice("repeated", repeated, ["sum"])
    return {"date": date, "dayfirst": dayfirst, "add_repeats": repeated is not None}


def _load(
    source: Source,
    *,
    decimal: str | None = None,
    skip: int | Collection[int] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> TextTable:
    if decimal is not None:
        check_choice("decimal", decimal, [".", ","])
    given = () if skip is None else skip if isinstance(skip, Collection) else [skip]
    lines = [check_integer("skip", line, -MAX_LINES, MAX_LINES) for line in given]
    return find_table(_cells(source, sheet, encoding), lines, decimal)


def _cells(source: Source, sheet: str | int | None, encoding: str | None) -> Cells:
    with opened(source) as (file, was_text):
        start = file.read(4)
        file.seek(0)
        if start == b"PK\x03\x04":
            return read_workbook(file, sheet)
        if start == b"\xd0\xcf\x11\xe0":
            raise InputError(
                "The file is an old xls workbook, or has a password. Save it as xlsx or CSV."
            )
        if sheet is not None:
            raise InputError("sheet= (--sheet) applies to a workbook, and this is a text file.")
        return read_delimited(file, "utf-8" if was_text else encoding)


def _rows_of_data(table: TextTable, date: DateOption, reserved: list[int]) -> TextTable:
    """Drop blank rows where they are spacing. Without dates, a blank row is otherwise a gap."""
    written = (table.body != "").any(axis=1)
    dated = bool(find_time_columns(table, date, reserved).used)
    if not dated:
        _refuse_totals(table)
    distances = np.diff(np.flatnonzero(written))
    double_spaced = len(distances) > 1 and not (distances % 2).any() and np.median(distances) == 2
    if written.all():
        return table
    if not (dated or double_spaced):
        row = int(np.argmin(written))
        cause = f"Blank rows were read as missing counts: {np.sum(~written):,}, the first"
        warn(Message(f"{cause} {table.where(row)}.", "blank_rows", table.remedy(row)))
        return table
    kept = written if dated else slice(int(np.argmax(written)), None, 2)
    return replace(table, body=table.body[kept], lines=table.lines[kept])


def _refuse_totals(table: TextTable) -> None:
    for cell in pd.unique(table.text(0)):
        if TOTAL.match(cell.casefold()) and len(rows := np.flatnonzero(table.text(0) == cell)) == 1:
            raise InputError(
                f"{cell!r} {table.where(rows[0])} marks a row of totals, not one time step. "
                f"{table.remedy(rows[0])}"
            )


def _warn_of_total(values: np.ndarray, table: TextTable) -> None:
    before = values[:-1][values[:-1] > 0]
    if len(before) > 4 and values[-1] == before.sum():
        cause = f"The last value, {values[-1]:,} {table.where(-1)}, is the sum of all the others"
        warn(Message(f"{cause}, so it may be a total.", "possible_total", table.remedy(-1)))
