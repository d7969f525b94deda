"""A model with a value for every parameter."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_tinar.data.arguments import (
    MAX_COUNT,
    MAX_LENGTH,
    MAX_STEPS,
    Seed,
    check_integer,
    make_rng,
)
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.inputs import ALIGNERS
from bayes_tinar.data.series import as_counts
from bayes_tinar.data.types import ExposureLike, TableLike
from bayes_tinar.model.compiled import Flags, Floats, Ints
from bayes_tinar.model.coupling import Node
from bayes_tinar.model.layout import InputTables, Layout, with_floor
from bayes_tinar.model.moments import MAX_STATES, Chain, Linear, matrix_on
from bayes_tinar.model.regimes import DELAY, NO_THRESHOLD
from bayes_tinar.model.simulation import RUNAWAY, Paths
from bayes_tinar.model.splits import from_names
from bayes_tinar.model.studied import Studied
from bayes_tinar.model.terms import INPUTS

_MAX_BURN_IN = 1_000_000  # enough for a persistence of 0.99996, and still under a second


def make_process(
    model: Any,
    layout: Layout,
    split: tuple[Sequence[float] | None, int | None, tuple[int, ...]],
    values: Mapping[str, object],
) -> "Process":
    """Check a user's parameter values against a model."""
    name, (r, R, delays) = repr(model), split
    if delays[1:]:
        raise InputError(f"A process needs one delay; {name} leaves it open.")
    if not layout.has_threshold:
        r = [NO_THRESHOLD]
    if r is None or R is None:
        raise InputError(
            f"A process needs a fixed r and R, as in BiNB(r=4, R=0), or r=(4, 9) for two "
            f"thresholds; {name} leaves one open."
        )
    if set(values) != set(layout.names):
        missing = [n for n in layout.names if n not in values]
        cause = (
            f"{missing[0]} is missing"
            if missing
            else f"{min(set(values) - set(layout.names))} is not one"
        )
        raise InputError(f"{name} has the parameters {', '.join(layout.names)}; {cause}.")
    theta = np.array([p.check(values[p.name]) for p in layout.parameters])
    if not layout.region.holds(theta, R):
        raise InputError(
            f"The process is not stationary: the feedback exponents {theta[layout.exponents]} "
            f"of {name} have a root on or outside the unit circle."
        )
    if not layout.standardised:
        _persistence(layout, theta, layout.cycle())
    return Process(model, layout, theta, r, R, delays[0])


def _persistence(layout: Layout, theta: Floats, design: Floats) -> float:
    """The slowest rate at which a process forgets its start; refuses 1 and above."""
    weighted = theta.copy()
    if layout.shares:
        weighted[layout.shares] *= np.exp(layout.by_parameter(design) @ theta).mean()
    slowest = max(layout.carriers, key=lambda row: weighted[row].sum())
    if (rate := float(weighted[slowest].sum())) >= 1:
        total = " + ".join(layout.names[k] for k in sorted(slowest))
        total += " (times the mean factor of any season and covariates)" * bool(layout.shares)
        raise InputError(
            f"The process is not stationary: {total} is {rate:.3g}, and must be below 1."
        )
    if layout.ceiling:  # the autocorrelation is phi - entry, which may be near -1
        rate = float(theta[layout.rates].max())
    inertia = math.prod(term.inertia(theta[at]) for term, at in layout.terms.items())
    return 1 - (1 - rate) / (inertia * layout.order)


class Process(Studied):
    """A model with known parameters. Make one with `Model.process`.

    Marginal moments come from a closed form or the stationary law, not from the paper's Proposition
    2.3 (iii) to (vi). A process with season, memory or covariates can only be simulated: it has
    no single transition law. With an order or a delay above 1, `previous` has the counts that many
    steps back along its last axis, the latest first.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> process = bt.INAR().process(phi=0.5, lam=2)
    >>> round(process.mean(), 6), process.acf(2).round(6).tolist()
    (4.0, [1.0, 0.5, 0.25])
    """

    def __init__(
        self, model: Any, layout: Layout, theta: Floats, r: Sequence[float], R: int, delay: int = 1
    ) -> None:
        self._model, self._layout, self._theta = model, layout, theta[None]
        self._r, codes = np.array(r), [*map(int, r)] if delay else range(len(r))
        self._split = from_names({"r": codes[0], "R": R, "delay": delay, "r2": codes[-1]})[None]
        self._memory = 1 + (len(r) > 1 and len(layout.kernel.regimes) == 2)  # of the last regime

    def __repr__(self) -> str:
        values = zip(self._layout.names, self._theta[0], strict=True)
        return f"{self._model!r}.process({', '.join(f'{n}={v:g}' for n, v in values)})"

    def _truth(self) -> tuple[Any, dict[str, float]]:
        truth = dict(zip(self._layout.names, self._theta[0].tolist(), strict=True))
        if not self._layout.has_threshold:
            return self._model, truth
        names = ("r1", "r2") if len(self._r) > 1 else ("r",)
        return replace(self._model, r=None), truth | dict(zip(names, self._r.tolist(), strict=True))

    def logpmf(self, value: ArrayLike, previous: ArrayLike) -> Floats:
        """log P(X[t] = value | X[t-1] = previous), broadcast; -inf outside the support."""
        values, laws = _numbers("value", value), self._laws("logpmf", previous)
        try:
            shape = np.broadcast_shapes(values.shape, laws.shape[:-1])
        except ValueError:
            shapes = f"value has shape {values.shape} and previous {np.shape(previous)}"
            raise InputError(f"{shapes}, which do not broadcast.") from None
        return self._layout.kernel.logpmf(np.broadcast_to(laws, (*shape, laws.shape[-1])), values)[
            ()
        ]

    def conditional_mean(self, previous: ArrayLike) -> Floats:
        """E(X[t] | X[t-1] = previous)."""
        return self._layout.kernel.mean(self._laws("conditional_mean", previous))[()]

    def conditional_var(self, previous: ArrayLike) -> Floats:
        """Var(X[t] | X[t-1] = previous)."""
        return self._layout.kernel.variance(self._laws("conditional_var", previous))[()]

    def simulate(
        self,
        n: int,
        *,
        random_seed: Seed = None,
        initial: int | None = None,
        covariates: TableLike | None = None,
        exposure: ExposureLike | None = None,
    ) -> Ints:
        """Draw `n` values.

        Parameters
        ----------
        n : int
        random_seed : int or Generator, optional
        initial : int, optional
            The value before the first. By default a burn-in gives a stationary start.
        covariates : DataFrame, optional
            `n` rows, with a column x for each parameter `gamma_x` or `phi_gamma_x`.
        exposure : array, optional
            `n` numbers that multiply lam.
        """
        n, rng = check_integer("n", n, 1, MAX_LENGTH), make_rng(random_seed)
        node, burn = self._node(n, initial, {"covariates": covariates, "exposure": exposure})
        values = node.paths.advance(node.design, rng)[0, burn:]
        if values.max() >= RUNAWAY:
            raise InputError(f"{self!r} gives counts past {RUNAWAY:,}; check its parameters.")
        return values

    def transition_matrix(self, max_count: int | None = None) -> Floats:
        """P[i, j] = P(X[t] = j | X[t-1] = i) for the counts 0 to `max_count`.

        By default it spans the stationary law. Rows are not rescaled, so those near the end sum to
        less than 1.
        """
        if self._depth > 1 or self._memory > 1:
            raise InputError(f"{self!r} has no transition matrix: its state is more than a count.")
        if max_count is None:
            return self._chain.matrix[0].copy()
        states = check_integer("max_count", max_count, 0, min(MAX_STATES - 1, self._most)) + 1
        return matrix_on(self._layout.kernel, self._laws("transition_matrix", np.arange(states)))

    def stationary(self) -> Floats:
        """The stationary probabilities of 0, 1, 2, ..., up to where less than 1e-12 is left."""
        return self._chain.marginal

    def mean(self) -> float:
        """The stationary mean."""
        return self._moments.mean

    def var(self) -> float:
        """The stationary variance."""
        return float(self._moments.covariances(0)[0])

    def acf(self, lags: int = 10) -> Floats:
        """The autocorrelations at lags 0 to `lags`."""
        covariances = self._moments.covariances(check_integer("lags", lags, 0, MAX_STEPS))
        return np.asarray(covariances / covariances[0])

    def _node(
        self, n: int, initial: int | None, given: Mapping[str, object], burn: int | None = None
    ) -> tuple[Node, int]:
        """A path at its start, with the design of a burn-in of so many steps and then of `n`."""
        layout, inputs = self._with_inputs(given, n)
        design = self._design(layout, np.arange(n), inputs)
        cycle = design if layout.standardised else layout.cycle()
        persistence = _persistence(layout, self._theta[0], cycle)
        if initial is None and layout.follows:  # a level that wanders has no stationary start
            initial = min(round(self._theta[0, layout.lams[0]] / (1 - persistence)), MAX_COUNT)
        start = 0 if initial is None else check_integer("initial", initial, 0, self._most)
        paths = Paths.start(layout, self._theta, self._split, np.array([start]), design)
        if burn is None:
            steps = 100 + math.ceil(35 * max(self._split[0, DELAY], 1) / (1 - persistence))
            burn = min(steps, _MAX_BURN_IN) * (initial is None)
        held = {name: table.iloc[np.zeros(burn, int)] for name, table in inputs.items()}
        before = [self._design(layout, np.arange(-burn, 0), held)] if burn else []
        return Node(paths, np.vstack([*before, design]), self._r), burn

    def _design(self, layout: Layout, time: Ints, inputs: InputTables) -> Floats:
        if layout.links and layout.links.driver:  # each path writes its own codes
            return with_floor(layout.design(time, inputs), 0 * time)
        driver = layout.driver(inputs)
        return with_floor(
            layout.design(time, inputs),
            None if driver is None else self._r.searchsorted(driver[time]),
        )

    @property
    def _depth(self) -> int:
        return max(self._layout.order, int(self._split[0, DELAY]))

    @property
    def _most(self) -> int:
        return self._layout.ceiling or MAX_COUNT

    def _paths(self, asked: str, recent: Ints) -> Paths:
        if self._layout.terms:
            raise InputError(
                f"{asked} has no meaning for {self!r}: with terms or a recursion, the transition "
                "law changes with time. Use simulate, or fit the model and forecast."
            )
        theta, splits = self._theta.repeat(len(recent), 0), self._split.repeat(len(recent), 0)
        return Paths.after(self._layout, theta, splits, recent)

    def _laws(self, asked: str, previous: ArrayLike) -> Floats:
        if self._memory > 1:
            raise InputError(f"{asked} has no meaning for {self!r}: it depends on the last regime.")
        recent = _counts("previous", previous, self._most)
        recent = recent if self._depth > 1 else recent[..., None]
        if recent.shape[-1:] != (self._depth,):
            raise InputError(
                f"{self!r} looks {self._depth} steps back, so previous needs that many counts "
                "along its last axis, the latest first."
            )
        laws = self._paths(asked, recent.reshape(-1, self._depth)).laws(np.empty((1, 0)))
        return laws.reshape(*recent.shape[:-1], self._layout.kernel.width)

    @cached_property
    def _moments(self) -> Linear | Chain:
        return Linear.of(self._layout, self._theta[0]) or self._chain

    @cached_property
    def _chain(self) -> Chain:
        paths = partial(self._paths, "A transition matrix or stationary law")
        paths(np.zeros((1, self._depth), np.int64))
        # A simulation shows at once how far the law reaches at the least.
        length = 2_000 if self._layout.kernel.forms is None else 20_000
        least = int(self.simulate(length, random_seed=0).max()) + 16
        if (
            chain := Chain.reaching(paths, self._memory, self._depth, least, self._most + 1)
        ) is None:
            raise InputError(
                f"The stationary law of {self!r} reaches past {MAX_STATES:,} states, or as many "
                "transitions as they have, which is too large for a matrix. Use simulate."
            )
        return chain

    def _with_inputs(self, given: Mapping[str, object], n: int) -> tuple[Layout, InputTables]:
        """An input with no parameter of its own joins the layout here."""
        terms, inputs = dict(self._layout.terms), {}
        labels = {term.name: term.labels for term in self._layout.inputs}
        for name, table in given.items():
            if table is None and name in labels:
                raise InputError(
                    f"{name} must be a DataFrame of {n:,} rows with {list(labels[name])}."
                )
            if table is not None:
                steps, kind = as_counts(np.zeros(n, np.int64)), INPUTS[name]
                inputs[name] = ALIGNERS[name](
                    table, steps, columns=labels.get(name), needed=steps.observed
                )
                term = kind(tuple(inputs[name].columns))
                if name in labels:
                    continue
                if term.parameters or not self._layout.lams:
                    raise InputError(f"{self!r} has no parameter for the {name}.")
                terms.setdefault(term, slice(0))
        return (replace(self._layout, terms=terms) if inputs else self._layout), inputs


def node_of(
    process: Process, n: int, given: Mapping[str, object], burn: int | None = None
) -> tuple[Node, int]:
    return process._node(n, None, given, burn)  # noqa: SLF001


def _numbers(name: str, given: ArrayLike) -> Floats:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers.") from None
    _refuse(name, values, np.isnan(values), "a number")
    return values


def _counts(name: str, given: ArrayLike, most: int) -> Ints:
    values = _numbers(name, given)
    bad = (values < 0) | (values > most) | (values != np.floor(values))
    _refuse(name, values, bad, f"a count from 0 to {most:,}")
    return values.astype(np.int64)


def _refuse(name: str, values: Floats, bad: Flags, wanted: str) -> None:
    if bad.any():
        at = int(np.argmax(bad))
        raise InputError(f"{name} is {values.flat[at]:g} at position {at}, and must be {wanted}.")
