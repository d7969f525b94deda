"""The names and order of a model's continuous parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Flags, Floats, Ints
from bayes_tinar.model.intensity import (
    ABSENT,
    COLUMN,
    CONCENTRATION,
    FOLLOWED,
    LAM,
    NO_SCALE,
    PHI,
    SHAPE,
    Structure,
)
from bayes_tinar.model.laws import innovation, thinning
from bayes_tinar.model.parameters import Kind, Parameter
from bayes_tinar.model.terms import Covariates, Dispersion, Feedback, Input, Term
from bayes_tinar.model.terms.feedback import Region
from bayes_tinar.model.terms.recursions import STATE

InputTables = Mapping[str, pd.DataFrame]
"""The data of the terms that have any, by keyword, with a row for each time from the first."""
Laws = tuple[tuple[str | None, str], ...]
"""Each regime's thinning and innovation."""


@dataclass(frozen=True, eq=False)
class Layout:
    """theta is: the rates, the means, the laws' shapes, then each term's parameters in its span."""

    parameters: tuple[Parameter, ...]
    structure: Structure
    has_threshold: bool
    terms: dict[Term, slice]

    @cached_property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def inputs(self) -> list[Input]:
        return [term for term in self.terms if isinstance(term, Input)]

    @property
    def fed(self) -> list[str]:
        """The inputs on which the state of a recursion depends."""
        return [term.name for term in self.inputs if any(map(term.feeds, self.terms))]

    @cached_property
    def rates(self) -> slice:
        """Where the phi lie in theta."""
        return slice(0, int(self.structure.slots[:, PHI].max()) + 1)

    @cached_property
    def lams(self) -> list[int]:
        return sorted(set(self.structure.slots[:, LAM].tolist()) - {ABSENT})

    @cached_property
    def shrunk(self) -> list[int]:
        """Where the parameters lie that need no data."""
        spans = (at for term, at in self.terms.items() if term.shrunk)
        return [k for at in spans for k in range(at.start, at.stop)]

    @cached_property
    def penalised(self) -> list[int]:
        """Where those lie whose priors a fit keeps."""
        spans = (at for term, at in self.terms.items() if term.penalised)
        return [k for at in spans for k in range(at.start, at.stop)]

    @property
    def unshrunk(self) -> int:
        return len(self.names) - len(self.shrunk)

    @cached_property
    def shares(self) -> list[int]:
        return list(self.structure.shares.tolist())

    @cached_property
    def standardised(self) -> list[int]:
        """Where the effects of the inputs lie."""
        return [k for term in self.inputs for k in range(len(self.names))[self.terms[term]]]

    @cached_property
    def exponents(self) -> list[int]:
        """Where those of the feedback lie."""
        return list((self.structure.effects + self.structure.feedback[:, COLUMN]).tolist())

    @cached_property
    def region(self) -> Region:
        for term, at in self.terms.items():
            if isinstance(term, Feedback):
                return term.region(at.start, len(self.names))
        return Region(np.empty((2, 0, len(self.names))), np.empty((0, 0), np.int64))

    @cached_property
    def data_only(self) -> list[int]:
        """The entries of the state that are 0 in a forecast."""
        own = (one for term in self.terms for one in term.recursions)
        starts = self.structure.recursions[:, STATE].tolist()
        return [at + k for at, one in zip(starts, own, strict=True) for k in one.data_only]

    def order(self, lags: int) -> int:
        """How many autoregressive terms shape the autocorrelations up to `lags`."""
        own = {lag for term in self.terms for lag in term.lags if lag <= lags}
        own |= {1} if self.rates.stop else set()
        return len(own) + sum(term.smoothers for term in self.terms)

    def design(self, time: Ints | Floats, inputs: InputTables, clock: int = 0) -> Floats:
        """The design in the user's units, at positions in a series that starts at time `clock`."""
        if not self.terms:
            return np.empty((len(time), 0))
        scale = np.ones(len(time))
        for term in self.inputs:
            scale = scale * term.scale(time.astype(np.int64), inputs)
        columns = (
            t.columns(time if t in self.inputs else time + clock, inputs) for t in self.terms
        )
        return np.column_stack([*columns, scale])

    def by_parameter(self, design: Floats) -> Floats:
        """The design with a column for each parameter, which is 0 unless that is an effect."""
        effects = self.structure.effects
        return np.pad(design[:, : len(self.names) - effects], [(0, 0), (effects, 0)])

    def driver(self, inputs: InputTables) -> Floats | None:
        """The covariate that picks the regime, at every time."""
        for term in self.inputs:
            if isinstance(term, Covariates) and term.driver is not None:
                return np.asarray(inputs[term.name][term.driver], float)
        return None

    def cycle(self) -> Floats:
        """The design over one repeat of the columns, where no input has any."""
        own = [term for term in self.terms if not isinstance(term, Input)]
        time = max((term.cycle() for term in own), key=len, default=np.zeros(1))
        return np.column_stack([*(term.columns(time, {}) for term in own), np.ones(len(time))])


def with_floor(design: Floats, codes: Ints | Flags | None = None) -> Floats:
    """The design as compiled code takes it: with 0 for an unknown column, a scale above 0, and any
    `codes` of a covariate that picks the regime."""
    if codes is not None:
        design = np.column_stack([design[:, :-1], codes, design[:, -1]])
    if design.shape[1]:
        design[:, -1] = np.maximum(np.nan_to_num(design[:, -1], nan=1.0), NO_SCALE)
    return np.ascontiguousarray(np.nan_to_num(design))


@lru_cache(maxsize=256)
def make_layout(regimes: Laws, lam: str, terms: tuple[Term, ...]) -> Layout:
    """Lay out one or two regimes whose lam is "shared", "separate", or "tied" to size and rate."""
    if lam == "tied" and any(term.parameters or not isinstance(term, Covariates) for term in terms):
        raise InputError(
            f"NBTINAR has no lam, so it takes no {terms[0].name}. TINAR with two "
            "Regime('negbinomial', 'negbinomial') does."
        )
    laws = [(thinning.LAWS[a], innovation.LAWS[b]) for a, b in regimes]
    local: list[tuple[Parameter | None, ...]] = []
    for number, (thins, arrives) in enumerate(laws, 1):
        phi = Parameter(f"phi{number}" if len(laws) > 1 else "phi", Kind.RATE)
        mean = Parameter(f"lam{number}" if lam == "separate" else "lam", Kind.INTENSITY)
        if lam == "tied":
            local.append((phi, thins.shape, None, Parameter("v", Kind.INTENSITY)))
        else:
            local.append(
                (None if thins.code == thinning.NONE else phi, thins.shape, mean, arrives.shape)
            )
    found = (regime[column] for column in (PHI, LAM, CONCENTRATION, SHAPE) for regime in local)
    parameters = list(dict.fromkeys(p for p in found if p is not None))

    if Dispersion() in terms and not any(innovation.has_size(law.code) for _, law in laws):
        raise InputError(
            "dispersion='moving' needs the innovation 'negbinomial', 'heavy' or 'robust'."
        )

    follows = any(term.follows for term in terms)
    spans, recursions, states = {}, [], FOLLOWED * follows
    tables = states + sum(one.states for term in terms for one in term.recursions)
    for term in terms:
        spans[term] = slice(len(parameters), len(parameters) + len(term.parameters))
        for one in term.recursions:
            table = (tables, tables + one.table, one.period)
            recursions.append((one.code, len(parameters) + one.first, states, one.states, *table))
            states, tables = states + one.states, tables + one.table
        parameters += term.parameters
    shares = [name for term in terms for name in term.shares]
    effects = len(parameters) - sum(len(term.parameters) for term in terms if not term.recursions)
    feedback = next((term for term in terms if isinstance(term, Feedback)), Feedback(()))
    exponents = [
        (spans[feedback].start - effects + k, *one) for k, one in enumerate(feedback.exponents)
    ]
    sizes = [k for k, p in enumerate(parameters) if p.kind is Kind.DISPERSION and follows]
    structure = Structure(
        np.array([[law.code for law in laws[regime]] for regime in (0, -1)], np.int64),
        np.array([[parameters.index(p) if p else ABSENT for p in local[g]] for g in (0, -1)]),
        np.array(recursions, np.int64).reshape(-1, 7),
        np.array([k for k, p in enumerate(parameters) if p.name in shares], np.int64),
        tables,
        effects,
        follows,
        np.array(exponents, np.int64).reshape(-1, 3),
        feedback.centre,
        np.array([k for k in sizes if parameters[k].name != "concentration"], np.int64),
    )
    return Layout(tuple(parameters), structure, len(laws) > 1, spans)
