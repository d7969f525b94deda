"""A column of dates, read as a whole: its other cells settle what one cell leaves open."""

import datetime
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_tinar.data.calendar import make_regular
from bayes_tinar.data.calendar.recognise import PARTS_PER_YEAR, from_parts, with_offsets
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.tables.spellings import Spelled, parse_clock, parse_date, split_clock

_UNREADABLE = Spelled("", 0, 0)
_YEARS_AHEAD = 10  # a file may hold future covariates, but seldom for longer
# One order of day and month is taken if it fills this many times more of its calendar.
_CLEARLY_FULLER = 3


class Times(NamedTuple):
    """The time labels of the rows where `good` is True."""

    labels: pd.Index
    good: np.ndarray


def parse_dates(cells: np.ndarray, where: Callable[[int], str], dayfirst: bool | None) -> Times:
    """Read dates with or without a time of day, months, quarters or weeks."""
    plain = _plain_iso(cells)
    if plain is not None:
        return plain
    days, clocks = np.frompyfunc(split_clock, 1, 2)(cells)
    codes, texts = pd.factorize(days)
    spelled = [parse_date(text) or _UNREADABLE for text in texts]
    units, year, part, day, swappable = (np.array(field) for field in zip(*spelled, strict=True))
    if (units == "").all():
        return Times(pd.RangeIndex(0), np.zeros(len(cells), bool))
    unit = pd.Series(units[units != ""]).mode().iloc[0]
    known = units == unit
    if unit != "day":
        return _periods(full_years(year, known)[codes], part[codes], known[codes], unit)
    readings = {False: dates_from(full_years(year, known), part, day, known)}
    if swappable.any():
        month, date = np.where(swappable, day, part), np.where(swappable, part, day)
        readings[True] = dates_from(full_years(year, known), month, date, known)
        first = int(np.argmax(swappable & (part != day)))
        shown = f"{texts[first]!r} {where(int(np.argmax(codes == first)))}"
        if dayfirst is None:
            if (year[swappable] < 100).all() and re.fullmatch(r"\d\d-\d\d-\d\d", texts[first]):
                _refuse_year_first(dates_from(full_years(part, known), day, year, known), shown)
            dayfirst = _evident_order(readings, shown)
    return _with_clocks(readings[bool(dayfirst and swappable.any())][codes], clocks)


def full_years(year: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Give two-digit years the centuries that keep them together and not far in the future."""
    short = known & (year < 100)
    if not short.any():
        return year
    used = np.unique(year[short])
    last = used[np.argmax(np.diff(used, append=used[0] + 100))]
    latest = datetime.date.today().year + _YEARS_AHEAD
    end = latest - (latest - last) % 100
    return np.where(short, end - (last - year) % 100, year)


def dates_from(
    year: np.ndarray, month: np.ndarray, day: np.ndarray, known: np.ndarray
) -> np.ndarray:
    """Return days, with NaT where there is no such date."""
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    real = known & (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    return np.where(real, days, np.datetime64("NaT", "D"))


def periods_from(year: np.ndarray, part: np.ndarray, known: np.ndarray, unit: str) -> Times:
    """Return years with a month, quarter or week number."""
    good = known & (part >= 1) & (part <= PARTS_PER_YEAR[unit])
    return Times(from_parts(year[good], part[good], unit), good)


def _periods(year: np.ndarray, part: np.ndarray, known: np.ndarray, unit: str) -> Times:
    """Take 2020-01 for a week if the numbers run on well past 12, and 2001/02 for a season."""
    follows = (year[known] + 1) % 100 == part[known]
    if unit == "month" and follows.all() and np.ptp(year[known]) > 0:
        return Times(pd.PeriodIndex.from_ordinals(year[known] - 1970, freq="Y"), known)
    if unit == "month" and len(np.unique(part[known & (part > 12)])) > 3:
        unit = "week"
    return periods_from(year, part, known, unit)


def _plain_iso(cells: np.ndarray) -> Times | None:
    """The quick way through a long file."""
    if not re.fullmatch(r"\d{4}-\d\d-\d\d([T ][\d:]+)?", cells[0]):
        return None
    if len(set(map(len, cells))) > 1:
        return None
    try:
        dates = pd.to_datetime(cells, format="ISO8601", cache=False)
    except ValueError:
        return None
    return None if dates.hasnans else Times(dates.as_unit("us"), np.ones(len(cells), bool))


def _filled(days: np.ndarray) -> float:
    """Return the share of its calendar that a reading fills: 0 if it has no calendar."""
    distinct = np.unique(days[~np.isnat(days)])
    try:
        return len(distinct) / len(make_regular(pd.DatetimeIndex(distinct.astype("M8[us]")))[0])
    except (InputError, ZeroDivisionError):
        return 0.0


def _evident_order(readings: dict[bool, np.ndarray], shown: str) -> bool:
    """Return whether the day comes first, if only one order gives real or evenly spaced dates."""
    if np.array_equal(readings[True], readings[False], equal_nan=True):
        return True
    unreal = {order: np.isnat(days).sum() for order, days in readings.items()}
    if unreal[True] != unreal[False]:
        return bool(unreal[True] < unreal[False])
    filled = {order: _filled(days) for order, days in readings.items()}
    if max(filled.values()) > _CLEARLY_FULLER * min(filled.values()):
        return filled[True] > filled[False]
    raise InputError(
        f"The date {shown} may have the day or the month first. "
        "Set dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)."
    )


def _refuse_year_first(days: np.ndarray, shown: str) -> None:
    if not np.isnat(days).any() and _filled(days) > 1 / _CLEARLY_FULLER:
        raise InputError(
            f"The date {shown} may start with the year, the day or the month. Write the years "
            "with four digits, or set dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)."
        )


def _with_clocks(days: np.ndarray, clocks: np.ndarray) -> Times:
    codes, texts = pd.factorize(clocks)
    parsed = np.array([parse_clock(text) or (None, None) for text in texts], dtype=np.float64)
    seconds, offsets = parsed[codes].T
    good = ~np.isnat(days) & ~np.isnan(seconds)
    if not np.isnan(offsets[good]).all():
        good &= ~np.isnan(offsets)
    wall = pd.DatetimeIndex(days[good] + np.round(seconds[good] * 1e6).astype("m8[us]"))
    zoned = not np.isnan(offsets[good]).all()
    return Times(with_offsets(wall, offsets[good]) if zoned else wall, good)
