"""`bayes-tinar forecast`. Whatever it is given, it makes the table of `forecast_many`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_tinar.cli import display, files, inputs, models
from bayes_tinar.cli.options import READING
from bayes_tinar.cli.shell import Options, Output, refuse_given
from bayes_tinar.data import calendar
from bayes_tinar.data.categories import sources_of
from bayes_tinar.data.errors import InputError, warn
from bayes_tinar.data.inputs import acting_inputs
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.terms import INPUTS
from bayes_tinar.panel.many import forecast_many
from bayes_tinar.predict.distribution import HUB_LEVELS
from bayes_tinar.predict.hub import hub_table
from bayes_tinar.predict.result import Result, forecast_from
from bayes_tinar.report.summaries import Outlook, date_column
from bayes_tinar.storage import is_saved_result, load

_FITTING = " ".join(
    ["example id covariates model method draws jobs scheduler pool gaps", *models.SETTINGS]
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


def _table(result: Result, options: Options, series: CountSeries, horizon: int) -> pd.DataFrame:
    forecast = forecast_from(result, series, horizon, {})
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
    columns = {
        name: list(table) for name, table in acting_inputs(result.internal.problem.series).items()
    }
    if options["new"] is not None:
        named = inputs.input_columns(options)
        labels = {
            name: own
            for name, own in columns.items()
            if named.get(name, sources_of(own)) == sources_of(own)
        }
        columns = {name: sources_of(own) for name, own in columns.items()} | named
        data = _extended(result, inputs.read_file(options["new"], options, columns, labels))
    else:
        refuse_given(" ".join([READING, *INPUTS]), "to a saved result without --new")
        data = result.internal.problem.series
    needed = options["new"] is not None
    horizon = (
        inputs.reachable(options, data, needed=True) if needed else inputs.read_horizon(options)
    )
    table = _table(result, options, data, horizon)
    for doubt in result.warnings:
        warn(doubt)
    return table


def _extended(result: Result, new: CountSeries) -> CountSeries:
    """The saved series with the new values and inputs."""
    known, undated = result.internal.problem.series, calendar.is_positional(new.index)
    # A bare column that is shorter than the series follows it. A longer one must repeat it.
    start, y = len(known) if undated and len(new) < len(known) else 0, new.to_pandas()
    series = known.extended(y.to_numpy(float, na_value=np.nan) if start else y)
    start = start if undated else int(calendar.locate(series.index, new.index[:1])[0])
    tables = dict(known.inputs)
    for name, table in new.inputs.items():
        if name not in known.inputs:
            raise InputError(f"The model was fitted without {name}, so it cannot use any.")
        old = known.inputs[name].reset_index(drop=True)
        later = table.set_axis(start + np.arange(len(table))).set_axis(old.columns, axis=1)
        tables[name] = old.combine_first(later).reindex(range(start + len(table)))[old.columns]
    return replace(series, inputs=tables)


def _from_counts(options: Options) -> pd.DataFrame:
    panel = inputs.read_many(options)
    if len(panel) > 1:
        return _many(options, panel)
    refuse_given("pool", "to one series")
    (data,) = panel.values()
    if isinstance(data, InputError):
        raise data
    return _one(options, data)


def _one(options: Options, data: CountSeries) -> pd.DataFrame:
    model = models.read_model(options, data.index)
    horizon = inputs.reachable(options, data, needed=True)
    return _table(models.estimate(options, model, data), options, data, horizon)


def _many(options: Options, panel: dict[str, CountSeries | InputError]) -> pd.DataFrame:
    refuse_given("exceed", "to many series")
    good = {name: data for name, data in panel.items() if isinstance(data, CountSeries)}
    indexes = {name: data.index for name, data in good.items()}
    model, horizon = models.read_model(options, *indexes.values()), inputs.read_horizon(options)
    table = forecast_many(
        model,
        panel,
        horizon,
        method=models.read_estimator(options, model).method,
        level=options["level"],
        draws=options["draws"],
        random_seed=options["seed"],
        n_jobs=options["jobs"],
        scheduler=options["scheduler"],
        quantiles=_levels(options),
        pool=options["pool"],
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
