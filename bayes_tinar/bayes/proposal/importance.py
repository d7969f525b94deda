"""Importance sampling: tuning the proposal, the evidence, and the direct sampler's draws."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, softmax

from bayes_tinar.bayes.compat import pareto_smooth
from bayes_tinar.bayes.proposal.laplace import Proposal
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.predict.draws import systematic

LogDensity = Callable[[Ints, Floats], Floats]

_GOOD_EFFICIENCY = 0.55  # another round would cost more draws than it could save
_FAIR_EFFICIENCY = 0.2  # five proposals for a draw is tolerable, once adapting has stopped helping
_ROUNDS = 6  # enough to walk to a mode that lies a dozen sds away
_MOST_PER_DRAW = 15  # weights worse than this call for a warning, not for more draws
_BATCH = 4_000  # large enough to hide the fixed cost of a call


def _effective_number(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


@dataclass(frozen=True, eq=False)
class Weighted:
    """Draws from a proposal, with log(target / proposal)."""

    states: Ints
    z: Floats
    log_weights: Floats

    @classmethod
    def draw(
        cls, target: LogDensity, proposal: Proposal, count: int, rng: np.random.Generator
    ) -> "Weighted":
        states, z = proposal.draw(count, rng)
        inside, log_weights = ~np.isnan(z).any(axis=1), np.full(count, -np.inf)
        at = states[inside], z[inside]
        log_weights[inside] = target(*at) - proposal.log_density(*at)
        return cls(states, z, np.where(np.isfinite(log_weights), log_weights, -np.inf))

    def __len__(self) -> int:
        return len(self.states)

    def __add__(self, other: "Weighted") -> "Weighted":
        return Weighted(
            np.concatenate([self.states, other.states]),
            np.concatenate([self.z, other.z]),
            np.concatenate([self.log_weights, other.log_weights]),
        )

    @cached_property
    def effective_size(self) -> float:
        return _effective_number(softmax(self.log_weights))

    @property
    def efficiency(self) -> float:
        return self.effective_size / len(self)

    @property
    def log_evidence(self) -> float:
        return float(logsumexp(self.log_weights) - math.log(len(self)))

    @property
    def log_evidence_error(self) -> float:
        return math.sqrt(max(1 / self.effective_size - 1 / len(self), 0.0))

    @cached_property
    def smoothed(self) -> tuple[Floats, float]:
        """Pareto-smoothed weights, and the shape k of their tail; above 0.7 they are unreliable."""
        log_weights, k = pareto_smooth(np.maximum(self.log_weights - self.log_weights.max(), -700))
        return softmax(log_weights) * np.isfinite(self.log_weights), k

    def resample(self, count: int, rng: np.random.Generator) -> Ints:
        """Positions of `count` equally weighted draws, in random order."""
        order = np.argsort(self.states, kind="stable")
        return rng.permutation(order[systematic(self.smoothed[0][order], count, rng.random())])

    def tempered(self, share: float = 0.05) -> Floats:
        """Weights to adapt to, summing to their effective number. A few that dominate are
        flattened, so that the proposal moves toward them without collapsing on them."""
        power, enough = 1.0, min(share * len(self), np.isfinite(self.log_weights).sum() / 2)
        while _effective_number(weights := softmax(power * self.log_weights)) < enough:
            power *= 0.7
        return weights * _effective_number(weights)


def tune(
    target: LogDensity, proposals: Iterable[Proposal], rng: np.random.Generator,
    enough: float = math.inf,
) -> tuple[Proposal, Weighted]:  # fmt: skip
    """Adapt the proposals in turn until one will do. Returns the best, with a pilot sample.

    A pilot that is half way to an effective size of `enough` needs no better proposal.
    """
    tried = []
    for proposal in proposals:
        tried.append(_adapt(target, proposal, rng, enough))
        if tried[-1][1].efficiency >= _fair(proposal) or tried[-1][1].effective_size > enough / 2:
            break
    return max(tried, key=lambda pair: pair[1].efficiency)


def _fair(proposal: Proposal) -> float:
    return _FAIR_EFFICIENCY / (2 if proposal.weak else 1)


def _adapt(
    target: LogDensity, proposal: Proposal, rng: np.random.Generator, enough: float
) -> tuple[Proposal, Weighted]:
    """Adapt a proposal once, and on while its weights are poor."""
    count = 1_500 if proposal.weak else 1_000 + 150 * proposal.centres.shape[1]
    pilot = Weighted.draw(target, proposal, int(min(count, 3 * enough)), rng)
    if not np.isfinite(pilot.log_weights).any():
        raise InputError("The model gives the data no probability at any proposed point.")
    for _ in range(_ROUNDS):
        if pilot.effective_size > enough / 2:
            break
        before, earlier = pilot.efficiency, (proposal, pilot)
        proposal = proposal.adapted(pilot.states, pilot.z, pilot.tempered(), rng)
        pilot = Weighted.draw(target, proposal, count, rng)
        if proposal.weak and _fair(proposal) / 2 < before > pilot.efficiency:
            return earlier
        if (
            pilot.efficiency >= _GOOD_EFFICIENCY
            or _fair(proposal) < pilot.efficiency < 1.2 * before
        ):
            break
    return proposal, pilot


def grow(
    target: LogDensity,
    proposal: Proposal,
    sample: Weighted,
    size: int,
    rng: np.random.Generator,
    advance: Callable[[int], None],
) -> Weighted:
    """Add draws until they are worth `size` independent ones, or cost too much."""
    shown = 0
    while sample.effective_size < size and len(sample) < _MOST_PER_DRAW * size:
        wanted = (size - sample.effective_size) / sample.efficiency
        count = int(min(1.05 * wanted + 100, max(_BATCH, size / 5)))
        sample += Weighted.draw(target, proposal, count, rng)
        reached = max(shown, min(int(sample.effective_size), size))
        advance(reached - shown)
        shown = reached
    return sample
