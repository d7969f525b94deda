"""From a model's parameter vector theta to the laws of each step.

`terms/term.py` has the formula of lam[t]. A row of the *design* holds all of it that is known
before the fit: the columns, then the scale. It is empty where lam is constant.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.laws import innovation, transitions
from bayes_tinar.model.native import checkpoint
from bayes_tinar.model.regimes import DELAY, regime_of
from bayes_tinar.model.rows import Rows
from bayes_tinar.model.terms import recursions

ABSENT = -1  # the position of a parameter that a model does not have
# Stands for a scale of 0, at which lam would have no logarithm.
NO_SCALE = 1e-30
# Where a recursion follows, the state begins with the last count (or its mean, at a gap; below 0
# before the first), and the gains on lam and on the size that applied to that count.
LAST, LAM_GAIN, SIZE_GAIN = range(3)
FOLLOWED = 3
# The columns of `Structure.slots`, and of `Structure.laws`.
PHI, CONCENTRATION, LAM, SHAPE = range(4)
THINNING, INNOVATION = range(2)
# The columns of `Structure.feedback`. An exponent that both regimes share has a regime below 0.
COLUMN, LAG, REGIME = range(3)


class Structure(NamedTuple):
    """Where a model keeps what, in a form that compiled code can read.

    `laws[regime]` holds the thinning and innovation codes, and `slots[regime]` the positions in
    theta of phi, concentration, lam and shape. Without a lam, the mean is shape * phi. `shares` are
    the positions of the terms' shares, and `states` is the length of the recursions' state. The
    effects run from `effects` to the end. `follows` says whether any recursion follows errors.
    `feedback` has a row for each exponent, whose column is log(1 + count) - `centre`. Gains
    are nearly linear in the reciprocals of the parameters at `dispersions`.
    """

    laws: Ints
    slots: Ints
    recursions: Ints
    shares: Ints
    states: int
    effects: int
    follows: bool
    feedback: Ints
    centre: float
    dispersions: Ints


@inner
def factor_at(structure: Structure, theta: Floats, design: Floats, t: int) -> float:
    """The factor that the columns put on lam: its geometric mean over the regimes."""
    total = 0.0
    for k in range(len(theta) - structure.effects):
        total += design[t, k] * theta[structure.effects + k]
    return math.exp(total) if len(theta) > structure.effects else 1.0


@inner
def feed_back(structure: Structure, row: Floats, recent: Ints) -> None:
    """Fill a row's feedback columns from the counts before it, the latest first. The column of an
    exponent of one regime holds half, so that `factor_at` is the mean over both."""
    for k in range(len(structure.feedback)):
        x = math.log1p(recent[structure.feedback[k, LAG] - 1]) - structure.centre
        row[structure.feedback[k, COLUMN]] = x if structure.feedback[k, REGIME] < 0 else x / 2


@compiled
def fill_feedback(structure: Structure, design: Floats, values: Ints) -> None:
    """`feed_back` along a series. The count before a gap stands in for it, and the first count for
    those before the series."""
    recent = np.zeros(structure.feedback[-1, LAG], np.int64)
    for value in values:
        if value >= 0:
            recent[:] = value
            break
    for t in range(len(design)):
        feed_back(structure, design[t], recent)
        remember(recent, values[t] if t < len(values) and values[t] >= 0 else recent[0])


@inner
def remember(recent: Ints, value: int) -> None:
    for back in range(len(recent) - 1, 0, -1):
        recent[back] = recent[back - 1]
    recent[0] = value


@inner
def weight_in(structure: Structure, column: int, regime: int) -> float:
    """What a column is multiplied by in a regime."""
    k = column - structure.feedback[0, COLUMN] if len(structure.feedback) else -1
    if not 0 <= k < len(structure.feedback) or structure.feedback[k, REGIME] < 0:
        return 1.0
    return 2.0 * (structure.feedback[k, REGIME] == regime)


@inner
def scale_at(design: Floats, t: int) -> float:
    return design[t, design.shape[1] - 1] if design.shape[1] else 1.0


@inner
def begin(structure: Structure, theta: Floats, state: Floats, design: Floats, values: Ints) -> None:
    """The state before the series, which takes its first count for the usual one."""
    state[:] = 0.0
    if structure.follows:
        state[LAST] = -1.0
    for t in range(len(values)):
        if values[t] >= 0:
            scale = scale_at(design, t)
            recursions.begin(
                structure.recursions, theta, state, values[t] / (scale if scale > NO_SCALE else 1)
            )
            break


@inner
def _mean_of(structure: Structure, theta: Floats, column: int) -> float:
    """A local parameter's mean over the regimes; 0 in one that lacks it."""
    one, other = structure.slots[0, column], structure.slots[1, column]
    return 0.5 * (theta[one] * (one != ABSENT) + theta[other] * (other != ABSENT))


@inner
def _size_of(structure: Structure, theta: Floats) -> float:
    """The size, which the regimes share; any number if neither has one."""
    regime = 0 if innovation.has_size(structure.laws[0, INNOVATION]) else 1
    return abs(theta[structure.slots[regime, SHAPE]])


@inner
def _common_lam(structure: Structure, theta: Floats, state: Floats, factor: float) -> float:
    return (
        _mean_of(structure, theta, LAM) + recursions.added(structure.recursions, theta, state)
    ) * factor


@inner
def _follow(structure: Structure, theta: Floats, state: Floats, factor: float, value: int) -> None:
    """The errors are those of the mean over both regimes, so that no state depends on r or R."""
    state[LAM_GAIN] = recursions.gain_on_lam(structure.recursions, state)
    lam = _common_lam(structure, theta, state, factor * state[LAM_GAIN])
    size = _size_of(structure, theta)
    state[SIZE_GAIN], gain = recursions.gain_on_size(structure.recursions, theta, state, lam, size)
    first, extra = state[LAST] < 0, 0.0
    if first and value < 0:
        return
    for regime in range(2):
        excess = innovation.usual_excess(structure.laws[regime, INNOVATION], size * gain)
        extra += 0.5 * lam * lam * excess
    mean = _mean_of(structure, theta, PHI) * (value if first else state[LAST]) + lam
    state[LAST] = value if value >= 0 else mean
    if value >= 0 and factor > NO_SCALE**0.5:
        base = _mean_of(structure, theta, LAM)
        recursions.follow(
            structure.recursions, theta, state, value - mean, lam, mean, extra, first, base
        )


@inner
def observe(
    structure: Structure, theta: Floats, state: Floats, design: Floats, t: int, value: int
) -> None:
    """Move the state past time t. A scale of 0 is a gap to the recursions."""
    if structure.follows:
        _follow(
            structure,
            theta,
            state,
            factor_at(structure, theta, design, t) * scale_at(design, t),
            value,
        )
    if structure.states:
        known = value >= 0 and scale_at(design, t) > NO_SCALE
        recursions.update(
            structure.recursions, theta, state, value / scale_at(design, t) if known else -1.0
        )


def states_along(structure: Structure, theta: Floats, design: Floats, values: Ints) -> Floats:
    """`states_of`, for Python."""
    stored = structure.recursions[0, recursions.TABLE] if structure.states else 0
    _write_states(structure, theta, design, values, out := np.empty((len(values) + 1, stored)))
    return out


@compiled
def states_of(structure: Structure, theta: Floats, design: Floats, values: Ints) -> Floats:
    """The state before each time, without its tables. With no recursion it has no columns."""
    stored = structure.recursions[0, recursions.TABLE] if structure.states else 0
    out = np.empty((len(values) + 1, stored))
    _write_states(structure, theta, design, values, out)
    return out


@compiled
def _write_states(
    structure: Structure, theta: Floats, design: Floats, values: Ints, out: Floats
) -> None:
    state, stored, work = np.empty(structure.states), out.shape[1], 0
    if structure.states:
        begin(structure, theta, state, design, values)
        for t in range(len(out)):
            work = checkpoint(work + 1)
            for k in range(stored):
                out[t, k] = state[k]
            if t < len(values):
                observe(structure, theta, state, design, t, values[t])


@compiled
def gain_slopes(
    structure: Structure, theta: Floats, design: Floats, values: Ints, states: Floats
) -> Floats:
    """The derivatives of the logs of both gains, (time, gain, theta), by finite differences."""
    out = np.empty((len(values) if structure.follows else 0, 2, len(theta)))
    for k in range(len(theta) if len(out) else 0):
        moved = theta.copy()
        step = 1e-7 * max(abs(theta[k]), 0.01) * (1 if theta[k] < 0.5 else -1)
        moved[k] += step
        for at in structure.dispersions:
            if at == k:
                moved[k] = 1 / (1 / theta[k] + 1e-7 * max(1 / theta[k], 1e-3))
                step = (1 / theta[k] - 1 / moved[k]) * theta[k] ** 2
        other = states_of(structure, moved, design, values)
        for t in range(len(values)):
            for g in range(2):
                out[t, g, k] = (other[t + 1, LAM_GAIN + g] / states[t + 1, LAM_GAIN + g] - 1) / step
    return out


@inner
def write_regime(
    structure: Structure, theta: Floats, regime: int, state: Floats, factor: float, out: Floats
) -> None:
    """Fill a row of a table with one regime's laws; the caller sets the previous count."""
    out[transitions.THINNING], out[transitions.INNOVATION] = (
        structure.laws[regime, THINNING],
        structure.laws[regime, INNOVATION],
    )
    for k in range(4):
        slot = structure.slots[regime, k]
        out[transitions.PHI + k] = theta[slot] if slot != ABSENT else 1.0 * (k > 0)
    if structure.follows:
        factor *= recursions.gain_on_lam(structure.recursions, state)
        if innovation.has_size(structure.laws[regime, INNOVATION]):
            lam = _common_lam(structure, theta, state, factor)
            out[transitions.SHAPE] *= recursions.gain_on_size(
                structure.recursions, theta, state, lam, out[transitions.SHAPE]
            )[0]
    lam = out[transitions.LAM]
    if structure.slots[regime, LAM] == ABSENT:
        lam = max(out[transitions.SHAPE] * out[transitions.PHI], 1e-300)
    out[transitions.LAM] = (lam + recursions.added(structure.recursions, theta, state)) * factor


@inner
def write_step(
    structure: Structure, theta: Floats, regime: int, state: Floats, design: Floats, t: int,
    out: Floats,
) -> float:  # fmt: skip
    """`write_regime` at time t. Returns the factor of the columns and the scale in that regime."""
    factor = factor_at(structure, theta, design, t) * scale_at(design, t)
    write_regime(structure, theta, regime, state, factor, out)
    if len(structure.feedback) and structure.feedback[0, REGIME] >= 0:
        own = 0.0
        for k in range(len(structure.feedback)):
            column = structure.feedback[k, COLUMN]
            effect = design[t, column] * theta[structure.effects + column]
            own += effect if structure.feedback[k, REGIME] == regime else -effect
        out[transitions.LAM] *= math.exp(own)
        factor *= math.exp(own)
    return factor


def conditional_laws(structure: Structure, theta: Floats, splits: Ints, rows: Rows) -> Floats:
    """The table, (draw, row, column), of the count in each of `rows`."""
    out = np.empty((len(theta), len(rows.previous), transitions.WIDTH))
    _conditional_laws(structure, theta, splits, rows, out)
    return out


@compiled
def _conditional_laws(
    structure: Structure, theta: Floats, splits: Ints, rows: Rows, out: Floats
) -> None:
    work = 0
    for draw in range(len(theta)):
        work = checkpoint(work + len(rows.previous))
        _write_rows(
            structure,
            theta[draw],
            splits[draw],
            rows,
            states_of(structure, theta[draw], rows.design, rows.values),
            out[draw],
        )


@inner
def _write_rows(
    structure: Structure, theta: Floats, split: Ints, rows: Rows, states: Floats, out: Floats
) -> None:
    for row in range(len(out)):
        t = rows.time[row]
        delayed = split[DELAY] > 0 and len(rows.values) > 0
        driver = rows.values[max(t - split[DELAY], 0)] if delayed else rows.driver[row]
        driver = driver if driver >= 0 else rows.previous[row]  # only where lags are padded
        state = states[t if structure.states else 0]
        write_step(structure, theta, regime_of(driver, split), state, rows.design, t, out[row])
        out[row, transitions.PREVIOUS] = rows.previous[row]
