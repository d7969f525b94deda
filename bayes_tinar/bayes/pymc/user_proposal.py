"""The proposals for a user's own PyMC model: its states, and a Laplace fit in each cell."""

import math
from dataclasses import dataclass

import numpy as np

from bayes_tinar.bayes.proposal import importance
from bayes_tinar.bayes.proposal.laplace import Proposal
from bayes_tinar.bayes.proposal.transforms import Plain, Roots
from bayes_tinar.bayes.pymc.backend import pm
from bayes_tinar.bayes.pymc.candidates import Candidates, candidates_of
from bayes_tinar.bayes.pymc.density import Density
from bayes_tinar.bayes.pymc.modes import find_modes
from bayes_tinar.bayes.pymc.switches import ancestors
from bayes_tinar.data.arguments import make_rng
from bayes_tinar.model.compiled import Floats, Ints

_MOST_CELLS = 12_000  # each is evaluated at some tens of modes
_MOST_STATES = 20_000_000
_MOST_PARAMETERS_ALONE = 12  # in more dimensions an independent proposal is seldom accepted
_LEAST_EFFICIENCY_ALONE = 0.15  # below it, even twelve jumps a draw mix worse than NUTS


@dataclass(frozen=True, eq=False)
class Plan:
    """A proposal whose states give the `columns` of k the values `states`. Its importance
    efficiency is 0 where jumps alone could not reach the whole posterior."""

    states: Ints
    proposal: Proposal
    efficiency: float
    columns: list[int]

    def state_of(self, k: Ints) -> int | None:
        """The state of k, if it is one that can be proposed."""
        found = np.flatnonzero((self.states == k[self.columns]).all(axis=1))
        return int(found[0]) if len(found) and self.proposal.state_chances[found[0]] > 0 else None

    def placed(self, states: Ints, k: Ints) -> Ints:
        """k in each of some states."""
        rows = np.tile(k, (len(states), 1))
        rows[:, self.columns] = self.states[states]
        return rows


def _held(density: Density) -> np.ndarray:
    """The coordinates of hierarchical scales. A joint mode would send them to 0 or far out, so
    the fit holds them at their start and leaves them to the local sampler."""
    model, held = density.model, np.zeros(density.size, bool)
    parents = set(ancestors([x for rv in model.free_RVs for x in rv.owner.inputs]))
    for v, (at, *_) in zip(density.continuous, density.z_spans, strict=True):
        rv = model.values_to_rvs[v]
        held[at] = rv in parents and model.rvs_to_transforms[rv] is not None
    return held


def _masks(density: Density, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The free coordinates of variables that are bounded on both sides, and of positive ones."""
    model, kinds = density.model, pm.logprob.transforms
    bounded, positive = np.zeros((2, density.size), bool)
    for v, (at, *_) in zip(density.continuous, density.z_spans, strict=True):
        rv = model.values_to_rvs[v]
        transform = model.rvs_to_transforms[rv]
        interval = isinstance(transform, kinds.IntervalTransform)
        both = interval and all(end is not None for end in transform.args_fn(*rv.owner.inputs))
        bounded[at] = both or isinstance(transform, kinds.LogOddsTransform)
        positive[at] = isinstance(transform, kinds.LogTransform)
    return bounded & free, positive & free


def _blocks(every: list[Candidates]) -> list[list[int]]:
    """The columns of k that jump together: all, if their cells are few enough. Otherwise the
    scalars, then the vectors' elements at each position, such as one series' r and R."""

    def fits(block: list[int]) -> bool:
        states = math.prod(len(every[j].values) for j in block)
        return math.prod(every[j].groups for j in block) <= _MOST_CELLS and states <= _MOST_STATES

    columns = sorted(range(len(every)), key=lambda j: (every[j].position, every[j].groups))
    if fits(columns):
        return [sorted(columns)]
    blocks = [columns[:1]]
    for j in columns[1:]:
        if every[j].position == every[blocks[-1][0]].position and fits([*blocks[-1], j]):
            blocks[-1].append(j)
        else:
            blocks.append([j])
    return blocks


def _product(switches: list[Candidates]) -> tuple[Ints, Floats, Ints]:
    """The values, log prior and cell of every state."""
    states, log_prior, cell = np.empty((1, 0), np.int64), np.zeros(1), np.zeros(1, np.int64)
    # The switch with most values varies fastest, so that each fit starts next to its answer.
    order = sorted(range(len(switches)), key=lambda j: len(switches[j].values))
    for s in (switches[j] for j in order):
        states = np.column_stack(
            [states.repeat(len(s.values), axis=0), np.tile(s.values, len(states))]
        )
        log_prior = np.add.outer(log_prior, s.log_prior).ravel()
        cell = np.add.outer(cell * s.groups, s.group).ravel()
    return states[:, np.argsort(order)], log_prior, cell


def _tuned(density: Density, states: Ints, proposals: list[Proposal]) -> Plan:
    # The proposal is part of the method, not of a run, so it does not depend on the run's seed.
    proposal, pilot = importance.tune(
        lambda state, z: density(z, states[state], density.start), proposals, make_rng(0)
    )
    good = pilot.efficiency >= _LEAST_EFFICIENCY_ALONE
    return Plan(states, proposal, pilot.efficiency * good, list(range(states.shape[1])))


def make_plans(density: Density, local_moves: bool) -> list[Plan]:
    """One for each block. A block is fitted with those before it at their best values."""
    every, free = candidates_of(density, _MOST_CELLS), ~_held(density)
    (z, k), (rates, means), blocks = (
        density.read(density.start),
        _masks(density, free),
        _blocks(every),
    )
    alone = all(s.complete for s in every) and free.all() and not (density.others or blocks[1:])
    alone &= bool(density.continuous) and density.size <= _MOST_PARAMETERS_ALONE and not local_moves
    plans = []
    for columns in blocks:
        states, log_prior, cell = _product([every[j] for j in columns])
        by_prior = np.lexsort((-log_prior, cell))
        leaders = by_prior[np.unique(cell[by_prior], return_index=True)[1]]
        cells = np.tile(k, (len(leaders), 1))
        cells[:, columns] = states[leaders]
        maxima = find_modes(density, cells, z, free, None if blocks[1:] else rates)
        z, k = maxima[0].z[maxima[0].value.argmax()], cells[maxima[0].value.argmax()]
        maxima = [found._replace(value=found.value - log_prior[leaders]) for found in maxima]
        warps = [Roots(rates, np.zeros_like(means)), Plain(rates, means)][: 1 + alone]
        proposals = [Proposal.laplace(cell, log_prior, maxima, warp) for warp in warps]
        plans.append(
            _tuned(density, states, proposals)
            if alone
            else Plan(states, proposals[0], 0.0, columns)
        )
    return plans
