"""The conditional log-likelihood with its exact score and Hessian in theta.

Where a recursion follows errors, the Hessian leaves out the second derivatives of log lam[t] and
1 / size[t], as the Gauss-Newton method does. They multiply scores, whose mean is 0. None is kept,
because the gains cancel most of the others.
"""

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.intensity import (
    ABSENT,
    CONCENTRATION,
    LAM,
    LAM_GAIN,
    PHI,
    SHAPE,
    SIZE_GAIN,
    Structure,
    gain_slopes,
    states_of,
    weight_in,
    write_step,
)
from bayes_tinar.model.laws import expansion, innovation, kernel, transitions
from bayes_tinar.model.native import checkpoint
from bayes_tinar.model.regimes import regime_on
from bayes_tinar.model.rows import Rows
from bayes_tinar.model.terms import recursions


@compiled
def add_rows(
    structure: Structure,
    rows: Rows,
    theta: Floats,
    states: Floats,
    slopes: Floats,
    start: int,
    stop: int,
    regime: int,
    sign: float,
    score: Floats,
    hessian: Floats,
) -> float:
    """Add `sign` times the derivatives of some rows under one regime; return their likelihood."""
    law, by_theta = np.empty((1, transitions.WIDTH)), np.empty(len(theta))
    total, row, by_shape, before = 0.0, start, np.zeros(len(theta)), score.copy()
    work = 0
    while row < stop:
        # Rows that share their laws are summed first, and go through the chain rule together.
        end, t = row + 1 if rows.design.shape[1] else stop, rows.time[row]
        factor = write_step(structure, theta, regime, states[t], rows.design, t, law[0])
        thin, arrive = transitions.laws_at(law, 0)
        sums = expansion.NOTHING
        for k in range(row, end):
            work = checkpoint(work + 1)
            terms = kernel.expand_transition(thin, arrive, rows.previous[k], rows.value[k])
            sums = expansion.add_scaled(sums, sign * rows.weight[k], terms)
        total += sums[expansion.LOG_P]
        shape, slope = (
            structure.slots[regime, SHAPE],
            0.0 if structure.follows else sums[expansion.D_LAM],
        )
        if structure.follows:
            factor *= states[t + 1, LAM_GAIN]
        _differentiate_lam(
            structure, theta, states[t], rows.design[t], regime, arrive.lam, factor, slope,
            by_theta, hessian,
        )  # fmt: skip
        if shape != ABSENT:
            by_shape[shape] = 1.0
        lam_lam, shape_shape = sums[expansion.LAM_LAM], sums[expansion.SHAPE_SHAPE]
        if structure.follows:
            lam_lam += sums[expansion.D_LAM] / arrive.lam
            for a in range(len(theta)):
                by_theta[a] += arrive.lam * slopes[t, 0, a]
            if innovation.has_size(arrive.code):
                shape_shape += 2 * sums[expansion.D_SHAPE] / arrive.shape
                for a in range(len(theta)):
                    by_shape[a] = arrive.shape * slopes[t, 1, a]
                by_shape[shape] += states[t + 1, SIZE_GAIN]
        _chain(
            structure.slots[regime], sums, lam_lam, shape_shape, by_theta, by_shape, score, hessian
        )
        row = end
    for k in structure.dispersions:
        hessian[k, k] -= 2 * (score[k] - before[k]) / theta[k]
    return total


@inner
def _add_pair(hessian: Floats, a: int, b: int, amount: float) -> None:
    hessian[a, b] += amount
    hessian[b, a] += amount


@inner
def _differentiate_lam(
    structure: Structure,
    theta: Floats,
    state: Floats,
    columns: Floats,
    regime: int,
    lam: float,
    factor: float,
    slope: float,
    by_theta: Floats,
    hessian: Floats,
) -> None:
    """Write d lam[t] / d theta, and add `slope` times its second derivatives to the Hessian."""
    by_theta[:] = 0.0
    phi, lam_slot, shape = (
        structure.slots[regime, PHI],
        structure.slots[regime, LAM],
        structure.slots[regime, SHAPE],
    )
    if lam_slot == ABSENT:
        by_theta[phi], by_theta[shape] = factor * theta[shape], factor * theta[phi]
        _add_pair(hessian, phi, shape, slope * factor)
    else:
        by_theta[lam_slot] = factor
    recursions.differentiate(
        structure.recursions, theta, state, factor, slope * factor, by_theta, hessian
    )
    for a in range(structure.effects, len(theta)):
        x = columns[a - structure.effects] * weight_in(structure, a - structure.effects, regime)
        by_theta[a] = lam * x
        for b in range(a if slope else 0):
            _add_pair(hessian, a, b, slope * x * by_theta[b])
        hessian[a, a] += slope * x * by_theta[a]


@inner
def _chain(
    slots: Ints, sums: expansion.Expansion, lam_lam: float, shape_shape: float, by_lam: Floats,
    by_shape: Floats, score: Floats, hessian: Floats,
) -> None:  # fmt: skip
    """Carry an expansion in the local parameters over to theta."""
    phi, concentration = slots[PHI], slots[CONCENTRATION]
    for a in range(len(score)):
        lam, shape = by_lam[a], by_shape[a]
        score[a] += sums[expansion.D_LAM] * lam + sums[expansion.D_SHAPE] * shape
        on_lam, on_shape = (
            lam_lam * lam + sums[expansion.LAM_SHAPE] * shape,
            sums[expansion.LAM_SHAPE] * lam + shape_shape * shape,
        )
        for b in range(len(score)):
            hessian[a, b] += on_lam * by_lam[b] + on_shape * by_shape[b]
        if phi != ABSENT:
            _add_pair(
                hessian, phi, a, sums[expansion.PHI_LAM] * lam + sums[expansion.PHI_SHAPE] * shape
            )
        if concentration != ABSENT:
            _add_pair(
                hessian,
                concentration,
                a,
                sums[expansion.CONC_LAM] * lam + sums[expansion.CONC_SHAPE] * shape,
            )
    if phi != ABSENT:
        score[phi] += sums[expansion.D_PHI]
        hessian[phi, phi] += sums[expansion.PHI_PHI]
    if concentration != ABSENT:
        score[concentration] += sums[expansion.D_CONC]
        hessian[concentration, concentration] += sums[expansion.CONC_CONC]
        _add_pair(hessian, phi, concentration, sums[expansion.PHI_CONC])


def expand(
    structure: Structure, rows: Rows, theta: Floats, cut: int, R: int
) -> tuple[float, Floats, Floats]:
    """Log-likelihood, score and Hessian when the first `cut` rows lie at or below r."""
    score, hessian = np.empty(len(theta)), np.empty((len(theta), len(theta)))
    return _expand(structure, rows, theta, cut, R, score, hessian), score, hessian


@compiled
def _expand(
    structure: Structure,
    rows: Rows,
    theta: Floats,
    cut: int,
    R: int,
    score: Floats,
    hessian: Floats,
) -> float:
    return write_expansion(structure, rows, theta, cut, R, score, hessian)[0]


@compiled
def write_expansion(
    structure: Structure,
    rows: Rows,
    theta: Floats,
    cut: int,
    R: int,
    score: Floats,
    hessian: Floats,
) -> tuple[float, Floats, Floats]:
    """The log-likelihood; then the states and the gains' slopes, which hold for any cut."""
    score[:], hessian[:] = 0.0, 0.0
    states, total = states_of(structure, theta, rows.design, rows.values), 0.0
    slopes = gain_slopes(structure, theta, rows.design, rows.values, states)
    for side in range(2):
        start, stop = (cut, len(rows.previous)) if side else (0, cut)
        regime = int(regime_on(side > 0, R))
        total += add_rows(
            structure, rows, theta, states, slopes, start, stop, regime, 1.0, score, hessian
        )
    return total, states, slopes


def row_scores(structure: Structure, rows: Rows, theta: Floats, cut: int, R: int) -> Floats:
    """The score of one transition of each row."""
    _row_scores(structure, rows, theta, cut, R, out := np.zeros((len(rows.previous), len(theta))))
    return out


@compiled
def _row_scores(
    structure: Structure, rows: Rows, theta: Floats, cut: int, R: int, out: Floats
) -> None:
    unused, work = np.zeros((len(theta), len(theta))), 0
    states = states_of(structure, theta, rows.design, rows.values)
    slopes = gain_slopes(structure, theta, rows.design, rows.values, states)
    for row in range(len(out)):
        work = checkpoint(work + 1)
        regime, share = int(regime_on(row >= cut, R)), 1 / max(rows.weight[row], 1.0)
        add_rows(
            structure, rows, theta, states, slopes, row, row + 1, regime, share, out[row], unused
        )
