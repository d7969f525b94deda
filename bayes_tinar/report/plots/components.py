"""Where a coupled series' counts came from."""

from collections.abc import Hashable

from matplotlib.axes import Axes

from bayes_tinar.coupled.result import CoupledResult
from bayes_tinar.data.errors import InputError
from bayes_tinar.predict import onestep
from bayes_tinar.report.plots import style, timeline

_PARTS = {
    "arrivals": ("new arrivals", style.PALE),
    "own": ("its own past", style.BLUE),
    "others": ("other series", style.ORANGE),
}


def plot_components(
    result: CoupledResult, series: Hashable | None = None, *, ax: Axes | None = None
) -> Axes:
    """The counts over their fitted mean, split into new arrivals, the series' own past, and what
    came from others.

    Parameters
    ----------
    result : CoupledResult
    series : optional
        Its name. By default, the sum over all series.
    ax : matplotlib Axes, optional
    """
    style.require(result, CoupledResult, "plot_components", "the result of a Coupled model")
    if series is not None and series not in result:
        raise InputError(f"The result has no series {series!r}.")
    names, counts = list(result) if series is None else [series], result.y
    parts = [onestep.components(result[name].internal.mixture[0]) for name in names]
    table = sum(part.reindex(counts.index) for part in parts[1:]) + parts[0].reindex(counts.index)
    ax, observed = style.axes(ax, 9), timeline.floats(counts[names].sum(axis=1, skipna=False))
    x, low = timeline.time_axis(ax, counts.index), 0 * timeline.floats(table["own"])
    for part, (label, color) in _PARTS.items():
        high = low + timeline.floats(table[part])
        timeline.band(ax, timeline.edges(x), low, high, color=color, label=label)
        low = high
    ax.plot(x, observed, ".", color=style.INK, markersize=3, label="observed")
    style.label_counts(ax.yaxis, "all series" if series is None else series)
    ax.set_ylim(bottom=0)
    ax.margins(x=0.01)
    style.legend(ax)
    return ax
