"""Where the threshold lies: in the series, in the posterior, and in the search."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.gaps import GAPS
from bayes_tinar.frequentist.result import Fit
from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.spec import has_pair
from bayes_tinar.model.splits import by_name
from bayes_tinar.predict.result import Result
from bayes_tinar.report import summaries
from bayes_tinar.report.plots import pairs as two
from bayes_tinar.report.plots import style, timeline
from bayes_tinar.selection.auto import AutoPosterior

_MOST_MARKED = 400  # more markers would overlap
_MOST_BARS = 50  # more bars would be thinner than their hatching
_BARS: tuple[dict[str, Any], ...] = (
    {"facecolor": style.NAVY, "edgecolor": style.NAVY},
    {"facecolor": "white", "edgecolor": style.ORANGE, "hatch": "////"},
)
_LINES = ("-", "--")
_CRITERIA = {
    "cml": "log-likelihood",
    "cls-mean": "least squares on the mean",
    "cls-variance": "least squares on the variance",
    "d-ness": "D-NeSS criterion",
}


def plot_series(result: Result, *, ax: Axes | None = None) -> Axes:
    """The series, its threshold, and the regime that made each count.

    A count's regime is set by its driver: the count before it, unless the model has a delay or
    `threshold_on`. A posterior shows its most likely r and the
    95% interval of r. With two thresholds, each step is shaded by its likeliest regime.
    `Auto` shows its heaviest model. With no threshold, only the series is drawn.
    Hidden counts are shown as `impute` gives them, unless the gaps were dropped.

    Parameters
    ----------
    result : Fit, Posterior or AutoPosterior
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> bt.plot_series(bt.fit(bt.BiNB(), bt.datasets.load("strikes"))).get_ylabel()
    'strikes'
    """
    style.require(result, Result, "plot_series", "a result of fit or sample")
    ax, y, best = style.axes(ax, 9), result.y, summaries.leading(result)[1]
    x, values = timeline.time_axis(ax, y.index), timeline.floats(y)
    marked = summaries.has_threshold(best) and not has_pair(best.model)
    timeline.trace(ax, x, values, "_count", style.GREY if marked else style.NAVY)
    if GAPS in result.internal.problem.inputs:
        timeline.hidden_counts(ax, x[np.isnan(values)], result.impute())
    if has_pair(best.model):
        pair = best.r if isinstance(best, Fit) else _by_pair(best).idxmax()
        two.shade_regimes(ax, x, best, pair if best.internal.problem.levels is None else None)
    elif marked:
        problem, splits = best.internal.problem, best.internal.mixture[0].splits
        delay = np.bincount(by_name(splits)["delay"]).argmax()
        outside = problem.layout.driver(problem.inputs)
        r: Any = best.r if isinstance(best, Fit) else _show_uncertainty(ax, best, outside is None)
        driver = np.append(np.full(delay, np.nan), values)[: len(y)] if outside is None else outside
        if outside is None:
            ax.axhline(
                r, color=style.INK, linestyle="--", linewidth=1, label=f"threshold r = {r:,}"
            )
        if len(y) <= _MOST_MARKED:
            what = {0: "driver", 1: "after a count"}.get(int(delay), f"count {delay} steps back")
            _mark_regimes(ax, x, values, driver, r, what)
    style.count_scale(ax, y.name, values)
    style.legend(ax)
    return ax


def _by_pair(posterior: Any) -> pd.Series:
    return summaries.by_pair(posterior.threshold_probabilities())


def _show_uncertainty(ax: Axes, posterior: Any, in_counts: bool) -> Any:
    pairs = posterior.threshold_probabilities()
    low, high = summaries.threshold_interval(pairs)
    if low < high and in_counts:
        ax.axhspan(low, high, color=style.PALE, zorder=0, label="95% interval of r")
    return summaries.likeliest(pairs, "r")[0]


def _mark_regimes(ax: Axes, x: Floats, values: Floats, driver: Floats, r: Any, what: str) -> None:
    size = np.clip(ax.bbox.width * 72 / ax.figure.dpi / len(x), 2.8, 5)
    above = driver > r
    sides = {f"{what} ≤ r": np.isfinite(driver) ^ above, f"{what} > r": above}
    for (label, side), marks in zip(sides.items(), style.MARKS, strict=True):
        ax.plot(x[side], values[side], linestyle="", markersize=size, label=label, **marks)


def plot_threshold(posterior: Posterior | AutoPosterior, *, ax: Axes | None = None) -> Axes:
    """The posterior probability of each (r, R). For `Auto`, it is given that there is a threshold.

    With two thresholds, it is a map of their joint law.

    Parameters
    ----------
    posterior : Posterior or AutoPosterior
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> y = bt.datasets.load("strikes")
    >>> post = bt.sample(bt.BiNB(), y, sampler="direct", random_seed=1, progressbar=False)
    >>> bt.plot_threshold(post).get_xlabel()
    'threshold r'
    """
    wanted = "a result of sample (for a fit, use plot_profile)"
    style.require(posterior, Posterior | AutoPosterior, "plot_threshold", wanted)
    pairs = summaries.threshold_table(posterior)
    if pairs is None:
        raise InputError(f"{posterior.model!r} has no threshold to plot.")
    if "r2" in pairs:
        ax, shares = style.axes(ax), _by_pair(posterior)
        two.draw_map(ax, shares, shares.idxmax(), "probability", (0, shares.max()))
        return ax
    ax, low, high = style.axes(ax), pairs["r"].min(), pairs["r"].max()
    table = pairs.pivot(index="r", columns="R", values="probability").fillna(0.0)
    whole = pairs["r"].dtype.kind == "i"
    (_bars if whole and high - low < _MOST_BARS else _stems)(ax, table)
    margin = max(0.8 * whole, 0.03 * (high - low), 1e-3)
    given = ", given a threshold" if isinstance(posterior, AutoPosterior) else ""
    ax.set(xlabel="threshold r", ylabel=f"probability{given}", xlim=(low - margin, high + margin))
    ax.set_ylim(bottom=0)
    if whole:
        style.whole_ticks(ax.xaxis)
    style.legend(ax)
    return ax


def _bars(ax: Axes, table: pd.DataFrame) -> None:
    below = table.cumsum(axis=1) - table
    for R, chances in table.items():
        # An outline around no height would draw a line across the bar beneath it.
        edges = np.where(chances > 0, 0.8, 0)
        ax.bar(
            table.index, chances, 0.7, below[R], linewidth=edges, label=f"R = {R}", **_BARS[int(R)]
        )


def _stems(ax: Axes, table: pd.DataFrame) -> None:
    for R, column in table.items():
        chances, marks = column[column > 0], style.MARKS[int(R)]
        ax.vlines(chances.index, 0, chances, color=marks["color"], linewidth=0.6)
        ax.plot(chances.index, chances, linestyle="", markersize=3.5, label=f"R = {R}", **marks)


def plot_profile(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The search's criterion at each candidate r, with a line for each R, at the best delay.

    With two thresholds, it is a map at the best R and delay, whose worse half has one colour.

    Parameters
    ----------
    fit : Fit
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> bt.plot_profile(bt.fit(bt.BiNB(), bt.datasets.load("strikes"))).get_ylabel()
    'log-likelihood'
    """
    style.require(fit, Fit, "plot_profile", "a result of fit (for a posterior, use plot_threshold)")
    if fit.r is None:
        raise InputError(f"{fit.model!r} has no threshold, so there was no search to plot.")
    ax, profile = style.axes(ax), fit.profile
    profile = profile[profile["delay"] == fit.delay] if "delay" in profile else profile
    if "r2" in profile:
        values = profile[profile["R"] == fit.R].set_index(["r1", "r2"])["criterion"]
        two.draw_map(ax, values, fit.r, _CRITERIA[fit.search], (values.median(), values[fit.r]))
        return ax
    for R, rows in profile.groupby("R"):
        ax.plot(
            rows["r"], rows["criterion"], linestyle=_LINES[R], linewidth=1.2, markersize=4,
            markevery=-(-len(rows) // 25), label=f"R = {R}", **style.MARKS[R],
        )  # fmt: skip
    ax.axvline(fit.r, color=style.INK, linestyle=":", linewidth=1, label=f"r = {fit.r:,}")
    ax.set(xlabel="threshold r", ylabel=_CRITERIA[fit.search])
    ax.ticklabel_format(axis="y", useOffset=False)
    if isinstance(fit.r, int):
        style.whole_ticks(ax.xaxis)
    style.legend(ax)
    return ax
