"""Recognise the labels of an index as times."""

import datetime
import re

import numpy as np
import pandas as pd

from bayes_tinar.data.calendar.weeks import from_week_numbers
from bayes_tinar.data.errors import InputError

PARTS_PER_YEAR = {"month": 12, "quarter": 4, "week": 53}
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d.*)?")
_OFFSET = re.compile(r"(:\d\d(?:\.\d+)?) ?(Z|[+-]\d\d(:?\d\d)?)$")
_ISO_PARTS = {
    "month": re.compile(r"(\d{4})-(\d\d)"),
    "quarter": re.compile(r"(\d{4})-?Q(\d)"),
    "week": re.compile(r"(\d{4})-?W(\d\d)"),
}


def time_labels(index: pd.Index) -> pd.Index | None:
    """Return labels as dates, periods, weeks or integers, or None if they are not times.

    The order is kept, and the result need not be regular.
    """
    if isinstance(index, pd.RangeIndex):
        return index
    if isinstance(index, pd.MultiIndex):
        return _from_levels(index)
    if isinstance(index, pd.CategoricalIndex):
        return time_labels(pd.Index(index.to_numpy(), name=index.name))
    times = _converted(index.dropna() if index.hasnans else index)
    if times is not None and index.hasnans:
        raise InputError(f"The value at position {np.argmax(index.isna())} has no date.")
    if times is None or isinstance(times, pd.MultiIndex):
        return times
    return times.rename(index.name)


def from_parts(year: np.ndarray, part: np.ndarray, unit: str) -> pd.Index:
    """Return the labels for years with a month, quarter or week number."""
    wrong = (part < 1) | (part > PARTS_PER_YEAR[unit])
    if wrong.any():
        at = np.argmax(wrong)
        raise InputError(f"There is no {unit} {part[at]} in the year {year[at]}.")
    if unit == "week":
        return from_week_numbers(year, part)
    ordinals = (year - 1970) * PARTS_PER_YEAR[unit] + part - 1
    return pd.PeriodIndex.from_ordinals(ordinals, freq="M" if unit == "month" else "Q")


def are_years(numbers: np.ndarray | pd.Index) -> bool:
    """Tell whether integers all look like calendar years."""
    return len(numbers) > 0 and numbers.min() >= 1000 and numbers.max() < 2300


def from_packed(numbers: np.ndarray) -> pd.Index | None:
    """Return the dates written as 20200131, 202001 or 202052, if all the numbers are such."""
    if are_years(numbers // 10_000):
        dates = pd.to_datetime(numbers.astype(str), format="%Y%m%d", errors="coerce")
        return None if dates.hasnans else dates
    year, part = np.divmod(numbers, 100)
    if are_years(year) and part.min() >= 1 and part.max() <= PARTS_PER_YEAR["week"]:
        return from_parts(year, part, "month" if part.max() <= 12 else "week")
    return None


def with_offsets(wall: pd.DatetimeIndex, seconds: np.ndarray) -> pd.DatetimeIndex:
    """Return times on the wall clock that came with their offsets from UTC.

    Offsets that vary name no zone. Days then keep to the wall clock, and shorter steps to UTC.
    """
    if np.ptp(seconds) == 0:
        return wall.tz_localize(datetime.timezone(datetime.timedelta(seconds=seconds[0])))
    if (wall - wall.normalize()).nunique() == 1:
        return wall
    return (wall - seconds.astype("m8[s]")).tz_localize("UTC")


def _converted(index: pd.Index) -> pd.Index | None:
    if isinstance(index, pd.PeriodIndex) and isinstance(index.freq, pd.offsets.BusinessDay):
        return pd.DatetimeIndex(index.astype(str))
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return index
    kind = pd.api.types.infer_dtype(index) if len(index) else "empty"
    if kind in ("date", "datetime", "datetime64"):
        if len({getattr(date, "tzinfo", None) for date in index}) > 1:
            return _from_text(index.map(lambda date: date.isoformat()))
        return pd.DatetimeIndex(pd.to_datetime(index.astype(object)))
    if kind == "period":
        return pd.PeriodIndex(index) if len({period.freq for period in index}) == 1 else None
    if kind == "string":
        return _from_text(index.str.strip())
    if kind in ("integer", "floating"):
        return _from_numbers(index.to_numpy(np.float64), index)
    return None


def _from_numbers(numbers: np.ndarray, index: pd.Index) -> pd.Index | None:
    if not ((numbers == np.floor(numbers)) & (np.abs(numbers) < 2.0**62)).all():
        return None
    integers = index.to_numpy(np.int64)
    packed = from_packed(integers)
    return pd.Index(integers) if packed is None else packed


def _from_levels(index: pd.MultiIndex) -> pd.Index | None:
    if index.nlevels == 1:
        return time_labels(index.get_level_values(0))
    names = [str(name).lower() for name in index.names]
    if len(names) != 2 or names[0] != "year" or names[1] not in PARTS_PER_YEAR:
        return None
    levels = [index.get_level_values(level) for level in (0, 1)]
    if any(level.dtype.kind not in "iuf" or level.hasnans for level in levels):
        return None
    return from_parts(levels[0].to_numpy(np.int64), levels[1].to_numpy(np.int64), names[1])


def _from_text(text: pd.Index) -> pd.Index | None:
    if _ISO_DATE.fullmatch(text[0]):
        zoned = bool(_OFFSET.search(text[0]))
        dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
        _check_all(text, ~dates.isna())
        if not zoned:
            return dates.tz_localize(None)
        wall = pd.to_datetime(text.str.replace(_OFFSET, r"\1", regex=True), format="ISO8601")
        return with_offsets(wall, (wall - dates.tz_localize(None)).total_seconds().to_numpy())
    for unit, pattern in _ISO_PARTS.items():
        if pattern.fullmatch(text[0]):
            _check_all(text, np.asarray(text.str.fullmatch(pattern.pattern)))
            year, part = text.str.extract(pattern.pattern).to_numpy(np.int64).T
            return from_parts(year, part, unit)
    if np.all(text.str.fullmatch("[12][0-9]{3}")):
        return text.astype(np.int64)
    return None


def _check_all(text: pd.Index, good: np.ndarray) -> None:
    if not good.all():
        at = int(np.argmin(good))
        raise InputError(f"The label {text[at]!r} at position {at} is not a date.")
