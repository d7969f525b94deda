"""Thinning laws: the number m of survivors out of i, with mean phi * i.

Derivatives come as (phi, c, phi phi, phi c, c c), where c is the beta-binomial concentration.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_tinar.model.compiled import compiled, inner
from bayes_tinar.model.parameters import Kind, Law, Parameter
from bayes_tinar.model.special import log_factorial, log_rising, log_rising_derivatives, times

BINOMIAL, NEGBINOMIAL, BETABINOMIAL = range(3)
LAWS = {
    "binomial": Law(BINOMIAL),
    "negbinomial": Law(NEGBINOMIAL),
    "betabinomial": Law(BETABINOMIAL, Parameter("concentration", Kind.DISPERSION)),
}

Derivatives = tuple[float, float, float, float, float]


class Thinning(NamedTuple):
    """A law with its constants worked out. `sign` is +1 where survivors may multiply."""

    law: int
    phi: float
    concentration: float
    sign: float
    spread: float
    log_phi: float
    log_rest: float
    per_phi: float
    per_rest: float


@inner
def prepare(law: int, phi: float, concentration: float) -> Thinning:
    sign = 1.0 if law == NEGBINOMIAL else -1.0
    spread = 0.0
    if law == BETABINOMIAL:
        phi = min(max(phi, 1e-30), 1 - 1e-16)  # a beta law has no mean of exactly 0 or 1
        spread = 1 / concentration
    logs = math.log(phi), math.log1p(sign * phi)
    return Thinning(law, phi, concentration, sign, spread, *logs, 1 / phi, 1 / (1 + sign * phi))


@inner
def most(t: Thinning, i: int, cap: int) -> int:
    """The largest possible m, up to `cap`. Thinning 0 gives 0 under every law."""
    return cap if t.law == NEGBINOMIAL and i > 0 else min(i, cap)


@inner
def logpmf(t: Thinning, m: int, i: int) -> float:
    if i == 0:
        return 0.0
    shared = times(m, t.log_phi) - log_factorial(m)
    if t.law == NEGBINOMIAL:
        return shared + (log_factorial(i + m - 1) - log_factorial(i - 1)) - (i + m) * t.log_rest
    shared += (log_factorial(i) - log_factorial(i - m)) + times(i - m, t.log_rest)
    if t.law == BETABINOMIAL:
        c = t.concentration
        shared += log_rising(t.phi * c, m) + log_rising((1 - t.phi) * c, i - m) - log_rising(c, i)
    return shared


@inner
def _odds(t: Thinning, m: int, i: int) -> tuple[float, float]:
    return t.phi + t.spread * m, 1 + t.sign * t.phi + t.spread * (i - 1 - m)


@inner
def ratio(t: Thinning, m: int, i: int) -> tuple[float, float]:
    """P(m + 1) / P(m), as a numerator and a denominator."""
    success, failure = _odds(t, m, i)
    return (i + t.sign * m) * success, (m + 1) * failure


@inner
def roughness(t: Thinning, i: int) -> float:
    """The pmf is log-concave times a factor whose largest and least value are this far apart."""
    bound = 1.0
    if t.law == BETABINOMIAL:
        for shape in (t.phi * t.concentration, (1 - t.phi) * t.concentration):
            if shape < 1:
                bound *= (i + 1) / shape
    return bound


@inner
def derivatives(t: Thinning, m: int, i: int) -> Derivatives:
    """Derivatives of `logpmf`."""
    kept, rest = times(m, t.per_phi), (i + t.sign * m) * t.per_rest
    slope, curve = kept - rest, t.sign * rest * t.per_rest - kept * t.per_phi
    if t.law != BETABINOMIAL:
        return slope, 0.0, curve, 0.0, 0.0
    p, q, c = t.phi, 1 - t.phi, t.concentration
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
def ratio_derivatives(t: Thinning, m: int, i: int) -> Derivatives:
    """Derivatives of the log of `ratio`."""
    if t.law != BETABINOMIAL:
        return t.per_phi - t.sign * t.per_rest, 0.0, t.per_rest**2 - t.per_phi**2, 0.0, 0.0
    success, failure = _odds(t, m, i)
    u, v, n, s = 1 / success, 1 / failure, i - 1 - m, t.spread
    by_spread = m * u - n * v
    return (
        u - t.sign * v,
        -s * s * by_spread,
        v * v - u * u,
        s * s * (m * u * u - t.sign * n * v * v),
        s * s * s * by_spread * (2 - s * (m * u + n * v)),
    )


@inner
def variance(t: Thinning, i: int) -> float:
    return i * t.phi * (1 + t.sign * t.phi) * (1 + i * t.spread) / (1 + t.spread)


@compiled
def draw(t: Thinning, i: int, rng: np.random.Generator) -> int:
    if i == 0:
        return 0
    if t.law == NEGBINOMIAL:
        return rng.poisson(t.phi * rng.standard_gamma(float(i)))
    chance = t.phi
    if t.law == BETABINOMIAL:
        chance = rng.beta(t.phi * t.concentration, (1 - t.phi) * t.concentration)
    return rng.binomial(i, chance)
