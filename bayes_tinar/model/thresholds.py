"""The candidates for (r, R), and which of them the data cannot tell apart."""

import math
from collections.abc import Sequence

import numpy as np

from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Ints


class Cells:
    """Every pair of a candidate R and r is a *state*, in the order of R, then r.

    Thresholds between the same two observed counts give the same likelihood. They share a *cut*,
    the number of sorted rows at or below them, and with an R that makes one *cell*.
    """

    def __init__(self, r_values: Ints, R_values: Ints, previous: Ints) -> None:
        self.r_values, self.R_values, self._previous = r_values, R_values, previous
        cuts = previous.searchsorted(r_values, side="right")
        self._cut_of_r = cuts
        self.cuts = cuts if len(cuts) == 1 else np.array(list(dict.fromkeys(cuts.tolist())))

    @property
    def splits(self) -> np.ndarray:
        """Whether each of `r_values` leaves some rows in both regimes."""
        return (self._cut_of_r > 0) & (self._cut_of_r < len(self._previous))

    @property
    def all_split(self) -> bool:
        return bool(self.cuts[0] > 0 and self.cuts[-1] < len(self._previous))

    @property
    def r(self) -> Ints:
        """r of each state."""
        return np.tile(self.r_values, len(self.R_values))

    @property
    def R(self) -> Ints:
        """R of each state."""
        return self.R_values.repeat(len(self.r_values))

    @property
    def cell(self) -> Ints:
        """The cell of each state."""
        place = self.cuts.searchsorted(self._cut_of_r)
        return (len(self.cuts) * np.arange(len(self.R_values))[:, None] + place).ravel()

    def state_of(self, r: Ints, R: Ints) -> Ints:
        return self.R_values.searchsorted(R) * len(self.r_values) + self.r_values.searchsorted(r)

    def why_empty(self) -> str:
        """Name the candidates that leave a regime empty."""
        empty, low, high = self.r_values[~self.splits], self._previous[0], self._previous[-1]
        which = (
            f"r = {empty[0]:,} leaves"
            if len(empty) == 1
            else f"{len(empty):,} of the candidates for r, such as {empty[-1]:,}, leave"
        )
        return (
            f"{which} a regime empty: previous counts run from {low:,} to {high:,}, so only r "
            f"from {low:,} to {high - 1:,} splits them."
        )


def _quantile(cumulative: Ints, level: float) -> int:
    """NumPy's default quantile from a cumulative histogram, rounded to a whole number."""
    position = level * (int(cumulative[-1]) - 1)
    below = math.floor(position)
    low, high = cumulative.searchsorted((below, below + 1), side="right").tolist()
    return math.floor(low + (position - below) * (high - low) + 0.5)


def default_thresholds(previous: Ints, histogram: Ints) -> Ints:
    """The integers from the 10% to the 90% quantile that leave neither regime empty.

    r = 0 is left out where another will do: a regime of zeros has nothing to thin.
    """
    highest = int(previous[-1]) - 1
    lowest = min(max(int(previous[0]), 1), highest)
    cumulative = histogram.cumsum()
    low, high = (min(max(_quantile(cumulative, q), lowest), highest) for q in (0.1, 0.9))
    return np.arange(low, high + 1)


def make_cells(
    r: int | Sequence[int] | None, R: int | None, previous: Ints, histogram: Ints
) -> Cells:
    """The cells for a model's r and R, given the sorted previous counts."""
    if previous[0] == previous[-1]:
        raise InputError(
            f"Every previous count is {previous[0]:,}, so any r leaves a regime empty. "
            "Use INAR(), which has no threshold."
        )
    r_values = default_thresholds(previous, histogram) if r is None else np.array(r, ndmin=1)
    cells = Cells(r_values, np.arange(2) if R is None else np.array([R]), previous)
    if not (cells.all_split or cells.splits.any()):
        raise InputError(cells.why_empty())
    return cells
