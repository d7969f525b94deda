"""A logarithmic barrier that keeps the search within the feedback's region."""

import math

from bayes_tinar.model.compiled import Floats, compiled
from bayes_tinar.model.terms.feedback import Region

_REACH = 0.05  # farther than this from a wall, the barrier is exactly 0


def add_barrier(
    region: Region, stiffness: float, theta: Floats, R: int, score: Floats, hessian: Floats
) -> float:
    """Add its derivatives and return its value, which is -inf outside the region. With d the
    distance to a wall over the reach, it is log d less its Taylor polynomial of order 2 at 1."""
    if len(region.polynomials) and not region.holds(theta, R):
        return -math.inf
    return _add_walls(region.walls[R], stiffness, theta, score, hessian)


@compiled
def _add_walls(
    walls: Floats, stiffness: float, theta: Floats, score: Floats, hessian: Floats
) -> float:
    total = 0.0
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
