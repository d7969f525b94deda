"""The weights with which `Auto` mixes its models.

The evidence says how much goes to a threshold. On each side of that question, plain evidence would
give one model all of the weight, although none is true and a mixture forecasts better. So the
models of a side are stacked (Yao, Vehtari, Simpson and Gelman, 2018).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from bayes_tinar.model.compiled import Floats
from bayes_tinar.selection.screen import Screened

_PRIOR_THRESHOLD = 0.1  # about one real series in ten shows a threshold
_LEAST = 0.12  # a model with less would change a forecast by less than its sampling costs
# A fit flatters a model by about half of what the evidence charges for its parameters.
_CHARGE = 0.5
# Stacking is noisy on short series, so the weights have a Dirichlet prior worth six observations.
# Its mean is proportional to the evidence raised to this power.
_PRIOR_SIZE, _POWER = 6.0, 0.15
_ROUNDS = 60  # of EM, after which the weights move in the second decimal at most


def stack(models: Sequence[Screened], least: float) -> Floats:
    """The mixture with the best one-step log score. Models below `least` are dropped one by one."""
    evidence = np.array([model.log_evidence for model in models])
    scores = np.array([model.pointwise for model in models]).clip(-1e6)
    scores += _CHARGE * (evidence - scores.sum(axis=1))[:, None] / scores.shape[1]
    kept, weights = np.arange(len(models)), np.ones(len(models))
    while True:
        chances = softmax(scores[kept], axis=0)
        prior = _PRIOR_SIZE * softmax(_POWER * evidence[kept])
        weights = weights + 1e-3
        for _ in range(_ROUNDS):
            weights = weights * (chances @ (1 / (weights @ chances))) + prior
            weights /= weights.sum()
        if weights.min() >= least or len(kept) == 1:
            return np.bincount(kept, weights, len(models))
        kept, weights = (np.delete(x, weights.argmin()) for x in (kept, weights))


def weigh(models: Sequence[Screened]) -> Floats:
    """Each side's share comes from the evidence of its best model."""
    has = np.array([model.problem.layout.has_threshold for model in models])
    evidence = np.array([model.log_evidence for model in models])
    best = [evidence[has == side].max(initial=-np.inf) for side in (False, True)]
    shares = softmax(best + np.log([1 - _PRIOR_THRESHOLD, _PRIOR_THRESHOLD]))
    weights = np.zeros(len(models))
    for side, share in enumerate(shares):
        if share >= _LEAST:
            own = np.flatnonzero(has == side)
            weights[own] = share * stack([models[k] for k in own.tolist()], _LEAST / share)
    return weights / weights.sum()
