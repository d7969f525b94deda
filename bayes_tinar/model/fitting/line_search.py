"""A bounded Newton step, and the one search along it."""

import math

import numpy as np

from bayes_tinar.model.compiled import Flags, Floats, compiled, inner
from bayes_tinar.model.fitting.coordinates import EXP, Space

# Newton needs about ten steps, and a parameter that runs off to a bound some tens more.
MAX_STEPS = 200
# Forty halvings: a shorter step would be lost in rounding.
_LEAST_SHARE = 2.0**-39
# On a log scale, the quadratic model cannot be trusted farther than a factor of seven.
_LONGEST_LOG_STEP = 2.0


@compiled
def _solve(hessian: Floats, gradient: Floats, free: Flags, damping: float, step: Floats) -> bool:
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


@inner
def backtrack(
    space: Space, z: Floats, step: Floats, slope: float, most: float, share: float, gain: float,
    trial: Floats,
) -> float:  # fmt: skip
    """One round of Armijo's search, given the `gain` at a `share` of the step, first the `most`.

    A share above 0 asks for the gain at the new `trial`. 0 says that z has moved to the last one,
    and -1 that no share will do.
    """
    if gain > 1e-4 * share * slope:
        move_within(space, z, step, share, z)
        return 0.0
    move_within(space, z, step, 0.5 * share, trial)
    return 0.5 * share if share > most * _LEAST_SHARE else -1.0
