"""A logarithmic barrier that keeps the search within the feedback's region."""

import math

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled
from bayes_tinar.model.terms.feedback import Region

_REACH = 0.05  # farther than this from a wall, the barrier is exactly 0


@compiled
def _is_stationary(theta: Floats, slots: Ints) -> bool:
    """`Region.holds` for one polynomial."""
    b = np.zeros(len(slots))
    for k in range(len(slots)):
        b[k] = theta[slots[k]] if slots[k] >= 0 else 0.0
    for order in range(len(b) - 1, -1, -1):
        last, rest = b[order], 1 - b[order] ** 2
        if not rest > 0:
            return False
        for k in range((order + 1) // 2):
            near, far = b[k], b[order - 1 - k]
            b[k], b[order - 1 - k] = (near + last * far) / rest, (far + last * near) / rest
    return True


@compiled
def add_barrier(
    region: Region, stiffness: float, theta: Floats, R: int, score: Floats, hessian: Floats
) -> float:
    """Add its derivatives and return its value, which is -inf outside the region. With d the
    distance to a wall over the reach, it is log d less its Taylor polynomial of order 2 at 1."""
    for k in range(len(region.polynomials)):
        if not _is_stationary(theta, region.polynomials[k]):
            return -math.inf
    total, walls = 0.0, region.walls[R]
    for w in range(len(walls)):
        d = 1 / _REACH
        for a in range(len(theta)):
            d -= walls[w, a] * theta[a] / _REACH
        if not d > 0:
            return -math.inf
        if d < 1:
            total += stiffness * (math.log(d) - (d - 1) + (d - 1) ** 2 / 2)
            slope, curve = stiffness * (1 / d + d - 2) / _REACH, stiffness * (1 - 1 / d**2)
            for a in range(len(theta)):
                score[a] -= slope * walls[w, a]
                for b in range(len(theta)):
                    hessian[a, b] += curve * walls[w, a] * walls[w, b] / _REACH**2
    return total
