"""The season: sines and cosines on log lam, for one period or several."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import check_integer, check_number
from bayes_tinar.data.calendar import periods_of, skips_holidays
from bayes_tinar.data.errors import InputError, Message
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.parameters import Family, Kind, Parameter
from bayes_tinar.model.terms.term import PriorContext, Restriction, Term

Periods = float | tuple[float, ...] | None

SHRUNK, DATES = "shrunk", "dates"
# This many points give the mean of a smooth curve over its period to many digits.
_CYCLE_POINTS = 400
_MOST_SHRUNK = 10  # enough for a peak that lasts a twentieth of the period, as a rush hour does
_MOST_NESTED = 14  # these reach the fourth harmonic of the shorter period
# A shrunk pair of rank k has the prior sd _SHARE * spread / k**_DECAY. The first then explains
# about a third of the series' spread, and all together a half.
_SHARE, _DECAY = 0.6, 1.25


def season_from_dates(season: Periods | str, index: pd.Index, with_year: bool = False) -> Periods:
    """`season`, with "dates" replaced by the natural cycle of a series' dates, if any."""
    dated = isinstance(season, str) and season == DATES
    return periods_of(index, with_year) if dated else cast(Periods, season)


def _checked_period(given: object) -> float:
    period = check_number("season", given)
    if period < 2:
        raise InputError(f"season is a period of 2 or more steps, or None; got {given!r}.")
    return int(period) if period.is_integer() else period


@dataclass(frozen=True)
class Season(Term):
    periods: tuple[float, ...]
    harmonics: int | str

    name = "season"

    @classmethod
    def checked(cls, options: Mapping[str, object]) -> dict[str, object]:
        season, harmonics = options["season"], options["harmonics"]
        several = isinstance(season, Iterable) and not isinstance(season, str)
        given = cast(Iterable[object], season) if several else [] if season is None else [season]
        periods = tuple(sorted(set(map(_checked_period, given))))
        if not periods:
            if harmonics != 1:
                raise InputError("harmonics needs a season, such as season=12.")
            return {"season": None, "harmonics": 1}
        if harmonics != SHRUNK:
            name = (
                f"harmonics, unless it is {SHRUNK!r},"
                if isinstance(harmonics, str)
                else "harmonics"
            )
            harmonics = check_integer(
                name, harmonics, int(options["seasonality"] == "fixed"), int(periods[-1] // 2)
            )
        return {"season": periods if periods[1:] else periods[0], "harmonics": harmonics}

    @classmethod
    def of(cls, options: Mapping[str, object]) -> Self | None:
        season, harmonics = cast(Periods, options["season"]), cast(int | str, options["harmonics"])
        return (
            cls(season if isinstance(season, tuple) else (season,), harmonics) if season else None
        )

    @property
    def shrunk(self) -> bool:
        return self.harmonics == SHRUNK

    def _ranks(self, period: float) -> dict[int, int]:
        """A period's harmonics, each with its rank: the higher, the smaller it is expected to be.

        A period that is n times a shorter one, as a week is of a day, also changes that one's
        shape. The harmonics j n + m and j n - m do so, and they rank as (j + 1) m.
        """
        every = range(1, int(period // 2) + 1)
        times = [int(period / p) for p in self.periods if p < period and period % p == 0]
        if not (self.shrunk and times):
            return {k: k for k in every[: _MOST_SHRUNK if self.shrunk else int(self.harmonics)]}
        n = times[-1]
        ranks = {
            k: (round(k / n) + 1) * min(k % n, -k % n) for k in every[: n * _MOST_NESTED] if k % n
        }
        return dict(sorted(sorted(ranks.items(), key=lambda item: item[1])[:_MOST_NESTED]))

    @cached_property
    def _waves(self) -> list[tuple[str, int, float, int]]:
        """A frequency that a shorter period has is left out, as is a sine that is always 0."""
        found: dict[tuple[str, float], tuple[str, int, float, int]] = {}
        for period in self.periods:
            for k, rank in self._ranks(period).items():
                for wave in ("sin", "cos")[2 * k == period :]:
                    found.setdefault((wave, round(k / period, 12)), (wave, k, period, rank))
        return list(found.values())

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(
            Parameter(f"{wave}{k}_{period:g}" if self.periods[1:] else f"{wave}{k}", Kind.EFFECT)
            for wave, k, period, _ in self._waves
        )

    def restriction(self, options: Mapping[str, Any]) -> Restriction | None:
        if not self._waves or self.shrunk:
            return None
        if self.harmonics == 1 and options["seasonality"] == "fixed":
            return {"season": None}, {}
        return {"harmonics": int(self.harmonics) - 1}, {}

    def priors(self, context: PriorContext) -> dict[str, Family]:
        # The sd of the log of the counts' means, with a floor for series that hide it in noise.
        spread = math.sqrt(
            math.log1p(max(context.variance - context.mean, 0) / context.mean**2) + 0.01
        )
        return {
            p.name: (
                "Normal",
                {"mu": 0, "sigma": _SHARE * spread / k**_DECAY if self.shrunk else 0.5},
            )
            for p, (*_, k) in zip(self.parameters, self._waves, strict=True)
        }

    def columns(self, time: Ints | Floats, inputs: Mapping[str, pd.DataFrame]) -> Floats:
        angles = {period: 2 * np.pi * (time % period) / period for period in self.periods}
        waves = [getattr(np, wave)(k * angles[p]) for wave, k, p, _ in self._waves]
        return np.column_stack(waves) if waves else np.empty((len(time), 0))

    def cycle(self) -> Floats:
        period = self.periods[-1]
        if self.periods[1:]:
            return np.arange(max(round(period), 1.0))
        points = period if isinstance(period, int) and period <= _CYCLE_POINTS else _CYCLE_POINTS
        return np.arange(points) * period / points

    def doubts(self, series: CountSeries) -> list[Message]:
        found, period = [], self.periods[-1]
        if len(series) < 2 * period:
            cause = (
                f"The series covers fewer than two seasons of {period:g} steps, so the season "
                "cannot be told from a trend."
            )
            found.append(Message(cause, "few_seasons", period=period))
        if self.periods[0] <= 7 and skips_holidays(series.index):
            cause = "The dates have no step on a holiday, so each shifts a weekly season by a day."
            remedy = "Keep holidays as gaps, or give the weekdays as covariates."
            found.append(Message(cause, "holidays", remedy))
        return found
