"""Paths of several series that move on together, each fed by the others' last counts."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.regimes import CODE_COLUMN
from bayes_tinar.model.simulation import RUNAWAY, Paths

Feed = Callable[[Floats], Sequence[Floats]]
"""From the (series, column) counts, each series' (label, column) values of its links."""


class Node(NamedTuple):
    """One series' paths, its design from the next step on, and any thresholds on another series."""

    paths: Paths
    design: Floats
    levels: Floats | None

    def row(self, step: int, fed: Floats) -> Floats:
        """The design of one step, for each path."""
        if self.paths.layout.links is None:
            return self.design[step : step + 1]
        self.write_links(rows := self.design[None, step : step + 1].repeat(len(self.paths), 0), fed)
        return rows

    def write_links(self, rows: Floats, fed: Floats) -> None:
        if links := self.paths.layout.links:
            rows[:, 0, self.paths.layout.columns_of(links)] = fed.T
            if links.driver and self.levels is not None:
                rows[:, 0, CODE_COLUMN] = self.levels.searchsorted(fed[-1])


def advance_together(
    nodes: Sequence[Node],
    feed: Feed,
    steps: int,
    rng: np.random.Generator,
    known: Ints | None = None,
) -> Iterator[Ints]:
    """The (series, path) values after each step. `known` are the (series, step) counts of the first
    steps, which are drawn only at a gap."""
    last = np.array([node.paths.recent[:, 0] for node in nodes])
    for step in range(steps):
        for k, (node, fed) in enumerate(zip(nodes, feed(last.astype(float)), strict=True)):
            if known is not None and step < known.shape[1] and known[k, step] >= 0:
                node.paths.observe(node.row(step, fed), np.full((last.shape[1], 1), known[k, step]))
            else:
                node.paths.advance(node.row(step, fed), rng)
        last = np.array([node.paths.recent[:, 0] for node in nodes])
        if last.max() >= RUNAWAY:
            raise InputError(
                f"The coupled series pass {RUNAWAY:,}; check the model and its inputs."
            )
        yield last
