"""Two sets of coordinates w in which the proposal may be bell-shaped, depending on the data.

Both are bounded. A proposal that falls outside has NaN for z, and is rejected.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, log_expit, logit

from bayes_tinar.model.compiled import Floats


def _within(w: Floats, top: float) -> Floats:
    return np.where((w > 0) & (w < top), w, np.nan)


@dataclass(frozen=True, eq=False)
class Warp(ABC):
    """`rates` and `means` mask the z that are logits and logs. The others stay as they are."""

    rates: np.ndarray
    means: np.ndarray

    @abstractmethod
    def forward(self, z: Floats) -> Floats: ...

    @abstractmethod
    def backward(self, w: Floats) -> Floats: ...

    @abstractmethod
    def log_slopes(self, z: Floats) -> Floats:
        """The log diagonal of dw / dz, which is triangular."""

    def jacobian(self, z: Floats) -> Floats:
        return np.exp(self.log_slopes(z))[..., None] * np.eye(z.shape[-1])


class Roots(Warp):
    """arcsin(sqrt(rate)), and a mean's cube root.

    Where either may be near 0, its posterior in z has a long, bent tail that an elliptical proposal
    misses, and a chain that lands there sticks. On these scales that tail is short and straight.
    """

    def forward(self, z: Floats) -> Floats:
        w = z.copy()
        w[..., self.rates] = np.arctan(np.exp(np.minimum(z[..., self.rates] / 2, 700)))
        w[..., self.means] = np.exp(z[..., self.means] / 3)
        return w

    def backward(self, w: Floats) -> Floats:
        z = w.copy()
        z[..., self.rates] = 2 * np.log(np.tan(_within(w[..., self.rates], np.pi / 2)))
        z[..., self.means] = 3 * np.log(_within(w[..., self.means], np.inf))
        return z

    def log_slopes(self, z: Floats) -> Floats:
        out, half = np.zeros(z.shape), np.abs(z[..., self.rates]) / 2
        out[..., self.rates] = -half - np.log1p(np.exp(-2 * half)) - np.log(2)
        out[..., self.means] = z[..., self.means] / 3 - np.log(3)
        return out


@dataclass(frozen=True, eq=False)
class Plain(Warp):
    """Rates and means themselves.

    Large counts pin down lam + (phi + beta) * mean far better than its parts. That thin ridge is
    straight only on these scales. A rate with one of the `parents` is multiplied by what its
    ancestors leave of the stick.
    """

    parents: tuple[int, ...] = ()

    @cached_property
    def _ancestors(self) -> Floats:
        """[a, k] is 1 where a comes before k on a stick."""
        found = np.zeros((len(self.rates),) * 2)
        for k, parent in enumerate(self.parents):
            while parent >= 0 and self.rates[k] and self.rates[parent]:
                found[parent, k], parent = 1, self.parents[parent]
        return found

    def _log_rest(self, z: Floats) -> Floats:
        return np.asarray(log_expit(-z) @ self._ancestors)

    def forward(self, z: Floats) -> Floats:
        w = z.copy()
        w[..., self.rates], w[..., self.means] = (
            expit(z[..., self.rates]),
            np.exp(z[..., self.means]),
        )
        return np.asarray(w * np.exp(self._log_rest(z)))

    def backward(self, w: Floats) -> Floats:
        z = w / _within(1 - w @ self._ancestors, np.inf)
        z[..., self.rates] = logit(_within(z[..., self.rates], 1))
        z[..., self.means] = np.log(_within(w[..., self.means], np.inf))
        return z

    def log_slopes(self, z: Floats) -> Floats:
        own = np.where(self.rates, log_expit(z) + log_expit(-z), np.where(self.means, z, 0.0))
        return np.asarray(own + self._log_rest(z))

    def jacobian(self, z: Floats) -> Floats:
        broken = self.forward(z)[..., None] * self._ancestors.T * expit(z)[..., None, :]
        return np.asarray(super().jacobian(z) - broken)
