"""Two thresholds: their regimes along the series, and maps over the pair."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from bayes_tinar.model.compiled import Floats
from bayes_tinar.predict.result import Result
from bayes_tinar.report.plots import style

_SHADES = LinearSegmentedColormap.from_list("shades", [style.PALE, style.BLUE, style.NAVY])


def shade_regimes(ax: Axes, x: Floats, result: Result, pair: tuple[Any, Any] | None) -> None:
    """Each step in the colour of its likeliest regime, with a line at each of any `pair`."""
    found, problem = result.regimes(), result.internal.problem
    regime = np.zeros(len(x), int)
    regime[problem.direct_times] = found["regime"]
    edges, across = _edges(x).repeat(2)[1:-1], ax.get_xaxis_transform()
    colours = (style.BLUE, style.ORANGE, style.GREEN)[: len(problem.layout.kernel.regimes)]
    for number, colour in enumerate(colours, 1):
        ax.fill_between(
            edges, 0, (regime == number).repeat(2), transform=across, color=colour, alpha=0.25,
            linewidth=0, zorder=0, label=f"regime {number}",
        )  # fmt: skip
    for name, r, dashes in zip(("r1", "r2"), pair or (), ("--", ":"), strict=False):
        ax.axhline(r, color=style.INK, linestyle=dashes, linewidth=1, label=f"{name} = {r:,}")


def _edges(centres: Floats) -> Floats:
    steps = np.diff(centres) if len(centres) > 1 else np.ones(1)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([centres[:1] - steps[:1] / 2, middles, centres[-1:] + steps[-1:] / 2])


def draw_map(
    ax: Axes, values: pd.Series, best: tuple[Any, Any], label: str, ends: tuple[float, float]
) -> None:
    """`values` by (r1, r2). The colours run from the first of the `ends` to the second, and a pair
    that was left out is white."""
    grid = values.unstack("r1")
    mesh = ax.pcolormesh(
        _edges(grid.columns.to_numpy(float)), _edges(grid.index.to_numpy(float)), grid.to_numpy(),
        cmap=_SHADES if ends[0] <= ends[1] else _SHADES.reversed(), vmin=min(ends), vmax=max(ends),
        rasterized=True,
    )  # fmt: skip
    beyond = "min" if values.min() < min(ends) else "max" if values.max() > max(ends) else "neither"
    ax.figure.colorbar(mesh, ax=ax, label=label, extend=beyond)
    words = f"r1 = {best[0]:,}, r2 = {best[1]:,}"
    ax.plot(*best, "o", color=style.ORANGE, markerfacecolor="none", markersize=9, label=words)
    ax.set(xlabel="lower threshold r1", ylabel="upper threshold r2")
    ax.grid(False)
    if grid.index.dtype.kind == "i":
        style.whole_ticks(ax.xaxis)
        style.whole_ticks(ax.yaxis)
    style.legend(ax)
