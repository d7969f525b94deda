"""The functions that read a file."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any, Literal, TypedDict, Unpack, cast

import numpy as np
import pandas as pd

import bayes_tinar.files.tidy as tidy
from bayes_tinar.data import calendar
from bayes_tinar.data.absent import absence_doubts, with_absent
from bayes_tinar.data.arguments import MAX_COUNT, check_choice, check_flag, check_integer
from bayes_tinar.data.categories import is_categorical
from bayes_tinar.data.dated import DatedTable
from bayes_tinar.data.errors import InputError, Message, warn, within
from bayes_tinar.data.panel import from_first_count, split_dated
from bayes_tinar.data.series import CountSeries
from bayes_tinar.data.tables.names import find_column, listed
from bayes_tinar.data.tables.table import TextTable
from bayes_tinar.data.tables.timeline import TOTAL, TimeColumns, find_time_columns
from bayes_tinar.data.values import as_floats
from bayes_tinar.files.across import melted
from bayes_tinar.files.containers import read_cells
from bayes_tinar.files.header import find_table, without
from bayes_tinar.files.running import differenced, warn_of_sums
from bayes_tinar.files.source import MAX_LINES, Source, opened
from bayes_tinar.files.vintages import Round, newest

Read = dict[str, pd.Series | InputError]
_CHOICES = {"repeated": ["sum"], "decimal": [".", ","], "weeks": ["iso", "mmwr"]}


class Options(TypedDict, total=False):
    """The options of `read_counts`."""

    date: str | Sequence[str] | None
    dayfirst: bool | None
    decimal: Literal[".", ","] | None
    repeated: Literal["sum"] | None
    skip: int | Collection[int] | None
    sheet: str | int | None
    encoding: str | None
    where: Mapping[str, object] | None
    missing: Collection[str] | None
    blank: int | None
    weeks: Literal["iso", "mmwr"] | None
    cumulative: bool | None
    events: str | None
    absent: int | None
    as_of: object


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
    where: Mapping[str, object] | None = None,
    missing: Collection[str] | None = None,
    blank: int | None = None,
    weeks: Literal["iso", "mmwr"] | None = None,
    cumulative: bool | None = None,
    events: str | None = None,
    absent: int | None = None,
    as_of: object = None,
) -> pd.Series:
    """Read one count series from a text file, a workbook, Parquet or JSON, packed or not.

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
        A workbook's sheet, by name or by position from 0; or a file in a zip archive.
    encoding : str, optional
        Such as "cp1250".
    where : dict, optional
        Keep only the rows with these values, as in ``{"region": "North", "age": ["0-4", "5-9"]}``.
    missing : list of str, optional
        More marks that stand for a gap.
    blank : int, optional
        What an empty cell stands for, such as 0. By default it is a gap.
    weeks : {"iso", "mmwr"}, optional
        The calendar of week numbers. MMWR weeks start on Sunday.
    cumulative : bool, optional
        The values are running totals. False says that they are not, however they look.
    events : str, optional
        A row is one case or sale: count the rows in each "h", "D", "W", "M" or the like, or sum
        their `column`. A step with no row is 0.
    absent : int, optional
        The count of a step with no row, such as 0. By default it is a gap.
    as_of : date, optional
        In a file with a column `as_of`, take the counts as they were known on this day. By default
        they are the newest.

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
    how |= {"skip": skip, "sheet": sheet, "encoding": encoding, "where": where, "missing": missing}
    how |= {"blank": blank, "weeks": weeks, "cumulative": cumulative, "events": events}
    how |= {"absent": absent, "as_of": as_of}
    return read_counts_beside(source, column, [], **how)


def read_counts_beside(
    source: Source, column: str | None, taken: list[str], **options: Unpack[Options]
) -> pd.Series:
    """`read_counts`, where the `taken` columns hold something else."""
    table, _, dating = _prepared(source, options, [] if column is None else [column])
    counts = None if column is None else find_column(table.names, column)
    dated = DatedTable(table, reserved=[] if counts is None else [counts], **dating)
    if dated.events is not None:
        return dated.counted(dated.rows, counts).to_pandas()
    if counts is None:
        counts = dated.count_column(besides=[find_column(table.names, name) for name in taken])
    series = dated.series(counts, table.numbers(counts), dated.rows, dated.grid(dated.rows))
    if dated.labels is None:
        _warn_of_total(series.values, table)
    if dated.absent is not None:
        series = with_absent(series, dated.absent)
    _warn_of_absence([series], options)
    return cast(pd.Series, _as_counts({"": series.to_pandas()}, options)[""])


def read_panel(
    source: Source,
    *,
    id: str | Sequence[str] | None = None,
    column: str | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Read a file of many series: a column for each, a row for each, or a row for each value.

    Parameters
    ----------
    source : path, "-" or open file
    id : str or list of str, optional
        The columns that name a series. Several are joined by " / ".
    column : str, optional
        The column of counts, where each value has a row.
    **options
        Those of `read_counts`.

    Returns
    -------
    pandas.DataFrame
        A column per series. One that holds anything but counts is left out, with a warning.

    Examples
    --------
    >>> from io import StringIO
    >>> read_panel(StringIO("shop,2022,2023,2024\\nnorth,3,5,4\\nsouth,1,0,2\\n"))
          north  south
    2022      3      1
    2023      5      0
    2024      4      2
    """
    found = read_table(source, id=id, column=column, **options)
    good = {name: y for name, y in found.items() if isinstance(y, pd.Series)}
    if bad := [name for name in found if name not in good]:
        if not good:
            raise cast(InputError, found[bad[0]])
        context = f"{len(bad):,} of {len(found):,} series are left out: {listed(bad)}."
        warn(within(context, found[bad[0]], count=len(bad)))
    frame = pd.concat(good, axis=1, sort=True)
    index, positions = calendar.make_regular(frame.index)
    frame = (
        frame.set_axis(index)
        if positions is None
        else frame.set_axis(positions).reindex(range(len(index))).set_axis(index)
    )
    return frame.astype("Int64") if frame.isna().any(axis=None) else frame


def _warn_of_absence(panel: list[CountSeries], options: Options) -> None:
    if options.get("absent") is not None and options.get("cumulative"):
        raise InputError("A running total is not 0 where it has no row, so absent does not apply.")
    if not options.get("cumulative") and not any((y.values == 0).any() for y in panel):
        for doubt in islice(chain.from_iterable(map(absence_doubts, panel)), 1):
            warn(doubt)


def _as_counts(found: Read, options: Options) -> Read:
    good = {name: y for name, y in found.items() if isinstance(y, pd.Series)}
    if options.get("cumulative") is None and not options.get("events"):
        warn_of_sums(list(good.values()))
    elif check_flag("cumulative", options.get("cumulative") or False):
        return found | {name: differenced(y) for name, y in good.items()}
    return found


def read_table(
    source: Source,
    *,
    id: str | Sequence[str] | None = None,
    column: str | None = None,
    **options: Unpack[Options],
) -> Read:
    """Read a file of many series: wide, or long with id, date and count columns.

    A series that is not valid is returned as its error. `options` are those of `read_counts`.

    Examples
    --------
    >>> from io import StringIO
    >>> table = read_table(StringIO("year,north,south\\n2023,3,\\n2024,5,1\\n"))
    >>> {name: series.tolist() for name, series in table.items()}
    {'north': [3, 5], 'south': [1]}
    """
    return read_table_with(source, id, column, [], options)[0]


def read_table_with(
    source: Source,
    id: str | Sequence[str] | None,
    column: str | None,
    inputs: list[str],
    options: Options,
) -> tuple[Read, dict[str, pd.DataFrame]]:
    """`read_table`, and for each series the columns `inputs`, on its rows."""
    table, times, dating = _prepared(source, options, [], [id] if isinstance(id, str) else id or [])
    infer = not (dating["add_repeats"] or dating["events"])
    table, key = tidy.with_one_key(table, times, id, infer)
    ids, counts = (
        None if name is None else find_column(table.names, name) for name in (key, column)
    )
    dated = DatedTable(table, reserved=[k for k in (ids, counts) if k is not None], **dating)
    columns = {name: find_column(table.names, name) for name in inputs}
    panel = split_dated(dated, ids, counts, list(columns.values()))
    every = {str(name): panel.series(k) for k, name in enumerate(panel.names)}
    _warn_of_absence([y for y in every.values() if isinstance(y, CountSeries)], options)
    found: Read = {
        name: y if isinstance(y, InputError) else from_first_count(y).to_pandas().rename(name)
        for name, y in every.items()
    }
    numbers, tables = {name: _covariate(table, k) for name, k in columns.items()}, {}
    for k, (name, series) in enumerate(found.items() if inputs else ()):
        rows = panel.rows(k) if panel.rows else dated.rows
        tables[name] = (
            _placed(dated, numbers, rows)
            if isinstance(series, pd.Series)
            else pd.DataFrame(columns=inputs)
        )
    return _as_counts(found, options), tables


def read_covariates(
    source: Source, columns: str | Sequence[str], **options: Unpack[Options]
) -> pd.DataFrame:
    """Read columns of numbers or categories, on the index that `read_counts` gives the file.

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
    table, _, dating = _prepared(source, options, [])
    if dating["events"]:
        raise InputError("With events, a row is no time step, so it cannot hold a covariate.")
    numbers = {name: _covariate(table, find_column(table.names, name)) for name in names}
    dated = DatedTable(table, **dating)
    return _placed(dated, numbers, dated.rows)


def _placed(dated: DatedTable, columns: dict[str, np.ndarray], rows: np.ndarray) -> pd.DataFrame:
    (index, positions), placed = dated.grid(rows), {}
    for name, cells in columns.items():
        values = placed[name] = np.full(len(index), np.nan, cells.dtype)
        values[positions] = cells[rows]
        lacking = pd.isna(values[positions]) & pd.isna(cells[rows])
        if (differs := (values[positions] != cells[rows]) & ~lacking).any():
            raise InputError(
                f"The covariate {name!r} {dated.table.where(rows[differs.argmax()])} differs from "
                "that of another row with the same date."
            )
    return pd.DataFrame(placed, index)


def _covariate(table: TextTable, column: int) -> np.ndarray:
    """Floats, or the text of categories."""
    numbers = table.numbers(column, whole=False)
    if numbers.dtype == object:
        truth = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
        numbers = np.array([truth.get(str(x).casefold(), x) for x in numbers], dtype=object)
        if is_categorical(pd.Series(numbers)):
            return np.where(table.text(column) == "", np.nan, table.text(column))
    return as_floats(numbers, lambda row: f"of {table.names[column]!r} {table.where(row)}")


def _prepared(
    source: Source, options: Options, counts: Sequence[str], keys: Sequence[str] = ()
) -> tuple[TextTable, TimeColumns, dict[str, Any]]:
    """Bytes, cells, and then a table whose rows all count; with the options for dating it."""
    given: dict[str, Any] = dict.fromkeys(Options.__annotations__) | dict(options)
    for name in given.keys() - Options.__annotations__.keys():
        raise TypeError(f"The readers have no option {name!r}.")
    if given["dayfirst"] not in (None, True, False):
        raise InputError(f"dayfirst must be True, False or None, not {given['dayfirst']!r}.")
    for name, choices in _CHOICES.items():
        if given[name] is not None:
            check_choice(name, given[name], choices)
    skip, missing, blank = (given[name] for name in ("skip", "missing", "blank"))
    lines = [check_integer("skip", line, -MAX_LINES, MAX_LINES) for line in _several(skip)]
    blank = None if blank is None else check_integer("blank", blank, 0, MAX_COUNT)
    if given["absent"] is not None:
        given["absent"] = check_integer("absent", given["absent"], 0, MAX_COUNT)
    with opened(source) as (file, was_text):
        cells = without(
            read_cells(file, given["sheet"], "utf-8" if was_text else given["encoding"]), lines
        )
    wanted = [*keys, *(given["where"] if isinstance(given["where"], Mapping) else ())]
    table = melted(cells, wanted, [*_several(given["date"])]) or find_table(cells)
    table = replace(tidy.unpacked(table), decimal=given["decimal"], skipped=tuple(lines))
    if isinstance(given["as_of"], Round):
        given |= given["as_of"].options(table.names, given["where"])
    table = tidy.chosen(table, given["where"])
    table = newest(table, given["as_of"], [*keys, *_several(given["date"])])
    if given["events"] and len(table.names) == 1:
        given["date"] = table.names[0]
    reserved = [find_column(table.names, name) for name in (*counts, *keys)]
    times = find_time_columns(table, given["date"], [*reserved, *range(table.keys)])
    table = tidy.without_sums(_rows_of_data(table, bool(times.used)), times)
    table = tidy.unmarked(table, times, set(map(str, _several(missing))), blank)
    if not given["events"]:
        table = tidy.without_total(table, times, reserved, given["repeated"] is not None)
    dating = {name: given[name] for name in ("date", "dayfirst", "weeks", "events", "absent")}
    return table, times, dating | {"add_repeats": given["repeated"] is not None}


def _several(given: object) -> Collection[object]:
    many = isinstance(given, Collection) and not isinstance(given, str)
    return cast(Collection[object], given) if many else () if given is None else [given]


def _rows_of_data(table: TextTable, dated: bool) -> TextTable:
    """Drop blank rows where they are spacing. Without dates, a blank row is otherwise a gap."""
    written = (table.body != "").any(axis=1)
    if table.dates is not None and not dated:
        return table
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
    return table.only(kept)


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
