"""What a regular index means to a reader: its season, its dates and its labels."""

import numpy as np
import pandas as pd

from bayes_tinar.data.calendar.frequencies import months_per_step, open_days, seconds_per_step
from bayes_tinar.data.calendar.weeks import WEEKS, week_numbers, week_one, week_parts

_DAY, _YEAR = 86_400, 365.25
_SEASON_BY_MONTHS: dict[int | None, int] = {1: 12, 3: 4}
_SEASON_BY_SECONDS: dict[int | None, int] = {3600: 24, _DAY: 7, 7 * _DAY: 52, 28 * _DAY: 13}


def season_of(index: pd.Index) -> int | None:
    """Return the number of steps in the natural cycle of a regular index, if it has one."""
    if isinstance(index, pd.MultiIndex):
        return WEEKS
    freq = getattr(index, "freq", None)
    if freq is None:
        return None
    if (days := open_days(freq)) is not None:
        return days if days > 1 and not skips_holidays(index) else None
    by_months = _SEASON_BY_MONTHS.get(months_per_step(freq))
    return by_months or _SEASON_BY_SECONDS.get(seconds_per_step(freq))


def periods_of(index: pd.Index, with_year: bool = False) -> float | tuple[float, float] | None:
    """The period of that cycle: a year is 52.18 steps of seven days. `with_year` adds the year to a
    week of days, once two years are seen."""
    season, freq = season_of(index), getattr(index, "freq", None)
    if season is None or freq is None:
        return season
    days = (seconds_per_step(freq) or 0) / _DAY
    if days >= 7:
        return round(_YEAR / days, 2)
    year = round(_YEAR * season / 7, 2)
    return (
        (season, year) if with_year and season in (5, 6, 7) and len(index) >= 2 * year else season
    )


def skips_holidays(index: pd.Index) -> bool:
    """Tell whether an index's own calendar leaves out some date in its span as a holiday."""
    holidays = getattr(getattr(getattr(index, "freq", None), "calendar", None), "holidays", ())
    if not len(holidays):
        return False
    first, last = index[[0, -1]].tz_localize(None).to_numpy()
    return bool(((first < holidays) & (holidays < last)).any())


def as_dates(index: pd.Index) -> pd.Index:
    """Return the date on which each step starts, or the index itself if it holds integers."""
    if isinstance(index, pd.PeriodIndex):
        if isinstance(index.freq, pd.offsets.Milli | pd.offsets.Micro | pd.offsets.Nano):
            return index.to_timestamp()
        # pandas 2 would convert to nanoseconds, which do not reach before 1678.
        seconds = index.asfreq("s", how="start").asi8
        return pd.DatetimeIndex(seconds.astype("M8[s]"), name=index.name)
    if isinstance(index, pd.MultiIndex):
        year, week = week_parts(index)
        return pd.DatetimeIndex((week_one(year) + 7 * week - 7).astype("M8[D]").astype("M8[s]"))
    return index


def labels(index: pd.Index) -> list[str]:
    """Return short text for each label, such as 1990-01, 2014-W07 or 2020-03-01 14:00."""
    if isinstance(index, pd.PeriodIndex) and index.freqstr != "W-SUN":
        weekly = isinstance(index.freq, pd.offsets.Week)
        return [str(period) for period in (index.asfreq("D", how="start") if weekly else index)]
    if isinstance(index, pd.MultiIndex | pd.PeriodIndex):
        return [f"{number // 100}-W{number % 100:02}" for number in week_numbers(index).tolist()]
    if isinstance(index, pd.DatetimeIndex):
        return _date_labels(index)
    return [str(value) for value in index]


def label(index: pd.Index, position: int) -> str:
    """Return the text of one label."""
    return labels(index[position : position + 1])[0]


def _date_labels(index: pd.DatetimeIndex) -> list[str]:
    wall = index.tz_localize(None).to_numpy()
    within_days = (seconds_per_step(index.freq) or _DAY) < _DAY
    if not within_days and (wall == wall.astype("M8[D]")).all():
        return np.datetime_as_string(wall, unit="D").tolist()
    if (wall == wall.astype("M8[m]")).all():
        return [date.isoformat(" ", "minutes") for date in index]
    return [date.isoformat(" ") for date in index]
