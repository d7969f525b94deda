"""A series' runs of gaps, arranged for the filter."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayes_tinar.data.calendar import label
from bayes_tinar.data.errors import InputError, Message
from bayes_tinar.data.gaps import bounds_of, with_midpoints
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Flags, Ints
from bayes_tinar.model.laws.law import ranges

MAX_STATES = 500  # a step between two hidden counts costs the square of this
_MOST_PAIRS = 2_000_000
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

    def pieces(self) -> list["Runs"]:
        """Consecutive runs, few enough for their transitions to fit in memory."""
        widths = np.diff(self.offset)
        pairs = np.append(0, widths[1:] * widths[:-1]).cumsum()[self.ends]
        cuts = [0, *(np.flatnonzero(np.diff(pairs // _MOST_PAIRS)) + 1).tolist(), len(pairs)]
        return [self._piece(start, stop) for start, stop in pairwise(cuts)]

    def _piece(self, start: int, stop: int) -> "Runs":
        a, b = self.first[start], self.first[stop]
        nodes = self.time[a:b], self.low[a:b], self.high[a:b]
        return Runs(
            self.first[start : stop + 1] - a, *nodes, self.offset[a : b + 1] - self.offset[a]
        )


@dataclass(frozen=True, eq=False)
class Blocks:
    """The transitions into each node, as blocks of a table, which `Kernel.pmf` lays end to end.

    The table has a row for each `previous` count at a `time`. `places[node]` is where its first
    transition lies, and how far apart its rows do; that is 0 where a run starts.
    """

    time: Ints
    previous: Ints
    shapes: Ints
    places: Ints

    @cached_property
    def size(self) -> int:
        return int(self.shapes[:, 1] @ self.shapes[:, 3])

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """The row and the count of each transition."""
        columns, low = (self.shapes[:, k].repeat(self.shapes[:, 1]) for k in (3, 2))
        return np.arange(len(columns)).repeat(columns), ranges(low, columns)


def make_blocks(runs: Runs, constant: bool) -> Blocks:
    """Where the laws are `constant` in time, the nodes with small counts share one block."""
    node = np.setdiff1d(np.arange(len(runs.time)), runs.first)
    low, widths, places = runs.low, np.diff(runs.offset), np.zeros((len(runs.time), 2), np.int64)
    highest = np.maximum(runs.high[node - 1], runs.high[node])
    shared, top = node[constant & (highest < MAX_STATES)], 0
    own = np.setdiff1d(node, shared)
    parts = np.column_stack([runs.time[own], low[own - 1], widths[own - 1], low[own], widths[own]])
    if len(shared):
        top = highest[highest < MAX_STATES].max() + 1
        parts = np.vstack([[0, 0, top, 0, top], parts])
    time, first, rows, least, columns = parts.T
    places[shared, 0], places[shared, 1] = low[shared - 1] * top + low[shared], top
    starts = ((rows * columns).cumsum() - rows * columns)[len(parts) - len(own) :]
    places[own, 0], places[own, 1] = starts, widths[own]
    shapes = np.column_stack([rows.cumsum() - rows, rows, least, columns])
    return Blocks(time.repeat(rows), ranges(first, rows), shapes, places)


def make_runs(series: CountSeries, hidden: Flags, ceiling: int | None) -> Runs:
    """The runs over some whole stretches of gaps. One that opens the series starts from the
    median, at time -1."""
    edges = np.flatnonzero(np.diff(hidden, prepend=False, append=False))
    before, after = edges[::2] - 1, edges[1::2]
    closed = np.append(series.observed, False)[after]
    first = np.append(0, (after + closed - before).cumsum())
    time = np.arange(first[-1]) + np.repeat(before - first[:-1], np.diff(first))
    bounds, known = bounds_of(series, len(series)), with_midpoints(series)
    known = known[known >= 0]
    top = ceiling or math.inf
    top = min(top, known.max() + math.ceil(_REACH_SDS * known.std()) + _REACH)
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
