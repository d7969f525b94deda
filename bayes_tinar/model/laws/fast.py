"""The kernel's fast case: one source, and laws of the compiled family."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.laws import innovation, propagation, table, tails, thinning
from bayes_tinar.model.laws.kernel import Kernel, Laws, as_rows, for_each
from bayes_tinar.model.laws.law import COUNT, RATE, Law
from bayes_tinar.model.laws.quadrature import LEAST_TERMS
from bayes_tinar.model.native import source_of


def _feature(needed: object) -> bool | None:
    """As compiled code takes one: None leaves it out of the compilation."""
    return True if needed else None


class FastKernel(Kernel):
    """Its cost does not grow with the counts."""

    most, effort = math.inf, 1.0

    @cached_property
    def forms(self) -> Floats:
        return cast(Floats, super().forms)

    def logpmf(self, laws: Floats, values: Floats | Ints) -> Floats:
        flat = for_each(laws, values)
        wide, out = _feature(flat.max(initial=0) > LEAST_TERMS), np.empty(len(flat))
        table.log_probabilities(self.forms, as_rows(laws), flat, wide, out)
        return out.reshape(laws.shape[:-1])

    def expand(self, rows: Floats, values: Floats, out: Floats, largest: float = 0) -> None:
        table.expansions(self.forms, rows, values, True, _feature(largest > LEAST_TERMS), out)

    def log_tail(self, laws: Floats, values: Floats | Ints, upper: bool) -> Floats:
        flat = for_each(laws, values)
        out = np.empty((len(flat), self.expansion_width))
        tails.log_tails(self.forms, as_rows(laws), flat, upper, out)
        return out[:, : 1 + self.size].reshape(*laws.shape[:-1], -1)

    def for_numba(self, tail: bool, with_score: bool) -> Callable[..., None]:
        """For other compiled code: a function of (`forms`, rows, values, upper, out) that writes
        `log_tail`, or `logpmf` and any score, into the rows of `out`."""
        return tails.log_tails if tail else table.any_expansions if with_score else table.any_logs

    def below(self, laws: Floats, values: Ints) -> Floats:
        flat = for_each(laws, values, np.int64)
        out, room = np.zeros(len(flat)), np.empty((2, flat.max(initial=0)))
        propagation.below(self.forms, as_rows(laws), flat, room, out)
        return out.reshape(laws.shape[:-1])

    def pmf(self, laws: Floats, blocks: Ints) -> Floats:
        out = np.zeros((len(laws), blocks[:, 1] @ blocks[:, 3]))
        top = int((blocks[:, 2] + blocks[:, 3]).max())
        room = np.empty((3, min(top, propagation.DENSE_UP_TO)))
        propagation.blocks_of(self.forms, laws, blocks, room, _feature(top > LEAST_TERMS), out)
        return out

    def variance(self, laws: Floats) -> Floats:
        table.variances(self.forms, rows := as_rows(laws), out := np.empty(len(rows)))
        return out.reshape(laws.shape[:-1])

    def draw(self, laws: Floats, rng: np.random.Generator) -> Ints:
        out = np.empty(len(rows := as_rows(laws)), np.int64)
        table.draws(self.forms, rows, source_of(rng), out)
        return out.reshape(laws.shape[:-1])


def make_kernel(regimes: tuple[Laws, ...], sources: int) -> Kernel:
    general = Kernel(regimes, sources)
    return general if sources > 1 or general.forms is None else FastKernel(regimes)


@dataclass(frozen=True, eq=False)
class Compiled(Law):
    """A case of the compiled family. As a factor of a general sum, it is the fast kernel with
    nothing beside it."""

    constants: thinning.Form | innovation.Form = innovation.Form()  # noqa: RUF009

    @property
    def form(self) -> tuple[float, ...]:
        return self.constants

    @property
    def has_size(self) -> bool:
        return bool(getattr(self.constants, "sized", False))

    @cached_property
    def excess(self) -> float:
        return float(getattr(self.constants, "excess", 0))

    @cached_property
    def _alone(self) -> FastKernel:
        return FastKernel((Laws(self, NO_INNOVATION) if self.thins else Laws(NO_THINNING, self),))

    @cached_property
    def _columns(self) -> list[int]:
        return [table.PHI if self.thins else table.LAM, *range(table.PHI + 1, 1 + self._alone.size)]

    def _rows(self, keys: Floats) -> Floats:
        rows = np.zeros((len(keys), self._alone.width))
        rows[:, table.LAM], rows[:, -1] = 1e-300, keys[:, COUNT]
        rows[:, self._columns] = keys[:, RATE:]
        return rows

    def logpmf(self, keys: Floats, owner: Ints, values: Ints) -> Floats:
        return self._alone.logpmf(self._rows(keys)[owner], values)

    def expand(self, keys: Floats, owner: Ints, values: Ints) -> Floats:
        kernel, own = self._alone, self._columns
        out = np.empty((len(values), kernel.expansion_width))
        kernel.expand(self._rows(keys)[owner], values.astype(float), out)
        return out[:, [0, *own, *(a * kernel.size + b for a in own for b in own)]]

    def variance(self, keys: Floats) -> Floats:
        return self._alone.variance(self._rows(keys))

    def draw(self, keys: Floats, owner: Ints, rng: np.random.Generator) -> Ints:
        return self._alone.draw(self._rows(keys)[owner], rng)

    def draw_one(self, key: tuple[float, ...], rng: np.random.Generator) -> int:
        return int(self._alone.draw(self._rows(np.array([key])), rng)[0])


NO_THINNING = Compiled(None, True, bounded=True, constants=thinning.Form(False, 0))
NO_INNOVATION = Compiled(None, False)
