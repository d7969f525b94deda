"""The kernel: what can be asked of a table of one-step laws, row by row.

Likelihoods, PyMC, scores and residuals all work through it, so none of them knows about regimes,
seasons or memory, or which laws exist. A table may have any axes before its last.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_tinar.model.compiled import Flags, Floats, Ints
from bayes_tinar.model.laws import propagation, table, tails
from bayes_tinar.model.laws.law import Law
from bayes_tinar.model.laws.quadrature import LEAST_TERMS
from bayes_tinar.model.laws.table import LAM, PHI, REGIME
from bayes_tinar.model.native import source_of
from bayes_tinar.model.parameters import Parameter


class Laws(NamedTuple):
    """Those of one regime."""

    thinning: Law
    innovation: Law


class Parts(NamedTuple):
    """The columns of a table by their role. They may be PyTensor's symbols."""

    regime: Any
    locals: Sequence[Any]
    rates: Sequence[Any]
    counts: Sequence[Any]

    def mean(self) -> Any:
        """E(X | previous), Proposition 2.3 (i)."""
        pairs = zip(self.rates, self.counts, strict=True)
        return sum((rate * count for rate, count in pairs), self.locals[0])


def _rows(laws: Floats) -> Floats:
    return np.ascontiguousarray(laws).reshape(-1, laws.shape[-1])


def _each(laws: Floats, values: Floats | Ints, kind: type = float) -> np.ndarray:
    """A value for each row."""
    fits = np.shape(values) == laws.shape[:-1]
    whole = values if fits else np.broadcast_to(values, laws.shape[:-1])
    return np.array(whole, kind, order="C").ravel()


def feature(needed: object) -> bool | None:
    """As compiled code takes one: None leaves it out of the compilation."""
    return True if needed else None


@dataclass(frozen=True)
class Kernel:
    """The laws of each regime. They share any shapes of the same name."""

    regimes: tuple[Laws, ...]

    @cached_property
    def shapes(self) -> tuple[Parameter, ...]:
        by_place = zip(*self.regimes, strict=True)
        return tuple(dict.fromkeys(p for laws in by_place for law in laws for p in law.parameters))

    @property
    def names(self) -> list[str]:
        """Those of the local parameters."""
        return ["lam", "phi", *(shape.name for shape in self.shapes)]

    @property
    def size(self) -> int:
        """The number of local parameters."""
        return 2 + len(self.shapes)

    @property
    def width(self) -> int:
        return self.size + 2

    @property
    def expansion_width(self) -> int:
        return 1 + self.size + self.size**2

    def parts(self, columns: Sequence[Any]) -> Parts:
        return Parts(columns[REGIME], columns[LAM:-1], columns[PHI : PHI + 1], columns[-1:])

    def column_of(self, shape: Parameter) -> int:
        return PHI + 1 + self.shapes.index(shape)

    @cached_property
    def forms(self) -> Floats:
        def columns(laws: Laws) -> list[int]:
            return [self.column_of(law.parameters[0]) if law.parameters else 0 for law in laws]

        return np.array([[*a.form, *b.form, *columns(Laws(a, b))] for a, b in self.regimes], float)

    def logpmf(self, laws: Floats, values: Floats | Ints) -> Floats:
        """log P(value); -inf where the value or a parameter is impossible."""
        flat = _each(laws, values)
        wide, out = feature(flat.max(initial=0) > LEAST_TERMS), np.empty(len(flat))
        table.log_probabilities(self.forms, _rows(laws), flat, wide, out)
        return out.reshape(laws.shape[:-1])

    def expand(self, rows: Floats, values: Floats, out: Floats, largest: float) -> None:
        """Write each row's log P, then its score and Hessian in the local parameters. No value is
        above the `largest`."""
        table.expansions(self.forms, rows, values, True, feature(largest > LEAST_TERMS), out)

    def scores(self, laws: Floats, values: Floats | Ints) -> Floats:
        """The derivatives of `logpmf` in the local parameters, along the last axis."""
        flat = _each(laws, values)
        out = np.empty((len(flat), self.expansion_width))
        self.expand(_rows(laws), flat, out, flat.max(initial=0))
        return out[:, 1 : 1 + self.size].reshape(*laws.shape[:-1], self.size)

    def log_tail(self, laws: Floats, values: Floats | Ints, upper: bool) -> Floats:
        """log P(X <= value), or log P(X > value), and then its score, along the last axis."""
        flat = _each(laws, values)
        out = np.empty((len(flat), self.expansion_width))
        tails.log_tails(self.forms, _rows(laws), flat, upper, out)
        return out[:, : 1 + self.size].reshape(*laws.shape[:-1], -1)

    def for_numba(self, tail: bool, with_score: bool) -> Callable[..., None]:
        """For other compiled code: a function of (`forms`, rows, values, upper, out) that writes
        `log_tail`, or `logpmf` and any score, into the rows of `out`."""
        return tails.log_tails if tail else table.any_expansions if with_score else table.any_logs

    def below(self, laws: Floats, values: Ints) -> Floats:
        """P(X < value), to within rounding."""
        flat = _each(laws, values, np.int64)
        out, room = np.zeros(len(flat)), np.empty((2, flat.max(initial=0)))
        propagation.below(self.forms, _rows(laws), flat, room, out)
        return out.reshape(laws.shape[:-1])

    def pmf(self, laws: Floats, blocks: Ints) -> Floats:
        """P(j) in each of some `blocks` of a (draw, row, column) table. A block is its first row,
        its number of rows, its least j and its number of j. They follow each other, row by row."""
        out = np.zeros((len(laws), blocks[:, 1] @ blocks[:, 3]))
        top = int((blocks[:, 2] + blocks[:, 3]).max())
        room = np.empty((3, min(top, propagation.DENSE_UP_TO)))
        propagation.blocks_of(self.forms, laws, blocks, room, feature(top > LEAST_TERMS), out)
        return out

    def arrivals(self, laws: Floats) -> Floats:
        """The innovation's mean."""
        return laws[..., LAM]

    def mean(self, laws: Floats) -> Floats:
        return np.asarray(self.parts(list(np.moveaxis(laws, -1, 0))).mean())

    def variance(self, laws: Floats) -> Floats:
        """Var(X | previous), Proposition 2.3 (ii)."""
        table.variances(self.forms, rows := _rows(laws), out := np.empty(len(rows)))
        return out.reshape(laws.shape[:-1])

    def draw(self, laws: Floats, rng: np.random.Generator) -> Ints:
        """One count from each row."""
        out = np.empty(len(rows := _rows(laws)), np.int64)
        table.draws(self.forms, rows, source_of(rng), out)
        return out.reshape(laws.shape[:-1])

    def can_give(self, laws: Floats, values: Ints) -> Flags:
        """Whether thinning alone can give each value, at some rate."""
        forms = self.forms[laws[..., REGIME].astype(int)]
        most = laws[..., -1] * forms[..., table.THINS]
        return np.asarray((values <= most) | ((forms[..., table.SIGN] > 0) & (most > 0)))
