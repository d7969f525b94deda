"""The weights of a forecast combination, from each member's errors at each horizon.

With n transitions, a member's log weight at the horizon h is

    log prior + 0.9^h sum of 0.9^age log p(y) - sqrt(n) log CRPS[h] / 2

The second term is dynamic model averaging (Raftery, Karny and Ettler, 2010): it favours what has
foreseen the latest counts, and fades with the horizon. The third gives exponential weights
(Cesa-Bianchi and Lugosi, 2006), which are nearly equal where there are few errors. The CRPS is that
of forecasts from origins along the series, over the horizons from h / 2 to 2 h.

The errors are in-sample, so they flatter a model with a fixed mean, which has seen that mean in
advance. Its prior is a tenth of its Bayes factor over the best adaptive model, and at most 1. That
of a threshold is a tenth of its Bayes factor over the best model with none.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayes_tinar.model.compiled import Flags, Floats, Ints
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.simulation import Paths
from bayes_tinar.selection.screen import Screened

_PRIOR_FIXED = 0.1
_FORGETTING = 0.9
_LEAST = 0.05  # a member with less would change a forecast by less than it costs
_ORIGINS, _PATHS, _HORIZONS = 60, 12, (12, 53)  # the budget of the simulation


class Errors(NamedTuple):
    """The (origin, horizon) CRPS of forecasts whose first step is at each of the `origins`, with
    NaN where the count is not known, on a series of `n` transitions."""

    origins: Ints
    crps: Floats
    n: int


def crps(values: Floats | Ints, observed: Floats) -> Floats:
    """The unbiased estimate from draws, which are sorted along the last axis."""
    size = values.shape[-1]
    ranks = (2 * np.arange(size) - size + 1) / (size * (size - 1))
    return np.asarray(np.abs(values - observed[..., None]).mean(axis=-1) - values @ ranks)


def log_weights(scores: Floats, n: int) -> Floats:
    """From a (member, origin, horizon) CRPS, the third term as (horizon, member)."""
    sums, known = np.nansum(scores, axis=1).T, np.isfinite(scores[0]).sum(axis=0)
    h = np.arange(1, len(known) + 1)
    window = (2 * h >= h[:, None]) & (h <= 2 * h[:, None])
    means = window @ sums / np.maximum(window @ known, 1)[:, None]
    return np.asarray(-math.sqrt(n) * np.log(means + 1e-3) / 2)


def worth_using(weights: Floats) -> Flags:
    return np.asarray(weights >= np.minimum(_LEAST, weights.max(axis=1, keepdims=True)))


def _plan(problem: Problem) -> tuple[Ints, int]:
    """The origins, after a fifth of the series, and the horizons: a period, if a third shows it."""
    times = problem.times[len(problem.times) // 5 :]
    steps = int(np.clip(math.ceil(np.max(problem.model.season or 0)), *_HORIZONS))
    origins = np.unique(times[np.linspace(0, len(times) - 1, _ORIGINS).astype(int)])
    return origins, min(steps, 1 + len(problem.times) // 3)


def _rolling_crps(model: Screened, origins: Ints, steps: int) -> Floats:
    """At the mode."""
    problem, values = model.problem, model.problem.series.values
    design = problem.design(problem.series)
    design = np.vstack([design, design[-1:].repeat(steps, axis=0)])  # past the end, never scored
    start = Paths.start(
        problem.layout, model.theta[None], model.split[None], values[: origins[0]], design
    )
    paths = start.rolling(design, values, origins, steps, _PATHS, np.random.default_rng(0))
    seen = np.append(np.where(values < 0, np.nan, values), np.full(steps, np.nan))
    return crps(np.sort(paths.swapaxes(1, 2)), seen[origins[:, None] + np.arange(steps)])


def _log_priors(models: Sequence[Screened]) -> Floats:
    has = np.array([model.problem.layout.has_threshold for model in models])
    fixed = np.array([not model.problem.layout.follows for model in models])
    evidence = np.array([model.log_evidence for model in models])
    adaptive, linear = (evidence[~kind].max(initial=evidence.min()) for kind in (fixed, has))
    odds = math.log(_PRIOR_FIXED) + evidence
    return np.where(has, odds - linear, fixed * np.minimum(odds - adaptive, 0))


def weigh(models: Sequence[Screened]) -> tuple[Floats, Errors]:
    """The (horizon, model) weights, of which the last row holds from then on; and the members'
    errors under them. A model that is used at any horizon has some weight at the first."""
    origins, steps = _plan(max((one.problem for one in models), key=lambda p: bool(p.model.season)))
    n = len(models[0].pointwise)
    scores = np.array([_rolling_crps(model, origins, steps) for model in models])
    recent = np.array([one.pointwise @ _FORGETTING ** np.arange(n)[::-1] for one in models])
    fading = _FORGETTING ** np.arange(1, steps + 1)[:, None]
    weights = softmax(_log_priors(models) + fading * recent + log_weights(scores, n), axis=1)
    kept = worth_using(weights)
    kept[0] = kept.any(axis=0)
    weights = kept * np.maximum(weights, 1e-6)
    weights /= weights.sum(axis=1, keepdims=True)
    return weights, Errors(origins, np.einsum("hm,moh->oh", weights, scores), n)
