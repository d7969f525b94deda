"""The derivatives of a model's recursions along a series, and the factors that make up lam."""

from typing import NamedTuple

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.dynamics import differentiate
from bayes_tinar.model.layout import Layout
from bayes_tinar.model.structure import LAM_GAIN

_STEP = 1e-7  # of a forward difference, near the square root of the rounding error
_NO_MOVES, _NO_SLOPES, _NO_STATES = np.empty((0, 3)), np.empty((0, 3, 0)), np.empty((0, 0))


class Linearised(NamedTuple):
    """At one theta: the (time, 3) moves, their (time, 3, theta) slopes, and the states. The slopes
    of the gains are those of their logs. With no recursion, all are empty."""

    moves: Floats = _NO_MOVES
    slopes: Floats = _NO_SLOPES
    states: Floats = _NO_STATES


def linearise(layout: Layout, theta: Floats, design: Floats, values: Ints) -> Linearised:
    """What recursions add has exact derivatives, and their gains have forward differences."""
    if (dynamics := layout.dynamics) is None:
        return Linearised()
    (moves,), (states,) = layout.evolve(theta[None], design, values, bool(layout.shares))
    size = len(theta)
    slopes = np.zeros((len(values), 3, size))
    if layout.shares:
        differentiate(
            dynamics, theta, states, np.zeros(len(values)), slopes, np.zeros((size, size))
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
    return Linearised(moves, slopes, states)


def gains(layout: Layout, theta: Floats, design: Floats, values: Ints) -> Floats:
    """What the recursions multiply lam by, at each time."""
    return layout.evolve(theta[None], design, values)[0][0, :, LAM_GAIN]


def factors(layout: Layout, theta: Floats, design: Floats, values: Ints) -> dict[str, Floats]:
    """What the season, the holidays, the covariates and the exposure multiply lam by, as (draw,
    time), by name."""
    found = {"exposure": np.tile(design[:, -1], (len(theta), 1))} if layout.terms else {}
    for term, at in layout.terms.items():
        if not (term.recursions or term.exponents) and term.parameters:
            found[term.name] = np.exp(theta[:, at] @ design[:, layout.columns_of(term)].T)
    if seasonal := [at + one.season for _, one, at in layout.places if one.season is not None]:
        states = layout.evolve(theta, design, values, keep=True)[1]
        found["season"] = found.get("season", 1.0) * states[..., seasonal].prod(axis=-1)
    return found
