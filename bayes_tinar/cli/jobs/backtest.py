"""`bayes-tinar backtest`."""

from pathlib import Path

import numpy as np
import pandas as pd

from bayes_tinar.cli import display, files
from bayes_tinar.cli.inputs import read_one_or_many
from bayes_tinar.cli.models import read_estimator, read_model, with_links
from bayes_tinar.cli.shell import Options, Output, tell
from bayes_tinar.data.arguments import MAX_STEPS, check_integer
from bayes_tinar.data.errors import InputError
from bayes_tinar.evaluation.backtest import backtest
from bayes_tinar.evaluation.scores import Backtest, describe
from bayes_tinar.report.summaries import date_column, score_positions

_PICTURES = (".png", ".svg", ".pdf")


def run(options: Options) -> Output:
    data, indexes = read_one_or_many(options)
    model = read_model(options, *indexes)
    settings = read_estimator(options, model).settings
    for path in (options["out"], options["plot"]):
        files.check_file(path, options)
    if options["plot"] and options["plot"].suffix.lower() not in _PICTURES:
        raise InputError(f"--plot must end in one of {', '.join(_PICTURES)}.")
    result = backtest(
        model := with_links(options, model),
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
        pool=options["pool"],
        n_jobs=options["jobs"],
        scheduler=options["scheduler"],
    )
    many = isinstance(result.y, pd.DataFrame)
    if options["out"]:
        files.write_csv(_scores(result), options["out"])
    if options["plot"]:
        _draw(result[result.by_series().index[0]] if many else result, options["plot"])
    tables = {"summary": result.summary().reset_index()}
    if many:
        tables["series"] = result.by_series().filter(regex="^(n|log|coverage)$|rps").reset_index()
    text = "\n\n".join(display.text_table(table) for table in tables.values())
    head = {"model": repr(model), "method": options["method"], "level": result.level}
    head |= {"left_out": result.left_out} | ({"errors": result.errors} if many else {})
    return Output(
        lambda: f"{model!r}. {' '.join(describe(result))}\n{text}",
        lambda: display.plain(head | tables | {"scores": _scores(result)}),
    )


def _scores(result: Backtest) -> pd.DataFrame:
    if isinstance(result.y, pd.DataFrame):
        tables = {name: _scores(result[name]) for name in result.y}
        return pd.concat(tables, names=["series"]).reset_index("series").reset_index(drop=True)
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
