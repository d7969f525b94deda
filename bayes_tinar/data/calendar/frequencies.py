"""The frequencies of a regular index, under names that no pandas version changes."""

from typing import Any

import pandas as pd
from pandas import offsets

# name: (offset class, the attribute that anchors it)
_OFFSETS: dict[str, tuple[type, str | None]] = {
    "nanosecond": (offsets.Nano, None),
    "microsecond": (offsets.Micro, None),
    "millisecond": (offsets.Milli, None),
    "second": (offsets.Second, None),
    "minute": (offsets.Minute, None),
    "hour": (offsets.Hour, None),
    "day": (offsets.Day, None),
    "business_day": (offsets.BusinessDay, None),
    "week": (offsets.Week, "weekday"),
    "half_month_start": (offsets.SemiMonthBegin, "day_of_month"),
    "half_month_end": (offsets.SemiMonthEnd, "day_of_month"),
    "month_start": (offsets.MonthBegin, None),
    "month_end": (offsets.MonthEnd, None),
    "business_month_start": (offsets.BusinessMonthBegin, None),
    "business_month_end": (offsets.BusinessMonthEnd, None),
    "quarter_start": (offsets.QuarterBegin, "startingMonth"),
    "quarter_end": (offsets.QuarterEnd, "startingMonth"),
    "year_start": (offsets.YearBegin, "month"),
    "year_end": (offsets.YearEnd, "month"),
}
_NAMES = {kind: name for name, (kind, _) in _OFFSETS.items()}
_SAME_DAY = "month_same_day"
_MONTHS = {"month": 1, "business_month": 1, "quarter": 3, "year": 12}
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}


def describe_frequency(freq: Any) -> dict[str, Any] | None:
    """Return a frequency as plain values, or None if it is not one a regular index has."""
    if type(freq) is pd.DateOffset and set(freq.kwds) == {"months"} and freq.n == 1:
        months = freq.kwds["months"]
        return {"step": _SAME_DAY, "every": int(months)} if months > 0 else None
    name = _NAMES.get(type(freq))
    if name is None or freq.n < 1:
        return None
    described = {"step": name, "every": int(freq.n)}
    if anchor := _OFFSETS[name][1]:
        described["anchor"] = getattr(freq, anchor)
    return described if build_frequency(described) == freq else None


def build_frequency(described: dict[str, Any]) -> Any:
    """Invert `describe_frequency`."""
    if described["step"] == _SAME_DAY:
        return pd.DateOffset(months=described["every"])
    kind, anchor = _OFFSETS[described["step"]]
    return kind(described["every"], **({anchor: described["anchor"]} if anchor else {}))


def months_per_step(freq: Any) -> int | None:
    """Return the length of a step in months, if it is a whole number of them."""
    described = describe_frequency(freq)
    if described is None:
        return None
    unit = described["step"].removesuffix("_same_day").removesuffix("_start").removesuffix("_end")
    return _MONTHS[unit] * described["every"] if unit in _MONTHS else None


def seconds_per_step(freq: Any) -> int | None:
    """Return the length of a step in seconds on the clock, if that is fixed."""
    described = describe_frequency(freq)
    if described is None or described["step"] not in _SECONDS:
        return None
    return _SECONDS[described["step"]] * described["every"]
