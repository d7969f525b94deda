"""The season: sines and cosines on log lam."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self, cast

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import check_integer, check_number
from bayes_tinar.data.calendar import skips_holidays
from bayes_tinar.data.errors import InputError, Message
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.parameters import Family, Kind, Parameter
from bayes_tinar.model.terms.term import Term

# This many points give the mean of a smooth curve over its period to many digits.
_CYCLE_POINTS = 400


@dataclass(frozen=True)
class Season(Term):
    period: float
    harmonics: int

    name = "season"

    @classmethod
    def checked(cls, options: Mapping[str, object]) -> dict[str, object]:
        season, harmonics = options["season"], options["harmonics"]
        if season is None:
            if harmonics != 1:
                raise InputError("harmonics needs a season, such as season=12.")
            return {"harmonics": 1}
        period = check_number("season", season)
        if period < 2:
            raise InputError(f"season is a period of 2 or more steps, or None; got {season!r}.")
        harmonics = check_integer("harmonics", harmonics, 1, int(period // 2))
        return {"season": int(period) if period.is_integer() else period, "harmonics": harmonics}

    @classmethod
    def of(cls, options: Mapping[str, object]) -> Self | None:
        period = cast(float | None, options["season"])
        return cls(period, cast(int, options["harmonics"])) if period else None

    @property
    def _waves(self) -> list[tuple[str, int]]:
        """The sine at half the period is 0 at every step."""
        every = ((wave, k) for k in range(1, self.harmonics + 1) for wave in ("sin", "cos"))
        return [(wave, k) for wave, k in every if wave == "cos" or 2 * k != self.period]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(Parameter(f"{wave}{k}", Kind.EFFECT) for wave, k in self._waves)

    def priors(self, columns: Floats) -> list[Family]:
        return [("Normal", {"mu": 0, "sigma": 0.5}) for _ in self._waves]

    def columns(self, time: Ints | Floats, inputs: Mapping[str, pd.DataFrame]) -> Floats:
        angle = 2 * np.pi * (time % self.period) / self.period
        return np.column_stack([getattr(np, wave)(k * angle) for wave, k in self._waves])

    def cycle(self) -> Floats:
        whole = isinstance(self.period, int) and self.period <= _CYCLE_POINTS
        points = self.period if whole else _CYCLE_POINTS
        return np.arange(points) * self.period / points

    def doubts(self, series: CountSeries) -> list[Message]:
        found = []
        if len(series) < 2 * self.period:
            cause = (
                f"The series covers fewer than two seasons of {self.period:g} steps, so the season "
                "cannot be told from a trend."
            )
            found.append(Message(cause, "few_seasons", period=self.period))
        if self.period <= 7 and skips_holidays(series.index):
            cause = "The dates have no step on a holiday, so each shifts a weekly season by a day."
            remedy = "Keep holidays as gaps, or give the weekdays as covariates."
            found.append(Message(cause, "holidays", remedy))
        return found
