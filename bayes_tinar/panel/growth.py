"""The panel's recent growth, by one ridge regression for each horizon over all of its series.

The change in log counts is regressed on a series' own last changes, its distances from its moving
averages and its change a season ago; on the panel's means of those; and on two harmonics. Blocked
cross-validation picks the penalty on what the series share, and gives the residuals.

Its quantiles are averaged with a series' own forecast. Its weight is the autocorrelation of the
panel's mean change, less a standard error: near 0.7 in an epidemic, 0 where none lasts. In a long
panel the weight is at least 1.5 times the share of a burst that has died out by that horizon, as
after a promotion. A level that is fitted one step ahead holds on to bursts for too long.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from bayes_tinar.data.arguments import MAX_COUNT
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.terms.season import Periods
from bayes_tinar.predict.distribution import Distribution
from bayes_tinar.predict.forecast import Forecast, Simulator

_SHIFT = 0.5  # added before the logarithm
_FEWEST_SERIES, _FEWEST_STEPS, _MOST_STEPS = 5, 40, 400
_LEAST_WEIGHT, _MOST_WEIGHT = 0.15, 0.7
_FOLDS, _PENALTIES = 5, (1e-3, 1e-2, 0.1, 1.0)
_LATE = 2  # a series may end this many steps before the panel
_LEVELS = (np.arange(2_000) + 0.5) / 2_000


class Growth(NamedTuple):
    """By step: the mean and the scale of log counts, the residuals' quantiles, and the weight."""

    mean: Floats
    scale: Floats
    residuals: Floats
    weight: Floats


def _lag(x: Floats, k: int) -> Floats:
    return np.pad(x, ((0, 0), (k, 0)), constant_values=np.nan)[:, : x.shape[1]]


def _smoothed(x: Floats, rate: float) -> Floats:
    sums, seen = lfilter([1], [1, rate - 1], [np.nan_to_num(x), ~np.isnan(x)])
    return np.asarray(sums / np.where(seen > 0, seen, np.nan))


def _mean(x: Floats, weights: Floats | float = 1.0, axis: int = 1) -> Floats:
    """Without NaNs, and 0 if there is nothing else."""
    seen = (weights * ~np.isnan(x)).sum(axis, keepdims=True)
    return np.asarray(np.nansum(weights * x, axis, keepdims=True) / np.maximum(seen, 1e-300))


def _ridge(x: Floats, y: Floats, weights: Floats, own: int) -> tuple[Floats, Floats]:
    """The fitted values and the cross-validated residuals, by (series, time)."""
    folds = np.array_split(np.flatnonzero(weights.any(axis=0)), _FOLDS)
    rows = np.dstack([x, np.nan_to_num(y)]) * np.sqrt(weights)[..., None]
    grams = [(flat := rows[:, at].reshape(-1, rows.shape[2])).T @ flat for at in folds]
    whole, offers = np.sum(grams, axis=0), []

    def solve(gram: Floats, penalty: float) -> Floats:
        ridge = whole.diagonal()[:-1] * np.where(np.arange(x.shape[2]) < own, 1e-3, penalty)
        return np.linalg.solve(gram[:-1, :-1] + np.diag(ridge + 1e-9), gram[:-1, -1])

    for penalty in _PENALTIES:
        errors = np.full(y.shape, np.nan)
        for at, gram in zip(folds, grams, strict=True):
            errors[:, at] = y[:, at] - x[:, at] @ solve(whole - gram, penalty)
        offers.append((np.nansum(weights * errors**2), penalty, errors))
    _, penalty, errors = min(offers, key=lambda offer: offer[0])
    return x @ solve(whole, penalty), np.where(weights > 0, errors, np.nan)


def _decay(logs: Floats, horizons: Ints, period: int) -> Floats:
    """How far the slope of a count on the smoothed earlier ones falls short of that at one step.
    A horizon takes the highest slope within a period, so that a season is no decay."""
    centred = logs - _mean(logs)
    centred /= np.sqrt(_mean(centred**2)) + 1e-9
    usual, lags = _smoothed(centred, 0.2), range(1, horizons[-1] + period + 1)
    slopes = [np.nansum(centred * _lag(usual, h)) / (np.nansum(usual**2) + 1e-9) for h in lags]
    # Centring makes even a random walk's slope fall, by about 7 / n a step.
    slopes = [slope * math.exp(7 * min(h, 50) / _MOST_STEPS) for h, slope in enumerate(slopes)]
    return np.array([slopes[0] - max(slopes[h - 1 : h - 1 + period]) for h in horizons.tolist()])


def shared_growth(counts: Floats, ends: Ints, season: Periods, steps: int) -> list[Growth | None]:
    """For each row of (series, time) counts, the steps after its time in `ends`."""
    ends = ends - max(counts.shape[1] - _MOST_STEPS, 0)
    logs = np.log(counts[:, -_MOST_STEPS:] + _SHIFT)
    z, time = pd.DataFrame(logs.T).ffill().to_numpy().T, np.arange(logs.shape[1])
    change = logs - _lag(logs, 1)
    sd = np.sqrt(_mean(change**2)) + 1e-6
    weights = 1 / np.maximum(sd, np.quantile(sd, 0.25)) ** 2 * (sd > 1e-5)
    shared = partial(_mean, weights=weights, axis=0)
    common = shared(change)[0, 1:]
    if (weights > 0).sum() < _FEWEST_SERIES or len(time) < _FEWEST_STEPS or not np.ptp(common):
        return [None] * len(counts)
    weight = np.corrcoef(common[1:], common[:-1])[0, 1] - 1 / math.sqrt(len(common))
    period, horizons = float(np.max(season or 0)), 1 + np.arange(min(steps + _LATE, len(time) // 4))
    shares = np.full(len(horizons), weight)
    if len(time) == _MOST_STEPS:
        shares = np.fmax(shares, 1.5 * _decay(logs, horizons, min(round(period) or 1, 100)))
    if not (shares > _LEAST_WEIGHT).any():
        return [None] * len(counts)

    usual = _smoothed(z, 0.2)
    own = [change, _lag(change, 1), usual - z, _lag(change, 2), z - _mean(logs)]
    own += [_smoothed(z, rate) - z for rate in (0.5, 0.05)]
    angles = [2 * np.pi * k * time / period for k in (1, 2) if period]
    waves = [np.ones(len(time)), *map(np.sin, angles), *map(np.cos, angles)]
    recent = np.sqrt(_smoothed(np.nan_to_num(change) ** 2 + 0.01 * sd**2, 0.2)) / sd
    spreads = [np.log(sd), np.log(recent), np.log(shared(recent)), z - _mean(logs), 1.0]
    last = len(time) - 1 - np.isfinite(logs[:, ::-1]).argmax(axis=1)
    found = []
    for h in horizons.tolist():
        lags = [lag for k in range(1, 7) if h <= (lag := round(k * period)) < len(time)]
        past = [np.array([_lag(z, k - h) - _lag(base, k) for k in lags]) for base in (z, usual)]
        seasonal = [np.nansum(x, 0) / (1 + np.isfinite(x).sum(0)) for x in past if lags]
        columns = [*own, *seasonal, *map(shared, own[:3] + seasonal), *waves]
        x = np.nan_to_num(np.dstack(np.broadcast_arrays(*columns)))
        y = _lag(logs[:, ::-1], h)[:, ::-1] - logs
        fitted, errors = _ridge(x, y, weights * np.isfinite(y) * (time > 2), len(own + seasonal))
        size, known = _mean(np.abs(errors)) + 1e-6, np.isfinite(errors)
        x = np.nan_to_num(np.dstack(np.broadcast_arrays(np.log(size), *spreads)))
        target = np.log(np.abs(errors) + 0.2 * size)[known]
        scale = np.exp(x @ np.linalg.lstsq(x[known], target, rcond=None)[0])
        at = np.arange(len(z)), last
        found.append(((z + fitted)[at], scale[at], np.quantile((errors / scale)[known], _LEVELS)))
    means, scales, residuals = map(np.array, zip(*found, strict=True))
    # The weight fades over the second half of the horizons that the history can show.
    shares = shares.clip(0, _MOST_WEIGHT) * np.minimum(2 - 2 * horizons / (len(time) // 4 + 1), 1)
    usable = (ends - last <= _LATE) & (last >= len(time) - 1 - _LATE) & (weights[:, 0] > 0)
    usable &= np.isfinite(change).sum(axis=1) >= _FEWEST_STEPS / 2
    return [
        Growth(means[own, k], scales[own, k], residuals[own], shares[own]) if usable[k] else None
        for k, own in enumerate(slice(gap, gap + steps + _LATE) for gap in ends - last)
    ]


def _moved(law: Distribution, growth: Growth, step: int, levels: Floats) -> Ints:
    """The weighted mean of both quantiles. A count k is spread from k - 1/2 to k + 1/2."""
    cdf = law.probabilities.cumsum()
    at = np.minimum(cdf.searchsorted(levels), len(cdf) - 1)
    own = law.counts[at] + 0.5 - ((cdf[at] - levels) / law.probabilities[at]).clip(0, 1)
    residuals = np.interp(levels, _LEVELS, growth.residuals[step])
    other = np.exp(growth.mean[step] + growth.scale[step] * residuals) - _SHIFT
    mixed = own + growth.weight[step] * (other.clip(-0.5, MAX_COUNT) - own)
    return np.asarray(mixed.round().clip(0), np.int64)


def _moved_paths(
    simulate: Simulator, laws: dict[int, Distribution], growth: Growth, count: int,
    rng: np.random.Generator,
) -> Ints:  # fmt: skip
    paths = simulate(count, rng)
    for step, law in laws.items():
        cdf = np.append(0, law.probabilities.cumsum())
        low, high = (cdf[law.counts.searchsorted(paths[step], side)] for side in ("left", "right"))
        paths[step] = _moved(law, growth, step, low + rng.random(count) * (high - low))
    return paths


def with_growth(forecast: Forecast, growth: Growth) -> Forecast:
    """Each path keeps its ranks. A step that is nearly sure to be 0, as when closed, stays so."""
    history, steps, simulate, impute = forecast.internal
    laws = {k: law for k, law in enumerate(steps[: len(growth.mean)]) if law.quantile(0.9) > 0}
    moved = [
        Distribution.of(_moved(law, growth, k, _LEVELS), 1 / len(_LEVELS)) if k in laws else law
        for k, law in enumerate(steps)
    ]
    paths = partial(_moved_paths, simulate, laws, growth)
    return Forecast(history, moved, "it shares the panel's growth", paths, impute=impute)
