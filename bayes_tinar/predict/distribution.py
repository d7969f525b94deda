"""One distribution on the counts, its summaries and its scores."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints

# The 23 levels that the influenza and COVID-19 forecast hubs ask for.
HUB_LEVELS = (0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99)


class Distribution(NamedTuple):
    """Increasing `counts` with their probabilities. `raw` marks a histogram of simulated values."""

    counts: Ints
    probabilities: Floats
    raw: bool = False

    @classmethod
    def from_row(cls, row: Floats) -> "Distribution":
        counts = np.flatnonzero(row)
        return cls(counts, row[counts])

    @classmethod
    def of(cls, values: Ints, weight: float) -> "Distribution":
        """The histogram of simulated values that each have this weight."""
        counts, numbers = np.unique(values, return_counts=True)
        return cls(counts, (numbers * weight).astype(float), raw=True)

    @classmethod
    def total(cls, parts: Sequence["Distribution"]) -> "Distribution":
        """The sum of parts that each hold their share of the probability."""
        if len(parts) == 1:
            return parts[0]
        counts, where = np.unique(np.concatenate([p.counts for p in parts]), return_inverse=True)
        mass = np.bincount(where, np.concatenate([p.probabilities for p in parts]))
        return cls(counts, mass.astype(float), any(p.raw for p in parts))

    def times(self, factor: float) -> "Distribution":
        return self._replace(probabilities=self.probabilities * factor)

    def mean(self) -> float:
        return float((self.counts * self.probabilities).sum() / self.probabilities.sum())

    def mode(self) -> int:
        """A sparse histogram's highest bar is noise, so it gives the middle of its densest 15%."""
        top = self.probabilities.max()
        if self.raw and top < min(0.01, 50 * self.probabilities.min()):
            starts = np.linspace(0.005, 0.845, 85)
            widths = self.quantiles(starts + 0.15) - self.quantiles(starts)
            return self.quantile(starts[widths.argmin()] + 0.075)
        return int(self.counts[self.probabilities.argmax()])

    def quantile(self, level: float) -> int:
        return int(self.quantiles([level])[0])

    def quantiles(self, levels: Sequence[float] | Floats) -> Ints:
        positions = self.probabilities.cumsum().searchsorted(np.subtract(levels, 1e-12))
        return self.counts[np.minimum(positions, len(self.counts) - 1)]

    def weighted_interval_score(self, observed: int) -> float:
        """Bracher and others (2021): twice the mean quantile loss at the hubs' levels."""
        excess = self.quantiles(HUB_LEVELS) - observed
        return float(2 * np.mean(((excess > 0) - np.array(HUB_LEVELS)) * excess))

    def interval(self, level: float) -> tuple[int, int]:
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)

    def nearest_interval(self, level: float) -> tuple[int, int]:
        """The equal-tailed interval, less any end count whose loss brings its probability nearer
        to `level`. Over a few counts, it would otherwise hold far more."""
        low, high = self.counts.searchsorted(self.interval(level))
        median = self.counts.searchsorted(self.quantile(0.5))
        ends = [(a, b) for a in (low, low + 1) for b in (high, high - 1) if a <= median <= b]
        a, b = min(ends, key=lambda e: abs(self.probabilities[e[0] : e[1] + 1].sum() - level))
        return int(self.counts[a]), int(self.counts[b])

    def above(self, count: float) -> float:
        return min(float(self.probabilities[self.counts > count].sum()), 1.0)

    def below(self, count: int) -> float:
        return min(float(self.probabilities[self.counts < count].sum()), 1.0)

    def at(self, count: int) -> float:
        return float(self.probabilities[self.counts == count].sum())

    def ranked_probability_score(self, observed: int) -> float:
        """The sum over k of (F(k) - [observed <= k])^2."""
        knots = np.union1d(self.counts, [observed])
        cdf = np.append(0.0, self.probabilities.cumsum())[self.counts.searchsorted(knots, "right")]
        return float(((cdf - (knots >= observed))[:-1] ** 2 * np.diff(knots)).sum())
