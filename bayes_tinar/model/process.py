"""A model with a value for every parameter."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy.linalg
from numpy.typing import ArrayLike

from bayes_tinar.data.arguments import (
    MAX_COUNT,
    MAX_LENGTH,
    MAX_STEPS,
    Seed,
    check_integer,
    make_rng,
)
from bayes_tinar.data.covariates import align_covariates
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.frames import to_pandas
from bayes_tinar.model import bands, structure, table
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.layout import Layout

_MAX_STATES = 6_000
_LOST_MASS = 1e-13
_MAX_BURN_IN = 1_000_000


def make_process(
    name: str, layout: Layout, r: object, R: int | None, values: Mapping[str, object]
) -> "Process":
    """Check a user's parameter values against a model."""
    if not layout.has_threshold:
        r = structure.NO_THRESHOLD
    if not isinstance(r, int) or R is None:
        raise InputError(
            f"A process needs a fixed r and R, as in BiNB(r=4, R=0); {name} leaves one open."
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
    process = Process(name, layout, theta, r, R)
    if not layout.covariates:
        process._persistence(layout.cycle())
    return process


class Process:
    """A model with known parameters. Make one with `Model.process`.

    Marginal moments come from the stationary law, not from the paper's Proposition 2.3 (iii) to
    (vi). A process with season, memory or covariates can only be simulated: it has no single
    transition law.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> process = bt.INAR().process(phi=0.5, lam=2)
    >>> round(process.mean(), 6), process.acf(2).round(6).tolist()
    (4.0, [1.0, 0.5, 0.25])
    """

    def __init__(self, name: str, layout: Layout, theta: Floats, r: int, R: int) -> None:
        self._name, self._layout, self._theta = name, layout, theta[None]
        self._r, self._R = np.array([r]), np.array([R])

    def __repr__(self) -> str:
        values = zip(self._layout.names, self._theta[0], strict=True)
        return f"{self._name}.process({', '.join(f'{n}={v:g}' for n, v in values)})"

    def logpmf(self, value: ArrayLike, previous: ArrayLike) -> Any:
        """log P(X[t] = value | X[t-1] = previous), broadcast; -inf outside the support."""
        values, before = _numbers("value", value), _counts("previous", previous)
        try:
            values, before = np.broadcast_arrays(values, before)
        except ValueError:
            shapes = f"value has shape {values.shape} and previous {before.shape}"
            raise InputError(f"{shapes}, which do not broadcast.") from None
        logp = table.log_probabilities(self._laws("logpmf", before), values.flatten())
        return logp.reshape(values.shape)[()]

    def conditional_mean(self, previous: ArrayLike) -> Any:
        """E(X[t] | X[t-1] = previous)."""
        before = _counts("previous", previous)
        return table.means(self._laws("conditional_mean", before)).reshape(before.shape)[()]

    def conditional_var(self, previous: ArrayLike) -> Any:
        """Var(X[t] | X[t-1] = previous)."""
        before = _counts("previous", previous)
        return table.variances(self._laws("conditional_var", before)).reshape(before.shape)[()]

    def simulate(
        self,
        n: int,
        *,
        random_seed: Seed = None,
        initial: int | None = None,
        covariates: pd.DataFrame | None = None,
    ) -> Ints:
        """Draw `n` values.

        Parameters
        ----------
        n : int
        random_seed : int or Generator, optional
        initial : int, optional
            The value before the first. By default a burn-in gives a stationary start.
        covariates : DataFrame, optional
            `n` rows, with a column x for each parameter `gamma_x`.
        """
        n, rng = check_integer("n", n, 1, MAX_LENGTH), make_rng(random_seed)
        layout = self._layout
        x = self._covariate_values(covariates, n)
        design = np.hstack([layout.harmonics(np.arange(n)), x]) if layout.varying else x
        persistence = self._persistence(design if layout.covariates else layout.cycle())
        start = 0 if initial is None else check_integer("initial", initial, 0, MAX_COUNT)
        paths = structure.start_paths(
            layout.structure, self._theta, self._r, self._R, np.array([start])
        )
        if initial is None:
            burn = min(100 + math.ceil(35 / (1 - persistence)), _MAX_BURN_IN)
            before = np.hstack([layout.harmonics(np.arange(-burn, 0)), x[:1].repeat(burn, axis=0)])
            structure.advance(layout.structure, paths, before, rng)
        values = structure.advance(layout.structure, paths, design, rng)[0]
        if values.max() >= table.RUNAWAY:
            raise InputError(f"{self!r} gives counts past {table.RUNAWAY:,}; check its parameters.")
        return values

    def transition_matrix(self, max_count: int | None = None) -> Floats:
        """P[i, j] = P(X[t] = j | X[t-1] = i) for the counts 0 to `max_count`.

        By default it spans the stationary law. Rows are not rescaled, so those near the end sum to
        less than 1.
        """
        if max_count is None:
            return self._chain[0].copy()
        return self._matrix(check_integer("max_count", max_count, 0, _MAX_STATES - 1) + 1)

    def stationary(self) -> Floats:
        """The stationary probabilities of 0, 1, 2, ..., up to where less than 1e-12 is left."""
        return self._chain[1].copy()

    def mean(self) -> float:
        """The stationary mean."""
        law = self._chain[1]
        return float(law @ np.arange(len(law)))

    def var(self) -> float:
        """The stationary variance."""
        law = self._chain[1]
        return float(law @ (np.arange(len(law)) - self.mean()) ** 2)

    def acf(self, lags: int = 10) -> Floats:
        """The autocorrelations at lags 0 to `lags`."""
        lags = check_integer("lags", lags, 0, MAX_STEPS)
        matrix, law = self._chain
        centred = np.arange(len(law)) - self.mean()
        ahead, covariances = centred, np.empty(lags + 1)
        for lag in range(lags + 1):
            covariances[lag] = (law * centred) @ ahead
            ahead = matrix @ ahead
        return covariances / covariances[0]

    def _laws(self, asked: str, previous: Ints) -> Floats:
        if self._layout.varying:
            raise InputError(
                f"{asked} has no meaning for {self!r}: with season, memory or covariates the "
                "transition law changes with time. Use simulate, or fit the model and forecast."
            )
        flat = previous.flatten()
        return structure.conditional_laws(
            self._layout.structure, self._theta, self._r, self._R,
            flat, flat, np.empty((len(flat), 0)), flat,
        )[0]  # fmt: skip

    def _matrix(self, states: int) -> Floats:
        laws = self._laws("A transition matrix or stationary law", np.arange(states))
        thinned, arrivals = bands.factors(laws)
        split = min(int(self._r[0]) + 1, states)
        for rows, law in zip((slice(split), slice(split, None)), arrivals, strict=True):
            thinned[rows] = thinned[rows] @ np.triu(scipy.linalg.toeplitz(law))
        return thinned

    @cached_property
    def _chain(self) -> tuple[Floats, Floats]:
        """The transition matrix on enough states, and its stationary law."""
        self._laws("A transition matrix or stationary law", np.zeros(1, np.int64))
        # A simulation shows at once how far the law reaches at the least.
        states = int(self.simulate(20_000, random_seed=0).max()) + 16
        while states < _MAX_STATES:
            states = min(states * 3 // 2, _MAX_STATES)
            matrix = self._matrix(states)
            law = bands.stationary_law(matrix)
            if law @ (1 - matrix.sum(axis=1)) < _LOST_MASS * max(1, states / 500):
                return matrix, law
        raise InputError(
            f"The stationary law of {self!r} reaches past {_MAX_STATES:,}, which is too large "
            "for a matrix. Use simulate."
        )

    def _persistence(self, design: Floats) -> float:
        """The slowest rate at which the process forgets its start; refuses 1 and above."""
        theta, s = self._theta[0], self._layout.structure
        rate = float(theta[self._layout.rates].max())
        if not self._layout.memory:
            return rate
        rate += theta[s.beta] * np.exp(design @ theta[s.effects :]).mean()
        if rate >= 1:
            raise InputError(
                "The process is not stationary: phi + beta (times the mean factor of any season "
                f"and covariates) is {rate:.3g}, and must be below 1."
            )
        return 1 - (1 - rate) * (1 - theta[s.beta + 1])

    def _covariate_values(self, covariates: pd.DataFrame | None, n: int) -> Floats:
        names = list(self._layout.covariates)
        if not names:
            if covariates is not None:
                raise InputError("The process has no parameter gamma_<column> for the covariates.")
            return np.empty((n, 0))
        covariates = to_pandas(covariates)
        if not isinstance(covariates, pd.DataFrame | pd.Series) or len(covariates) != n:
            raise InputError(f"covariates must be a DataFrame of {n:,} rows with {names}.")
        return align_covariates(covariates, pd.RangeIndex(n), columns=names).to_numpy()


def _numbers(name: str, given: ArrayLike) -> Floats:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers.") from None
    _refuse(name, values, np.isnan(values), "a number")
    return values


def _counts(name: str, given: ArrayLike) -> Ints:
    values = _numbers(name, given)
    bad = (values < 0) | (values > MAX_COUNT) | (values != np.floor(values))
    _refuse(name, values, bad, f"a count from 0 to {MAX_COUNT:,}")
    return values.astype(np.int64)


def _refuse(name: str, values: Floats, bad: Any, wanted: str) -> None:
    if bad.any():
        at = int(np.argmax(bad))
        raise InputError(f"{name} is {values.flat[at]:g} at position {at}, and must be {wanted}.")
