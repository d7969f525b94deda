"""Year and week numbers: ISO weeks, MMWR weeks, and years that always have 52."""

import numpy as np
import pandas as pd

from bayes_tinar.data.errors import InputError

WEEKS = 52
_MONDAY, _SUNDAY = 0, 6


def week_index(serials: np.ndarray) -> pd.MultiIndex:
    """Return the (year, week) index of weeks counted in 52-week years."""
    year, week = np.divmod(serials, WEEKS)
    return pd.MultiIndex.from_arrays([year, week + 1], names=["year", "week"])


def week_serials(index: pd.Index) -> np.ndarray:
    """Invert `week_index`."""
    year, week = (index.get_level_values(level).to_numpy(np.int64) for level in (0, 1))
    return year * WEEKS + week - 1


def week_one(year: np.ndarray, weekday: int = _MONDAY) -> np.ndarray:
    """Return the day, counted from 1970, that starts the week holding 4 January."""
    fourth = (year - 1970).astype("M8[Y]").astype("M8[D]").astype(np.int64) + 3
    return fourth - (fourth + 3 - weekday) % 7


def from_week_numbers(year: np.ndarray, week: np.ndarray) -> pd.Index:
    """Return ISO or MMWR weeks if there is a week 53, and 52-week years otherwise."""
    if not (week > WEEKS).any():
        return week_index(year * WEEKS + week - 1)
    long_years = np.unique(year[week > WEEKS])
    for weekday in (_MONDAY, _SUNDAY):
        if _has_53(long_years, weekday).all():
            return _periods(year, week, weekday)
    raise InputError(
        f"There is a week 53 in {', '.join(map(str, long_years[:6]))}, which fits neither the ISO "
        "nor the MMWR calendar. Give the date of each week instead."
    )


def prefer_iso(index: pd.Index) -> pd.Index:
    """Return 52-week years as ISO weeks, unless they pass over an ISO week 53."""
    if not isinstance(index, pd.MultiIndex) or not len(index):
        return index
    year, week = np.divmod(week_serials(index), WEEKS)
    if _has_53(np.arange(year.min(), year.max()), _MONDAY).any():
        return index
    return _periods(year, week + 1, _MONDAY)


def week_numbers(index: pd.Index) -> np.ndarray:
    """Return 100 * year + week for weeks or dates. Weeks from Sunday are MMWR weeks."""
    if isinstance(index, pd.MultiIndex):
        year, week = np.divmod(week_serials(index), WEEKS)
        return 100 * year + week + 1
    if isinstance(index, pd.PeriodIndex):
        middle = index.asfreq("D", how="start").asi8 + 3
    else:
        days = index.tz_localize(None).to_numpy().astype("M8[D]").astype(np.int64)
        middle = days - (days + 3) % 7 + 3
    years = middle.astype("M8[D]").astype("M8[Y]")
    week = (middle - years.astype("M8[D]").astype(np.int64)) // 7 + 1
    return 100 * (years.astype(np.int64) + 1970) + week


def _has_53(year: np.ndarray, weekday: int) -> np.ndarray:
    return week_one(year + 1, weekday) - week_one(year, weekday) > 7 * WEEKS


def _periods(year: np.ndarray, week: np.ndarray, weekday: int) -> pd.PeriodIndex:
    days = pd.PeriodIndex.from_ordinals(week_one(year, weekday) + 7 * (week - 1), freq="D")
    return days.asfreq("W-SUN" if weekday == _MONDAY else "W-SAT")
