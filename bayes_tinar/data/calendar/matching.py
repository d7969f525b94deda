"""Find another table's labels in a regular index."""

import numpy as np
import pandas as pd

from bayes_tinar.data.calendar.describe import as_dates, label, season_of
from bayes_tinar.data.calendar.frequencies import months_per_step
from bayes_tinar.data.calendar.grid import check_length, window
from bayes_tinar.data.calendar.recognise import are_years
from bayes_tinar.data.calendar.weeks import WEEKS, week_numbers
from bayes_tinar.data.errors import InputError

# The length of a step is averaged over this many, since months and business hours vary.
_SAMPLE = 20


def locate(index: pd.Index, times: pd.Index) -> np.ndarray:
    """Return the position in a regular `index` of each of `times`, or -1 where it has none.

    Periods, timestamps, week numbers and years that mean the same time step are matched.
    """
    keys = _comparable(index, times)
    if keys is None or not keys[0].is_unique:
        raise InputError(
            f"Labels such as {label(times, 0)} cannot be matched to the series, whose labels are "
            f"such as {label(index, 0)}. Give both the same kind of index and the same frequency."
        )
    return keys[0].get_indexer(keys[1])


def _comparable(index: pd.Index, times: pd.Index) -> tuple[pd.Index, pd.Index] | None:
    pair = (index, times)
    if any(side.dtype.kind == "i" for side in pair):
        if not all(side.dtype.kind == "i" or is_yearly(side) for side in pair):
            return None
        return _as_integers(index), _as_integers(times)
    if any(isinstance(side, pd.MultiIndex) for side in pair):
        if any(isinstance(side, pd.PeriodIndex) and season_of(side) != WEEKS for side in pair):
            return None
        return pd.Index(week_numbers(index)), pd.Index(week_numbers(times))
    periods = {side.freq.base for side in pair if isinstance(side, pd.PeriodIndex)}
    if len(periods) > 1:
        return None
    if periods:
        freq = periods.pop()
        return _ordinals(index, freq), _ordinals(times, freq)
    return _comparable_dates(index, times)


def _comparable_dates(index: pd.Index, times: pd.Index) -> tuple[pd.Index, pd.Index]:
    months = months_per_step(index.freq)
    if months and _ordinals(times, "M").is_unique:
        # The first and the last day of a month, quarter or year stand for the same step.
        for freq in ({3: "Q", 12: "Y"}.get(months, "M"), "M"):
            if _ordinals(times, freq).is_unique:
                return _ordinals(index, freq), _ordinals(times, freq)
    if index.tz is not None and times.tz is not None:
        return index, times.tz_convert(index.tz)
    return index.tz_localize(None), times.tz_localize(None)


def _ordinals(times: pd.Index, freq: object) -> pd.Index:
    if isinstance(times, pd.DatetimeIndex):
        times = times.tz_localize(None).to_period(pd.PeriodDtype(freq).freq)
    return pd.Index(times.asi8)


def is_yearly(times: pd.Index) -> bool:
    """Tell whether each label stands for a year of its own."""
    if times.dtype.kind == "i":
        return are_years(times)
    if isinstance(times, pd.DatetimeIndex) and times.freq is None:
        return times.year.is_unique
    return (months_per_step(getattr(times, "freq", None)) or 1) % 12 == 0


def _as_integers(times: pd.Index) -> pd.Index:
    return times if times.dtype.kind == "i" else times.year


def reaching(index: pd.Index, times: pd.Index) -> pd.Index:
    """Return a regular `index` continued at least as far as the latest of `times`."""
    locate(index, times)  # refuses labels of another kind
    end, latest = window(index, len(index) - 1, _SAMPLE + 1), times[times.argsort()[-1:]]
    as_numbers = _as_integers if "i" in (index.dtype.kind, times.dtype.kind) else _as_seconds
    first, last, target = (float(as_numbers(at)[0]) for at in (end[:1], end[-1:], latest))
    if index.dtype.kind == "M" == times.dtype.kind and index.tz and times.tz:
        target = _as_seconds(latest.tz_convert(index.tz))[0]
    ahead = max(int(_SAMPLE * (target - first) / (last - first)), 0)
    check_length(len(index) + ahead, f"Continued to {label(latest, 0)}, the series would have")
    longer = window(index, 0, len(index) + ahead + ahead // 10 + _SAMPLE)
    return longer if as_numbers(longer[-1:])[0] >= target else reaching(longer, times)


def _as_seconds(times: pd.Index) -> np.ndarray:
    since = as_dates(times).tz_localize(None).to_numpy() - np.datetime64(0, "s")
    return since / np.timedelta64(1, "s")
