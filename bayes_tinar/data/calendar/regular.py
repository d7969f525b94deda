"""Find the time step of an index, so that a skipped date becomes a gap."""

import numpy as np
import pandas as pd
from pandas import offsets

from bayes_tinar.data.calendar.describe import label
from bayes_tinar.data.calendar.frequencies import is_step, weekmask
from bayes_tinar.data.calendar.grid import check_length, date_grid, window
from bayes_tinar.data.calendar.recognise import are_years, time_labels
from bayes_tinar.data.calendar.weeks import week_serials
from bayes_tinar.data.calendar.zones import clock_of, home_zone
from bayes_tinar.data.errors import InputError, Message

# A step that is not the commonest distance between dates must fill this share of its grid.
_LEAST_FILLED = 0.3
# Monthly dates may wander by this many days, as "the first Monday" does.
_MONTHLY_SLACK = 6
# A weekday is closed, not missing by chance, if it is absent in this many weeks and never present.
_CLOSED_WEEKS = 3

Placed = tuple[pd.Index, np.ndarray]


def make_regular(index: pd.Index) -> tuple[pd.Index, np.ndarray | None]:
    """Return the regular index that spans `index`, and the position of each label in it.

    The positions are None where they would be 0, 1, 2, ...
    """
    times = time_labels(index)
    if times is None or not len(times) or is_row_order(times):
        return pd.RangeIndex(len(index)), None
    if _is_regular(times):
        return times, None
    if getattr(times, "freq", None) is not None and _is_regular(times[::-1]):
        return times[::-1], np.arange(len(times))[::-1]
    order = None if times.is_monotonic_increasing else times.argsort()
    ordered = times if order is None else times[order]
    if not ordered.is_unique:
        raise InputError(
            f"The date {label(ordered, int(np.argmax(ordered.duplicated())))} is repeated. "
            "A series has one count per date: add them up, or separate the series."
        )
    grid, positions = _placed(ordered)
    if order is None:
        return grid, None if len(grid) == len(times) else positions
    unsorted = np.empty_like(positions)
    unsorted[order] = positions
    return grid, unsorted


def is_row_order(times: pd.Index) -> bool:
    """Integers out of order are row numbers left by sorting or joining, unless they are years."""
    if times.dtype.kind != "i" or (times.is_monotonic_increasing and times.is_unique):
        return False
    return not are_years(times)


def _is_regular(times: pd.Index) -> bool:
    if isinstance(times, pd.RangeIndex):
        return times.step > 0
    if not isinstance(times, pd.DatetimeIndex) or not is_step(times.freq):
        return False
    if type(times.freq) is pd.DateOffset and times[0].day > 28:
        return False
    # An index can keep its frequency through a change of zone that makes it untrue.
    return times.tz is None or window(times, 0, len(times)).equals(times)


def _placed(times: pd.Index) -> Placed:
    if isinstance(times, pd.DatetimeIndex):
        return _place_dates(times)
    if isinstance(times, pd.PeriodIndex):
        return _place_periods(times)
    if isinstance(times, pd.MultiIndex):
        positions = _positions(times, week_serials(times), 1)
        return window(times, 0, positions[-1] + 1), positions
    numbers = times.to_numpy()
    step = _common_step(numbers)
    grid = pd.RangeIndex(numbers[0], numbers[-1] + step, step, name=times.name)
    return grid, _positions(times, numbers, step)


def _common_step(ticks: np.ndarray) -> int:
    return int(np.gcd.reduce(np.diff(ticks))) or 1


def _positions(times: pd.Index, ticks: np.ndarray, step: int) -> np.ndarray:
    length = (int(ticks[-1]) - int(ticks[0])) // step + 1
    if length > len(times):
        span = f"From {label(times, 0)} to {label(times, len(times) - 1)}"
        check_length(length, f"{span}, with its gaps, the series has")
    return (ticks - ticks[0]) // step


def _place_periods(times: pd.PeriodIndex) -> Placed:
    """Periods state their own step, unless enough of them keep to a longer one."""
    step = _common_step(times.asi8)
    if len(times) == 1 or (len(times) < 4 and step % times.freq.n == 0):
        step = times.freq.n
    positions = _positions(times, times.asi8, step)
    first = pd.PeriodIndex.from_ordinals(times.asi8[:1], freq=times.freq.base * step)
    return window(first.rename(times.name), 0, positions[-1] + 1), positions


def _step_of(ticks: np.ndarray) -> int | None:
    """Return the step of increasing ticks, or None if they do not keep to one."""
    step, distances = _common_step(ticks), np.diff(ticks)
    single = np.count_nonzero(distances == step)
    if 2 * single >= len(distances):
        return step
    filled = len(ticks) / ((ticks[-1] - ticks[0]) / step + 1)
    commonest = single == np.unique(distances, return_counts=True)[1].max()
    return step if single and (commonest or filled >= _LEAST_FILLED) else None


def _place_dates(times: pd.DatetimeIndex) -> Placed:
    wall = times.tz_localize(None)
    days = wall.to_numpy().astype("M8[D]")
    clock = clock_of(wall.to_numpy())
    if (clock == clock[0]).all() and wall.is_unique:
        found = _by_months(wall) or _by_days(days)
    elif not (found := _by_clock(times)) and (local := _on_local_clock(times)) is not None:
        return _place_dates(local)
    if found:
        ticks, step, freq = found
        positions = _positions(times, ticks, step)
        grid = date_grid(times[0], positions[-1] + 1, freq, times.unit)
        return grid.rename(times.name), positions
    if times.tz is not None and wall.is_unique and wall.is_monotonic_increasing:
        return _place_dates(wall)
    if _roughly_monthly(wall):
        return _place_periods(wall.to_period("M"))
    raise _irregular(times)


def _on_local_clock(times: pd.DatetimeIndex) -> pd.DatetimeIndex | None:
    """Return dates that a clock change has made uneven at one time of day again, if they can be."""
    if times.tz is None:
        return None
    wall = times.tz_localize(None)
    meant = wall.normalize() + clock_of(wall.to_numpy()).min()
    summer = np.ones(len(times), bool)
    if (meant.tz_localize(times.tz, summer, "shift_forward") == times).all():
        return meant if meant.is_unique else None  # the clock skipped that time on some days
    zone = home_zone(times)
    return None if zone is None else times.tz_convert(zone)


def _month_numbers(wall: pd.DatetimeIndex) -> np.ndarray:
    return wall.to_numpy().astype("M8[M]").astype(np.int64)


def _by_months(wall: pd.DatetimeIndex) -> tuple[np.ndarray, int, pd.DateOffset] | None:
    if len(wall) < 2 or wall[1] - wall[0] < pd.Timedelta(days=28):
        return None
    at_end = wall.is_month_end.all()
    if not at_end and not (wall[0].day <= 28 and (wall.day == wall[0].day).all()):
        return None
    months, month = _month_numbers(wall), wall[0].month
    step = _step_of(months)
    if step is None:
        return None
    if not at_end and wall[0].day > 1:
        return months, step, pd.DateOffset(months=step)
    if step % 12 == 0:
        freq = (offsets.YearEnd if at_end else offsets.YearBegin)(step // 12, month=month)
    elif step % 3 == 0 and at_end:
        freq = offsets.QuarterEnd(step // 3, startingMonth=(month - 1) % 3 + 10)
    elif step % 3 == 0:
        freq = offsets.QuarterBegin(step // 3, startingMonth=(month - 1) % 3 + 1)
    else:
        freq = (offsets.MonthEnd if at_end else offsets.MonthBegin)(step)
    return months, step, freq


def _by_days(days: np.ndarray) -> tuple[np.ndarray, int, pd.DateOffset] | None:
    numbers = days.astype(np.int64)
    weekday = (numbers + 3) % 7
    step = _step_of(numbers)
    is_open = np.bincount(weekday, minlength=7) > 0
    if 1 < is_open.sum() < 7 and np.ptp(numbers) >= 7 * _CLOSED_WEEKS:
        ticks = np.busday_count(days[0], days, weekmask(is_open))
        if is_open.tolist() != [True] * 5 + [False] * 2 and np.median(np.diff(ticks)) == 1:
            return ticks, 1, offsets.CustomBusinessDay(weekmask=weekmask(is_open))
    over_weekend = (weekday[:-1] == 4) & (np.diff(numbers) == 3)
    if step == 1 and weekday.max() <= 4 and over_weekend.any():
        return np.busday_count(days[0], days), 1, offsets.BusinessDay()
    if step is None:
        return None
    if step % 7 == 0:
        return numbers, step, offsets.Week(step // 7, weekday=int(weekday[0]))
    return numbers, step, offsets.Day(step)


def _by_clock(times: pd.DatetimeIndex) -> tuple[np.ndarray, int, pd.DateOffset] | None:
    step = _step_of(times.asi8)
    if step is None:
        return None
    length = pd.Timedelta(np.timedelta64(step, times.unit))
    hours, rest = divmod(length, pd.Timedelta(hours=1))
    freq = pd.tseries.frequencies.to_offset(length) if rest else offsets.Hour(hours)
    return times.asi8, step, freq


def _roughly_monthly(wall: pd.DatetimeIndex) -> bool:
    months = _month_numbers(wall)
    wander = min(np.ptp(wall.day), np.ptp(wall.days_in_month - wall.day))
    return bool(wander <= _MONTHLY_SLACK and np.diff(months).all() and _step_of(months))


def _irregular(times: pd.DatetimeIndex) -> InputError:
    """Name the first date that breaks the usual spacing."""
    wall = times.tz_localize(None)
    distances = np.diff(wall.asi8)
    usual = pd.Series(distances).mode().iloc[0] or 1
    odd = distances % usual != 0
    if 28 <= pd.Timedelta(np.timedelta64(usual, times.unit)).days <= 31:
        days = pd.Series(np.where(wall.is_month_end, 31, wall.day))
        off_day = (days != days.mode().iloc[0]).to_numpy()
        odd = off_day[1:] | off_day[:-1] if off_day.mean() < 0.5 else odd
    at = int(np.argmax(odd))
    one, other = label(times, at), label(times, at + 1)
    cause = f"The dates are not evenly spaced: {one} is followed by {other}."
    remedy = "Correct the date, or add the counts up to a regular period."
    return InputError(Message(cause, "uneven", remedy))
