"""The posterior density of one of the package's models, with no PyMC graph."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_tinar.bayes.priors.choice import Priors
from bayes_tinar.bayes.priors.prior import link_of
from bayes_tinar.bayes.proposal.laplace import Proposal
from bayes_tinar.bayes.proposal.transforms import Plain, Roots
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.fitting.coordinates import EXP, IDENTITY, SIGMOID, Space, to_theta
from bayes_tinar.model.fitting.maximise import local_maxima
from bayes_tinar.model.problem import Problem

TOLERANCE = 1e-2  # a mode need be no closer, in log density, to centre a proposal
_LARGE_MEAN = 60  # from about this mean on, the ridge between lam and phi is thinner than its bend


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
        return Space(link, origin, width, -reach, reach, weights, self.problem.cycle)

    def log_density(self, states: Ints, z: Floats) -> Floats:
        log_prior = self.priors.log_states[states]
        for k, prior in enumerate(self.priors.continuous.values()):
            log_prior += prior.log_density(z[:, k])
        theta = to_theta(self.problem.layout.structure, self.space, z)
        return self.problem.loglik(theta, self.problem.cells.splits[states]) + log_prior

    def proposals(self) -> Iterator[Proposal]:
        """Laplace approximations under each warp, the more promising first."""
        layout, link = self.problem.layout, self.space.link
        masks = link == SIGMOID, np.isin(np.arange(len(link)), layout.lams) & (link == EXP)
        warps = [Roots(*masks), Plain(*masks, layout.rates.stop, tuple(layout.shares))]
        # Beside a thin ridge the Hessian is far from that on it, so large counts need a closer fit.
        large = self.problem.mean > _LARGE_MEAN
        maxima = local_maxima(self.problem, self.space, TOLERANCE / 100 if large else TOLERANCE)
        for warp in reversed(warps) if large else warps:
            yield Proposal.laplace(self.problem.cells.cell, self.priors.log_states, maxima, warp)
