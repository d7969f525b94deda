"""The one sum behind every transition probability, equation (2.5) of the paper. `paper.py` has its
two cases written out.

    P(j | i) = sum over m of P(m survive out of i) P(j - m arrive)

Neighbouring terms differ by a rational factor. The sum starts at a peak, found by bisection, and
walks outward until terms stop mattering. That costs about the square root of the count and cannot
overflow. A law that is not log-concave may give a second peak; its `roughness` bounds the valley
between them, and the walk goes on that much further.

A short sum is quicker whole, by Horner's rule. A wide one goes to `quadrature.py`, so that the cost
stops growing. The same terms give the exact derivatives, as `expansion.py` says.
"""

import math
from typing import NamedTuple

from bayes_tinar.model.compiled import compiled, inner
from bayes_tinar.model.laws import innovation, thinning
from bayes_tinar.model.laws.expansion import (
    IMPOSSIBLE,
    LOG_P,
    NEGLIGIBLE,
    NOTHING,
    Expansion,
    add_scaled,
    add_term,
    combined,
    from_moments,
    with_products,
)
from bayes_tinar.model.laws.innovation import Arrivals
from bayes_tinar.model.laws.quadrature import LEAST_TERMS, find_bell, integrate
from bayes_tinar.model.laws.thinning import Survivors

_SHORT = 64  # up to here, the search for the peak costs more than the terms that it saves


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
def _ratio(thin: Survivors, arrive: Arrivals, i: float, j: float, m: float) -> tuple[float, float]:
    """Term m + 1 over term m, as a numerator and a denominator."""
    more, fewer = thinning.ratio(thin, m, i)
    later, sooner = innovation.ratio(arrive, j - m - 1)
    return more * sooner, fewer * later


@inner
def _log_term(thin: Survivors, arrive: Arrivals, i: int, j: int, m: int) -> float:
    return thinning.logpmf(thin, m, i) + innovation.logpmf(arrive, j - m)


@inner
def _wide_bell(thin: Survivors, arrive: Arrivals, i: int, j: int) -> tuple[int, int, float]:
    """The last m, and `find_bell`."""
    last = thinning.most(thin, i, j - arrive.first)
    peak, step = find_bell(thin, arrive, i, j, last) if last > LEAST_TERMS else (0, 0.0)
    return last, peak, step


@inner
def _walk(thin: Survivors, arrive: Arrivals, i: int, j: int) -> _Walk:
    last = thinning.most(thin, i, j - arrive.first)
    peak, above = 0, last
    while peak < above:
        middle = (peak + above) >> 1
        up, down = _ratio(thin, arrive, i, j, middle)
        peak, above = (middle + 1, above) if up > down else (peak, middle)

    cutoff = NEGLIGIBLE / (thinning.roughness(thin, i) * innovation.roughness(arrive, j))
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


@compiled
def _log_walk(thin: Survivors, arrive: Arrivals, i: int, j: int, wide: bool | None) -> float:
    if wide is not None:
        last, peak, step = _wide_bell(thin, arrive, i, j)
        if step:
            return integrate(thin, arrive, i, j, last, peak, step, False)[LOG_P]
    return _walk(thin, arrive, i, j).log_sum


@inner
def _log_sum(thin: Survivors, arrive: Arrivals, i: int, j: int, wide: bool | None) -> float:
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
    return _log_walk(thin, arrive, i, j, wide)


@inner
def _has_lone_term(thin: Survivors, arrive: Arrivals, i: int, j: int) -> bool:
    """Whether the term with no arrivals exists and lies outside the walk."""
    return arrive.first > 0 and thinning.most(thin, i, j) == j


@inner
def _log_add(a: float, b: float) -> float:
    top = max(a, b)
    return top if top == -math.inf else top + math.log1p(math.exp(-abs(a - b)))


@inner
def log_transition(thin: Survivors, arrive: Arrivals, i: int, j: int, wide: bool | None) -> float:
    """log P(j | i)."""
    if innovation.parts(arrive) > 1:
        return _log_mixture(thin, arrive, i, j, wide)
    total = _log_sum(thin, arrive, i, j, wide) if j >= arrive.first else -math.inf
    if _has_lone_term(thin, arrive, i, j):
        total = _log_add(total, _log_term(thin, arrive, i, j, j))
    return total


@compiled
def _log_mixture(thin: Survivors, arrive: Arrivals, i: int, j: int, wide: bool | None) -> float:
    """A mixture of innovation laws is a mixture of sums."""
    top, total = -1e300, 0.0
    for k in range(innovation.parts(arrive)):
        weight, part, _, _ = innovation.part(arrive, k)
        logp = _log_sum(thin, part, i, j, wide)
        if logp > top:
            top, total = logp, total * math.exp(top - logp) + weight
        else:
            total += weight * math.exp(logp - top)
    return top + math.log(total)


@inner
def expand_transition(
    thin: Survivors, arrive: Arrivals, i: int, j: int, shaped: bool | None, wide: bool | None
) -> Expansion:
    """log P(j | i) with its score and Hessian in the local parameters."""
    if shaped is not None:
        if innovation.parts(arrive) > 1:
            return _expand_mixture(thin, arrive, i, j, wide)
        by_terms = thin.concentration > 0 or innovation.has_shape(arrive)
        if wide is not None:
            by_terms = by_terms or _wide_bell(thin, arrive, i, j)[2] > 0
        if by_terms:
            return _expand_by_terms(thin, arrive, i, j, wide)
    # Each d(m) is linear in m, so the mean and variance of m are enough.
    w = _walk(thin, arrive, i, j)
    a = thinning.derivatives(thin, float(w.peak), float(i))
    da = thinning.ratio_derivatives(thin, w.peak, i)
    b = innovation.derivatives(arrive, float(j - w.peak))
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
def _moved(d: thinning.Derivatives, by: thinning.Derivatives, sign: float) -> thinning.Derivatives:
    return (
        d[0] + sign * by[0], d[1] + sign * by[1], d[2] + sign * by[2],
        d[3] + sign * by[3], d[4] + sign * by[4],
    )  # fmt: skip


@inner
def _expand_walk(thin: Survivors, arrive: Arrivals, i: int, j: int) -> Expansion:
    """A second pass over the terms that matter."""
    w = _walk(thin, arrive, i, j)
    s, weight = NOTHING, w.low_share
    a = thinning.derivatives(thin, float(w.low), float(i))
    b = innovation.derivatives(arrive, float(j - w.low))
    for m in range(w.low, w.high + 1):
        s = add_term(s, weight, a, b)
        if m < w.high:
            up, down = _ratio(thin, arrive, i, j, m)
            weight *= up / down
            a = _moved(a, thinning.ratio_derivatives(thin, m, i), 1.0)
            b = _moved(b, innovation.ratio_derivatives(arrive, j - m - 1), -1.0)
    return with_products(w.log_sum, s, -1.0)


@compiled
def _expand_by_terms(
    thin: Survivors, arrive: Arrivals, i: int, j: int, wide: bool | None
) -> Expansion:
    """`expand_transition` for any laws."""
    found, step = IMPOSSIBLE, 0.0
    if wide is not None:
        last, peak, step = _wide_bell(thin, arrive, i, j)
        if step:
            found = integrate(thin, arrive, i, j, last, peak, step, True)
    if not step and j >= arrive.first:
        found = _expand_walk(thin, arrive, i, j)
    if _has_lone_term(thin, arrive, i, j):
        a, b = thinning.derivatives(thin, float(j), float(i)), innovation.derivatives(arrive, 0.0)
        lone = with_products(_log_term(thin, arrive, i, j, j), add_term(NOTHING, 1.0, a, b), -1.0)
        found = combined(found, lone)
    return found


@compiled
def _expand_mixture(
    thin: Survivors, arrive: Arrivals, i: int, j: int, wide: bool | None
) -> Expansion:
    """The parts are terms of a sum in their turn."""
    s, top = NOTHING, -1e300
    for k in range(innovation.parts(arrive)):
        weight, part, slope, curve = innovation.part(arrive, k)
        e = _expand_by_terms(thin, part, i, j, wide)
        if e[0] > top:
            s, top = add_scaled(NOTHING, math.exp(top - e[0]), s), e[0]
        by_whole = (
            e[0], e[1], e[2], e[3], e[4] * slope, e[5], e[6], e[7], e[8] * slope, e[9], e[10],
            e[11] * slope, e[12], e[13] * slope, e[14] * slope**2 + e[4] * curve,
        )  # fmt: skip
        s = add_scaled(s, weight * math.exp(e[0] - top), with_products(1.0, by_whole, 1.0))
    return from_moments(top, s)
