"""From a command's options to its data."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, cast

import click
import numpy as np
import pandas as pd

from bayes_tinar.cli.options import HORIZON, READING
from bayes_tinar.cli.shell import READ, Options, refuse_given, was_given
from bayes_tinar.data import calendar, datasets
from bayes_tinar.data.arguments import MAX_STEPS, check_choice, check_integer
from bayes_tinar.data.categories import sources_of
from bayes_tinar.data.covariates import align_covariates
from bayes_tinar.data.errors import InputError, Message, ResultWarning, message_of, warn
from bayes_tinar.data.inputs import ALIGNERS, acting_inputs, align
from bayes_tinar.data.series import CountSeries, as_counts
from bayes_tinar.data.tables.names import listed
from bayes_tinar.files import read_covariates
from bayes_tinar.files.readers import read_counts_beside, read_table_with
from bayes_tinar.files.source import opened
from bayes_tinar.files.vintages import Round
from bayes_tinar.model.terms import INPUTS

Columns = dict[str, list[str]]


def input_columns(options: Options) -> Columns:
    """The columns that the options name for each input."""
    return {name: options[name] for name in INPUTS if options[name]}


def reader_options(options: Options) -> Options:
    """The keyword arguments that all of the file readers take."""
    chosen = {name: options[name] for name in READING.split() if name != "column"}
    if "," in (chosen["date"] or ""):
        chosen["date"] = [name.strip() for name in chosen["date"].split(",")]
    chosen["where"] = {
        name: [v for n, v in options["where"] if n == name] for name, _ in options["where"]
    } or None
    if options.get("hub"):
        chosen["as_of"] = Round(options["hub"], chosen["as_of"] or options["reference_date"])
    return chosen | {"skip": [line for lines in options["skip"] for line in lines] or None}


@contextmanager
def _told(series: list[pd.Series]) -> Iterator[None]:
    """Print one line on the `series` that are read inside, with what the reader assumed."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        yield
    doubts = [message_of(one.message) for one in caught]
    if series:
        index, gaps = max(series, key=len).index, sum(int(y.isna().sum()) for y in series)
        step = "weekly" if isinstance(index, pd.MultiIndex) else getattr(index, "freqstr", None)
        ends = " to ".join(calendar.label(index, at) for at in (0, len(index) - 1))
        assumed = "; ".join({str(d.fields["assumed"]): 0 for d in doubts if "assumed" in d.fields})
        click.get_current_context().meta[READ] = (
            f"Read {len(series):,} series: {len(index):,} steps{f' of {step}' if step else ''}, "
            f"{ends}, {gaps:,} gap{'s' * (gaps != 1)}. {f'Assumed {assumed}.' if assumed else ''}"
        )
    bounded = isinstance(click.get_current_context().params.get("gaps"), tuple)
    for doubt in doubts:
        if not (bounded and doubt.kind == "suppressed"):
            warn(doubt)


def _with_inputs(
    y: pd.Series, table: pd.DataFrame | None, columns: Columns, labels: Columns | None = None
) -> CountSeries:
    """With inputs, the empty counts that end a file are its future, not gaps. `labels` are those
    of a saved result."""
    whole, gaps = as_counts(y), {"gaps": click.get_current_context().params.get("gaps")}
    if table is None or not columns:
        return align(whole, gaps)
    given = {name: table[names] for name, names in columns.items()}
    series, inputs = align(whole.head(whole.end), given | gaps), {}
    for name, rows in given.items():
        rows = rows.loc[y.index[0] :]
        span = whole.window(0, len(rows))
        ahead = rows.notna().all(axis=1).to_numpy() & (np.arange(len(rows)) >= len(series))
        own = (labels or {}).get(name) or list(series.inputs[name])
        inputs[name] = ALIGNERS[name](rows.set_axis(span.index), span, columns=own, needed=ahead)
    return replace(series, inputs={**series.inputs, **inputs})


def read_many(options: Options) -> dict[str, CountSeries | InputError]:
    """Every series of FILE, or that of --example."""
    if options["example"] is not None:
        series = read_data(options)
        return {str(series.name): series}
    columns, seen = input_columns(options), list[pd.Series]()
    names = list(dict.fromkeys(name for names in columns.values() for name in names))
    id = options["id"] and [name.strip() for name in options["id"].split(",")]
    with _told(seen):
        found, tables = read_table_with(
            options["file"], id, options["column"], names, cast(Any, reader_options(options))
        )
        seen += [y for y in found.values() if isinstance(y, pd.Series)]

    def checked(name: str, y: pd.Series | InputError) -> CountSeries | InputError:
        try:
            return y if isinstance(y, InputError) else _with_inputs(y, tables.get(name), columns)
        except InputError as error:
            return error

    return {name: checked(name, y) for name, y in found.items()}


def read_file(
    path: str, options: Options, columns: Columns, labels: Columns | None = None
) -> CountSeries:
    how, names = reader_options(options), [name for names in columns.values() for name in names]
    with _told(seen := list[pd.Series]()), opened(path) as (file, _):  # a pipe is read only once
        table = read_covariates(file, list(dict.fromkeys(names)), **how) if names else None
        file.seek(0)
        y = read_counts_beside(file, options["column"], names, **how)
        if str(y.name).casefold() in map(str.casefold, names):
            raise InputError(f"{y.name!r} holds the counts, so it cannot also be a covariate.")
        series = _with_inputs(y, table, columns, labels)
        seen.append(series.to_pandas())
    return series


def read_data(options: Options) -> CountSeries:
    """The series of FILE or --example."""
    columns = input_columns(options)
    if options["example"] is None:
        return read_file(options["file"], options, columns)
    if options["file"] is not None:
        raise click.UsageError("Give a FILE or --example, not both.")
    refuse_given(f"{READING} id", "to --example")
    y = datasets.load(check_choice("--example", options["example"], datasets.names()))
    names = [name for names in columns.values() for name in names]
    table = (
        align_covariates(datasets.covariates(y.name), as_counts(y), columns=names)
        if names
        else None
    )
    return _with_inputs(y, table, columns)


def read_one_or_many(
    options: Options, many: bool = True
) -> tuple[CountSeries | dict[str, CountSeries | InputError], list[pd.Index]]:
    """The series of FILE, or its panel if the options choose no one series; and their indexes."""
    data: CountSeries | dict[str, CountSeries | InputError]
    if not many or options["example"] is not None or (options["column"] and not options["id"]):
        data = read_data(options)
    elif len(data := read_many(options)) == 1:
        if isinstance(only := next(iter(data.values())), InputError):
            raise only
        data = only
    if options.get("links") is not None and not isinstance(data, dict):
        raise InputError("--links needs two or more series, and this is one.")
    every = data.values() if isinstance(data, dict) else [data]
    return data, [one.index for one in every if isinstance(one, CountSeries)]


def read_horizon(options: Options) -> int:
    """--horizon, or its default."""
    given = options["horizon"]
    return HORIZON if given is None else check_integer("--horizon", given, 1, MAX_STEPS)


def reachable(options: Options, data: CountSeries, *, needed: bool) -> int:
    """The horizon. Unless --horizon is given, it stops where the future inputs do."""
    horizon = read_horizon(options)
    if not acting_inputs(data):
        return horizon
    future = pd.concat(acting_inputs(data).values(), axis=1).iloc[len(data) :]
    lacking = np.vstack([future.isna().to_numpy(), np.ones(future.shape[1], bool)])
    reach = int(lacking.any(axis=1).argmax())
    if reach >= horizon:
        return horizon
    date = calendar.label(calendar.window(data.index, len(data) + reach, 1), 0)
    cause = (
        f"The file has no value of {listed(sources_of(future.columns[lacking[reach]]))} "
        f"for {date}. Future values go in rows with an empty count."
    )
    if was_given("horizon") or (needed and not reach):
        raise InputError(cause)
    what = f"The forecast stops at step {reach}" if reach else "There is no forecast"
    warn(Message(f"{what}. {cause}", "short_future", steps=reach))
    return reach
