"""What is known of the counts in a series' gaps: a lower and an upper bound for each time.

They are the input "gaps". A series without it drops the transitions that touch a gap.
"""

from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from bayes_tinar.data import calendar
from bayes_tinar.data.arguments import MAX_COUNT
from bayes_tinar.data.covariates import align_covariates
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.frames import to_pandas
from bayes_tinar.data.series import MISSING, CountSeries

GAPS = "gaps"
_ENDS, _ANY = ["lower", "upper"], (0.0, np.inf)


def align_gaps(given: object, series: CountSeries) -> pd.DataFrame | None:
    """The bounds at each time, or None for "drop". An end that is not given is open."""
    if given is None or (isinstance(given, str) and given == "drop"):
        return None
    given = _ANY if isinstance(given, str) and given == "exact" else given
    pair = isinstance(given, tuple | list) and len(given) == len(_ENDS)
    if pair and all(x is None or (isinstance(x, Real) and x is not True) for x in given):  # type: ignore[attr-defined]
        bounds = np.tile(np.array(given, float), (len(series), 1))
    elif isinstance(table := to_pandas(given), pd.DataFrame) and set(_ENDS) <= set(table.columns):
        if calendar.is_positional(series.index) and table.index.dtype.kind == "i":
            table = table.reindex(series.index)
        open_ended, nowhere = table.replace(np.inf, np.nan), np.zeros(len(series), bool)
        found = align_covariates(open_ended, series, columns=_ENDS, needed=nowhere, noun="bound")
        bounds = found.to_numpy()
    else:
        raise InputError(
            "gaps must be 'drop', 'exact', the bounds of every hidden count such as (1, 4), or a "
            f"table with the columns 'lower' and 'upper'; got {str(given)[:60]!r}."
        )
    bounds = np.where(np.isnan(bounds), _ANY, bounds)
    lower, upper = bounds.T
    good = (
        (lower >= 0) & (lower <= np.minimum(upper, MAX_COUNT)) & (bounds == bounds.round()).all(1)
    )
    if not good.all():
        at = int(good.argmin())
        where = "" if pair else f" at {calendar.label(series.index, at)}"
        raise InputError(
            f"The bounds of a gap must be counts with lower <= upper; got {lower[at]:g} and "
            f"{upper[at]:g}{where}."
        )
    return pd.DataFrame(bounds, series.index, _ENDS)


def bounds_of(series: CountSeries, length: int) -> np.ndarray:
    """(lower, upper) for `length` times. Past the table, bounds that all rows share still hold."""
    known = series.inputs[GAPS].to_numpy() if GAPS in series.inputs else np.array([_ANY])
    bounds = np.tile(known[0] if (known == known[0]).all() else _ANY, (length, 1))
    bounds[: len(known)] = known[:length]
    return bounds


def bounded(series: CountSeries) -> np.ndarray:
    """True at the gaps whose bounds say something."""
    return np.asarray(~series.observed & (bounds_of(series, len(series)) != _ANY).any(axis=1))


def informed_end(series: CountSeries) -> int:
    """The length up to the last count or bounded gap."""
    if GAPS not in series.inputs:
        return series.end
    return len(series) - int((series.observed | bounded(series))[::-1].argmax())


def with_midpoints(series: CountSeries) -> np.ndarray:
    """The values, with each bounded gap at the middle of its bounds. Default priors and the default
    range of r use them, since the counts that were seen are no fair sample."""
    if GAPS not in series.inputs:
        return series.values
    lower, upper = bounds_of(series, len(series)).T
    middle = np.where(np.isinf(upper), lower, (lower + upper) / 2).round()
    return np.where(bounded(series), middle, series.values).astype(np.int64)


def hidden_like(series: CountSeries, path: np.ndarray) -> CountSeries:
    """A simulated path, hidden as the series was.

    A gap stays one while the path is within its bounds. A range in which no count was ever seen is
    suppressed wherever the path enters it.
    """
    if GAPS not in series.inputs:
        return replace(series, values=np.where(series.observed, path, MISSING))
    bounds, seen = bounds_of(series, len(series)), series.values[series.observed]
    hidden = ~series.observed & (bounds[:, 0] <= path) & (path <= bounds[:, 1])
    for low, high in np.unique(bounds[~series.observed], axis=0):
        if not ((low <= seen) & (seen <= high)).any():
            entered = ~hidden & (low <= path) & (path <= high)
            bounds[entered], hidden = (low, high), hidden | entered
    first = series.observed.argmax()
    hidden[: first + 1] = np.arange(first + 1) < first
    inputs = {**series.inputs, GAPS: pd.DataFrame(bounds, columns=_ENDS)}
    return replace(series, values=np.where(hidden, MISSING, path), inputs=inputs)
