"""Innovation laws: the number k of new arrivals, with mean lam.

All are cases of one family, which a `Form` picks. From k = `first` on, each has the ratio of the
Katz family, P(k + 1) / P(k) = (a + b k) / (k + 1). A zero-inflated law has `first` = 1. Derivatives
come as (lam, s, lam lam, lam s, s s), where s is the law's shape.

The heavy and robust laws are mixtures of three negative binomial laws with the same mean. They have
no ratio of their own: whatever needs one goes through their `part`s.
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


class Form(NamedTuple):
    """The variance is lam (1 + excess lam), unless the law's shape is a size or an inflation.

    A `floor` above 0 makes it a mixture, whose wider parts' sizes stay near that or above. A law
    with a smaller size is nearly all zeros and bursts already.
    """

    excess: float = 0.0
    sized: bool = False
    inflated: bool = False
    floor: float = 0.0


# The weights and overdispersion multipliers of the three-part mixture, the widest first. Real
# series are too short to estimate either.
_WEIGHTS, _MULTIPLIERS = (0.01, 0.09, 0.9), (50.0, 6.0, 1.0)

Derivatives = tuple[float, float, float, float, float]


class Arrivals(NamedTuple):
    """A law with its constants worked out. Its variance is lam * (1 + excess * lam)."""

    sized: bool
    floor: float
    lam: float
    shape: float
    excess: float
    first: int
    a: float
    b: float
    log_a: float
    log_scale: float


@inner
def _part_size(law: Arrivals, k: int) -> tuple[float, float, float]:
    """The size of a part of the heavy law, and its two derivatives."""
    size, least = law.shape, law.floor
    kept, near = 1 / _MULTIPLIERS[k], least / (size + least)
    rest = (1 - kept) * near
    return size * (kept + rest), kept + rest * near, -2 * rest * near * near / least


@inner
def prepare(
    excess: float, sized: bool, inflated: bool, floor: float, lam: float, shape: float
) -> Arrivals:
    if floor:
        return Arrivals(sized, floor, lam, shape, 1 / shape, 0, lam, 0.0, 0.0, 0.0)
    if inflated:  # 0 with the probability `shape`, and otherwise Poisson with mean mu
        mu, log_rest, excess = lam / (1 - shape), math.log1p(-shape), shape / (1 - shape)
        return Arrivals(sized, floor, lam, shape, excess, 1, mu, 0.0, math.log(mu), log_rest - mu)
    if not (sized or excess):
        return Arrivals(sized, floor, lam, shape, 0.0, 0, lam, 0.0, math.log(lam), -lam)
    size = shape if sized else 1 / excess
    a, log_rest = lam / (1 + lam / size), math.log1p(lam / size)
    log_a = math.log(lam) - log_rest
    return Arrivals(sized, floor, lam, size, 1 / size, 0, a, a / size, log_a, -size * log_rest)


@inner
def parts(law: Arrivals) -> int:
    return len(_WEIGHTS) if law.floor else 1


@compiled
def part(law: Arrivals, k: int) -> tuple[float, Arrivals, float, float]:
    """A part's weight, its law, and two derivatives of its shape in that of the whole."""
    if not law.floor:
        return 1.0, law, 1.0, 0.0
    size, slope, curve = _part_size(law, k)
    return _WEIGHTS[k], prepare(0.0, True, False, 0.0, law.lam, size), slope, curve


@compiled
def real_logpmf(law: Arrivals, k: float) -> float:
    if law.b > 0:
        return log_negbinomial(k, law.shape, law.lam)
    return log_poisson(k, law.a) + (math.log1p(-law.shape) if law.first else 0.0)


@inner
def logpmf(law: Arrivals, k: int) -> float:
    if k > LARGE:
        return real_logpmf(law, float(k))
    total = law.log_scale + k * law.log_a
    if law.a == law.b:  # the geometric law
        return total
    if law.first and k == 0 and law.shape > 0:
        return math.log(law.shape + math.exp(total))
    if law.b:
        total += log_rising(law.shape, k)
    return total - log_factorial(k)


@inner
def ratio(law: Arrivals, k: float) -> tuple[float, float]:
    """P(k + 1) / P(k), as a numerator and a denominator."""
    return law.a + law.b * k, k + 1.0


@inner
def roughness(law: Arrivals, k: int) -> float:
    """Up to k, the pmf is log-concave times a factor whose extremes are this far apart."""
    return (k + 1) * law.b / law.a if law.b > law.a else 1.0


@inner
def has_shape(law: Arrivals) -> bool:
    """False where the only derivatives are those in lam, and they are linear in k."""
    return law.sized or law.first > 0


@inner
def _zipoisson_derivatives(law: Arrivals, k: float) -> Derivatives:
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
def derivatives(law: Arrivals, k: float) -> Derivatives:
    """Derivatives of `logpmf`."""
    if law.first:
        return _zipoisson_derivatives(law, k)
    per_lam, damped = 1 / law.lam, 1 / (1 + law.excess * law.lam)
    slope = (k - law.lam) * per_lam * damped
    curve = law.excess * (1 + law.excess * k) * damped * damped - k * per_lam * per_lam
    if not law.sized:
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
def ratio_derivatives(law: Arrivals, k: int) -> Derivatives:
    """Derivatives of the log of `ratio`."""
    if law.first:
        return 1 / law.lam, 1 + law.excess, -1 / law.lam**2, 0.0, (1 + law.excess) ** 2
    per_lam, damped = 1 / law.lam, 1 / (1 + law.excess * law.lam)
    per_sum = damped * law.excess
    slope, curve = per_lam * damped, per_sum * per_sum - per_lam * per_lam
    if not law.sized:
        return slope, 0.0, curve, 0.0, 0.0
    per_k = 1 / (law.shape + k)
    by_size = (law.lam - k) * per_k * per_sum
    return slope, by_size, curve, per_sum * per_sum, -by_size * (per_k + per_sum)


@inner
def variance(law: Arrivals) -> float:
    excess = law.excess
    if law.floor:
        excess = 0.0
        for k in range(len(_WEIGHTS)):
            excess += _WEIGHTS[k] / _part_size(law, k)[0]
    return law.lam * (1 + excess * law.lam)


@compiled
def draw(law: Arrivals, source: int) -> int:
    if law.first:
        return 0 if native.uniform(source, ()) < law.shape else native.poisson(source, (law.a,))
    mean, size = law.lam, law.shape
    if law.floor:
        u = native.uniform(source, ())
        size = _part_size(law, int(u > _WEIGHTS[0]) + int(u > 1 - _WEIGHTS[2]))[0]
    if law.excess:
        mean *= native.gamma(source, (size,)) / size
    return native.poisson(source, (mean,))
