"""dispersion="moving": the innovations' size follows their mean and the recent errors.

    size[t] = size sqrt(lam[t]) / (1 + omega excess[t])

So the variance beyond Poisson's grows as the mean to the power 1.5, which is midway in the range
that real counts show. `excess` is a running mean of squared Pearson errors, less 1. Those errors
are scaled as if omega were 0.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from bayes_tinar.data.arguments import check_choice
from bayes_tinar.model.compiled import Floats, inner
from bayes_tinar.model.parameters import Family, Kind, Parameter
from bayes_tinar.model.terms.term import PriorContext, Recursion, Term

CODE = 2
OMEGA = 0
EXCESS = 0
_KEPT = 0.8  # the mean then spans about nine errors, which is the fewest that show a variance
_MOST_SQUARE = 25.0  # an error counts as five standard deviations at most


@dataclass(frozen=True)
class Dispersion(Term):
    name, recursions, follows = "dispersion", (Recursion(CODE, 0, 1),), True
    needs_size = True
    starts = ((0.4,),)
    parameters = (Parameter("omega", Kind.RATE),)

    @classmethod
    def checked(cls, options: Mapping[str, object]) -> dict[str, object]:
        check_choice("dispersion", options["dispersion"], ("fixed", "moving"))
        return {}

    @classmethod
    def of(cls, options: Mapping[str, object]) -> Self | None:
        return cls() if options["dispersion"] == "moving" else None

    def priors(self, context: PriorContext) -> dict[str, Family]:
        return {
            "omega": ("LogitNormal", {"mu": -0.4, "sigma": 1.3}),
            # The usual prior of a size, for size[t] at the series' mean.
            "size": ("LogNormal", {"mu": 2 - 0.5 * math.log(context.mean), "sigma": 2}),
        }


@inner
def follow(state: Floats, error: float, mean: float, extra: float, first: bool) -> None:
    """`extra` is the variance beyond Poisson's, as if omega were 0."""
    if not first:
        square = error * error / (mean + extra)
        state[EXCESS] = _KEPT * state[EXCESS] + (1 - _KEPT) * (
            square / (1 + square / _MOST_SQUARE) - 1
        )


@inner
def widening(params: Floats, state: Floats) -> float:
    return 1 + params[OMEGA] * state[EXCESS]


@inner
def gain(params: Floats, state: Floats, lam: float) -> float:
    return math.sqrt(lam) / widening(params, state)
