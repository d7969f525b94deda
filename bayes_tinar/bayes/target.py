"""The posterior density of one of the package's models, with no PyMC graph."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_tinar.bayes.priors.choice import Priors
from bayes_tinar.bayes.proposal.laplace import Proposal
from bayes_tinar.bayes.proposal.transforms import Plain, Roots
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.coordinates import EXP, IDENTITY, SIGMOID, Space, link_of, to_theta
from bayes_tinar.model.fitting.maximise import local_maxima
from bayes_tinar.model.fitting.newton import Optima
from bayes_tinar.model.parameters import Kind
from bayes_tinar.model.problem import Problem

TOLERANCE = 1e-2  # a mode need be no closer, in log density, to centre a proposal
_LARGE_MEAN = 60  # from about this mean on, the ridge between lam and phi is thinner than its bend
_FEW_PARAMETERS = 10  # a pilot can fit a mixture's covariances for this many


@dataclass(frozen=True, eq=False)
class Target:
    """Likelihood times prior, over the states of `problem.cells` and unconstrained z."""

    problem: Problem
    priors: Priors

    @cached_property
    def space(self) -> Space:
        priors = self.priors.continuous.values()
        link, origin, width = map(
            np.array, zip(*(link_of(p.low, p.high) for p in priors), strict=True)
        )
        reach = np.where(link == IDENTITY, 1e3, 30.0)
        weights = np.array([prior.weights for prior in priors])
        return Space(link, origin, width, -reach, reach, weights, self.problem.sticks)

    def log_density(self, states: Ints, z: Floats) -> Floats:
        log_prior = self.priors.log_states[states]
        for k, prior in enumerate(self.priors.continuous.values()):
            log_prior += prior.log_density(z[:, k])
        theta = to_theta(self.space, z)
        layout, splits = self.problem.layout, self.problem.cells.splits[states]
        if layout.exponents:
            log_prior[~layout.allows(theta, splits)] = -np.inf
        return self.problem.loglik(theta, splits) + log_prior

    def maxima(self) -> list[Optima]:
        # Beside a thin ridge the Hessian is far from that on it, so large counts need a closer fit.
        tolerance = TOLERANCE / 100 if self._has_ridge else TOLERANCE
        follows = self.problem.layout.follows  # a start then costs ten times as much
        return local_maxima(self.problem, self.space, tolerance, 1 if follows else None)

    @property
    def _has_ridge(self) -> bool:
        layout = self.problem.layout
        return self.problem.mean > _LARGE_MEAN and bool(layout.has_thinning or layout.adds)

    def proposals(self) -> Iterator[Proposal]:
        """Laplace approximations under each warp, the more promising first."""
        layout, link, maxima = self.problem.layout, self.space.link, self.maxima()
        rates, means = link == SIGMOID, link == EXP
        means &= [k in layout.lams or p.kind is Kind.SLOPE for k, p in enumerate(layout.parameters)]
        for term, at in layout.terms.items():
            rates[at] &= not term.follows  # their priors are bell-shaped as they are
        warps = [Roots(rates, means), Plain(rates, means, tuple(layout.parents.tolist()))]
        if layout.follows and not layout.has_thinning:
            warps = [Roots(rates, np.zeros_like(means))]
        for warp in reversed(warps) if self._has_ridge else warps:
            found = Proposal.laplace(self.problem.cells.cell, self.priors.log_states, maxima, warp)
            if layout.follows:
                found = found.recurved(self.log_density)
            many = layout.follows or len(link) > _FEW_PARAMETERS
            yield found.stretched(layout.effects) if many else found
