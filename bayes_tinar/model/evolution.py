"""The derivatives of a model's recursions along a series, and the factors that make up lam."""

from typing import NamedTuple

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.laws.table import LAM
from bayes_tinar.model.layout import Layout
from bayes_tinar.model.regimes import regime_at
from bayes_tinar.model.structure import ADDED, LAM_GAIN, NO_SCALE, Structure, scale_at
from bayes_tinar.model.terms import ingarch, recursions
from bayes_tinar.model.terms.recursions import CODE, LENGTH, PARAMS, PERIOD, STATE

_STEP = 1e-7  # of a forward difference, near the square root of the rounding error
_NO_MOVES, _NO_SLOPES, _NO_STATES = np.empty((0, 3)), np.empty((0, 3, 0)), np.empty((0, 0))


class Linearised(NamedTuple):
    """At one theta: the (time, 3) moves, their (time, 3, theta) slopes, and the states. The slopes
    of the gains are those of their logs. With no recursion, all are empty."""

    moves: Floats = _NO_MOVES
    slopes: Floats = _NO_SLOPES
    states: Floats = _NO_STATES


@compiled
def _differentiate(
    own: Ints, theta: Floats, states: Floats, weights: Floats, slopes: Floats, hessian: Floats
) -> None:
    for t in range(len(states)):
        weight = weights[t] if len(weights) else 0.0
        recursions.differentiate(own, theta, states[t], weight, slopes[t, ADDED], hessian)


@inner
def _is_known(values: Ints, design: Floats, t: int) -> bool:
    return values[t] >= 0 and scale_at(design, t) > NO_SCALE


@compiled
def _differentiate_ingarch(
    structure: Structure, own: Ints, theta: Floats, split: Ints, design: Floats, values: Ints,
    states: Floats, weights: Floats, slopes: Floats, hessian: Floats, d: Floats,
) -> None:  # fmt: skip
    """The slopes run forwards in time. The second derivatives run backwards, as each mean hands its
    weight on to those that it is made of (reverse accumulation). `d` is room for a gradient."""
    first, regimes, effects = 0, len(structure.slots), structure.effects
    while first < len(values) and not _is_known(values, design, first):
        first += 1
    for step in range(first + 1, len(values)):
        t = len(values) + first - step if len(weights) else step
        regime = regime_at(values, design, t, split, regimes)
        for k in range(len(own)):
            at, x = own[k, PARAMS] + regime * own[k, PERIOD], states[t, own[k, STATE]]
            s = max(t - own[k, LENGTH], first)
            is_mean = s > first and (
                own[k, CODE] == ingarch.MEAN or not _is_known(values, design, s)
            )
            for p in range(len(theta)):
                by_count = -x * design[s, p - effects] if p >= effects else 0.0
                d[p] = slopes[s, ADDED, p] if is_mean else by_count
            if is_mean:
                d[structure.slots[regime_at(values, design, s, split, regimes), LAM]] += 1
            if not len(weights):
                slopes[t, ADDED, at] += x
                for p in range(len(theta)):
                    slopes[t, ADDED, p] += theta[at] * d[p]
                continue
            weights[s] += theta[at] * weights[t] * is_mean
            for p in range(len(theta)):
                hessian[at, p] += weights[t] * d[p]
                hessian[p, at] += weights[t] * d[p]
                for q in range(effects, effects if is_mean else len(theta)):
                    hessian[p, q] -= theta[at] * weights[t] * d[p] * design[s, q - effects]


def differentiate(
    layout: Layout, theta: Floats, split: Ints, design: Floats, values: Ints, at: Linearised,
    weights: Floats, hessian: Floats,
) -> None:  # fmt: skip
    """With no `weights`, write the slopes of what the recursions add. Otherwise add its second
    derivatives at each time, times those weights, to the Hessian."""
    assert layout.dynamics is not None
    own, rest = layout.dynamics.recursions, (at.states, weights, at.slopes, hessian)
    if layout.dynamics.ingarch:
        _differentiate_ingarch(
            layout.structure, own, theta, split, design, values, *rest, 0 * theta
        )
    else:
        _differentiate(own, theta, *rest)


def linearise(
    layout: Layout, theta: Floats, split: Ints, design: Floats, values: Ints
) -> Linearised:
    """What recursions add has exact derivatives, and their gains have forward differences."""
    if (dynamics := layout.dynamics) is None:
        return Linearised()
    (moves,), (states,) = layout.evolve(theta[None], design, values, layout.adds, split[None])
    size = len(theta)
    found = Linearised(moves, slopes := np.zeros((len(values), 3, size)), states)
    if layout.links and len(dynamics.links):
        linked = design[:, layout.columns_of(layout.links)][:, : len(dynamics.links)]
        slopes[:, ADDED, dynamics.links] = linked / design[:, -1:]
    if layout.adds:
        differentiate(
            layout, theta, split, design, values, found, theta[:0], np.zeros((size, size))
        )
    if layout.follows:
        steps = _STEP * np.maximum(np.abs(theta), 0.01) * np.where(theta < 0.5, 1, -1)
        moved, at = theta + steps, dynamics.dispersions
        reciprocal = _STEP * np.maximum(1 / theta[at], 1e-3)
        moved[at], steps[at] = 1 / (1 / theta[at] + reciprocal), -reciprocal * theta[at] ** 2
        others = layout.evolve(np.where(np.eye(size, dtype=bool), moved, theta), design, values)[0]
        with np.errstate(all="ignore"):  # at absurd parameters, which the search then leaves
            ratios = others[..., LAM_GAIN:] / moves[:, LAM_GAIN:] - 1
        slopes[:, LAM_GAIN:] = ratios.transpose(1, 2, 0) / steps
    return found


def gains(layout: Layout, theta: Floats, design: Floats, values: Ints) -> Floats:
    """What the recursions multiply lam by, at each time."""
    return layout.evolve(theta[None], design, values)[0][0, :, LAM_GAIN]


def factors(layout: Layout, theta: Floats, design: Floats, values: Ints) -> dict[str, Floats]:
    """What the season, the holidays, the covariates and the exposure multiply lam by, as (draw,
    time), by name."""
    found = {"exposure": np.tile(design[:, -1], (len(theta), 1))} if layout.terms else {}
    for term, at in layout.terms.items():
        if not (term.recursions or term.exponents) and term.regimes:
            found[term.name] = np.exp(theta[:, at] @ design[:, layout.columns_of(term)].T)
    if seasonal := [at + one.season for _, one, at in layout.places if one.season is not None]:
        states = layout.evolve(theta, design, values, keep=True)[1]
        found["season"] = found.get("season", 1.0) * states[..., seasonal].prod(axis=-1)
    return found
