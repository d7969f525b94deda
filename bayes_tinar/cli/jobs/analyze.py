"""`bayes-tinar analyze`."""

from dataclasses import replace
from pathlib import Path
from textwrap import fill
from typing import cast

import pandas as pd

from bayes_tinar.bayes.sampling import Pilot
from bayes_tinar.bayes.settings import Settings
from bayes_tinar.cli import display, files
from bayes_tinar.cli.inputs import reachable, read_data
from bayes_tinar.cli.models import read_estimator, read_model
from bayes_tinar.cli.shell import Options, Output, tell, was_given
from bayes_tinar.data import calendar
from bayes_tinar.data.arguments import make_rng
from bayes_tinar.data.errors import InputError, warn, within
from bayes_tinar.model.problem import make_problem
from bayes_tinar.model.spec import Model
from bayes_tinar.predict.result import Result
from bayes_tinar.report.analysis import analyse, verdict_on
from bayes_tinar.report.lead import Lead, misfit, quick_misfit
from bayes_tinar.report.summaries import Outlook
from bayes_tinar.selection.auto import Auto, sample_auto
from bayes_tinar.selection.evidence import ThresholdEvidence
from bayes_tinar.selection.screen import COARSE, on_grid

FILES = ("forecast.csv", "posterior.nc", "report.html", "model_forecast.csv")
_ROUGH = 50  # effective draws


def run(options: Options) -> Output:
    data = read_data(options)
    model = read_model(options, data.index)
    horizon = reachable(options, data, needed=False)
    files.check_folder(options["out"], options, *FILES)
    estimator = read_estimator(options | {"method": "bayes"}, model)
    rng = make_rng(options["seed"])
    if horizon and not was_given("model") and quick_misfit(cast(Model, model), data):
        # Only its faults will be shown, and a rough posterior shows those.
        problem = on_grid(make_problem(cast(Model, model), data), COARSE)
        rough = replace(estimator.settings, sampler="direct")
        posterior: Result = Pilot(problem, None, rng, _ROUGH).run(rough, check_range=False)
    else:
        posterior = estimator(data, rng)

    def outlook_of(result: Result) -> Outlook | None:
        forecast = result.forecast(horizon) if horizon else None
        return Outlook(forecast, options["level"], options["exceed"]) if forecast else None

    outlook, season = outlook_of(posterior), calendar.periods_of(data.index)
    season = None if options["season"] == "none" else posterior.model.season or season
    lead = None
    if horizon and not was_given("model"):
        periods = season if was_given("season") else calendar.periods_of(data.index, True)
        auto, quiet = Auto(periods, holidays=model.holidays), Settings("direct", progressbar=False)
        try:
            mixed = sample_auto(auto, data, quiet, make_rng(options["seed"]), False, {})
            lead = Lead(mixed, cast(Outlook, outlook_of(mixed)))
        except InputError as error:
            warn(within("Auto's forecast is left out.", error))
    best, unfit = lead.outlook if lead else None, misfit(posterior, lead.posterior) if lead else ""
    own = () if unfit else posterior.warnings
    kinds = {doubt.kind for doubt in own}
    for doubt in lead.posterior.warnings if lead else ():
        if doubt.kind not in kinds:
            warn(doubt)
    for doubt in own:
        warn(doubt)
    verdict = verdict_on(posterior, options["seed"], season)
    findings = _write(options, posterior, outlook, verdict, lead) if options["out"] else {}
    answer = dict.fromkeys(["verdict", "log_bayes_factor", "reason", "r", "delay"])
    if isinstance(verdict, InputError):
        answer |= {"verdict": "unclear", "reason": str(verdict)}
    else:
        answer = {key: getattr(verdict, key) for key in answer}

    def table(one: Outlook, whose: str) -> str:
        title = display.forecast_title(one.level, one.exceed, one.forecast.note)
        noisy = ["mode"] * (one.forecast.method == "simulation")
        return f"{whose}{title}\n{display.text_table(one.table.drop(columns=noisy))}"

    def text() -> str:
        first = best or outlook
        parts = [table(first, "Auto. " if best else "")] if first else []
        parts.append(fill(f"Verdict: {answer['verdict']}. {answer['reason']}", 100))
        parts.append(unfit or display.describe(posterior))
        parts += [table(outlook, "This model alone. ")] if best and outlook and not unfit else []
        return "\n\n".join(parts)

    def record() -> dict[str, object]:
        return display.record(posterior) | {
            "level": options["level"],
            "exceed": options["exceed"],
            "forecast_method": outlook.forecast.method if outlook else None,
            "forecast": display.plain(outlook.table) if outlook else [],
            "findings": findings or None,
            "verdict": answer,
            "best_forecast": display.plain(best.table) if best else None,
        }

    return Output(text, record)


def _write(
    options: Options,
    posterior: Result,
    outlook: Outlook | None,
    verdict: ThresholdEvidence | InputError,
    lead: Lead | None,
) -> dict[str, str]:
    """Write the files, and return the report's answers by topic."""
    # These load Matplotlib, Jinja and HDF5, which a run without --out has no use for.
    from bayes_tinar.report.findings import findings
    from bayes_tinar.report.page import render
    from bayes_tinar.storage import save

    folder, file = options["out"], options["file"]
    table, saved, page, second = (folder / name for name in FILES)
    folder.mkdir(parents=True, exist_ok=True)
    own = outlook.table if outlook else pd.DataFrame(columns=["step", "date"])
    files.write_csv(lead.outlook.table if lead else own, table)
    if not was_given("model"):
        files.write_csv(own, second)
    save(posterior, saved)
    tell(f"Wrote {saved}")
    analysis = analyse(
        posterior,
        outlook,
        verdict=verdict,
        lead=lead,
        random_seed=options["seed"],
        progressbar=True,
    )
    page.write_text(
        render(analysis, Path(file).name if file not in (None, "-") else ""),
        encoding="utf-8",
        errors="replace",
    )
    tell(f"Wrote {page}")
    return {finding.topic: finding.answer for part in findings(analysis) for finding in part}
