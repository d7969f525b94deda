"""Align a user's inputs with a series. No other module matches rows to times."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from bayes_tinar.data import calendar
from bayes_tinar.data.categories import sources_of
from bayes_tinar.data.covariates import align_covariates
from bayes_tinar.data.errors import InputError, Message
from bayes_tinar.data.frames import dates_to_index, to_pandas
from bayes_tinar.data.gaps import GAPS, align_gaps, informed_end
from bayes_tinar.data.series import CountSeries, as_counts
from bayes_tinar.data.tables.names import listed

Inputs = Mapping[str, object]
"""The inputs as the user gave them, by keyword. None stands for one that is absent."""


def _exposure(
    given: object, series: CountSeries, *, columns: Sequence[str] | None, needed: np.ndarray
) -> pd.DataFrame:
    given = to_pandas(given)
    if isinstance(given, Real):
        given = pd.Series(given, series.index)
    try:
        table = pd.DataFrame(given)
    except (TypeError, ValueError):
        table = pd.DataFrame()
    if (table := dates_to_index(table)).shape[1] != 1:
        raise InputError("exposure must be one number, or one column with a number per count.")
    named = columns or [table.columns[0] if isinstance(table.columns[0], str) else "exposure"]
    found = align_covariates(table.set_axis(named, axis=1), series, needed=needed, noun="exposure")
    if (negative := found.iloc[:, 0] < 0).any():
        at = int(negative.argmax())
        date = calendar.label(series.index, at)
        raise InputError(f"The exposure at {date} is negative ({found.iloc[at, 0]:g}).")
    return found


ALIGNERS: dict[str, Callable[..., pd.DataFrame]] = {
    "covariates": align_covariates,
    "exposure": _exposure,
}


def _needed(name: str, series: CountSeries, steps: int) -> np.ndarray:
    """A fit reads exposure at every count, and covariates at every transition. A forecast reads
    both from the last count on, and so does a sum over hidden counts."""
    needed = np.append(series.observed, np.ones(steps, bool))
    if name == "covariates":
        needed[: len(series)] &= np.append(False, series.observed[:-1])
    if GAPS in series.inputs:
        needed[series.observed.argmax() + 1 : informed_end(series)] = True
    needed[series.end :] |= steps > 0
    return needed


def align(y: object, given: Inputs | None = None, steps: int = 0) -> CountSeries:
    """The series with the `given` inputs, over its past and `steps` ahead."""
    series = span = as_counts(y)
    if not (present := {name: x for name, x in (given or {}).items() if x is not None}):
        return series
    if (bounds := align_gaps(present.get(GAPS), series)) is not None:
        series = replace(series, inputs={**series.inputs, GAPS: bounds})
    if steps:
        ahead = len(series) + np.arange(steps)
        placed = None if series.placed is None else np.append(series.placed, ahead)
        span = replace(series.window(0, len(series) + steps), placed=placed)
    inputs = {
        name: aligner(present[name], span, columns=None, needed=_needed(name, series, steps))
        for name, aligner in ALIGNERS.items()
        if name in present
    }
    return replace(series, inputs={**series.inputs, **inputs})


def acting_inputs(series: CountSeries) -> dict[str, pd.DataFrame]:
    """The inputs that act on lam, and so are needed at every step of a forecast."""
    return {name: table for name, table in series.inputs.items() if name in ALIGNERS}


def continued(
    series: CountSeries, steps: int, given: Inputs, fed: Collection[str] = (), fitted: int = 0
) -> CountSeries:
    """The series with its inputs filled in from `given`, up to `steps` ahead.

    They are needed from the last count on. Those that are `fed` to a recursion are also needed at
    each count after the first `fitted`.
    """
    for name, value in given.items():
        if value is not None and name not in series.inputs:
            raise InputError(f"The model was fitted without {name}, so it cannot use any.")
    inputs, length = dict(series.inputs), len(series) + steps
    for name, known in acting_inputs(series).items():
        table = np.full((max(length, len(known)), known.shape[1]), np.nan)
        table[: len(known)] = known
        table, wanted = table[:length], np.arange(length) >= series.end
        if name in fed:
            wanted[fitted : len(series)] |= series.observed[fitted:]
        if (lacking := wanted & np.isnan(table).any(axis=1)).any():
            if given.get(name) is None:
                cause = f"The forecast needs future values of {listed(sources_of(known))}."
                remedy = f"Pass {name}= with a row for each of the {steps} steps."
                raise InputError(Message(cause, "future_input", remedy, name=name))
            first = int(lacking.argmax())
            rest = series.window(first, length - first)
            found = ALIGNERS[name](given[name], rest, columns=list(known), needed=lacking[first:])
            table[lacking] = found.to_numpy()[lacking[first:]]
        inputs[name] = pd.DataFrame(table, columns=known.columns)
    return replace(series, inputs=inputs)


def exposure_of(series: CountSeries, steps: int) -> np.ndarray:
    """From the first value to `steps` ahead. With none given, it is 1."""
    if "exposure" not in series.inputs:
        return np.ones(len(series) + steps)
    return np.asarray(series.inputs["exposure"].to_numpy()[: len(series) + steps, 0])
