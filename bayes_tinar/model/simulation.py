"""The one simulator: paths that stand somewhere in a series, and move on."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from bayes_tinar.model import dynamics as recursive
from bayes_tinar.model.compiled import Flags, Floats, Ints, compiled, inner
from bayes_tinar.model.dynamics import Dynamics
from bayes_tinar.model.laws import propagation, table
from bayes_tinar.model.laws.fast import FastKernel
from bayes_tinar.model.laws.table import RUNAWAY
from bayes_tinar.model.layout import Layout
from bayes_tinar.model.native import checkpoint, source_of
from bayes_tinar.model.regimes import (
    CODE_COLUMN,
    DELAY,
    NO_THRESHOLD,
    THRESHOLD,
    UPPER,
    regime_of,
    write_last_regimes,
)
from bayes_tinar.model.splits import from_names, regime_under
from bayes_tinar.model.structure import UNMOVED, Structure, write_locals, write_source
from bayes_tinar.model.terms.feedback import Columns, feed_back

__all__ = ["RUNAWAY", "Paths", "simulate_steps"]

# What `_step` does in the place of a draw.
_ONLY_LAWS, _GIVEN = 0, 1
_MOST_COUNT, _MOST_CELLS = 2**17, 20_000_000  # of a distribution; 160 MB of probabilities


@inner
def _remember(recent: Ints, value: int) -> None:
    for back in range(len(recent) - 1, 0, -1):
        recent[back] = recent[back - 1]
    recent[0] = value


@compiled
def _step(
    structure: Structure, dynamics: Dynamics | None, feedback: Columns, forms: Floats | None,
    theta: Floats, splits: Ints, recent: Ints, regimes: Ints, states: Floats, designs: Floats,
    source: int, laws: Floats, values: Ints,
) -> None:  # fmt: skip
    """For each path and row of its design, write its `laws`, then draw its value and observe it.

    With no `forms` nothing is drawn: as `source` says, the `values` are given, or the paths stay.
    theta, the splits, the designs and the laws are (path, step, column), with one step, or one
    design, where that will do. It overwrites a design's feedback columns.
    """
    work = 0
    for path in range(len(recent)):
        past, state, own = recent[path], states[path], laws[path]
        design = designs[min(path, len(designs) - 1)]
        for step in range(len(design)):
            one = theta[path, min(step, theta.shape[1] - 1)]
            split, row = splits[path, min(step, splits.shape[1] - 1)], min(step, len(own) - 1)
            driver = past[split[DELAY] - 1] if split[DELAY] else int(design[step, CODE_COLUMN])
            feed_back(feedback, design[step], past)
            regime, moves = regime_of(driver, split, len(structure.slots), regimes[path]), UNMOVED
            if dynamics is not None:
                ahead = recursive.look_ahead(structure, dynamics, one, state, design, step, regime)
                moves = ahead.moves
            write_locals(structure, one, regime, design, step, moves, own, row)
            for back in range(structure.order):
                write_source(structure, 1 + back, past[back], own, row)
            work = checkpoint(work + 1)
            if forms is not None:
                values[path, step] = table.draw(forms, own, row, source)
            if source != _ONLY_LAWS:
                _remember(past, values[path, step])
                regimes[path] = regime
                if dynamics is not None:
                    recursive.observe(
                        structure, dynamics, one, state, design, step, regime, ahead, past[0]
                    )


@dataclass(frozen=True, eq=False)
class Paths:
    """One path per parameter draw, with its `recent` values, the latest first, and the laws that
    made the `latest`, with their `regimes`. Its arrays change as it moves."""

    layout: Layout
    theta: Floats
    splits: Ints
    recent: Ints
    states: Floats
    latest: Floats
    regimes: Ints

    @classmethod
    def start(
        cls,
        layout: Layout,
        theta: Floats,
        splits: Ints,
        known: Ints,
        design: Floats,
        depth: int = 1,
    ) -> Self:
        """Paths that all stand at the last of the `known` values, which is no gap. They remember
        what the model needs, and at least `depth` values."""
        delay = int(splits[..., DELAY].max(initial=1))
        depth = max(depth, delay, layout.order, *layout.feedback.lags.tolist())
        paths = cls.after(layout, theta, splits, np.empty((len(theta), depth), np.int64))
        paths.follow(known, design, 0)
        return paths

    @classmethod
    def after(cls, layout: Layout, theta: Floats, splits: Ints, recent: Ints) -> Self:
        """Paths with these `recent` values, and no state of a recursion yet."""
        count, size = len(recent), layout.dynamics.states if layout.dynamics else 0
        latest = np.empty((count, layout.kernel.width))
        return cls(
            layout,
            theta,
            splits,
            recent,
            np.empty((count, size)),
            latest,
            np.zeros(count, np.int64),
        )

    def __len__(self) -> int:
        return len(self.recent)

    def take(self, chosen: Ints) -> Self:
        """Copies of some of the paths."""
        parts: tuple[Any, ...] = self.theta, self.splits, self.recent, self.states, self.latest
        parts += (self.regimes,)
        return type(self)(self.layout, *(part[chosen] for part in parts))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        names = ("theta", "splits", "recent", "states", "latest", "regimes")
        arrays: list[Any] = [np.concatenate([getattr(part, x) for part in parts]) for x in names]
        return cls(parts[0].layout, *arrays)

    def for_forecast(self) -> Self:
        """Without what only data may move."""
        states = self.states.copy()
        states[:, self.layout.data_only] = 0.0
        return replace(self, states=states)

    def follow(self, known: Ints, design: Floats, start: int) -> None:
        """Take every path along the `known` values from time `start` on.

        Among the recent values, the count before a gap stands in for it.
        """
        layout, none = self.layout, np.empty((len(self), 0, 0))
        splits = np.ascontiguousarray(self.splits)
        if layout.dynamics:
            recursive.follow(
                layout.structure, layout.dynamics, self.theta, splits, design, known, start,
                self.states, none, none,
            )  # fmt: skip
        if self._has_hysteresis.any():
            write_last_regimes(known, design, splits, self.regimes)
        times = len(known) - 1 - np.arange(self.recent.shape[1])
        if times[-1] < 0 or known[times].min() < 0:
            seen = np.flatnonzero(known >= 0)
            times = seen[np.maximum(seen.searchsorted(times, "right") - 1, 0)]
        self.recent[:] = known[times]

    def _run(
        self, design: Floats, forms: Floats | None, source: int, laws: Floats, values: Ints
    ) -> None:
        layout = self.layout
        theta, splits = self.theta, self.splits
        if theta.ndim == 2:
            theta, splits = (np.ascontiguousarray(x)[:, None] for x in (theta, splits))  # type: ignore[assignment]
        designs = design if design.ndim > 2 else design[None]
        _step(
            layout.structure, layout.dynamics, layout.feedback, forms, theta, splits, self.recent,
            self.regimes, self.states, designs.copy() if layout.exponents else designs, source,
            laws, values,
        )  # fmt: skip

    def laws(self, design: Floats) -> Floats:
        """The (path, step, column) table at each row of `design`, with the paths held still."""
        out = np.empty((len(self), design.shape[-2], self.layout.kernel.width))
        self._run(design, None, _ONLY_LAWS, out, self.recent[:0])
        return out

    def observe(self, design: Floats, values: Ints) -> None:
        """Move on past some (path, step) values, one for each row of `design`."""
        self._run(design, None, _GIVEN, self.latest[:, None], values)

    def advance(self, design: Floats, rng: np.random.Generator) -> Ints:
        """Move every path on by a step per row of `design`, and return the (path, step) values.
        Each path may have a design of its own."""
        out = np.empty((len(self), design.shape[-2]), np.int64)
        if (forms := self.layout.kernel.forms) is not None:
            self._run(design, forms, source_of(rng), self.latest[:, None], out)
            return out
        for step in range(design.shape[-2]):
            now, row = self, np.ascontiguousarray(design[..., step : step + 1, :])
            if self.theta.ndim > 2:
                now = replace(self, theta=self.theta[:, step], splits=self.splits[:, step])
            out[:, step] = (values := self.layout.kernel.draw(now.laws(row), rng))[:, 0]
            now.observe(row, values)
        return out

    @property
    def effort(self) -> float:
        """The share of a budget of draws that it can afford."""
        return 0.2 if self.layout.kernel.forms is None else 1.0

    def rolling(
        self, design: Floats, values: Ints, times: Ints, steps: int, count: int,
        rng: np.random.Generator,
    ) -> Ints:  # fmt: skip
        """(time, path, step) values from each of the rising `times` on, given the `values` before
        it. This one path is taken along the series."""
        out, seen, copies = np.empty((len(times), count, steps), np.int64), 0, np.zeros(count, int)
        for k, t in enumerate(times.tolist()):
            self.follow(values[:t], design, seen)
            out[k], seen = self.for_forecast().take(copies).advance(design[t : t + steps], rng), t
        return out

    def in_regimes(self, regimes: Ints) -> None:
        """From now on, hold each path in one of these."""
        self.splits[:] = self.layout.split_within(regimes)

    @property
    def _has_hysteresis(self) -> Flags:
        apart = self.splits[:, UPPER] != self.splits[:, THRESHOLD]
        return np.asarray(apart & (len(self.layout.kernel.regimes) == 2))

    @property
    def _follows_last(self) -> Flags:
        """Whether the last count alone picks each path's regime."""
        return np.asarray((self.splits[:, DELAY] == 1) & ~self._has_hysteresis)

    @property
    def is_markov(self) -> bool:
        """Whether the last count is the whole state."""
        remembers = self.layout.dynamics or self.layout.exponents or self.layout.order > 1
        return bool(not remembers and self._follows_last.all())

    def _by_regime(self, design: Floats) -> Floats:
        """`laws` as (path, step, regime, column). Where the last count does not pick it, all are
        those of the regime that applies next."""
        free, tables = self._follows_last[:, None], []
        for regime in range(len(self.layout.kernel.regimes)):
            splits = np.where(free, self.layout.split_within(np.array([regime])), self.splits)
            tables.append(replace(self, splits=splits).laws(design))
        return np.stack(tables, axis=2)

    def typical_means(self, design: Floats) -> Floats:
        """For each path, the mean at the next step, summed over the regimes."""
        return np.asarray(self.layout.kernel.mean(self._by_regime(design[:1]))[:, 0].sum(axis=1))

    def most_propagated(self, design: Floats) -> float:
        """The number of paths whose tables `propagate` has room for."""
        steps, kernel = len(design) if design.shape[1] else 1, self.layout.kernel
        return _MOST_CELLS / (steps * len(kernel.regimes) * kernel.width)

    def propagate(self, design: Floats, weights: Floats, budget: float) -> tuple[Floats, float]:
        """The weighted (step, count) distribution at each row of `design`, and the multiplications
        that it took; or inf, past the `budget`. Past one step, the paths must be `is_markov`."""
        if not isinstance(self.layout.kernel, FastKernel):
            return self._spread(design, weights, budget)
        laws = self._by_regime(design if design.shape[1] else design[:1])
        return self._push(laws, self.recent[:, 0].copy(), weights, len(design), budget)

    def latest_mixture(self, weights: Floats, budget: float) -> tuple[Floats, float]:
        """`propagate` for the laws that made the latest values."""
        if not isinstance(kernel := self.layout.kernel, FastKernel):
            return kernel.mixtures(self.latest, weights, np.zeros(len(self), int), budget)
        laws = self.latest[:, None, None].repeat(len(self.layout.kernel.regimes), axis=2)
        return self._push(laws, self.latest[:, -1].astype(np.int64), weights, 1, budget)

    def _spread(self, design: Floats, weights: Floats, budget: float) -> tuple[Floats, float]:
        """`propagate` for any kernel. Each path becomes one for every count that it may reach."""
        paths, origin, mass, work = self, np.arange(len(self)), np.ones(len(self)), 0.0
        steps, before = list[Floats](), np.empty(0)
        for row in design[:, None]:
            laws, cost = self.layout.kernel.mixtures(
                paths.laws(row)[:, 0], mass, origin, budget - work
            )
            if (work := work + cost) > budget:
                return laws, math.inf
            steps.append(weights @ laws)
            if not row.size and laws.shape == before.shape and abs(laws - before).max() < 1e-13:
                steps += steps[-1:] * (len(design) - len(steps))
            if len(steps) == len(design):
                break
            origin, counts = np.nonzero(laws > 1e-14)
            paths, mass, before = self.take(origin), laws[origin, counts], laws
            paths.recent[:, 0], mass = counts, mass / np.bincount(origin, mass)[origin]
        top = max(map(len, steps))
        return np.array([np.pad(step, (0, top - len(step))) for step in steps]), work

    def _push(
        self, laws: Floats, start: Ints, weights: Floats, steps: int, budget: float
    ) -> tuple[Floats, float]:
        """With room for the likely counts first, and then for all that fit."""
        most = min(_MOST_COUNT, _MOST_CELLS // steps)
        likely = 256 + 3 * start.max() + 100 * min(self.layout.kernel.arrivals(laws).max(), most)
        for top in sorted({int(min(likely, most)), most}):
            out = np.zeros((steps, top))
            work = propagation.propagate(
                cast(Floats, self.layout.kernel.forms),
                laws,
                self.splits,
                start,
                weights,
                out,
                budget,
            )
            if work < math.inf:
                break
        return out, work if work <= budget else math.inf


def simulate_steps(
    layout: Layout, recent: Ints, theta: Floats, split: Mapping[str, Floats],
    rng: np.random.Generator,
) -> Ints:  # fmt: skip
    """(path, step) values of a model with no terms, whose theta and `split` may change at each
    step. That gives each r, R and any `driver` by name, in any units."""
    if "driver" in split:
        splits = layout.split_within(regime_under(split["driver"], split) * 1)
    else:
        whole = {name: np.floor(x).clip(-1, NO_THRESHOLD).astype(int) for name, x in split.items()}
        splits = from_names({"R": np.zeros(theta.shape[:2], int)} | whole)
    return Paths.after(layout, theta, splits, recent).advance(np.empty((theta.shape[1], 0)), rng)
