"""Innovation laws: the number k of new arrivals, with mean lam.

From k = `first` on, every law has P(k + 1) / P(k) = (a + b k) / (k + 1). A law with its own
probability of zero has `first` = 1. Derivatives come as (lam, s, lam lam, lam s, s s), where s is
the law's extra parameter.

The heavy and robust laws are mixtures of three negative binomial laws with the same mean. They have
no ratio of their own: whatever needs one goes through their `part`s.

To add a law, give it an entry in `LAWS` and a branch in each function that needs one. No other
file names an innovation law.
"""

import math
from typing import NamedTuple

from bayes_tinar.model import native
from bayes_tinar.model.compiled import compiled, inner
from bayes_tinar.model.laws.special import (
    LARGE,
    log1p_gap,
    log_factorial,
    log_negbinomial,
    log_poisson,
    log_rising,
    log_rising_derivatives,
)
from bayes_tinar.model.parameters import Kind, Law, Parameter

POISSON, GEOMETRIC, NEGBINOMIAL, ZIPOISSON, HEAVY, ROBUST = range(6)
_SIZE, _POISSON_LIMIT = Parameter("size", Kind.DISPERSION), ("poisson", {"size": math.inf})
LAWS = {
    "poisson": Law(POISSON),
    "geometric": Law(GEOMETRIC),
    "negbinomial": Law(NEGBINOMIAL, _SIZE, (_POISSON_LIMIT, ("geometric", {"size": 1.0}))),
    "zipoisson": Law(ZIPOISSON, Parameter("inflation", Kind.RATE), (("poisson", {}),)),
    "heavy": Law(HEAVY, _SIZE, (_POISSON_LIMIT,)),
    "robust": Law(ROBUST, _SIZE, (_POISSON_LIMIT,)),
}
# The heavy law's parts, the widest first: a freak, an odd count, and the rest. Each has a chance,
# and some times the extra variance. Real series are too short to tell much about either.
_CHANCES, _WIDER = (0.01, 0.09, 0.9), (50.0, 6.0, 1.0)
# A law with a smaller size is nearly all zeros and bursts already, and its parts hardly widen it.
# At counts in the thousands such a part puts a spike at 0, so the robust law stops sooner.
_LEAST_SIZE, _LEAST_ROBUST = 0.1, 0.6

Derivatives = tuple[float, float, float, float, float]


class Innovation(NamedTuple):
    """A law with its constants worked out. Its variance is lam * (1 + excess * lam)."""

    code: int
    lam: float
    shape: float
    excess: float
    first: int
    a: float
    b: float
    log_a: float
    log_scale: float


@inner
def _part_size(law: Innovation, k: int) -> tuple[float, float, float]:
    """The size of a part of the heavy law, and its two derivatives."""
    size, least = law.shape, _LEAST_SIZE if law.code == HEAVY else _LEAST_ROBUST
    kept, near = 1 / _WIDER[k], least / (size + least)
    rest = (1 - kept) * near
    return size * (kept + rest), kept + rest * near, -2 * rest * near * near / least


@inner
def prepare(code: int, lam: float, shape: float) -> Innovation:
    if code == POISSON:
        return Innovation(code, lam, shape, 0.0, 0, lam, 0.0, math.log(lam), -lam)
    if code == ZIPOISSON:  # 0 with the chance `shape`, and otherwise Poisson with mean mu
        mu, log_rest = lam / (1 - shape), math.log1p(-shape)
        return Innovation(
            code, lam, shape, shape / (1 - shape), 1, mu, 0.0, math.log(mu), log_rest - mu
        )
    if code >= HEAVY:
        return Innovation(code, lam, shape, 1 / shape, 0, lam, 0.0, 0.0, 0.0)
    size = 1.0 if code == GEOMETRIC else shape
    a, log_rest = lam / (1 + lam / size), math.log1p(lam / size)
    log_a = math.log(lam) - log_rest
    return Innovation(code, lam, size, 1 / size, 0, a, a / size, log_a, -size * log_rest)


@inner
def parts(law: Innovation) -> int:
    return len(_CHANCES) if law.code >= HEAVY else 1


@compiled
def part(law: Innovation, k: int) -> tuple[float, Innovation, float, float]:
    """A part's chance, its law, and two derivatives of its shape in that of the whole."""
    if law.code < HEAVY:
        return 1.0, law, 1.0, 0.0
    size, slope, curve = _part_size(law, k)
    return _CHANCES[k], prepare(NEGBINOMIAL, law.lam, size), slope, curve


@inner
def has_size(code: int) -> bool:
    return code in (NEGBINOMIAL, HEAVY, ROBUST)


@inner
def usual_excess(code: int, shape: float) -> float:
    """The `excess` of a law, without its zeros or its tail."""
    return 1 / shape if has_size(code) else 1.0 * (code == GEOMETRIC)


@compiled
def real_logpmf(law: Innovation, k: float) -> float:
    if law.b > 0:
        return log_negbinomial(k, law.shape, law.lam)
    return log_poisson(k, law.a) + (math.log1p(-law.shape) if law.code == ZIPOISSON else 0.0)


@inner
def logpmf(law: Innovation, k: int) -> float:
    if k > LARGE:
        return real_logpmf(law, float(k))
    total = law.log_scale + k * law.log_a
    if law.code == GEOMETRIC:
        return total
    if law.code == ZIPOISSON and k == 0 and law.shape > 0:
        return math.log(law.shape + math.exp(total))
    if law.code == NEGBINOMIAL:
        total += log_rising(law.shape, k)
    return total - log_factorial(k)


@inner
def ratio(law: Innovation, k: float) -> tuple[float, float]:
    """P(k + 1) / P(k), as a numerator and a denominator."""
    return law.a + law.b * k, k + 1.0


@inner
def roughness(law: Innovation, k: int) -> float:
    """Up to k, the pmf is log-concave times a factor whose extremes are this far apart."""
    return (k + 1) * law.b / law.a if law.b > law.a else 1.0


@inner
def has_shape(law: Innovation) -> bool:
    """False where the only derivatives are those in lam, and they are linear in k."""
    return law.code != POISSON and law.code != GEOMETRIC


@inner
def _zipoisson_derivatives(law: Innovation, k: float) -> Derivatives:
    per_lam, per_rest = 1 / law.lam, 1 + law.excess
    by_lam, by_zero = k * per_lam - per_rest, (k - 1 - law.a) * per_rest
    mixed, zero_zero = -(per_rest**2), (k - 1 - 2 * law.a) * per_rest**2
    if k:
        return by_lam, by_zero, -k * per_lam**2, mixed, zero_zero
    log_zero = logpmf(law, 0)
    share = math.exp(law.log_scale - log_zero)  # of the zeros, those that the Poisson part makes
    first, second = share * by_lam, share * by_zero + math.exp(-log_zero)
    return (
        first,
        second,
        share * by_lam**2 - first**2,
        share * (mixed + by_lam * by_zero) - first * second,
        share * (zero_zero + by_zero**2) - second**2,
    )


@inner
def derivatives(law: Innovation, k: float) -> Derivatives:
    """Derivatives of `logpmf`."""
    if law.code == ZIPOISSON:
        return _zipoisson_derivatives(law, k)
    per_lam, damped = 1 / law.lam, 1 / (1 + law.excess * law.lam)
    slope = (k - law.lam) * per_lam * damped
    curve = law.excess * (1 + law.excess * k) * damped * damped - k * per_lam * per_lam
    if law.code != NEGBINOMIAL:
        return slope, 0.0, curve, 0.0, 0.0
    odds, per_sum = law.lam * law.excess, damped * law.excess
    rising1, rising2 = log_rising_derivatives(law.shape, k)
    return (
        slope,
        rising1 + log1p_gap(odds) - odds * odds * damped + k * odds * per_sum,
        curve,
        (k - law.lam) * per_sum * per_sum,
        rising2 + odds * (law.lam - k * (2 + odds)) * per_sum * per_sum,
    )


@inner
def ratio_derivatives(law: Innovation, k: int) -> Derivatives:
    """Derivatives of the log of `ratio`."""
    if law.code == ZIPOISSON:
        return 1 / law.lam, 1 + law.excess, -1 / law.lam**2, 0.0, (1 + law.excess) ** 2
    per_lam, damped = 1 / law.lam, 1 / (1 + law.excess * law.lam)
    per_sum = damped * law.excess
    slope, curve = per_lam * damped, per_sum * per_sum - per_lam * per_lam
    if law.code != NEGBINOMIAL:
        return slope, 0.0, curve, 0.0, 0.0
    per_k = 1 / (law.shape + k)
    by_size = (law.lam - k) * per_k * per_sum
    return slope, by_size, curve, per_sum * per_sum, -by_size * (per_k + per_sum)


@inner
def variance(law: Innovation) -> float:
    excess = law.excess
    if law.code >= HEAVY:
        excess = 0.0
        for k in range(len(_CHANCES)):
            excess += _CHANCES[k] / _part_size(law, k)[0]
    return law.lam * (1 + excess * law.lam)


@compiled
def draw(law: Innovation, source: int) -> int:
    if law.code == ZIPOISSON:
        return 0 if native.uniform(source, ()) < law.shape else native.poisson(source, (law.a,))
    mean, size = law.lam, law.shape
    if law.code >= HEAVY:
        u = native.uniform(source, ())
        size = _part_size(law, int(u > _CHANCES[0]) + int(u > 1 - _CHANCES[2]))[0]
    if law.code != POISSON:
        mean *= native.gamma(source, (size,)) / size
    return native.poisson(source, (mean,))
