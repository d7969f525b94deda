"""Does the model fit? Residuals and the PIT histogram."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats
from bayes_tinar.predict.result import Result
from bayes_tinar.report.plots import style, timeline


def _four(ax: object) -> np.ndarray:
    if ax is None:
        from matplotlib import pyplot

        return np.asarray(pyplot.subplots(2, 2, figsize=(9, 6.5), layout="constrained")[1])
    panels = np.asarray(ax, dtype=object)
    if panels.size != 4 or not all(isinstance(panel, Axes) for panel in panels.flat):
        raise InputError("ax must hold four Matplotlib Axes, as from pyplot.subplots(2, 2).")
    return panels


def plot_residuals(result: Result, *, ax: ArrayLike | None = None) -> np.ndarray:
    """The paper's four panels: the Pearson residuals, their histogram, ACF and PACF.

    The curve on the histogram is the standard normal density; counts are skewed, so even a true
    model departs from it. The dashed lines hold 95% of the autocorrelations of white noise.

    Parameters
    ----------
    result : Fit, Posterior or AutoPosterior
    ax : array of four matplotlib Axes, optional

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> bt.plot_residuals(bt.fit(bt.BiNB(), bt.datasets.load("strikes"))).shape
    (2, 2)
    """
    style.require(result, Result, "plot_residuals", "a result of fit or sample")
    residuals, checks, panels = result.residuals().to_numpy(), result.diagnostics(), _four(ax)
    path, histogram, acf, pacf = panels.flat
    index = result.y.index
    with_gaps = np.full(len(index), np.nan)
    with_gaps[result.internal.problem.times] = residuals
    timeline.trace(path, timeline.time_axis(path, index), with_gaps, "_residual", style.NAVY)
    path.axhline(0, color=style.GREY, linewidth=0.8)
    path.set(ylabel="Pearson residual", title="(a) Residuals")
    _histogram(histogram, residuals)
    _correlations(acf, checks.acf, len(residuals))
    acf.set(ylabel="autocorrelation", title="(c) ACF")
    _correlations(pacf, checks.pacf, len(residuals))
    pacf.set(ylabel="partial autocorrelation", title="(d) PACF")
    return panels


def _histogram(ax: Axes, residuals: Floats) -> None:
    bins = int(np.clip(np.sqrt(len(residuals)) * 1.3, 5, 40))
    ax.hist(residuals, bins, density=True, color=style.BLUE, edgecolor="white", linewidth=0.5)
    z = np.linspace(-3.5, 3.5, 141)
    ax.plot(z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), color=style.INK, linewidth=1)
    ax.set(xlabel="Pearson residual", ylabel="density", title="(b) Histogram")


def _correlations(ax: Axes, values: pd.Series, n: int) -> None:
    ax.bar(values.index, values, 0.4, color=style.NAVY)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    for sign in (-1, 1):
        ax.axhline(sign * 1.96 / np.sqrt(n), color=style.INK, linestyle="--", linewidth=0.8)
    ax.set_xlabel("lag")
    style.whole_ticks(ax.xaxis)


def plot_pit(result: Result, *, bins: int = 10, ax: Axes | None = None) -> Axes:
    """The non-randomised PIT histogram, which is flat for a good model.

    A U shape means that the predictions are too narrow, and a hump that they are too wide.

    Parameters
    ----------
    result : Fit, Posterior or AutoPosterior
    bins : int
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> len(bt.plot_pit(bt.fit(bt.BiNB(), bt.datasets.load("strikes"))).patches)
    10
    """
    style.require(result, Result, "plot_pit", "a result of fit or sample")
    heights, ax = result.pit(bins).to_numpy(), style.axes(ax)
    width = 1 / len(heights)
    left = np.arange(len(heights)) * width
    ax.bar(left, heights, width, align="edge", color=style.BLUE, edgecolor="white", linewidth=0.5)
    ax.axhline(1, color=style.INK, linestyle="--", linewidth=1, label="a calibrated model")
    ax.set(xlabel="probability integral transform", ylabel="density", xlim=(0, 1))
    style.legend(ax)
    return ax
