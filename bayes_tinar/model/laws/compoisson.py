"""The Conway-Maxwell-Poisson law, parametrised by its mean (Huang, 2017).

    P(k) is proportional to exp(eta k) / k! ** nu,    with eta such that the mean is lam

nu = 1 is Poisson's law, a larger nu is underdispersed, and nu = 0 is the geometric law.
"""

import math

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.laws.special import log_factorial
from bayes_tinar.model.native import checkpoint

_LARGEST = 1e6  # a larger mean takes too many terms, and no count that a general sum allows has it


@inner
def _moments(eta: float, nu: float) -> tuple[float, float, float]:
    """The log of the normalising sum, the mean and the variance, summed outward from the mode."""
    mode = int(math.exp(eta / nu)) if eta > 0 else 0
    top, total, first, second = eta * mode - nu * log_factorial(mode), 1.0, 0.0, 0.0
    for step in (1, -1):
        k, term = mode + step, 1.0
        while k >= 0 and term > 1e-18 * (1.0 if mode else min(first, 1.0)):
            term = math.exp(eta * k - nu * log_factorial(k) - top)
            total, first = total + term, first + term * (k - mode)
            second, k = second + term * (k - mode) ** 2, k + step
    return top + math.log(total), mode + first / total, second / total - (first / total) ** 2


@inner
def _solve(lam: float, nu: float) -> tuple[float, float]:
    """eta by Newton's method within a bracket, and the log of the normalising sum."""
    low, high, shifted = -math.log1p(1 / lam), nu * math.log(lam + 1), lam + (nu - 1) / (2 * nu)
    eta, log_sum = max(nu * math.log(shifted), low) if shifted > 1 else low, 0.0
    for _ in range(200):
        log_sum, mean, variance = _moments(eta, nu)
        step = math.log(lam / mean) * mean / variance
        if abs(mean - lam) < 1e-8 * min(lam, math.sqrt(variance)):
            return eta + step, log_sum + step * (mean + lam) / 2
        low, high = (eta, high) if mean < lam else (low, eta)
        eta = eta + step if low < eta + step < high else (low + high) / 2
    return eta, _moments(eta, nu)[0]


@compiled
def _write(k: Ints, lam: Floats, nu: Floats, out: Floats) -> None:
    eta, log_sum, work = 0.0, 0.0, 0
    for n in range(len(out)):
        if n == 0 or lam[n] != lam[n - 1] or nu[n] != nu[n - 1]:
            possible = lam[n] < _LARGEST and 0 < nu[n] < _LARGEST
            eta, log_sum = _solve(lam[n], nu[n]) if possible else (0.0, math.inf)
            work = checkpoint(work + 16 + int(min(lam[n], _LARGEST)) // 8)
        out[n] = eta * k[n] - nu[n] * log_factorial(k[n]) - log_sum


def logpmf(k: Ints, lam: Floats, nu: Floats) -> Floats:
    _write(k, lam, nu, out := np.empty(len(k)))
    return out
