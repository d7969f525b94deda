"""A log probability with its score and Hessian, and the arithmetic of sums of such terms.

With d the derivative of a term's log, and the terms as weights, the log of their sum has the score
E d and the Hessian E d' + Var d.
"""

import math

from bayes_tinar.model.compiled import compiled, inner
from bayes_tinar.model.laws import innovation, thinning

NEGLIGIBLE = 1e-15  # a term this far below the peak changes the sum by its rounding alone

# A regime's local parameters are (phi, concentration, lam, shape). An expansion holds a log
# probability, its 4 derivatives in them, and the Hessian's upper triangle row by row.
Expansion = tuple[float, ...]
LOG_P, D_PHI, D_CONC, D_LAM, D_SHAPE = range(5)
PHI_PHI, PHI_CONC, PHI_LAM, PHI_SHAPE, CONC_CONC, CONC_LAM, CONC_SHAPE = range(5, 12)
LAM_LAM, LAM_SHAPE, SHAPE_SHAPE = range(12, 15)
NOTHING: Expansion = (0.0,) * 15
IMPOSSIBLE: Expansion = (-math.inf, *NOTHING[1:])


@inner
def add_scaled(s: Expansion, w: float, e: Expansion) -> Expansion:
    """s + w * e, spelt out so that the sums stay in registers."""
    return (
        s[0] + w * e[0], s[1] + w * e[1], s[2] + w * e[2], s[3] + w * e[3], s[4] + w * e[4],
        s[5] + w * e[5], s[6] + w * e[6], s[7] + w * e[7], s[8] + w * e[8], s[9] + w * e[9],
        s[10] + w * e[10], s[11] + w * e[11], s[12] + w * e[12], s[13] + w * e[13],
        s[14] + w * e[14],
    )  # fmt: skip


@inner
def add_term(
    s: Expansion, weight: float, a: thinning.Derivatives, b: innovation.Derivatives
) -> Expansion:
    """Add one term to the running sums of 1, d and d' + d d."""
    p, c, k, e = weight * a[0], weight * a[1], weight * b[0], weight * b[1]
    return (
        s[0] + weight,
        s[1] + p, s[2] + c, s[3] + k, s[4] + e,
        s[5] + p * a[0] + weight * a[2], s[6] + p * a[1] + weight * a[3],
        s[7] + p * b[0], s[8] + p * b[1],
        s[9] + c * a[1] + weight * a[4], s[10] + c * b[0], s[11] + c * b[1],
        s[12] + k * b[0] + weight * b[2], s[13] + k * b[1] + weight * b[3],
        s[14] + e * b[1] + weight * b[4],
    )  # fmt: skip


@inner
def with_products(first: float, s: Expansion, sign: float) -> Expansion:
    """Add `sign` times d d to the second derivatives."""
    p, c, k, e = sign * s[1], sign * s[2], sign * s[3], sign * s[4]
    return (
        first,
        s[1], s[2], s[3], s[4],
        s[5] + p * s[1], s[6] + p * s[2], s[7] + p * s[3], s[8] + p * s[4],
        s[9] + c * s[2], s[10] + c * s[3], s[11] + c * s[4],
        s[12] + k * s[3], s[13] + k * s[4],
        s[14] + e * s[4],
    )  # fmt: skip


@inner
def from_moments(log_unit: float, s: Expansion) -> Expansion:
    """The expansion of a sum, from `add_term`'s running sums in some unit."""
    return with_products(log_unit + math.log(s[0]), add_scaled(NOTHING, 1 / s[0], s), -1.0)


@compiled
def combined(one: Expansion, other: Expansion) -> Expansion:
    """The expansion of the sum of two probabilities."""
    top = max(one[0], other[0])
    if min(one[0], other[0]) == -math.inf:
        return one if one[0] == top else other
    s = add_scaled(NOTHING, math.exp(one[0] - top), with_products(1.0, one, 1.0))
    return from_moments(
        top, add_scaled(s, math.exp(other[0] - top), with_products(1.0, other, 1.0))
    )
