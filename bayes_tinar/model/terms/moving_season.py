"""seasonality="moving": a factor on lam for each place in the season, which follows the data.

At place j the factor is (A[j] + c) / (B[j] + c). A sums the arrivals there, and B what was expected
without the factor. Each is weighted by lam[t] over the count's variance, and discounted by
1 - `forgetting` each period. So it is the mean of a gamma law with the shape A + c, whose prior has
the shape c, the parameter `stiffness`. That law's variance is added to the innovations', so a place
that was seldom seen has wider intervals. In a long season, three neighbours on each side count too,
with the weights `smoothing` ** distance.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, cast

from bayes_tinar.data.arguments import check_choice
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats, inner
from bayes_tinar.model.parameters import Family, Kind, Parameter
from bayes_tinar.model.terms.term import PriorContext, Recursion, Restriction, Term

CODE, CLOSURES = 5, 6
FORGETTING, STIFFNESS, SMOOTHING = range(3)
GAIN, VARIANCE, TIME = range(3)
TICKS = 10_000  # a period is held as a whole number of these parts of a step
_LONG, _NEIGHBOURS = 12, 3
# A longer period is cut into as many places as a year has weeks.
_MOST_PLACES, _FEWER_PLACES = 168, 53
_PRIORS = {"forgetting": (-1.8, 1.0), "stiffness": (3.2, 1.5), "smoothing": (1.0, 0.7)}


@dataclass(frozen=True)
class MovingSeason(Term):
    periods: tuple[float, ...]
    closures: bool = False

    name, follows = "seasonality", True

    @classmethod
    def checked(cls, options: Mapping[str, object]) -> dict[str, object]:
        kind = check_choice("seasonality", options["seasonality"], ("fixed", "moving", "closures"))
        if kind != "fixed" and options["season"] is None:
            raise InputError(f"seasonality={kind!r} needs a season, such as season=12.")
        return {}

    @classmethod
    def of(cls, options: Mapping[str, object]) -> Self | None:
        season = cast(float | tuple[float, ...], options["season"])
        periods, kind = season if isinstance(season, tuple) else (season,), options["seasonality"]
        return None if kind == "fixed" else cls(periods, kind == "closures")

    @property
    def shrunk(self) -> bool:
        return True

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        kinds = (Kind.RATE, Kind.DISPERSION, Kind.RATE)[: 2 + (round(self.periods[-1]) > _LONG)]
        return tuple(map(Parameter, _PRIORS, kinds))

    @property
    def starts(self) -> tuple[tuple[float, ...], ...]:
        return tuple(one[: len(self.parameters)] for one in ((0.15, 10.0, 0.7), (0.6, 50.0, 0.3)))

    @property
    def recursions(self) -> list[Recursion]:
        places = (round(p) if p <= _MOST_PLACES else _FEWER_PLACES for p in self.periods)
        tables = [(2 * n, round(p * TICKS)) for n, p in zip(places, self.periods, strict=True)]
        closable = [one for one in tables if self.closures and one[1] <= _MOST_PLACES * TICKS]
        return [
            *(Recursion(CODE, 0, 3, *one, season=GAIN) for one in tables),
            *(Recursion(CLOSURES, 0, 4, *one, season=GAIN) for one in closable),
        ]

    def restriction(self, options: Mapping[str, Any]) -> Restriction | None:
        season = {} if options["harmonics"] else {"season": None, "harmonics": 1}
        return {"seasonality": "fixed", **season}, {"stiffness": math.inf}

    def priors(self, context: PriorContext) -> dict[str, Family]:
        return {
            p.name: ("LogitNormal" if p.kind is Kind.RATE else "LogNormal", {"mu": mu, "sigma": sd})
            for p, (mu, sd) in zip(self.parameters, _PRIORS.values(), strict=False)
        }


@inner
def place(state: Floats, places: int, period: int) -> int:
    return int(state[TIME] * TICKS * places / period + 0.5) % places


@inner
def look_up(params: Floats, state: Floats, sums: Floats, period: int) -> None:
    """Set the factor at the state's time, and its squared coefficient of variation."""
    places, weight = len(sums) // 2, 1.0
    j = place(state, places, period)
    a, b = params[STIFFNESS] + sums[2 * j], params[STIFFNESS] + sums[2 * j + 1]
    for distance in range(1, 1 + _NEIGHBOURS * (places > _LONG)):
        weight *= params[SMOOTHING]
        before = j - distance + places * (j < distance)
        after = j + distance - places * (j + distance >= places)
        a += weight * (sums[2 * before] + sums[2 * after])
        b += weight * (sums[2 * before + 1] + sums[2 * after + 1])
    state[GAIN], state[VARIANCE] = a / b, 1 / a


@inner
def follow(
    params: Floats, state: Floats, sums: Floats, period: int, error: float, lam: float, noise: float
) -> None:
    """`noise` is the count's variance if the factor were known."""
    places = len(sums) // 2
    j, kept = place(state, places, period), 1 - params[FORGETTING]
    if period > _MOST_PLACES * TICKS:
        kept = math.pow(kept, places * TICKS / period)
    sums[2 * j] = kept * sums[2 * j] + (lam + error) * lam / noise
    sums[2 * j + 1] = kept * sums[2 * j + 1] + lam / state[GAIN] * lam / noise
