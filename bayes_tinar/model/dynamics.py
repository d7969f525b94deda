"""The state that past counts shape: a model's recursions, and its feedback."""

import math
from typing import NamedTuple

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.laws.table import LAM, PHI
from bayes_tinar.model.native import checkpoint
from bayes_tinar.model.regimes import regime_at
from bayes_tinar.model.rows import BREAK
from bayes_tinar.model.structure import (
    ADDED,
    LAM_GAIN,
    NO_SCALE,
    SIZE_GAIN,
    Moves,
    Structure,
    factor_of,
    linked_at,
    rate_at,
    scale_at,
)
from bayes_tinar.model.terms import recursions

# Where a recursion follows errors, the state begins with the counts that are thinned, the last one
# first. That is its mean at a gap, and below 0 before the first.
LAST = 0


class Dynamics(NamedTuple):
    """`recursions` is as in `terms/recursions.py`, and `states` is the length of their state.

    `excess[regime]` is the innovations' variance beyond Poisson's, over lam squared, where no size
    sets it. Gains are nearly linear in the reciprocals of the parameters at `dispersions`.
    Only an `ingarch` recursion sees the effects and the regime. `links` are the places in theta
    of the rates of other series that add to lam.
    """

    recursions: Ints
    states: int
    excess: Floats
    dispersions: Ints
    ingarch: bool
    links: Ints


class Outlook(NamedTuple):
    """What a state implies for the next step, as the mean over the regimes. `known` is the gain on
    the size if the season were known."""

    moves: Moves
    lam: float
    size: float
    known: float
    factor: float


@inner
def begin(
    structure: Structure, dynamics: Dynamics, theta: Floats, state: Floats, design: Floats,
    values: Ints,
) -> None:  # fmt: skip
    """The state before the series, which takes its first count for the usual one."""
    for k in range(len(state)):
        state[k] = -1.0 if k == LAST and structure.follows else 0.0
    for t in range(len(values)):
        if values[t] >= 0:
            scale = scale_at(design, t)
            count = values[t] / (scale if scale > NO_SCALE else 1)
            recursions.begin(dynamics.recursions, theta, state, count)
            break


@inner
def _mean_lam(structure: Structure, theta: Floats) -> float:
    """The parameter lam's mean over the regimes."""
    total = 0.0
    for regime in range(len(structure.slots)):
        total += theta[structure.slots[regime, LAM]]
    return total / len(structure.slots)


@inner
def look_ahead(
    structure: Structure, dynamics: Dynamics, theta: Floats, state: Floats, design: Floats, t: int,
    current: int,
) -> Outlook:  # fmt: skip
    """For a step in the `current` regime."""
    added = recursions.added(dynamics.recursions, theta, state, current)
    for k in range(len(dynamics.links)):
        added += theta[dynamics.links[k]] * linked_at(structure, design, t, k) / scale_at(design, t)
    if not structure.follows:
        return Outlook((added, 1.0, 1.0), 0.0, 0.0, 0.0, 0.0)
    predictor, size = 0.0, 1.0
    for regime in range(len(structure.slots)):
        for k in range(structure.acts.shape[1]):
            if structure.acts[regime, k] == LAM:
                predictor += design[t, k] * theta[structure.effects + k]
        if structure.sizes[regime]:
            size = theta[structure.slots[regime, structure.sizes[regime]]]
    factor = math.exp(predictor / len(structure.slots)) if predictor else 1.0
    factor, gain = factor * scale_at(design, t), recursions.gain_on_lam(dynamics.recursions, state)
    lam = (_mean_lam(structure, theta) + added) * (factor * gain)
    on_size, known = recursions.gain_on_size(dynamics.recursions, theta, state, lam, size)
    return Outlook((added, gain, on_size), lam, size, known, factor)


@inner
def observe(
    structure: Structure, dynamics: Dynamics, theta: Floats, state: Floats, design: Floats, t: int,
    current: int, ahead: Outlook, value: int,
) -> None:  # fmt: skip
    """Move the state past time t. A scale of 0 is a gap to the recursions.

    The errors are those of the mean over the regimes, so that they do not depend on the threshold.
    """
    first = state[LAST] < 0
    if structure.follows and not (first and value < 0):
        excess = 0.0
        for regime in range(len(structure.slots)):
            sized = structure.sizes[regime]
            excess += 1 / (ahead.size * ahead.known) if sized else dynamics.excess[regime]
        extra = ahead.lam**2 * excess / len(structure.slots)
        mean = ahead.lam
        for k in range(structure.links):
            for regime in range(len(structure.slots)):
                rate = theta[structure.slots[regime, PHI + structure.order + k]]
                mean += rate / len(structure.slots) * linked_at(structure, design, t, k)
        for back in range(structure.order - 1, -1, -1):
            count, rates = value if first else state[LAST + back], 0.0
            for regime in range(len(structure.slots)):
                rates += rate_at(structure, theta, regime, design, t, PHI + back)
            mean += rates / len(structure.slots) * count
            state[LAST + back] = state[LAST + back - 1] if back and not first else value
        state[LAST] = value if value >= 0 else mean
        if value >= 0 and ahead.factor > NO_SCALE**0.5:
            recursions.follow(
                dynamics.recursions, theta, state, value - mean, ahead.lam, mean, extra, first,
                _mean_lam(structure, theta),
            )  # fmt: skip
    scale = scale_at(design, t)
    count = value / scale if value >= 0 and scale > NO_SCALE else -1.0
    mean = 0.0
    if dynamics.ingarch:
        mean = theta[structure.slots[current, LAM]] + ahead.moves[ADDED]
        count /= factor_of(structure, theta, current, design, t, LAM) if count > 0 else 1.0
    recursions.update(dynamics.recursions, theta, state, count, mean)


@compiled
def follow(
    structure: Structure, dynamics: Dynamics, theta: Floats, splits: Ints, design: Floats,
    values: Ints, start: int, states: Floats, moves: Floats, kept: Floats,
) -> None:  # fmt: skip
    """Take each draw's state along the `values` from time `start` on. For as many times as they
    have room, write its `moves`, and keep the first entries of the state that made them."""
    work = 0
    for draw in range(len(theta)):
        one, state, split = theta[draw], states[draw], splits[min(draw, len(splits) - 1)]
        if start == 0:
            begin(structure, dynamics, one, state, design, values)
        for t in range(start, len(values)):
            if t and values[t - 1] == BREAK:
                begin(structure, dynamics, one, state, design[t:], values[t:])
            regime = 0
            if dynamics.ingarch:
                regime = regime_at(values, design, t, split, len(structure.slots))
            ahead = look_ahead(structure, dynamics, one, state, design, t, regime)
            if moves.shape[1]:
                own = moves[draw, t]
                own[ADDED], own[LAM_GAIN], own[SIZE_GAIN] = ahead.moves
            for k in range(kept.shape[2]):
                kept[draw, t, k] = state[k]
            observe(structure, dynamics, one, state, design, t, regime, ahead, values[t])
            work = checkpoint(work + 1)
