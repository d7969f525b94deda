"""The conditional log-likelihood with its exact score and Hessian in theta."""

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.intensity import (
    ABSENT,
    Structure,
    factor_at,
    scale_at,
    states_of,
    write_regime,
)
from bayes_tinar.model.laws import kernel, transitions
from bayes_tinar.model.regimes import regime_on
from bayes_tinar.model.rows import Rows
from bayes_tinar.model.terms import recursions


@compiled
def add_rows(
    s: Structure,
    rows: Rows,
    theta: Floats,
    states: Floats,
    start: int,
    stop: int,
    regime: int,
    sign: float,
    score: Floats,
    hessian: Floats,
) -> float:
    """Add `sign` times the derivatives of some rows under one regime; return their likelihood."""
    law, by_theta = np.empty((1, transitions.WIDTH)), np.empty(len(theta))
    total, row = 0.0, start
    while row < stop:
        # Rows that share their laws are summed first, and go through the chain rule together.
        end, t = row + 1 if rows.design.shape[1] else stop, rows.time[row]
        factor = factor_at(s, theta, rows.design, t) * scale_at(rows.design, t)
        write_regime(s, theta, regime, states[t], factor, law[0])
        thin, arrive = transitions.laws_at(law, 0)
        sums = kernel.NOTHING
        for k in range(row, end):
            terms = kernel.expand_transition(thin, arrive, rows.previous[k], rows.value[k])
            sums = kernel.add_scaled(sums, sign * rows.weight[k], terms)
        total += sums[0]
        _differentiate_lam(
            s,
            theta,
            states[t],
            rows.design[t],
            regime,
            arrive.lam,
            factor,
            sums[3],
            by_theta,
            hessian,
        )
        _chain(s.slots, regime, sums, by_theta, score, hessian)
        row = end
    return total


@inner
def _add_pair(hessian: Floats, a: int, b: int, amount: float) -> None:
    hessian[a, b] += amount
    hessian[b, a] += amount


@inner
def _differentiate_lam(
    s: Structure,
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
    phi, own, shape = s.slots[regime, 0], s.slots[regime, 2], s.slots[regime, 3]
    if own == ABSENT:
        by_theta[phi], by_theta[shape] = factor * theta[shape], factor * theta[phi]
        _add_pair(hessian, phi, shape, slope * factor)
    else:
        by_theta[own] = factor
    recursions.differentiate(s.recursions, theta, state, factor, slope * factor, by_theta, hessian)
    for a in range(s.effects, len(theta)):
        x = columns[a - s.effects]
        by_theta[a] = lam * x
        for b in range(a):
            _add_pair(hessian, a, b, slope * x * by_theta[b])
        hessian[a, a] += slope * x * by_theta[a]


@inner
def _chain(
    slots: Ints,
    regime: int,
    sums: kernel.Expansion,
    by_theta: Floats,
    score: Floats,
    hessian: Floats,
) -> None:
    """Carry an expansion in the local parameters over to theta. Local parameter 2 is lam."""
    for a in range(len(score)):
        score[a] += sums[3] * by_theta[a]
        for b in range(len(score)):
            hessian[a, b] += sums[12] * by_theta[a] * by_theta[b]
    n = 5
    for p in range(4):
        a = slots[regime, p]
        if p != 2 and a != ABSENT:
            score[a] += sums[1 + p]
        for q in range(p, 4):
            b = slots[regime, q]
            if (p == 2) != (q == 2):
                other = b if p == 2 else a
                if other != ABSENT:
                    for k in range(len(score)):
                        _add_pair(hessian, other, k, sums[n] * by_theta[k])
            elif p != 2 and a != ABSENT and b != ABSENT:
                _add_pair(hessian, a, b, sums[n] * (0.5 if p == q else 1.0))
            n += 1


@compiled
def expand(
    s: Structure, rows: Rows, theta: Floats, cut: int, R: int
) -> tuple[float, Floats, Floats]:
    """Log-likelihood, score and Hessian when the first `cut` rows lie at or below r."""
    score, hessian = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
    states, total = states_of(s, theta, rows.design, rows.values), 0.0
    for side in range(2):
        start, stop = (cut, len(rows.previous)) if side else (0, cut)
        regime = int(regime_on(side > 0, R))
        total += add_rows(s, rows, theta, states, start, stop, regime, 1.0, score, hessian)
    return total, score, hessian


@compiled
def score_products(s: Structure, rows: Rows, theta: Floats, cut: int, R: int) -> Floats:
    """The sum over transitions of score times score transposed: the filling of the sandwich."""
    size = len(theta)
    out, score, unused = np.zeros((size, size)), np.empty(size), np.zeros((size, size))
    states = states_of(s, theta, rows.design, rows.values)
    for row in range(len(rows.previous)):
        score[:] = 0.0
        regime = int(regime_on(row >= cut, R))
        add_rows(s, rows, theta, states, row, row + 1, regime, 1.0, score, unused)
        for a in range(size):
            for b in range(size):
                out[a, b] += score[a] * score[b] / rows.weight[row]
    return out
