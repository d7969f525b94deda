"""Run one of the two samplers on one model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_tinar.bayes import importance
from bayes_tinar.bayes.checks import pile_up, sampling_doubts
from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.bayes.priors import make_priors
from bayes_tinar.bayes.target import Target
from bayes_tinar.data.arguments import check_choice, check_integer
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.progress import progress
from bayes_tinar.model.problem import Problem

_MAX_DRAWS = 10_000_000
_EVIDENCE_SIZE = 1_000


@dataclass(frozen=True)
class Settings:
    """How to sample. The public `sample` documents each."""

    sampler: str
    draws: int = 1_000
    chains: int = 4
    cores: int | None = None
    progressbar: bool = False

    def __post_init__(self) -> None:
        check_choice("sampler", self.sampler, ("pymc", "direct"))
        for name, low in (("draws", 8), ("chains", 1)):
            object.__setattr__(self, name, check_integer(name, getattr(self, name), low))
        if self.cores is not None:
            object.__setattr__(self, "cores", check_integer("cores", self.cores, 1))
        if self.draws * self.chains > _MAX_DRAWS:
            raise InputError(f"draws times chains must be at most {_MAX_DRAWS:,}.")


class Pilot:
    """A model with a tuned proposal and a first estimate of its evidence, ready to be sampled."""

    def __init__(
        self, problem: Problem, priors: Mapping[str, Any] | None, rng: np.random.Generator
    ) -> None:
        self.target, self.rng = Target(problem, make_priors(problem, priors)), rng
        self.proposal, self.sample = importance.tune(
            self.target.log_density, self.target.proposals(), rng
        )

    def run(self, settings: Settings, *, check_range: bool = True) -> Posterior:
        """The posterior. Its doubts are in its `warnings`, for the caller to issue."""
        problem, rng, direct = self.target.problem, self.rng, settings.sampler == "direct"
        shape = settings.chains, settings.draws
        size = max(shape[0] * shape[1] * direct, _EVIDENCE_SIZE)
        with progress("Sampling", size, settings.progressbar and direct) as advance:
            sample = importance.grow(
                self.target.log_density, self.proposal, self.sample, size, rng, advance
            )
        if direct:
            chosen = sample.resample(shape[0] * shape[1], rng)
            states = sample.states[chosen].reshape(shape)
            u = self.target.sampled(sample.z[chosen]).reshape(*shape, -1)
            r, R = problem.cells.r[states], problem.cells.R[states]
        else:
            from bayes_tinar.bayes.chains import run_chains

            u, r, R = run_chains(self.target, self.proposal, sample.efficiency, settings, rng)
        posterior = Posterior(
            problem, u, r, R,
            log_evidence=sample.log_evidence,
            log_evidence_error=sample.log_evidence_error,
            sampler=settings.sampler,
            priors=self.target.priors.texts,
            _importance_size=sample.effective_size,
        )  # fmt: skip
        doubts = problem.doubts() + sampling_doubts(posterior, sample)
        if check_range:
            doubts += pile_up(posterior, self.target)
        return posterior._with_warnings(doubts)
