"""A few draws from a screened model: enough for a forecast, whose spread is mostly the counts'."""

import numpy as np
from scipy.special import softmax

from bayes_tinar.bayes.proposal.importance import Weighted
from bayes_tinar.bayes.proposal.student_mixture import matrix_power
from bayes_tinar.bayes.sampled import Sampled
from bayes_tinar.model.coordinates import to_box
from bayes_tinar.predict.draws import systematic
from bayes_tinar.selection.screen import Screened

_ROWS, _FEWEST, _MOST = 10_000, 20, 200  # the models share this many rows of the likelihood
_WIDEST_SD = 2.0  # about that of the priors
_KEPT = 0.4  # the weights are tempered until this share of the draws is effective


def rough_draws(model: Screened, weight: float, rng: np.random.Generator) -> Sampled:
    """Antithetic draws from Laplace's approximation, resampled by tempered importance weights."""
    assert model.peaks
    (target, modes, hessians), problem = model.peaks, model.problem
    pairs = int(np.clip(weight * _ROWS / len(problem.rows.value), _FEWEST, _MOST))
    states = systematic(softmax(model.by_state), pairs, rng.random()).repeat(2)
    e = rng.standard_normal((pairs, 1, modes.shape[1])) * [[1], [-1]]
    e = e.reshape(len(states), -1)
    e[0], cells = 0.0, problem.cells.cell[states]  # a mode is among them, so one is possible
    roots = matrix_power(-np.nan_to_num(hessians), -0.5, _WIDEST_SD**-2)
    z = modes[cells] + np.einsum("nij,nj->ni", roots[cells], e)
    logs = target.log_density(states, z) - model.by_state[states] + (e * e).sum(axis=1) / 2
    logs = np.nan_to_num(logs + np.linalg.slogdet(roots)[1][cells], nan=-np.inf, neginf=-np.inf)
    weights = Weighted(states, z, logs).tempered(_KEPT)
    chosen = systematic(weights, 4 * pairs, rng.random())
    u, splits = to_box(target.space, z[chosen]), problem.cells.splits[states[chosen]]
    return Sampled(problem, u[None], splits[None], "laplace", float(weights.sum()))
