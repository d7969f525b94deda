"""Thinning laws: the number m of survivors out of i, with mean phi * i.

All are cases of one family, which a `Form` picks. The ratio P(m + 1) / P(m) is

    (i + sign m) (phi + m / c) / ((m + 1) (1 + sign phi + (i - 1 - m) / c))

Derivatives come as (phi, c, phi phi, phi c, c c), where c is the beta-binomial concentration.
"""

import math
from typing import NamedTuple

from bayes_tinar.model import native
from bayes_tinar.model.compiled import compiled, inner
from bayes_tinar.model.laws.special import (
    LARGE,
    log_binomial,
    log_factorial,
    log_negbinomial,
    log_poisson,
    log_rising,
    log_rising_derivatives,
    times,
)


class Form(NamedTuple):
    """`sign` is -1 for binomial, 0 for Poisson and +1 for negative binomial thinning. A law's
    parameter, if it has one, is c."""

    thins: bool
    sign: float


Derivatives = tuple[float, float, float, float, float]


class Survivors(NamedTuple):
    """A law with its constants worked out. The `concentration` is 0 where it has none."""

    thins: bool
    phi: float
    concentration: float
    sign: float
    spread: float
    log_phi: float
    log_rest: float
    per_phi: float
    per_rest: float


@inner
def prepare(thins: bool, sign: float, phi: float, concentration: float) -> Survivors:
    if not thins:
        return Survivors(thins, 0.0, concentration, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    spread = 0.0
    if concentration:
        phi = min(max(phi, 1e-30), 1 - 1e-16)  # a beta law has no mean of exactly 0 or 1
        spread = 1 / concentration
    logs = math.log(phi), math.log1p(sign * phi)
    return Survivors(thins, phi, concentration, sign, spread, *logs, 1 / phi, 1 / (1 + sign * phi))


@inner
def most(law: Survivors, i: int, cap: int) -> int:
    """The largest possible m, up to `cap`. Survivors 0 gives 0 under every law."""
    if not law.thins:
        return 0
    return cap if law.sign >= 0 and i > 0 else min(i, cap)


@compiled
def real_logpmf(law: Survivors, m: float, i: float) -> float:
    if law.sign > 0:
        return log_negbinomial(m, i, i * law.phi)
    if law.sign == 0:
        return log_poisson(m, i * law.phi)
    if not law.concentration:
        return log_binomial(m, i - m, law.phi / max(1 - law.phi, 1e-250))
    # By Bayes' rule at any rate, this is the likelihood times the prior over the posterior.
    c = law.concentration
    a, b = law.phi * c, (1 - law.phi) * c
    odds = (a + m) / (b + (i - m))
    total = log_binomial(m, i - m, odds) + log_binomial(a, b, odds)
    total -= log_binomial(a + m, b + (i - m), odds)
    return total + math.log(a / (a + m) * b / (b + (i - m)) * (c + i) / c)


@inner
def logpmf(law: Survivors, m: int, i: int) -> float:
    if i == 0 or not law.thins:
        return 0.0
    if i + m > LARGE:
        return real_logpmf(law, float(m), float(i))
    shared = times(m, law.log_phi) - log_factorial(m)
    if law.sign > 0:
        return shared + (log_factorial(i + m - 1) - log_factorial(i - 1)) - (i + m) * law.log_rest
    if law.sign == 0:
        return shared + m * math.log(i) - i * law.phi
    shared += (log_factorial(i) - log_factorial(i - m)) + times(i - m, law.log_rest)
    if law.concentration:
        c = law.concentration
        shared += (
            log_rising(law.phi * c, m) + log_rising((1 - law.phi) * c, i - m) - log_rising(c, i)
        )
    return shared


@inner
def _odds(law: Survivors, m: float, i: float) -> tuple[float, float]:
    return law.phi + law.spread * m, 1 + law.sign * law.phi + law.spread * (i - 1 - m)


@inner
def ratio(law: Survivors, m: float, i: float) -> tuple[float, float]:
    """P(m + 1) / P(m), as a numerator and a denominator."""
    success, failure = _odds(law, m, i)
    return (i + law.sign * m) * success, (m + 1) * failure


@inner
def roughness(law: Survivors, i: int) -> float:
    """The pmf is log-concave times a factor whose largest and least value are this far apart."""
    bound = 1.0
    if law.concentration:
        for shape in (law.phi * law.concentration, (1 - law.phi) * law.concentration):
            if shape < 1:
                bound *= (i + 1) / shape
    return bound


@inner
def derivatives(law: Survivors, m: float, i: float) -> Derivatives:
    """Derivatives of `logpmf`."""
    kept, rest = times(m, law.per_phi), (i + law.sign * m) * law.per_rest
    slope, curve = kept - rest, law.sign * rest * law.per_rest - kept * law.per_phi
    if not law.concentration:
        return slope, 0.0, curve, 0.0, 0.0
    p, q, c = law.phi, 1 - law.phi, law.concentration
    a1, a2 = log_rising_derivatives(p * c, m)
    b1, b2 = log_rising_derivatives(q * c, i - m)
    c1, c2 = log_rising_derivatives(c, i)
    return (
        slope + c * (a1 - b1),
        p * a1 + q * b1 - c1,
        curve + c * c * (a2 + b2),
        a1 - b1 + c * (p * a2 - q * b2),
        p * p * a2 + q * q * b2 - c2,
    )


@inner
def ratio_derivatives(law: Survivors, m: int, i: int) -> Derivatives:
    """Derivatives of the log of `ratio`."""
    if not law.concentration:
        return (
            law.per_phi - law.sign * law.per_rest,
            0.0,
            (law.sign * law.per_rest) ** 2 - law.per_phi**2,
            0.0,
            0.0,
        )
    success, failure = _odds(law, m, i)
    u, v, n, s = 1 / success, 1 / failure, i - 1 - m, law.spread
    by_spread = m * u - n * v
    return (
        u - law.sign * v,
        -s * s * by_spread,
        v * v - u * u,
        s * s * (m * u * u - law.sign * n * v * v),
        s * s * s * by_spread * (2 - s * (m * u + n * v)),
    )


@inner
def variance(law: Survivors, i: int) -> float:
    return i * law.phi * (1 + law.sign * law.phi) * (1 + i * law.spread) / (1 + law.spread)


@compiled
def draw(law: Survivors, i: int, source: int) -> int:
    if i == 0 or not law.thins:
        return 0
    if law.sign >= 0:
        mean = native.gamma(source, (float(i),)) if law.sign else float(i)
        return native.poisson(source, (law.phi * mean,))
    rate, c = law.phi, law.concentration
    if law.concentration:
        rate = native.beta(source, (rate * c, (1 - rate) * c))
    return native.binomial(source, (rate, i))
