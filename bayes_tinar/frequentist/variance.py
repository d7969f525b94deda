"""The threshold search by least squares on the conditional variance, Section 3.3.

The criterion is the sum of D^2, where D = (y - phi x - lam)^2 - Var(y | x) and x is the previous
count. It is minimised over every parameter at each r. D is a quadratic in a regime's phi and lam,
so the data enter through one 6 by 6 matrix per regime. To keep its precision with large counts,
the quadratic is taken in (a, b), the distance of (phi, lam) from the line with no threshold.
"""

from functools import lru_cache

import numpy as np

from bayes_tinar.data.errors import InputError
from bayes_tinar.frequentist.linear import regress
from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.coordinates import Space
from bayes_tinar.model.fitting.line_search import MAX_STEPS, backtrack, move_within, uphill_step
from bayes_tinar.model.laws.table import LAM, PHI, REGIME
from bayes_tinar.model.layout import Layout
from bayes_tinar.model.native import checkpoint
from bayes_tinar.model.problem import Problem

# The criterion often has several minima, so Newton also starts near each corner of the rates.
_STARTING_RATES = ((0.05, 0.05), (0.05, 0.95), (0.95, 0.05), (0.95, 0.95))


def is_quadratic(layout: Layout) -> bool:
    try:
        return bool(variance_terms(layout).size)
    except InputError:
        return False


@lru_cache(maxsize=64)
def variance_terms(layout: Layout) -> Floats:
    """Per regime (v1, v2, w1, w2), where Var = (v1 phi + v2 phi^2) x + w1 lam + w2 lam^2."""
    x, phi, lam = np.array([[1, 0.25, 1], [1, 0.5, 1], [0, 0.5, 1], [0, 0.5, 2], [5, 0.7, 9]]).T
    laws = np.ones((2, 5, layout.kernel.width))
    laws[..., REGIME] = np.array([[0], [layout.has_threshold]])
    laws[..., -1], laws[..., PHI], laws[..., LAM] = x, phi, lam
    variances, powers = layout.kernel.variance(laws), np.array([phi * x, phi**2 * x, lam, lam**2])
    terms = np.linalg.solve(powers.T[:4], variances.T[:4]).T.copy()
    if not np.allclose(terms @ powers, variances):
        raise InputError(
            "search='cls-variance' needs laws whose variances are quadratic in phi and lam, and "
            "linear in the count. Use search='cls-mean'."
        )
    return terms


def _running_grams(
    x: Ints, u: Floats, weight: Floats, ends: Ints, terms: Floats, phi: float, lam: float
) -> Floats:
    """Per regime, the sum of f f' up to each end, where D = f . (1, a, b, aa, ab, bb)."""
    out = np.empty((2, len(ends), 6, 6))
    for regime, (v1, v2, w1, w2) in enumerate(terms.tolist()):
        level = u * u - (v1 + v2 * phi) * phi * x - (w1 + w2 * lam) * lam
        slopes = -(2 * u + v1 + 2 * v2 * phi) * x, -(2 * u + w1 + 2 * w2 * lam)
        f = np.array([level, *slopes, (x - v2) * x, 2.0 * x, np.full(len(x), 1 - w2)])
        _accumulate(f, weight, ends, out[regime])
    return out


@compiled
def _accumulate(f: Floats, weight: Floats, ends: Ints, out: Floats) -> None:
    for p in range(len(f)):
        for q in range(p + 1):
            total, k = 0.0, 0
            for place in range(len(ends)):
                while k < ends[place]:
                    total, k = total + weight[k] * f[p, k] * f[q, k], k + 1
                out[place, p, q] = out[place, q, p] = total


@inner
def _expand(grams: Floats, slots: Ints, z: Floats, gradient: Floats, hessian: Floats) -> float:
    """Return the criterion at z, and write the derivatives of its negative."""
    gradient[:], hessian[:], value = 0.0, 0.0, 0.0
    for regime in range(2):
        i, j = slots[regime, PHI], slots[regime, LAM]
        a, b = z[i], z[j]
        powers = (1.0, a, b, a * a, a * b, b * b)
        by_a, by_b = (0.0, 1.0, 0.0, 2 * a, b, 0.0), (0.0, 0.0, 1.0, 0.0, a, 2 * b)
        for p in range(6):
            g = grams[regime, p]
            along = g[0] + a * (g[1] + a * g[3] + b * g[4]) + b * (g[2] + b * g[5])
            along_a, along_b = g[1] + 2 * a * g[3] + b * g[4], g[2] + a * g[4] + 2 * b * g[5]
            value += powers[p] * along
            gradient[i] -= 2 * by_a[p] * along
            gradient[j] -= 2 * by_b[p] * along
            hessian[i, i] -= 2 * (by_a[p] * along_a + 2 * (p == 3) * along)
            hessian[j, j] -= 2 * (by_b[p] * along_b + 2 * (p == 5) * along)
            hessian[i, j] -= 2 * (by_a[p] * along_b + (p == 4) * along)
        hessian[j, i] = hessian[i, j]
    return value


@compiled
def _minima(
    grams: Floats,
    slots: Ints,
    space: Space,
    starts: Floats,
    room: Floats,
    square: Floats,
    out: Floats,
) -> None:
    """The least value that bounded Newton steps reach from any start, in each cell."""
    z, trial, step, gradient, hessian, work = room[4], room[5], room[6], room[7], square[0], 0
    for cell in range(len(grams)):
        out[cell], work = np.inf, checkpoint(work + 64)
        for start in range(len(starts)):
            step[:] = 0.0
            move_within(space, starts[start], step, 0.0, z)
            value = _expand(grams[cell], slots, z, gradient, hessian)
            for _ in range(MAX_STEPS):
                slope, share, _pure = uphill_step(
                    space, z, gradient, hessian, step, room, square[1]
                )
                if not slope > 1e-11 * abs(value):
                    break
                move_within(space, z, step, share, trial)
                tried, new = share, value
                while tried > 0:
                    new = _expand(grams[cell], slots, trial, gradient, hessian)
                    tried = backtrack(space, z, step, slope, share, tried, value - new, trial)
                if tried < 0:
                    break
                value = new
            out[cell] = min(out[cell], value)


def variance_criterion(problem: Problem) -> Floats:
    """The least value of the criterion in each of `problem.cells`."""
    layout, rows, cells = problem.layout, problem.rows, problem.cells
    pooled = regress(np.array([rows.previous, np.ones(len(rows.value))]), rows.value, rows.weight)
    phi, lam = pooled.coefficients.tolist()
    ends, terms = np.append(cells.cuts, len(rows.value)), variance_terms(layout)
    running = _running_grams(rows.previous, pooled.residuals, rows.weight, ends, terms, phi, lam)
    sides = running[:, :-1], running[:, -1:] - running[:, :-1]
    grams = [np.stack([sides[R][0], sides[1 - R][1]], axis=1) for R in cells.R_values.tolist()]

    size, rates = len(layout.parameters), layout.rates
    origin, high = np.full(size, lam), np.full(size, np.inf)
    origin[rates], high[rates] = phi, 1 - phi
    space = Space(
        np.zeros(size, np.int64), origin, np.ones(size), -origin, high,
        np.zeros((size, 4)), problem.sticks,
    )  # fmt: skip
    starts = np.zeros((1 + len(_STARTING_RATES), size))
    starts[1:, rates] = np.array(_STARTING_RATES)[:, rates] - phi
    least = np.empty(len(grams) * len(cells.cuts))
    slots, room = layout.structure.slots[[0, -1]], (np.zeros((8, size)), np.empty((2, size, size)))
    _minima(np.concatenate(grams), slots, space, starts, *room, least)
    return least
