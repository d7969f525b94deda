"""Holidays: a common effect on log lam, and one for each holiday that is shrunk towards 0.

A holiday that the fitted dates do not hold has the common effect alone. The spread of the holidays'
own effects comes from the series, by the method of moments. The step before or after one holiday,
such as Christmas Eve, gets an effect of its own only where its counts stand out.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from bayes_tinar.data.calendar.public_holidays import (
    Calendar,
    check_calendar,
    holiday_steps,
    uncovered,
)
from bayes_tinar.data.errors import Message
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.parameters import Family, Kind, Parameter
from bayes_tinar.model.terms.term import PriorContext, Restriction, Setting, Term

PREFIX = "holiday"
_SIDES = ("_before", "_after")
_KINDS = ("", "weekend", "observed", "before", "after")  # the other names are of one holiday
_STANDS_OUT = 3.0  # standard errors
_COMMON_SD, _LEAST_SD = 0.5, 0.1
_NEIGHBOURS = (-14, -7, 7, 14)  # in steps: for daily counts, the same weekday


def _log_ratios(counts: pd.Series, ordinary: np.ndarray) -> Floats:
    """The log of each count over the median of its ordinary neighbours. `counts` are by time."""
    logs = np.log(counts + 0.5)
    near = [logs[ordinary].reindex(logs.index + shift).to_numpy() for shift in _NEIGHBOURS]
    return np.asarray(logs.to_numpy() - pd.DataFrame(near).median().fillna(logs.median()))


@dataclass(frozen=True)
class Holidays(Term):
    """`names` are those of `holiday_steps` that get an effect."""

    calendar: Calendar
    names: tuple[str, ...] = ("",)

    name = "holidays"
    penalised = True

    @classmethod
    def checked(cls, options: Mapping[str, object]) -> dict[str, object]:
        return {"holidays": check_calendar(options["holidays"])}

    @classmethod
    def of(cls, options: Mapping[str, object]) -> Self | None:
        return cls(cast(Calendar, options["holidays"])) if options["holidays"] else None

    def placed(self, setting: Setting) -> Self:
        return replace(self, names=setting.holidays or self.names)

    def within(self, series: CountSeries) -> Self:
        """With an effect for all that the series holds."""
        steps, seen = holiday_steps(self.calendar, series.index, len(series)), series.observed
        ratios = _log_ratios(pd.Series(series.values)[seen], ~steps[""][seen])
        least = _STANDS_OUT * 1.48 * np.median(np.abs(ratios))  # a robust sd
        names = [
            name
            for name, at in steps.items()
            if name and at.any()
            if not name.endswith(_SIDES)
            or abs(ratios[at[seen]].sum()) > least * np.sqrt(at[seen].sum())
        ]
        return replace(self, names=("", *sorted(names)))

    @property
    def shrunk(self) -> bool:
        return True

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(Parameter(f"{PREFIX}_{n}".rstrip("_"), Kind.EFFECT) for n in self.names)

    def restriction(self, options: Mapping[str, Any]) -> Restriction | None:
        return {"holidays": None}, {}

    def priors(self, context: PriorContext) -> dict[str, Family]:
        flags = context.columns > 0
        ratios = _log_ratios(context.counts(), ordinary := ~flags[:, 0])
        noise = ratios[ordinary].var() if ordinary.any() else 0.0
        common = ratios[flags[:, 0]].mean() if flags[:, 0].any() else 0.0
        excess = [
            (ratios[at].mean() - common * flags[at, 0].mean()) ** 2 - noise / at.sum()
            for name, at in zip(self.names, flags.T, strict=True)
            if name not in _KINDS and at.any()
        ]
        spread = float(np.sqrt(max(np.mean(excess or [0]), _LEAST_SD**2)))
        sds = [max(_COMMON_SD, 2 * abs(common))] + [spread] * len(self.names)
        pairs = zip(self.parameters, sds, strict=False)
        return {p.name: ("Normal", {"mu": 0, "sigma": float(sd)}) for p, sd in pairs}

    def estimates(self, context: Callable[[], PriorContext]) -> list[float]:
        """A ridge fit to start a search from. From 0, a heavy tail would take them for outliers."""
        flags = ((given := context()).columns > 0).astype(float)
        ratios, ridge = _log_ratios(given.counts(), flags[:, 0] == 0), np.eye(len(self.names))
        return list(np.linalg.solve(flags.T @ flags + 0.1 * ridge, flags.T @ ratios))

    def doubts(self, series: CountSeries) -> list[Message]:
        return uncovered(self.calendar, series.index, len(series))

    def columns(self, time: Ints | Floats, inputs: Mapping[str, pd.DataFrame]) -> Floats:
        return np.zeros((len(time), len(self.names)))

    def dated_columns(self, index: pd.Index, length: int) -> Floats:
        steps, none = holiday_steps(self.calendar, index, length, self.names), np.zeros(length)
        return np.column_stack([steps.get(name, none) for name in self.names])
