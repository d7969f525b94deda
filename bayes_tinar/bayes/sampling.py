"""Run one of the two samplers on one model."""

import math

import numpy as np

from bayes_tinar.bayes.checks import pile_up, sampling_doubts
from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.bayes.priors.choice import make_priors
from bayes_tinar.bayes.proposal import importance
from bayes_tinar.bayes.reading import read_prior
from bayes_tinar.bayes.sampled import Sampled
from bayes_tinar.bayes.settings import Settings
from bayes_tinar.bayes.target import Target
from bayes_tinar.data.progress import progress
from bayes_tinar.data.types import PriorsLike
from bayes_tinar.model.coordinates import to_box
from bayes_tinar.model.problem import Problem

# This many effective draws give the log evidence to about 0.03.
_EVIDENCE_SIZE = 1_000


class Pilot:
    """A model with a tuned proposal and a first estimate of its evidence, ready to be sampled."""

    def __init__(
        self, problem: Problem, priors: PriorsLike | None, rng: np.random.Generator,
        enough: float = math.inf,
    ) -> None:  # fmt: skip
        """Importance sampling stops at an effective size of `enough`, whatever the draws."""
        self.enough, self.given = enough, priors
        self.target, self.rng = Target(problem, make_priors(problem, priors, read_prior)), rng
        self.proposal, self.sample = importance.tune(
            self.target.log_density, self.target.proposals(), rng, enough
        )

    def run(self, settings: Settings, *, check_range: bool = True) -> Posterior:
        """The posterior. Its doubts are in its `warnings`, for the caller to issue."""
        target, rng, direct = self.target, self.rng, settings.sampler == "direct"
        problem, shape = target.problem, (settings.chains, settings.draws)
        size = int(min(max(shape[0] * shape[1] * direct, _EVIDENCE_SIZE), self.enough))
        with progress("Sampling", size, settings.progressbar and direct) as advance:
            sample = importance.grow(
                target.log_density, self.proposal, self.sample, size, rng, advance
            )
        if sample.effective_size < size / 2:
            # These draws have found what the pilot missed, so they make a better proposal.
            better = self.proposal.adapted(sample.states, sample.z, sample.tempered(), rng)
            start = importance.Weighted.draw(target.log_density, better, len(self.sample), rng)
            again = importance.grow(target.log_density, better, start, size, rng, lambda _: None)
            if again.effective_size > sample.effective_size:
                self.proposal, sample = better, again
        if direct:
            chosen = sample.resample(shape[0] * shape[1], rng)
            u = to_box(target.space, sample.z[chosen]).reshape(*shape, -1)
            splits = problem.cells.splits[sample.states[chosen].reshape(shape)]
        else:
            from bayes_tinar.bayes.pymc.chains import run_chains

            u, splits = run_chains(
                problem, target.priors, self.proposal, sample.efficiency, settings, rng
            )
        drawn = Sampled(problem, u, splits, settings.sampler, sample.effective_size, self.given)
        doubts = problem.doubts() + sampling_doubts(drawn, sample)
        doubts += pile_up(drawn, target) if check_range else []
        evidence = sample.log_evidence, sample.log_evidence_error
        return Posterior(drawn, *evidence, target.priors.texts, tuple(doubts))
