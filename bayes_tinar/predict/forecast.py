"""A forecast: one distribution on the counts for each step ahead."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_tinar.data.absent import closed_steps
from bayes_tinar.data.arguments import (
    Seed,
    check_integer,
    check_level,
    check_levels,
    check_number,
    make_rng,
)
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Flags, Floats, Ints
from bayes_tinar.predict.display import Shown
from bayes_tinar.predict.distribution import HUB_LEVELS, Distribution
from bayes_tinar.predict.hub import last_days, step_ends
from bayes_tinar.predict.hub_config import Config
from bayes_tinar.predict.submission import submission
from bayes_tinar.predict.support import unsupported
from bayes_tinar.predict.totals import Blocks, calendar_blocks, equal_blocks

_MAX_CELLS = 50_000_000  # 400 MB
# This many paths give a total's mean to 0.2% of its sd. Long horizons share the values.
_TOTAL_PATHS, _TOTAL_VALUES = 200_000, 10_000_000

Simulator = Callable[[int, np.random.Generator], Ints]


def _block_sums(
    simulate: Simulator, steps: int, blocks: Blocks, count: int, rng: np.random.Generator
) -> Ints:
    """The paths come a chunk at a time, so that a total of totals keeps to the same memory."""
    sizes = np.diff([*range(0, count, max(_TOTAL_VALUES // steps, 1)), count]).tolist()
    *starts, end = blocks.edges.tolist()
    sums = np.hstack([np.add.reduceat(simulate(n, rng)[:end], starts) for n in sizes])
    sums[0] += blocks.known
    return sums


def _while_open(simulate: Simulator, closed: Flags, count: int, rng: np.random.Generator) -> Ints:
    return simulate(count, rng) * ~closed[:, None]


class Parts(NamedTuple):
    """What a forecast holds inside. `impute` gives the hidden counts of the history."""

    history: CountSeries
    steps: list[Distribution]
    simulate: Simulator
    impute: Callable[[], pd.DataFrame] | None


class Forecast(Shown):
    """The predictive distributions of the next counts. A result's `forecast` makes one.

    Attributes
    ----------
    index : pandas.Index
        The dates of the steps, which continue the series' index.
    method : str
        "exact" for powers of the transition matrix, averaged over the draws, or "simulation".
    note : str
        The method in words, with the reason for any simulation.
    warnings : tuple of str
        On any step that lies far above what the history and its growth support.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> forecast = bt.fit(bt.BiNB(), bt.datasets.load("strikes")).forecast(3)
    >>> list(forecast.to_frame().columns)
    ['mean', 'median', 'mode', 'lower', 'upper']
    """

    def __init__(
        self, history: CountSeries, steps: list[Distribution], why_simulated: str,
        simulate: Simulator, index: pd.Index | None = None, ends: pd.Index | None = None,
        impute: Callable[[], pd.DataFrame] | None = None,
    ) -> None:  # fmt: skip
        self.index = history.future_index(len(steps)) if index is None else index
        if shut := index is None and (closed := closed_steps(history, self.index)).any():
            zero = Distribution(np.zeros(1, np.int64), np.ones(1))
            steps = [
                zero if is_closed else one for one, is_closed in zip(steps, closed, strict=True)
            ]
            simulate = partial(_while_open, simulate, closed)
        self._history, self._steps, self._simulate = history, steps, simulate
        self._is_total = index is not None
        self.internal = Parts(history, steps, simulate, impute)
        # The last date of the past and of each step, which for a total is not the first.
        self._ends = step_ends(history.index, len(steps)) if ends is None else ends
        self.method = "simulation" if why_simulated else "exact"
        self.note = f"Simulated, because {why_simulated}." if why_simulated else "Exact."
        self.note += " Hours that never have a count are taken as closed." * bool(shut)

    @cached_property
    def warnings(self) -> tuple[Message, ...]:
        return () if self._is_total else (*unsupported(self._history, self._steps, self.index),)

    def __len__(self) -> int:
        return len(self._steps)

    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        noisy = ["mode"] * (self.method == "simulation")
        table = self.to_frame().drop(columns=noisy)
        return [f"Forecast with 90% intervals. {self.note}"], table.round(2)

    def _each(self, name: str, measure: Callable[[Distribution], float]) -> pd.Series:
        return pd.Series([measure(step) for step in self._steps], index=self.index, name=name)

    @property
    def history(self) -> pd.Series:
        """The series that the forecast continues."""
        return self._history.to_pandas()

    @cached_property
    def pmf(self) -> pd.DataFrame:
        """A row per step and a column per count, from 0 up."""
        width = max(int(step.counts[-1]) for step in self._steps) + 1
        if width * len(self) > _MAX_CELLS:
            raise InputError(
                f"The pmf table would have {len(self):,} rows of {width:,} counts. Ask for "
                "to_frame(), quantiles() or exceedance(), or distribution(step) for one step."
            )
        table: Floats = np.zeros((len(self), width))
        for row, step in zip(table, self._steps, strict=True):
            row[step.counts] = step.probabilities
        return pd.DataFrame(table, self.index, pd.RangeIndex(width, name="count"), copy=False)

    def distribution(self, step: int = 1) -> pd.Series:
        """The probabilities of the counts that carry mass, `step` steps ahead."""
        chosen = self._steps[check_integer("step", step, 1, len(self)) - 1]
        counts: Ints = chosen.counts
        return pd.Series(chosen.probabilities, pd.Index(counts, name="count"), name="probability")

    @property
    def lost_mass(self) -> float:
        """The most probability that any step loses to truncation; always under 1e-8."""
        return max(0.0, *(1 - float(step.probabilities.sum()) for step in self._steps))

    @property
    def mean(self) -> pd.Series:
        """The expected count at each step."""
        return self._each("mean", Distribution.mean)

    @property
    def median(self) -> pd.Series:
        """The smallest count with at least half of the probability at or below it."""
        return self._each("median", lambda step: step.quantile(0.5))

    @property
    def mode(self) -> pd.Series:
        """The most likely count. It is noisy where counts are simulated, and is then not shown."""
        return self._each("mode", Distribution.mode)

    def interval(self, level: float = 0.9) -> pd.DataFrame:
        """Equal-tailed intervals. `lower` to `upper`, both included, holds at least `level`."""
        level = check_level(level)
        if level > 1 - 1e-8:
            raise InputError(
                f"level must be at most 1 - 1e-8, since tails are trimmed; got {level}."
            )
        ends = [step.interval(level) for step in self._steps]
        return pd.DataFrame(ends, index=self.index, columns=["lower", "upper"])

    def quantiles(self, levels: float | Iterable[float]) -> pd.DataFrame:
        """A row per step and a column per level: the smallest count with that much at or below."""
        chosen = check_levels(levels)
        return pd.DataFrame([step.quantiles(chosen) for step in self._steps], self.index, chosen)

    def paths(self, n: int = 1_000, *, random_seed: Seed = None) -> pd.DataFrame:
        """A row per step and a column per simulated path, each from a parameter draw of its own."""
        n = check_integer("n", n, 1, _MAX_CELLS // len(self))
        return pd.DataFrame(self._simulate(n, make_rng(random_seed)), self.index)

    def total(self, every: int | str | None = None, *, random_seed: Seed = 0) -> "Forecast":
        """The forecast of the sum of all steps, or of each block of `every`, dated by its start.

        It comes from whole paths, so it carries the dependence between steps and the uncertainty
        in the parameters. Steps that fill no whole block are left out, with a warning.

        `every` may also be "week" (from Monday), "month", "quarter" or "year". The first of those
        includes its counts that are already known.

        Examples
        --------
        >>> import bayes_tinar as bt
        >>> forecast = bt.fit(bt.INAR(), bt.datasets.load("strikes")).forecast(6)
        >>> forecast.total(every=3).index.astype(str).tolist()
        ['1977-01', '1977-04']
        """
        if isinstance(every, str):
            blocks = calendar_blocks(self._history, len(self), every)
        else:
            every = len(self) if every is None else check_integer("every", every, 1)
            if every == 1:
                return self
            blocks = equal_blocks(self._history, self.index, every)
        for which, spare in (("first", blocks.edges[0]), ("last", len(self) - blocks.edges[-1])):
            if spare:
                cause = f"The {which} {spare} steps fill no whole block, and are left out."
                if spare == 1:
                    cause = f"The {which} step fills no whole block, and is left out."
                warn(Message(cause, "part_block"))
        simulate = partial(_block_sums, self._simulate, len(self), blocks)
        sums = simulate(min(_TOTAL_PATHS, _TOTAL_VALUES // len(self)), make_rng(random_seed))
        steps, why = (
            [Distribution.of(row, 1 / len(row)) for row in sums],
            "a total depends on whole paths",
        )
        if isinstance(every, str):
            total = Forecast(blocks.history, steps, why, simulate, blocks.index)
            total.note += f" The first includes {blocks.known:,} already counted." * bool(
                blocks.known
            )
            return total
        return Forecast(blocks.history, steps, why, simulate, blocks.index, self._ends[::every])

    def to_hubverse(
        self, target: str = "count", location: str | None = None, *,
        reference_date: object = None, levels: Iterable[float] = HUB_LEVELS,
        config: Config | None = None, samples: int = 0, random_seed: Seed = 0,
    ) -> pd.DataFrame:  # fmt: skip
        """The quantiles as a forecast hub's model output file has them.

        Parameters
        ----------
        target, location : str
            As the hub names them. The location is by default the series' name.
        reference_date : date, optional
            The day at which `horizon` is 0. By default the end of the last known step, or with a
            `config` the first round after it.
        levels : sequence of float
            By default the 23 that most hubs ask for, or those of the `config`.
        config : path or dict, optional
            The hub's `tasks.json`. The table keeps to its horizons, has every output type that it
            requires, and is checked against it.
        samples : int
            The number of sample trajectories to add.
        """
        place = self._history.name if location is None else location
        return hub_rows(
            {"all" if place is None else str(place): self}, target, config, reference_date,
            None if levels is HUB_LEVELS else check_levels(levels), samples,
            lambda count: [self._simulate(count, make_rng(random_seed))],
        )  # fmt: skip

    def exceedance(self, count: float) -> pd.Series:
        """The probability of a value strictly above `count`, to within `lost_mass`."""
        if check_number("count", count) < 0:
            raise InputError(f"The level to exceed is a count, 0 or more, not {count!r}.")
        return self._each("exceedance", lambda step: step.above(count))

    def to_frame(self, level: float = 0.9) -> pd.DataFrame:
        """The mean, median, mode and interval of each step."""
        return pd.concat([self.mean, self.median, self.mode, self.interval(level)], axis=1)


def hub_rows(
    forecasts: dict[str, Forecast], target: str, config: Config | None, reference_date: object,
    levels: list[float] | None, samples: int, paths: Callable[[int], Iterable[Ints]],
) -> pd.DataFrame:  # fmt: skip
    """The hub's table for forecasts of the same dates, by location. `paths` gives each one's."""
    for doubt in (doubt for one in forecasts.values() for doubt in one.warnings):
        warn(doubt)
    days = last_days(next(iter(forecasts.values()))._ends)  # noqa: SLF001
    laws = {place: one.internal.steps for place, one in forecasts.items()}
    return submission(laws, days, target, config, reference_date, levels, samples, paths)
