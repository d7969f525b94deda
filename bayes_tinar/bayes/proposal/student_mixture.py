"""A mixture of multivariate Student t laws: the proposal's shape in standardised coordinates."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln, softmax

from bayes_tinar.model.compiled import Floats, Ints

_DF = 6.0  # tails heavy enough to bound the weights, at a small cost in the middle
_COMPONENTS = 4  # a pilot of a few thousand draws cannot fit more
# The share of each standard component that is kept, in case the pilot missed something.
_DEFENCE = 0.06
_WIDE = 0.1  # the wide component's share: enough to visit a long tail in a pilot
# In many dimensions a heavy tail in all of them at once wastes most draws. Each weakly known
# parameter gets a component of its own instead, this many times as wide along it.
_STRETCH, _STRETCHED_DF = 2.5, 20.0


def matrix_power(matrices: Floats, power: float, floor: float = 1e-12) -> Floats:
    """A power of symmetric matrices whose eigenvalues are raised to `floor`.

    They are also raised to the rounding error of the largest, so that a root has an inverse.
    """
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, np.maximum(floor, np.finfo(float).eps * values[..., -1:]))
    return (vectors * values[..., None, :] ** power) @ vectors.swapaxes(-1, -2)


def apply(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def apply_chosen(matrices: Floats, chosen: Ints, vectors: Floats) -> Floats:
    return vectors @ matrices[0].T if len(matrices) == 1 else apply(matrices[chosen], vectors)


def pick(chances: Floats, count: int, rng: np.random.Generator) -> Ints:
    cumulative = chances.cumsum()
    return cumulative.searchsorted(rng.random(count) * cumulative[-1], side="right")


@dataclass(frozen=True, eq=False)
class StudentMixture:
    """A mixture of multivariate t laws."""

    weights: Floats
    centres: Floats
    roots: Floats
    df: float = _DF

    @classmethod
    def standard(cls, size: int) -> "StudentMixture":
        """A standard t, and a wide one for the long tail of a parameter near its bound."""
        roots = np.stack([np.eye(size), (1 + 3 / size) * np.eye(size)])
        return cls(np.array([1 - _WIDE, _WIDE]), np.zeros((2, size)), roots)

    @classmethod
    def stretched(cls, directions: Floats) -> "StudentMixture":
        """Half a standard law, and half laws that are each wide in one of the `directions`."""
        (count, size), norms = directions.shape, (directions**2).sum(axis=1)[:, None, None]
        wide = (_STRETCH - 1) * directions[:, :, None] * directions[:, None, :] / norms
        roots = np.eye(size) + np.concatenate([0 * wide[:1], wide])
        weights = np.append(0.5, np.full(count, 0.5 / count))
        return cls(weights, np.zeros((count + 1, size)), roots, _STRETCHED_DF)

    def joined(self, weight: float, centre: Floats, root: Floats) -> "StudentMixture":
        weights = np.append((1 - weight) * self.weights, weight)
        return StudentMixture(
            weights, np.vstack([self.centres, centre]), np.vstack([self.roots, [root]]), self.df
        )

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        which = pick(self.weights, count, rng)
        e = rng.standard_normal((count, self.centres.shape[1]))
        e *= np.sqrt(self.df / rng.chisquare(self.df, count))[:, None]
        for k, (centre, root) in enumerate(zip(self.centres, self.roots, strict=True)):
            e[which == k] = centre + e[which == k] @ root.T
        return e

    def log_parts(self, e: Floats) -> tuple[Floats, Floats]:
        """Each component's weighted log density and squared distance, as (component, point)."""
        size = e.shape[1]
        distance = (((e - self.centres[:, None]) @ np.linalg.inv(self.roots)) ** 2).sum(axis=-1)
        constant = (
            gammaln((self.df + size) / 2)
            - gammaln(self.df / 2)
            - size / 2 * math.log(self.df * math.pi)
        )
        level = constant + np.log(self.weights) - np.linalg.slogdet(self.roots)[1]
        return level[:, None] - (self.df + size) / 2 * np.log1p(distance / self.df), distance

    @classmethod
    def fitted(cls, e: Floats, weights: Floats, rng: np.random.Generator) -> "StudentMixture":
        """Weighted EM, where `weights` sum to their effective number. Components are shrunk to
        the standard t, which also stays in the mixture in case the draws missed something."""
        size = e.shape[1]
        pull, unit = 2.0 * size + 4, np.eye(size)
        count = int(np.clip(weights.sum() / (12 * size), 1, _COMPONENTS))
        shape = cls(np.ones(count), 0.5 * e[pick(weights, count, rng)], np.stack([unit] * count))
        for _ in range(10):
            log_parts, distance = shape.log_parts(e)
            share = softmax(log_parts, axis=0) * weights
            robust = share * (_DF + size) / (_DF + distance)
            centres = robust @ e / (robust.sum(axis=1)[:, None] + 1)
            offsets = e - centres[:, None]
            scatter = (offsets * robust[..., None]).swapaxes(1, 2) @ offsets + pull * unit
            total = share.sum(axis=1)
            shape = cls(
                total + 1, centres, matrix_power(scatter / (total + pull)[:, None, None], 0.5)
            )
        shape = replace(shape, weights=shape.weights / shape.weights.sum())
        for root in cls.standard(size).roots:
            shape = shape.joined(_DEFENCE, np.zeros(size), root)
        return shape
