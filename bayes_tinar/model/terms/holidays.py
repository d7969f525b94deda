"""Holidays: a common effect on log lam, and one for each holiday that is shrunk towards 0.

A holiday that the fitted dates do not hold has the common effect alone. The spread of the holidays'
own effects comes from the series, by the method of moments.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
import pandas as pd

from bayes_tinar.data.calendar.public_holidays import Calendar, check_calendar, holiday_steps
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.parameters import Family, Kind, Parameter
from bayes_tinar.model.terms.term import PriorContext, Term

PREFIX = "holiday"
_KINDS = ("", "weekend", "observed", "before", "after")  # the other names are holidays
_COMMON_SD, _LEAST_SD = 0.5, 0.1
_NEIGHBOURS = (-14, -7, 7, 14)  # in steps: for daily counts, the same weekday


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

    def within(self, index: pd.Index) -> Self:
        """With an effect for all that these dates hold."""
        steps = holiday_steps(self.calendar, index, len(index))
        return replace(self, names=("", *sorted(n for n, at in steps.items() if n and at.any())))

    @property
    def shrunk(self) -> bool:
        return True

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(Parameter(f"{PREFIX}_{n}".rstrip("_"), Kind.EFFECT) for n in self.names)

    def priors(self, context: PriorContext) -> dict[str, Family]:
        logs, flags = np.log(context.counts() + 0.5), context.columns > 0
        ordinary = logs[~flags[:, 0]]
        near = [ordinary.reindex(logs.index + shift).to_numpy() for shift in _NEIGHBOURS]
        usual = pd.DataFrame(near).median().fillna(logs.median()).to_numpy()
        ratios = logs.to_numpy() - usual
        noise = ratios[~flags[:, 0]].var() if len(ordinary) else 0.0
        common = ratios[flags[:, 0]].mean() if flags[:, 0].any() else 0.0
        excess = [
            (ratios[at].mean() - common) ** 2 - noise / at.sum()
            for name, at in zip(self.names, flags.T, strict=True)
            if name not in _KINDS and at.any()
        ]
        spread = float(np.sqrt(max(np.mean(excess or [0]), _LEAST_SD**2)))
        sds = [max(_COMMON_SD, 2 * abs(common))] + [spread] * len(self.names)
        pairs = zip(self.parameters, sds, strict=False)
        return {p.name: ("Normal", {"mu": 0, "sigma": float(sd)}) for p, sd in pairs}

    def columns(self, time: Ints | Floats, inputs: Mapping[str, pd.DataFrame]) -> Floats:
        return np.zeros((len(time), len(self.names)))

    def dated_columns(self, index: pd.Index, length: int) -> Floats:
        steps, none = holiday_steps(self.calendar, index, length), np.zeros(length)
        return np.column_stack([steps.get(name, none) for name in self.names])
