"""A forecast: one distribution on the counts for each step ahead."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import check_integer, check_level, check_number
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.predict.display import Shown
from bayes_tinar.predict.distribution import Distribution

_MAX_CELLS = 50_000_000  # 400 MB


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

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> forecast = bt.fit(bt.BiNB(), bt.datasets.load("strikes")).forecast(3)
    >>> list(forecast.to_frame().columns)
    ['mean', 'median', 'mode', 'lower', 'upper']
    """

    def __init__(self, history: CountSeries, steps: list[Distribution], why_simulated: str) -> None:
        self._history, self._steps = history, steps
        self.index = history.future_index(len(steps))
        self.method = "simulation" if why_simulated else "exact"
        self.note = f"Simulated, because {why_simulated}." if why_simulated else "Exact."

    def __len__(self) -> int:
        return len(self._steps)

    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        return [f"Forecast with 90% intervals. {self.note}"], self.to_frame().round(2)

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
                "to_frame(), interval() or exceedance(), or distribution(step) for one step."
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
        """The most likely count. It is noisy where large counts are simulated."""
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

    def exceedance(self, count: float) -> pd.Series:
        """The probability of a value strictly above `count`, to within `lost_mass`."""
        if check_number("count", count) < 0:
            raise InputError(f"The level to exceed is a count, 0 or more, not {count!r}.")
        return self._each("exceedance", lambda step: step.above(count))

    def to_frame(self, level: float = 0.9) -> pd.DataFrame:
        """The mean, median, mode and interval of each step."""
        return pd.concat([self.mean, self.median, self.mode, self.interval(level)], axis=1)
