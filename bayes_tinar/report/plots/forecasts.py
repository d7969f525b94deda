"""Forecasts: the fan, one step's distribution, and a backtest."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_tinar.data import calendar
from bayes_tinar.data.arguments import check_integer, check_level
from bayes_tinar.data.errors import InputError
from bayes_tinar.evaluation.scores import Backtest, limits
from bayes_tinar.predict.distribution import Distribution
from bayes_tinar.predict.forecast import Forecast
from bayes_tinar.report import summaries
from bayes_tinar.report.plots import style, timeline
from bayes_tinar.report.wording import span

_INNER_LEVEL = 0.5  # the quartiles
_LEAST_HISTORY = 48  # four years of months, to show a season
_MOST_BARS = 120  # more bars would be under three pixels wide
_HIDDEN_TAILS = 0.002  # bars so far out would be too low to see
_OUTER = {"facecolor": style.PALE, "edgecolor": style.BLUE}
_INNER = {"facecolor": style.BLUE, "edgecolor": style.BLUE}


def _interval_name(level: float) -> str:
    return f"{100 * level:g}% interval"


def plot_forecast(forecast: Forecast, *, level: float = 0.9, ax: Axes | None = None) -> Axes:
    """The end of the series, then the forecast's median and its whole-number intervals.

    Parameters
    ----------
    forecast : Forecast
    level : float
        The level of the outer band. The inner one is the 50% interval.
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> forecast = bt.fit(bt.BiNB(), bt.datasets.load("strikes")).forecast(12)
    >>> bt.plot_forecast(forecast).get_xlabel()
    'date'
    """
    style.require(forecast, Forecast, "plot_forecast", "a Forecast, such as result.forecast(12)")
    bands = [(check_level(level), _OUTER)]
    if level > _INNER_LEVEL:
        bands.append((_INNER_LEVEL, _INNER))
    ax, y = style.axes(ax, 9), forecast.history
    closing_gap = int(y.notna().to_numpy()[::-1].argmax())
    shown = min(len(y), closing_gap + max(_LEAST_HISTORY, 4 * len(forecast)))
    x = timeline.time_axis(ax, y.index.append(forecast.index))
    x = x[len(y) - shown :]
    past = timeline.floats(y.iloc[-shown:])
    timeline.trace(ax, x[:shown], past, "observed", style.INK)
    if forecast.internal.impute is not None:
        gaps = np.isnan(past)
        timeline.hidden_counts(ax, x[:shown][gaps], forecast.internal.impute().tail(gaps.sum()))
    bounds = timeline.edges(x)[shown:]
    ax.stairs(
        forecast.median, bounds, baseline=None, color=style.NAVY, linewidth=2, zorder=3,
        label="median",
    )  # fmt: skip
    for share, colours in bands:
        lower, upper = forecast.interval(share).to_numpy(float).T
        timeline.band(ax, bounds, lower, upper, label=_interval_name(share), **colours)
    style.count_scale(ax, y.name, np.append(past, forecast.interval(level)["upper"].max()))
    style.legend(ax)
    return ax


def plot_pmf(
    forecast: Forecast, step: int = 1, *, level: float = 0.9, ax: Axes | None = None
) -> Axes:
    """The probability of each count, `step` steps ahead, with its interval in a darker shade.

    The outer 0.1% of each tail is left out. Where the counts are many, neighbours share a bar whose
    height is their mean probability.

    Parameters
    ----------
    forecast : Forecast
    step : int
        From 1.
    level : float
        The level of the interval.
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> forecast = bt.fit(bt.BiNB(), bt.datasets.load("strikes")).forecast(3)
    >>> bt.plot_pmf(forecast, 3).get_ylabel()
    'probability in 1977-03'
    """
    style.require(forecast, Forecast, "plot_pmf", "a Forecast, such as result.forecast(12)")
    step, level = check_integer("step", step, 1, len(forecast)), check_level(level)
    ax, chances, y = style.axes(ax), forecast.distribution(step), forecast.history
    law = Distribution(chances.index.to_numpy(), chances.to_numpy())
    low, high = law.interval(max(level, 1 - _HIDDEN_TAILS))
    size = -(-(high - low + 1) // _MOST_BARS)
    bounds = np.arange(low, high + size + 1, size) - 0.5
    heights = np.histogram(law.counts, bounds, weights=law.probabilities)[0] / size
    x, (lower, upper) = bounds[:-1] + size / 2, law.interval(level)
    inside = (bounds[1:] > lower) & (bounds[:-1] < upper)
    width = size * (0.85 if len(x) < 60 else 1)
    label = f"{_interval_name(level)}: {span(lower, upper)}"
    ax.bar(x[inside], heights[inside], width, color=style.NAVY, label=label)
    ax.bar(x[~inside], heights[~inside], width, color=style.BLUE)
    when = "at step" if summaries.counts_steps(y.index) else "in"
    date = calendar.label(forecast.index, step - 1)
    ax.set_ylabel(f"probability {when}" + (" " if len(date) <= 10 else "\n") + date)
    style.label_counts(ax.xaxis, y.name)
    style.legend(ax)
    return ax


def plot_alarms(backtest: Backtest, level: float = 0.99, *, ax: Axes | None = None) -> Axes:
    """The tested values, with each alarm above the limit that it passed.

    Parameters
    ----------
    backtest : Backtest
    level : float
        As for `Backtest.alarms`.
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> test = bt.backtest(bt.INAR(), bt.datasets.load("strikes"), method="cml", progressbar=False)
    >>> bt.plot_alarms(test).get_ylabel()
    'strikes'
    """
    style.require(backtest, Backtest, "plot_alarms", "a result of backtest")
    table = limits(backtest, level, every_step=True)
    ax, start = style.axes(ax, 9), max(table.index[0] - max(len(table) // 4, 6), 0)
    x, values = timeline.time_axis(ax, backtest.y.index), timeline.floats(backtest.y)
    limit = table["limit"].reindex(range(start, len(x))).to_numpy(float)
    raised = table.index[table["observed"] > table["limit"]]
    timeline.trace(ax, x[start:], values[start:], "observed", style.INK)
    bounds, label = timeline.edges(x[start:]), f"within the {100 * level:g}% limit"
    timeline.band(ax, bounds, 0 * limit, limit, zorder=0, label=label, **_OUTER)
    ax.plot(x[raised], values[raised], "X", color=style.ORANGE, label=f"alarms: {len(raised):,}")
    style.count_scale(ax, backtest.y.name, np.append(values[start:], limit))
    style.legend(ax)
    return ax


def plot_backtest(backtest: Backtest, step: int = 1, *, ax: Axes | None = None) -> Axes:
    """The tested values with the intervals forecast `step` steps before. Crosses mark the misses.

    Parameters
    ----------
    backtest : Backtest
    step : int
        From 1.
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> test = bt.backtest(bt.INAR(), bt.datasets.load("strikes"), method="cml", progressbar=False)
    >>> bt.plot_backtest(test).get_ylabel()
    'strikes'
    """
    style.require(backtest, Backtest, "plot_backtest", "a result of backtest")
    if isinstance(backtest.y, pd.DataFrame):
        raise InputError("plot_backtest draws one series of a panel: give it backtest[name].")
    steps = backtest.scores.index.get_level_values("step")
    chosen = steps == check_integer("step", step, 1, int(steps.max()))
    if not chosen.any():
        raise InputError(f"The backtest scored no value {step} steps ahead.")
    ax, at = style.axes(ax, 9), summaries.score_positions(backtest)[chosen]
    start = max(at[0] - max(len(at) // 4, 6), 0)
    y, scores = backtest.y.iloc[start:], backtest.scores[chosen].set_axis(at - start)
    x, values = timeline.time_axis(ax, backtest.y.index)[start:], timeline.floats(y)
    spread = scores[["lower", "median", "upper"]].reindex(range(len(y)))
    lower, median, upper = spread.to_numpy(float).T
    timeline.trace(ax, x, values, "observed", style.INK)
    bounds, missed = timeline.edges(x), scores.index[~scores["covered"]]
    timeline.band(
        ax, bounds, lower, upper, zorder=0, label=_interval_name(backtest.level), **_OUTER
    )
    if len(y) <= timeline.MOST_POINTS:
        ax.plot(
            np.repeat(bounds, 2)[1:-1], np.repeat(median, 2), color=style.NAVY, linestyle=":",
            label=f"median, {step} ahead",
        )  # fmt: skip
        ax.plot(
            x[missed], values[missed], linestyle="", marker="X", color=style.ORANGE,
            label=f"outside: {len(missed):,} of {len(scores):,}",
        )  # fmt: skip
    style.count_scale(ax, y.name, np.append(values, np.nanmax(upper)))
    style.legend(ax)
    return ax
