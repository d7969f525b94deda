"""The one sum behind every transition probability, equation (2.5) of the paper.

    P(j | i) = sum over m of P(m survive out of i) P(j - m arrive)

Neighbouring terms differ by a rational factor. The sum starts at a peak, found by bisection, and
walks outward until terms stop mattering. That costs about the square root of the count and cannot
overflow. A law that is not log-concave may give a second peak; its `roughness` bounds the valley
between them, and the walk goes on that much further.

The same terms give the exact derivatives. With d(m) the derivative of a term's log, and m weighted
by its term, the score is E d and the Hessian is E d' + Var d.
"""

import math
from typing import NamedTuple

from bayes_tinar.model.compiled import compiled, inner
from bayes_tinar.model.laws import innovation, thinning
from bayes_tinar.model.laws.innovation import Innovation
from bayes_tinar.model.laws.thinning import Thinning

_NEGLIGIBLE = 1e-15  # a term this far below the peak changes the sum by its rounding alone

# A regime's local parameters are (phi, concentration, lam, shape). An expansion holds a log
# probability, its 4 derivatives in them, and the Hessian's upper triangle row by row.
Expansion = tuple[float, ...]
NOTHING: Expansion = (0.0,) * 15


class _Walk(NamedTuple):
    """The terms from `low` to `high`, as multiples of the one at `peak`."""

    log_sum: float
    peak: int
    low: int
    high: int
    low_share: float
    mean: float
    variance: float


@inner
def _ratio(thin: Thinning, arrive: Innovation, i: int, j: int, m: int) -> tuple[float, float]:
    """Term m + 1 over term m, as a numerator and a denominator."""
    more, fewer = thinning.ratio(thin, m, i)
    later, sooner = innovation.ratio(arrive, j - m - 1)
    return more * sooner, fewer * later


@inner
def _log_term(thin: Thinning, arrive: Innovation, i: int, j: int, m: int) -> float:
    return thinning.logpmf(thin, m, i) + innovation.logpmf(arrive, j - m)


@inner
def _walk(thin: Thinning, arrive: Innovation, i: int, j: int) -> _Walk:
    last = thinning.most(thin, i, j - arrive.first)
    peak, above = 0, last
    while peak < above:
        middle = (peak + above) >> 1
        up, down = _ratio(thin, arrive, i, j, middle)
        peak, above = (middle + 1, above) if up > down else (peak, middle)

    cutoff = _NEGLIGIBLE / (thinning.roughness(thin, i) * innovation.roughness(arrive, j))
    total, first, second = 1.0, 0.0, 0.0
    high, term = peak, 1.0
    while high < last and term > cutoff:
        up, down = _ratio(thin, arrive, i, j, high)
        term *= up / down
        high += 1
        moment = term * (high - peak)
        total, first, second = total + term, first + moment, second + moment * (high - peak)
    low, term = peak, 1.0
    while low > 0 and term > cutoff:
        low -= 1
        up, down = _ratio(thin, arrive, i, j, low)
        term *= down / up
        moment = term * (low - peak)
        total, first, second = total + term, first + moment, second + moment * (low - peak)

    share = 1 / total
    mean = first * share
    log_sum = _log_term(thin, arrive, i, j, peak) + math.log(total)
    return _Walk(log_sum, peak, low, high, term * share, mean, second * share - mean * mean)


@inner
def _has_lone_term(thin: Thinning, arrive: Innovation, i: int, j: int) -> bool:
    """Whether the term with no arrivals exists and lies outside the walk."""
    return arrive.first > 0 and thinning.most(thin, i, j) == j


@inner
def _log_add(a: float, b: float) -> float:
    top = max(a, b)
    return top if top == -math.inf else top + math.log1p(math.exp(-abs(a - b)))


@inner
def log_transition(thin: Thinning, arrive: Innovation, i: int, j: int) -> float:
    """log P(j | i)."""
    total = _walk(thin, arrive, i, j).log_sum if j >= arrive.first else -math.inf
    if _has_lone_term(thin, arrive, i, j):
        total = _log_add(total, _log_term(thin, arrive, i, j, j))
    return total


@inner
def expand_transition(thin: Thinning, arrive: Innovation, i: int, j: int) -> Expansion:
    """log P(j | i) with its score and Hessian in the local parameters."""
    if thin.code == thinning.BETABINOMIAL or innovation.has_shape(arrive):
        return _expand_by_terms(thin, arrive, i, j)
    # Each d(m) is linear in m, so the mean and variance of m are enough.
    w = _walk(thin, arrive, i, j)
    a, da = thinning.derivatives(thin, w.peak, i), thinning.ratio_derivatives(thin, w.peak, i)
    b, db = (
        innovation.derivatives(arrive, j - w.peak),
        innovation.ratio_derivatives(arrive, j - w.peak),
    )
    return (
        w.log_sum,
        a[0] + w.mean * da[0], 0.0, b[0] - w.mean * db[0], 0.0,
        a[2] + w.mean * da[2] + w.variance * da[0] ** 2, 0.0, -w.variance * da[0] * db[0], 0.0,
        0.0, 0.0, 0.0,
        b[2] - w.mean * db[2] + w.variance * db[0] ** 2, 0.0,
        0.0,
    )  # fmt: skip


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
def _add_term(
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
def _moved(d: thinning.Derivatives, by: thinning.Derivatives, sign: float) -> thinning.Derivatives:
    return (
        d[0] + sign * by[0], d[1] + sign * by[1], d[2] + sign * by[2],
        d[3] + sign * by[3], d[4] + sign * by[4],
    )  # fmt: skip


@compiled
def _expand_by_terms(thin: Thinning, arrive: Innovation, i: int, j: int) -> Expansion:
    """`expand_transition` for any laws: a second pass over the terms that matter."""
    s = NOTHING
    total = lone = -math.inf
    if _has_lone_term(thin, arrive, i, j):
        total = lone = _log_term(thin, arrive, i, j, j)
    if j >= arrive.first:
        w = _walk(thin, arrive, i, j)
        total = _log_add(w.log_sum, lone)
        weight = w.low_share * math.exp(w.log_sum - total)
        a, b = thinning.derivatives(thin, w.low, i), innovation.derivatives(arrive, j - w.low)
        s = _add_term(s, weight, a, b)
        for m in range(w.low, w.high):
            up, down = _ratio(thin, arrive, i, j, m)
            weight *= up / down
            a = _moved(a, thinning.ratio_derivatives(thin, m, i), 1.0)
            b = _moved(b, innovation.ratio_derivatives(arrive, j - m - 1), -1.0)
            s = _add_term(s, weight, a, b)
    if lone > -math.inf:
        a, b = thinning.derivatives(thin, j, i), innovation.derivatives(arrive, 0)
        s = _add_term(s, math.exp(lone - total), a, b)
    p, c, k, e = s[1], s[2], s[3], s[4]
    return (
        total,
        p, c, k, e,
        s[5] - p * p, s[6] - p * c, s[7] - p * k, s[8] - p * e,
        s[9] - c * c, s[10] - c * k, s[11] - c * e,
        s[12] - k * k, s[13] - k * e,
        s[14] - e * e,
    )  # fmt: skip
