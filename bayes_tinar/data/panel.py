"""Split a wide or long table into its series."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from bayes_tinar.data import calendar
from bayes_tinar.data.absent import with_absent
from bayes_tinar.data.arguments import MAX_COUNT, check_integer
from bayes_tinar.data.dated import FEWEST_FOR_STEP, DatedTable
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.frames import dates_to_index, to_pandas, type_name
from bayes_tinar.data.series import CountSeries, as_counts, on_grid
from bayes_tinar.data.tables.names import find_column, fold, listed, role_of, spelled_plainly
from bayes_tinar.data.tables.table import FrameTable, Table
from bayes_tinar.data.tables.timeline import DateOption
from bayes_tinar.data.types import CountsLike, TableLike

Item = tuple[Hashable, pd.Series | InputError]

_COUNTED = ("count", "value")
# A long table repeats most of its dates; a wide one with a slip repeats one or two.
_ROWS_PER_DATE = 1.25
# Counts that rise may repeat once or twice, but a series has more rows than that.
_SHORTEST_BLOCK = 3
_STRAY = re.compile("[\x80-\u02dc\u2013-\u2122\ufffd]")  # what one byte of a code page may become


class Panel(Iterator[Item]):
    """An iterator of (name, series) that checks each series only when it is reached.

    A series that is not valid comes as its `InputError`. `len` gives the number of series in all.
    """

    def __init__(
        self,
        names: list[Hashable],
        make: Callable[[int], CountSeries],
        rows: Callable[[int], np.ndarray] | None = None,
    ) -> None:
        """`rows` gives each series' rows in a long table."""
        self.rows = rows
        self.names = names
        self.absent: int | None = None  # the count of a step with no row
        self._make = make
        self._numbers = iter(range(len(names)))

    def __len__(self) -> int:
        return len(self.names)

    def __next__(self) -> Item:
        number = next(self._numbers)
        name, y = self.names[number], self.series(number)
        return name, y if isinstance(y, InputError) else from_first_count(y).to_pandas().rename(
            name
        )

    def _checked(self, number: int) -> CountSeries | InputError:
        try:
            return self._make(number)
        except InputError as error:
            return InputError(*error.args)  # its traceback would keep the whole table alive

    @cached_property
    def calendar(self) -> pd.Index | None:
        """The regular index that spans all series, if they have one."""
        every = (
            y.index for y in map(self._checked, range(len(self))) if isinstance(y, CountSeries)
        )
        first, *rest = {(x[0], x[-1], len(x)): x for x in every}.values() or [pd.RangeIndex(1)]
        try:
            return (
                calendar.make_regular(first.append(rest).unique().sort_values())[0]
                if rest
                else first
            )
        except (InputError, TypeError, ValueError):
            return None

    @cached_property
    def _end(self) -> int:
        """The length of the calendar up to the last count of any series."""
        every = (y for y in map(self._checked, range(len(self))) if isinstance(y, CountSeries))
        lasts = {y.index[y.end - 1]: y.index[y.end - 1 : y.end] for y in every}.values()
        return 1 + max(int(calendar.locate(self.calendar, last)[0]) for last in lasts)

    def series(self, number: int) -> CountSeries | InputError:
        """One series with any leading gap. If it is too short to show its own step, it takes the
        panel's."""
        y = self._checked(number)
        if isinstance(y, CountSeries) and self.absent is not None:
            if self.calendar is None or (calendar.is_positional(y.index) and y.placed is None):
                return with_absent(y, self.absent)
            return with_absent(y, self.absent, self.calendar, self._end)
        if isinstance(y, InputError) or len(y) >= FEWEST_FOR_STEP or self.calendar is None:
            return y
        positions = calendar.locate(self.calendar, y.index)
        if positions.min() < 0:
            return y
        index = self.calendar[positions[0] : positions[-1] + 1]
        return replace(on_grid(y.values, index, positions - positions[0], y.name), inputs=y.inputs)

    def clock(self, series: CountSeries) -> int | None:
        """The place of a series' first value on the calendar, if it keeps to that calendar."""
        if self.calendar is None:
            return None
        places = calendar.locate(self.calendar, series.index[:2])
        return int(places[0]) if places[0] >= 0 and (np.diff(places) == 1).all() else None


def split_series(
    frame: TableLike | Mapping[Any, CountsLike | InputError],
    *,
    id: Hashable | None = None,
    date: DateOption = None,
    column: Hashable | None = None,
    absent: int | None = None,
) -> Panel:
    """Iterate over the series of a wide table, a long table or a mapping.

    Parameters
    ----------
    frame : DataFrame or mapping
        Wide, with a column per series; long, with id, date and count columns; or a mapping from
        name to series. Dates may be in the index or in columns.
    id, date, column : optional
        The columns that hold the series' names, the dates and the counts, where their names are
        not the usual ones. `date` may list several, such as ``["yr", "mth"]``.
    absent : int, optional
        The count of a step with no row, from the table's first date to its last count.

    Examples
    --------
    >>> panel = split_series(pd.DataFrame({"id": list("abab"), "count": [1, 2, 3, -4]}))
    >>> len(panel), [type(series).__name__ for _, series in panel]
    (2, ['Series', 'InputError'])
    """
    absent = None if absent is None else check_integer("absent", absent, 0, MAX_COUNT)
    if isinstance(frame, Mapping):
        if (id, date, column) != (None, None, None):
            raise InputError("id, date and column apply to a DataFrame, not to a mapping.")
        names = list(frame)
        if not names:
            raise InputError("There are no series.")
        panel = Panel(names, lambda number: _checked(frame[names[number]]))
        panel.absent = absent
        return panel
    frame = to_pandas(frame)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            "Many series must come as a mapping or a DataFrame, of pandas, polars or Arrow, not a "
            f"{type_name(frame)}."
        )
    if frame.empty:
        raise InputError("The table is empty.")
    return split_table(
        FrameTable(_index_as_columns(frame, id, date)), id, column, date=date, absent=absent
    )


def is_panel(y: object) -> bool:
    """Whether `y` holds several series, where one would also do."""
    if isinstance(y, Mapping):
        return bool(y) and all(
            np.ndim(one) or isinstance(one, CountSeries | InputError) for one in y.values()
        )
    frame = to_pandas(y)
    if not isinstance(frame, pd.DataFrame) or frame.shape[1] < 2:
        return False
    try:
        return len(split_series(frame)) > 1
    except InputError:
        return False


def split_table(table: Table, id: Hashable | None, column: Hashable | None, **dating: Any) -> Panel:
    """Split a table from any source. `dating` goes to `DatedTable`."""
    ids, counts = (
        None if name is None else find_column(table.names, name) for name in (id, column)
    )
    dated = DatedTable(table, reserved=[k for k in (ids, counts) if k is not None], **dating)
    return split_dated(dated, ids, counts)


def split_dated(
    dated: DatedTable, ids: int | None, counts: int | None, taken: Sequence[int] = ()
) -> Panel:
    """The `taken` columns hold no counts."""
    if dated.events is not None:
        return (
            Panel(["count"], lambda _: dated.counted(dated.rows, counts))
            if ids is None
            else _long(dated, ids, counts)
        )
    dated.data_columns = [k for k in dated.data_columns if k not in taken]
    if ids is None:
        ids = _id_column(dated, counts)
    if ids is None:
        panel = _wide(dated, dated.data_columns if counts is None else [counts])
    else:
        panel = _long(dated, ids, dated.count_column(besides=[ids]) if counts is None else counts)
    panel.absent = dated.absent
    return panel


def _checked(y: object) -> CountSeries:
    """A reader puts its error in the place of a series that it refuses."""
    if isinstance(y, InputError):
        raise y
    return as_counts(y)


def _index_as_columns(frame: pd.DataFrame, id: Hashable, date: DateOption) -> pd.DataFrame:
    levels = frame.index.names
    asked = [id, *(date if isinstance(date, list | tuple) else [date])]
    if any(name is not None and name in levels and name not in frame for name in asked) or (
        (len(levels) > 1 or role_of(levels[0]) in ("id", "date"))
        and calendar.time_labels(frame.index) is None
    ):
        return frame.reset_index(allow_duplicates=True)
    return frame


def _id_column(dated: DatedTable, counts: int | None) -> int | None:
    """Return the column that names the series, if the table is long."""
    table = dated.table
    columns = [k for k in dated.data_columns if k != counts]
    if len(columns) + (counts is not None) < 2:
        return None
    named = [k for k in columns if role_of(table.names[k]) == "id" and table.sample(k)]
    counted = counts is not None or any(role_of(table.names[k]) in _COUNTED for k in columns)
    named = [k for k in named if not table.is_numeric(k) or _are_codes(dated, k, counted)]
    if dated.labels is None or dated.labels.is_unique:
        paired = len(columns) == 2 or counts is not None
        found = [
            k
            for k in named
            if not table.is_numeric(k)
            or (paired and "id" in fold(table.names[k]))
            or (counted and len(set(table.text(k))) == 1)
        ]
        # Beside several columns of counts, a label such as the region is only a remark.
        if dated.labels is not None and all(len(set(table.text(k))) == 1 for k in found):
            found = found if len(columns) == 2 or counts is not None else []
    else:
        found = named or [k for k in columns if not table.is_numeric(k) and table.sample(k)]
    if len(found) > 1:
        raise InputError(
            f"Several columns could name the series: {listed([table.names[k] for k in found])}. "
            "Choose one with id= (--id)."
        )
    return found[0] if found else None


def _are_codes(dated: DatedTable, column: int, counted: bool) -> bool:
    """Tell numbers that name series from counts under a name such as ID, which is also Idaho.

    `counted` says that another column is known to hold the counts.
    """
    if dated.labels is not None and len(dated.labels) >= _ROWS_PER_DATE * len(
        dated.labels.unique()
    ):
        return True
    codes, distinct = pd.factorize(dated.table.text(column))
    if len(distinct) == 1:
        return counted or distinct[0] not in ("0", "0.0")
    in_blocks = (np.diff(codes) >= 0).all() and np.bincount(codes).min() >= _SHORTEST_BLOCK
    in_turn = (codes == np.arange(len(codes)) % len(distinct)).all() and len(distinct) < len(codes)
    return bool(in_blocks or (dated.labels is None and (counted or in_turn)))


def _wide(dated: DatedTable, columns: list[int]) -> Panel:
    table, grid = dated.table, dated.grid(dated.rows)
    names = [table.names[k] for k in columns]
    if not names:
        raise InputError(f"The table has only dates: its columns are {listed(table.names)}.")
    if len(set(names)) < len(names):
        repeated = names[int(np.argmax(pd.Index(names).duplicated()))]
        raise InputError(f"Several columns are called {repeated!r}. Rename all but one.")
    return Panel(
        names, lambda k: dated.series(columns[k], table.numbers(columns[k]), dated.rows, grid)
    )


def _series_of_rows(dated: DatedTable, ids: int) -> tuple[np.ndarray, list[Hashable]]:
    """Two spellings are one series if they look alike. So are two that differ by a stray byte and
    share no date. The commoner one names it."""
    codes, distinct = pd.factorize(dated.table.cells(ids), use_na_sentinel=False)
    names, sizes = distinct.tolist(), np.bincount(codes)
    plain, owner = list(map(spelled_plainly, names)), dict[Hashable, int]()
    for k in np.argsort(-sizes, kind="stable").tolist():
        owner.setdefault(plain[k], k)
    owners = np.array([owner[name] for name in plain])
    for k, name in enumerate(plain if dated.times is not None and dated.times.good.all() else ()):
        for stray in _STRAY.finditer(name if isinstance(name, str) else ""):
            other = owner.get(stray.string[: stray.start()] + stray.string[stray.end() :], k)
            dates = cast(pd.Index, dated.labels)
            if sizes[k] < sizes[other] and not dates[codes == k].isin(dates[codes == other]).any():
                owners[k] = other
                cause = f"{names[k]!r} was read as {names[other]!r}, from which one byte differs."
                warn(Message(cause, "two_spellings"))
    merged, kept = pd.factorize(owners)
    return merged[codes], [names[k] for k in kept]


def _warn_of_spellings(dated: DatedTable, codes: np.ndarray, names: list[Hashable]) -> None:
    """Of the first two names that differ only as typing does, and share no date."""
    first, dates = dict[str, int](), dated.labels
    for k, name in enumerate(names if dates is not None and len(dates) == len(codes) else ()):
        other = first.setdefault(unicodedata.normalize("NFKC", str(name)).casefold().strip("."), k)
        if other != k and not dates[codes == k].isin(dates[codes == other]).any():  # type: ignore[index]
            cause = f"{names[other]!r} and {name!r} share no date, but are read as two series."
            return warn(Message(cause, "two_spellings", "If they are one, spell them alike."))


def _long(dated: DatedTable, ids: int, counts: int | None) -> Panel:
    codes, names = _series_of_rows(dated, ids)
    _warn_of_spellings(dated, codes, names)
    order = np.argsort(codes, kind="stable")
    ends = np.concatenate([[0], np.cumsum(np.bincount(codes))])
    numbers = None if counts is None else dated.table.numbers(counts)

    def make(k: int) -> CountSeries:
        rows = order[ends[k] : ends[k + 1]]
        if pd.isna(names[k]) is True or names[k] == "":
            raise InputError(
                f"The {dated.table.names[ids]!r} {dated.table.where(rows[0])} is empty, so that "
                f"row is in no series ({len(rows):,} in all)."
            )
        if counts is None or dated.events is not None:
            return dated.counted(rows, counts)
        return dated.series(counts, numbers, rows, dated.grid(rows))

    return Panel(names, make, lambda k: order[ends[k] : ends[k + 1]])


def from_first_count(series: CountSeries) -> CountSeries:
    return series.since(int(series.observed.argmax()))


def by_series(
    given: object, keyword: str, names: list[Hashable], id: Hashable | None
) -> Callable[[Hashable], object]:
    """Each series' part of an input. It is shared, unless it is a mapping, a long table with the
    series' names in a column or a level, or for exposure a table with a column for each."""
    given = to_pandas(given)
    if isinstance(given, pd.Series) and given.index.nlevels > 1:
        given = given.to_frame()
    if isinstance(given, pd.DataFrame):
        flat = _index_as_columns(given, id, None)
        keys = [
            c for c in flat.columns if c == id or (role_of(c) == "id" and flat[c].isin(names).any())
        ]
        if keys:
            given = {
                name: rows.drop(columns=keys[0]).reset_index(
                    drop=isinstance(rows.index, pd.RangeIndex) or rows.index.dtype.kind == "i"
                )
                for name, rows in flat.groupby(keys[0], observed=True)
            }
        elif keyword == "exposure" and given.columns.isin(names).any():
            given = dict(dates_to_index(given).items())
    if not isinstance(given, Mapping):
        return lambda _: given
    parts = {spelled_plainly(name): part for name, part in given.items()}
    if lacking := [name for name in names if spelled_plainly(name) not in parts]:
        raise InputError(f"{keyword} has nothing for the series {listed(lacking)}.")
    return lambda name: parts[spelled_plainly(name)]
