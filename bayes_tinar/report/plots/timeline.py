"""Drawing along time: real dates, gaps, and series too long to show point by point."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes

from bayes_tinar.data import calendar
from bayes_tinar.data.calendar.recognise import are_years
from bayes_tinar.model.compiled import Floats
from bayes_tinar.report.plots.style import BLUE, GREY, whole_ticks

MOST_POINTS = 2_000  # more points than a figure has pixels
_BLOCKS = 500  # about two pixels a block


class _DateLocator(dates.AutoDateLocator):
    """As many dates as fit the axis when it is drawn."""

    def __call__(self) -> Any:
        axis: Any = self.axis
        most = int(np.clip(axis.get_tick_space() * 0.7, 3, 9))
        self.minticks, self.maxticks = 2, dict.fromkeys(self.maxticks, most)
        # With few ticks, the longest interval of a unit must reach two of the next unit.
        self.intervald[dates.MONTHLY] = [1, 2, 3, 4, 6, 12]
        self.intervald[dates.DAILY] = [1, 2, 4, 7, 14, 31]
        self.intervald[dates.HOURLY] = [1, 2, 3, 4, 6, 12, 24]
        self.intervald[dates.MINUTELY] = self.intervald[dates.SECONDLY] = [1, 5, 10, 15, 30, 60]
        return super().__call__()


def time_axis(ax: Axes, index: pd.Index) -> Floats:
    """Make x the time of `index`, and return each label's x."""
    times = calendar.as_dates(index)
    if isinstance(times, pd.DatetimeIndex):
        moments = (times if times.tz is None else times.tz_convert(None)).to_numpy()
        first, last = moments[[0, -1]].astype("M8[Y]").astype(int) + 1970
        margin = (last - first) // 10 + 1
        if first - margin > 0 and last + margin <= 9999:  # the years that Matplotlib knows
            locator = _DateLocator(tz=times.tz)
            ax.xaxis_date(times.tz)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=times.tz))
            ax.set_xlabel("date")
            return np.asarray(dates.date2num(moments))
        times = pd.RangeIndex(len(index))
        ax.set_xlabel(f"steps from {calendar.label(index, 0)}")
    else:
        ax.set_xlabel("year" if are_years(times) else "time step")
    whole_ticks(ax.xaxis, "{x:.0f}" if are_years(times) else "{x:,.0f}")
    return np.asarray(times, dtype=float)


def floats(series: pd.Series) -> Floats:
    """The values, with NaN at the gaps."""
    return np.asarray(series.to_numpy(float, na_value=np.nan))


def _blocks(values: Floats) -> Any:
    return pd.Series(values).groupby(np.arange(len(values)) // -(-len(values) // _BLOCKS))


def trace(ax: Axes, x: Floats, y: Floats, label: str, color: str = GREY) -> None:
    """A line that breaks at gaps. A long one shows the range and mean of blocks of values."""
    if len(x) > MOST_POINTS:
        blocks = _blocks(y)
        x, y = _blocks(x).mean().to_numpy(), blocks.mean().to_numpy()
        size = blocks.size().iloc[0]
        ax.fill_between(
            x, blocks.min(), blocks.max(), color=color, alpha=0.3, linewidth=0.5,
            label=f"range of {size:,} steps",
        )  # fmt: skip
        label = "their mean"
    known = np.pad(~np.isnan(y), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    ax.plot(x, y, color=color, linewidth=1, label=label)
    ax.plot(x[alone], y[alone], color=color, linestyle="", marker=".", markersize=3)


def edges(x: Floats) -> Floats:
    """The bounds of the step around each x; there are at least two x."""
    middles = (x[1:] + x[:-1]) / 2
    return np.concatenate([[2 * x[0] - middles[0]], middles, [2 * x[-1] - middles[-1]]])


def band(ax: Axes, bounds: Floats, lower: Floats, upper: Floats, **style: Any) -> None:
    """A band that is level across each step, and absent where its ends are NaN."""
    if len(lower) > MOST_POINTS:
        starts = np.append(0, _blocks(lower).size().cumsum())
        bounds, lower, upper = bounds[starts], _blocks(lower).min(), _blocks(upper).max()
    x = np.repeat(bounds, 2)[1:-1]
    ax.fill_between(x, np.repeat(lower, 2), np.repeat(upper, 2), linewidth=0.6, **style)


def hidden_counts(ax: Axes, x: Floats, table: pd.DataFrame) -> None:
    """The medians and 90% intervals of `impute`, at their x."""
    if 0 < len(table) <= MOST_POINTS:
        ax.vlines(x, table["lower"], table["upper"], color=BLUE, linewidth=1)
        ax.plot(
            x, table["median"], "o", color=BLUE, markerfacecolor="white", markersize=3.5,
            label="hidden, with 90% interval",
        )  # fmt: skip
