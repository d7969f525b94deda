"""From draws to the distributions of the next counts.

Without memory the series is a Markov chain, and the h-step law of each draw is a power of its
transition matrix. With memory, or where that costs too much, paths are simulated. Each path then
adds the exact law of its next value, which is smoother than the value itself. Only where counts
are too large even for that, or for `Auto`'s rough draws, is the forecast a histogram. Each way has
a budget, so the cost of a forecast hardly grows with the counts.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.special import logsumexp

from bayes_tinar.data.errors import InputError
from bayes_tinar.data.gaps import informed_end, with_midpoints
from bayes_tinar.data.series import MISSING, CountSeries
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.simulation import RUNAWAY, Paths
from bayes_tinar.predict.distribution import Distribution
from bayes_tinar.predict.draws import Mixture, systematic
from bayes_tinar.predict.hidden import filtered_paths

# Budgets count multiplications, never seconds, so that a forecast is the same on every machine.
# This many take about as long as a step of the histogram.
_WORK_PER_STEP = 4e7
# A lone draw, as of a fit, cannot be thinned out, so it may take more for each step and in all.
_WORK_ALONE, _MOST_WORK = 3e9, 3e10
# Simulated values, which take 160 MB.
_MAX_CELLS = 20_000_000
# This many draws show what all of them would cost.
_PROBES = 8
_FEWEST_DRAWS = 100  # spread over the posterior, they give a mean as closely as the paths below
# Either keeps the simulation error of a mean near 1% of the forecast's sd, or below.
_SMOOTH_PATHS, _RAW_PATHS = 8_000, 150_000
_FEWEST_RAW, _RAW_VALUES = 40_000, 480_000  # long horizons share this many values


@dataclass(frozen=True, eq=False)
class _Outlook:
    """One model's weighted paths at the last count. `design` has a row per step from there."""

    paths: Paths
    weights: Floats
    design: Floats
    effort: float

    def resampled(self, count: int) -> "_Outlook":
        paths, share = self.paths.take(systematic(self.weights, count)), self.weights.sum()
        return replace(self, paths=paths, weights=np.full(count, share / count))

    def spread_over(self, count: int) -> "_Outlook":
        """`count` of the draws, taken evenly along their means for the next step."""
        if count >= len(self.weights):
            return self
        order = self.paths.typical_means(self.design).argsort()
        return replace(self, paths=self.paths.take(order), weights=self.weights[order]).resampled(
            count
        )

    def pushed(self, steps: int, budget: float) -> tuple[list[Distribution], float]:
        return _rows(*self.paths.propagate(self.design[:steps], self.weights, budget))

    def exact(self, steps: int) -> list[Distribution]:
        """The first `steps` laws, from as many draws as the budget allows; none if too few."""
        draws, share = len(self.weights), self.weights.sum() * self.effort
        if draws <= _PROBES and self.effort == 1:
            return self.pushed(steps, min(_WORK_ALONE * steps, _MOST_WORK))[0]
        budget, fewest = min(_WORK_PER_STEP * steps * share, _MOST_WORK), _FEWEST_DRAWS * share
        found, work = self.spread_over(_PROBES).pushed(steps, budget * _PROBES / fewest)
        if not found:
            return []
        affordable = min(budget * _PROBES / work, self.paths.most_propagated(self.design[:steps]))
        return self.spread_over(math.ceil(affordable)).pushed(steps, 5 * budget)[0]

    def simulate(self, most: int, rng: np.random.Generator) -> Iterator["_Outlook"]:
        """This model's share of `most` equally weighted paths, after each step in turn."""
        count = self.weights.sum() * min(
            most * self.effort * self.paths.effort, _MAX_CELLS / len(self.design)
        )
        moving = self.resampled(max(math.ceil(count), 100))
        for step in range(len(self.design)):
            values = moving.paths.advance(self.design[step : step + 1], rng)
            if values.max() >= RUNAWAY:
                raise InputError(
                    f"The forecast passes {RUNAWAY:,} at step {step + 1}. Check that "
                    "future inputs, such as covariates, are in the units of the fitted ones."
                )
            yield moving

    def smoothed(self, rng: np.random.Generator) -> list[Distribution]:
        found, budget = list[Distribution](), _WORK_PER_STEP * self.weights.sum() * len(self.design)
        for moved in self.simulate(_SMOOTH_PATHS, rng):
            allowed = min(budget, 2 * budget / (len(self.design) - len(found)))
            step, work = _rows(*moved.paths.latest_mixture(moved.weights, allowed))
            if not step:
                return []
            found, budget = found + step, budget - work
        return found

    def histograms(self, rng: np.random.Generator) -> Iterator[Distribution]:
        paths = min(max(_RAW_VALUES // len(self.design), _FEWEST_RAW), _RAW_PATHS)
        for moved in self.simulate(paths, rng):
            yield Distribution.of(moved.paths.recent[:, 0], moved.weights[0])

    def distributions(self, rng: np.random.Generator) -> tuple[list[Distribution], str]:
        """The law of every step, and the reason if any is simulated."""
        steps, memory = len(self.design), not self.paths.is_markov
        found = self.exact(1 if memory else steps)
        if len(found) == steps:
            return found, ""
        first = found if memory or steps == 1 else self.exact(1)
        smoothed = self.smoothed(rng) if first and self.effort == 1 else []
        simulated = smoothed or list(self.histograms(rng))
        why = "the model has memory, an order, lags, feedback, a delay, hysteresis or a driver"
        if not memory:
            why = "the counts are too large for transition matrices over this horizon"
        return (first or simulated[:1]) + simulated[1:], why

    def log_probability(self, step: int, value: int, rng: np.random.Generator) -> float:
        """log P(value) at a step, exact for the first. It has no truncation in the tails."""
        if step == 0:
            paths, weights = self.paths.take(np.arange(len(self.weights))), self.weights
            paths.advance(self.design[:1], rng)
        else:
            moved = next(m for at, m in enumerate(self.simulate(_SMOOTH_PATHS, rng)) if at == step)
            paths, weights = moved.paths, moved.weights
        logp = paths.layout.kernel.logpmf(paths.latest, np.array(value))
        return float(logsumexp(logp, b=weights))


def _rows(table: Floats, work: float) -> tuple[list[Distribution], float]:
    return [Distribution.from_row(row) for row in table] if work < math.inf else [], work


class Predicted(Protocol):
    """What a backtest scores."""

    @property
    def steps(self) -> list[Distribution]: ...

    def log_probability(self, step: int, value: int) -> float: ...


class Prediction:
    """What some models expect of the steps after a `gap` of missing values. `shares` are their
    (model, step) weights. An outlook ends at its last step with any."""

    def __init__(
        self, outlooks: list[_Outlook], shares: Floats, gap: int, rng: np.random.Generator
    ) -> None:
        self._outlooks, self._shares, self._gap, self._rng = outlooks, shares, gap, rng
        self._scales = shares / np.array([[outlook.weights.sum()] for outlook in outlooks])
        parts, reasons = zip(*(outlook.distributions(rng) for outlook in outlooks), strict=True)
        self.steps = [
            Distribution.total(
                [part[k].times(x) for part, x in zip(parts, scales.tolist(), strict=True) if x]
            )
            for k, scales in enumerate(self._scales.T)
        ][gap:]
        self.why_simulated: str = max(reasons)

    def paths(self, count: int, rng: np.random.Generator) -> Ints:
        """(step, path) values. Each path has a parameter draw of its own. It keeps to one model
        as far as the shares allow."""
        offset, out = rng.random(), np.empty((count, self._shares.shape[1]), np.int64)
        models = np.transpose([systematic(shares, count, offset) for shares in self._shares.T])
        for k, one in enumerate(self._outlooks):
            own = models[:, : len(one.design)] == k
            if len(rows := np.flatnonzero(own.any(axis=1))):
                draws = rng.permutation(systematic(one.weights, len(rows), rng.random()))
                out[:, : own.shape[1]][own] = one.paths.take(draws).advance(one.design, rng)[
                    own[rows]
                ]
        return rng.permutation(out)[:, self._gap :].T

    def log_probability(self, step: int, value: int) -> float:
        """log P(value) at a step counted from 0. For the first, or in a tail, from the kernel."""
        chance = self.steps[step].at(value)
        if step + self._gap and chance > 1e-5 and not self.steps[step].raw:
            return math.log(chance)
        parts = [
            one.log_probability(step + self._gap, value, self._rng) + math.log(scale)
            for one, scale in zip(self._outlooks, self._scales[:, step + self._gap], strict=True)
            if scale
        ]
        return float(logsumexp(parts))


class Forecaster:
    """Takes a mixture of draws along a series, and predicts from one origin after another.

    A first-order model starts from the filtered law of any bounded gaps at the end. To any other,
    such a gap is the middle of its bounds.
    """

    def __init__(self, mixture: Mixture, series: CountSeries, steps: int = 0) -> None:
        mixture[0].problem.check_ceiling(series)
        self._parts = [(part, part.problem.design(series, steps)) for part in mixture]
        self._paths: list[Paths] = []
        # What came before the first fitted count, such as zeros before a launch, shapes no state.
        self._first = int(mixture[0].problem.series.observed.argmax())
        self._series, self._seen = series, [0] * len(mixture)

    def after(self, values: Ints, steps: int, rng: np.random.Generator) -> Prediction:
        """The `values` must continue those of the call before."""
        if self._first and (values[self._first :] >= 0).any():
            values = np.where(np.arange(len(values)) < self._first, MISSING, values)
        history, outlooks = replace(self._series, values=values), []
        end = informed_end(history)
        shares = np.array([part.shares(len(values) + steps - end) for part, _ in self._parts])
        for k, (part, design) in enumerate(self._parts):
            layout, filters = part.problem.layout, part.problem.first_order
            known = values[: history.end] if filters else with_midpoints(history)[:end]
            if self._seen[k]:
                self._paths[k].follow(known, design, self._seen[k])
            else:
                self._paths.append(Paths.start(layout, part.theta, part.splits, known, design))
            self._seen[k], paths, weights = len(known), self._paths[k], part.weights
            if len(known) < end:
                paths, weights = filtered_paths(part, paths, history, design, end)
            ahead = design[end : end + np.flatnonzero(shares[k])[-1] + 1]
            weights = weights * (shares[k].max() / part.share)
            outlooks.append(_Outlook(paths.for_forecast(), weights, ahead, part.effort))
        return Prediction(outlooks, shares, len(values) - end, rng)
