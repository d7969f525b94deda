"""One prior, as a density on the unconstrained coordinate z in which both samplers work."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import betaln, expit, softmax

from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.coordinates import EXP, IDENTITY, SIGMOID, features, link_of, unlink
from bayes_tinar.model.parameters import Family, Parameter


@dataclass(frozen=True, eq=False)
class Prior:
    """The prior of one sampled quantity u, which lies between `low` and `high`.

    `weights` on `coordinates.features` give its log density in z up to a constant: exactly for the
    defaults, and closely enough to steer the proposal for a user's. `source` is the `Family` of a
    default, or makes a user's as a PyMC variable of some name.
    """

    low: float
    high: float
    weights: Floats
    log_density: Callable[[Floats], Floats]
    source: Family | Callable[[str], object]
    text: str

    def _linked(self, z: Floats) -> Floats:
        link, origin, width = link_of(self.low, self.high)
        return origin + width * (z if link == IDENTITY else np.exp(z) if link == EXP else expit(z))

    def quantiles(self, levels: Floats, points: int = 1_001) -> Floats:
        """Those of u, from the density on a grid of z that is finest near 0."""
        steps = np.linspace(-9, 9, points)
        z = 0.1 * np.sinh(steps)
        with np.errstate(all="ignore"):
            logs = np.nan_to_num(self.log_density(z), nan=-np.inf, neginf=-np.inf)
        chances = softmax(logs + np.log(np.cosh(steps)))
        return self._linked(np.interp(levels, chances.cumsum() - chances / 2, z))

    def logpdf(self, u: Floats) -> Floats:
        link, origin, width = link_of(self.low, self.high)
        z = unlink(link, (u - origin) / width)
        slope = 0 if link == IDENTITY else z - 2 * np.logaddexp(0, z) * (link == SIGMOID)
        return np.asarray(self.log_density(z) - slope - math.log(abs(width)))


class UserPrior(Protocol):
    """A user's distribution, behind an interface that needs no PyMC."""

    def continuous(self, name: str, parameter: Parameter, unit: float) -> Prior:
        """As the prior of `unit` times the parameter."""

    def discrete(self, name: str, candidates: Ints) -> tuple[Floats, str]:
        """Its probabilities at the candidates, up to a factor, and its words."""


def from_family(parameter: Parameter, family: Family) -> Prior:
    """A uniform, beta, exponential, normal, log-normal or logit-normal prior. A log-normal one is
    on the distance from the bound."""
    name, given = family
    if name in ("Beta", "Uniform"):
        a, b = given.values() if name == "Beta" else (1, 1)
        weights, constant = np.array([a, 0, a + b, 0.0]), -betaln(a, b)
    elif name == "Exponential":
        weights, constant = np.array([1, 0, 0, 1 / given["scale"]]), -math.log(given["scale"])
    else:
        mu, sigma = given.values()
        weights = np.array([mu / sigma**2, 0.5 / sigma**2, 0, 0])
        constant = -0.5 * (mu / sigma) ** 2 - math.log(sigma * math.sqrt(2 * math.pi))
    text = f"{name}({', '.join(f'{key}={value:.4g}' for key, value in given.items())})"
    link, origin, width = link_of(*parameter.domain)
    if link == EXP and (origin, width) != (0, 1):
        text = f"{origin:g} {'+' if width > 0 else '-'} {text}"
    return Prior(
        *parameter.domain, weights, lambda z: features(z) @ weights + constant, family, text
    )
