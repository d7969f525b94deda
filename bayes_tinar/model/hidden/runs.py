"""A series' runs of gaps, arranged for the filter."""

import math
from typing import NamedTuple

import numpy as np

from bayes_tinar.data.calendar import label
from bayes_tinar.data.errors import InputError, Message
from bayes_tinar.data.gaps import bounds_of, with_midpoints
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Flags, Ints

MAX_STATES = 500  # a step between two hidden counts costs the square of this
# An open upper bound lies this many sds, and some counts, above the highest count. Even a
# geometric tail has lost all but about 1e-5 of its mass there.
_REACH_SDS, _REACH = 8, 20


class Runs(NamedTuple):
    """A run is the count before some gaps, the gaps, and any count after them. Each is a *node* at
    a `time`, with the states `low` to `high`; a seen count has one state.

    The nodes of run k are `first[k]` to `first[k + 1]`. In a flat vector over all states, those of
    node n start at `offset[n]`.
    """

    first: Ints
    time: Ints
    low: Ints
    high: Ints
    offset: Ints

    @property
    def ends(self) -> Ints:
        """The last node of each run."""
        return self.first[1:] - 1

    @property
    def node_of_state(self) -> Ints:
        return np.repeat(np.arange(len(self.time)), np.diff(self.offset))

    @property
    def states(self) -> Ints:
        node = self.node_of_state
        return np.asarray(np.arange(self.offset[-1]) - self.offset[node] + self.low[node])


def make_runs(series: CountSeries, hidden: Flags) -> Runs:
    """The runs over some whole stretches of gaps. One that opens the series starts from the
    median, at time -1."""
    edges = np.flatnonzero(np.diff(hidden, prepend=False, append=False))
    before, after = edges[::2] - 1, edges[1::2]
    closed = np.append(series.observed, False)[after]
    first = np.append(0, (after + closed - before).cumsum())
    time = np.arange(first[-1]) + np.repeat(before - first[:-1], np.diff(first))
    bounds, known = bounds_of(series, len(series)), with_midpoints(series)
    known = known[known >= 0]
    top = known.max() + math.ceil(_REACH_SDS * known.std()) + _REACH
    values = np.append(series.values, int(np.median(known)))[time]
    low, high = np.where(values >= 0, values, np.minimum(bounds[time].T, top)).astype(np.int64)
    if (widths := high - low + 1).max() > MAX_STATES:
        at = int(widths.argmax())
        cause = (
            f"The gap at {label(series.index, time[at])} may hold any of {widths[at]:,} counts, "
            f"and the exact likelihood sums over {MAX_STATES} at most."
        )
        remedy = "Give it narrower bounds, or use gaps='drop'."
        raise InputError(Message(cause, "wide_gap", remedy))
    return Runs(first, time, low, high, np.append(0, widths.cumsum()))
