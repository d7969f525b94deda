"""The joint proposal for (r, R) and the continuous parameters.

A cell is proposed by its approximate evidence. The warped parameters are then centre + root @ e,
with the cell's own centre and root, and e from a mixture of Student t laws that all cells share.
It starts as a Laplace approximation, and `adapted` refits it to weighted draws.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import gammaln, softmax

from bayes_tinar.bayes.warp import Warp
from bayes_tinar.model.compiled import Floats, Ints

_DF = 6.0
_WIDEST_SD = 5.0
_COMPONENTS = 4
_DEFENCE = 0.12
_WIDE = 0.1


def _power(matrices: Floats, power: float, floor: float = 1e-12) -> Floats:
    """A power of symmetric matrices whose eigenvalues are raised to `floor`."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.maximum(values, floor)[..., None, :] ** power) @ vectors.swapaxes(-1, -2)


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def _pick(chances: Floats, count: int, rng: np.random.Generator) -> Ints:
    cumulative = chances.cumsum()
    return cumulative.searchsorted(rng.random(count) * cumulative[-1], side="right")


def _with_floor(chances: Floats, possible: np.ndarray) -> Floats:
    """Keep every possible cell within reach, the likelier ones the more so."""
    flatter = np.sqrt(chances)
    return 0.92 * chances + 0.06 * flatter / flatter.sum() + 0.02 * possible / possible.sum()


@dataclass(frozen=True, eq=False)
class _Shape:
    """A mixture of multivariate t laws."""

    weights: Floats
    centres: Floats
    roots: Floats

    @classmethod
    def standard(cls, size: int) -> "_Shape":
        """A standard t, and a wide one for the long tail of a parameter near its bound."""
        roots = np.stack([np.eye(size), (1 + 3 / size) * np.eye(size)])
        return cls(np.array([1 - _WIDE, _WIDE]), np.zeros((2, size)), roots)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        which = _pick(self.weights, count, rng)
        e = rng.standard_normal((count, self.centres.shape[1]))
        e *= np.sqrt(_DF / rng.chisquare(_DF, count))[:, None]
        return self.centres[which] + _apply(self.roots[which], e)

    def log_parts(self, e: Floats) -> tuple[Floats, Floats]:
        """Each component's weighted log density and squared distance, as (component, point)."""
        size = e.shape[1]
        distance = (((e - self.centres[:, None]) @ np.linalg.inv(self.roots)) ** 2).sum(axis=-1)
        constant = gammaln((_DF + size) / 2) - gammaln(_DF / 2) - size / 2 * math.log(_DF * math.pi)
        level = constant + np.log(self.weights) - np.linalg.slogdet(self.roots)[1]
        return level[:, None] - (_DF + size) / 2 * np.log1p(distance / _DF), distance

    @classmethod
    def fitted(cls, e: Floats, weights: Floats, rng: np.random.Generator) -> "_Shape":
        """Weighted EM, where `weights` sum to their effective number. Components are shrunk to
        the standard t, which also stays in the mixture in case the draws missed something."""
        size = e.shape[1]
        pull, unit = 2.0 * size + 4, np.eye(size)
        count = int(np.clip(weights.sum() / (12 * size), 1, _COMPONENTS))
        shape = cls(np.ones(count), 0.5 * e[_pick(weights, count, rng)], np.stack([unit] * count))
        for _ in range(10):
            log_parts, distance = shape.log_parts(e)
            share = softmax(log_parts, axis=0) * weights
            robust = share * (_DF + size) / (_DF + distance)
            centres = robust @ e / (robust.sum(axis=1)[:, None] + 1)
            offsets = e - centres[:, None]
            scatter = (offsets * robust[..., None]).swapaxes(1, 2) @ offsets + pull * unit
            total = share.sum(axis=1)
            shape = cls(total + 1, centres, _power(scatter / (total + pull)[:, None, None], 0.5))
        standard = cls.standard(size)
        return cls(
            np.append((1 - _DEFENCE) * shape.weights / shape.weights.sum(), [_DEFENCE / 2] * 2),
            np.vstack([shape.centres, standard.centres]),
            np.concatenate([shape.roots, standard.roots]),
        )


@dataclass(frozen=True, eq=False)
class Proposal:
    """`cell` and `within` give each state's cell, and its share of that cell's prior."""

    cell: Ints
    within: Floats
    chances: Floats
    centres: Floats
    roots: Floats
    shape: _Shape
    warp: Warp

    @classmethod
    def laplace(
        cls,
        cell: Ints,
        log_prior: Floats,
        modes: Floats,
        heights: Floats,
        hessians: Floats,
        warp: Warp,
    ) -> "Proposal":
        """From each state's log prior, and each cell's maximum of the density without it."""
        prior = np.exp(log_prior - log_prior.max())
        totals = np.bincount(cell, prior)
        with np.errstate(divide="ignore"):
            chances = softmax(cls.log_evidence(heights, hessians) + np.log(totals))
        within = prior / np.maximum(totals, 1e-300)[cell]
        warped = np.exp(warp.log_slopes(modes))[:, :, None] * cls.root_of(hessians)
        roots = _power(warped @ warped.swapaxes(1, 2), 0.5, 1e-24)
        chances, shape = _with_floor(chances, totals > 0), _Shape.standard(modes.shape[1])
        return cls(cell, within, chances, warp.forward(modes), roots, shape, warp)

    @classmethod
    def log_evidence(cls, heights: Floats, hessians: Floats) -> Floats:
        """Laplace's approximation in each cell, up to a constant."""
        volumes = np.linalg.slogdet(cls.root_of(hessians))[1]
        return np.where(np.isnan(heights), -np.inf, heights) + volumes

    @staticmethod
    def root_of(hessians: Floats) -> Floats:
        """The root of the covariance that a Hessian implies, made proper where it is flat."""
        return _power(-np.nan_to_num(hessians), -0.5, _WIDEST_SD**-2)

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
        return _pick(self.state_chances, count, rng)

    def standardise(self, states: Ints, z: Floats) -> Floats:
        cell = self.cell[states]
        return _apply(self._inverse_roots[cell], self.warp.forward(z) - self.centres[cell])

    def place(self, states: Ints, e: Floats) -> Floats:
        cell = self.cell[states]
        return self.warp.backward(self.centres[cell] + _apply(self.roots[cell], e))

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

        shift = shrunk(e, np.zeros(size))
        offsets = e - shift[cell]
        squares = (offsets[:, :, None] * offsets[:, None, :]).reshape(len(e), -1)
        spread = shrunk(squares, np.eye(size).ravel()).reshape(cells, size, size)
        chances = (total + 20 * self.chances) / (total.sum() + 20)
        moved = replace(
            self,
            chances=_with_floor(chances, self.chances > 0),
            centres=self.centres + _apply(self.roots, shift),
            roots=_power(self.roots @ spread @ self.roots, 0.5, 1e-24),
        )
        return replace(moved, shape=_Shape.fitted(moved.standardise(states, z), weights, rng))
