"""The posterior density of one of the package's models, with no PyMC graph."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_tinar.bayes.priors import Priors, link_of
from bayes_tinar.bayes.proposal import Proposal
from bayes_tinar.bayes.warp import Warp
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.maximise import highest, local_maxima
from bayes_tinar.model.parameters import Kind
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.space import EXP, IDENTITY, SIGMOID, Space, to_theta

TOLERANCE = 1e-2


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

    def laplace(self) -> Proposal:
        maxima = local_maxima(self.problem, self.space, TOLERANCE)
        optima = highest(maxima, TOLERANCE)
        is_mean = np.array(
            [p.kind is Kind.INTENSITY and p.name != "v" for p in self.problem.layout.parameters]
        )
        warp = Warp(self.space.link == SIGMOID, is_mean & (self.space.link == EXP))
        states = self.problem.cells.cell, self.priors.log_states
        proposal = Proposal.laplace(*states, optima.z, optima.value, optima.hessian, warp)
        if len(maxima) == 1:
            return proposal
        modes, heights, hessians, _ = map(np.array, zip(*maxima, strict=True))
        best = Proposal.log_evidence(optima.value, optima.hessian)
        return proposal.with_rivals(
            modes, Proposal.log_evidence(heights, hessians) - best, hessians
        )

    def sampled(self, z: Floats) -> Floats:
        """The quantities u that the priors are on."""
        plain = self.problem.layout.structure._replace(beta=-1)
        return to_theta(plain, self.space, z)
