"""The forward and backward recursions over a run of gaps.

    a[t](j) = sum over i of a[t - 1](i) P(j | i),    for j within the bounds at t

The sum of the last a is the run's factor in the likelihood. Each a is stored normalised, which
makes it the filtered law. The P(j | i) come from the kernel as `Blocks`, so any law will do.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.hidden.runs import Blocks, Runs, make_blocks
from bayes_tinar.model.laws.propagation import add_scaled
from bayes_tinar.model.layout import Layout
from bayes_tinar.model.native import checkpoint
from bayes_tinar.model.rows import Rows

_UNDERFLOW = 1e-120  # below this, the kernel's blocks may have lost terms that matter
_AT_ONCE = 200_000  # probabilities that stay in the processor's cache


@compiled
def _forward(
    runs: Runs, places: Ints, probabilities: Floats, filtered: Floats, factors: Floats
) -> None:
    """For each draw, write the filtered laws and each node's log factor."""
    work = 0
    for draw in range(len(filtered)):
        laws, given = filtered[draw], probabilities[draw]
        for node in range(len(runs.time)):
            at, stop, total = runs.offset[node], runs.offset[node + 1], 0.0
            start, stride = places[node, 0], places[node, 1]
            if not stride:  # a run starts here
                laws[at], factors[draw, node] = 1.0, 0.0
                continue
            before = runs.offset[node - 1]
            for k in range(at, stop):
                laws[k] = 0.0
            for i in range(at - before):
                add_scaled(laws, at, laws[before + i], given, start + i * stride, stop - at)
            for k in range(at, stop):
                total += laws[k]
            for k in range(at, stop):
                laws[k] = laws[k] / total if total > 0 else 1 / (stop - at)
            factors[draw, node], work = math.log(total), checkpoint(work + stop - before)


@inner
def write_ratios(
    runs: Runs,
    places: Ints,
    node: int,
    given: Floats,
    filtered: Floats,
    smoothed: Floats,
    out: Floats,
) -> None:
    """For each state j of a node, its smoothed probability over its predicted one. The smoothed
    probability of a transition is then filtered(i) P(j | i) times that."""
    before, at, size = (
        runs.offset[node - 1],
        runs.offset[node],
        runs.high[node] - runs.low[node] + 1,
    )
    for j in range(size):
        out[j] = 0.0
    for i in range(at - before):
        add_scaled(out, 0, filtered[before + i], given, places[node, 0] + i * places[node, 1], size)
    for j in range(size):
        out[j] = smoothed[at + j] / out[j] if out[j] > 1e-300 else 0.0


@compiled
def _backward(
    runs: Runs,
    places: Ints,
    probabilities: Floats,
    filtered: Floats,
    ratios: Floats,
    smoothed: Floats,
) -> None:
    """Turn `smoothed`, a copy of the filtered laws, into the smoothed ones."""
    for draw in range(len(filtered)):
        given, laws, out = probabilities[draw], filtered[draw], smoothed[draw]
        for node in range(len(runs.time) - 1, 1, -1):
            if places[node, 1] and places[node - 1, 1]:
                write_ratios(runs, places, node, given, laws, out, ratios)
                before = runs.offset[node - 1]
                for i in range(runs.offset[node] - before):
                    total, start = 0.0, places[node, 0] + i * places[node, 1]
                    for j in range(runs.high[node] - runs.low[node] + 1):
                        total += given[start + j] * ratios[j]
                    out[before + i] = laws[before + i] * total


class Passed(NamedTuple):
    """By draw: the probabilities that the filter's blocks were `given`, each up to a factor; the
    filtered laws; and the log factor of each node."""

    filter: "Filter"
    given: Floats
    filtered: Floats
    factors: Floats

    @property
    def smoothed(self) -> Floats:
        runs, smoothed = self.filter.runs, self.filtered.copy()
        ratios = np.empty(np.diff(runs.offset).max())
        _backward(runs, self.filter.blocks.places, self.given, self.filtered, ratios, smoothed)
        return smoothed


class Filter:
    """Some consecutive runs, under one model and design."""

    def __init__(self, layout: Layout, design: Floats, runs: Runs, blocks: Blocks) -> None:
        self.layout, self.design, self.runs, self.blocks = layout, design, runs, blocks
        self.rows = self.rows_at(np.arange(len(blocks.time)), 0 * blocks.time)

    def rows_at(self, rows: Ints, values: Ints, weights: Floats | None = None) -> Rows:
        """Transitions from some of the blocks' rows."""
        time, previous = self.blocks.time[rows], self.blocks.previous[rows]
        return self.layout.rows_after(self.design, time, previous, values, weights)

    @cached_property
    def _careful(self) -> "Filter":
        """With a block for each node."""
        return Filter(self.layout, self.design, self.runs, make_blocks(self.runs, False))

    def _pass(self, given: Floats) -> Passed:
        runs = self.runs
        filtered, factors = (np.empty((len(given), n)) for n in (runs.offset[-1], len(runs.time)))
        _forward(runs, self.blocks.places, given, filtered, factors)
        return Passed(self, given, filtered, factors)

    def _in_logs(self, theta: Floats, split: Ints) -> Passed:
        """With each block's largest probability taken out."""
        (rows, values), places = self.blocks.pairs, self.blocks.places
        laws = self.layout.laws(theta[None], split[None], self.rows)[0]
        logs, starts = self.layout.kernel.logpmf(laws[rows], values), places[places[:, 1] > 0, 0]
        scales = np.maximum(np.maximum.reduceat(logs, starts), -1e300)
        found = self._pass(np.exp(logs - scales.repeat(np.diff(starts, append=len(logs))))[None])
        found.factors[0, places[:, 1] > 0] += scales
        return found

    def forward(self, theta: Floats, splits: Ints) -> Iterator[tuple[slice, Passed]]:
        """The filter for some draws at a time. One that underflows comes again, on its own."""
        step = max(_AT_ONCE // self.blocks.size, 1)
        for at in range(0, len(theta), step):
            laws = self.layout.laws(theta[at : at + step], splits[at : at + step], self.rows)
            yield (
                slice(at, at + step),
                (found := self._pass(self.layout.kernel.pmf(laws, self.blocks.shapes))),
            )
            for draw in at + np.flatnonzero(~(found.factors.min(axis=1) > math.log(_UNDERFLOW))):
                yield slice(draw, draw + 1), self._careful._in_logs(theta[draw], splits[draw])  # noqa: SLF001


class Filters(list[Filter]):
    """All of a series' runs, in pieces that fit in memory."""

    def __init__(self, layout: Layout, design: Floats, runs: Runs) -> None:
        constant = layout.is_constant(design)
        super().__init__(
            Filter(layout, design, piece, make_blocks(piece, constant)) for piece in runs.pieces()
        )

    def __call__(self, theta: Floats, splits: Ints, wanted: str = "factors") -> Floats:
        """For each draw, the log factor of each node; or the "filtered" or "smoothed" laws."""
        parts = []
        for one in self:
            size = len(one.runs.time) if wanted == "factors" else one.runs.offset[-1]
            parts.append(np.empty((len(theta), size)))
            for draws, found in one.forward(theta, splits):
                parts[-1][draws] = getattr(found, wanted)
        return np.hstack(parts) if parts[1:] else parts[0]
