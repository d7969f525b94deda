"""A thinning or an innovation law, and what follows from its log pmf alone.

A law is asked about *keys*. Each is a row of the count that is thinned, the rate, and any shapes.
An innovation's count is 1 and its rate is lam, so the mean is always the count times the rate.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np
from scipy.special import expit, logit

from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.parameters import Kind, Parameter

COUNT, RATE = range(2)
PHI, LAM = Parameter("phi", Kind.RATE), Parameter("lam", Kind.INTENSITY)
_STEP = 2e-4  # on the log or logit scale; the score is then good to 8 digits, the Hessian to 5
_AT_ONCE = 500_000  # probabilities in one call
_LOST = 1e-12
_FARTHEST = 2**17  # from the mean, besides fifty times the mean


def ranges(starts: Ints | int, lengths: Ints) -> Ints:
    """range(start, start + length) for each, end to end."""
    ends = lengths.cumsum()
    return np.asarray(np.arange(lengths.sum()) + np.repeat(starts - ends + lengths, lengths))


def unconstrained(x: Floats, low: float, high: float) -> tuple[Floats, Floats, Floats]:
    """z on the real line, dx / dz, and the derivative of its log."""
    if high - low < math.inf:
        share = ((x - low) / (high - low)).clip(1e-13, 1 - 1e-13)
        return logit(share), (high - low) * share * (1 - share), 1 - 2 * share
    if low == -math.inf and high == math.inf:
        return np.arcsinh(x), np.hypot(1, x), x / np.hypot(1, x)
    distance = np.maximum(x - low if low > -math.inf else high - x, 1e-100)
    return np.log(distance), distance if low > -math.inf else -distance, np.ones(len(x))


def constrained(z: Floats, low: float, high: float) -> Floats:
    """The inverse of `unconstrained`."""
    if high - low < math.inf:
        return np.asarray(low + (high - low) * expit(z))
    if low == -math.inf and high == math.inf:
        return np.sinh(z)
    return low + np.exp(z) if low > -math.inf else high - np.exp(z)


@lru_cache
def _stencil(size: int) -> Floats:
    """The centre, a step each way along each axis, and then along each diagonal of two axes."""
    axes = np.eye(size)
    steps = [*axes, *(a + b for a, b in combinations(axes, 2))]
    return _STEP * np.array([np.zeros(size), *(sign * s for s in steps for sign in (1, -1))])


@dataclass(frozen=True, eq=False)
class Law:
    """A subclass gives `logpmf`, and may override the rest for speed.

    A `bounded` thinning leaves no more than there were. Each of the `limits` is a simpler law, with
    the values at which it is that one, unless they are 0.
    """

    name: str | None
    thins: bool
    parameters: tuple[Parameter, ...] = ()
    bounded: bool = False
    limits: tuple[tuple[str | None, dict[str, float]], ...] = ()
    _tables: dict[tuple[float, ...], tuple[Ints, Floats]] = field(default_factory=dict, init=False)

    @property
    def form(self) -> tuple[float, ...] | None:
        """Any constants that make it a case of the compiled family."""
        return None

    @property
    def has_size(self) -> bool:
        """Whether it has a size that a recursion can move."""
        return False

    @cached_property
    def excess(self) -> float:
        """An innovation's variance beyond Poisson's, over lam squared, at typical values."""
        shapes = [constrained(np.zeros(1), *domain)[0] for domain in self.domains[1:]]
        return max(float(self.variance(np.array([[1, 5.0, *shapes]]))[0] - 5) / 25, 0.0)

    @cached_property
    def domains(self) -> list[tuple[float, float]]:
        """Those of the rate and the shapes."""
        return [p.domain for p in (PHI if self.thins else LAM, *self.parameters)]

    def logpmf(self, keys: Floats, owner: Ints, values: Ints) -> Floats:
        """log P(value) under its `owner` among the keys, whose counts are above 0."""
        raise NotImplementedError

    def expand(self, keys: Floats, owner: Ints, values: Ints) -> Floats:
        """Rows of log P, its score, and its Hessian in the rate and the shapes, by central
        differences."""
        size, stencil = len(self.domains), _stencil(len(self.domains))
        moved = np.repeat(keys[None], len(stencil), axis=0)
        slopes, bends = np.empty((2, size, len(keys)))
        for k, domain in enumerate(self.domains):
            z, slopes[k], bends[k] = unconstrained(keys[:, RATE + k], *domain)
            moved[..., RATE + k] = constrained(z + stencil[:, k, None], *domain)
        owners = (len(keys) * np.arange(len(stencil))[:, None] + owner).ravel()
        f = self.logpmf(moved.reshape(-1, keys.shape[1]), owners, np.tile(values, len(stencil)))
        f, slopes, bends = f.reshape(len(stencil), -1), slopes[:, owner], bends[:, owner]
        out = np.empty((1 + size + size * size, len(values)))
        score, hessian = out[1 : 1 + size], out[1 + size :].reshape(size, size, -1)
        with np.errstate(all="ignore"):
            first = (f[1 : 2 * size : 2] - f[2 : 2 * size + 1 : 2]) / (2 * _STEP)
            second = (f[1::2] + f[2::2] - 2 * f[0]) / _STEP**2
            hessian[range(size), range(size)] = second[:size] - first * bends
            for k, (a, b) in enumerate(combinations(range(size), 2), size):
                hessian[a, b] = hessian[b, a] = (second[k] - second[a] - second[b]) / 2
            score[:] = first / slopes
            hessian /= slopes * slopes[:, None]
        out[~np.isfinite(out)] = 0.0
        out[0] = f[0]
        return out.T

    def outwards(self, keys: Floats, wanted: Floats) -> Iterator[tuple[Ints, Ints, Floats, Floats]]:
        """Ever wider rings of counts about each key's mean, until they hold its `wanted` mass: some
        keys, their (key, count) counts, the probabilities, and the mass before them."""
        centre = (keys[:, COUNT] * keys[:, RATE]).round().astype(np.int64)
        mass, going = np.zeros(len(keys)), np.arange(len(keys))
        inner, outer = 0, int(4 + 2 * math.sqrt(centre.max(initial=0)))
        while len(going):
            offsets, again = np.r_[inner:outer, -outer:-inner], []
            for some in np.array_split(going, -(-len(going) * len(offsets) // _AT_ONCE) or 1):
                counts = centre[some, None] + offsets
                inside = (counts >= 0) & (counts <= keys[some, :1] if self.bounded else True)
                pmf = np.zeros(counts.shape)
                pmf[inside] = np.exp(self.logpmf(keys[some], inside.nonzero()[0], counts[inside]))
                yield some, counts, pmf, mass[some]
                mass[some] += (added := pmf.sum(axis=1))
                rounding = (added < 1e-3 * _LOST) & (mass[some] > 1 - 1e-6)
                far = outer > _FARTHEST + 50 * centre[some]
                if len(lost := some[far & ~(mass[some] > 0.999)]):
                    raise InputError(
                        f"The law {self.name!r} sums to {mass[lost[0]]:.6g}, not 1, at "
                        f"{self.describe(keys[lost[0]])}."
                    )
                again.append(some[(mass[some] < wanted[some]) & ~rounding & ~far])
            going, inner, outer = np.concatenate(again), outer, 2 * outer

    def describe(self, key: Floats) -> str:
        names = ["i", "phi" if self.thins else "lam", *(p.name for p in self.parameters)]
        pairs = list(zip(names, key.tolist(), strict=False))[not self.thins :]
        return ", ".join(f"{name} = {value:.6g}" for name, value in pairs)

    def variance(self, keys: Floats) -> Floats:
        total, mean = np.zeros(len(keys)), keys[:, COUNT] * keys[:, RATE]
        for some, counts, pmf, _ in self.outwards(keys, np.full(len(keys), 1 - _LOST)):
            total[some] += (pmf * (counts - mean[some, None]) ** 2).sum(axis=1)
        return total

    def draw(self, keys: Floats, owner: Ints, rng: np.random.Generator) -> Ints:
        """A count for each `owner`, by inversion in the order of `outwards`."""
        u, wanted, place = rng.random(len(owner)), np.zeros(len(keys)), np.full(len(keys), -1)
        np.maximum.at(wanted, owner, u)
        out = (keys[owner, COUNT] * keys[owner, RATE]).round().astype(np.int64)
        left = np.arange(len(owner))
        for some, counts, pmf, before in self.outwards(keys, wanted):
            place[:], cumulative = -1, before[:, None] + pmf.cumsum(axis=1)
            place[some] = np.arange(len(some))
            at = place[owner[left]]
            found = (at >= 0) & (u[left] < cumulative[at, -1])
            # Each key's sums are set apart from the others', so that one search serves all.
            apart = (cumulative + 2 * np.arange(len(some))[:, None]).ravel()
            chosen = apart.searchsorted(u[left[found]] + 2 * at[found], "right")
            out[left[found]], left = counts.ravel()[chosen], left[~found]
        return out

    def draw_one(self, key: tuple[float, ...], rng: np.random.Generator) -> int:
        """For a lone path, which meets the same keys again and again."""
        if (table := self._tables.get(key)) is None:
            if len(self._tables) > 1_000:
                self._tables.clear()
            rings = list(self.outwards(np.array([key]), np.array([1 - _LOST])))
            counts, pmf = (np.concatenate([ring[k][0] for ring in rings]) for k in (1, 2))
            table = self._tables[key] = counts, pmf.cumsum()
        return int(table[0][table[1].searchsorted(rng.random() * table[1][-1], "right")])
