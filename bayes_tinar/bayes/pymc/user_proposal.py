"""The proposal for a user's own PyMC model: its (r, R) states, and a Laplace fit in each cell."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from bayes_tinar.bayes.proposal.laplace import Proposal
from bayes_tinar.bayes.proposal.transforms import Plain, Roots
from bayes_tinar.bayes.pymc.backend import Tensor, pm, pt, pytensor
from bayes_tinar.bayes.pymc.density import Density, ancestors, without_checks
from bayes_tinar.bayes.pymc.evaluator import evaluator, interpreted
from bayes_tinar.bayes.pymc.modes import find_modes
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats, Ints

_WIDEST_WINDOW = 4_000_000  # a prior on r that reaches past this many values is taken as endless
# Up to this many values each get a fit, since they may be an index and no threshold.
_MOST_UNGROUPED = 64
_MOST_CELLS = 5_000  # each takes a fit of some tens of milliseconds


@dataclass(frozen=True, eq=False)
class _Candidates:
    """One switch's values, their log prior, and groups that split the data alike."""

    values: Ints
    log_prior: Floats
    group: Ints
    complete: bool


def _candidates(model: pm.Model, density: Density, switch: Tensor, previous: Floats) -> _Candidates:
    others = [v for v in model.value_vars if v is not switch]
    window = pt.vector(dtype=switch.dtype)
    with interpreted():
        logp = without_checks(model.logp(vars=[model.values_to_rvs[switch]]))
        prior = evaluator([window, *others], pytensor.graph.vectorize_graph(logp, {switch: window}))
    reach = max(1_024, 2 * int(previous[-1]))
    while True:
        values = np.arange(-min(reach, 1_024), reach)
        log_prior = prior(values, *(density.start[v.name] for v in others))
        covered = logsumexp(log_prior) > -1e-5  # PyMC may hold a prior's parameters as float32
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


def _held(model: pm.Model, density: Density) -> np.ndarray:
    """The coordinates of hierarchical scales. A joint mode would send them to 0 or far out, so
    the fit holds them at their start and leaves them to the local sampler."""
    held = np.zeros(density.ends[-1], bool)
    parents = set(ancestors([x for rv in model.free_RVs for x in rv.owner.inputs]))
    for v, start, stop in zip(density.continuous, density.ends[:-1], density.ends[1:], strict=True):
        rv = model.values_to_rvs[v]
        held[start:stop] = rv in parents and model.rvs_to_transforms[rv] is not None
    return held


def _masks(model: pm.Model, density: Density, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The free coordinates of variables that are bounded on both sides, and of positive ones."""
    bounded, positive, kinds = [], [], pm.logprob.transforms
    for v in density.continuous:
        rv = model.values_to_rvs[v]
        transform = model.rvs_to_transforms[rv]
        interval = isinstance(transform, kinds.IntervalTransform)
        both = interval and all(end is not None for end in transform.args_fn(*rv.owner.inputs))
        bounded.append(both or isinstance(transform, kinds.LogOddsTransform))
        positive.append(isinstance(transform, kinds.LogTransform))
    sizes = np.diff(density.ends)
    return np.repeat(bounded, sizes) & free, np.repeat(positive, sizes) & free


def survey(model: pm.Model, density: Density) -> tuple[Ints, list[Proposal], bool]:
    """The states' values, proposals for them, and whether those cover the whole posterior."""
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
    rates, means = _masks(model, density, free)
    by_prior = np.lexsort((-log_prior, cell))
    leaders = by_prior[np.unique(cell[by_prior], return_index=True)[1]]
    maxima = find_modes(density, states[leaders], free, rates)
    maxima = [found._replace(value=found.value - log_prior[leaders]) for found in maxima]
    warps = Roots(rates, np.zeros_like(means)), Plain(rates, means)
    complete = all(s.complete for s in switches) and free.all() and not density.others
    return states, [Proposal.laplace(cell, log_prior, maxima, w) for w in warps], bool(complete)
