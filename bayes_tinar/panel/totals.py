"""Joint paths of several series, by a Gaussian copula, and their total.

Each series keeps its own distributions and the correlations between its steps. The correlations
between series are those of their latest residuals, summed over three steps, since what series share
tends to outlast what they do not.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from bayes_tinar.data import calendar
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.series import MISSING, CountSeries
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.predict.distribution import Distribution
from bayes_tinar.predict.forecast import Forecast, Simulator

_MOST_STEPS = 1_000
_PROBES = 400  # paths, which give a correlation between steps to 0.05
_SUMMED = 3
_FEWEST_PATHS, _MOST_PATHS, _VALUES = 2_000, 20_000, 20_000_000
_CHUNK = 4_000_000  # normal draws held at a time


@dataclass(frozen=True, eq=False)
class Joint:
    """Forecasts of the same dates, each with its `shocks` over the same past ones. Coupled series
    have (series, step, path) values of their own, drawn `together`."""

    forecasts: Sequence[Forecast]
    shocks: Floats
    together: Simulator | None = None

    @cached_property
    def _loadings(self) -> Floats:
        """A row's squares sum to the share of the dates at which it has a residual."""
        known = self.shocks[:, np.isfinite(self.shocks).any(axis=0)]
        seen, shocks = np.isfinite(known), np.nan_to_num(known).clip(-4, 4)
        shocks -= seen * shocks.sum(1, keepdims=True) / np.maximum(seen.sum(1, keepdims=True), 1)
        lags = range(min(_SUMMED, len(self.forecasts[0])))
        sums = np.sum([np.roll(shocks, lag, axis=1) for lag in lags], axis=0)
        share = seen.sum(axis=1) / max(seen.shape[1], 1)
        return np.asarray(sums * np.sqrt(share / ((sums**2).sum(axis=1) + 1e-300))[:, None])

    def _root(self, forecast: Forecast) -> Floats:
        """The Cholesky factor of the correlations between its steps' normal scores."""
        rng = np.random.default_rng(0)
        paths = forecast.internal.simulate(_PROBES, rng)
        scores = ndtri(rankdata(paths + rng.random(paths.shape), axis=1) / (_PROBES + 1))
        scores /= np.linalg.norm(scores, axis=1, keepdims=True)
        return np.linalg.cholesky(0.999 * scores @ scores.T + 0.001 * np.eye(len(scores)))

    def each(self, count: int, rng: np.random.Generator) -> Iterator[Ints]:
        """Each series' (step, path) values."""
        if self.together:
            yield from self.together(count, rng)
            return
        steps = len(self.forecasts[0])
        shared = rng.standard_normal((self._loadings.shape[1], steps * count))
        for forecast, loadings in zip(self.forecasts, self._loadings, strict=True):
            own = np.sqrt(max(1 - loadings @ loadings, 0)) * rng.standard_normal(steps * count)
            levels = ndtr(self._root(forecast) @ (loadings @ shared + own).reshape(steps, count))
            laws = zip(forecast.internal.steps, levels, strict=True)
            yield np.array([law.quantiles(row) for law, row in laws])

    def sums(self, count: int, rng: np.random.Generator) -> Ints:
        chunk = max(
            _CHUNK // (len(self.forecasts[0]) * self.shocks.shape[0 if self.together else 1]), 1
        )
        sizes = np.diff([*range(0, count, chunk), count])
        return np.hstack([sum(self.each(int(size), rng)) for size in sizes])  # type: ignore[arg-type]

    def total(self, name: str, rng: np.random.Generator) -> Forecast:
        """Each step's histogram is tilted a little, so that its mean is the sum of the means."""
        if (steps := len(self.forecasts[0])) > _MOST_STEPS:
            raise InputError(f"A total over series spans {_MOST_STEPS:,} steps at most.")
        count = int(np.clip(_VALUES // (steps * len(self.forecasts)), _FEWEST_PATHS, _MOST_PATHS))
        means, laws = np.sum([one.mean.to_numpy() for one in self.forecasts], axis=0), []
        for row, mean in zip(self.sums(count, rng), means, strict=True):
            law = Distribution.of(row, 1 / count)
            tilt = 1 + (law.counts - row.mean()) * (mean - row.mean()) / max(row.var(), 1e-300)
            chances = law.probabilities * tilt.clip(0.01)
            laws.append(law._replace(probabilities=chances / chances.sum()))
        history = replace(_summed([one.internal.history for one in self.forecasts]), name=name)
        return Forecast(history, laws, "a total depends on whole paths", self.sums)


def _summed(panel: list[CountSeries]) -> CountSeries:
    """They end together. A series adds nothing before its start, and a gap is one in the sum."""
    longest = max(panel, key=len)
    values, known = np.zeros(len(longest), np.int64), np.ones(len(longest), bool)
    for series in panel:
        values[-len(series) :] += series.values
        known[-len(series) :] &= series.observed
    return CountSeries(
        np.where(known, values, MISSING), calendar.window(longest.index, 0, len(known))
    )
