"""A forecast for a series that no model can be fitted to: constant, all zeros, or very short."""

from functools import partial

import numpy as np
from scipy.special import gammaln, logsumexp, xlogy

from bayes_tinar.data.gaps import with_midpoints
from bayes_tinar.data.inputs import exposure_of
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.predict.distribution import Distribution
from bayes_tinar.predict.forecast import Forecast

ROUGH = ("constant", "too_short", "no_split", "empty_regime")  # the refusals that it stands in for
_PATHS = 20_000  # the forecast is rougher than their error
_MOST_VALUES = 10_000_000  # 80 MB


def _means(series: CountSeries, steps: int, count: int, rng: np.random.Generator) -> Floats:
    exposure = exposure_of(series, steps)
    counts = with_midpoints(series)
    seen, past = counts[counts >= 0], exposure[: len(series)][counts >= 0]
    widening = max(seen.var(ddof=1) / max(seen.mean(), 1e-9), 1) if len(seen) > 1 else 1
    rates = rng.gamma(seen.sum() / widening + 0.5, widening / max(past.sum(), 1e-300), count)
    mean = np.outer(exposure[len(series) :], rates)
    return rng.gamma(mean / (widening - 1), widening - 1) if widening > 1 else mean


def _paths(series: CountSeries, steps: int, count: int, rng: np.random.Generator) -> Ints:
    return rng.poisson(_means(series, steps, count, rng))


class Rough:
    """What a backtest scores."""

    def __init__(self, series: CountSeries, steps: int, rng: np.random.Generator) -> None:
        self._means = _means(series, steps, count := min(_PATHS, _MOST_VALUES // steps), rng)
        self.steps = [Distribution.of(row, 1 / count) for row in rng.poisson(self._means)]

    def log_probability(self, step: int, value: int) -> float:
        means = self._means[step]
        return float(logsumexp(xlogy(value, means) - means, b=1 / len(means)) - gammaln(value + 1))


def rough_forecast(series: CountSeries, steps: int, rng: np.random.Generator) -> Forecast:
    """Independent Poisson counts under Jeffreys' prior, widened by any overdispersion."""
    paths = partial(_paths, series, steps)
    laws = Rough(series, steps, rng).steps
    return Forecast(series, laws, "it rests on the series' mean alone", paths)
