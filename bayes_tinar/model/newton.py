"""Bounded Newton steps over a run of thresholds.

Moving the threshold changes the regime of a few rows only. Their terms are swapped in the running
likelihood, score and Hessian, so the first step in each cell costs next to nothing, and a cell
whose optimum has barely moved needs no pass over the data at all.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.likelihood import Rows, add_rows, expand
from bayes_tinar.model.space import EXP, Space, log_prior, pull_back, to_theta
from bayes_tinar.model.structure import Structure, levels_of

_MAX_STEPS = 200
_MAX_HALVINGS = 40
_LONGEST_LOG_STEP = 2.0


class Optima(NamedTuple):
    """Per cell: the maximiser, the maximum, the Hessian in z, and whether Newton converged."""

    z: Floats
    value: Floats
    hessian: Floats
    converged: NDArray[np.bool_]


@compiled
def _solve(
    hessian: Floats, gradient: Floats, free: NDArray[np.bool_], damping: float, step: Floats
) -> bool:
    """Newton's step in the free coordinates by Cholesky; False if the Hessian is not concave."""
    size = len(step)
    root = np.zeros((size, size))
    for a in range(size):
        step[a] = 0.0
        if not free[a]:
            continue
        scale = abs(hessian[a, a]) + 1e-8 * abs(gradient[a]) + 1e-100
        pivot, rest = damping * scale - hessian[a, a], gradient[a]
        for b in range(a):
            if free[b]:
                entry = -hessian[a, b]
                for k in range(b):
                    entry -= root[a, k] * root[b, k]
                root[a, b] = entry / root[b, b]
                pivot -= root[a, b] ** 2
                rest -= root[a, b] * step[b]
        if not pivot > 1e-12 * scale:
            return False
        root[a, a] = math.sqrt(pivot)
        step[a] = rest / root[a, a]
    for a in range(size - 1, -1, -1):
        if free[a]:
            for b in range(a + 1, size):
                step[a] -= root[b, a] * step[b]
            step[a] /= root[a, a]
    return True


@compiled
def uphill_step(
    space: Space, z: Floats, gradient: Floats, hessian: Floats, step: Floats
) -> tuple[float, float, bool]:
    """Write an uphill step. Return its slope, the share of it that may be taken, and whether it
    is Newton's own. Coordinates that press against a bound, or that nothing depends on, stay."""
    size = len(z)
    free = np.empty(size, np.bool_)
    for k in range(size):
        pressed = z[k] <= space.low[k] if gradient[k] < 0 else z[k] >= space.high[k]
        free[k] = not pressed and (gradient[k] != 0 or hessian[k, k] != 0)
    damping, settled = 0.0, False
    while not settled:
        damping, settled = 0.0, True
        while not _solve(hessian, gradient, free, damping, step):
            damping = max(4 * damping, 1e-3)
            if damping > 1e30:
                return math.nan, 0.0, False
        for k in range(size):
            if (step[k] < 0 and z[k] <= space.low[k]) or (step[k] > 0 and z[k] >= space.high[k]):
                free[k] = settled = False
    slope, share = 0.0, 1.0
    for k in range(size):
        if step[k] != 0:
            slope += gradient[k] * step[k]
            room = space.high[k] - z[k] if step[k] > 0 else z[k] - space.low[k]
            if space.link[k] >= EXP:
                room = min(room, _LONGEST_LOG_STEP)
            share = min(share, room / abs(step[k]))
    return slope, share, damping == 0


@inner
def move_within(space: Space, z: Floats, step: Floats, share: float, out: Floats) -> None:
    """Write z + share * step, landing exactly on a bound that it reaches."""
    for k in range(len(z)):
        slack = 1e-12 * abs(share * step[k])
        out[k] = z[k] + share * step[k]
        if out[k] <= space.low[k] + slack:
            out[k] = space.low[k]
        elif out[k] >= space.high[k] - slack:
            out[k] = space.high[k]


@compiled
def sweep(
    s: Structure, rows: Rows, space: Space, start: Floats, cuts: Ints, R: int, tolerance: float
) -> Optima:
    """Maximise likelihood plus log prior at each cut, starting from the last cut's answer.

    A cell is done when Newton's step promises less than `tolerance`. That last step and its gain
    are then taken on trust, which leaves an error far below `tolerance`.
    """
    size, cells = len(start), len(cuts)
    found = Optima(
        np.empty((cells, size)),
        np.empty(cells),
        np.empty((cells, size, size)),
        np.zeros(cells, np.bool_),
    )
    trial, step, z = np.empty((1, size)), np.empty(size), start.copy()
    step[:] = 0.0
    move_within(space, z, step, 1.0, trial[0])
    move_within(space, z, step, 1.0, z)
    noise = 1e-10  # each log probability is a difference of log factorials of its counts
    for row in range(len(rows.value)):
        noise += 1e-14 * rows.weight[row] * (rows.previous[row] + rows.value[row])
    theta = to_theta(s, space, trial)[0]
    loglik, score, hessian = expand(s, rows, theta, cuts[0], R)
    for cell in range(cells):
        if cell:
            path = levels_of(s, theta, rows.values)
            first, last = min(cuts[cell - 1], cuts[cell]), max(cuts[cell - 1], cuts[cell])
            for side in range(2):
                sign = 1.0 if (side == 0) == (last == cuts[cell]) else -1.0
                loglik += add_rows(
                    s, rows, theta, path, first, last, side ^ R, sign, score, hessian
                )
        for _ in range(_MAX_STEPS):
            value = loglik + log_prior(space, z)
            gradient, curvature, _jacobian = pull_back(s, space, z, theta, score, hessian)
            slope, share, pure = uphill_step(space, z, gradient, curvature, step)
            found.value[cell] = value
            for a in range(size):
                found.z[cell, a] = z[a]
                for b in range(size):
                    found.hessian[cell, a, b] = curvature[a, b]
            rounding = noise + 1e-13 * abs(value)
            if pure and share == 1 and 0.5 * slope < max(tolerance, rounding):
                move_within(space, z, step, share, found.z[cell])
                found.value[cell] += 0.5 * slope
                found.converged[cell] = True
                break
            if not slope > rounding:
                found.converged[cell] = slope == slope
                break
            improved = False
            for _ in range(_MAX_HALVINGS):
                move_within(space, z, step, share, trial[0])
                moved = to_theta(s, space, trial)[0]
                new = expand(s, rows, moved, cuts[cell], R)
                if new[0] + log_prior(space, trial[0]) > value + 1e-4 * share * slope - rounding:
                    move_within(space, z, step, share, z)
                    theta, improved = moved, True
                    loglik, score, hessian = new
                    break
                share *= 0.5
            if not improved:
                # With large counts, rounding in the likelihood can hide the last tiny gain.
                found.converged[cell] = slope < 1e-5
                break
    return found
