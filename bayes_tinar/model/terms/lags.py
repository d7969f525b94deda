"""Lags: lam gains a share of each of some earlier counts.

Each lag is a recursion whose state is the counts back to it, the oldest first. A transition whose
lagged count is missing leaves the likelihood. In a forecast, the count before stands in for it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self, cast

from bayes_tinar.data.arguments import MAX_LAG, check_integer
from bayes_tinar.model.compiled import Floats, inner
from bayes_tinar.model.parameters import Family, Kind, Parameter
from bayes_tinar.model.terms.term import PriorContext, Recursion, Restriction, Term

CODE = 3


@dataclass(frozen=True)
class Lags(Term):
    steps: tuple[int, ...]

    name = "lags"

    @classmethod
    def checked(cls, options: Mapping[str, object]) -> dict[str, object]:
        given = () if options["lags"] is None else options["lags"]
        lags = given if isinstance(given, Iterable) else [given]
        return {"lags": tuple(sorted({check_integer("Each lag", k, 1, MAX_LAG) for k in lags}))}

    @classmethod
    def of(cls, options: Mapping[str, object]) -> Self | None:
        return cls(cast(tuple[int, ...], options["lags"])) if options["lags"] else None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(Parameter(name, Kind.RATE) for name in self.shares)

    @property
    def shares(self) -> tuple[str, ...]:
        return tuple(f"lag{k}" for k in self.steps)

    @property
    def recursions(self) -> list[Recursion]:
        return [Recursion(CODE, place, k) for place, k in enumerate(self.steps)]

    @property
    def starts(self) -> tuple[tuple[float, ...], ...]:
        return ((0.3 / len(self.steps),) * len(self.steps),)

    @property
    def lags(self) -> tuple[int, ...]:
        return self.steps

    def restriction(self, options: Mapping[str, Any]) -> Restriction | None:
        return {"lags": self.steps[:-1]}, {}

    def priors(self, context: PriorContext) -> dict[str, Family]:
        # However many there are, together they are expected to take about a third of the mean.
        return dict.fromkeys(self.shares, ("Beta", {"alpha": 1, "beta": 2 * len(self.steps)}))

    def inertia(self, values: Floats) -> float:
        return self.steps[-1]


@inner
def update(state: Floats, length: int, count: float) -> None:
    for k in range(length - 1):
        state[k] = state[k + 1]
    if count >= 0:
        state[length - 1] = count
