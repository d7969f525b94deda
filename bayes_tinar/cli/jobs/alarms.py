"""`bayes-tinar alarms`."""

from functools import partial

import pandas as pd

from bayes_tinar.cli import display, files, inputs, models
from bayes_tinar.cli.shell import Options, Output
from bayes_tinar.data.arguments import make_entropy
from bayes_tinar.data.errors import InputError, Message, ResultWarning, ignoring, warn
from bayes_tinar.data.series import CountSeries
from bayes_tinar.data.types import Json
from bayes_tinar.evaluation.alarms import Watch
from bayes_tinar.evaluation.backtest import backtest
from bayes_tinar.evaluation.scores import describe, limits
from bayes_tinar.panel.workers import ordered_map
from bayes_tinar.report.summaries import date_column

_COLUMNS = ["series", "date", "observed", "expected", "limit", "tail_probability"]


def _check(
    how: Json, last: int, level: float, data: CountSeries | InputError
) -> tuple[list[Json], str, str]:
    """A series' alarms, its first doubt, and the reason if it cannot be checked."""
    try:
        if isinstance(data, InputError):
            raise data
        if len(data) <= last:
            raise InputError(f"It has only {len(data)} values, and --last is {last}.")
        times = range(len(data) - last, len(data))
        try:
            with ignoring(category=ResultWarning):
                test = backtest(y=data, train=times[0], progressbar=False, **how)
            found, doubts = limits(test, level), [*test.warnings, *describe(test)[1:]]
        except InputError as error:
            if error.kind != "constant":
                raise
            steps = dict.fromkeys((t for t in times if data.observed[t]), (None, 1.0))
            found, doubts = (
                Watch(data, make_entropy(how["random_seed"]), {**steps}).watch(level),
                [],
            )
    except InputError as error:
        return [], "", str(error)
    found, dates = found.query("observed > limit"), date_column(data.index)
    rows = found.assign(date=[dates[at] for at in found.index]).to_dict("records")
    return rows, " ".join(dict.fromkeys(doubts)), ""


def run(options: Options) -> Output:
    files.check_file(options["out"], options)
    panel = inputs.read_many(options)
    model = models.read_model(
        options, *(d.index for d in panel.values() if isinstance(d, CountSeries))
    )
    method = models.read_estimator(options | {"sampler": "direct", "chains": 1}, model).method
    how = {
        "model": model,
        "method": method,
        "draws": options["draws"],
        "chains": 1,
        "random_seed": options["seed"],
    }
    check = partial(_check, how, options["last"], options["level"])
    workers = {"n_jobs": options["jobs"], "scheduler": options["scheduler"]}
    answers = ordered_map(
        check,
        panel.values(),
        lost=lambda _: ([], "", "Its worker died."),
        gone=lambda _, why: ([], "", why),
        **workers,
    )
    rows, failed = list[Json](), {}
    for name, (found, doubt, error) in zip(panel, answers, strict=True):
        rows += [row | {"series": name} for row in found]
        if error:
            failed[name] = error
        if error or doubt:
            warn(
                Message(
                    f"{name} was not checked. {error}" if error else f"{name}: {doubt}", "series"
                )
            )
    table = pd.DataFrame(rows, columns=_COLUMNS)
    if options["out"]:
        files.write_table(table, options["out"])
    checked = f"the last {options['last']} values of {len(panel) - len(failed):,} series"
    title = f"Alarms in {checked}: {len(table):,}."
    return Output(
        lambda: title if options["out"] or table.empty else f"{title}\n{display.text_table(table)}",
        lambda: display.plain({"level": options["level"], "alarms": table, "failed": failed}),
        "No series could be checked." if len(failed) == len(panel) else "",
    )
