"""Feedback: lam[t] is multiplied by (1 + y[t - k]) ** b[k], with exponents b of either sign.

The exponents are effects on the columns log(1 + y[t - k]) - centre, which a forecast fills with its
own draws. Large counts then follow a linear autoregression on the log scale, so the exponents are
kept within a region where it cannot explode:

- With one set of exponents, or a covariate as the driver, each set is stationary.
- Where each regime has its own, the top one's have no real root of 1 or more, and none but the
  first reaches 1. Growth below r and widening cycles above it are what make a limit cycle.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import MAX_LAG, check_integer
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats, Ints, inner
from bayes_tinar.model.parameters import Family, Kind, Parameter
from bayes_tinar.model.terms.term import PriorContext, Restriction, Setting, Term

_ROOTS = np.linspace(1, 0.25, 13)  # reciprocals of the real roots that are ruled out


class Region(NamedTuple):
    """The allowed theta: `walls[R] @ theta < 1`, and each row of `polynomials` is stationary.

    Such a row holds the position in theta of each lag's exponent, or -1. Up to order 2 the walls
    say it all, and there is none.
    """

    walls: Floats
    polynomials: Ints

    def holds(self, theta: Any, R: Any, join: Any = np.concatenate) -> Any:
        """For theta along the last axis. It takes PyTensor's symbols too, with their `join`."""
        inside = [(theta @ walls.T < 1).all(axis=-1) for walls in self.walls]
        found = (inside[0] & (np.int64(1) > R)) | (inside[1] & (np.int64(0) < R))
        for slots in self.polynomials:
            b = theta[..., np.maximum(slots, 0)] * (slots >= 0)
            partial = []
            for order in range(len(slots), 0, -1):  # the Durbin-Levinson recursion, backwards
                last, b = b[..., order - 1 :], b[..., : order - 1]
                partial.append(last)
                b = (b + last * b[..., ::-1]) / (abs(1 - last * last) + 1e-12)
            found = found & (abs(join(partial, axis=-1)) < 1).all(axis=-1)
        return found


class Columns(NamedTuple):
    """Those of the design at `places` hold log(1 + the count `lags` steps back) - `centre`."""

    places: Ints
    lags: Ints
    centre: float

    def fill(self, design: Floats, values: Ints) -> None:
        """The count before a gap stands in for it, and the first for those before the series."""
        seen = np.flatnonzero(values >= 0)
        back = np.arange(len(design))[:, None] - self.lags
        counts = values[seen[np.maximum(seen.searchsorted(back, "right") - 1, 0)]]
        design[:, self.places] = np.log1p(counts) - self.centre


@inner
def feed_back(columns: Columns, row: Floats, recent: Ints) -> None:
    """Fill one row from the counts before it, the latest first."""
    for k in range(len(columns.places)):
        row[columns.places[k]] = math.log1p(recent[columns.lags[k] - 1]) - columns.centre


@dataclass(frozen=True)
class Feedback(Term):
    """Where the regimes have their own lams, they have their own exponents too."""

    steps: tuple[int, ...]
    setting: Setting | None = None

    name = "feedback"

    def placed(self, setting: Setting) -> Self:
        return replace(self, setting=setting._replace(holidays=None))

    @property
    def centre(self) -> float:
        return self.setting.centre if self.setting else 0.0

    @classmethod
    def checked(cls, options: Mapping[str, object]) -> dict[str, object]:
        given = 0 if options["feedback"] is None else options["feedback"]
        if not isinstance(given, Iterable) or isinstance(given, str):
            given = range(1, 1 + check_integer("feedback", given, 0, MAX_LAG))
        steps = tuple(sorted({check_integer("Each lag of feedback", k, 1, MAX_LAG) for k in given}))
        if steps and (options["memory"] is True or options["lags"]):
            raise InputError(
                "feedback multiplies lam by powers of earlier counts, and lags or memory=True add "
                "those counts to it. Together they can explode. Choose one, or memory='trend'."
            )
        return {"feedback": len(steps) if steps[-1:] in ((), (len(steps),)) else steps}

    @classmethod
    def of(cls, options: Mapping[str, object]) -> Self | None:
        given = cast(int | tuple[int, ...], options["feedback"])
        steps = tuple(range(1, given + 1)) if isinstance(given, int) else tuple(given)
        return cls(steps) if steps else None

    @property
    def exponents(self) -> list[tuple[int, int | None]]:
        regimes = range(self.setting.own_lams if self.setting else 0) or [None]
        return [(k, regime) for regime in regimes for k in self.steps]

    @property
    def regimes(self) -> list[int | None]:
        return [regime for _, regime in self.exponents]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(
            Parameter(f"feedback{k}" + ("" if regime is None else f"_{regime + 1}"), Kind.EFFECT)
            for k, regime in self.exponents
        )

    @property
    def lags(self) -> tuple[int, ...]:
        return self.steps

    def restriction(self, options: Mapping[str, Any]) -> Restriction | None:
        return {"feedback": self.steps[:-1]}, {}

    def priors(self, context: PriorContext) -> dict[str, Family]:
        # Two exponents can make a cycle. Later ones are shrunk, or few draws would be stationary.
        sds = [1 if rank < 3 else 1 / rank for rank in range(1, 1 + len(self.steps))]
        pairs = zip(self.parameters, cycle(sds), strict=False)
        return {p.name: ("Normal", {"mu": 0, "sigma": sd}) for p, sd in pairs}

    def columns(self, time: Ints | Floats, inputs: Mapping[str, pd.DataFrame]) -> Floats:
        return np.zeros((len(time), len(self.parameters)))

    def inertia(self, values: Floats) -> float:
        return self.steps[-1] / (1 - np.clip(values[-len(self.steps) :].sum(), 0.5, 0.999))

    def region(self, first: int, size: int) -> Region:
        lags, setting = np.array(self.steps), self.setting
        limit_cycle = setting and setting.own_lams and setting.driver is None
        sets = first + np.arange(len(self.parameters)).reshape(-1, len(lags))
        walls = np.vstack([np.ones(len(lags)), (-1.0) ** lags, -np.eye(len(lags))[-1]])
        if limit_cycle:
            walls = np.vstack([_ROOTS[:, None] ** lags, np.eye(len(lags))[lags > 1]])
        placed = np.array([walls @ np.eye(size)[slots] for slots in sets])
        polynomials = np.full((len(sets), lags[-1]), -1)
        polynomials[:, lags - 1] = sets
        if limit_cycle:
            return Region(placed[::-1].copy(), polynomials[:0])
        return Region(
            np.array([placed.reshape(-1, size)] * 2), polynomials[: len(sets) * (lags[-1] > 2)]
        )
