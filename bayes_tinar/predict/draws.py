"""Weighted parameter draws of one model: the input to every prediction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_tinar.data.series import CountSeries
from bayes_tinar.model import structure
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.problem import Problem


def systematic(weights: Floats, count: int, offset: float = 0.5) -> Ints:
    """`count` positions, each chosen in proportion to its weight, with the least noise."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, (np.arange(count) + offset) * (cumulative[-1] / count))


@dataclass(frozen=True, eq=False)
class Draws:
    """Rows of (theta, r, R). The weights sum to this model's share of the prediction."""

    problem: Problem
    theta: Floats
    r: Ints
    R: Ints
    weights: Floats

    @classmethod
    def distinct(cls, problem: Problem, theta: Floats, r: Ints, R: Ints) -> "Draws":
        """Equally weighted draws, with repeats merged."""
        table = np.column_stack([R, r, theta])
        _, first, repeats = np.unique(table, axis=0, return_index=True, return_counts=True)
        order = np.argsort(first)
        keep = first[order]
        return cls(problem, theta[keep], r[keep], R[keep], repeats[order] / len(theta))

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, which: slice | Ints) -> "Draws":
        parts = (self.theta, self.r, self.R, self.weights)
        return Draws(self.problem, *(part[which] for part in parts))  # type: ignore[arg-type]

    @property
    def share(self) -> float:
        return float(self.weights.sum())

    def resampled(self, count: int) -> "Draws":
        """`count` equally weighted draws with the same share."""
        chosen = self[systematic(self.weights, count)]
        return replace(chosen, weights=np.full(count, self.share / count))

    def at_most(self, count: int) -> "Draws":
        return self if len(self) <= count else self.resampled(count)

    def paths(self, history: CountSeries, position: int) -> structure.Paths:
        """One path per draw, standing at an observed position of `history`."""
        known = history.values[: position + 1]
        return structure.start_paths(
            self.problem.layout.structure, self.theta, self.r, self.R, known
        )


Mixture = Sequence[Draws]
