"""The one sum behind every transition probability, equation (2.5) of the paper.

    P(j | i) = sum over m of P(m survive out of i) P(j - m arrive)

Neighbouring terms differ by a rational factor. The sum starts at a peak, found by bisection, and
walks outward until terms stop mattering. That costs about the square root of the count and cannot
overflow. A law that is not log-concave may give a second peak; its `roughness` bounds the valley
between them, and the walk goes on that much further.

A short sum is quicker whole, by Horner's rule. At large counts the terms are a wide, smooth bell.
Every h-th of them, times h, then gives the same sum, so that the cost stops growing.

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
# With this many terms per standard deviation, the error of the sum is near exp(-2 (1.4 pi)^2).
_TERMS_PER_SD = 1.4
_LEAST_STRIDE = 32  # a term on its own costs about as much as this many ratios
_SHORT = 64  # up to here, the search for the peak costs more than the terms that it saves

# A regime's local parameters are (phi, concentration, lam, shape). An expansion holds a log
# probability, its 4 derivatives in them, and the Hessian's upper triangle row by row.
Expansion = tuple[float, ...]
LOG_P, D_PHI, D_CONC, D_LAM, D_SHAPE = range(5)
PHI_PHI, PHI_CONC, PHI_LAM, PHI_SHAPE, CONC_CONC, CONC_LAM, CONC_SHAPE = range(5, 12)
LAM_LAM, LAM_SHAPE, SHAPE_SHAPE = range(12, 15)
NOTHING: Expansion = (0.0,) * 15
_FLAT = (0.0, 0.0, 0.0, 0.0, 0.0)


class _Walk(NamedTuple):
    """The terms from `low` to `high`, `stride` apart, as multiples of the one at `peak`."""

    log_sum: float
    peak: int
    low: int
    high: int
    low_share: float
    mean: float
    variance: float
    stride: int


@inner
def _ratio(thin: Thinning, arrive: Innovation, i: float, j: float, m: float) -> tuple[float, float]:
    """Term m + 1 over term m, as a numerator and a denominator."""
    more, fewer = thinning.ratio(thin, m, i)
    later, sooner = innovation.ratio(arrive, j - m - 1)
    return more * sooner, fewer * later


@inner
def _log_term(thin: Thinning, arrive: Innovation, i: int, j: int, m: int) -> float:
    return thinning.logpmf(thin, m, i) + innovation.logpmf(arrive, j - m)


@compiled
def _stride(
    thin: Thinning, arrive: Innovation, i: int, j: int, peak: int, last: int, cutoff: float
) -> _Walk:
    """The walk in strides; or a stride of 0, if the terms are no wide bell within their range."""
    up, down = _ratio(thin, arrive, i, j, peak - 1)
    next_up, next_down = _ratio(thin, arrive, i, j, peak)
    curvature = up / down * (next_down / next_up) - 1
    refused = _Walk(0.0, 0, 0, 0, 0.0, 0.0, 0.0, 0)
    if not 1e-16 < curvature < (_LEAST_STRIDE * _TERMS_PER_SD) ** -2:
        return refused
    stride, top = int(curvature**-0.5 / _TERMS_PER_SD), _log_term(thin, arrive, i, j, peak)
    total, first, second, high, at = 1.0, 0.0, 0.0, peak, peak
    for step in (stride, -stride):
        high, at, term = at, peak, 1.0
        while term > cutoff:
            at += step
            if at < 0 or at > last:
                return refused
            term = math.exp(_log_term(thin, arrive, i, j, at) - top)
            moment = term * (at - peak)
            total, first, second = total + term, first + moment, second + moment * (at - peak)
    mean, log_sum = first / total, top + math.log(total * stride)
    return _Walk(log_sum, peak, at, high, 0.0, mean, second / total - mean * mean, stride)


@inner
def _walk(thin: Thinning, arrive: Innovation, i: int, j: int) -> _Walk:
    last = thinning.most(thin, i, j - arrive.first)
    peak, above = 0, last
    while peak < above:
        middle = (peak + above) >> 1
        up, down = _ratio(thin, arrive, i, j, middle)
        peak, above = (middle + 1, above) if up > down else (peak, middle)

    cutoff = _NEGLIGIBLE / (thinning.roughness(thin, i) * innovation.roughness(arrive, j))
    if min(peak, last - peak) > _LEAST_STRIDE**2 and thin.code != thinning.BETABINOMIAL:
        strided = _stride(thin, arrive, i, j, peak, last, cutoff)
        if strided.stride:
            return strided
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
    return _Walk(log_sum, peak, low, high, term * share, mean, second * share - mean * mean, 1)


@compiled
def _log_walk(thin: Thinning, arrive: Innovation, i: int, j: int) -> float:
    return _walk(thin, arrive, i, j).log_sum


@inner
def _log_sum(thin: Thinning, arrive: Innovation, i: int, j: int) -> float:
    """The walk's `log_sum`. Horner's rule takes one division, and gives way if it overflows."""
    last = thinning.most(thin, i, j - arrive.first)
    if last <= _SHORT:
        total, scale, m = 1.0, 1.0, float(last)
        for _ in range(last):
            m -= 1
            up, down = _ratio(thin, arrive, float(i), float(j), m)
            scale *= down
            total = scale + up * total
        if scale > 1e-200 and total / scale < math.inf:
            return _log_term(thin, arrive, i, j, 0) + (math.log(total / scale) if last else 0.0)
    return _log_walk(thin, arrive, i, j)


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
    if innovation.parts(arrive) > 1:
        return _log_mixture(thin, arrive, i, j)
    total = _log_sum(thin, arrive, i, j) if j >= arrive.first else -math.inf
    if _has_lone_term(thin, arrive, i, j):
        total = _log_add(total, _log_term(thin, arrive, i, j, j))
    return total


@compiled
def _log_mixture(thin: Thinning, arrive: Innovation, i: int, j: int) -> float:
    """A mixture of innovation laws is a mixture of sums."""
    top, total = -1e300, 0.0
    for k in range(innovation.parts(arrive)):
        chance, part, _, _ = innovation.part(arrive, k)
        logp = _log_sum(thin, part, i, j)
        if logp > top:
            top, total = logp, total * math.exp(top - logp) + chance
        else:
            total += chance * math.exp(logp - top)
    return top + math.log(total)


@inner
def expand_transition(thin: Thinning, arrive: Innovation, i: int, j: int) -> Expansion:
    """log P(j | i) with its score and Hessian in the local parameters."""
    if innovation.parts(arrive) > 1:
        return _expand_mixture(thin, arrive, i, j)
    if thin.code == thinning.BETABINOMIAL or innovation.has_shape(arrive):
        return _expand_by_terms(thin, arrive, i, j)
    # Each d(m) is linear in m, so the mean and variance of m are enough.
    w = _walk(thin, arrive, i, j)
    a, da = thinning.derivatives(thin, w.peak, i), thinning.ratio_derivatives(thin, w.peak, i)
    b = innovation.derivatives(arrive, j - w.peak)
    db = innovation.ratio_derivatives(arrive, j - w.peak)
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
    s, a, b = NOTHING, _FLAT, _FLAT
    total = lone = -math.inf
    if _has_lone_term(thin, arrive, i, j):
        total = lone = _log_term(thin, arrive, i, j, j)
    if j >= arrive.first:
        w = _walk(thin, arrive, i, j)
        total = _log_add(w.log_sum, lone)
        weight = w.low_share * math.exp(w.log_sum - total)
        for m in range(w.low, w.high + 1, w.stride):
            if m == w.low or w.stride > 1:
                a, b = thinning.derivatives(thin, m, i), innovation.derivatives(arrive, j - m)
            if w.stride > 1:
                weight = w.stride * math.exp(_log_term(thin, arrive, i, j, m) - total)
            s = _add_term(s, weight, a, b)
            if w.stride == 1 and m < w.high:
                up, down = _ratio(thin, arrive, i, j, m)
                weight *= up / down
                a = _moved(a, thinning.ratio_derivatives(thin, m, i), 1.0)
                b = _moved(b, innovation.ratio_derivatives(arrive, j - m - 1), -1.0)
    if lone > -math.inf:
        a, b = thinning.derivatives(thin, j, i), innovation.derivatives(arrive, 0)
        s = _add_term(s, math.exp(lone - total), a, b)
    return _with_products(total, s, -1.0)


@inner
def _with_products(first: float, s: Expansion, sign: float) -> Expansion:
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


@compiled
def _expand_mixture(thin: Thinning, arrive: Innovation, i: int, j: int) -> Expansion:
    """The parts are terms of a sum in their turn."""
    s, top = NOTHING, -1e300
    for k in range(innovation.parts(arrive)):
        chance, part, slope, curve = innovation.part(arrive, k)
        e = _expand_by_terms(thin, part, i, j)
        if e[0] > top:
            s, top = add_scaled(NOTHING, math.exp(top - e[0]), s), e[0]
        by_whole = (
            e[0], e[1], e[2], e[3], e[4] * slope, e[5], e[6], e[7], e[8] * slope, e[9], e[10],
            e[11] * slope, e[12], e[13] * slope, e[14] * slope**2 + e[4] * curve,
        )  # fmt: skip
        s = add_scaled(s, chance * math.exp(e[0] - top), _with_products(1.0, by_whole, 1.0))
    return _with_products(top + math.log(s[0]), add_scaled(NOTHING, 1 / s[0], s), -1.0)
