"""Factorials and rising factorials that keep their precision for huge arguments."""

import math

import numpy as np

from bayes_tinar.model.compiled import compiled, inner

_LOG_FACTORIALS = np.array([math.lgamma(k + 1) for k in range(1024)])
_STIRLING_FROM = 16  # from here on, five terms of Stirling's series are exact to rounding
# Past this count, a difference of log factorials would lose more than 1e-10 to rounding.
LARGE = 16_384


@inner
def log_factorial(k: int) -> float:
    """log k!"""
    if k < len(_LOG_FACTORIALS):
        return _LOG_FACTORIALS[np.uint64(k)]
    return _large_log_factorial(k)


@compiled
def _large_log_factorial(k: int) -> float:
    return (k + 0.5) * math.log(k) - k + 0.5 * math.log(2 * math.pi) + _stirling(float(k))[0]


@inner
def times(count: float, log_base: float) -> float:
    """count * log_base, where 0 * log 0 is 0."""
    return count * log_base if count else 0.0


@inner
def log1p_gap(q: float) -> float:
    """q - log(1 + q), without cancellation for a small q."""
    if abs(q) > 0.01:
        return q - math.log1p(q)
    total = 0.0
    for power in range(9, 1, -1):
        total = 1 / power - q * total
    return q * q * total


@inner
def _stirling(x: float) -> tuple[float, float, float]:
    """The remainder of Stirling's series for log Gamma(x), and its two derivatives."""
    v = 1 / x
    w = v * v
    return (
        v * (1 / 12 - w * (1 / 360 - w * (1 / 1260 - w * (1 / 1680 - w / 1188)))),
        -w * (1 / 12 - w * (1 / 120 - w * (1 / 252 - w * (1 / 240 - w / 132)))),
        v * w * (1 / 6 - w * (1 / 30 - w * (1 / 42 - w * (1 / 30 - w * 5 / 66)))),
    )


@compiled
def log_poisson(x: float, mean: float) -> float:
    """The Poisson log pmf at a real x, in the saddle-point form of Loader (2000)."""
    if x < _STIRLING_FROM:
        return (x * math.log(mean) if x else 0.0) - mean - math.lgamma(x + 1)
    q = (mean - x) / x
    gap = log1p_gap(q) if q > -0.5 else q - math.log(mean / x)
    return -x * gap - 0.5 * math.log(2 * math.pi * x) - _stirling(x)[0]


@compiled
def log_binomial(a: float, b: float, odds: float) -> float:
    """The binomial log pmf at a successes and b failures, likewise."""
    n = a + b
    return (
        log_poisson(a, n * odds / (1 + odds)) + log_poisson(b, n / (1 + odds)) - log_poisson(n, n)
    )


@inner
def log_negbinomial(k: float, size: float, mean: float) -> float:
    return log_binomial(k, size, mean / size) - math.log1p(k / size)


@compiled
def log_rising(x: float, k: int) -> float:
    """log of x (x + 1) ... (x + k - 1) / x**k, which tends to 0 as x grows."""
    if k <= _STIRLING_FROM and x > 1e-6:
        product, step = 1.0, 1 / x
        for u in range(1, k):
            product *= 1 + u * step
        return math.log(product)
    if x < _STIRLING_FROM:
        return math.lgamma(x + k) - math.lgamma(x) - k * math.log(x)
    q = k / x
    return (k - 0.5) * math.log1p(q) - x * log1p_gap(q) + (_stirling(x + k)[0] - _stirling(x)[0])


@compiled
def log_rising_derivatives(x: float, k: float) -> tuple[float, float]:
    """The first two derivatives of `log_rising` in x. Past 16, k need not be whole."""
    first = second = 0.0
    for u in range(1, min(int(k), _STIRLING_FROM)):
        term = u / (x * (x + u))
        first -= term
        second += term * (1 / x + 1 / (x + u))
    if k > _STIRLING_FROM:
        y, rest = x + _STIRLING_FROM, k - _STIRLING_FROM
        shift = rest * _STIRLING_FROM / (x * y)
        q = rest / y
        share = q / (1 + q)
        far, near = _stirling(y + rest), _stirling(y)
        first += 0.5 * share / y - log1p_gap(q) + (far[1] - near[1]) - shift
        second += share * (q - 0.5 * (2 - share) / y) / y + (far[2] - near[2])
        second += shift * (1 / x + 1 / y)
    return first, second
