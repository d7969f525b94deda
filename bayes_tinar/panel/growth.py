"""The panel's shared growth: a global autoregression (Montero-Manso and Hyndman, 2021).

For each horizon, one ridge regression over all series gives the change in log counts. Its columns
are a series' distances from its moving averages and its change in earlier periods; the panel's
means of those; and two harmonics. All are of the order of 1, so one penalty suits them. Blocked
cross-validation picks it, and gives the residuals. No forecast passes the changes that were seen.

Its quantiles are averaged with a series' own, weighted by the errors of both at that horizon.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import softmax

from bayes_tinar.data.arguments import MAX_COUNT
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.terms.season import Periods
from bayes_tinar.predict.ahead import Predicted
from bayes_tinar.predict.distribution import Distribution
from bayes_tinar.predict.forecast import Forecast, Simulator
from bayes_tinar.predict.result import Result
from bayes_tinar.selection.auto import AutoPosterior
from bayes_tinar.selection.weights import Errors, log_weights, worth_using

_SHIFT = 0.5  # added before the logarithm
_RATES, _RECENT = (1.0, 0.5, 0.2, 0.05, 0.0), 0.2  # of the moving averages; 0 gives the mean
# Series that move together say little more than one does, so each coefficient needs five dates.
_FEWEST_SERIES, _DATES_EACH, _MOST_STEPS = 5, 5, 400
_PERIODS = range(1, 7)  # earlier ones, whose changes are averaged
_LATE = 2  # further horizons, for a series whose last count is earlier than the panel's
_FOLDS, _PENALTIES = 5, 10.0 ** np.arange(-4, 2)
_LEVELS, _SCORED = ((np.arange(size) + 0.5) / size for size in (2_000, 10))

Moves = dict[int, partial[Ints]]


class Step(NamedTuple):
    """The law of a change in log counts: the `residuals`' quantiles, and the range seen."""

    residuals: Floats
    low: float
    high: float

    def quantiles(self, start: Floats, change: Floats, scale: Floats, levels: Floats) -> Floats:
        changes = change + scale * np.interp(levels, _LEVELS, self.residuals)
        return np.asarray(np.exp(start + changes.clip(self.low, self.high)) - _SHIFT)


@dataclass(frozen=True, eq=False)
class Growth:
    """One series' forecast from its last log count, `start`, at the place `last`. `crps` is by
    (place of the first step, horizon), and ends with the series."""

    steps: list[Step]
    start: Floats
    changes: Floats
    scale: Floats
    last: int
    crps: Floats

    def weights(self, own: Errors) -> Floats:
        """Against the series' own forecasts, from the same origins."""
        horizons = min(len(self.steps), own.crps.shape[1])
        both = np.array([own.crps[:, :horizons], self.crps[own.origins, :horizons]])
        both[:, np.isnan(both).any(axis=0)] = np.nan
        weights = softmax(log_weights(both, own.n), axis=1)
        return np.asarray((weights * worth_using(weights))[:, 1] * np.isfinite(both[0]).any(axis=0))


def _lag(x: Floats, k: int) -> Floats:
    return np.pad(x, ((0, 0), (k, 0)), constant_values=np.nan)[:, : x.shape[1]]


def _smoothed(x: Floats, rate: float) -> Floats:
    sums, seen = lfilter([1], [1, rate - 1], [np.nan_to_num(x), ~np.isnan(x)])
    return np.asarray(sums / np.where(seen > 0, seen, np.nan))


def _mean(x: Floats, weights: Floats | float = 1.0, axis: int = 1) -> Floats:
    """Without NaNs, and 0 if there is nothing else."""
    seen = (weights * ~np.isnan(x)).sum(axis, keepdims=True)
    return np.asarray(np.nansum(weights * x, axis, keepdims=True) / np.maximum(seen, 1e-300))


def _columns(logs: Floats, period: float, h: int) -> list[Floats]:
    """Each series' own. The change in earlier periods is their mean, shrunk by one more of 0."""
    columns = [logs - _lag(_smoothed(logs, rate), 1) for rate in _RATES]
    lags = [lag for k in _PERIODS if h <= (lag := round(k * period)) < logs.shape[1]]
    for base in (logs, _smoothed(logs, _RECENT)) if lags else ():
        changes = np.array([_lag(logs, lag - h) - _lag(base, lag) for lag in lags])
        columns.append(np.nansum(changes, 0) / (1 + np.isfinite(changes).sum(0)))
    return columns


def _ridge(x: Floats, y: Floats, weights: Floats, h: int, own: int) -> tuple[Floats, Floats]:
    """The fitted values, and those of cross-validation, which leaves out the changes that overlap a
    fold's. The first `own` columns have many more values, and so a light penalty."""
    rows = np.dstack([x, np.nan_to_num(y)]).swapaxes(0, 1) * np.sqrt(weights.T)[..., None]
    grams, size = rows.swapaxes(1, 2) @ rows, x.shape[2]
    whole, folds = grams.sum(axis=0), np.array_split(np.arange(len(grams) - h), _FOLDS)

    def solve(gram: Floats, penalty: float) -> Floats:
        ridge = np.repeat([min(penalty, 0.01), penalty], [own, size - own]) * whole[-1, -1] + 1e-9
        return np.linalg.solve(gram[:-1, :-1] + np.diag(ridge), gram[:-1, -1])

    def held_out(penalty: float) -> Floats:
        fitted = np.full(y.shape, np.nan)
        for at in folds:
            others = whole - grams[max(at[0] - h + 1, 0) : at[-1] + h].sum(axis=0)
            fitted[:, at] = x[:, at] @ solve(others, penalty)
        return fitted

    best = min(_PENALTIES, key=lambda penalty: np.nansum(weights * (y - held_out(penalty)) ** 2))
    return x @ solve(whole, best), held_out(best)


def shared_growth(counts: Floats, starts: Ints, season: Periods, steps: int) -> list[Growth | None]:
    """For each row of (series, time) counts, whose series begins at its time in `starts`. The
    horizons reach a quarter of the history at most."""
    skipped, period = max(counts.shape[1] - _MOST_STEPS, 0), float(np.max(season or 0))
    counts = counts[:, skipped:]
    logs = np.log(counts + _SHIFT)
    squares, n = (logs - _lag(logs, 1)) ** 2, counts.shape[1]
    variance = _mean(squares)
    weights = (variance > 0) / np.maximum(variance, np.quantile(variance, 0.25) + 1e-12)
    if np.count_nonzero(weights) < _FEWEST_SERIES:
        return [None] * len(counts)
    scale = np.sqrt((variance + np.nan_to_num(_smoothed(squares, _RECENT))) / 2) + 1e-9
    filled, last = (
        pd.DataFrame(logs.T).ffill().to_numpy().T,
        n - 1 - (counts[:, ::-1] >= 0).argmax(1),
    )
    angles = [2 * np.pi * k * np.arange(n) / period for k in (1, 2) if period]
    waves = [*map(np.sin, angles), *map(np.cos, angles)]
    laws, changes, scores = [], [], []
    for h in range(1, min(steps + _LATE, n // 4) + 1):
        own, later = _columns(filled, period, h), _lag(counts[:, ::-1], h)[:, ::-1]
        shared = [_mean(column, weights, 0) for column in own]
        x = np.dstack(np.broadcast_arrays(*own, *shared, *waves))
        y = np.log(later + _SHIFT) - logs
        known = np.isfinite(y) & (weights > 0)
        if known.any(axis=0).sum() + h < _DATES_EACH * x.shape[2]:
            break
        fitted, held_out = _ridge(np.nan_to_num(x), y, weights * known, h, len(own))
        residuals = np.quantile(((y - held_out) / scale)[known], _LEVELS)
        laws.append(law := Step(residuals, y[known].min(), y[known].max()))
        quantiles = law.quantiles(logs[..., None], fitted[..., None], scale[..., None], _SCORED)
        excess = quantiles.round().clip(0) - later[..., None]
        scores.append(2 * (((excess > 0) - _SCORED) * excess).mean(axis=2))
        changes.append(fitted)
    if not laws:
        return [None] * len(counts)
    crps = np.pad(np.dstack(scores), ((0, 0), (1, 0), (0, 0)), constant_values=np.nan)
    return [
        Growth(
            laws, logs[k, t], np.array([one[k, t] for one in changes]), scale[k, t],
            skipped + t - start, _from(crps[k], start - skipped),
        ) if weights[k, 0] else None
        for k, (start, t) in enumerate(zip(starts.tolist(), last.tolist(), strict=True))
    ]  # fmt: skip


def _from(rows: Floats, first: int) -> Floats:
    return np.pad(rows[max(first, 0) :], ((max(-first, 0), 0), (0, 0)), constant_values=np.nan)


def _averaged(law: Distribution, growth: Growth, h: int, weight: float, levels: Floats) -> Ints:
    """The weighted mean of both quantiles. A count k is spread from k - 1/2 to k + 1/2."""
    cdf = law.probabilities.cumsum()
    at = np.minimum(cdf.searchsorted(levels), len(cdf) - 1)
    own = law.counts[at] + 0.5 - ((cdf[at] - levels) / law.probabilities[at]).clip(0, 1)
    other = growth.steps[h].quantiles(growth.start, growth.changes[h], growth.scale, levels)
    return np.asarray((own + weight * (other.clip(max=MAX_COUNT) - own)).round().clip(0), np.int64)


def _moved_paths(simulate: Simulator, moves: Moves, count: int, rng: np.random.Generator) -> Ints:
    paths = simulate(count, rng)
    for step, move in moves.items():
        law = move.args[0]
        cdf = np.append(0, law.probabilities.cumsum())
        low, high = (cdf[law.counts.searchsorted(paths[step], side)] for side in ("left", "right"))
        paths[step] = move(low + rng.random(count) * (high - low))
    return paths


def _moves(steps: list[Distribution], growth: Growth, result: Result, known: int) -> Moves:
    """After `known` values. A step that is nearly sure to be 0, as when closed, stays so."""
    errors = result.internal.errors if isinstance(result, AutoPosterior) else None
    gap = known - 1 - growth.last
    weights = growth.weights(errors)[gap:] if errors else np.zeros(0)
    return {
        k: partial(_averaged, law, growth, gap + k, weight)
        for k, (law, weight) in enumerate(zip(steps, weights, strict=False))
        if weight and law.quantile(0.9) > 0
    }


def _moved(steps: list[Distribution], moves: Moves) -> list[Distribution]:
    return [
        Distribution.of(moves[k](_LEVELS), 1 / len(_LEVELS)) if k in moves else law
        for k, law in enumerate(steps)
    ]


class _Moved(NamedTuple):
    steps: list[Distribution]
    own: Predicted

    def log_probability(self, step: int, value: int) -> float:
        """A quantile's mass is spread over the counts since the one before. Beyond the last, the
        series' own forecast stands in."""
        counts, masses, _ = law = self.steps[step]
        if law is self.own.steps[step] or not counts[0] <= value <= counts[-1]:
            return self.own.log_probability(step, value)
        at = counts.searchsorted(value)
        return float(np.log(masses[at] / (counts[at] - counts[at - 1] if at else 1)))


def moved_prediction(growth: Growth, own: Predicted, result: Result, known: int) -> Predicted:
    return _Moved(_moved(own.steps, _moves(own.steps, growth, result, known)), own)


def with_growth(forecast: Forecast, growth: Growth, result: Result) -> Forecast:
    """Each path keeps its ranks."""
    history, steps, simulate, impute = forecast.internal
    if not (moves := _moves(steps, growth, result, len(history))):
        return forecast
    moved, paths = _moved(steps, moves), partial(_moved_paths, simulate, moves)
    return Forecast(history, moved, "it shares the panel's growth", paths, impute=impute)
