"""What a shock does to the next steps."""

from collections.abc import Hashable
from itertools import cycle

from matplotlib.axes import Axes

from bayes_tinar.coupled.result import CoupledResult
from bayes_tinar.predict.result import Result
from bayes_tinar.report.plots import style

_LOOKS = ((style.NAVY, "o"), (style.ORANGE, "^"), (style.GREEN, "s"), (style.GREY, "D"))


def plot_impulse_response(
    result: Result | CoupledResult, steps: int = 12, shock: int = 1, *,
    series: Hashable | None = None, level: float = 0.9, ax: Axes | None = None,
) -> Axes:  # fmt: skip
    """`impulse_response` with its bands, for a shock of each sign: from each regime, or for coupled
    series, of the four that respond most.

    Parameters
    ----------
    result : Fit, Posterior, AutoPosterior or CoupledResult
    steps, shock, series, level
        As for `impulse_response`.
    ax : matplotlib Axes, optional
    """
    style.require(
        result, Result | CoupledResult, "plot_impulse_response", "a result of fit or sample"
    )
    ax = style.axes(ax, 7)
    for sign, line in ((1, "-"), (-1, "--")):
        size = sign * abs(shock)
        if isinstance(result, CoupledResult):
            table = result.impulse_response(steps, size, series=series, level=level)
            most = table["mean"].abs().groupby(level="series").sum().nlargest(len(_LOOKS)).index
            curves = {
                str(name).replace("$", r"\$"): table.loc[name] for name in result if name in most
            }
        else:
            (first, *others), curves = result.internal.mixture, {}
            count = 0 if others else len(first.problem.layout.kernel.regimes)
            for regime in range(1, count + 1) if count > 1 else [None]:
                label = f"from regime {regime}" if regime else "response"
                curves[label] = result.impulse_response(steps, size, regime=regime, level=level)
        for (label, own), (color, marker) in zip(curves.items(), cycle(_LOOKS), strict=False):
            ax.fill_between(own.index, own["lower"], own["upper"], color=color, alpha=0.15, lw=0)
            ax.plot(
                own["mean"], line, color=color, marker=marker, ms=4, label=f"{label}, {size:+,}"
            )
    ax.axhline(0, color=style.INK, linewidth=0.6)
    ax.set(xlabel="steps after the shock", ylabel=f"change in the mean\n({100 * level:g}% bands)")
    style.whole_ticks(ax.xaxis)
    style.legend(ax)
    return ax
