"""Weighted parameter draws of one model: the input to every prediction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.problem import Problem


def systematic(weights: Floats, count: int, offset: float = 0.5) -> Ints:
    """`count` positions, each chosen in proportion to its weight, with the least noise."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, (np.arange(count) + offset) * (cumulative[-1] / count))


@dataclass(frozen=True, eq=False)
class Draws:
    """Rows of theta and (r, R). The weights sum to this model's share of the next step. `later` is
    its share of each step after that, of which the last holds. `effort` scales the budgets of a
    forecast."""

    problem: Problem
    theta: Floats
    splits: Ints
    weights: Floats
    effort: float = 1.0
    later: tuple[float, ...] = ()

    @classmethod
    def distinct(cls, problem: Problem, theta: Floats, splits: Ints) -> "Draws":
        """Equally weighted draws, with repeats merged."""
        table = np.ascontiguousarray(np.column_stack([splits, theta]))
        rows = table.view(f"V{table[0].nbytes}")  # as bytes, they sort several times faster
        _, first, repeats = np.unique(rows, return_index=True, return_counts=True)
        order = np.argsort(first)
        return cls(problem, theta[first[order]], splits[first[order]], repeats[order] / len(theta))

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, which: slice | Ints) -> "Draws":
        return replace(
            self, theta=self.theta[which], splits=self.splits[which], weights=self.weights[which]
        )

    @property
    def share(self) -> float:
        return float(self.weights.sum())

    def shares(self, steps: int) -> Floats:
        return np.take((self.share, *self.later), np.arange(steps), mode="clip")

    def resampled(self, count: int) -> "Draws":
        """`count` equally weighted draws with the same share."""
        chosen = self[systematic(self.weights, count)]
        return replace(chosen, weights=np.full(count, self.share / count))

    def at_most(self, count: int) -> "Draws":
        return self if len(self) <= count else self.resampled(count)


Mixture = Sequence[Draws]
