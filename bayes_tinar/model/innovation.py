"""Innovation laws: the number k of new arrivals, with mean lam.

From k = `first` on, every law has P(k + 1) / P(k) = (a + b k) / (k + 1). A law with its own
probability of zero has `first` = 1. Derivatives come as (lam, s, lam lam, lam s, s s), where s is
the law's extra parameter.

To add a law, give it an entry in `LAWS` and a branch in each function that needs one. No other
file names an innovation law.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_tinar.model.compiled import compiled, inner
from bayes_tinar.model.parameters import Kind, Law, Parameter
from bayes_tinar.model.special import log1p_gap, log_factorial, log_rising, log_rising_derivatives

POISSON, GEOMETRIC, NEGBINOMIAL, ZIPOISSON = range(4)
LAWS = {
    "poisson": Law(POISSON),
    "geometric": Law(GEOMETRIC),
    "negbinomial": Law(NEGBINOMIAL, Parameter("size", Kind.DISPERSION)),
    "zipoisson": Law(ZIPOISSON, Parameter("inflation", Kind.RATE)),
}

Derivatives = tuple[float, float, float, float, float]


class Innovation(NamedTuple):
    """A law with its constants worked out. Its variance is lam * (1 + excess * lam)."""

    law: int
    lam: float
    shape: float
    excess: float
    first: int
    a: float
    b: float
    log_a: float
    log_scale: float


@inner
def prepare(law: int, lam: float, shape: float) -> Innovation:
    if law == POISSON:
        return Innovation(law, lam, shape, 0.0, 0, lam, 0.0, math.log(lam), -lam)
    if law == ZIPOISSON:  # 0 with the chance `shape`, and otherwise Poisson with mean mu
        mu, log_rest = lam / (1 - shape), math.log1p(-shape)
        return Innovation(
            law, lam, shape, shape / (1 - shape), 1, mu, 0.0, math.log(mu), log_rest - mu
        )
    size = 1.0 if law == GEOMETRIC else shape
    a, log_rest = lam / (1 + lam / size), math.log1p(lam / size)
    log_a = math.log(lam) - log_rest
    return Innovation(law, lam, size, 1 / size, 0, a, a / size, log_a, -size * log_rest)


@inner
def logpmf(z: Innovation, k: int) -> float:
    total = z.log_scale + k * z.log_a
    if z.law == GEOMETRIC:
        return total
    if z.law == ZIPOISSON and k == 0 and z.shape > 0:
        return math.log(z.shape + math.exp(total))
    if z.law == NEGBINOMIAL:
        total += log_rising(z.shape, k)
    return total - log_factorial(k)


@inner
def ratio(z: Innovation, k: int) -> tuple[float, float]:
    """P(k + 1) / P(k), as a numerator and a denominator."""
    return z.a + z.b * k, k + 1.0


@inner
def roughness(z: Innovation, k: int) -> float:
    """Up to k, the pmf is log-concave times a factor whose extremes are this far apart."""
    return (k + 1) * z.b / z.a if z.b > z.a else 1.0


@inner
def has_shape(z: Innovation) -> bool:
    """False where the only derivatives are those in lam, and they are linear in k."""
    return z.law != POISSON and z.law != GEOMETRIC


@inner
def _zipoisson_derivatives(z: Innovation, k: int) -> Derivatives:
    per_lam, per_rest = 1 / z.lam, 1 + z.excess
    by_lam, by_zero = k * per_lam - per_rest, (k - 1 - z.a) * per_rest
    mixed, zero_zero = -(per_rest**2), (k - 1 - 2 * z.a) * per_rest**2
    if k:
        return by_lam, by_zero, -k * per_lam**2, mixed, zero_zero
    log_zero = logpmf(z, 0)
    share = math.exp(z.log_scale - log_zero)  # of the zeros, those that the Poisson part makes
    first, second = share * by_lam, share * by_zero + math.exp(-log_zero)
    return (
        first,
        second,
        share * by_lam**2 - first**2,
        share * (mixed + by_lam * by_zero) - first * second,
        share * (zero_zero + by_zero**2) - second**2,
    )


@inner
def derivatives(z: Innovation, k: int) -> Derivatives:
    """Derivatives of `logpmf`."""
    if z.law == ZIPOISSON:
        return _zipoisson_derivatives(z, k)
    per_lam, damped = 1 / z.lam, 1 / (1 + z.excess * z.lam)
    slope = (k - z.lam) * per_lam * damped
    curve = z.excess * (1 + z.excess * k) * damped * damped - k * per_lam * per_lam
    if z.law != NEGBINOMIAL:
        return slope, 0.0, curve, 0.0, 0.0
    t, per_sum = z.lam * z.excess, damped * z.excess
    rising1, rising2 = log_rising_derivatives(z.shape, k)
    return (
        slope,
        rising1 + log1p_gap(t) - t * t * damped + k * t * per_sum,
        curve,
        (k - z.lam) * per_sum * per_sum,
        rising2 + t * (z.lam - k * (2 + t)) * per_sum * per_sum,
    )


@inner
def ratio_derivatives(z: Innovation, k: int) -> Derivatives:
    """Derivatives of the log of `ratio`."""
    if z.law == ZIPOISSON:
        return 1 / z.lam, 1 + z.excess, -1 / z.lam**2, 0.0, (1 + z.excess) ** 2
    per_lam, damped = 1 / z.lam, 1 / (1 + z.excess * z.lam)
    per_sum = damped * z.excess
    slope, curve = per_lam * damped, per_sum * per_sum - per_lam * per_lam
    if z.law != NEGBINOMIAL:
        return slope, 0.0, curve, 0.0, 0.0
    per_k = 1 / (z.shape + k)
    by_size = (z.lam - k) * per_k * per_sum
    return slope, by_size, curve, per_sum * per_sum, -by_size * (per_k + per_sum)


@inner
def variance(z: Innovation) -> float:
    return z.lam * (1 + z.excess * z.lam)


@compiled
def draw(z: Innovation, rng: np.random.Generator) -> int:
    if z.law == ZIPOISSON:
        return 0 if rng.random() < z.shape else rng.poisson(z.a)
    mean = z.lam
    if z.law != POISSON:
        mean *= rng.standard_gamma(z.shape) / z.shape
    return rng.poisson(mean)
