"""From a command's options to its data."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

import click
import numpy as np
import pandas as pd

from bayes_tinar.cli.options import HORIZON, READING
from bayes_tinar.cli.shell import READ, Options, refuse_given
from bayes_tinar.data import calendar, datasets
from bayes_tinar.data.arguments import MAX_STEPS, check_choice, check_integer
from bayes_tinar.data.covariates import align_covariates
from bayes_tinar.data.errors import InputError, Message, ResultWarning, message_of, warn
from bayes_tinar.data.reading import read_counts, read_covariates
from bayes_tinar.data.reading.readers import read_counts_beside, read_table_with
from bayes_tinar.data.reading.source import opened
from bayes_tinar.data.series import as_counts
from bayes_tinar.model.terms import INPUTS


class Data(NamedTuple):
    """A series, and any inputs by keyword. Those start with it and may run past its end."""

    y: pd.Series
    inputs: dict[str, pd.DataFrame]

    @property
    def known(self) -> dict[str, pd.DataFrame]:
        return {name: table.iloc[: len(self.y)] for name, table in self.inputs.items()}

    @property
    def future(self) -> dict[str, pd.DataFrame]:
        return {name: table.iloc[len(self.y) :] for name, table in self.inputs.items()}


def input_columns(options: Options) -> dict[str, list[str]]:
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
    for doubt in doubts:
        warn(doubt)


def _without_future(y: pd.Series) -> pd.Series:
    return y.iloc[: np.flatnonzero(y.notna())[-1] + 1]


def read_many(options: Options) -> dict[str, Data | InputError]:
    """Every series of FILE, or that of --example."""
    if options["example"] is not None:
        data = read_data(options)
        return {str(data.y.name): data}
    columns, seen = input_columns(options), list[pd.Series]()
    names = list(dict.fromkeys(name for names in columns.values() for name in names))
    id = options["id"] and [name.strip() for name in options["id"].split(",")]
    with _told(seen):
        found, tables = read_table_with(
            options["file"], id, options["column"], names, cast(Any, reader_options(options))
        )
        seen += [y for y in found.values() if isinstance(y, pd.Series)]
    return {
        name: y
        if isinstance(y, InputError)
        else Data(
            _without_future(y) if names else y,
            {k: tables[name].loc[y.index[0] :, v] for k, v in columns.items()},
        )
        for name, y in found.items()
    }


def read_file(path: str, options: Options, columns: dict[str, list[str]]) -> Data:
    with _told(seen := list[pd.Series]()):
        data = _read_file(path, options, columns)
        seen.append(data.y)
    return data


def _read_file(path: str, options: Options, columns: dict[str, list[str]]) -> Data:
    """With inputs, the empty counts that end a file are its future, not gaps."""
    how, names = reader_options(options), [name for names in columns.values() for name in names]
    if not names:
        return Data(read_counts(path, options["column"], **how), {})
    with opened(path) as (file, _):  # a pipe can be read only once
        table = read_covariates(file, list(dict.fromkeys(names)), **how)
        file.seek(0)
        y = read_counts_beside(file, options["column"], names, **how)
    if str(y.name).casefold() in map(str.casefold, names):
        raise InputError(f"{y.name!r} holds the counts, so it cannot also be a covariate.")
    return Data(_without_future(y), {name: table[chosen] for name, chosen in columns.items()})


def read_data(options: Options) -> Data:
    """The series of FILE or --example."""
    columns = input_columns(options)
    if options["example"] is None:
        return read_file(options["file"], options, columns)
    if options["file"] is not None:
        raise click.UsageError("Give a FILE or --example, not both.")
    refuse_given(f"{READING} id", "to --example")
    y = datasets.load(check_choice("--example", options["example"], datasets.names()))
    table, series = datasets.covariates(y.name) if columns else None, as_counts(y)
    return Data(y, {k: align_covariates(table, series, columns=v) for k, v in columns.items()})


def read_horizon(options: Options) -> int:
    """--horizon, or its default."""
    given = options["horizon"]
    return HORIZON if given is None else check_integer("--horizon", given, 1, MAX_STEPS)


def reachable(options: Options, data: Data, *, needed: bool) -> int:
    """The horizon. Unless --horizon is given, it stops where the future inputs do."""
    horizon = read_horizon(options)
    if not data.inputs:
        return horizon
    future = pd.concat(data.future.values(), axis=1)
    lacking = np.vstack([future.isna().to_numpy(), np.ones(future.shape[1], bool)])
    reach = int(lacking.any(axis=1).argmax())
    if reach >= horizon:
        return horizon
    date = calendar.label(calendar.window(data.y.index, len(data.y) + reach, 1), 0)
    cause = (
        f"The file has no value of {', '.join(map(repr, future.columns[lacking[reach]]))} "
        f"for {date}. Future values go in rows with an empty count."
    )
    if options["horizon"] is not None or (needed and not reach):
        raise InputError(cause)
    what = f"The forecast stops at step {reach}" if reach else "There is no forecast"
    warn(Message(f"{what}. {cause}", "short_future", steps=reach))
    return reach
