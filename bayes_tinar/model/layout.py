"""The names and order of a model's continuous parameters, and the laws that they give."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayes_tinar.model.compiled import Flags, Floats, Ints
from bayes_tinar.model.dynamics import Dynamics, follow
from bayes_tinar.model.laws.kernel import Kernel
from bayes_tinar.model.laws.own import Innovation, Thinning
from bayes_tinar.model.laws.table import LAM, PHI
from bayes_tinar.model.parameters import Kind, Parameter
from bayes_tinar.model.regimes import CODE_COLUMN, NO_THRESHOLD, SWITCH
from bayes_tinar.model.rows import Rows
from bayes_tinar.model.splits import from_names
from bayes_tinar.model.structure import ABSENT, NO_SCALE, Structure, predictor_of, write_tables
from bayes_tinar.model.terms import Input, Links, Term
from bayes_tinar.model.terms.feedback import Columns, Region
from bayes_tinar.model.terms.recursions import PERIOD, STATE, TABLE

InputTables = Mapping[str, pd.DataFrame]
"""The data of the terms that have any, by keyword, with a row for each time from the first."""
LawNames = tuple[tuple[str | Thinning | None, str | Innovation], ...]
"""Each regime's thinning and innovation."""
NO_SPLIT = from_names({})[None]


@dataclass(frozen=True, eq=False)
class Layout:
    """theta is: the rates, the means, the laws' shapes, then each term's parameters in its span."""

    parameters: tuple[Parameter, ...]
    kernel: Kernel
    structure: Structure
    terms: dict[Term, slice]

    @cached_property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def has_threshold(self) -> bool:
        return len(self.kernel.regimes) > 1

    @property
    def has_thinning(self) -> bool:
        return self.rates.stop > 0

    @property
    def order(self) -> int:
        """The number of past counts that are thinned."""
        return self.structure.order

    @property
    def ceiling(self) -> int | None:
        return self.structure.ceiling or None

    @property
    def tied(self) -> bool:
        """Whether the innovations' mean is their size times phi."""
        return self.structure.tied

    @property
    def follows(self) -> bool:
        """Whether a recursion follows the model's errors."""
        return self.structure.follows

    @property
    def is_linear(self) -> bool:
        """Whether the mean is linear in past counts."""
        moves_lam = any(term.follows and not term.needs_size for term in self.terms)
        return not (self.has_threshold or self.exponents or moves_lam)

    @property
    def effects(self) -> int:
        """Where they start in theta. They run to its end."""
        return self.structure.effects

    @cached_property
    def inputs(self) -> list[Input]:
        return [term for term in self.terms if isinstance(term, Input)]

    @cached_property
    def links(self) -> Links | None:
        return next((term for term in self.terms if isinstance(term, Links)), None)

    @cached_property
    def link_rates(self) -> list[list[int]]:
        """For each regime, where the rate of each link lies."""
        if self.links and not self.links.thinned:
            return [[*range(len(self.names))[self.terms[self.links]]]] * len(self.phis)
        return self.structure.slots[:, PHI + self.order :][:, : self.structure.links].tolist()  # type: ignore[no-any-return]

    @cached_property
    def thinned_carriers(self) -> list[list[int]]:
        """`phis`, with those of any thinned links on a loop."""
        loops = [*self.links.links.values()] if self.links and self.links.thinned else []
        pairs = zip(self.phis, self.link_rates, strict=True)
        return [[*own, *compress(links, loops)] for own, links in pairs]

    @property
    def fed(self) -> list[str]:
        """The inputs on which the state of a recursion depends."""
        return [term.name for term in self.inputs if any(map(term.feeds, self.terms))]

    @cached_property
    def rates(self) -> slice:
        """Where the sources' rates lie in theta."""
        return slice(0, int(self.structure.slots[:, PHI : PHI + self.kernel.sources].max()) + 1)

    @cached_property
    def lams(self) -> list[int]:
        return [] if self.tied else sorted({*self.structure.slots[:, LAM].tolist()} - {ABSENT})

    @cached_property
    def phis(self) -> list[list[int]]:
        """For each regime, where the rate of each lag lies."""
        own = self.structure.slots[:, PHI : PHI + self.order].tolist()
        return [[k for k in row if k != ABSENT] for row in own]

    @cached_property
    def carriers(self) -> list[list[int]]:
        """Lists of the parameters that carry past counts on. Each must sum to less than 1."""
        return [self.shares + row for row in self.thinned_carriers + self.term_carriers]

    @cached_property
    def term_carriers(self) -> list[list[int]]:
        return [[*map(self.names.index, row)] for term in self.terms for row in term.carriers]

    @cached_property
    def adds(self) -> bool:
        """Whether a recursion adds to lam."""
        return bool(self.shares or self.term_carriers or (self.links and self.links.parameters))

    @cached_property
    def state_has_regimes(self) -> bool:
        """Whether a recursion depends on the split."""
        return self.has_threshold and any(term.sees_effects for term in self.terms)

    @cached_property
    def parents(self) -> Ints:
        """For each of the `carriers`, the one before it; and -1 for any other parameter."""
        parent = np.full(len(self.names), -1)
        for before, k in (pair for row in self.carriers for pair in pairwise(row)):
            parent[k] = before
        return parent

    @cached_property
    def has_sticks(self) -> bool:
        """Whether theta differs from the box of `coordinates.py`."""
        return bool(self.shares or self.parents.max() >= 0)

    @cached_property
    def targets(self) -> Flags:
        """[j, k]: whether the effect j, in theta, shifts the link of the parameter k."""
        structure, found = self.structure, np.zeros((len(self.names),) * 2, bool)
        for slots, acts in zip(structure.slots.tolist(), structure.acts, strict=True):
            for column, k in enumerate(slots):
                if k != ABSENT:
                    found[self.effects :, k] |= acts == predictor_of(structure, column)
        found[self.effects :, self.shares] = (structure.acts == LAM).any(axis=0)[:, None]
        return found

    def _spans(self, flag: str) -> list[int]:
        spans = (at for term, at in self.terms.items() if getattr(term, flag))
        return [k for at in spans for k in range(at.start, at.stop)]

    @cached_property
    def shrunk(self) -> list[int]:
        """Where the parameters lie that need no data."""
        return self._spans("shrunk")

    @cached_property
    def penalised(self) -> list[int]:
        """Where those lie whose priors a fit keeps."""
        return self._spans("penalised")

    @cached_property
    def exponents(self) -> list[int]:
        """Where those of the feedback lie."""
        return self._spans("exponents")

    @property
    def unshrunk(self) -> int:
        return len(self.names) - len(self.shrunk)

    @cached_property
    def shares(self) -> list[int]:
        return [self.names.index(name) for term in self.terms for name in term.shares]

    @cached_property
    def standardised(self) -> list[int]:
        """Where the effects of the inputs lie."""
        return [k for term in self.inputs for k in range(len(self.names))[self.terms[term]]]

    @cached_property
    def feedback(self) -> Columns:
        lags = [lag for term in self.terms for lag, _ in term.exponents]
        centre = sum(term.centre for term in self.terms)
        places = np.array(self.exponents, np.int64) - self.effects
        return Columns(places, np.array(lags, np.int64), float(centre))

    @cached_property
    def region(self) -> Region:
        for term, at in self.terms.items():
            if term.exponents:
                return term.region(at.start, len(self.names))
        return Region(np.empty((2, 0, len(self.names))), np.empty((0, 0), np.int64))

    def allows(self, theta: Floats, splits: Ints) -> Flags:
        """Whether each draw lies in the `region`."""
        return np.asarray(self.region.holds(theta, splits[..., SWITCH]))

    def pressed(self, theta: Floats, split: Ints) -> Flags:
        """Whether each parameter lies against a wall of the `region`."""
        if not self.exponents:
            return np.zeros(len(theta), bool)
        walls = self.region.walls[split[SWITCH]]
        return np.asarray(walls[walls @ theta > 1 - 1e-4].any(axis=0))

    @cached_property
    def dynamics(self) -> Dynamics | None:
        own = [(at.start, one) for term, at in self.terms.items() for one in term.recursions]
        state, rows = self.order * self.follows, []
        table = state + sum(one.states for _, one in own)
        for first, one in own:
            ends = table, table + one.table
            rows.append((one.code, first + one.first, state, one.states, *ends, one.period))
            state, table = state + one.states, table + one.table
        thinning_shapes = {p.name for laws in self.kernel.regimes for p in laws.thinning.parameters}
        dispersions = [
            k
            for k, p in enumerate(self.parameters)
            if self.follows and p.kind is Kind.DISPERSION and p.name not in thinning_shapes
        ]
        excess = np.array([b.excess if self.follows else 0.0 for _, b in self.kernel.regimes])
        ingarch, at = any(term.sees_effects for term in self.terms), np.array(dispersions, int)
        links = np.array(self.link_rates[0] if self.links and self.links.parameters else [], int)
        recursions = np.array(rows, int).reshape(-1, 1 + PERIOD)
        return (
            Dynamics(recursions, table, excess, at, ingarch, links) if own or len(links) else None
        )

    @cached_property
    def places(self) -> list[tuple[Term, Any, int]]:
        """Each recursion, with its term and where its state begins."""
        own = [(term, one) for term in self.terms for one in term.recursions]
        starts = self.dynamics.recursions[:, STATE].tolist() if self.dynamics else []
        return [(*pair, at) for pair, at in zip(own, starts, strict=True)]

    @cached_property
    def data_only(self) -> list[int]:
        """The entries of the state that are 0 in a forecast."""
        return [at + k for _, one, at in self.places for k in one.data_only]

    def autoregressive_terms(self, lags: int) -> int:
        """How many shape the autocorrelations up to `lags`."""
        own = {lag for term in self.terms for lag in term.lags if lag <= lags}
        own |= {*range(1, 1 + min(self.order, lags) * self.has_thinning)}
        return len(own) + sum(term.smoothers for term in self.terms)

    def design(self, time: Ints | Floats, inputs: InputTables, clock: int | Ints = 0) -> Floats:
        """The design in the user's units, at positions whose time is later by `clock`."""
        if not self.terms:
            return np.empty((len(time), 0))
        scale = np.ones(len(time))
        for term in self.inputs:
            scale = scale * term.scale(time.astype(np.int64), inputs)
        columns = (
            t.columns(time if t in self.inputs else time + clock, inputs) for t in self.terms
        )
        linked = [self.links.sources(time, inputs)] if self.links else []
        return np.column_stack([*columns, *linked, scale])

    def label_of(self, k: int) -> str:
        """That of the input's column whose effect lies here in theta."""
        spans = ((term, self.terms[term]) for term in self.inputs)
        return next(term.acting[k - at.start] for term, at in spans if at.start <= k < at.stop)

    def columns_of(self, term: Term) -> slice:
        """Those of its effects in the design, or those of the `links`."""
        if isinstance(term, Links):
            return slice(first := len(self.names) - self.effects, first + len(term.labels))
        at = self.terms[term]
        return slice(max(at.start - self.effects, 0), max(at.stop - self.effects, 0))

    def by_parameter(self, design: Floats) -> Floats:
        """What multiplies each parameter in log lam, as the mean over the regimes."""
        share = (self.structure.acts == LAM).mean(axis=0)
        return np.pad(design[:, : len(share)] * share, [(0, 0), (self.effects, 0)])

    def is_constant(self, design: Floats) -> bool:
        """Whether the laws depend on the previous counts alone."""
        own = np.delete(design, self.feedback.places, axis=1)
        return bool((own == own[:1]).all())

    def driver(self, inputs: InputTables) -> Floats | None:
        """The covariate that picks the regime, at every time."""
        for term in self.terms:
            if term.driver is not None and term.name in inputs:
                return np.asarray(inputs[term.name][term.driver], float)
        return None

    def cycle(self) -> Floats:
        """The design over one repeat of the columns, where no input has any."""
        own = [term for term in self.terms if term not in self.inputs]
        time = max((term.cycle() for term in own), key=len, default=np.zeros(1))
        return np.column_stack([*(term.columns(time, {}) for term in own), np.ones(len(time))])

    def split_within(self, regimes: Ints) -> Ints:
        """For each of some regimes, a split under which it always applies."""
        if len(self.kernel.regimes) < 3:
            return from_names({"R": regimes})
        return from_names(
            {n: np.where(regimes > k, -1, NO_THRESHOLD) for k, n in enumerate(("r", "r2"))}
        )

    def rows_after(
        self,
        design: Floats,
        time: Ints,
        previous: Ints,
        values: Ints,
        weights: Floats | None = None,
    ) -> Rows:
        """Transitions of a first-order model, from any counts at any times."""
        time, driver = time * (design.shape[1] > 0), previous
        if any(term.driver is not None for term in self.terms):
            driver = design[time, CODE_COLUMN].astype(np.int64)
        if self.exponents:  # each needs a row of its own
            design, time = design[time], np.arange(len(time))
            design[:, self.feedback.places] = np.log1p(previous)[:, None] - self.feedback.centre
        weights, largest = np.ones(len(time)) if weights is None else weights, values.max(initial=0)
        return Rows(driver, previous, values, weights, time, design, values[:0], int(largest))

    def evolve(
        self, theta: Floats, design: Floats, values: Ints, keep: bool = False,
        splits: Ints = NO_SPLIT,
    ) -> tuple[Floats, Floats]:  # fmt: skip
        """What the recursions do along the values, as (draw, time, 3); with `keep` also the states
        that made that, without their tables."""
        if (dynamics := self.dynamics) is None:
            return np.empty((len(theta), 0, 3)), np.empty((len(theta), len(values), 0))
        moves, states = (
            np.empty((len(theta), len(values), 3)),
            np.empty((len(theta), dynamics.states)),
        )
        kept = np.empty((len(theta), len(values), dynamics.recursions[:1, TABLE].sum() * keep))
        follow(self.structure, dynamics, theta, splits, design, values, 0, states, moves, kept)
        return moves, kept

    def laws(self, theta: Floats, splits: Ints, rows: Rows) -> Floats:
        """The table, (draw, row, column), of the count in each of `rows`."""
        theta, splits = np.ascontiguousarray(theta), np.ascontiguousarray(splits)
        out = np.empty((len(theta), len(rows.previous), self.kernel.width))
        moves = self.evolve(theta, rows.design, rows.values, splits=splits)[0]
        write_tables(self.structure, theta, splits, rows, moves, out)
        return out

    @cached_property
    def varying(self) -> list[int]:
        """Where the laws' parameters lie that the terms make change with time."""
        slots, sizes = self.structure.slots, self.structure.sizes
        moved = {int(slots[regime, column]) for regime, column in enumerate(sizes) if column}
        moved |= {*np.flatnonzero(self.targets[:, self.rates].any(axis=0)).tolist()}
        return sorted({*self.lams, *moved}) if self.terms else []

    def place_of(self, k: int) -> tuple[int, int]:
        """A regime in which one of the laws' parameters applies, and its column in a table."""
        regime, column = np.argwhere(self.structure.slots == k)[0].tolist()
        return regime, column

    def local_values(self, theta: Any, zero: Any) -> list[list[Any]]:
        """Each regime's local parameters in a model with no terms. It takes PyTensor's symbols."""
        regimes = [[zero if k == ABSENT else theta[k] for k in row] for row in self.structure.slots]
        for local in regimes if self.structure.tied else ():
            local[LAM] = local[LAM] * local[PHI]
        return [local[LAM:] for local in regimes]

    def inert(self, theta: Floats, previous: Ints, regimes: Ints) -> dict[int, str]:
        """The laws' parameters that drop out of the likelihood, each with the reason, given the
        `previous` counts and their `regimes`."""
        slots, found = self.structure.slots.tolist(), {}
        sums = np.bincount(regimes, previous, len(slots)).tolist()
        for regime, (own, total) in enumerate(zip(slots, sums, strict=True)):
            if not total and regime in regimes and not self.tied and own[PHI] != ABSENT:
                found[own[PHI]] = "every previous count in its regime is 0, so nothing is thinned"
        for shape, bounded in {
            p: a.bounded for a, _ in self.kernel.regimes for p in a.parameters
        }.items():
            column = self.kernel.column_of(shape)
            thinning = (own for own in slots if own[column] != ABSENT)
            rates = [k for own in thinning for k in own[PHI : PHI + self.kernel.sources]]
            if all(k in found or not 1e-6 < theta[k] < 1 - 1e-6 * bounded for k in rates):
                found[self.names.index(shape.name)] = "its thinning keeps nothing or everything"
        return found


def with_floor(design: Floats, codes: Ints | Flags | None = None) -> Floats:
    """The design as compiled code takes it: with 0 for an unknown column, a scale above 0, and any
    `codes` of a covariate that picks the regime."""
    if codes is not None:
        design = np.column_stack([design[:, :-1], codes, design[:, -1]])
    if design.shape[1]:
        design[:, -1] = np.maximum(np.nan_to_num(design[:, -1], nan=1.0), NO_SCALE)
    return np.ascontiguousarray(np.nan_to_num(design))
