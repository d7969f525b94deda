"""The blocks of a forecast's steps that make up its totals."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_tinar.data import calendar
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.series import MISSING, CountSeries
from bayes_tinar.model.compiled import Ints

_PERIODS = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}


class Blocks(NamedTuple):
    """Block k is the steps from `edges[k]` to `edges[k + 1]`. The first also has a `known` part.
    `history` holds the earlier totals."""

    edges: Ints
    known: int
    history: CountSeries
    index: pd.Index


def _sums(values: Ints, starts: Ints) -> Ints:
    gaps = np.add.reduceat(values == MISSING, starts) > 0
    return np.where(gaps, MISSING, np.add.reduceat(values, starts))


def equal_blocks(past: CountSeries, index: pd.Index, every: int) -> Blocks:
    """Each of `every` steps, and dated by its first."""
    if every > len(index):
        raise InputError(f"A block of {every:,} steps is longer than the horizon, {len(index):,}.")
    starts, edges = (
        np.arange(len(past) % every, len(past), every),
        np.arange(0, len(index) + 1, every),
    )
    values = _sums(past.values, starts) if len(starts) else np.array([MISSING])
    history = CountSeries(values, past.index[len(past) % every % len(past) :: every], past.name)
    return Blocks(edges, 0, history, index[: edges[-1] : every])


def calendar_blocks(past: CountSeries, steps: int, name: str) -> Blocks:
    """The whole periods that end within the steps. A step belongs to the period of its date."""
    if (code := _PERIODS.get(name, name)) not in _PERIODS.values():
        raise InputError(f"every is a number of steps, or one of {list(_PERIODS)}, not {name!r}.")
    dates = calendar.as_dates(calendar.window(past.index, 0, len(past) + steps + 1))
    if not isinstance(dates, pd.DatetimeIndex):
        raise InputError(f"Totals by {name} need dates. Give a number of steps instead.")
    dates = dates.tz_localize(None)
    periods = dates.insert(0, dates[0] - np.diff(dates).min()).to_period(code)
    if np.diff(periods.asi8).max() > 1:
        raise InputError(f"The steps are longer than a {name}.")
    starts = np.flatnonzero(np.diff(periods.asi8))  # as positions in the series
    before, after = starts[starts <= len(past)], starts[starts > len(past)]
    running = past.values[before[-1] :] if len(before) else np.array([MISSING])
    starts = after if MISSING in running else np.append(len(past), after)
    if len(starts) < 2:
        raise InputError(f"No whole {name} ends within the horizon of {steps:,} steps.")
    index = periods[1 + starts[:-1]].rename(past.index.name)
    ends = [*before, *after[: int(MISSING in running)]]
    values = np.append(past.values, np.full(steps, MISSING))[: ends[-1]]
    totals = _sums(values, np.array(ends[:-1])) if ends[1:] else np.array([MISSING])
    earlier = pd.period_range(end=index[0] - 1, periods=len(totals), name=index.name)
    known = 0 if MISSING in running else int(running.sum())
    return Blocks(starts - len(past), known, CountSeries(totals, earlier, past.name), index)
