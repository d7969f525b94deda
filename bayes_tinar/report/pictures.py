"""The report's plots as SVG images. They are drawn without pyplot, and so need no display."""

import warnings
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from io import BytesIO
from typing import NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_tinar.predict.forecast import Forecast
from bayes_tinar.predict.result import Result
from bayes_tinar.report import plots, summaries
from bayes_tinar.report.analysis import Analysis
from bayes_tinar.report.lead import Lead
from bayes_tinar.selection.evidence import ThresholdEvidence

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
    "The residuals' autocorrelations. About 95% should lie between the dashed lines.",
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
    found = [fan(forecast, level, "The end of the series, and the forecast.", wide=True)]
    for step, which in ({len(forecast): "last"} | {1: "first"}).items():
        pmf = partial(plots.plot_pmf, step=step, level=level)
        found.insert(1, _picture(pmf, forecast, f"The chance of each count at the {which} step."))
    return found


def _checks(result: Result) -> list[Picture]:
    figures, panels = zip(*(new_axes(*_PANEL) for _ in _RESIDUAL_CAPTIONS), strict=True)
    plots.plot_residuals(result, ax=panels)
    for panel in panels:
        panel.set_title("")  # each has a caption
    caption = "The PIT should be flat. A U means that intervals are too narrow; a hump, too wide."
    return [
        *map(Picture, _RESIDUAL_CAPTIONS, map(_uri, figures)),
        _picture(plots.plot_pit, result, caption),
    ]


def _verdict(found: ThresholdEvidence) -> list[Picture]:
    caption = "With no threshold, the errors keep a mean of 0 and an even spread."
    drawn = [_picture(plots.plot_evidence, found, caption)]
    if found.verdict == "threshold":
        drawn.append(_picture(plots.plot_threshold, found.posterior, "The posterior of r."))
    return drawn


def _lead_checks(lead: Lead) -> list[Picture]:
    caption = "The latest counts, with the intervals that were forecast one step before."
    record = [_picture(plots.plot_backtest, lead.record, caption, wide=True)] if lead.record else []
    return record + _checks(lead.posterior)[2::2]


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the text, with its own fonts for any letter that Matplotlib's lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def pictures(analysis: Analysis) -> dict[str, list[Picture]]:
    """The pictures of each section of the page."""
    lead, shown = analysis.lead, not analysis.misfit
    outlook = lead.outlook if lead else analysis.outlook
    with _styled():
        return {
            "verdict": _verdict(analysis.verdict) if analysis.verdict else [],
            "regimes": _regimes(analysis) if shown else [],
            "forecast": _forecasts(outlook) if outlook else [],
            "checks": _checks(analysis.posterior) if shown else [],
            "lead": _lead_checks(lead) if lead else [],
        }


def fan(forecast: Forecast, level: float, caption: str, *, wide: bool = False) -> Picture:
    with _styled():
        return _picture(partial(plots.plot_forecast, level=level), forecast, caption, wide=wide)
