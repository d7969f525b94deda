"""Joint paths of coupled series from one origin after another, and each series' distributions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_tinar.coupled.wiring import Wiring
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Ints
from bayes_tinar.model.coupling import Node, advance_together
from bayes_tinar.model.simulation import Paths
from bayes_tinar.model.terms import Links
from bayes_tinar.predict.distribution import Distribution
from bayes_tinar.predict.draws import Draws, systematic

_MOST_BEHIND = 12  # steps that a late series is simulated; before those, its last count stands in
_WORK = 2e7  # multiplications for the exact law of one series' next step


@dataclass(frozen=True, eq=False)
class Outlook:
    """All series at one time. Each has as many paths, of equal weight. The `known` counts follow,
    and then so many `steps`."""

    nodes: Sequence[Node]
    wiring: Wiring
    known: Ints
    steps: int

    def moving(self, count: int, rng: np.random.Generator) -> Iterator[list[Node]]:
        """The nodes after each of the `steps`. In a network, a path's series share their draw."""
        draws = systematic(np.ones(len(self.nodes[0].paths)), count, rng.random())
        nodes = [node._replace(paths=node.paths.take(draws)) for node in self.nodes]
        behind = self.known.shape[1]
        moves = advance_together(nodes, self.wiring, behind + self.steps, rng, self.known)
        return (nodes for step, _ in enumerate(moves) if step >= behind)

    def paths(self, count: int, rng: np.random.Generator) -> Ints:
        """(series, step, path) values."""
        steps = [[n.paths.recent[:, 0].copy() for n in nodes] for nodes in self.moving(count, rng)]
        return np.swapaxes(steps, 0, 1)[..., rng.permutation(count)]

    def predictions(
        self, count: int, rng: np.random.Generator, later: Ints | None = None
    ) -> list["Marginal"]:
        """The first step is exact where no count is missing, and others are histograms of `count`
        paths. The log probabilities are those of the (series, step) `later` counts."""
        found = [Marginal([], []) for _ in self.nodes]
        exact = not self.known.size
        for nodes in self.moving(len(self.nodes[0].paths), rng) if exact else ():
            for k, (own, node) in enumerate(zip(found, nodes, strict=True)):
                own.add(node.paths, None if later is None else later[k, 0], _WORK)
            break
        if self.steps == 1 and all(own.steps for own in found):
            return found
        for step, nodes in enumerate(self.moving(count, rng)):
            for k, (own, node) in enumerate(zip(found, nodes, strict=True)):
                if len(own.steps) == step:
                    own.add(node.paths, None if later is None else later[k, step], 0)
        return found


@dataclass(frozen=True)
class Marginal:
    """One series' forecast."""

    steps: list[Distribution]
    logs: list[float]

    def add(self, paths: Paths, value: int | None, budget: float) -> None:
        """The step that the paths have just taken: exact, unless that passes the `budget`; with no
        budget, a histogram."""
        weights = np.full(len(paths), 1 / len(paths))
        if budget:
            table, work = paths.latest_mixture(weights, budget)
            if work == math.inf:
                return
            self.steps.append(Distribution.from_row(table[0]))
        else:
            self.steps.append(Distribution.of(paths.recent[:, 0], weights[0]))
        if value is not None:
            logs = paths.layout.kernel.logpmf(paths.latest, np.array(max(value, 0)))
            self.logs.append(float(np.logaddexp.reduce(logs) - math.log(len(paths))))

    def log_probability(self, step: int, value: int) -> float:
        return self.logs[step]


class Forecaster:
    """Takes so many of each series' `draws` along the panel, whose inputs reach `steps` ahead."""

    def __init__(
        self, draws: Sequence[Draws], panel: Sequence[CountSeries], wiring: Wiring, count: int,
        steps: int = 0,
    ) -> None:  # fmt: skip
        count = min(count, max(map(len, draws)))
        self._draws = [part.resampled(count) for part in draws]
        if wiring.weights is None:  # so that no two series' draws go together
            rng = np.random.default_rng(0)
            self._draws = [part[rng.permutation(count)] for part in self._draws]
        self._designs = [
            part.problem.design(_with_room(y, steps), steps)
            for part, y in zip(draws, panel, strict=True)
        ]
        self._wiring, self._values = wiring, np.array([y.values for y in panel])
        self._paths: list[Paths] = []
        self._seen = 0

    def after(self, origin: int, steps: int) -> Outlook:
        """From the first `origin` counts. The origins must rise."""
        recent = self._values[:, max(origin - _MOST_BEHIND, self._seen, 1) - 1 : origin] >= 0
        start = origin - int(
            recent[:, ::-1].argmax(axis=1).max(initial=0, where=recent.any(axis=1))
        )
        for k, (part, design) in enumerate(zip(self._draws, self._designs, strict=True)):
            known = self._values[k, :start]
            known = known if known.max() >= 0 else np.append(known[1:], 0)  # it has not begun
            if self._seen:
                self._paths[k].follow(known, design, self._seen)
            else:
                layout = part.problem.layout
                self._paths.append(Paths.start(layout, part.theta, part.splits, known, design))
        self._seen = start
        nodes = [
            Node(paths.for_forecast(), design[start : origin + steps], part.problem.levels)
            for paths, design, part in zip(self._paths, self._designs, self._draws, strict=True)
        ]
        return Outlook(nodes, self._wiring, self._values[:, start:origin], steps)


def _with_room(series: CountSeries, steps: int) -> CountSeries:
    """Paths write their own links, in rows that the table does not yet have."""
    if Links.name not in series.inputs:
        return series
    table = series.inputs[Links.name].reindex(pd.RangeIndex(len(series) + steps + 1))
    return replace(series, inputs={**series.inputs, Links.name: table})
