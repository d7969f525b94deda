"""Memory: lam gains beta times a running level of the counts.

    level[t] = delta * level[t - 1] + (1 - delta) * y[t - 1]

The level starts at the first count and holds still across a gap, so only past counts shape it.
The state is the level and its two derivatives in delta.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats, inner
from bayes_tinar.model.parameters import Family, Kind, Parameter
from bayes_tinar.model.terms.term import PriorContext, Recursion, Restriction, Term

CODE = 0
BETA, DELTA = range(2)
LEVEL, D_LEVEL, DD_LEVEL = range(3)


@dataclass(frozen=True)
class Memory(Term):
    name, recursions, shares = "memory", (Recursion(CODE, 0, 3),), ("beta",)
    smoothers = 2
    # The likelihood often has a maximum at a quick level, and another at a slow one.
    starts = ((0.3, 0.7), (0.6, 0.3), (0.1, 0.9), (0.6, 0.97))
    parameters = (Parameter("beta", Kind.RATE), Parameter("delta", Kind.RATE))

    @classmethod
    def checked(cls, options: Mapping[str, object]) -> dict[str, object]:
        if isinstance(memory := options["memory"], bool | np.bool_):
            return {"memory": bool(memory)}
        if not (isinstance(memory, str) and memory in ("trend", "level", "growth")):
            raise InputError(
                f"memory must be True or False, or 'trend', 'level' or 'growth', not {memory!r}."
            )
        return {}

    @classmethod
    def of(cls, options: Mapping[str, object]) -> Self | None:
        return cls() if options["memory"] is True else None

    def restriction(self, options: Mapping[str, Any]) -> Restriction | None:
        return {"memory": False}, {"delta": 0.7}

    def priors(self, context: PriorContext) -> dict[str, Family]:
        # A level that forgets at once repeats phi, and one that never forgets repeats lam.
        return {
            "beta": ("Beta", {"alpha": 1, "beta": 1}),
            "delta": ("Beta", {"alpha": 4, "beta": 2}),
        }

    def inertia(self, values: Floats) -> float:
        return float(1 / (1 - values[DELTA]))

    def unidentified(self, values: Floats, bounded: list[bool], first: int) -> dict[str, str]:
        if bounded[BETA] and values[BETA] < 1e-6:
            return {"delta": "beta is 0, so the level has no effect"}
        why = "delta is 1, so the level never moves and only lam + beta * level counts"
        still = bounded[DELTA] and values[DELTA] > 0.5
        return dict.fromkeys(["beta", "lam"] if first else ["beta"], why) if still else {}


@inner
def begin(state: Floats, count: float) -> None:
    state[LEVEL], state[D_LEVEL], state[DD_LEVEL] = count, 0.0, 0.0


@inner
def update(params: Floats, state: Floats, count: float) -> None:
    delta, level, slope = params[DELTA], state[LEVEL], state[D_LEVEL]
    state[LEVEL] = delta * level + (1 - delta) * count
    state[D_LEVEL], state[DD_LEVEL] = (
        delta * slope + level - count,
        delta * state[DD_LEVEL] + 2 * slope,
    )


@inner
def added(params: Floats, state: Floats) -> float:
    return params[BETA] * state[LEVEL]


@inner
def differentiate(
    params: Floats, state: Floats, weight: float, slopes: Floats, hessian: Floats, at: int
) -> None:
    """Write the derivatives of `added`, and add `weight` times the second ones, from `at` on."""
    beta, delta = at + BETA, at + DELTA
    slopes[beta], slopes[delta] = state[LEVEL], params[BETA] * state[D_LEVEL]
    hessian[beta, delta] += weight * state[D_LEVEL]
    hessian[delta, beta] += weight * state[D_LEVEL]
    hessian[delta, delta] += weight * params[BETA] * state[DD_LEVEL]
