"""The kernel: what can be asked of a table of one-step laws, row by row.

Likelihoods, PyMC, scores and residuals all work through it, so none of them knows about regimes,
seasons or memory, or which laws exist. A table may have any axes before its last.

A row is the law of a sum: each of its sources, thinned, plus an innovation. This kernel takes any
laws and any number of sources. `fast.py` has the case of one source and the compiled laws.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayes_tinar.data.errors import InputError, Message
from bayes_tinar.model.compiled import Flags, Floats, Ints
from bayes_tinar.model.laws.convolution import Room, bands_of, log_sums
from bayes_tinar.model.laws.factors import KEY, LAW, Factors
from bayes_tinar.model.laws.law import Law, ranges
from bayes_tinar.model.laws.table import LAM, PHI, REGIME, RUNAWAY
from bayes_tinar.model.parameters import Kind, Parameter

_TERM_COST = 40  # a log pmf, in multiplications
_AT_ONCE = 4_000_000  # numbers in the factors' tables


class Laws(NamedTuple):
    """Those of one regime. A law whose name is None gives 0."""

    thinning: Law
    innovation: Law


class Parts(NamedTuple):
    """The columns of a table by their role. They may be PyTensor's symbols."""

    regime: Any
    locals: Sequence[Any]
    rates: Sequence[Any]
    counts: Sequence[Any]

    def mean(self) -> Any:
        """E(X | the past), Proposition 2.3 (i)."""
        pairs = zip(self.rates, self.counts, strict=True)
        return sum((rate * count for rate, count in pairs), self.locals[0])


def as_rows(laws: Floats) -> Floats:
    return np.ascontiguousarray(laws).reshape(-1, laws.shape[-1])


def for_each(laws: Floats, values: Floats | Ints, kind: type = float) -> np.ndarray:
    """A value for each row."""
    fits = np.shape(values) == laws.shape[:-1]
    whole = values if fits else np.broadcast_to(values, laws.shape[:-1])
    return np.array(whole, kind, order="C").ravel()


@dataclass(frozen=True)
class Kernel:
    """The laws of each regime. They share any shapes of the same name."""

    regimes: tuple[Laws, ...]
    sources: int = 1

    # A sum has a term for each count up to its value, so a series may have none above this.
    most: ClassVar[float] = 5_000
    effort: ClassVar[float] = 0.05  # the share of the rows that a budget affords

    @cached_property
    def shapes(self) -> tuple[Parameter, ...]:
        every = [p for laws in zip(*self.regimes, strict=True) for x in laws for p in x.parameters]
        found = {p.name: p for p in every} | {p.name: p for p in every if p.kind is not Kind.SHAPE}
        return tuple(found.values())

    @cached_property
    def size(self) -> int:
        """The number of local parameters."""
        return 1 + self.sources + len(self.shapes)

    @property
    def width(self) -> int:
        return 1 + self.size + self.sources

    @property
    def expansion_width(self) -> int:
        return 1 + self.size + self.size**2

    def parts(self, columns: Sequence[Any]) -> Parts:
        rates, counts = columns[PHI : PHI + self.sources], columns[-self.sources :]
        return Parts(columns[REGIME], columns[LAM : -self.sources], rates, counts)

    def column_of(self, shape: Parameter) -> int:
        return PHI + self.sources + [p.name for p in self.shapes].index(shape.name)

    @cached_property
    def forms(self) -> Floats | None:
        """Where all laws are of the compiled family, `table.py`'s description of each regime."""
        rows = []
        for a, b in self.regimes:
            if a.form is None or b.form is None:
                return None
            shapes = (self.column_of(x.parameters[0]) if x.parameters else 0 for x in (a, b))
            rows.append([*a.form, *b.form, *shapes, self.sources])
        return np.array(rows, float)

    @cached_property
    def _factors(self) -> Factors:
        laws = list(dict.fromkeys(law for pair in self.regimes for law in pair if law.name))
        width = KEY + 1 + max(len(law.domains) for law in laws)
        plan = np.zeros((len(self.regimes), self.sources + 1, width), np.int64)
        for factors, (thinning, innovation) in zip(plan, self.regimes, strict=True):
            own = [(thinning, 1 + self.size + s, PHI + s) for s in range(self.sources)]
            for factor, (law, *key) in zip(factors, [*own, (innovation, 0, LAM)], strict=True):
                key += map(self.column_of, law.parameters)
                factor[LAW], factor[KEY : KEY + len(key)] = laws.index(law) if law.name else -1, key
        return Factors(laws, plan[:, (plan[..., LAW] >= 0).any(axis=0)].copy())

    def check_count(self, count: float, where: str = "") -> None:
        """Refuse one that is past the `most`."""
        if count > self.most:
            cause = (
                f"The count {count:,.0f}{where} is too large. Several thinned counts, or a law "
                "that is given by its log pmf, take a sum over every count, up to "
                f"{self.most:,} at most."
            )
            raise InputError(Message(cause, "large_counts", "Use order 1 with the basic laws."))

    def _pieces(self, values: Floats, width: int) -> Iterator[tuple[slice, Room]]:
        """Rows whose factors' tables fit in memory together."""
        counts, count = values < 2.0**53, self._factors.plan.shape[1]
        top = int(values.max(initial=0, where=counts)) + 1
        if top > 100 * self.most:
            self.check_count(top - 1)
        room, cuts = Room.of(count, self.size, top), [0, len(values)]
        if top * len(values) * count * width > _AT_ONCE:
            pieces = np.where(counts & (values > 0), values + 1, 1).cumsum() * (count * width)
            pieces //= _AT_ONCE
            cuts[1:1] = (np.flatnonzero(np.diff(pieces)) + 1).tolist()
        return ((slice(*ends), room) for ends in pairwise(cuts))

    def expand(self, rows: Floats, values: Floats, out: Floats, largest: float = 0) -> None:
        """Write each row's log P; then, if `out` has the columns, its score and Hessian in the
        local parameters. No value is above the `largest`."""
        derivatives = out.shape[1] > 1
        for at, room in self._pieces(values, 20 if derivatives else 4):
            found = self._factors.gather(rows[at], values[at])
            log_sums(self._factors.terms(found, derivatives), rows[at], found.values, room, out[at])

    def logpmf(self, laws: Floats, values: Floats | Ints) -> Floats:
        """log P(value); -inf where the value or a parameter is impossible."""
        out = np.empty((len(flat := for_each(laws, values)), 1))
        self.expand(as_rows(laws), flat, out)
        return out.reshape(laws.shape[:-1])

    def _expansions(self, rows: Floats, values: Floats) -> Floats:
        """log P and its score."""
        out = np.empty((len(values), self.expansion_width))
        self.expand(rows, values, out, values.max(initial=0))
        return out[:, : 1 + self.size]

    def scores(self, laws: Floats, values: Floats | Ints) -> Floats:
        """The derivatives of `logpmf` in the local parameters, along the last axis."""
        found = self._expansions(as_rows(laws), for_each(laws, values))
        return found[:, 1:].reshape(*laws.shape[:-1], self.size)

    def _log_total(self, rows: Floats, first: Ints, sizes: Ints) -> Floats:
        """`_expansions` for a range of values."""
        terms = self._expansions(rows.repeat(sizes, axis=0), ranges(first, sizes).astype(float))
        starts = sizes.cumsum() - sizes
        total = np.logaddexp.reduceat(terms[:, 0], starts)
        shares = np.exp(terms[:, :1] - np.maximum(total, -1e300).repeat(sizes)[:, None])
        return np.column_stack([total, np.add.reduceat(shares * terms[:, 1:], starts)])

    def log_tail(self, laws: Floats, values: Floats | Ints, upper: bool) -> Floats:
        """log P(X <= value), or log P(X > value), and then its score, along the last axis."""
        rows, flat = as_rows(laws), for_each(laws, values)
        j = np.where((flat >= 0) & (flat < math.inf), flat, -1).astype(np.int64)
        tail = self._log_total(rows, np.minimum(j, 0), np.maximum(j + 1, 1))
        tail[flat == math.inf], is_upper = 0.0, np.zeros(len(rows), bool)
        # A small complement would lose its digits. It is summed, unless its tail is too heavy.
        if len(small := np.flatnonzero((tail[:, 0] > -0.01) & (j >= 0))):
            summed = self._log_total(rows[small], j[small] + 1, 2 * j[small] + 100)
            whole = np.abs(np.exp(summed[:, 0]) + np.expm1(tail[small, 0])) < 1e-12
            tail[small[whole]], is_upper[small[whole]] = summed[whole], True
        with np.errstate(all="ignore"):
            log_p = np.minimum(tail[:, :1], 0)
            rest = np.where(log_p < -1, np.log1p(-np.exp(log_p)), np.log(-np.expm1(log_p)))
            other = np.hstack([rest, np.nan_to_num(-np.exp(log_p - rest) * tail[:, 1:])])
        return np.where((is_upper == upper)[:, None], tail, other).reshape(*laws.shape[:-1], -1)

    def bands(self, rows: Floats, lows: Ints, sizes: Ints) -> Floats:
        """P(j) for each row's range of j, end to end."""
        ends, values = sizes.cumsum(), np.where(sizes > 0, lows + sizes - 1.0, -1.0)
        out = np.zeros(sizes.sum())
        for at, room in self._pieces(values, 4):
            found = self._factors.gather(rows[at], values[at])
            bands_of(self._factors.terms(found, False), lows[at], found.values, ends[at], room, out)
        return out

    def below(self, laws: Floats, values: Ints) -> Floats:
        """P(X < value), to within rounding."""
        rows, sizes = as_rows(laws), for_each(laws, values, np.int64)
        owner = np.arange(len(rows)).repeat(sizes)
        total = np.bincount(owner, self.bands(rows, 0 * sizes, sizes), len(rows))
        return total.reshape(laws.shape[:-1]).astype(float)

    def pmf(self, laws: Floats, blocks: Ints) -> Floats:
        """P(j) in each of some `blocks` of a (draw, row, column) table. A block is its first row,
        its number of rows, its least j and its number of j. They follow each other, row by row."""
        lows, sizes = (np.tile(blocks[:, k].repeat(blocks[:, 1]), len(laws)) for k in (2, 3))
        rows = as_rows(laws[:, ranges(blocks[:, 0], blocks[:, 1])])
        return self.bands(rows, lows, sizes).reshape(len(laws), -1)

    def mixtures(
        self, rows: Floats, weights: Floats, groups: Ints, budget: float
    ) -> tuple[Floats, float]:
        """The (group, count) sums of the rows' weighted pmfs, and about the multiplications that
        they took; or inf, past the `budget`. A row's range grows until it holds its mass."""
        mean, count = self.mean(rows).clip(max=RUNAWAY), int(groups.max()) + 1
        low, going, work = np.zeros(len(rows), np.int64), np.arange(len(rows)), 0.0
        out, mass, reach = np.zeros((count, 0)), np.zeros(len(rows)), 8.0
        while len(going):
            high = (mean[going] + reach * (np.sqrt(mean[going]) + 2)).astype(np.int64)
            work += high @ (_TERM_COST + self.sources * np.minimum(high, 20 * np.sqrt(high)))
            if work > budget or (top := int(high.max())) > 20 * self.most:
                return out, math.inf
            sizes = high - low[going]
            pmf, owner = self.bands(rows[going], low[going], sizes), going.repeat(sizes)
            out = np.pad(out, [(0, 0), (0, max(top - out.shape[1], 0))])
            cells = groups[owner] * out.shape[1] + ranges(low[going], sizes)
            out += np.bincount(cells, pmf * weights[owner], out.size).reshape(out.shape)
            mass[going] += (added := np.add.reduceat(pmf, sizes.cumsum() - sizes))
            lost = np.where((added > 0) | (mass[going] < 0.999), 1 - mass[going], 0.0)
            low[going], reach = high, 3 * reach
            going = going[(lost > 1e-12) & (lost * weights[going] > 1e-11 * weights.mean())]
        return out, work

    def arrivals(self, laws: Floats) -> Floats:
        """The innovation's mean."""
        return laws[..., LAM]

    def mean(self, laws: Floats) -> Floats:
        return np.asarray(self.parts(list(np.moveaxis(laws, -1, 0))).mean())

    def variance(self, laws: Floats) -> Floats:
        """Var(X | the past), Proposition 2.3 (ii)."""
        found = self._factors.gather(rows := as_rows(laws), np.zeros(len(rows)))
        by_key = np.zeros(found.ends[-1] + 1)
        for law, keys, at in self._factors.by_law(found):
            by_key[at] = law.variance(keys)
        return np.asarray(by_key[found.which].sum(axis=1).reshape(laws.shape[:-1]))

    def draw(self, laws: Floats, rng: np.random.Generator) -> Ints:
        """One count from each row. Where its mean is far past the `most`, that is `RUNAWAY`."""
        rows, factors = as_rows(laws), self._factors
        if len(rows) == 1:
            return np.full(laws.shape[:-1], self._draw_one(rows[0].tolist(), rng))
        found = factors.gather(rows, np.where(self.mean(rows) < 100 * self.most, 0.0, -1.0))
        parts = np.zeros(found.which.shape, np.int64)
        for law, keys, at in factors.by_law(found):
            own = (found.which >= at.start) & (found.which < at.stop)
            parts[own] = law.draw(keys, found.which[own] - at.start, rng)
        return np.where(found.values < 0, RUNAWAY, parts.sum(axis=1)).reshape(laws.shape[:-1])

    def _draw_one(self, row: list[float], rng: np.random.Generator) -> int:
        if not self.parts(row).mean() < 100 * self.most:
            return RUNAWAY
        total = 0
        for number, *columns in self._factors.plan[int(row[REGIME])].tolist():
            law, key = self._factors.laws[number], [row[k] if k else 1.0 for k in columns]
            if number >= 0 and key[0]:
                total += law.draw_one(tuple(key[: 1 + len(law.domains)]), rng)
        return total

    def can_give(self, laws: Floats, values: Ints) -> Flags:
        """Whether thinning alone can give each value, at some rate."""
        reach = [0 if not a.name else 1 if a.bounded else RUNAWAY for a, _ in self.regimes]
        most = np.array(reach)[laws[..., REGIME].astype(int)]
        return np.asarray(values <= most * laws[..., -self.sources :].sum(axis=-1))
