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

    RATE = "a chance, from 0 up to but not including 1"
    INTENSITY = "a mean, above 0"
    DISPERSION = "above 0, with less variance the larger it is"
    EFFECT = "a coefficient on the log scale"

    __hash__ = object.__hash__  # far quicker than an Enum's own, and kinds key the hot paths

    @property
    def domain(self) -> tuple[float, float]:
        return (-math.inf if self is Kind.EFFECT else 0.0, 1.0 if self is Kind.RATE else math.inf)


@dataclass(frozen=True)
class Parameter:
    """A continuous parameter of a model."""

    name: str
    kind: Kind

    def holds(self, x: Any) -> Any:
        """Whether a law takes this value. It takes arrays and PyTensor's symbols."""
        return (x >= 0) & (x <= 1) if self.kind is Kind.RATE else x > self.kind.domain[0]

    def check(self, value: object) -> float:
        """Return `value` as a float if it lies in the parameter's domain."""
        number = check_number(self.name, value)
        low, high = self.kind.domain
        if not (low < number < high or (number == 0 and self.kind is Kind.RATE)):
            raise InputError(f"{self.name} must be {self.kind.value}; got {number:g}.")
        return number
