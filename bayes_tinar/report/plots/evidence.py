"""The bend that a threshold makes, or its absence."""

import numpy as np
from matplotlib.axes import Axes

from bayes_tinar.model.splits import by_name
from bayes_tinar.predict.draws import Draws
from bayes_tinar.predict.onestep import moments
from bayes_tinar.report.plots import style
from bayes_tinar.selection.evidence import ThresholdEvidence

_BINS = 10  # with a hundred values, each bin's mean is then known to a third of a unit


def plot_evidence(found: ThresholdEvidence, *, ax: Axes | None = None) -> Axes:
    """The errors of the best model with no threshold, against what would pick the regime.

    With no threshold, their mean stays near 0 and their spread near 1 all along. A threshold shows
    as a step or a bend in either.

    Parameters
    ----------
    found : ThresholdEvidence
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> found = bt.threshold_evidence(bt.datasets.load("discoveries"), progressbar=False)
    >>> bt.plot_evidence(found).get_xlabel()
    'previous count'
    """
    style.require(found, ThresholdEvidence, "plot_evidence", "a result of threshold_evidence")
    null, alternative = found.internal.null, found.internal.alternative or found.internal.null
    problem, delay = null.problem, found.delay or int(by_name(alternative.split)["delay"])
    mean, variance = moments([Draws(problem, null.theta[None], null.split[None], np.ones(1))])
    counts, outside = (
        problem.series.values,
        alternative.problem.layout.driver(alternative.problem.inputs),
    )
    errors = (counts[problem.times] - mean) / np.sqrt(variance)
    errors /= 1.25 * np.abs(errors).mean()
    x = problem.counts[problem.times - delay] if outside is None else outside[problem.times]
    if outside is None:
        x, errors = x[x >= 0], errors[x >= 0]

    ax = style.axes(ax)
    ax.plot(x, errors.clip(-4, 4), ".", color=style.GREY, markersize=3, alpha=0.4)
    ax.axhspan(-1, 1, color=style.PALE, zorder=0, label="expected spread")
    edges = np.quantile(x, np.linspace(0, 1, _BINS + 1)[1:-1], method="lower")
    places = np.ravel(() if found.r is None else found.r)
    for name, r, dashes in zip(
        ("r1", "r2") if places[1:].size else "r", places, ("--", ":"), strict=False
    ):
        ax.axvline(r, color=style.INK, linestyle=dashes, linewidth=1, label=f"{name} = {r:,.6g}")
        edges[np.abs(edges - r).argmin()] = r
    bins = np.sort(edges).searchsorted(x)
    parts = [(np.median(x[bins == k]), errors[bins == k].clip(-4, 4)) for k in np.unique(bins)]
    centres, means, spreads = zip(*((at, e.mean(), e.std()) for at, e in parts), strict=True)
    ax.errorbar(centres, means, spreads, markersize=4, label="mean ± sd", **style.MARKS[0])
    if outside is None:
        ax.set_xlabel("previous count" if delay == 1 else f"count {delay} steps back")
        style.whole_ticks(ax.xaxis)
        if x.max() > 8 * max(np.median(x), 1):
            ax.set_xscale("symlog", linthresh=max(x.min(), 1), linscale=0.3)
            ax.set_xlim(0.9 * x.min() - 0.2, 1.1 * x.max())
    else:
        ax.set_xlabel(str(getattr(alternative.problem.model, "threshold_on", "")), parse_math=False)
    ax.set_ylabel("error with no threshold, in sds")
    style.legend(ax)
    return ax
