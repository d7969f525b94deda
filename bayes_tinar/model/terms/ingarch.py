"""The INGARCH recursion, whose coefficients may go by regime.

    m[t] = lam + sum of past_obs[k] x[t - k] + sum of past_mean[k] m[t - k]

The mean of a count is m[t] times the factor of any season, covariates and exposure, and x[t] is the
count over that factor. Both m and x start at the first count, and at a gap x is m. Each coefficient
is a recursion whose state is the x or the m back to its lag, the oldest first.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayes_tinar.model.compiled import Floats, inner
from bayes_tinar.model.parameters import Kind, Parameter
from bayes_tinar.model.terms import lags
from bayes_tinar.model.terms.term import Recursion, Restriction, Setting, Term

OBS, MEAN = 8, 9  # the codes
UNSET = -1.0  # the state before the first count


@dataclass(frozen=True)
class Ingarch(Term):
    """Where the count is the driver, the lower regime of two is `explosive`: it needs only its
    `past_mean` below 1 (Wang, Liu, Yao, Davis and Li, 2014)."""

    past_obs: tuple[int, ...]
    past_mean: tuple[int, ...]
    copies: int = 1
    explosive: bool = False

    name, sees_effects = "recursion", True

    def placed(self, setting: Setting) -> Self:
        copies = max(setting.own_lams, 1)
        return replace(self, copies=copies, explosive=copies > 1 and setting.driver is None)

    @property
    def _steps(self) -> list[tuple[int, int]]:
        return [*((OBS, k) for k in self.past_obs), *((MEAN, k) for k in self.past_mean)]

    def _names(self, regime: int) -> list[str]:
        number = str(regime + 1) * (self.copies > 1)
        return [
            f"past_{'obs' if code == OBS else 'mean'}{number}" + f"_lag{k}" * (k > 1)
            for code, k in self._steps
        ]

    @property
    def carriers(self) -> list[list[str]]:
        own = [self._names(regime) for regime in range(self.copies)]
        return [own[0][len(self.past_obs) * self.explosive :], *own[1:]]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        bounded = {name for row in self.carriers for name in row}
        names = (name for regime in range(self.copies) for name in self._names(regime))
        return tuple(Parameter(n, Kind.RATE if n in bounded else Kind.SLOPE) for n in names)

    @property
    def recursions(self) -> list[Recursion]:
        """The `period` is how far apart the regimes' coefficients lie."""
        size = len(self._steps)
        return [Recursion(code, at, k, period=size) for at, (code, k) in enumerate(self._steps)]

    @property
    def starts(self) -> tuple[tuple[float, ...], ...]:
        """A quick mean, and a slow one."""
        p, q = len(self.past_obs), len(self.past_mean)
        each = ((a / p,) * p + (b / max(q, 1),) * q for a, b in ((0.4, 0.4), (0.15, 0.85)))
        return tuple(start * self.copies for start in each)[: 1 + bool(q)]

    @property
    def lags(self) -> tuple[int, ...]:
        return self.past_obs

    @property
    def smoothers(self) -> int:
        return len(self.past_mean)

    def restriction(self, options: Mapping[str, Any]) -> Restriction | None:
        if self.copies > 1 or len(self._steps) == 1:
            return None
        name = "past_mean" if self.past_mean else "past_obs"
        return {name: getattr(self, name)[:-1]}, {}

    def inertia(self, values: Floats) -> float:
        return max(k for _, k in self._steps)

    def arma(self, values: Floats) -> tuple[Floats, Floats] | None:
        both = np.zeros((2, max(k for _, k in self._steps)))
        for (code, k), value in zip(self._steps, values, strict=True):
            both[code - OBS, k - 1] = value
        return both.sum(axis=0), -both[1]


@inner
def update(state: Floats, length: int, count: float, newest: float) -> None:
    if state[0] != UNSET:
        lags.update(state, length, newest)
    elif count >= 0:
        for k in range(length):
            state[k] = count
