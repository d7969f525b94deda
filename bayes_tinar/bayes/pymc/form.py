"""From the arguments that a user gave a distribution to the log probability of a transition."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from bayes_tinar.bayes.pymc.backend import Tensor, pm, pt
from bayes_tinar.bayes.pymc.ops import CODES, PMF, LogTransition
from bayes_tinar.model.compiled import Ints
from bayes_tinar.model.intensity import ABSENT
from bayes_tinar.model.regimes import is_above, regime_on
from bayes_tinar.model.spec import Model, layout_of

SPLIT_ARGUMENTS = ("r", "R", "driver")
# The columns of `Form.table`: the two laws, the four slots, then the places of `SPLIT_ARGUMENTS`.
SLOTS, SPLIT = 2, 6


def argument_names(family: Model) -> list[str]:
    """A model's parameters as keywords. PyMC keeps `size` for the number of draws."""
    return ["innovation_size" if name == "size" else name for name in layout_of(family).names]


@dataclass(frozen=True)
class Form:
    """The `names` of a distribution's arguments after the previous count, and each regime's
    `laws` and `slots` as in a `Structure`."""

    names: tuple[str, ...]
    laws: tuple[tuple[int, ...], ...]
    slots: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, family: Model, names: Sequence[str]) -> Self:
        structure = layout_of(family).structure
        laws, slots = (tuple(map(tuple, x.tolist())) for x in (structure.laws, structure.slots))
        return cls(tuple(names), laws, slots)

    @property
    def table(self) -> Ints:
        """The same for compiled code, with a row for each regime."""
        split = [self.names.index(n) if n in self.names else ABSENT for n in SPLIT_ARGUMENTS]
        return np.column_stack([self.laws, self.slots, [split, split]]).astype(np.int64)

    def _regimes(self, arguments: Sequence[Tensor]) -> list[list[Tensor]]:
        """Each regime's code, phi, concentration, lam and shape."""
        theta = [_float64(x) for x in arguments]
        zero, one, regimes = pt.as_tensor(np.float64(0)), pt.as_tensor(np.float64(1)), []
        for (thinning, innovation), (phi_at, *slots) in zip(self.laws, self.slots, strict=True):
            phi = zero if phi_at == ABSENT else theta[phi_at]
            concentration, lam, shape = (one if at == ABSENT else theta[at] for at in slots)
            lam = shape * phi if lam is one else lam
            code = pt.as_tensor(thinning * CODES + innovation)
            regimes.append([code, phi, concentration, lam, shape])
        return regimes

    def _in_use(
        self, previous: Tensor, arguments: Sequence[Tensor], regimes: list[list[Tensor]]
    ) -> list[Tensor]:
        given = dict(zip(self.names, arguments, strict=True))
        if "r" not in given:
            return regimes[0]
        above = is_above(given.get("driver", previous), given["r"])
        second = regime_on(above, given["R"]) if "R" in given else above
        return [a if a is b else pt.switch(second, b, a) for a, b in zip(*regimes, strict=True)]

    def log_probability(
        self, value: Tensor, previous: Tensor, *arguments: Tensor, event: int = PMF
    ) -> Tensor:
        """log P(event | previous), for each element."""
        regimes = self._regimes(arguments)
        code, *parameters = self._in_use(previous, arguments, regimes)
        logp = LogTransition(event)(value, code, previous, *parameters)
        if all(pt.as_tensor(x).ndim == 0 for x in (value, previous, *arguments)):
            logp = logp[0]
        # NumPy settles the conditions on constants now, which keeps them out of the graph.
        R = _constant(arguments[self.names.index("R")]) if "R" in self.names else np.zeros(())
        previous = _constant(previous)
        conditions = [previous >= 0, previous % 1 <= 0, abs(R * (R - 1)) <= 0]
        for _, phi, concentration, lam, shape in (map(_constant, one) for one in regimes):
            conditions += [(phi >= 0) & (phi <= 1), lam > 0, concentration > 0, shape >= 0]
        settled = all(x.all() for x in conditions if not isinstance(x, Tensor))
        symbolic = [x.all() for x in conditions if isinstance(x, Tensor)] if settled else []
        message = "previous is a count, R in {0, 1}, 0 <= phi <= 1, lam > 0, shapes > 0"
        # One joined condition is far cheaper to evaluate in batches than a stack of them.
        valid = reduce(operator.and_, symbolic or [pt.as_tensor(np.array(settled))])
        return pm.distributions.dist_math.check_parameters(logp, valid, msg=message)

    def typical_value(self, previous: Tensor, *arguments: Tensor) -> Tensor:
        """The conditional mean, rounded down."""
        _, phi, _, lam, _ = self._in_use(previous, arguments, self._regimes(arguments))
        return pt.floor(phi * previous + lam).astype("int64")


def _constant(x: Tensor) -> Tensor:
    return getattr(x, "data", x)


def _float64(x: Tensor) -> Tensor:
    is_constant = isinstance(x, pt.TensorConstant)
    return pt.as_tensor(x.data.astype(float)) if is_constant else x.astype("float64")
