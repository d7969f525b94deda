"""The candidates for (r, R), and which of them the data cannot tell apart."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import cast

import numpy as np

from bayes_tinar.data.errors import InputError, Message
from bayes_tinar.model.compiled import Flags, Floats, Ints
from bayes_tinar.model.regimes import DELAY, NO_THRESHOLD, SWITCH, THRESHOLD, UPPER, cut_at

_WIDEST_RANGE = 1_000_001  # an array over this many counts takes 8 MB
_MOST_LEVELS = 100  # they then lie under a percentile apart
_USUAL_PAIRED, _MOST_PAIRED = 300, 1_000  # candidates; their pairs are half of the square


class Cells:
    """Every pair of a candidate R and r is a *state*, in the order of R, then r.

    Thresholds between the same two observed drivers give the same likelihood. They share a *cut*,
    the number of sorted rows at or below them, and with an R that makes one *cell*.

    With two thresholds, each of their `pairs` of places among the `r_values` takes the role of an
    r. Their cuts are only numbered, in an order in which neighbours differ in few rows.
    """

    def __init__(
        self, r_values: Ints, R_values: Ints, drivers: Ints, delay: int = 1,
        pairs: Ints | None = None,
    ) -> None:  # fmt: skip
        self.delay, self.pairs, self._end = delay, pairs, len(drivers)
        self.r_values, self.R_values, self._drivers = r_values, R_values, drivers
        self._cut_of_r = cuts = cut_at(drivers, r_values)
        if pairs is None:
            self.lower = self.upper = r_values
            self.cuts = cuts if len(cuts) == 1 else np.array(list(dict.fromkeys(cuts.tolist())))
            self._first = cuts.searchsorted(self.cuts)
        else:
            self.lower, self.upper = r_values[pairs.T]
            low, high = np.unique(cuts, return_inverse=True)[1][pairs.T]
            back_and_forth = 2 * len(cuts) * low + np.where(low % 2, -high, high)
            _, self._first, number = np.unique(back_and_forth, True, True)
            self.cuts, self._cut_of_r = 1 + np.arange(len(self._first)), 1 + number
            self._end = len(self.cuts) + 1

    @property
    def divides(self) -> Flags:
        """Whether each r leaves some rows in every regime."""
        return (self._cut_of_r > 0) & (self._cut_of_r < self._end)

    @property
    def usable(self) -> Flags:
        """`divides` for each state."""
        return np.tile(self.divides, len(self.R_values))

    @property
    def all_split(self) -> bool:
        return bool(self.cuts[0] > 0 and self.cuts[-1] < self._end)

    def _splits(self, which: Ints | slice) -> Ints:
        lower, R = self.lower[which], self.R_values
        out = np.empty((len(R), len(lower), 4), np.int64)
        out[..., THRESHOLD], out[..., UPPER] = lower, self.upper[which]
        out[..., SWITCH], out[..., DELAY] = R[:, None], self.delay
        return out.reshape(-1, 4)

    @cached_property
    def splits(self) -> Ints:
        """That of each state."""
        return self._splits(slice(None))

    @property
    def cell(self) -> Ints:
        """The cell of each state."""
        place = self.cuts.searchsorted(self._cut_of_r)
        return (len(self.cuts) * np.arange(len(self.R_values))[:, None] + place).ravel()

    def place_of(self, splits: Ints) -> Ints:
        """That of each one's r, or of its pair."""
        place = self.r_values.searchsorted(splits.T[THRESHOLD])
        if self.pairs is None:
            return place
        keys = self.pairs @ [len(self.r_values), 1]
        upper = self.r_values.searchsorted(splits.T[UPPER])
        return np.asarray(keys.searchsorted(place * len(self.r_values) + upper))

    def state_of(self, splits: Ints) -> Ints:
        side = self.R_values.searchsorted(splits.T[SWITCH])
        return side * len(self.lower) + self.place_of(splits)

    @cached_property
    def examples(self) -> Ints:
        """Each cell's split with the smallest r."""
        return self._splits(self._first)

    @property
    def chains(self) -> list[Ints]:
        """The `examples`, in runs along which only r changes."""
        return list(self.examples.reshape(len(self.R_values), -1, 4))

    def log_prior(self, probabilities: Mapping[str, Floats]) -> Floats:
        """That of each state, from those of the candidates for r, R and the delay."""
        with np.errstate(divide="ignore"):
            return sum(np.log(probabilities[n])[at] for n, at in self.places.items())  # type: ignore[return-value]

    @cached_property
    def places(self) -> dict[str, Ints]:
        """By name, each state's place among the candidates."""
        shape = len(self.R_values), len(self.lower)
        grid = np.indices((len(self.splits) // math.prod(shape), *shape))
        return dict(zip(("delay", "R", "r"), grid.reshape(3, -1), strict=True))

    def leaders(self, gain: Floats, margin: float) -> list[int]:
        """The cells within `margin` of the largest gain, by r and then R. None has an empty regime
        if another will do."""
        usable: Floats = gain.reshape(-1, len(self.cuts))
        if len(self.cuts) > 1 and not self.all_split:
            usable = np.where((self.cuts > 0) & (self.cuts < self._end), usable, np.nan)
        usable = np.fmax(usable, -np.inf).ravel()
        near = (usable >= usable.max() - margin).nonzero()[0].tolist()
        return sorted(near, key=lambda cell: self._first[cell % len(self.cuts)])

    def why_empty(self) -> Message:
        """Name the candidates that leave a regime empty."""
        empty, low, high = self.r_values[~self.divides], self._drivers[0], self._drivers[-1]
        which = (
            f"r = {empty[0]:,} leaves"
            if len(empty) == 1
            else f"{len(empty):,} of the candidates for r, such as {empty[-1]:,}, leave"
        )
        return Message(
            f"{which} a regime empty: previous counts run from {low:,} to {high:,}, so only r "
            f"from {low:,} to {high - 1:,} splits them.",
            "empty_regime",
        )


class DelayedCells(Cells):
    """The states and the cells of several delays, one delay after another.

    They share their candidates. What concerns cuts is the first delay's.
    """

    def __init__(self, parts: Sequence[Cells]) -> None:
        vars(self).update(vars(parts[0]), splits=np.vstack([part.splits for part in parts]))
        self.parts, self.examples = parts, np.vstack([part.examples for part in parts])

    @property
    def chains(self) -> list[Ints]:
        return [chain for part in self.parts for chain in part.chains]

    @property
    def usable(self) -> Flags:
        return np.concatenate([part.usable for part in self.parts])

    @property
    def cell(self) -> Ints:
        starts = np.cumsum([0, *(len(part.cuts) * len(part.R_values) for part in self.parts)])
        return np.concatenate([p.cell + at for p, at in zip(self.parts, starts, strict=False)])

    def state_of(self, splits: Ints) -> Ints:
        place = np.searchsorted([part.delay for part in self.parts], splits.T[DELAY])
        return super().state_of(splits) + place * len(self.lower) * len(self.R_values)


def make_single(drivers: Ints) -> Cells:
    """The one cell of a model with no threshold."""
    return Cells(np.array([NO_THRESHOLD]), np.zeros(1, np.int64), drivers)


def default_levels(driver: Floats) -> Floats:
    """A covariate's values from its 10% to its 90% quantile, evenly spread by rank."""
    levels = np.quantile(driver, np.linspace(0.1, 0.9, _MOST_LEVELS), method="lower")
    return np.unique(np.minimum(levels, driver[driver < driver.max()].max()))


def _deciles(values: Ints) -> list[int]:
    """The 10% and 90% quantiles of the counts, as NumPy defines them, rounded to whole numbers."""
    if values.max() > _WIDEST_RANGE:
        return [math.floor(q + 0.5) for q in np.quantile(values[values >= 0], (0.1, 0.9))]
    cumulative, found = np.bincount(values + 1)[1:].cumsum(), []
    for level in (0.1, 0.9):
        position = level * (int(cumulative[-1]) - 1)
        below = math.floor(position)
        low, high = cumulative.searchsorted((below, below + 1), side="right").tolist()
        found.append(math.floor(low + (position - below) * (high - low) + 0.5))
    return found


def default_range(previous: Ints, values: Ints) -> range:
    """The integers from the 10% to the 90% quantile that leave neither regime empty.

    r = 0 is left out where another will do: a regime of zeros has nothing to thin.
    """
    highest = int(previous[-1]) - 1
    lowest = min(max(int(previous[0]), 1), highest)
    low, high = (min(max(q, lowest), highest) for q in _deciles(values))
    return range(low, high + 1)


def default_for_pairs(previous: Ints, values: Ints) -> Sequence[int]:
    """`default_range`; or where that is long, the drivers within it, evenly spread by rank."""
    if len(every := default_range(previous, values)) <= _USUAL_PAIRED:
        return every
    inside = np.union1d(every[0], previous[(previous >= every[0]) & (previous <= every[-1])])
    return inside[:: -(-len(inside) // _USUAL_PAIRED)].tolist()  # type: ignore[no-any-return]


def make_pairs(
    r: object, R: int | None, drivers: Sequence[Ints], seen: Ints, delay: int, hysteresis: bool
) -> Cells:
    """The cells of two thresholds. A pair must leave no regime empty under any delay's `drivers`,
    which are in the order of time. Hysteresis also depends on the others that are `seen`."""
    r_values = _candidates(cast(Sequence[int], r), seen)
    if len(r_values) > _MOST_PAIRED:
        raise InputError(
            f"Two thresholds take at most {_MOST_PAIRED:,} candidates, not {len(r_values):,}. Give "
            "r a step, as in range(100, 5000, 20)."
        )
    pairs = np.column_stack(np.triu_indices(len(r_values), 0 if hysteresis else 1))
    for own in drivers:
        low, high = cut_at(np.sort(own), r_values)[pairs.T]
        below = (
            (low > 0) | (own[0] <= r_values[pairs[:, 1]])
            if hysteresis
            else (low > 0) & (low < high)
        )
        pairs = pairs[below & (high < len(own))]
    if not len(pairs):
        cause = (
            f"No two of the candidates for r leave a step in every regime: they run from "
            f"{r_values[0]:,} to {r_values[-1]:,}, and the drivers from {seen[0]:,} to "
            f"{seen[-1]:,}."
        )
        raise InputError(Message(cause, "no_split"))
    return Cells(r_values, np.arange(2) if R is None else np.array([R]), seen, delay, pairs)


def _candidates(r: int | Sequence[int], drivers: Ints) -> Ints:
    """Of a range that is too wide to list, those at which the split changes."""
    if not isinstance(r, range):
        return np.array(r, ndmin=1)
    if len(r) <= _WIDEST_RANGE:
        return np.arange(r.start, r.stop, r.step)
    inside = drivers[(drivers > r[0]) & (drivers <= r[-1])]
    return np.union1d(r[0], inside + (r[0] - inside) % r.step)


def make_cells(r: object, R: int | None, drivers: Ints, values: Ints, delay: int) -> Cells:
    """The cells for a model's r and R, given the sorted drivers."""
    if drivers[0] == drivers[-1]:
        which = "previous count" if delay == 1 else f"count {delay} steps back"
        cause = f"Every {which} is {drivers[0]:,}, so any r leaves a regime empty."
        raise InputError(Message(cause, "no_split", "Use INAR(), which has no threshold."))
    given = default_range(drivers, values) if r is None else cast(Sequence[int], r)
    cells = Cells(
        _candidates(given, drivers), np.arange(2) if R is None else np.array([R]), drivers, delay
    )
    if not (cells.all_split or cells.divides.any()):
        raise InputError(cells.why_empty())
    return cells
