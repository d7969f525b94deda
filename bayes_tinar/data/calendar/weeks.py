"""Year and week numbers: ISO weeks, MMWR weeks, and years that always have 52.

Week numbers are ISO weeks unless the data show otherwise, by a week 53 that only MMWR has, or by
passing over an ISO week 53. A (year, week) index carries its calendar in its second level, which
lists the weeks that a year can have, and which every slice of it keeps.
"""

import numpy as np
import pandas as pd

from bayes_tinar.data.errors import InputError

WEEKS = 52
_MONDAY, _SUNDAY = 0, 6


def _week_index(year: np.ndarray, week: np.ndarray, iso: bool) -> pd.MultiIndex:
    years, codes = np.unique(year, return_inverse=True)
    levels = [years, np.arange(1, WEEKS + 1 + iso)]
    return pd.MultiIndex(levels, [codes, week - 1], names=["year", "week"])


def _is_iso(index: pd.MultiIndex) -> bool:
    return len(index.levels[1]) > WEEKS


def week_parts(index: pd.MultiIndex) -> tuple[np.ndarray, np.ndarray]:
    """Return the years and the weeks."""
    year, week = (index.get_level_values(level).to_numpy(np.int64) for level in (0, 1))
    return year, week


def week_serials(index: pd.MultiIndex) -> np.ndarray:
    """Return numbers that rise by 1 from each week of the index's calendar to the next."""
    year, week = week_parts(index)
    return (week_one(year) // 7 if _is_iso(index) else year * WEEKS) + week - 1


def weeks_on(index: pd.MultiIndex, steps: np.ndarray) -> pd.MultiIndex:
    """Return the weeks that lie `steps` after the first."""
    serials = week_serials(index[:1]) + steps
    if _is_iso(index):
        return _week_index(*np.divmod(_numbered(7 * serials + 7), 100), iso=True)
    return _week_index(serials // WEEKS, serials % WEEKS + 1, iso=False)


def week_one(year: np.ndarray, weekday: int = _MONDAY) -> np.ndarray:
    """Return the day, counted from 1970, that starts the week holding 4 January."""
    fourth = (year - 1970).astype("M8[Y]").astype("M8[D]").astype(np.int64) + 3
    return fourth - (fourth + 3 - weekday) % 7


def from_week_numbers(year: np.ndarray, week: np.ndarray) -> pd.Index:
    """Return weekly periods if there is a week 53, and a (year, week) index otherwise."""
    if not (week > WEEKS).any():
        passed = np.arange(year.min(), year.max()) if len(year) else year
        return _week_index(year, week, iso=not _has_53(passed, _MONDAY).any())
    long_years = np.unique(year[week > WEEKS])
    for weekday in (_MONDAY, _SUNDAY):
        if _has_53(long_years, weekday).all():
            return _periods(year, week, weekday)
    raise InputError(
        f"There is a week 53 in {', '.join(map(str, long_years[:6]))}, which fits neither the ISO "
        "nor the MMWR calendar. Give the date of each week instead."
    )


def prefer_iso(index: pd.Index) -> pd.Index:
    """Return a (year, week) index as periods, unless it passes over an ISO week 53."""
    if not isinstance(index, pd.MultiIndex) or not len(index):
        return index
    year, week = week_parts(index)
    return _periods(year, week, _MONDAY) if _is_iso(from_week_numbers(year, week)) else index


def week_numbers(index: pd.Index) -> np.ndarray:
    """Return 100 * year + week for weeks or dates. Weeks from Sunday are MMWR weeks."""
    if isinstance(index, pd.MultiIndex):
        year, week = week_parts(index)
        return 100 * year + week
    if isinstance(index, pd.PeriodIndex):
        return _numbered(index.asfreq("D", how="start").asi8 + 3)
    days = index.tz_localize(None).to_numpy().astype("M8[D]").astype(np.int64)
    return _numbered(days - (days + 3) % 7 + 3)


def _numbered(middle: np.ndarray) -> np.ndarray:
    """A week belongs to the year of its middle day, which is counted from 1970."""
    years = middle.astype("M8[D]").astype("M8[Y]")
    week = (middle - years.astype("M8[D]").astype(np.int64)) // 7 + 1
    return 100 * (years.astype(np.int64) + 1970) + week


def _has_53(year: np.ndarray, weekday: int) -> np.ndarray:
    return week_one(year + 1, weekday) - week_one(year, weekday) > 7 * WEEKS


def _periods(year: np.ndarray, week: np.ndarray, weekday: int) -> pd.PeriodIndex:
    days = pd.PeriodIndex.from_ordinals(week_one(year, weekday) + 7 * (week - 1), freq="D")
    return days.asfreq("W-SUN" if weekday == _MONDAY else "W-SAT")


def in_calendar(numbers: np.ndarray, name: str) -> pd.PeriodIndex:
    """Return 100 * year + week as weeks of the calendar "iso" or "mmwr"."""
    (year, week), weekday = np.divmod(numbers, 100), _SUNDAY if name == "mmwr" else _MONDAY
    if len(short := year[(week > WEEKS) & ~_has_53(year, weekday)]):
        raise InputError(f"The year {short[0]} has no week 53 in the {name.upper()} calendar.")
    return _periods(year, week, weekday)


def fits_both_calendars(numbers: np.ndarray) -> bool:
    """Whether no week 53 tells ISO weeks from MMWR weeks."""
    long = np.unique(numbers[numbers % 100 > WEEKS] // 100)
    return bool((_has_53(long, _MONDAY) & _has_53(long, _SUNDAY)).all())
