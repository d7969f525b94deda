"""The stationary moments of a process: in closed form, or from a chain on its last counts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import companion, solve_discrete_lyapunov

from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.laws.kernel import Kernel
from bayes_tinar.model.laws.table import LAM, REGIME
from bayes_tinar.model.layout import Layout
from bayes_tinar.model.simulation import Paths

MAX_STATES = 6_000  # the matrix then takes 290 MB
_LOST_MASS = 1e-13  # a tenth of the 1e-12 that `Process.stationary` promises
_MOST_WORK = 2e10  # multiplications of a power iteration


def matrix_on(kernel: Kernel, laws: Floats, counts: int | None = None) -> Floats:
    """The probabilities of the first `counts` under each row; by default as many as the rows."""
    whole = np.array([[0, len(laws), 0, counts or len(laws)]])
    return kernel.pmf(laws[None], whole).reshape(len(laws), -1)


class Linear(NamedTuple):
    """A process whose conditional mean is linear in its past: X[t] - `mean` is the first entry of
    a state with the `transition` matrix and the stationary `covariance`, if that is finite."""

    mean: float
    transition: Floats
    covariance: Floats | None

    @classmethod
    def of(cls, layout: Layout, theta: Floats) -> "Linear | None":
        """For INAR(p) and INGARCH, where the conditional variance is quadratic in each thinned
        count, or in the mean."""
        if layout.has_threshold or layout.ceiling:
            return None
        forms = [term.arma(theta[at]) for term, at in layout.terms.items()]
        if any(form is None for form in forms):
            return None
        ar, ma = forms[0] if forms and forms[0] else (theta[layout.rates], np.empty(0))
        mean, size = float(theta[layout.lams[0]] / (1 - ar.sum())), len(ar) + 1
        probes = np.array([1.0, 2, 3, 8])
        laws = np.tile([0, *layout.local_values(theta, 0.0)[0], *[0] * layout.order], (4, 1))
        laws[:, slice(LAM, LAM + 1) if forms else slice(-layout.order, None)] = probes[:, None]
        variances = layout.kernel.variance(laws)
        square, *_ = quadratic = np.polyfit(probes[:3], variances[:3], 2)
        if not np.isclose(np.polyval(quadratic, probes[3]), variances[3], rtol=1e-9):
            return None
        transition = companion(np.concatenate([[1], -ar, [0]])).T
        shock = np.pad(np.append(1, ma), (0, size - 1 - len(ma)))
        unit = solve_discrete_lyapunov(transition, np.outer(shock, shock))
        # The errors' variance is that at the mean, plus `square` times that of X or of its mean.
        rest = 1 - square * (unit[0, 0] - bool(forms))
        return cls(
            mean, transition, np.polyval(quadratic, mean) / rest * unit if rest > 0 else None
        )

    def covariances(self, lags: int) -> Floats:
        if self.covariance is None:
            raise InputError("The process has a mean, but its variance is infinite.")
        column, found = self.covariance[0], np.empty(lags + 1)
        for lag in range(lags + 1):
            found[lag], column = column[0], self.transition @ column
        return found


class Chain(NamedTuple):
    """A truncated chain. Its stationary `law` has an axis for any regime that it remembers, and one
    for each of the last counts, the latest first. `following` is the next regime in each such
    state, and `matrix` has one more axis, for the next count."""

    matrix: Floats
    following: Ints
    law: Floats

    @classmethod
    def reaching(
        cls, paths: Callable[[Ints], Paths], regimes: int, depth: int, counts: int, most: int
    ) -> "Chain | None":
        """On enough counts, which are at least `counts` or else all `most`; if those fit."""
        room = int((MAX_STATES**2 / regimes) ** (1 / (depth + 1)) + 1e-9)
        while min(counts, most - 1) < room:
            counts = min(counts * 3 // 2, room, most)
            before, *recent = np.indices(shape := (regimes, *[counts] * depth)).reshape(
                1 + depth, -1
            )
            states = paths(np.column_stack(recent))
            states.regimes[:] = before
            laws = states.laws(np.empty((1, 0)))[:, 0]
            matrix = matrix_on(states.layout.kernel, laws, counts).reshape(*shape, counts)
            following = (laws[:, REGIME] % regimes).astype(np.int64).reshape(shape)
            if (found := cls(matrix, following, np.ones(shape)).settled()) is None:
                break
            lost = (found.law * (1 - matrix.sum(axis=-1))).sum()
            if counts == most or lost < _LOST_MASS * max(1, counts / 500):
                return found
        return None

    def _step(self, measure: Floats) -> Floats:
        parts = np.array([measure * (self.following == regime) for regime in range(len(measure))])
        return np.moveaxis((parts[..., None, :] @ self.matrix)[..., 0, :].sum(axis=1), -1, 1)

    def settled(self) -> "Chain | None":
        """With its stationary law: by a linear system where a count is the whole state, and
        otherwise by power iteration."""
        if self.law.size == self.law.shape[1]:
            system = self.matrix[0].T - np.eye(self.law.size)
            system[-1] = 1.0  # the lost mass moves to the last state
            law = np.maximum(np.linalg.solve(system, np.arange(len(system)) == len(system) - 1), 0)
            return self._replace(law=law[None] / law.sum())
        law = self.law
        for _ in range(int(_MOST_WORK / max(self.matrix.size, 1e5))):
            before, law = law, self._step(law)
            law /= law.sum()
            if np.abs(law - before).sum() < 1e-14:
                return self._replace(law=law)
        return None

    @property
    def marginal(self) -> Floats:
        return _latest(self.law)

    @property
    def mean(self) -> float:
        return float(self.marginal @ np.arange(self.law.shape[1]))

    def covariances(self, lags: int) -> Floats:
        centred, found = np.arange(self.law.shape[1]) - self.mean, np.empty(lags + 1)
        measure = (self.law.swapaxes(1, -1) * centred).swapaxes(1, -1)
        for lag in range(lags + 1):
            found[lag], measure = _latest(measure) @ centred, self._step(measure)
        return found


def _latest(measure: Floats) -> Floats:
    return np.asarray(measure.reshape(*measure.shape[:2], -1).sum(axis=(0, 2)))
