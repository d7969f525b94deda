"""memory="growth": lam is multiplied by exp(level), a local linear trend on the log scale.

    level[t + 1] = level[t] + slope[t] + noise,       with the sd `sigma_level`
    slope[t + 1] = A[t] slope[t] + noise,             with the sd `sigma_slope`

A[t] is 1 with the probability `damping`, and else 0: growth goes on at its rate until it ends
(McKenzie and Gardner, 2010). So the mean is that of a damped trend, and the intervals widen with
the slope. Both states are filtered by their means and covariance, with a gamma-Poisson update of
the level (West, Harrison and Migon, 1985). The square of each revision of the slope is added to
its variance, so a run of errors soon raises the gain. The level's variance is added to the
innovations'. A forecast's level stops at ten times the highest that the data showed.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from bayes_tinar.model.compiled import Floats, inner
from bayes_tinar.model.parameters import Family, Kind, Parameter
from bayes_tinar.model.terms.term import PriorContext, Recursion, Restriction, Term

CODE = 7
SIGMA_LEVEL, SIGMA_SLOPE, DAMPING = range(3)
LEVEL, SLOPE, VARIANCE, COVARIANCE, SLOPE_VARIANCE, PEAK, IN_DATA = range(7)
_HEADROOM, _DEPTH = math.log(10), 15.0  # the range of the level about its peak
_DIFFUSE = 1.0  # the level's variance at the start, and its largest
# The median and logit sd of each prior.
_PRIORS = {"sigma_level": (0.04, 1.2), "sigma_slope": (0.015, 1.0), "damping": (0.85, 0.5)}


@dataclass(frozen=True)
class Growth(Term):
    name, recursions, follows = "memory", (Recursion(CODE, 0, 7, data_only=(IN_DATA,)),), True
    smoothers = 2
    starts = ((0.04, 0.015, 0.85), (0.2, 0.1, 0.7))
    parameters = tuple(Parameter(name, Kind.RATE) for name in _PRIORS)

    @classmethod
    def of(cls, options: Mapping[str, object]) -> Self | None:
        return cls() if options["memory"] == "growth" else None

    @property
    def shrunk(self) -> bool:
        return True

    def restriction(self, options: Mapping[str, Any]) -> Restriction | None:
        return {"memory": False}, {"damping": 0.85}

    def priors(self, context: PriorContext) -> dict[str, Family]:
        return {
            name: ("LogitNormal", {"mu": math.log(median / (1 - median)), "sigma": sd})
            for name, (median, sd) in _PRIORS.items()
        }


@inner
def begin(params: Floats, state: Floats) -> None:
    state[VARIANCE], state[IN_DATA], state[PEAK] = _DIFFUSE, 1.0, -100.0
    state[SLOPE_VARIANCE] = params[SIGMA_SLOPE] ** 2 / max(1 - params[DAMPING], 0.01)


@inner
def follow(params: Floats, state: Floats, error: float, lam: float, noise: float) -> None:
    """`noise` is the count's variance if the level were known."""
    variance, damping = state[VARIANCE], params[DAMPING]
    weight = variance * lam * lam / (variance * lam * lam + noise + 1e-300)
    step = math.log(max(1 + weight * error / (lam + 1e-300), 1e-300))
    regression = state[COVARIANCE] / (variance + 1e-300)
    level, slope = state[LEVEL] + step, state[SLOPE] + regression * step
    slope_variance = max(state[SLOPE_VARIANCE] - weight * regression * state[COVARIANCE], 0.0)
    slope_variance += (regression * step) ** 2
    variance, covariance = (1 - weight) * variance, (1 - weight) * state[COVARIANCE]
    if state[IN_DATA]:
        state[PEAK] = min(max(state[PEAK], level), 100.0)

    variance += 2 * covariance + slope_variance + params[SIGMA_LEVEL] ** 2
    shrink = min(_DIFFUSE / (variance + 1e-300), 1.0)
    state[LEVEL] = min(max(level + slope, state[PEAK] - _DEPTH), state[PEAK] + _HEADROOM)
    state[SLOPE], state[VARIANCE] = damping * slope, shrink * variance
    state[COVARIANCE] = shrink * damping * (covariance + slope_variance)
    state[SLOPE_VARIANCE] = (
        damping * (slope_variance + (1 - damping) * slope * slope) + params[SIGMA_SLOPE] ** 2
    )


@inner
def gain(state: Floats) -> float:
    return math.exp(state[LEVEL])
