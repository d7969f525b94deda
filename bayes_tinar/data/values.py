"""Check values as counts, whatever holds them."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import MAX_COUNT
from bayes_tinar.data.calendar import check_length
from bayes_tinar.data.errors import InputError, Message

MISSING = -1
# How agencies mark a count that they withhold: <5, 1-4, Suppressed.
SUPPRESSED = re.compile(
    r"(?:[<\u2264]=?|(?:less|fewer) than|under)\s*\d+|\d+\s*(?:[-\u2013]|to)\s*\d+"
    r"|(?:data )?(?:suppressed|withheld|censored|redacted|masked)",
    re.IGNORECASE,
)

Place = Callable[[int], str]
"""Words for where a value is, such as "at position 3", given its position."""


def at_position(position: int) -> str:
    """The place of an undated value."""
    return f"at position {position}"


def count_values(y: object, place: Place = at_position) -> np.ndarray:
    """Return a new int64 array of the counts in `y`, with MISSING at the gaps."""
    array = y if type(y) is np.ndarray else _as_array(y)
    if array.ndim != 1:
        array = _one_column(array)
    check_length(len(array))
    if array.dtype.kind in "iu":
        counts = array.astype(np.int64)
        # Seen as unsigned, a negative number is huge, so one pass checks both ends.
        if not len(counts) or counts.view(np.uint64).max() <= MAX_COUNT:
            return counts
    numbers = as_floats(array, place)
    gaps = np.isnan(numbers)
    good = (numbers >= 0) & (numbers <= MAX_COUNT) & (numbers == np.floor(numbers)) | gaps
    if not good.all():
        at = int(np.argmin(good))
        raise _not_a_count(float(numbers[at]), place(at))
    return np.where(gaps, MISSING, numbers).astype(np.int64)


def as_floats(array: np.ndarray, place: Place) -> np.ndarray:
    """Return numbers as float64, with NaN for what is missing. Refuse anything else."""
    if array.dtype.kind in "iuf" or not len(array):
        return array.astype(np.float64, copy=False)
    if array.dtype.kind in "mM":
        raise InputError(f"The value {place(0)} is a time ({array[0]}), not a number.")
    items = array.tolist()
    return np.array([_as_float(item, at, place) for at, item in enumerate(items)], np.float64)


def _as_float(item: object, at: int, place: Place) -> float:
    if item is None or item is pd.NA or item is pd.NaT or item is np.ma.masked:
        return np.nan
    if isinstance(item, bool | np.bool_):
        raise InputError(
            f"The value {place(at)} is the boolean {item}, not a number. "
            "If True means one event, convert the values to integers."
        )
    if isinstance(item, Real | Decimal) and not isinstance(item, np.timedelta64):
        try:
            return float(item)
        except OverflowError:
            raise InputError(f"The value {place(at)} is too large.") from None
    if isinstance(item, str) and item.startswith("="):
        raise InputError(
            f"The value {place(at)} is text ({item[:40]!r}): a formula that was never calculated. "
            "Open the file in a spreadsheet program, and save it again."
        )
    if isinstance(item, str) and SUPPRESSED.fullmatch(item.strip()):
        cause = f"The value {place(at)} is text ({item[:40]!r}): a suppressed count."
        remedy = (
            f"Read it as a gap with missing=[{item[:40]!r}] (--missing), and give the model its "
            "bounds, as in gaps=(1, 4) (--gaps 1:4)."
        )
        raise InputError(Message(cause, "suppressed", remedy))
    what = f"text ({item[:40]!r})" if isinstance(item, str | bytes) else f"a {type(item).__name__}"
    raise InputError(f"The value {place(at)} is {what}, not a number.")


def _not_a_count(number: float, where: str) -> InputError:
    shown = f"{number:,.0f}" if number.is_integer() and abs(number) < 1e16 else repr(number)
    if np.isinf(number):
        cause = "is infinite"
    elif number < 0:
        cause = f"is negative ({shown}); counts start at 0, and a missing one is left empty or NaN"
    elif number > MAX_COUNT:
        cause = f"is {shown}; the limit for a count is {MAX_COUNT:,}"
    else:
        cause = f"is {shown}, not a whole number"
    return InputError(f"The value {where} {cause}.")


def _as_array(y: Any) -> np.ndarray:
    if isinstance(y, str | bytes) or not (isinstance(y, Sequence) or hasattr(y, "__array__")):
        hint = " To read a file, use read_counts." if isinstance(y, str) else ""
        raise InputError(
            f"The counts must be a list, an array or a Series, not a {type(y).__name__}.{hint}"
        )
    check_length(len(y) if isinstance(y, Sequence) else int(np.size(y)))
    if isinstance(y, np.ma.MaskedArray):
        data = y.data.astype(np.float64 if y.dtype.kind in "iuf" else object)
        return np.where(np.ma.getmaskarray(y), np.nan, data)
    if isinstance(y, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        if isinstance(y.dtype, np.dtype):
            return y.to_numpy()
        if y.dtype.kind in "iuf":
            return y.to_numpy(np.float64, na_value=np.nan)
        return np.asarray(y.astype(object))
    if isinstance(y, Sequence):
        # NumPy would turn True into 1, and every number beside a string into text.
        if all(kind is int or issubclass(kind, float | np.integer) for kind in set(map(type, y))):
            return np.array(y)
        return np.fromiter(y, dtype=object, count=len(y))
    return np.asarray(y)


def _one_column(array: np.ndarray) -> np.ndarray:
    if array.ndim == 2 and array.shape[1] == 1:
        return array[:, 0]
    raise InputError(f"The counts must be one series, not an array of shape {array.shape}.")
