"""`bayes-tinar forecast`. Whatever it is given, it makes the table of `forecast_many`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from bayes_tinar.cli import display, files, inputs, models
from bayes_tinar.cli.options import HORIZON, READING
from bayes_tinar.cli.shell import Options, Output, refuse_given, tell, was_given
from bayes_tinar.coupled.result import CoupledResult
from bayes_tinar.data import calendar
from bayes_tinar.data.arguments import make_rng
from bayes_tinar.data.categories import sources_of
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.inputs import acting_inputs
from bayes_tinar.data.panel import split_series
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.spec import BiNB, Model
from bayes_tinar.model.terms import INPUTS
from bayes_tinar.panel.cluster import GONE
from bayes_tinar.panel.many import forecast_many, forecast_panel
from bayes_tinar.predict.hub_config import Hub
from bayes_tinar.predict.result import Result, forecast_from
from bayes_tinar.report.advice import as_flags
from bayes_tinar.report.lead import misfit, quick_misfit
from bayes_tinar.report.summaries import Outlook, date_column
from bayes_tinar.storage import is_saved_result, load

_LATE = 2  # steps by which the data may lag a round that is named
_CHECKED = 5  # series of a panel, for the fit of the default model
_FITTING = " ".join(
    ["example id covariates model method draws jobs scheduler pool gaps links", *models.SETTINGS]
)


def run(options: Options) -> Output:
    inputs.read_horizon(options)
    files.check_file(options["out"], options)
    refuse_given(
        "exceed level" if options["hub"] else "reference_date hub_config samples",
        "with --hub" if options["hub"] else "without --hub",
    )
    files.check_folder(options["report"], options, "report.html")
    if options["hub_config"]:
        options = _for_hub(options)
    if options["file"] is not None and _is_saved(options["file"]):
        refuse_given("report", "to a saved result")
        table = _from_saved(options)
    else:
        refuse_given("new", "to a file of counts, only to a saved result")
        table = _from_counts(options | {"sampler": "direct", "chains": 1})
    if "warning" in table:
        table["warning"] = table["warning"].map(as_flags)
    if options["out"]:
        files.write_table(table, options["out"])
    if options["hub"]:
        return Output(
            lambda: "" if options["out"] else files.as_csv(table),
            lambda: display.plain({"forecast": table}),
        )
    head = {"level": options["level"], "exceed": options["exceed"]}
    return Output(
        lambda: "" if options["out"] else _text(table, options),
        lambda: display.plain(head | {"forecast": table}),
        next((error for error in table["error"] if error.startswith(GONE)), "")
        or ("" if (table["error"] == "").any() else "No series could be forecast."),
    )


def _for_hub(options: Options) -> Options:
    """A hub's config sets the horizon, and makes pooled `Auto` the default."""
    tasks = Hub.read(options["hub_config"]).tasks_for(options["hub"])
    horizons = [int(h) for task in tasks for h in task.allowed("horizon")] or [HORIZON]
    late = _LATE * (options["reference_date"] is not None)
    defaults = {"horizon": max(horizons) + 1 + late, "model": "auto"}
    options = options | {key: value for key, value in defaults.items() if not was_given(key)}
    return options | {"pool": options["pool"] or not (was_given("model") or options["links"])}


def _hub_options(options: Options) -> Options:
    own = {"config": options["hub_config"], "samples": options["samples"]}
    own |= {"levels": _levels(options)} if options["quantiles"] else {}
    return own | {"reference_date": options["reference_date"], "random_seed": options["seed"]}


def _levels(options: Options) -> list[float]:
    return list(dict.fromkeys(options["quantiles"] or ()))


def _is_saved(path: str) -> bool:
    """A damaged .nc file is for `load` to describe."""
    return path.lower().endswith(".nc") or is_saved_result(path)


def _text(table: pd.DataFrame, options: Options) -> str:
    failed = table["error"] != ""
    lines = [f"{row.series} failed: {row.error}" for row in table[failed].itertuples()]
    if not failed.all():
        title = display.forecast_title(options["level"], options["exceed"], "")
        shown = table[~failed].drop(columns=["warning", "error"])
        shown = shown if (shown["method"] == "exact").all() else shown.drop(columns="mode")
        lines = [title, display.text_table(shown), *lines]
    return "\n".join(lines)


def _table(result: Result, options: Options, series: CountSeries, horizon: int) -> pd.DataFrame:
    forecast = forecast_from(result, series, horizon, {})
    if options["hub"]:
        return forecast.to_hubverse(options["hub"], **_hub_options(options))
    table = Outlook(forecast, options["level"], options["exceed"]).table
    for level, values in forecast.quantiles(_levels(options)).items():
        table[f"q{level}"] = values.to_numpy()
    table.insert(0, "series", result.y.name or "count")
    return table.assign(
        method=forecast.method, warning=" ".join(result.warnings + forecast.warnings), error=""
    )


def _from_saved(options: Options) -> pd.DataFrame:
    refuse_given(_FITTING, "to a saved result")
    if isinstance(result := load(options["file"]), CoupledResult):
        return _from_coupled(result, options)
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
    panel, own = inputs.read_many(options), set(models.SETTINGS) - models.takes("auto")
    if not any(map(was_given, {"model", *own})) and options["method"] == "bayes":
        options = options | {"model": "auto"}
    if len(panel) > 1 or options["report"] or options["links"]:
        return _many(options, panel)
    refuse_given("pool", "to one series")
    (data,) = panel.values()
    if isinstance(data, InputError):
        raise data
    return _one(options, data)


def _one(options: Options, data: CountSeries) -> pd.DataFrame:
    model = models.read_model(options, data.index)
    horizon = inputs.reachable(options, data, needed=True)
    result = models.read_estimator(options, model)(data, make_rng(options["seed"]))
    unfit = _warn_of_misfit([misfit(result)] if _is_default(model) else [])
    for doubt in () if unfit else result.warnings:
        warn(doubt)
    return _table(result, options, data, horizon)


def _is_default(model: object) -> bool:
    return isinstance(model, BiNB) and not was_given("model")


def _warn_of_misfit(verdicts: list[str]) -> bool:
    """Say so if the paper's model plainly does not fit most of the series that were checked."""
    if unfit := 2 * sum(map(bool, verdicts)) > len(verdicts):
        warn(Message(max(verdicts), "misfit", "Use --model auto."))
    return unfit


def _many(options: Options, panel: dict[str, CountSeries | InputError]) -> pd.DataFrame:
    refuse_given("exceed", "to many series")
    good = {name: data for name, data in panel.items() if isinstance(data, CountSeries)}
    indexes = {name: data.index for name, data in good.items()}
    model, horizon = models.read_model(options, *indexes.values()), inputs.read_horizon(options)
    if _is_default(model):
        some = [*good.values()][:: len(good) // _CHECKED + 1]
        _warn_of_misfit([quick_misfit(cast(Model, model), one) for one in some])
    how = {key: options[key] for key in ("level", "draws", "scheduler", "pool")}
    how |= {"method": models.read_estimator(options, model).method, "n_jobs": options["jobs"]}
    how |= {"random_seed": options["seed"], "quantiles": _levels(options)}
    model = models.with_links(options, model)
    if not (options["hub"] or options["report"]):
        table = forecast_many(model, panel, horizon, **how)
    else:
        forecasts = forecast_panel(model, panel, horizon, **how)
        if folder := options["report"]:
            from bayes_tinar.report.panel_page import render_panel

            folder.mkdir(parents=True, exist_ok=True)
            page = render_panel(forecasts, repr(model), options["level"])
            (folder / "report.html").write_text(page, encoding="utf-8")
            tell(f"Wrote {folder / 'report.html'}")
        table = forecasts.to_frame()
        if options["hub"]:  # its table has no place for them
            for name, *notes in table.drop_duplicates("series")[
                ["series", "warning", "error"]
            ].to_numpy():
                if any(notes):
                    tell(f"{name}: {as_flags(' '.join(notes).strip())}")
            return forecasts.to_hubverse(options["hub"], **_hub_options(options))
    if options["links"]:  # all are forecast from the panel's end
        indexes = dict.fromkeys(indexes, split_series(panel).calendar)
    return _dated(table, indexes, horizon)


def _dated(table: pd.DataFrame, indexes: Mapping[Any, pd.Index], horizon: int) -> pd.DataFrame:
    dates: list[object] = []
    for name, error in table.drop_duplicates("series")[["series", "error"]].to_numpy():
        if error:
            dates.append(None)
        else:
            dates.extend(date_column(calendar.window(indexes[name], len(indexes[name]), horizon)))
    return table.assign(date=pd.Series(dates, dtype=object))


def _from_coupled(result: CoupledResult, options: Options) -> pd.DataFrame:
    refuse_given(" ".join(["exceed", *INPUTS]), "to saved coupled series")
    horizon, new = inputs.read_horizon(options), None
    if options["new"] is not None:
        new = inputs.read_many(options | {"file": options["new"]})
        for error in (one for one in new.values() if isinstance(one, InputError)):
            raise error
    else:
        refuse_given(READING, "to a saved result without --new")
    forecasts = result.forecast(horizon, new_values=new, random_seed=options["seed"] or 0)
    if options["hub"]:
        return forecasts.to_hubverse(options["hub"], **_hub_options(options))
    indexes = {name: one.history.index for name, one in forecasts.items()}
    return _dated(forecasts.to_frame(options["level"], _levels(options)), indexes, horizon)
