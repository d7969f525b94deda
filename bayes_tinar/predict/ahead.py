"""From draws to the distributions of the next counts.

Without memory the series is a Markov chain, and the h-step law of each draw is a power of its
transition matrix. With memory, or where that costs too much, paths are simulated. Each path then
adds the exact law of its next value, which is smoother than the value itself. Only where counts
are too large even for that is the forecast a histogram.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from bayes_tinar.data.calendar import is_positional, window
from bayes_tinar.data.covariates import align_covariates
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model import bands, structure, table
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.problem import Problem
from bayes_tinar.predict.distribution import Distribution
from bayes_tinar.predict.draws import Draws, Mixture
from bayes_tinar.predict.forecast import Forecast

# Budgets count multiplications, never seconds, so that a forecast is the same on every machine.
_WORK_PER_STEP = 3e9
_WORK = 1e11
_SMOOTHING_WORK = 1e10
_MAX_CELLS = 20_000_000
_PROBES = 16
_SMOOTH_PATHS = 8_000
_RAW_PATHS = 100_000


@dataclass(frozen=True, eq=False)
class _Outlook:
    """One model's view from the last observed value. `design` has a row per step from there."""

    draws: Draws
    history: CountSeries
    last: int
    design: Floats

    def exact(self, steps: int) -> list[Distribution] | None:
        """The first `steps` laws, or None where they cost too much."""
        budget = min(_WORK_PER_STEP * steps, _WORK)
        probes = self.draws.at_most(_PROBES)
        if len(probes) < len(self.draws):
            share = len(probes) / len(self.draws)
            if self._propagate(probes, steps, budget * share) is None:
                return None
        return self._propagate(self.draws, steps, 3 * budget)

    def _propagate(self, draws: Draws, steps: int, budget: float) -> list[Distribution] | None:
        design = self.design[: steps if self.design.shape[1] else 1]
        if len(draws) * len(design) * 2 * table.WIDTH > 2 * _MAX_CELLS:
            return None
        paths = draws.paths(self.history, self.last)
        laws = structure.regime_laws(draws.problem.layout.structure, paths, design)
        return _push(laws, draws.r, draws.R, paths.value, draws.weights, steps, budget)

    def simulate(self, count: int, rng: np.random.Generator) -> Iterator[structure.Paths]:
        """`count` equally weighted paths, after each step in turn."""
        paths = self.draws.resampled(count).paths(self.history, self.last)
        for step in range(len(self.design)):
            row = self.design[step : step + 1]
            values = structure.advance(self.draws.problem.layout.structure, paths, row, rng)
            if values.max() >= table.RUNAWAY:
                raise InputError(
                    f"The forecast passes {table.RUNAWAY:,} at step {step + 1}. Check that future "
                    "covariates are in the units of the fitted ones."
                )
            yield paths

    def _path_count(self, most: int) -> int:
        return max(math.ceil(self.draws.share * min(most, _MAX_CELLS / len(self.design))), 100)

    def smoothed(self, rng: np.random.Generator) -> list[Distribution] | None:
        count = self._path_count(_SMOOTH_PATHS)
        weights, same = np.full(count, self.draws.share / count), np.zeros(count, np.int64)
        found: list[Distribution] = []
        for paths in self.simulate(count, rng):
            both = np.repeat(paths.laws[:, None, None], 2, axis=2)
            previous = paths.laws[:, table.PREVIOUS].astype(np.int64)
            budget = _SMOOTHING_WORK / len(self.design)
            step = _push(both, same, same, previous, weights, 1, budget)
            if step is None:
                return None
            found += step
        return found

    def histograms(self, rng: np.random.Generator) -> list[Distribution]:
        count = self._path_count(_RAW_PATHS)
        tallies = (
            np.unique(paths.value, return_counts=True) for paths in self.simulate(count, rng)
        )
        return [
            Distribution(v, n.astype(float) * self.draws.share / count, raw=True)
            for v, n in tallies
        ]

    def distributions(self, rng: np.random.Generator) -> tuple[list[Distribution], str]:
        """The law of every step, and the reason if any is simulated."""
        steps, memory = len(self.design), self.draws.problem.layout.memory
        found = self.exact(1 if memory else steps)
        if found is not None and len(found) == steps:
            return found, ""
        first = found or (None if memory or steps == 1 else self.exact(1))
        simulated = (first and self.smoothed(rng)) or self.histograms(rng)
        why = "a model with memory has no transition matrix"
        if not memory:
            why = "the counts are too large for transition matrices over this horizon"
        return (first or simulated[:1]) + simulated[1:], why

    def log_probability(self, step: int, value: int, rng: np.random.Generator) -> float:
        """log P(value) at a step, exact for the first. It has no truncation in the tails."""
        count = self._path_count(_SMOOTH_PATHS)
        if step == 0:
            paths, weights = self.draws.paths(self.history, self.last), self.draws.weights
            structure.advance(self.draws.problem.layout.structure, paths, self.design[:1], rng)
        else:
            weights = np.full(count, self.draws.share / count)
            paths = next(p for at, p in enumerate(self.simulate(count, rng)) if at == step)
        logp = table.log_probabilities(paths.laws, np.full(len(weights), float(value)))
        return float(logsumexp(logp, b=weights))


def _push(
    laws: Floats, r: Ints, R: Ints, start: Ints, weights: Floats, steps: int, budget: float
) -> list[Distribution] | None:
    """`bands.propagate`, with room for the likely counts first and for all that fit after that."""
    most = min(2**17, _MAX_CELLS // steps)
    likely = 256 + 3 * start.max() + 100 * min(laws[..., table.LAM].max(), most)
    for top in sorted({int(min(likely, most)), most}):
        out = np.zeros((steps, top))
        work = bands.propagate(laws, r, R, start, weights, out, budget)
        if work <= budget:
            return [Distribution.from_row(row) for row in out]
        if work < math.inf:
            break
    return None


def closing_gap(history: CountSeries) -> int:
    """The number of missing values that end a series."""
    return int(history.observed[::-1].argmax())


def future_covariates(
    problem: Problem, history: CountSeries, steps: int, given: Any
) -> Floats | None:
    """The covariates from the step after the last count, through any gap, to the horizon."""
    if problem.covariates is None:
        if given is not None:
            raise InputError("The model was fitted without covariates, so it cannot use any.")
        return None
    names = list(problem.layout.covariates)
    if given is None:
        raise InputError(
            f"The forecast needs future values of the covariates {', '.join(map(repr, names))}: "
            f"pass covariates= with a row for each of the {steps} steps."
        )
    gap = closing_gap(history)
    in_gap = problem.covariates.to_numpy()[len(history) - gap : len(history)]
    if len(in_gap) < gap or np.isnan(in_gap).any():
        in_gap = in_gap[:0]
    lacking = gap - len(in_gap)
    dates = window(history.index, len(history) - lacking, lacking + steps)
    future = align_covariates(given, dates, columns=names, from_zero=is_positional(history.index))
    return np.vstack([in_gap, future.to_numpy()])


class Prediction:
    """What a mixture of draws expects of the `steps` values after `history`."""

    def __init__(
        self,
        mixture: Mixture,
        history: CountSeries,
        steps: int,
        covariates: Floats | None,
        rng: np.random.Generator,
    ) -> None:
        self._gap, self._rng = closing_gap(history), rng
        last = len(history) - 1 - self._gap
        time = np.arange(last + 1, len(history) + steps)
        self._outlooks = [
            _Outlook(part, history, last, part.problem.design(time, covariates)) for part in mixture
        ]
        parts, reasons = zip(*(o.distributions(rng) for o in self._outlooks), strict=True)
        self.steps = [Distribution.total(step) for step in zip(*parts, strict=True)][self._gap :]
        self._history, self._why_simulated = history, max(reasons)

    def forecast(self) -> Forecast:
        return Forecast(self._history, self.steps, self._why_simulated)

    def log_probability(self, step: int, value: int) -> float:
        """log P(value) at a step counted from 0. Far in a tail it goes back to the kernel."""
        chance = self.steps[step].at(value)
        if chance > 1e-5 and not self.steps[step].raw:
            return math.log(chance)
        parts = [o.log_probability(step + self._gap, value, self._rng) for o in self._outlooks]
        return float(logsumexp(parts))
