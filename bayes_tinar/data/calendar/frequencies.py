"""The frequencies of a regular index, under names that no pandas version changes."""

import datetime

import numpy as np
import pandas as pd
from pandas import offsets

from bayes_tinar.data.types import Json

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
# Any other offset of pandas goes by its class and that class's own settings.
_OTHER = "offset"
_OTHER_MONTHS = {"Month": 1, "Quarter": 3, "HalfYear": 6, "Year": 12}
_MONTHS = {"month": 1, "business_month": 1, "quarter": 3, "year": 12}
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}


def is_step(freq: pd.DateOffset) -> bool:
    """Tell whether a regular index can have this frequency."""
    return _named(freq) is not None or _is_other(freq)


def _is_other(freq: pd.DateOffset) -> bool:
    kind = type(freq)
    own = kind is getattr(offsets, kind.__name__, None) and kind is not pd.DateOffset
    return own and kind not in _NAMES and freq.n >= 1


def _named(freq: pd.DateOffset) -> Json | None:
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


def describe_frequency(freq: pd.DateOffset) -> Json | None:
    """Return a frequency as plain values, or None if it is not one a regular index has."""
    if not _is_other(freq):
        return _named(freq)
    settings = dict(freq.kwds)
    if (calendar := settings.pop("calendar", None)) is not None:
        settings["weekmask"] = weekmask(calendar.weekmask)
        settings["holidays"] = calendar.holidays.astype(str).tolist()
    for key in {"start", "end"} & set(settings):
        settings[key] = [time.strftime("%H:%M") for time in settings[key]]
    if "offset" in settings:
        settings["offset"] = settings["offset"].total_seconds()
    return {"step": _OTHER, "every": int(freq.n), "class": type(freq).__name__, **settings}


def build_frequency(described: Json) -> pd.DateOffset:
    """Invert `describe_frequency`."""
    if described["step"] == _SAME_DAY:
        return pd.DateOffset(months=described["every"])
    if described["step"] == _OTHER:
        settings = {k: v for k, v in described.items() if k not in ("step", "every", "class")}
        if "offset" in settings:
            settings["offset"] = datetime.timedelta(seconds=settings["offset"])
        kinds = {k: v for k, v in vars(offsets).items() if isinstance(v, type)}
        return kinds[described["class"]](described["every"], **settings)
    kind, anchor = _OFFSETS[described["step"]]
    return kind(described["every"], **({anchor: described["anchor"]} if anchor else {}))


def weekmask(is_open: np.ndarray) -> str:
    """Return the names of the open days, given seven flags from Monday on."""
    return " ".join(np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])[is_open])


def open_days(freq: pd.DateOffset) -> int | None:
    """Return the number of days in a business week, if the step is one business day."""
    if not isinstance(freq, offsets.BusinessDay) or freq.n != 1:
        return None
    return 5 if freq.calendar is None else int(freq.calendar.weekmask.sum())


def months_per_step(freq: pd.DateOffset) -> int | None:
    """Return the length of a step in months, if it is a whole number of them."""
    if _is_other(freq):
        name = type(freq).__name__
        return next((n * freq.n for unit, n in _OTHER_MONTHS.items() if unit in name), None)
    described = _named(freq)
    if described is None:
        return None
    unit = described["step"].removesuffix("_same_day").removesuffix("_start").removesuffix("_end")
    return _MONTHS[unit] * described["every"] if unit in _MONTHS else None


def seconds_per_step(freq: pd.DateOffset) -> int | None:
    """Return the length of a step in seconds on the clock, if that is fixed."""
    described = _named(freq)
    if described is None or described["step"] not in _SECONDS:
        return None
    return _SECONDS[described["step"]] * described["every"]
