"""Move along a regular index."""

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import MAX_LENGTH
from bayes_tinar.data.calendar.weeks import weeks_on
from bayes_tinar.data.errors import InputError


def is_positional(index: pd.Index) -> bool:
    """Tell whether an index is pandas' default 0, 1, 2, ..., which says nothing about time."""
    if isinstance(index, pd.RangeIndex):
        return index.start == 0 and index.step == 1
    return index.dtype.kind in "iu" and index.equals(pd.RangeIndex(len(index)))


def check_length(length: int, what: str = "The series has") -> None:
    """Refuse more time steps than the package's limit."""
    if length > MAX_LENGTH:
        raise InputError(f"{what} {length:,} values; the limit is {MAX_LENGTH:,}.")


def window(index: pd.Index, start: int, length: int) -> pd.Index:
    """Return `length` labels of a regular index from position `start`, also past its end."""
    if isinstance(index, pd.RangeIndex):
        first = index.start + start * index.step
        return pd.RangeIndex(first, first + length * index.step, index.step, name=index.name)
    steps = np.arange(start, start + length)
    if isinstance(index, pd.MultiIndex):
        return weeks_on(index, steps)
    if isinstance(index, pd.PeriodIndex):
        ordinals = index.asi8[0] + steps * index.freq.n
        return pd.PeriodIndex.from_ordinals(ordinals, freq=index.freq, name=index.name)
    known = min(start, len(index) - 1)
    dates = date_grid(index[known], start - known + length, index.freq, index.unit)
    return dates[start - known :].rename(index.name)


def date_grid(first: pd.Timestamp, length: int, freq: pd.DateOffset, unit: str) -> pd.DatetimeIndex:
    """Return `length` dates from `first`."""
    try:
        if length == 1 and freq.is_on_offset(first):  # pandas 2 cannot take 0 of some steps
            return pd.date_range(first, first, freq=freq, unit=unit)
        return pd.date_range(first, periods=length, freq=freq, unit=unit)
    except (OverflowError, pd.errors.OutOfBoundsDatetime, pd.errors.OutOfBoundsTimedelta):
        raise InputError(
            f"{length:,} steps from {first} pass the last date that pandas can hold. "
            "Use a PeriodIndex."
        ) from None
    except Exception:
        # A clock change skips or repeats one of these times; the wall clock has them all.
        # The exception's class depends on the time zone library.
        if first.tz is None:
            raise
        return date_grid(first.tz_localize(None), length, freq, unit)
