"""A forecast for a series that no model can be fitted to: constant, all zeros, or very short."""

import numpy as np

from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Floats
from bayes_tinar.predict.distribution import Distribution

_PATHS = 20_000  # the forecast is rougher than their error


def rough_forecast(
    series: CountSeries, exposure: Floats, rng: np.random.Generator
) -> list[Distribution]:
    """Independent Poisson counts under Jeffreys' prior, widened by any overdispersion.

    `exposure` runs from the series' start to the horizon.
    """
    seen, past = series.values[series.observed], exposure[: len(series)][series.observed]
    widening = max(seen.var(ddof=1) / max(seen.mean(), 1e-9), 1) if len(seen) > 1 else 1
    rates = rng.gamma(seen.sum() / widening + 0.5, widening / max(past.sum(), 1e-300), _PATHS)
    steps = []
    for scale in exposure[len(series) :]:
        mean = rates * scale
        if widening > 1:
            mean = rng.gamma(mean / (widening - 1), widening - 1)
        steps.append(Distribution.of(rng.poisson(mean), 1 / _PATHS))
    return steps
