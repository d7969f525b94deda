"""The joint proposal for (r, R) and the continuous parameters.

A cell is proposed by its approximate evidence. The warped parameters are then centre + root @ e,
with the cell's own centre and root, and e from a mixture of Student t laws that all cells share.
It starts as a Laplace approximation, and `adapted` refits it to weighted draws.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from bayes_tinar.bayes.proposal.student_mixture import (
    StudentMixture,
    apply,
    apply_chosen,
    matrix_power,
    pick,
)
from bayes_tinar.bayes.proposal.transforms import Warp
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.fitting.maximise import highest
from bayes_tinar.model.fitting.newton import Optima

_WIDEST_SD = 5.0  # on a logit or log scale, this already spans the whole of a vague prior
_PROBE = 0.01  # in sds: short of any third derivative, and far above rounding
_FAR = 4.0  # in sds: a mode nearer than this lies within the reach of the Student t
_MOST_RIVALS = 4  # they share a fifth of the draws, so more would each get too few
_LEAST_RIVAL = 1e-3  # a mode with less of the mass would give under four of 4,000 draws


def _with_floor(chances: Floats, possible: np.ndarray) -> Floats:
    """Keep every possible cell within reach, the likelier ones the more so."""
    flatter = np.sqrt(chances)
    return 0.92 * chances + 0.06 * flatter / flatter.sum() + 0.02 * possible / possible.sum()


@dataclass(frozen=True, eq=False)
class Proposal:
    """`cell` and `within` give each state's cell, and its share of that cell's prior.

    `rivals` are further modes within cells, as (cell, centre, root). Each keeps a component of
    its own in the shape, so that adapting cannot lose it.

    With many parameters, a pilot is too small to fit a shape to. The shape is then fixed, with a
    long tail for each of the first `weak` parameters.
    """

    cell: Ints
    within: Floats
    chances: Floats
    centres: Floats
    roots: Floats
    shape: StudentMixture
    warp: Warp
    rivals: tuple[tuple[int, Floats, Floats], ...] = ()
    weak: int = 0

    @classmethod
    def laplace(cls, cell: Ints, log_prior: Floats, maxima: list[Optima], warp: Warp) -> "Proposal":
        """From each state's log prior, and the maxima that one or more starts found in each cell
        of the density without that prior."""
        modes, heights, hessians, _ = highest(maxima, 0.01)
        prior, evidence = np.exp(log_prior - log_prior.max()), cls.log_evidence(heights, hessians)
        totals = np.bincount(cell, prior)
        with np.errstate(divide="ignore"):
            chances = _with_floor(softmax(evidence + np.log(totals)), totals > 0)
        within = prior / np.maximum(totals, 1e-300)[cell]
        roots = cls._warped_roots(warp, modes, hessians)
        shape = StudentMixture.standard(modes.shape[1])
        proposal = cls(cell, within, chances, warp.forward(modes), roots, shape, warp)
        modes, heights, hessians, _ = map(np.array, zip(*maxima, strict=True))
        log_odds = cls.log_evidence(heights, hessians) - np.maximum(evidence, -1e300)
        return proposal.with_rivals(modes, log_odds, hessians)

    @classmethod
    def _warped_roots(cls, warp: Warp, modes: Floats, hessians: Floats) -> Floats:
        warped = warp.jacobian(modes) @ cls.root_of(hessians)
        return matrix_power(warped @ warped.swapaxes(-1, -2), 0.5, 1e-24)

    def with_rivals(self, modes: Floats, log_odds: Floats, hessians: Floats) -> "Proposal":
        """Add the far modes that carry weight. The arrays are (start, cell, ...), and `log_odds`
        is each mode's evidence over that of its cell's highest."""
        centres = self.warp.forward(modes)
        far = np.linalg.norm(apply(self._inverse_roots, centres - self.centres), axis=-1) > _FAR
        weights = np.where(far, self.chances * np.exp(np.minimum(log_odds, 20)), 0.0)
        rivals: list[tuple[int, Floats, Floats]] = []
        while len(rivals) < _MOST_RIVALS and weights.max() > _LEAST_RIVAL:
            start, cell = np.unravel_index(weights.argmax(), weights.shape)
            root = self._warped_roots(self.warp, modes[start, cell], hessians[start, cell])
            rivals.append((int(cell), centres[start, cell], root))
            near = np.linalg.norm(
                (centres[:, cell] - centres[start, cell]) @ np.linalg.inv(root), axis=-1
            )
            weights[near <= _FAR, cell] = 0.0
        return replace(self, rivals=tuple(rivals)).with_shape(self.shape)

    def recurved(self, target: Callable[[Ints, Floats], Floats]) -> "Proposal":
        """Correct rough Hessians by the target's own second differences in the likeliest cell."""
        size, state = self.centres.shape[1], self.state_chances.argmax()
        (i, j), steps = np.triu_indices(size), _PROBE * np.eye(size)
        e = np.vstack([np.zeros(size), steps, steps[i] + steps[j]])
        states = np.full(len(e), state)
        z = self.place(states, e)
        if np.isnan(z).any():
            return self
        f, curvature = target(states, z) + self.log_stretch(states, z), np.zeros((size, size))
        curvature[i, j] = curvature[j, i] = f[1 + i] + f[1 + j] - f[0] - f[size + 1 :]
        if not np.isfinite(curvature).all():
            return self
        spread = matrix_power(curvature / _PROBE**2, -1, 0.25)
        return replace(self, roots=matrix_power(self.roots @ spread @ self.roots, 0.5, 1e-24))

    def stretched(self, weak: int) -> "Proposal":
        shape = StudentMixture.stretched(self.roots[self.chances.argmax(), :weak])
        return replace(self, weak=weak).with_shape(shape)

    def with_shape(self, shape: StudentMixture) -> "Proposal":
        for cell, centre, root in self.rivals:
            inverse = self._inverse_roots[cell]
            offset, scaled = inverse @ (centre - self.centres[cell]), inverse @ root
            shape = shape.joined(
                0.2 / len(self.rivals), offset, matrix_power(scaled @ scaled.T, 0.5)
            )
        return replace(self, shape=shape)

    @classmethod
    def log_evidence(cls, heights: Floats, hessians: Floats) -> Floats:
        """Laplace's approximation in each cell, up to a constant."""
        volumes = np.linalg.slogdet(cls.root_of(hessians))[1]
        return np.where(np.isnan(heights), -np.inf, heights) + volumes

    @staticmethod
    def root_of(hessians: Floats) -> Floats:
        """The root of the covariance that a Hessian implies, made proper where it is flat."""
        return matrix_power(-np.nan_to_num(hessians), -0.5, _WIDEST_SD**-2)

    @cached_property
    def state_chances(self) -> Floats:
        return self.chances[self.cell] * self.within

    @cached_property
    def _log_volumes(self) -> Floats:
        return np.linalg.slogdet(self.roots)[1]

    def log_stretch(self, states: Ints, z: Floats) -> Floats:
        """log |dz / de|."""
        return self._log_volumes[self.cell[states]] - self.warp.log_slopes(z).sum(axis=-1)

    @cached_property
    def _inverse_roots(self) -> Floats:
        return np.linalg.inv(self.roots)

    def draw_states(self, count: int, rng: np.random.Generator) -> Ints:
        return pick(self.state_chances, count, rng)

    def standardise(self, states: Ints, z: Floats) -> Floats:
        cell = self.cell[states]
        return apply_chosen(self._inverse_roots, cell, self.warp.forward(z) - self.centres[cell])

    def place(self, states: Ints, e: Floats) -> Floats:
        cell = self.cell[states]
        return self.warp.backward(self.centres[cell] + apply_chosen(self.roots, cell, e))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        states = self.draw_states(count, rng)
        return states, self.place(states, self.shape.draw(count, rng))

    def log_density(self, states: Ints, z: Floats) -> Floats:
        shape = np.logaddexp.reduce(self.shape.log_parts(self.standardise(states, z))[0], axis=0)
        return np.log(self.state_chances[states]) + shape - self.log_stretch(states, z)

    def adapted(
        self, states: Ints, z: Floats, weights: Floats, rng: np.random.Generator
    ) -> "Proposal":
        """Refit to draws whose `weights` sum to their effective number.

        A cell moves only as far as its own draws justify. For the rest it follows the others.
        """
        kept = weights > 0
        states, z, weights = states[kept], z[kept], weights[kept]
        cell, e = self.cell[states], self.standardise(states, z)
        size, cells = z.shape[1], len(self.chances)
        pull, total = 5.0 * size + 10, np.bincount(cell, weights, cells)

        def shrunk(values: Floats, usual: Floats) -> Floats:
            sums = np.zeros((cells, values.shape[1]))
            np.add.at(sums, cell, weights[:, None] * values)
            pooled = (sums.sum(axis=0) + size * usual) / (total.sum() + size)
            return (sums + pull * pooled) / (total + pull)[:, None]

        def beyond_noise(values: Floats, variance: Floats | float) -> Floats:
            """An estimate within two standard errors of 0 is mostly dropped."""
            return values**3 / (values**2 + 4 * variance / total.sum())

        if self.weak:
            unit, shift = np.eye(size), beyond_noise(weights @ e / total.sum(), 1.0)[None]
            scatter = ((e - shift).T * weights) @ (e - shift) / total.sum()
            usual = unit.copy()
            usual[self.weak :] *= scatter.diagonal()[self.weak :].sum() / max(size - self.weak, 1)
            spread = matrix_power(usual + beyond_noise(scatter - usual, 1 + unit), 1, 0.1)
        else:
            shift = shrunk(e, np.zeros(size))
            offsets = e - shift[cell]
            squares = (offsets[:, :, None] * offsets[:, None, :]).reshape(len(e), -1)
            spread = shrunk(squares, np.eye(size).ravel()).reshape(cells, size, size)
        # Among many likely cells, most get no draw by chance alone.
        trust = max(20, 5 / (self.chances**2).sum())
        chances = (total + trust * self.chances) / (total.sum() + trust)
        moved = replace(
            self,
            chances=_with_floor(chances, self.chances > 0),
            centres=self.centres + apply(self.roots, shift),
            roots=matrix_power(self.roots @ spread @ self.roots, 0.5, 1e-24),
        )
        if self.weak:
            return moved.stretched(self.weak)
        return moved.with_shape(StudentMixture.fitted(moved.standardise(states, z), weights, rng))
