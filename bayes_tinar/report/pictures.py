"""The report's plots as SVG images. They are drawn without pyplot, and so need no display."""

import warnings
from base64 import b64encode
from collections.abc import Callable
from functools import partial
from io import BytesIO
from typing import NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_tinar.report import plots, summaries
from bayes_tinar.report.analysis import Analysis

# A panel is about as wide as a phone, so its text keeps its size there.
_PANEL, _WIDE = (4.0, 3.0), (9.0, 3.5)
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "bayes_tinar",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
}
_RESIDUAL_CAPTIONS = (
    "Pearson residuals should scatter evenly around 0.",
    "Their histogram, with the standard normal curve. Counts are skewed, so expect a right tail.",
    "Their autocorrelations. About 95% should lie between the dashed lines.",
    "Their partial autocorrelations, likewise.",
)


class Picture(NamedTuple):
    """Data URIs of a panel, and of any wide version for large screens."""

    caption: str
    panel: str
    wide: str | None = None


def new_axes(width: float, height: float) -> tuple[Figure, Axes]:
    """A figure that pyplot does not know, and its axes."""
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots()


def _uri(figure: Figure) -> str:
    svg = BytesIO()
    figure.savefig(svg, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return "data:image/svg+xml;base64," + b64encode(svg.getvalue()).decode()


def _picture(
    plot: Callable[..., object], subject: object, caption: str, *, wide: bool = False
) -> Picture:
    uris = []
    for size in (_PANEL, _WIDE) if wide else (_PANEL,):
        figure, ax = new_axes(*size)
        plot(subject, ax=ax)
        uris.append(_uri(figure))
    return Picture(caption, *uris)


def _regimes(analysis: Analysis) -> list[Picture]:
    posterior, fit, caption = analysis.posterior, analysis.fit, "The series."
    if summaries.has_threshold(summaries.leading(posterior)[1]):
        caption = "The series, with the regime that made each count."
    found = [_picture(plots.plot_series, posterior, caption, wide=True)]
    if summaries.threshold_table(posterior) is not None:
        caption = "The posterior of r and R. It assumes that there is a threshold."
        found.append(_picture(plots.plot_threshold, posterior, caption))
    if fit is not None and fit.r is not None:
        found.append(_picture(plots.plot_profile, fit, "The maximum likelihood at each r and R."))
    return found


def _forecasts(outlook: summaries.Outlook) -> list[Picture]:
    forecast, level = outlook.forecast, outlook.level
    fan = partial(plots.plot_forecast, level=level)
    found = [_picture(fan, forecast, "The end of the series, and the forecast.", wide=True)]
    for step, which in ({len(forecast): "last"} | {1: "first"}).items():
        pmf = partial(plots.plot_pmf, step=step, level=level)
        found.insert(1, _picture(pmf, forecast, f"The chance of each count at the {which} step."))
    return found


def _checks(analysis: Analysis) -> list[Picture]:
    figures, panels = zip(*(new_axes(*_PANEL) for _ in _RESIDUAL_CAPTIONS), strict=True)
    plots.plot_residuals(analysis.posterior, ax=panels)
    caption = "The PIT should be flat. A U means that intervals are too narrow; a hump, too wide."
    return [
        *map(Picture, _RESIDUAL_CAPTIONS, map(_uri, figures)),
        _picture(plots.plot_pit, analysis.posterior, caption),
    ]


def pictures(analysis: Analysis) -> dict[str, list[Picture]]:
    """The pictures of each section of the page."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the text, with its own fonts for any letter that Matplotlib's lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        caption = "With no threshold, the errors keep a mean of 0 and an even spread."
        return {
            "verdict": [_picture(plots.plot_evidence, analysis.verdict, caption)]
            if analysis.verdict
            else [],
            "regimes": _regimes(analysis),
            "forecast": _forecasts(outlook)
            if (outlook := analysis.best or analysis.outlook)
            else [],
            "checks": _checks(analysis),
        }
