"""`bayes-tinar backtest`."""

from pathlib import Path

import numpy as np
import pandas as pd

from bayes_tinar.cli import display, files
from bayes_tinar.cli.inputs import read_data
from bayes_tinar.cli.models import read_estimator, read_model
from bayes_tinar.cli.shell import Options, Output, tell
from bayes_tinar.data.arguments import MAX_STEPS, check_integer
from bayes_tinar.data.errors import InputError
from bayes_tinar.evaluation.backtest import Backtest, backtest, describe
from bayes_tinar.report.summaries import date_column, score_positions

_PICTURES = (".png", ".svg", ".pdf")


def run(options: Options) -> Output:
    data = read_data(options)
    model = read_model(options, data.index)
    settings = read_estimator(options, model).settings
    for path in (options["out"], options["plot"]):
        files.check_file(path, options)
    if options["plot"] and options["plot"].suffix.lower() not in _PICTURES:
        raise InputError(f"--plot must end in one of {', '.join(_PICTURES)}.")
    result = backtest(
        model,
        data,
        train=options["train"],
        steps=check_integer("--horizon", options["horizon"], 1, MAX_STEPS),
        refit_every=options["refit_every"],
        method=options["method"],
        level=options["level"],
        draws=settings.draws,
        chains=settings.chains,
        sampler=settings.sampler,
        random_seed=options["seed"],
    )
    if options["out"]:
        files.write_csv(_scores(result), options["out"])
    if options["plot"]:
        _draw(result, options["plot"])
    summary = result.summary().reset_index()
    head = {"model": repr(model), "method": options["method"], "level": result.level}
    head["left_out"] = result.left_out
    return Output(
        lambda: f"{model!r}. {' '.join(describe(result))}\n{display.text_table(summary)}",
        lambda: display.plain(head | {"summary": summary, "scores": _scores(result)}),
    )


def _scores(result: Backtest) -> pd.DataFrame:
    table, at = result.scores.reset_index(), score_positions(result)
    dates = np.asarray(date_column(result.y.index))
    return table.assign(origin=dates[at - table["step"].to_numpy()], date=dates[at])


def _draw(result: Backtest, path: Path) -> None:
    from bayes_tinar.report.pictures import new_axes
    from bayes_tinar.report.plots import plot_backtest

    figure, ax = new_axes(9, 4)
    plot_backtest(result, step=int(result.scores.index.get_level_values("step").min()), ax=ax)
    figure.savefig(path, dpi=150)
    tell(f"Wrote {path}")
