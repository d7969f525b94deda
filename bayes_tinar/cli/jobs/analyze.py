"""`bayes-tinar analyze`."""

from pathlib import Path

import pandas as pd

from bayes_tinar.cli import display, files
from bayes_tinar.cli.inputs import reachable, read_data
from bayes_tinar.cli.models import estimate, read_model
from bayes_tinar.cli.shell import Options, Output, tell
from bayes_tinar.predict.result import Result
from bayes_tinar.report.summaries import Outlook

FILES = ("forecast.csv", "posterior.nc", "report.html")


def run(options: Options) -> Output:
    data = read_data(options)
    model = read_model(options, data.y.index)
    horizon = reachable(options, data, needed=False)
    files.check_folder(options["out"], options, *FILES)
    posterior = estimate(options | {"method": "bayes"}, model, data)
    outlook = None
    if horizon:
        forecast = posterior.forecast(horizon, **data.future)
        outlook = Outlook(forecast, options["level"], options["exceed"])
    findings = _write(options["out"], posterior, outlook, options["seed"]) if options["out"] else {}

    def text() -> str:
        parts = [display.describe(posterior)]
        if outlook:
            title = display.forecast_title(outlook.level, outlook.exceed, outlook.forecast.note)
            parts.append(f"{title}\n{display.text_table(outlook.table)}")
        if findings:
            parts.append("\n".join(findings.values()))
        return "\n\n".join(parts)

    def record() -> dict[str, object]:
        return display.record(posterior) | {
            "level": options["level"],
            "exceed": options["exceed"],
            "forecast_method": outlook.forecast.method if outlook else None,
            "forecast": display.plain(outlook.table) if outlook else [],
            "findings": findings or None,
        }

    return Output(text, record)


def _write(
    folder: Path, posterior: Result, outlook: Outlook | None, seed: int | None
) -> dict[str, str]:
    """Write the three files, and return the report's answers by topic."""
    # These load Matplotlib, Jinja and HDF5, which a run without --out has no use for.
    from bayes_tinar.report.analysis import analyse
    from bayes_tinar.report.findings import findings
    from bayes_tinar.report.page import render
    from bayes_tinar.workflow.storage import save

    table, saved, page = (folder / name for name in FILES)
    folder.mkdir(parents=True, exist_ok=True)
    files.write_csv(outlook.table if outlook else pd.DataFrame(columns=["step", "date"]), table)
    save(posterior, saved)
    tell(f"Wrote {saved}")
    analysis = analyse(posterior, outlook, random_seed=seed, progressbar=True)
    page.write_text(render(analysis), encoding="utf-8", errors="replace")
    tell(f"Wrote {page}")
    return {finding.topic: finding.answer for finding in findings(analysis)}
