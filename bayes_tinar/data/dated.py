"""Take series out of a table whose rows have been dated."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
import pandas as pd

from bayes_tinar.data import calendar
from bayes_tinar.data.calendar.recognise import PARTS_PER_YEAR, are_years
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.series import CountSeries, on_grid
from bayes_tinar.data.tables import timeline
from bayes_tinar.data.tables.names import fold, listed, role_of
from bayes_tinar.data.tables.spellings import is_date
from bayes_tinar.data.tables.table import Table
from bayes_tinar.data.values import MISSING, count_values

Grid = tuple[pd.Index, np.ndarray]
"""A regular index, and the position of each row in it."""
FEWEST_FOR_STEP = 6  # fewer dates may be evenly spaced by chance
_FEWEST_DISTINCT = 3  # rows that are nearly all alike, but for their dates, may be single events
_PEERS, _MISSED = 12, 0.1  # a period that lacks less than this share of its events counts as whole


class DatedTable:
    """A table with the time label of each row."""

    def __init__(
        self,
        table: Table,
        *,
        date: timeline.DateOption = None,
        dayfirst: bool | None = None,
        reserved: Sequence[int] = (),
        add_repeats: bool = False,
        weeks: str | None = None,
        events: str | None = None,
        absent: int | None = None,
    ) -> None:
        self.table, self.absent = table, absent
        self._told_of_copies = False
        self.rows = np.arange(len(table.index))
        self.time_columns = timeline.find_time_columns(table, date, reserved)
        if events is not None and [*(used := self.time_columns.used)] == ["step"]:
            self.time_columns = replace(self.time_columns, used={"date": used["step"]})
        self.times = timeline.read_times(table, self.time_columns, dayfirst)
        if self.times is not None:
            self.times = timeline.with_weeks(self.times, table, self.time_columns.used, weeks)
        self._add_repeats, self._numbers = add_repeats, cache(table.numbers)
        self._partial: list[int] = []
        self.events = None if events is None else self._binned(events, weeks)
        self._last: tuple[pd.Index, Grid] | None = None
        if self.labels is None and absent is not None:
            raise InputError("absent needs dates, to tell which steps have no row.")
        if self.labels is None:
            _refuse_transposed([str(name) for name in table.names[:6]])
            timeline.warn_of_unread_times(table)

    @cached_property
    def data_columns(self) -> list[int]:
        """The columns that do not tell the time."""
        return [k for k in range(len(self.table.names)) if k not in self.time_columns]

    @cached_property
    def labels(self) -> pd.Index | None:
        """The time labels that could be read, from the columns or else from the index."""
        return timeline.index_dates(self.table) if self.times is None else self.times.labels

    def _binned(self, step: str, weeks: str | None) -> Grid:
        """The steps from the first event to the last, and the step of each row."""
        if self.times is None or not isinstance(
            dates := calendar.as_dates(self.times.labels), pd.DatetimeIndex
        ):
            raise InputError("events needs a column of dates. Name it with date= (--date).")
        if not self.times.good.all():
            raise timeline.bad_date(self.table, self.time_columns, int(self.times.good.argmin()))
        try:
            periods = dates.tz_localize(None).to_period(
                "W-SAT" if (step, weeks) == ("W", "mmwr") else step
            )
        except (ValueError, TypeError, AttributeError):
            raise InputError(
                f"events must be a step such as 'h', 'D', 'W' or 'M', not {step!r}."
            ) from None
        positions = (periods.asi8 - periods.asi8.min()) // periods.freq.n
        calendar.check_length(positions.max() + 1)
        index = pd.period_range(periods.min(), periods=positions.max() + 1)
        self._partial = _partial_steps(dates.tz_localize(None), index, positions)
        daily = isinstance(index.freq, pd.offsets.Day)
        return calendar.make_regular(calendar.as_dates(index).as_unit("us"))[0] if daily and len(
            index
        ) > 1 else index, positions

    def counted(self, rows: np.ndarray, column: int | None) -> CountSeries:
        """The number of events in each step, or the sum of their `column`."""
        assert self.events is not None
        (index, positions), name = (
            self.events,
            "count" if column is None else self.table.names[column],
        )
        sizes = (
            np.ones(len(rows))
            if column is None
            else count_values(
                self._numbers(column).take(rows),
                lambda at: f"of {name!r} {self.table.where(rows[at])}",
            )
        )
        sums = np.bincount(positions[rows], np.where(sizes == MISSING, np.nan, sizes), len(index))
        sums[self._partial] = np.nan
        return CountSeries(count_values(sums), index, str(name))

    def count_column(self, besides: Sequence[int] = ()) -> int:
        """Return the one column that can be meant as the counts."""
        names = self.table.names
        columns = [k for k in self.data_columns if k not in besides]
        numeric = [k for k in columns if self.table.is_numeric(k)]
        if len(names) == 1 and not numeric and any(map(is_date, self.table.sample(0))):
            columns = []
        named = [
            k for k in columns if role_of(names[k]) == "count" or fold(names[k]) == "observation"
        ]
        for found in (named, numeric or columns):
            if len(found) == 1:
                return found[0]
        if not numeric:
            raise InputError(
                f"Found no counts among the columns {listed(names)}. "
                "Name their column with column= (--column)."
            )
        raise InputError(
            f"Several columns could hold the counts: {listed([names[k] for k in numeric])}. "
            "Name one with column= (--column)."
        )

    def grid(self, rows: np.ndarray) -> Grid:
        """Return the regular index of some rows. Series that share their dates share the work."""
        if self.labels is None:
            own = self.table.index if len(rows) == len(self.rows) else pd.RangeIndex(len(rows))
            index, positions = calendar.make_regular(own)
            return index, np.arange(len(rows)) if positions is None else positions
        if self.times is not None and not self.times.good[rows].all():
            row = rows[np.argmin(self.times.good[rows])]
            raise timeline.bad_date(self.table, self.time_columns, row)
        labels = self.labels[self._label_of_row[rows]]
        if self._last is None or not (self._last[0].equals(labels) and self._last[0].is_unique):
            self._last = labels, self._own_or_shared(labels, rows)
        return self._last[1]

    @cached_property
    def _shared(self) -> Grid | None:
        """The grid of all rows together, if they have one."""
        assert self.labels is not None
        codes, distinct = self.labels.factorize()
        try:
            index, positions = self._regular(distinct.set_names(self.labels.names))
        except InputError:
            return None
        return index, positions[codes]

    def _own_or_shared(self, labels: pd.Index, rows: np.ndarray) -> Grid:
        """Rows that are too few or too sparse to show a step of their own take the table's."""
        part, own = len(rows) < len(self.rows) and labels.is_unique, None
        try:
            own = self._new_grid(labels, rows)
        except InputError as error:
            if not (part and error.kind == "uneven" and self._shared):
                raise
        if own and not (
            part and len(rows) < max(FEWEST_FOR_STEP, len(own[0]) / 2) and self._shared
        ):
            return own
        assert self._shared
        index, positions = self._shared[0], self._shared[1][self._label_of_row[rows]]
        return index[positions.min() : positions.max() + 1], positions - positions.min()

    def series(
        self, column: int, numbers: np.ndarray | pd.Series, rows: np.ndarray, grid: Grid
    ) -> CountSeries:
        """Check some rows of a column of `numbers` as counts, and place them on their grid."""
        name, (index, positions) = self.table.names[column], grid

        def place(at: int) -> str:
            date = "" if self.labels is None else f" ({calendar.label(index, positions[at])})"
            return f"of {name!r} {self.table.where(rows[at])}{date}"

        values = count_values(numbers.take(rows), place)
        if self._add_repeats:
            sums = np.bincount(positions, np.where(values == MISSING, np.nan, values))
            positions = np.unique(positions)
            if (
                self.absent is None
                and len(positions) < min(len(index), len(rows))
                and np.bincount(grid[1])[positions].std() > 0
            ):
                cause = "Dates with no row are gaps. If a row is a case or a sale, they are zeros."
                warn(Message(cause, "possible_events", "Then set events='D' (--events D)."))
            values = count_values(
                sums[positions], lambda at: f"summed for {calendar.label(index, positions[at])}"
            )
        return on_grid(values, index, positions, str(name))

    @cached_property
    def _label_of_row(self) -> np.ndarray:
        return self.rows if self.times is None else np.cumsum(self.times.good) - 1

    def _regular(self, labels: pd.Index) -> Grid:
        """With `absent`, days too sparse to show their step are daily."""
        try:
            return timeline.regular_index(labels)
        except InputError as error:
            if self.absent is None or error.kind != "uneven" or not labels.is_normalized:
                raise
        index = pd.date_range(labels.min(), labels.max())
        return index, index.get_indexer(labels)

    def _new_grid(self, labels: pd.Index, rows: np.ndarray) -> Grid:
        self._refuse_wrapping(labels, rows)
        if labels.is_unique:
            return self._regular(labels)
        if not self._add_repeats:
            self._check_copies(labels, rows)
        distinct = labels.unique()
        index, positions = self._regular(distinct)
        return index, positions[distinct.get_indexer(labels)]

    def _check_copies(self, labels: pd.Index, rows: np.ndarray) -> None:
        """A date may come again only in a row that is identical, which then counts once."""
        cells = pd.DataFrame({k: self.table.text(k)[rows] for k in self.data_columns})
        repeated, copied = labels.duplicated(), cells.assign(at=labels.factorize()[0]).duplicated()
        clash = repeated & ~copied.to_numpy()
        again = int(np.argmax(clash if clash.any() else repeated))
        first = int(np.argmax(labels.isin(labels[again : again + 1])))
        one, other = (self.table.where(rows[k]) for k in (again, first))
        cause = f"The date {calendar.label(labels, again)} {one} is also {other}."
        if clash.any():
            raise InputError(f"{cause} {self.table.repeats_remedy}")
        cause += f" Rows that are identical to an earlier one: {repeated.sum():,}."
        if 2 * repeated.sum() > len(rows) or len(cells.drop_duplicates()) < _FEWEST_DISTINCT:
            raise InputError(
                f"{cause} Remove such duplicates. If each row is a case or a sale, "
                "read the file with events='D' (--events D)."
            )
        if not self._told_of_copies:
            self._told_of_copies = True
            warn(Message(f"{cause} Such duplicates count once.", "duplicate_rows"))

    def _refuse_wrapping(self, labels: pd.Index, rows: np.ndarray) -> None:
        """Sorting months 11, 12, 1 without their years would put January first."""
        if labels.dtype.kind != "i" or labels.max() > PARTS_PER_YEAR["week"]:
            return
        name = self.table.names[next(iter(self.time_columns.used.values()))]
        falls = np.flatnonzero(np.diff(labels) < 0)
        if len(falls) and not labels.is_monotonic_decreasing and fold(name) != "t":
            raise InputError(
                f"{name!r} starts again {self.table.where(rows[falls[0] + 1])}, so it does not "
                "date the rows alone. Name the year's column and this one with date= (--date). "
                "A file of many series needs id= (--id) where many are read, or where= (--where)."
            )


def _partial_steps(dates: pd.DatetimeIndex, index: pd.PeriodIndex, at: np.ndarray) -> list[int]:
    """The first step if its events start later than in nearly all of its neighbours, and likewise
    the last if they stop earlier."""
    found, last = [], len(index) - 1
    edges = calendar.as_dates(calendar.window(index, 0, last + 2))
    for step, margins in ((0, dates - edges[at]), (last, edges[at + 1] - dates)):
        peers = (abs(at - step) <= _PEERS) & (at > 0) & (at < last)
        beyond = peers & (margins < margins[at == step].min())
        number = min(last - 1, _PEERS)
        if len(set(at[beyond])) >= max(0.8 * number, 2) and beyond.sum() > _MISSED * peers.sum():
            found.append(step)
            cause = (
                f"The list covers only part of its {'last' if step else 'first'} period, "
                f"{calendar.label(index, step)}, so that partial count was made a gap."
            )
            warn(Message(cause, "partial_period"))
    return found


def _refuse_transposed(names: list[str]) -> None:
    years = np.array([int(name) for name in names if len(name) == 4 and name.isdecimal()])
    by_year = (
        len(years) > 2 and are_years(years) and years.min() > 1800 and (np.diff(years) == 1).all()
    )
    if by_year or sum(map(is_date, names)) > 2:
        raise InputError("The dates run across the table. Transpose it, so that each has a row.")
