"""A forecast for a series that no model can be fitted to: constant, all zeros, or very short."""

from functools import partial

import numpy as np

from bayes_tinar.data.gaps import with_midpoints
from bayes_tinar.data.inputs import exposure_of
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Ints
from bayes_tinar.predict.distribution import Distribution
from bayes_tinar.predict.forecast import Forecast

_PATHS = 20_000  # the forecast is rougher than their error
_MOST_VALUES = 10_000_000  # 80 MB


def _paths(series: CountSeries, steps: int, count: int, rng: np.random.Generator) -> Ints:
    exposure = exposure_of(series, steps)
    counts = with_midpoints(series)
    seen, past = counts[counts >= 0], exposure[: len(series)][counts >= 0]
    widening = max(seen.var(ddof=1) / max(seen.mean(), 1e-9), 1) if len(seen) > 1 else 1
    rates = rng.gamma(seen.sum() / widening + 0.5, widening / max(past.sum(), 1e-300), count)
    mean = np.outer(exposure[len(series) :], rates)
    return rng.poisson(rng.gamma(mean / (widening - 1), widening - 1) if widening > 1 else mean)


def rough_forecast(series: CountSeries, steps: int, rng: np.random.Generator) -> Forecast:
    """Independent Poisson counts under Jeffreys' prior, widened by any overdispersion."""
    paths = partial(_paths, series, steps)
    count = min(_PATHS, _MOST_VALUES // steps)
    laws = [Distribution.of(row, 1 / count) for row in paths(count, rng)]
    return Forecast(series, laws, "it rests on the series' mean alone", paths)
