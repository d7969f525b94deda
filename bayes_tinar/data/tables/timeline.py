"""Find the columns that date a table's rows, and read them."""

import re
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_tinar.data import calendar
from bayes_tinar.data.calendar.recognise import are_years, from_packed
from bayes_tinar.data.calendar.weeks import (
    fits_both_calendars,
    in_calendar,
    prefer_iso,
    week_numbers,
)
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.tables import dates
from bayes_tinar.data.tables.dates import Times
from bayes_tinar.data.tables.names import TIME_ROLES, find_column, fold, listed, role_of
from bayes_tinar.data.tables.spellings import is_date, month_number, parse_clock
from bayes_tinar.data.tables.table import Table, TextTable

DateOption = Hashable | Sequence[Hashable] | None

TOTAL = re.compile(r"((grand|sub) ?)?(totals?|totale|totaal|sum|summe|(ins)?gesamt|mean|average)\b")
_UNREAD = np.iinfo(np.int64).min
_PART = re.compile(r"(?:[qmw]|wk|kw|week|quarter)? ?([0-9]{1,18})(?:[.,]0*)?", re.IGNORECASE)
_SPREADSHEET_DAYS = range(10_000, 80_000)  # 1927 to 2119
_UNIX_SECONDS = range(10**8, 5 * 10**9)  # 1973 to 2128


@dataclass(frozen=True)
class TimeColumns:
    """`used` maps a role to the column that dates the rows. `others` tell the time as well."""

    used: dict[str, int]
    others: frozenset[int]

    def __contains__(self, column: int) -> bool:
        return column in self.others or column in self.used.values()


def find_time_columns(table: Table, date: DateOption, reserved: Sequence[int] = ()) -> TimeColumns:
    """Choose by the `date` option, or else by the columns' names and contents."""
    roles = {
        k: role
        for k in range(len(table.names))
        if k not in reserved and len(table.names) > 1 and (role := _time_role(table, k))
    }
    # MO or DD tells the time beside YR, and is otherwise the code of a series.
    coded = {k for k in roles if re.fullmatch("(?!KW)[A-Z]{2}", str(table.names[k]))}
    if not any(roles[k] == "year" for k in coded):
        roles = {k: role for k, role in roles.items() if k not in coded or role == "date"}
    if "date" in roles.values():  # beside dates, that is a hub's name for the counts
        roles = {k: role for k, role in roles.items() if fold(table.names[k]) != "observation"}
    if date is not None:
        used = _named(table, date)
    else:
        used = {} if index_dates(table) is not None else _chosen(table, roles)
    return TimeColumns(used, frozenset(roles))


def warn_of_unread_times(table: Table) -> None:
    """Say so if a table is taken as undated although a column is named for the time."""
    names = [name for name in table.names if role_of(name) in TIME_ROLES]
    if names and len(table.names) > 1:
        cause = f"The column {names[0]!r} holds no readable dates, so the rows are taken in order."
        warn(Message(cause, "unread_dates"))


def index_dates(table: Table) -> pd.Index | None:
    """Return the dates in a table's index, if it holds any."""
    labels = calendar.time_labels(table.index)
    return None if labels is None or labels.dtype.kind == "i" else labels


def read_times(table: Table, columns: TimeColumns, dayfirst: bool | None) -> Times | None:
    """Return the rows' time labels, or None if no column holds them."""
    used = columns.used
    if not used:
        return None
    if "year" in used and len(used) > 1:
        return _from_parts(table, used)
    role, column = next(iter(used.items()))
    cells = table.cells(column)
    if isinstance(cells, pd.Series) and (
        cells.dtype.kind == "M" or cells.dtype.name.startswith("period")
    ):
        times = Times(pd.Index(cells.dropna()), cells.notna().to_numpy())
        return _add_hours(table, used, times)
    sample = table.sample(column)
    if sum(map(is_date, sample)) <= (_integers(sample) != _UNREAD).sum():
        return _from_integers(_integers(table.text(column)), role, table.names[column], table.epoch)
    return _add_hours(table, used, dates.parse_dates(table.text(column), table.where, dayfirst))


def bad_date(table: Table, columns: TimeColumns, row: int) -> InputError:
    """Return the error for a row whose date cannot be read."""
    shown = " ".join(table.text(column)[row] for column in columns.used.values()).strip()
    if TOTAL.match(shown.casefold()):
        cause = f"{shown!r} {table.where(row)} marks a row of totals, not one time step."
    elif shown:
        cause = f"Cannot read {shown[:60]!r} {table.where(row)} as a date."
    else:
        cause = f"There is no date {table.where(row)}, which may hold totals or units."
    return InputError(f"{cause} {table.remedy(row)}")


def regular_index(labels: pd.Index) -> tuple[pd.Index, np.ndarray]:
    """Return the regular index for the labels of a time column, and their positions in it."""
    labels = _by_day(prefer_iso(labels))
    if not isinstance(labels, pd.MultiIndex):
        labels = labels.rename(None)
    # Unlike an index, a column of integers is meant as time, whatever its order.
    order = np.arange(len(labels)) if labels.is_monotonic_increasing else labels.argsort()
    index, placed = calendar.make_regular(labels[order])
    positions = np.empty(len(labels), np.int64)
    positions[order] = np.arange(len(labels)) if placed is None else placed
    return index, positions


def _mostly_dates(sample: list[str]) -> bool:
    return 2 * sum(map(is_date, sample)) > len(sample)


def _time_role(table: Table, column: int) -> str | None:
    name = table.names[column]
    role = role_of(name)
    if isinstance(table.cells(column).dtype, pd.PeriodDtype):
        return "date"
    if role not in TIME_ROLES and column > 0 and table.is_numeric(column):
        return None
    sample = table.sample(column)
    if not sample:
        return None
    if _mostly_dates(sample) or role == "date":
        return "date"
    if role in TIME_ROLES and parse_clock(sample[0]):
        return "hour"
    if role in TIME_ROLES:
        return role if 2 * (_integers(sample) != _UNREAD).sum() >= len(sample) else None
    return _first_column_role(table, sample) if column == 0 and role in (None, "id") else None


def _first_column_role(table: Table, sample: list[str]) -> str | None:
    """Recognise saved row numbers and, in a file, running numbers under any name."""
    numbers = _integers(sample)
    if _is_unnamed(table.names[0]) and (numbers != _UNREAD).any():
        return "step" if are_years(numbers) else "row"
    if not isinstance(table, TextTable) or len(sample) < 10 or len(set(sample)) < len(sample):
        return None
    running = set(np.diff(numbers).tolist()) in ({1}, {-1})
    return "step" if running or from_packed(numbers) is not None else None


def _is_unnamed(name: Hashable) -> bool:
    return fold(name) in ("", "unnamed0", "rownames")


def span_columns(table: Table) -> tuple[int, ...]:
    """The columns of each row's first and last date, if the table has both."""
    found = [
        [
            k
            for k, name in enumerate(table.names)
            if re.search(words, fold(name)) and _mostly_dates(table.sample(k))
        ]
        for words in ("start|begin|from$", "(?<!cal)end|until|^to$|dateto$")
    ]
    return tuple(k for one in found for k in one) if list(map(len, found)) == [1, 1] else ()


def with_weeks(times: Times, table: Table, used: dict[str, int], weeks: str | None) -> Times:
    """Give numbered weeks the calendar that is asked for or named. Say so if ISO is only
    assumed."""
    labels = times.labels
    freq = getattr(labels, "freqstr", None) if isinstance(labels, pd.PeriodIndex) else None
    if not len(labels) or not (isinstance(labels, pd.MultiIndex) or freq in ("W-SUN", "W-SAT")):
        return times
    names, numbers = fold([table.names[k] for k in used.values()]), week_numbers(labels)
    if weeks := weeks or ("mmwr" if re.search("mmwr|epi", names) else None):
        return times._replace(labels=in_calendar(numbers, weeks))
    english = "week" in used and re.search("week|wk", names) and "iso" not in names
    if english and isinstance(table, TextTable) and fits_both_calendars(numbers):
        cause = "The weeks are taken as ISO weeks, which start on Monday."
        remedy = "Set weeks='mmwr' (--weeks mmwr) for US epidemiological weeks, or weeks='iso'."
        warn(Message(cause, "assumed_weeks", remedy, assumed="ISO weeks"))
    return times


def _by_day(labels: pd.Index) -> pd.Index:
    """Drop the time of day from daily or rarer reports, if no even step explains it."""
    if not isinstance(labels, pd.DatetimeIndex) or len(labels) < 3 or labels.is_normalized:
        return labels
    days = labels.tz_localize(None).normalize()
    if not days.is_unique or np.median(np.diff(labels.sort_values())) < pd.Timedelta(hours=20):
        return labels
    with suppress(InputError):
        grid = calendar.make_regular(labels)[0]
        if grid[1] - grid[0] >= pd.Timedelta(hours=20):
            return labels
    return days


def _chosen(table: Table, roles: dict[int, str]) -> dict[str, int]:
    first = {role: column for column, role in reversed(roles.items())}
    dated = [column for column, role in roles.items() if role == "date"]
    if len(dated) > 1:
        named = [column for column in dated if role_of(table.names[column]) == "date"]
        named = named or list(span_columns(table)[:1])
        if len(named) != 1:
            raise InputError(
                f"Several columns hold dates: {listed([table.names[k] for k in dated])}. "
                "Name one with date= (--date)."
            )
        first["date"] = named[0]
    if "year" in first and pd.Index(table.sample(first["year"])).is_unique:
        first.pop("step", None)
    for wanted in (
        *(("date", "hour"), ("date",), ("year", "month", "day", "hour"), ("year", "month", "day")),
        *(("year", "week"), ("year", "month"), ("year", "quarter"), ("step",), ("year",)),
        *(("day",), ("week",), ("month",), ("quarter",), ("hour",)),
    ):
        if all(role in first for role in wanted):
            return {role: first[role] for role in wanted}
    return {"step": first["row"]} if "row" in first and _is_ordered(table, first["row"]) else {}


def _is_ordered(table: Table, column: int) -> bool:
    """Saved row numbers are times only if they increase, as for the index of a Series."""
    numbers = _integers(table.text(column))
    return numbers[0] != _UNREAD and bool((np.diff(numbers[numbers != _UNREAD]) > 0).all())


def _named(table: Table, date: DateOption) -> dict[str, int]:
    if isinstance(date, str) and date not in table.names:
        date = date.split(",")
    names = list(date) if isinstance(date, list | tuple) else [date]
    columns = [find_column(table.names, name) for name in names]
    if len(columns) == 1:
        return {"date" if role_of(names[0]) == "date" else "step": columns[0]}
    if not 2 <= len(columns) <= 4:
        raise InputError("date must name one column, or the year's column and those after it.")
    if _mostly_dates(table.sample(columns[0])):
        return {"date": columns[0], "hour": columns[1]}
    part = role_of(names[1])
    if len(columns) == 2 and part not in ("week", "quarter", "month"):
        part = "week" if _integers(table.text(columns[1])).max() > 13 else "month"
    roles = ("year", part if len(columns) == 2 and part else "month", "day", "hour")
    return dict(zip(roles, columns, strict=False))


def _integers(cells: np.ndarray | list[str]) -> np.ndarray:
    """Read 7, 07, 7.0, W07 and July, with `_UNREAD` for anything else."""
    cells = np.asarray(cells, dtype=object)
    try:
        return cells.astype(np.int64)
    except (ValueError, OverflowError):
        codes, texts = pd.factorize(cells)
        return np.array([_integer(text) for text in texts], dtype=np.int64)[codes]


def _integer(text: str) -> int:
    if match := _PART.fullmatch(text):
        return int(match[1])
    if re.fullmatch(r"\d([.,]\d+)?[eE]\+?0?\d", text):
        number = float(text.replace(",", "."))
        return int(number) if number.is_integer() else _UNREAD
    if re.fullmatch(r"[0-9]{1,3}([,. '\u00a0\u202f\u2019][0-9]{3}){1,3}", text):
        return int(re.sub(r"\D", "", text))
    return (text.rstrip(".").isalpha() and month_number(text)) or _UNREAD


def _from_integers(numbers: np.ndarray, role: str, name: Hashable, epoch: np.datetime64) -> Times:
    good = numbers != _UNREAD
    numbers = numbers[good]
    if not len(numbers):
        return Times(pd.Index(numbers), good)
    if are_years(numbers) and (role != "step" or role_of(name) is None):
        return Times(pd.PeriodIndex.from_ordinals(numbers - 1970, freq="Y"), good)
    labels, ends = from_packed(numbers), (int(numbers.min()), int(numbers.max()))
    # Under any name, steps of a week, a month or a year show that numbers are days.
    steps = np.diff(np.unique(numbers))
    in_days = role == "date" or (len(steps) and np.median(steps) >= 7)
    if labels is None and in_days and all(end in _SPREADSHEET_DAYS for end in ends):
        labels = pd.DatetimeIndex(epoch + numbers.astype("m8[D]"))
    if labels is None and role == "date" and all(end in _UNIX_SECONDS for end in ends):
        labels = pd.DatetimeIndex(numbers.astype("M8[s]"))
    if isinstance(labels, pd.DatetimeIndex):
        labels = labels.as_unit("us")
    return Times(pd.Index(numbers) if labels is None else labels, good)


def _from_parts(table: Table, used: dict[str, int]) -> Times:
    # A year written once stands for the rows below it, as in merged cells.
    written = table.text(used["year"])
    rows = np.maximum.accumulate(np.where(written != "", np.arange(len(written)), 0))
    year = _integers(written[rows])
    known = (year >= 0) & (year <= 9999)
    year = dates.full_years(np.where(known, year, 1970), known)
    unit = next(role for role in ("month", "week", "quarter") if role in used)
    part = _integers(table.text(used[unit])).clip(0, 99)
    if "day" not in used:
        return dates.periods_from(year, part, known, unit)
    days = dates.dates_from(year, part, _integers(table.text(used["day"])).clip(0, 99), known)
    good = ~np.isnat(days)
    return _add_hours(table, used, Times(pd.DatetimeIndex(days[good].astype("M8[us]")), good))


def _add_hours(table: Table, used: dict[str, int], times: Times) -> Times:
    """Add the time of day from a column of its own, unless the dates already have one."""
    labels = times.labels
    if "hour" not in used or not isinstance(labels, pd.DatetimeIndex) or not labels.is_normalized:
        return times
    codes, texts = pd.factorize(table.text(used["hour"]))
    clocks = [parse_clock(text if ":" in text else f"{text}:00") for text in texts]
    seconds = np.array([clock[0] if clock else np.nan for clock in clocks])[codes]
    good = times.good & ~np.isnan(seconds)
    return Times(labels[good[times.good]] + seconds[good].astype("m8[s]"), good)
