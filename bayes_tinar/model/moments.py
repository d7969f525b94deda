"""The stationary moments of a process: in closed form, or from a chain on its last counts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import companion, solve_discrete_lyapunov

from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.laws.kernel import Kernel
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
    a state with the `transition` matrix and the stationary `covariance`."""

    mean: float
    transition: Floats
    covariance: Floats

    @classmethod
    def of(cls, layout: Layout, theta: Floats) -> "Linear | None":
        """For INAR(p), where the thinning's variance is quadratic in the count."""
        if layout.terms or layout.has_threshold or layout.ceiling:
            return None
        order, rates = layout.order, theta[layout.phis[0]] if layout.has_thinning else np.zeros(1)
        mean = theta[layout.lams[0]] / (1 - rates.sum())
        counts = np.array([0, 1, 2, 7])
        splits, recent = layout.split_within(0 * counts), counts[:, None].repeat(order, axis=1)
        paths = Paths.after(layout, np.tile(theta, (len(counts), 1)), splits, recent)
        variances = layout.kernel.variance(paths.laws(np.empty((1, 0)))[:, 0])
        square, *_ = quadratic = np.polyfit(counts[:3], variances[:3], 2)
        if not np.isclose(np.polyval(quadratic, counts[3]), variances[3], rtol=1e-9):
            return None
        transition = companion(np.append(1, -rates))
        unit = solve_discrete_lyapunov(transition, np.diag(np.eye(order)[0]))
        # The errors' variance is that at the mean, plus `square` times the variance of X.
        errors = np.polyval(quadratic, mean) / (1 - square * unit[0, 0])
        return cls(float(mean), transition, errors * unit)

    def covariances(self, lags: int) -> Floats:
        column, found = self.covariance[0], np.empty(lags + 1)
        for lag in range(lags + 1):
            found[lag], column = column[0], self.transition @ column
        return found


class Chain(NamedTuple):
    """A truncated chain. Its stationary `law` has an axis for each of the last counts, the latest
    first, and its `matrix` has one more for the next."""

    matrix: Floats
    law: Floats

    @classmethod
    def reaching(
        cls, paths: Callable[[Ints], Paths], depth: int, counts: int, most: int
    ) -> "Chain | None":
        """On enough counts, which are at least `counts` or else all `most`; if those fit."""
        room = int(MAX_STATES ** (2 / (depth + 1)) + 1e-9)
        while min(counts, most - 1) < room:
            counts = min(counts * 3 // 2, room, most)
            states = paths(np.indices((counts,) * depth).reshape(depth, -1).T.copy())
            laws = states.laws(np.empty((1, 0)))[:, 0]
            matrix = matrix_on(states.layout.kernel, laws, counts).reshape((counts,) * (depth + 1))
            if (law := _stationary(matrix)) is None:
                break
            lost = (law * (1 - matrix.sum(axis=-1))).sum()
            if counts == most or lost < _LOST_MASS * max(1, counts / 500):
                return cls(matrix, law)
        return None

    @property
    def marginal(self) -> Floats:
        return _latest(self.law)

    @property
    def mean(self) -> float:
        return float(self.marginal @ np.arange(len(self.law)))

    def covariances(self, lags: int) -> Floats:
        centred, found = np.arange(len(self.law)) - self.mean, np.empty(lags + 1)
        measure = (self.law.T * centred).T
        for lag in range(lags + 1):
            found[lag], measure = _latest(measure) @ centred, _step(measure, self.matrix)
        return found


def _latest(measure: Floats) -> Floats:
    return np.asarray(measure.reshape(len(measure), -1).sum(axis=1))


def _step(measure: Floats, matrix: Floats) -> Floats:
    return np.moveaxis((measure[..., None, :] @ matrix)[..., 0, :], -1, 0)


def _stationary(matrix: Floats) -> Floats | None:
    """Of a first-order chain by a linear system, and otherwise by power iteration."""
    if matrix.ndim == 2:
        system = matrix.T - np.eye(len(matrix))
        system[-1] = 1.0  # the lost mass moves to the last state
        law = np.maximum(np.linalg.solve(system, np.arange(len(matrix)) == len(matrix) - 1), 0.0)
        return np.asarray(law / law.sum())
    law = np.full(matrix.shape[:-1], len(matrix) / matrix.size)
    for _ in range(int(_MOST_WORK / max(matrix.size, 1e5))):
        before, law = law, _step(law, matrix)
        law /= law.sum()
        if np.abs(law - before).sum() < 1e-14:
            return law
    return None
