"""The posterior density of one of the package's models, with no PyMC graph."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_tinar.bayes.priors import Priors, link_of
from bayes_tinar.bayes.proposal import Proposal
from bayes_tinar.bayes.warp import Plain, Roots
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.maximise import local_maxima
from bayes_tinar.model.parameters import Kind
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.space import EXP, IDENTITY, SIGMOID, Space, to_theta

TOLERANCE = 1e-2
_LARGE_MEAN = 60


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

    @cached_property
    def _states(self) -> tuple[Ints, Ints, Floats]:
        return self.problem.cells.r, self.problem.cells.R, self.priors.log_states

    def log_density(self, states: Ints, z: Floats) -> Floats:
        r, R, log_states = self._states
        log_prior = log_states[states]
        for k, prior in enumerate(self.priors.continuous.values()):
            log_prior += prior.log_density(z[:, k])
        theta = to_theta(self.problem.layout.structure, self.space, z)
        return self.problem.loglik(theta, r[states], R[states]) + log_prior

    def proposals(self) -> Iterator[Proposal]:
        """Laplace approximations under each warp, the more promising first."""
        layout, link = self.problem.layout, self.space.link
        is_mean = [p.kind is Kind.INTENSITY and p.name != "v" for p in layout.parameters]
        masks = link == SIGMOID, np.array(is_mean) & (link == EXP)
        shares = (layout.rates.stop, layout.structure.beta) if layout.memory else (0, 0)
        warps = [Roots(*masks), Plain(*masks, *shares)]
        # Beside a thin ridge the Hessian is far from that on it, so large counts need a closer fit.
        large = self.problem.mean > _LARGE_MEAN
        maxima = local_maxima(self.problem, self.space, TOLERANCE / 100 if large else TOLERANCE)
        for warp in reversed(warps) if large else warps:
            yield Proposal.laplace(self.problem.cells.cell, self.priors.log_states, maxima, warp)

    def sampled(self, z: Floats) -> Floats:
        """The quantities u that the priors are on."""
        plain = self.problem.layout.structure._replace(beta=-1)
        return to_theta(plain, self.space, z)
