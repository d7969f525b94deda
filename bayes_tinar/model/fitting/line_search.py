"""A Newton step within a box, the one search along it, and the BFGS update."""

import math

from bayes_tinar.model.compiled import Floats, compiled, inner
from bayes_tinar.model.coordinates import EXP, Space

# Newton needs about ten steps, and a parameter that runs off to a bound some tens more. A
# bent ridge can take hundreds.
MAX_STEPS = 2_000
# Forty halvings: a shorter step would be lost in rounding.
_LEAST_SHARE = 2.0**-39
# On a log scale, the quadratic model cannot be trusted farther than a factor of seven.
_LONGEST_LOG_STEP = 2.0


@compiled
def _solve(
    hessian: Floats,
    gradient: Floats,
    free: Floats,
    scales: Floats,
    damping: float,
    root: Floats,
    step: Floats,
) -> bool:
    """Newton's step in the free coordinates by Cholesky; False if the Hessian is not concave."""
    size = len(step)
    for a in range(size):
        step[a] = 0.0
        if not free[a]:
            continue
        scale = scales[a]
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
    space: Space,
    z: Floats,
    gradient: Floats,
    hessian: Floats,
    step: Floats,
    room: Floats,
    root: Floats,
) -> tuple[float, float, bool]:
    """Write an uphill step. Return its slope, the share of it that may be taken, and whether it
    is Newton's own. Coordinates that press against a bound, or that nothing depends on, stay.

    One that meets a bound on the way stops there, and the others go on (an active-set method). Any
    damping that makes the Hessian concave stays in it.
    """
    size, free, scales, rest, further = len(z), room[0], room[1], room[2], room[3]
    for k in range(size):
        pressed = z[k] <= space.low[k] if gradient[k] < 0 else z[k] >= space.high[k]
        free[k] = not pressed and (gradient[k] != 0 or hessian[k, k] != 0)
        scales[k] = abs(hessian[k, k]) + 1e-8 * abs(gradient[k]) + 1e-100
        step[k], rest[k] = 0.0, gradient[k]
    damping, bent, blocked = 0.0, False, 0
    while blocked >= 0:
        while not _solve(hessian, rest, free, scales, damping, root, further):
            damping = max(8 * damping, 1e-6)
            if damping > 1e30:
                return math.nan, 0.0, False
        share, blocked = 1.0, -1
        for k in range(size):
            left = (space.high[k] if further[k] > 0 else space.low[k]) - z[k] - step[k]
            if further[k] != 0 and left / further[k] < share:
                share, blocked = max(left / further[k], 0.0), k
        for k in range(size):
            step[k] += share * further[k]
            rest[k] *= 1 - share
        if blocked >= 0:
            free[blocked], bent = False, bent or share > 0
    slope, share = 0.0, 1.0
    for k in range(size):
        slope += gradient[k] * step[k]
        hessian[k, k] -= damping * scales[k]
        if space.link[k] >= EXP and abs(step[k]) > _LONGEST_LOG_STEP:
            share = min(share, _LONGEST_LOG_STEP / abs(step[k]))
    return slope, share, damping == 0 and not bent


@compiled
def update_secant(hessian: Floats, move: Floats, change: Floats, implied: Floats) -> bool:
    """The BFGS update with Powell's damping, for a `change` of the gradient over a `move`. False
    if the Hessian is not concave along it."""
    size, expected, seen = len(move), 0.0, 0.0
    for a in range(size):
        implied[a] = 0.0
        for b in range(size):
            implied[a] += hessian[a, b] * move[b]
        expected, seen = expected + implied[a] * move[a], seen + change[a] * move[a]
    if not (expected < 0 and abs(seen) < math.inf):
        return False
    weight = 1.0 if seen < 0.2 * expected else 0.8 * expected / (expected - seen)
    seen = weight * seen + (1 - weight) * expected
    for a in range(size):
        change[a] = weight * change[a] + (1 - weight) * implied[a]
    for a in range(size):
        for b in range(size):
            hessian[a, b] += change[a] * change[b] / seen - implied[a] * implied[b] / expected
    return True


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
