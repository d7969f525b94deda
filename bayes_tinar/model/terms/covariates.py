"""Covariates: the user's own columns on log lam, or on the logit of phi."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayes_tinar.data.categories import source_of
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.parameters import Family, Kind, Parameter
from bayes_tinar.model.terms.term import Input, PriorContext, Setting, Term

PREFIX, PHI_PREFIX = "gamma_", "phi_gamma_"
# The most prior sd on log lam for switching an indicator: what one that is on half of the time has.
_JUMP_SD = 2.0
# The same from a covariate's mean to its farthest value. A normal covariate stays within it.
_REACH_SD = 5.0


@dataclass(frozen=True)
class Covariates(Input):
    """The column that `picks` the regime has no effect on lam, nor have those in `phi_on`."""

    picks: str | None = None
    phi_on: tuple[str, ...] = ()

    name = "covariates"

    def placed(self, setting: Setting) -> Self:
        return replace(
            self,
            picks=setting.driver if setting.driver in self.labels else None,
            phi_on=setting.phi_on,
        )

    @property
    def driver(self) -> str | None:
        return self.picks

    @property
    def acting(self) -> tuple[str, ...]:
        return tuple(label for label in self.labels if label != self.driver or label in self.phi_on)

    @property
    def on_phi(self) -> list[bool]:
        return [not {label, source_of(label)}.isdisjoint(self.phi_on) for label in self.acting]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        pairs = zip(self.on_phi, self.acting, strict=True)
        return tuple(Parameter((PHI_PREFIX if on else PREFIX) + x, Kind.EFFECT) for on, x in pairs)

    def priors(self, context: PriorContext) -> dict[str, Family]:
        pairs = zip(self.parameters, context.columns.T, strict=True)
        return {p.name: ("Normal", {"mu": 0, "sigma": _effect_sd(column)}) for p, column in pairs}

    def feeds(self, term: Term) -> bool:
        return term.follows or term.sees_effects

    def columns(self, time: Ints | Floats, inputs: Mapping[str, pd.DataFrame]) -> Floats:
        return np.asarray(inputs[self.name][list(self.acting)].to_numpy(float)[time])


def _effect_sd(scaled: Floats) -> float:
    """1 per standard deviation, unless a rare value lies so many away that this would be absurd."""
    levels = np.unique(scaled)
    jump, reach = np.diff(levels).max(initial=0), np.abs(levels).max()
    return float(1 / max(1, jump / _JUMP_SD, reach / _REACH_SD))
