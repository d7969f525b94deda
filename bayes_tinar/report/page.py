"""The report as one HTML page that needs no other file and no network."""

import jinja2
import pandas as pd

from bayes_tinar._version import __version__
from bayes_tinar.data import calendar
from bayes_tinar.data.errors import within
from bayes_tinar.model.splits import SPLIT_NAMES
from bayes_tinar.report import summaries, wording
from bayes_tinar.report.advice import as_flags
from bayes_tinar.report.analysis import Analysis
from bayes_tinar.report.findings import doubts, findings
from bayes_tinar.report.pictures import pictures
from bayes_tinar.selection.auto import AutoPosterior

_MOST_STEPS = 60  # about two screens of rows


def _estimates(analysis: Analysis) -> list[dict[str, object]]:
    """Each parameter's posterior summary, with any CML estimate."""
    fit = analysis.fit
    classical = {}
    if fit is not None:
        split = fit.internal.problem.shown(fit.internal.found.split)
        classical = fit.summary().to_dict("index") | split
    posterior = summaries.leading(analysis.posterior)[1].summary().to_dict("index")
    return [
        {"name": name, "bayes": row, "cml": classical.get(name), "whole": name in SPLIT_NAMES}
        for name, row in posterior.items()
    ]


def _rows(table: pd.DataFrame | None) -> list[dict[str, object]]:
    return [] if table is None else list(table.rename_axis("name").reset_index().to_dict("records"))


def _rival_doubts(analysis: Analysis) -> list[str]:
    posterior = analysis.posterior
    own = (
        list(posterior.members.drawn.values())
        if isinstance(posterior, AutoPosterior)
        else [posterior]
    )
    return [
        within(f"{name}:", doubt)
        for name, rival in analysis.models.items()
        for doubt in rival.warnings
        if rival not in own and doubt not in posterior.warnings
    ]


def template(name: str) -> jinja2.Template:
    """Every value is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_tinar.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": wording.number,
        "p_value": wording.p_value,
        "as_flags": as_flags,
        "whole": lambda x: int(x) if float(x).is_integer() else x,
    }
    return environment.get_template(name)


def render(analysis: Analysis, source: str = "") -> str:
    """The page, named for its `source` file and its series."""
    posterior, lead, (opening, later) = analysis.posterior, analysis.lead, findings(analysis)
    outlook = lead.outlook if lead else analysis.outlook
    y, (name, best) = posterior.y, summaries.leading(posterior)
    pairs = summaries.threshold_table(posterior)
    return (
        template("report.html")
        .render(
            analysis=analysis,
            title=": ".join(str(part) for part in (source, y.name) if part) or "Count series",
            length=len(y),
            dates=[]
            if summaries.counts_steps(y.index)
            else [calendar.label(y.index, at) for at in (0, len(y) - 1)],
            best=best,
            best_name=name,
            inputs=best.internal.problem.layout.inputs,
            weights=posterior.weights.to_dict() if isinstance(posterior, AutoPosterior) else {},
            findings=opening,
            later=later,
            lead=lead,
            outlook=outlook,
            parts=lead.parts if lead else pd.DataFrame(),
            doubts=doubts(analysis),
            pictures=pictures(analysis),
            pairs=[] if pairs is None else _rows(summaries.likely_thresholds(pairs)),
            steps=_rows(outlook.table.head(_MOST_STEPS)) if outlook else [],
            estimates=_estimates(analysis),
            checks=_rows(analysis.predictive_check),
            comparison=_rows(analysis.comparison),
            rival_doubts=_rival_doubts(analysis),
            version=__version__,
        )
        .lstrip()
    )
