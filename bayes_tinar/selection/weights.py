"""The weights with which `Auto` mixes its models.

The evidence says how much goes to a threshold. On each side of that question, plain evidence would
give one model all of the weight, although none is true and a mixture forecasts better. So with n
transitions, a model's log weight is

    log evidence / sqrt(n) - sqrt(n) (log CRPS + Occam factor / n) / 2

The CRPS is that of its forecasts of up to twelve steps, from origins along the series. They are
in-sample, so it is charged what the evidence charges for its parameters. A model with a fixed mean
has seen that mean in advance, so it loses 1 more, and half of its shortfall in log evidence.
A stated season has prior odds of 3 to 1. Feedback can fit one step well and several badly, so it
gets weight only if its CRPS is clearly the best.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy.special import softmax

from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.simulation import Paths
from bayes_tinar.selection.screen import Screened

_PRIOR_THRESHOLD = 0.1  # about one real series in ten shows a threshold
_SEASON_ODDS, _UNSEASONAL = 3, (0.15, 0.5)
_CLEARLY = 0.1  # in log CRPS, which a few large counts dominate
_LEAST = 0.1  # a model with less would change a forecast by less than it costs
_STEPS, _ORIGINS, _PATHS = 12, 60, 12
_FEWEST = 20  # transitions; with fewer, the forecasts say no more than the evidence
_YEARLY = ((12, 54), (360, 367))  # periods of a year, whose peak may come early or late


def _log_crps(model: Screened) -> float:
    """The log of the mean score at the mode, with the charge for the parameters."""
    problem, values = model.problem, model.problem.series.values
    steps, times = min(_STEPS, len(problem.times) // 5), problem.times
    times = times[(times >= times[len(times) // 5]) & (times + steps <= len(values))]
    times = np.unique(times[np.linspace(0, len(times) - 1, _ORIGINS).astype(int)])
    design, theta, split = problem.design(problem.series), model.theta[None], model.split[None]
    origin = Paths.start(problem.layout, theta, split, values[: times[0]], design)
    rng = np.random.default_rng(0)
    paths = np.sort(origin.rolling(design, values, times, steps, _PATHS, rng), 1)
    seen = values[times[:, None] + np.arange(steps)]
    ranks = (2 * np.arange(_PATHS) - _PATHS + 1) / (_PATHS * (_PATHS - 1))
    scores = np.abs(paths - seen[:, None]).mean(axis=1) - ranks @ paths
    occam = model.pointwise.sum() - model.log_evidence
    return float(np.log(scores[seen >= 0].mean() + 1e-3) + occam / len(model.pointwise))


def _unseasonal_share(models: Sequence[Screened]) -> float:
    """The least weight on no season, where the only one is yearly. It falls with the years."""
    for model in models:
        period, *others = np.ravel(model.problem.model.season or 0)
        if not others and any(low < period <= high for low, high in _YEARLY):
            return float(np.clip(0.5 * period / model.problem.n_transitions, *_UNSEASONAL))
    return 0.0


def _within_side(models: Sequence[Screened], score: Callable[[Screened], float]) -> Floats:
    evidence, n = np.array([one.log_evidence for one in models]), len(models[0].pointwise)
    fixed = np.array([not one.problem.layout.follows for one in models])
    logs = (evidence - evidence.max()) * (1 / math.sqrt(n) + 0.5 * fixed) - fixed
    if (close := np.flatnonzero(logs > math.log(_LEAST) - 2))[1:].size and n >= _FEWEST:
        scores = np.array([score(models[k]) for k in close.tolist()])
        logs[close] -= math.sqrt(n) * (scores - scores[evidence[close].argmax()]) / 2
    plain = ~fixed & [one.problem.model.season is None for one in models]
    seasonal = any(one.problem.model.season for one in models)
    weights = softmax(logs - seasonal * plain * math.log(_SEASON_ODDS))
    if plain.any() and weights[plain].sum() < (share := _unseasonal_share(models)):
        weights = (
            weights * ~plain * (1 - share) / weights[~plain].sum() + share * plain / plain.sum()
        )
    weights[weights < min(_LEAST, weights.max())] = 0
    return np.asarray(weights / weights.sum())


def weigh(models: Sequence[Screened]) -> Floats:
    """Each side's share comes from the evidence of its best model."""
    has = np.array([model.problem.layout.has_threshold for model in models])
    evidence, score = np.array([model.log_evidence for model in models]), cache(_log_crps)
    adaptive = [one for one in models if one.problem.layout.follows]
    for k, model in enumerate(models if adaptive else ()):
        if model.problem.model.feedback and (
            len(model.pointwise) < _FEWEST or score(model) > min(map(score, adaptive)) - _CLEARLY
        ):
            evidence[k] = -np.inf
    best = [evidence[has == side].max(initial=-np.inf) for side in (False, True)]
    shares = softmax(best + np.log([1 - _PRIOR_THRESHOLD, _PRIOR_THRESHOLD]))
    weights = np.zeros(len(models))
    for side, share in enumerate(shares):
        if share >= _LEAST:
            own = np.flatnonzero((has == side) & np.isfinite(evidence))
            weights[own] = share * _within_side([models[k] for k in own.tolist()], score)
    return weights / weights.sum()
