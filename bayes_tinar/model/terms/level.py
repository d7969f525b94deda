"""memory="level": lam is multiplied by level * exp(carry), which follow the model's own errors.

With e the error of a one-step mean, softly clipped at five standard deviations, and f the factor
that the season and the covariates put on lam[t]:

    x       = e / (lam[t] + 1)
    slope   = damping slope + kappa log(1 + alpha x)
    level  *= (1 + alpha (e / lam[t]) f / (f + 0.05)) exp(slope / room)
    level  += (1 - w) (1 - rho) (centre - level) + w drift,    w = z^4 / (z^4 + 9)
    carry   = psi (carry + log(1 + x) - log(1 + alpha x))

This is exponential smoothing with a damped trend. The centre is a running mean of the level. Unlike
those of `trend.py`, the step and the reversion are linear in the level, so a forecast's median does
not sink towards 0. A step at which f is near 0, such as a closed day, hardly moves it. A rising
slope has room = 1 + (level / (2 peak))^2, so a few paths cannot run away with the mean. The peak
follows the highest level so far, by at most 10% a step, and in a forecast stays at that of the
data. The drift is the level's exponentially
weighted mean change, and z its t statistic, so only a steady rise or fall goes on undamped. It is
held between 0 and 1.5 times the mean of the latest changes, so it ends at a plateau.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from bayes_tinar.model.compiled import Floats, inner
from bayes_tinar.model.parameters import Family, Kind, Parameter
from bayes_tinar.model.terms.term import PriorContext, Recursion, Restriction, Term

CODE = 4
ALPHA, KAPPA, RHO, PSI, DAMPING = range(5)
LEVEL, SLOPE, CARRY, CENTRE, SEEN, PEAK, DRIFT, SQUARE, RECENT, PEAK_GROWTH = range(10)
_STEADY, _DRIFT_STEPS, _RECENT_STEPS = 9.0, 60, 15
_QUIET = 0.05
_HEADROOM, _PEAK_GROWTH = 2.0, 0.1
_START, _SETTLING = 10, 0.02  # lam counts as this many steps of the centre, which spans about 50
# The median and logit sd of each prior: a slow, lasting level with little trend, unless shown.
_PRIORS = {
    "alpha": (0.2, 1.3),
    "kappa": (0.03, 1.2),
    "rho": (0.995, 1.0),
    "psi": (0.3, 1.5),
    "damping": (0.8, 0.7),
}


@dataclass(frozen=True)
class Level(Term):
    name, recursions, follows = "memory", (Recursion(CODE, 0, 10, data_only=(PEAK_GROWTH,)),), True
    smoothers = 2  # alpha and psi; the others act only through alpha
    starts = ((0.3, 0.05, 0.95, 0.3, 0.8), (0.7, 0.8, 0.7, 0.05, 0.5), (0.05, 0.01, 0.99, 0.6, 0.9))
    parameters = tuple(Parameter(name, Kind.RATE) for name in _PRIORS)

    @classmethod
    def of(cls, options: Mapping[str, object]) -> Self | None:
        return cls() if options["memory"] == "level" else None

    @property
    def shrunk(self) -> bool:
        return True

    def restriction(self, options: Mapping[str, Any]) -> Restriction | None:
        return {"memory": False}, {"rho": 0.95}

    def priors(self, context: PriorContext) -> dict[str, Family]:
        return {
            name: ("LogitNormal", {"mu": math.log(median / (1 - median)), "sigma": sd})
            for name, (median, sd) in _PRIORS.items()
        }


@inner
def begin(state: Floats) -> None:
    state[LEVEL] = state[CENTRE] = state[PEAK] = 1.0
    state[PEAK_GROWTH] = _PEAK_GROWTH


@inner
def follow(params: Floats, state: Floats, error: float, lam: float, base: float) -> None:
    """`base` is the parameter lam, and `error` is at least -lam[t]."""
    x, quiet = error / (lam + 1), _QUIET * base * gain(state)
    step = math.log1p(params[ALPHA] * x)
    state[SLOPE] = params[DAMPING] * state[SLOPE] + params[KAPPA] * step
    room = 1 + (state[LEVEL] / (_HEADROOM * state[PEAK])) ** 2 * (state[SLOPE] > 0)
    level = state[LEVEL] * (1 + params[ALPHA] * error / (lam + quiet))
    level *= math.exp(state[SLOPE] / room)
    z2 = min(state[SEEN], 2 * _DRIFT_STEPS) * state[DRIFT] ** 2 / (state[SQUARE] + 1e-300)
    steady = z2 * z2 / (z2 * z2 + _STEADY)
    level += (1 - steady) * (1 - params[RHO]) * (state[CENTRE] - level)
    most = 1.5 * state[RECENT]
    level += steady * min(max(state[DRIFT], min(most, 0.0), -0.1 * level), max(most, 0.0))
    # The bounds keep lam finite at the absurd parameters that an optimiser may try.
    level = min(max(level, 1e-12), 1e12)
    change, state[LEVEL] = level - state[LEVEL], level
    state[SEEN] += 1
    rate = 1 / min(3 + state[SEEN], _DRIFT_STEPS)
    state[DRIFT] += rate * (change - state[DRIFT])
    state[RECENT] += max(rate, 1 / _RECENT_STEPS) * (change - state[RECENT])
    state[SQUARE] += rate * (change * change - state[SQUARE])
    state[PEAK] *= min(max(state[LEVEL] / state[PEAK], 1.0), 1 + state[PEAK_GROWTH])
    state[CENTRE] += max(1 / (_START + state[SEEN]), _SETTLING) * (state[LEVEL] - state[CENTRE])
    carry = params[PSI] * (state[CARRY] + math.log1p(x) - step)
    state[CARRY] = min(max(carry, -50.0), 50.0)


@inner
def gain(state: Floats) -> float:
    return state[LEVEL] * math.exp(state[CARRY])
