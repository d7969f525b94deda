"""What the rest of the package needs to know about a parameter."""

import math
from dataclasses import dataclass
from enum import Enum
from typing import Any

from bayes_tinar.data.arguments import check_number
from bayes_tinar.data.errors import InputError

# A default prior: a PyMC distribution by its name and arguments.
Family = tuple[str, dict[str, float]]


class Kind(Enum):
    """A parameter's kind fixes its domain, its default prior and how it is optimised."""

    RATE = "a probability, from 0 up to but not including 1"
    INTENSITY = "a mean, above 0"
    DISPERSION = "above 0, with less variance the larger it is"
    EFFECT = "a coefficient on the log scale"
    SLOPE = "0 or more"
    SHAPE = "within its bounds"

    __hash__ = object.__hash__  # far quicker than an Enum's own, and kinds key the hot paths


_DOMAINS = {Kind.RATE: (0.0, 1.0), Kind.EFFECT: (-math.inf, math.inf)}


@dataclass(frozen=True)
class Parameter:
    """A continuous parameter of a model. A shape, which is a user's, has its own `bounds`."""

    name: str
    kind: Kind
    bounds: tuple[float, float] | None = None

    @property
    def domain(self) -> tuple[float, float]:
        return self.bounds or _DOMAINS.get(self.kind, (0.0, math.inf))

    def holds(self, x: Any) -> Any:
        """Whether a law takes this value. It takes arrays and PyTensor's symbols."""
        low, high = self.domain
        closed = self.kind in (Kind.RATE, Kind.SLOPE, Kind.SHAPE)
        above = x >= low if closed else x > low
        return above & (x <= high) if high < math.inf else above

    def check(self, value: object) -> float:
        """Return `value` as a float if it lies in the parameter's domain."""
        number = check_number(self.name, value)
        if not self.holds(number) or (number == 1 and self.kind is Kind.RATE):
            ends = ", {:g} to {:g}".format(*self.bounds) if self.bounds else ""
            raise InputError(f"{self.name} must be {self.kind.value}{ends}; got {number:g}.")
        return number
