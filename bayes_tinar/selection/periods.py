"""The likeliest season of a series for which none was stated."""

import math
from typing import NamedTuple

import numpy as np

from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.problem import Problem

_FEWEST_CYCLES = 3  # a slower wave is a drift, which the models follow anyway
_PADDING = 16
_MOST_HARMONICS = 6
_ODD = 20  # a period that is no whole number, or hides in a harmonic, is this much less likely


class Found(NamedTuple):
    """The `charge` is minus the log of the period's prior probability."""

    period: float
    charge: float


def likeliest_period(problem: Problem) -> Found | None:
    """The peak of the periodogram of log counts, or a whole period near it or a multiple of it.

    Harmonics of each are added to an autoregression on the logs. The best by BIC must beat none,
    after a charge for the search over frequencies.
    """
    times, x = problem.times, np.log1p(np.maximum(problem.counts, 0))
    past = np.column_stack([np.ones(len(times)), *(x[times - lag] for lag in problem.lags)])
    n, length = len(times), _PADDING * len(x)

    def score(columns: Floats) -> float:
        residuals = x[times] - columns @ np.linalg.lstsq(columns, x[times], rcond=None)[0]
        return -(n * math.log(residuals.var() + 1e-12) + columns.shape[1] * math.log(n)) / 2

    def with_season(period: float) -> float:
        angles = 2 * np.pi / period * np.outer(times, range(1, 1 + _MOST_HARMONICS))
        return max(
            score(np.column_stack([past, np.sin(angles[:, :k]), np.cos(angles[:, :k])]))
            for k in range(1, 1 + min(int(period // 2), _MOST_HARMONICS))
        )

    if len(x) <= 4 * _FEWEST_CYCLES:
        return None
    detrended = np.zeros(len(x))
    detrended[times] = x[times] - np.polyval(np.polyfit(times, x[times], 1), times)
    first = _FEWEST_CYCLES * _PADDING
    peak = length / (first + np.abs(np.fft.rfft(detrended, length))[first:].argmax())
    odd = [k * peak for k in (2, 3) if k * peak * _FEWEST_CYCLES <= len(x) + 1]
    tried = [Found(period, math.log(_ODD * n)) for period in (round(peak, 2), *map(round, odd))]
    tried.append(Found(round(peak), math.log(n)))
    best = max(tried, key=lambda one: with_season(one.period) - one.charge)
    return best if with_season(best.period) - math.log(n) / 2 > score(past) else None
