"""memory="trend": lam is multiplied by exp(level + carry), which follow the model's own errors.

With x the error of a one-step mean, over lam[t] + 1:

    step   = log(1 + alpha x)
    slope  = 0.8 slope + kappa step
    level  = centre + rho (level - centre) + step + slope
    centre = centre + 0.05 pull(level - centre),  where pull(g) = g above 0, and exp(g) - 1 below
    carry  = psi (carry + log(1 + x) - step)

This is exponential smoothing with a damped trend. The errors are what the season and covariates
leave, so the level holds neither. Each is first softly clipped at five standard deviations, so
one outlier cannot drag it. The centre falls by at most 5% a step, or the troughs of a cycle would
pull forecasts down to 0. The level starts where it would have foreseen the first count.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from bayes_tinar.model.compiled import Floats, inner
from bayes_tinar.model.parameters import Family, Kind, Parameter
from bayes_tinar.model.terms.term import PriorContext, Recursion, Restriction, Term

CODE = 1
ALPHA, KAPPA, RHO, PSI = range(4)
LEVEL, SLOPE, CARRY, CENTRE = range(4)
_DAMPING = 0.8  # a slope then adds at most four of itself, so no trend runs on for ever
_SETTLING = 0.05  # a level that lasts some twenty steps becomes the centre to which it returns
# The median and logit sd of each prior: a slow, lasting level with little trend, unless shown.
_PRIORS = {"alpha": (0.25, 1.3), "kappa": (0.03, 1.2), "rho": (0.97, 1.5), "psi": (0.3, 1.5)}


@dataclass(frozen=True)
class Trend(Term):
    name, recursions, follows = "memory", (Recursion(CODE, 0, 4),), True
    smoothers = 2  # alpha and psi; the others act only through alpha
    starts = ((0.3, 0.05, 0.95, 0.3), (0.7, 0.8, 0.7, 0.05), (0.05, 0.01, 0.99, 0.6))
    parameters = tuple(Parameter(name, Kind.RATE) for name in _PRIORS)

    @classmethod
    def of(cls, options: Mapping[str, object]) -> Self | None:
        return cls() if options["memory"] == "trend" else None

    def restriction(self, options: Mapping[str, Any]) -> Restriction | None:
        return {"memory": False}, {}  # but for the first step, whose level the first count sets

    def priors(self, context: PriorContext) -> dict[str, Family]:
        return {
            name: ("LogitNormal", {"mu": math.log(median / (1 - median)), "sigma": sd})
            for name, (median, sd) in _PRIORS.items()
        }

    def unidentified(self, values: Floats, bounded: list[bool], first: int) -> dict[str, str]:
        still = bounded[ALPHA] and values[ALPHA] < 1e-6
        return {"kappa": "alpha is 0, so the level takes no steps"} if still else {}


@inner
def follow(params: Floats, state: Floats, error: float, lam: float, first: bool) -> None:
    x = error / (lam + 1)
    if first:
        state[LEVEL] = math.log1p(x)
        return
    step = math.log1p(params[ALPHA] * x)
    state[SLOPE] = _DAMPING * state[SLOPE] + params[KAPPA] * step
    state[LEVEL] = (
        state[CENTRE] + params[RHO] * (state[LEVEL] - state[CENTRE]) + step + state[SLOPE]
    )
    gap = state[LEVEL] - state[CENTRE]
    state[CENTRE] += _SETTLING * (gap if gap > 0 else math.expm1(gap))
    state[CARRY] = params[PSI] * (state[CARRY] + math.log1p(x) - step)


@inner
def gain(state: Floats) -> float:
    # The bound keeps lam finite at the absurd parameters that an optimiser may try.
    return math.exp(min(max(state[LEVEL] + state[CARRY], -100.0), 100.0))
