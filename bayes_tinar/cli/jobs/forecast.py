"""`bayes-tinar forecast`. Whatever it is given, it makes the table of `forecast_many`."""

from typing import cast

import numpy as np
import pandas as pd

from bayes_tinar.cli import display, files, inputs, models
from bayes_tinar.cli.inputs import Data
from bayes_tinar.cli.options import READING
from bayes_tinar.cli.shell import Options, Output, refuse_given
from bayes_tinar.data import calendar
from bayes_tinar.data.covariates import align_covariates
from bayes_tinar.data.errors import InputError, warn
from bayes_tinar.data.types import Json
from bayes_tinar.model.terms import INPUTS
from bayes_tinar.predict.distribution import HUB_LEVELS
from bayes_tinar.predict.hub import hub_table
from bayes_tinar.predict.result import Result
from bayes_tinar.report.summaries import Outlook, date_column
from bayes_tinar.workflow.many import forecast_many
from bayes_tinar.workflow.storage import is_saved_result, load

_FITTING = " ".join(
    ["example id covariates model method draws jobs scheduler pool", *models.SETTINGS]
)


def run(options: Options) -> Output:
    inputs.read_horizon(options)
    files.check_file(options["out"], options)
    refuse_given(
        "exceed level" if options["hub"] else "reference_date",
        "with --hub" if options["hub"] else "without --hub",
    )
    if options["file"] is not None and _is_saved(options["file"]):
        table = _from_saved(options)
    else:
        refuse_given("new", "to a file of counts, only to a saved result")
        table = _from_counts(options | {"sampler": "direct", "chains": 1})
    if options["out"]:
        files.write_csv(table, options["out"])
    if options["hub"]:
        return Output(
            lambda: "" if options["out"] else files.as_csv(table),
            lambda: display.plain({"forecast": table}),
        )
    head = {"level": options["level"], "exceed": options["exceed"]}
    return Output(
        lambda: "" if options["out"] else _text(table, options),
        lambda: display.plain(head | {"forecast": table}),
        "" if (table["error"] == "").any() else "No series could be forecast.",
    )


def _levels(options: Options) -> list[float]:
    return list(dict.fromkeys(options["quantiles"] or (HUB_LEVELS if options["hub"] else ())))


def _is_saved(path: str) -> bool:
    """A damaged .nc file is for `load` to describe."""
    return path.lower().endswith(".nc") or is_saved_result(path)


def _text(table: pd.DataFrame, options: Options) -> str:
    failed = table["error"] != ""
    lines = [f"{row.series} failed: {row.error}" for row in table[failed].itertuples()]
    if not failed.all():
        title = display.forecast_title(options["level"], options["exceed"], "")
        shown = table[~failed].drop(columns=["warning", "error"])
        lines = [title, display.text_table(shown), *lines]
    return "\n".join(lines)


def _table(
    result: Result, options: Options, horizon: int, **given: pd.Series | pd.DataFrame
) -> pd.DataFrame:
    forecast = result.forecast(horizon, **given)
    if options["hub"]:
        return forecast.to_hubverse(
            options["hub"], reference_date=options["reference_date"], levels=_levels(options)
        )
    table = Outlook(forecast, options["level"], options["exceed"]).table
    for level, values in forecast.quantiles(_levels(options)).items():
        table[f"q{level}"] = values.to_numpy()
    table.insert(0, "series", result.y.name or "count")
    return table.assign(method=forecast.method, warning=" ".join(result.warnings), error="")


def _from_saved(options: Options) -> pd.DataFrame:
    refuse_given(_FITTING, "to a saved result")
    result = load(options["file"])
    columns = {name: list(table) for name, table in result.internal.problem.inputs.items()}
    if options["new"] is not None:
        columns |= inputs.input_columns(options)
        data = _extended(result, inputs.read_file(options["new"], options, columns))
    else:
        refuse_given(" ".join([READING, *INPUTS]), "to a saved result without --new")
        data = Data(result.y, {})
    horizon = inputs.reachable(options, data, needed=True)
    table = _table(result, options, horizon, new_values=data.y, **data.inputs)
    for doubt in result.warnings:
        warn(doubt)
    return table


def _extended(result: Result, new: Data) -> Data:
    """The saved series with the new values, and the new inputs on the same index."""
    known, undated = result.internal.problem.series, calendar.is_positional(new.y.index)
    # A bare column that is shorter than the series follows it. A longer one must repeat it.
    start = len(known) if undated and len(new.y) < len(known) else 0
    series, placed = known.extended(new.y.to_numpy(float, na_value=np.nan) if start else new.y), {}
    for name, table in new.inputs.items():
        span = series.window(0, len(series) + len(table))
        dated = table.set_axis(span.index[start : start + len(table)]) if undated else table
        placed[name] = align_covariates(dated, span, needed=span.observed)
    return Data(series.to_pandas(), placed)


def _from_counts(options: Options) -> pd.DataFrame:
    panel = inputs.read_many(options)
    if len(panel) > 1:
        return _many(options, panel)
    refuse_given("pool", "to one series")
    (data,) = panel.values()
    if isinstance(data, InputError):
        raise data
    return _one(options, data)


def _one(options: Options, data: Data) -> pd.DataFrame:
    model = models.read_model(options, data.y.index)
    horizon = inputs.reachable(options, data, needed=True)
    return _table(models.estimate(options, model, data), options, horizon, **data.future)


def _many(options: Options, panel: dict[str, Data | InputError]) -> pd.DataFrame:
    refuse_given("exceed", "to many series")
    good = {name: data for name, data in panel.items() if isinstance(data, Data)}
    indexes = {name: data.y.index for name, data in good.items()}
    given = {
        key: {name: good[name].inputs[key] if name in good else None for name in panel}
        for key in inputs.input_columns(options)
    }
    model, horizon = models.read_model(options, *indexes.values()), inputs.read_horizon(options)
    table = forecast_many(
        model,
        panel | {name: data.y for name, data in good.items()},
        horizon,
        method=models.read_estimator(options, model).method,
        level=options["level"],
        draws=options["draws"],
        random_seed=options["seed"],
        n_jobs=options["jobs"],
        scheduler=options["scheduler"],
        quantiles=_levels(options),
        pool=options["pool"],
        **cast(Json, given),
    )
    if options["hub"]:
        parts = []
        for name, rows in table[table["error"] == ""].groupby("series", sort=False):
            ends = calendar.window(indexes[name], len(indexes[name]) - 1, horizon + 1)
            values = rows.filter(regex="^q").set_axis(_levels(options), axis=1).set_axis(ends[1:])
            parts.append(
                hub_table(
                    values.astype(int), ends[:1], options["hub"], name, options["reference_date"]
                )
            )
        if not parts:
            raise InputError(f"No series could be forecast. {table['error'].iloc[0]}")
        return pd.concat(parts, ignore_index=True)
    dates: list[object] = []
    for name, error in table.drop_duplicates("series")[["series", "error"]].to_numpy():
        if error:
            dates.append(None)
        else:
            dates.extend(date_column(calendar.window(indexes[name], len(indexes[name]), horizon)))
    return table.assign(date=pd.Series(dates, dtype=object))
