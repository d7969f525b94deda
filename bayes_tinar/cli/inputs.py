"""From a command's options to its data."""

from typing import Any, NamedTuple

import click
import numpy as np
import pandas as pd

from bayes_tinar.cli.options import HORIZON, READING
from bayes_tinar.cli.shell import Options, refuse_given
from bayes_tinar.data import calendar, datasets
from bayes_tinar.data.arguments import MAX_STEPS, check_choice, check_integer
from bayes_tinar.data.covariates import align_covariates
from bayes_tinar.data.errors import InputError, warn
from bayes_tinar.data.reading import read_counts, read_covariates
from bayes_tinar.data.reading.source import opened


class Data(NamedTuple):
    """A series, and any covariates. Those start with it and may run past its end."""

    y: pd.Series
    covariates: pd.DataFrame | None

    @property
    def known(self) -> pd.DataFrame | None:
        return None if self.covariates is None else self.covariates.iloc[: len(self.y)]

    @property
    def future(self) -> pd.DataFrame | None:
        return None if self.covariates is None else self.covariates.iloc[len(self.y) :]


def reader_options(options: Options) -> dict[str, Any]:
    """The keyword arguments that all of the file readers take."""
    chosen = {name: options[name] for name in READING.split() if name != "column"}
    if "," in (chosen["date"] or ""):
        chosen["date"] = [name.strip() for name in chosen["date"].split(",")]
    return chosen | {"skip": [line for lines in options["skip"] for line in lines] or None}


def read_file(path: str, options: Options, covariates: list[str] | None) -> Data:
    """With covariates, the empty counts that end a file are its future, not gaps."""
    how = reader_options(options)
    if not covariates:
        return Data(read_counts(path, options["column"], **how), None)
    with opened(path) as (file, _):  # a pipe can be read only once
        y = read_counts(file, options["column"], **how)
        file.seek(0)
        table = read_covariates(file, covariates, **how)
    if str(y.name).casefold() in map(str.casefold, covariates):
        raise InputError(f"{y.name!r} holds the counts, so it cannot also be a covariate.")
    return Data(y.iloc[: np.flatnonzero(y.notna())[-1] + 1], table)


def read_data(options: Options) -> Data:
    """The series of FILE or --example."""
    names = options["covariates"]
    if options["example"] is None:
        return read_file(options["file"], options, names)
    if options["file"] is not None:
        raise click.UsageError("Give a FILE or --example, not both.")
    refuse_given(f"{READING} id", "to --example")
    y = datasets.load(check_choice("--example", options["example"], datasets.names()))
    if not names:
        return Data(y, None)
    return Data(y, align_covariates(datasets.covariates(y.name), y.index, columns=names))


def read_horizon(options: Options) -> int:
    """--horizon, or its default."""
    given = options["horizon"]
    return HORIZON if given is None else check_integer("--horizon", given, 1, MAX_STEPS)


def reachable(options: Options, data: Data, *, needed: bool) -> int:
    """The horizon. Unless --horizon is given, it stops where the future covariates do."""
    horizon, future = read_horizon(options), data.future
    if future is None:
        return horizon
    lacking = np.vstack([future.isna().to_numpy(), np.ones(future.shape[1], bool)])
    reach = int(lacking.any(axis=1).argmax())
    if reach >= horizon:
        return horizon
    date = calendar.label(calendar.window(data.y.index, len(data.y) + reach, 1), 0)
    cause = (
        f"The covariates have no value of {', '.join(map(repr, future.columns[lacking[reach]]))} "
        f"for {date}. Future values go in rows with an empty count."
    )
    if options["horizon"] is not None or (needed and not reach):
        raise InputError(cause)
    warn(f"{f'The forecast stops at step {reach}' if reach else 'There is no forecast'}. {cause}")
    return reach
