"""From theta, whose inputs are centred and scaled, to the user's units."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.layout import Layout


@dataclass(frozen=True, eq=False)
class Units:
    """For each parameter, the `centre` and the `unit` of what it multiplies."""

    layout: Layout
    centre: Floats
    unit: Floats

    @cached_property
    def _shifts(self) -> Floats:
        """[j, k]: how far effect j moves the link of theta[k] from its column's mean to its 0."""
        distance = self.centre / self.unit
        distance[self.layout.exponents] = self.layout.feedback.centre
        return np.asarray(-distance[:, None] * self.layout.targets)

    def _odds_scale(self, theta: Floats, factor: Floats) -> Floats:
        """A rate whose odds are multiplied by a factor is the rate times the factor over this."""
        is_rate = np.arange(len(self.layout.names)) < self.layout.rates.stop
        return 1 + is_rate * theta * (factor - 1)

    def convert(self, theta: Floats, exp: Callable[[Floats], Floats] = np.exp) -> Floats:
        """An effect per unit, lam per unit of the scale, and what the effects act on where the
        inputs' columns are 0. It takes PyTensor's symbols too."""
        found = theta / self.unit * (factor := exp(theta @ self._shifts))
        return found / self._odds_scale(theta, factor) if self.layout.structure.logits else found

    def reported(self, theta: Floats) -> Floats:
        """`convert`, checked."""
        if not (self.layout.inputs or self.layout.exponents):
            return theta
        at = self.layout.standardised
        if (np.abs(theta[..., at]) @ np.abs(self._shifts[at])).max() > 300:
            name = self.layout.label_of(at[np.abs(self._shifts[at]).sum(axis=1).argmax()])
            raise InputError(
                f"The covariate {name!r} lies so far from 0 that the parameters at {name} = 0 are "
                "beyond floating point. Subtract a typical value from it."
            )
        return self.convert(theta)

    def jacobian(self, theta: Floats) -> Floats:
        """The derivative of `convert` at one theta."""
        factor, by_link = np.exp(theta @ self._shifts), theta.copy()
        by_link[self.layout.rates] *= 1 - theta[self.layout.rates]
        jacobian = np.eye(len(theta)) + by_link[:, None] * self._shifts.T
        return jacobian * (factor / self.unit / self._odds_scale(theta, factor) ** 2)[:, None]
