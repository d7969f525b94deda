"""The path, box and QQ plots of the paper's simulation study."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from bayes_tinar.data.errors import InputError
from bayes_tinar.study import Study
from bayes_tinar.study.designs import ESTIMATION, PARAMETERS

_BLUE, _ORANGE = "#0072B2", "#E69F00"
_BOXES = {"cls": {"facecolor": "white", "hatch": "///"}, "cml": {"facecolor": "#56B4E9"}}
_POINTS = {
    "cls": {"marker": "o", "markerfacecolor": "none", "color": _ORANGE},
    "cml": {"marker": "+", "color": _BLUE},
}
_PATH_LENGTH = 200  # as in the paper's figure
_QQ_POINTS = 200  # more would only overlap


def plot_paths(study: Study) -> Figure:
    """A path of each of the models A1 to B4, with the mean and variance after each regime."""
    figure = Figure(figsize=(11, 9), layout="constrained")
    panels = figure.subplots(4, 2, sharex=True).T.ravel()
    rng = np.random.default_rng(study.seed)
    for ax, (name, design) in zip(panels, ESTIMATION.items(), strict=True):
        path = design.process().simulate(_PATH_LENGTH, random_seed=rng)
        low = path[:-1] <= design.r
        moments = "; ".join(
            f"after {sign} r: mean {values.mean():.1f}, variance {values.var():.1f}"
            for sign, values in (("≤", path[1:][low]), (">", path[1:][~low]))
            if len(values)
        )
        ax.plot(path, color=_BLUE, linewidth=0.9, label="count")
        ax.axhline(design.r, color="black", linestyle="--", linewidth=1, label="threshold r")
        ax.set_title(f"{name}, r = {design.r}, R = {design.R}\n{moments}", fontsize=9, loc="left")
        ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    figure.supxlabel("time")
    figure.supylabel("count")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def _panels(study: Study, figure: Figure) -> Iterator[tuple[Axes, pd.DataFrame]]:
    """A panel for each model and parameter, with that parameter's `error` in each replication."""
    if study.estimates.empty:
        raise InputError("The box and QQ plots show the models A1 and B1; this study has neither.")
    models = study.estimates.groupby("model")
    grid = figure.subplots(len(models), 3, squeeze=False)
    for row, (model, rows) in zip(grid, models, strict=True):
        for ax, name, truth in zip(row, PARAMETERS, ESTIMATION[str(model)], strict=False):
            ax.set_title(f"{model}, {name} = {truth:g}", fontsize=10)
            yield ax, rows.assign(error=rows[name] - truth)


def plot_boxes(study: Study) -> Figure:
    """The errors of CLS and CML for the models A1 and B1, with r known."""
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    for ax, rows in _panels(study, figure):
        sizes = sorted(set(rows.n))
        for shift, (method, style) in zip((-0.2, 0.2), _BOXES.items(), strict=True):
            ax.boxplot(
                [rows.error[(rows.n == n) & (rows.method == method)] for n in sizes],
                positions=np.arange(len(sizes)) + shift,
                widths=0.32,
                patch_artist=True,
                boxprops=style,
                medianprops={"color": "black", "linewidth": 1.5},
                flierprops={"marker": ".", "markersize": 2, "markeredgecolor": "0.4"},
            )
        ax.axhline(0, color="0.4", linestyle=":", linewidth=1)
        ax.set_xticks(range(len(sizes)), [str(n) for n in sizes])
    figure.supxlabel("length of the series")
    figure.supylabel("estimate minus true value")
    keys = [Patch(edgecolor="black", label=name.upper()) for name in _BOXES]
    for key, style in zip(keys, _BOXES.values(), strict=True):
        key.update(style)
    figure.legend(handles=keys, loc="outside upper right", ncols=2)
    return figure


def plot_qq(study: Study) -> Figure:
    """Normal QQ plots of the same errors, at the shortest length."""
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    shortest = study.estimates.n.min()
    for ax, rows in _panels(study, figure):
        for method, style in _POINTS.items():
            errors = rows.error[(rows.n == shortest) & (rows.method == method)].to_numpy()
            points = min(len(errors), _QQ_POINTS)
            levels = (np.arange(points) + 0.5) / points
            normal, quantiles = ndtri(levels), np.quantile(errors, levels, method="hazen")
            ax.plot(normal, errors.mean() + errors.std() * normal, color="0.3", linewidth=0.8)
            (marks,) = ax.plot(normal, quantiles, linestyle="", markersize=4, label=method.upper())
            marks.update(style)
    figure.supxlabel("standard normal quantile")
    figure.supylabel(f"estimate minus true value, n = {shortest}")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def write_study_plots(study: Study, folder: str | PathLike[str]) -> list[Path]:
    """Write the plots as PNG files, and return them. Without A1 and B1 there are only paths."""
    plots = {"paths": plot_paths}
    if not study.estimates.empty:
        plots |= {"boxes": plot_boxes, "qq": plot_qq}
    files = [Path(folder, f"study_{name}.png") for name in plots]
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        for file, plot in zip(files, plots.values(), strict=True):
            plot(study).savefig(file, dpi=100)
    except OSError as error:
        raise InputError(f"The plots cannot be written to {folder}: {error}") from None
    return files
