"""A model's evidence by Laplace's method, with no sampling."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from bayes_tinar.bayes.priors.choice import make_priors
from bayes_tinar.bayes.proposal.laplace import Proposal
from bayes_tinar.bayes.sampling import read_prior
from bayes_tinar.bayes.target import Target
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.fitting.coordinates import log_prior, to_theta
from bayes_tinar.model.fitting.maximise import local_maxima
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.thresholds import default_range

_TOLERANCE = 0.1  # in log density: less than Laplace's own error


@dataclass(frozen=True, eq=False)
class Screened:
    """`theta` is the mode of the likeliest `split`, and `pointwise` each transition's log
    probability there. `by_state` is the log posterior of each state, up to a constant."""

    problem: Problem
    log_evidence: float
    pointwise: Floats
    theta: Floats
    split: Ints
    by_state: Floats


def on_grid(problem: Problem, most: int) -> Problem:
    """The same problem, with at most this many evenly spaced candidates for a default r."""
    if not problem.layout.has_threshold:
        return problem
    levels = problem.levels
    every = default_range(problem.rows.driver, problem.series.values) if levels is None else levels
    if (step := math.ceil(len(every) / most)) == 1:
        return problem
    grid = every[(len(every) - 1) % step // 2 :: step]
    return replace(problem, model=replace(problem.model, r=grid))  # type: ignore[call-arg]


def screen(problem: Problem) -> Screened:
    """Fit every cell from one start, under the default priors."""
    target, cells = Target(problem, make_priors(problem, None, read_prior)), problem.cells
    modes, heights, hessians, _ = local_maxima(problem, target.space, _TOLERANCE, 1)[0]
    by_state = Proposal.log_evidence(heights, hessians)[cells.cell] + target.priors.log_states
    if not np.isfinite(by_state.max()):
        raise InputError("The model gives the data no probability.")
    best = by_state.argmax(keepdims=True)
    z = modes[cells.cell[best]]
    # The optimiser drops the priors' constants.
    priors = zip(target.priors.continuous.values(), z.T, strict=True)
    constant = sum(prior.log_density(x)[0] for prior, x in priors) - log_prior(target.space, z[0])
    total = logsumexp(by_state) + constant + z.size / 2 * math.log(2 * math.pi)
    theta = to_theta(problem.layout.structure, target.space, z)
    pointwise = problem.log_probabilities(theta, cells.splits[best])[0, problem.row_of_time]
    return Screened(problem, float(total), pointwise, theta[0], cells.splits[best[0]], by_state)
