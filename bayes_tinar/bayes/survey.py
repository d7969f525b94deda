"""The proposal for a user's own PyMC model: its (r, R) states, and a Laplace fit in each cell."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from bayes_tinar.bayes.backend import evaluator, interpreted, pm, pt, pytensor
from bayes_tinar.bayes.density import Density, ancestors, without_checks
from bayes_tinar.bayes.proposal import Proposal
from bayes_tinar.bayes.warp import Warp
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats, Ints

_WIDEST_WINDOW = 4_000_000
_MOST_UNGROUPED = 64
_MOST_CELLS = 5_000


@dataclass(frozen=True, eq=False)
class _Candidates:
    """One switch's values, their log prior, and groups that split the data alike."""

    values: Ints
    log_prior: Floats
    group: Ints
    complete: bool


def _candidates(model: Any, density: Density, switch: Any, previous: Floats) -> _Candidates:
    others = [v for v in model.value_vars if v is not switch]
    window = pt.vector(dtype=switch.dtype)
    with interpreted():
        logp = without_checks(model.logp(vars=[model.values_to_rvs[switch]]))
        prior = evaluator([window, *others], pytensor.graph.vectorize_graph(logp, {switch: window}))
    reach = max(1_024, 2 * int(previous[-1]))
    while True:
        values = np.arange(-min(reach, 1_024), reach)
        log_prior = prior(values, *(density.start[v.name] for v in others))
        covered = logsumexp(log_prior) > -1e-9
        if covered or reach > _WIDEST_WINDOW:
            break
        reach *= 16
    possible = log_prior > log_prior.max() - 600
    values = values[possible]
    if not len(values):
        raise InputError(f"The prior of {switch.name} gives no weight to any plausible value.")
    group = np.arange(len(values))
    if len(values) > _MOST_UNGROUPED:
        group = np.unique(previous.searchsorted(values, side="right"), return_inverse=True)[1]
    fixed = not set(others) & set(ancestors([logp]))
    return _Candidates(values, log_prior[possible], group, bool(covered and fixed))


def _held(model: Any, density: Density) -> np.ndarray:
    """The coordinates of hierarchical scales. A joint mode would send them to 0 or far out, so
    the fit holds them at their start and leaves them to the local sampler."""
    held = np.zeros(density.ends[-1], bool)
    parents = set(ancestors([x for rv in model.free_RVs for x in rv.owner.inputs]))
    for v, start, stop in zip(density.continuous, density.ends[:-1], density.ends[1:], strict=True):
        rv = model.values_to_rvs[v]
        held[start:stop] = rv in parents and model.rvs_to_transforms[rv] is not None
    return held


def _warp(model: Any, density: Density, free: np.ndarray) -> Warp:
    """Warp the free coordinates of variables that are bounded on both sides."""
    bounded = []
    for v in density.continuous:
        rv = model.values_to_rvs[v]
        transform = model.rvs_to_transforms[rv]
        kinds = pm.logprob.transforms
        interval = isinstance(transform, kinds.IntervalTransform)
        both = interval and all(end is not None for end in transform.args_fn(*rv.owner.inputs))
        bounded.append(both or isinstance(transform, kinds.LogOddsTransform))
    return Warp(np.repeat(bounded, np.diff(density.ends)) & free, np.zeros(len(free), bool))


def _fit_cell(
    density: Density, k: Ints, start: Floats, root: Floats, free: np.ndarray
) -> tuple[Floats, float, Floats]:
    """The mode, height and Hessian. `root` spans the free coordinates and sets their scale."""

    def objective(e: Floats) -> tuple[float, Floats]:
        value, gradient = density.with_gradient(start + root @ e, k)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return 1e300, np.zeros(len(e))
        return -value, -gradient @ root

    options = {"gtol": 1e-2, "ftol": 1e-13, "maxiter": 300}
    best = minimize(
        objective, np.zeros(root.shape[1]), jac=True, method="L-BFGS-B", options=options
    )
    step = 1e-4
    slopes = np.array(
        [objective(best.x + step * unit)[1] - best.jac for unit in np.eye(len(best.x))]
    )
    inverse = np.linalg.inv(root[free])
    hessian = -np.eye(len(start))
    hessian[np.ix_(free, free)] = -inverse.T @ (slopes + slopes.T) @ inverse / (2 * step)
    return start + root @ best.x, -best.fun if best.fun < 1e300 else -np.inf, hessian


def survey(model: Any, density: Density) -> tuple[Ints, Proposal, bool]:
    """The states' values, their proposal, and whether that proposal covers the whole posterior."""
    inputs = [node.inputs[2].ravel() for node in density.kernels]
    seen = evaluator(model.value_vars, inputs)(*(density.start[v.name] for v in model.value_vars))
    previous = np.unique(np.concatenate(seen))
    switches = [_candidates(model, density, v, previous) for v in density.switches]
    if np.prod([float(s.group.max() + 1) for s in switches]) > _MOST_CELLS:
        names = ", ".join(v.name for v in density.switches)
        raise InputError(
            f"{names} split the data in over {_MOST_CELLS:,} ways. Narrow their priors."
        )

    states, log_prior, cell = np.empty((1, 0), np.int64), np.zeros(1), np.zeros(1, np.int64)
    # The switch with most values varies fastest, so that each fit starts next to its answer.
    order = sorted(range(len(switches)), key=lambda j: len(switches[j].values))
    for s in (switches[j] for j in order):
        states = np.column_stack(
            [states.repeat(len(s.values), axis=0), np.tile(s.values, len(states))]
        )
        log_prior = np.add.outer(log_prior, s.log_prior).ravel()
        cell = np.add.outer(cell * (s.group.max() + 1), s.group).ravel()
    states = states[:, np.argsort(order)]

    free = ~_held(model, density)
    start = density.read(density.start)[0]
    root, fits = 0.3 * np.eye(len(start))[:, free], []
    by_prior = np.lexsort((-log_prior, cell))
    for state in by_prior[np.unique(cell[by_prior], return_index=True)[1]]:
        mode, height, hessian = _fit_cell(density, states[state], start, root, free)
        fits.append((mode, height - log_prior[state], hessian))
        if np.isfinite(height):
            start = mode
            root[free] = Proposal.root_of(hessian[np.ix_(free, free)])
    modes, heights, hessians = map(np.array, zip(*fits, strict=True))
    if not np.isfinite(heights).any():
        raise InputError(
            "The model's log density is not finite at its initial point, for any r and R."
        )
    complete = all(s.complete for s in switches) and free.all() and not density.others
    warp = _warp(model, density, free)
    return states, Proposal.laplace(cell, log_prior, modes, heights, hessians, warp), bool(complete)
