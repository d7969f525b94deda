"""`bayes-tinar simulate`."""

import re

import numpy as np
import pandas as pd

from bayes_tinar.cli import display, files
from bayes_tinar.cli.models import read_model
from bayes_tinar.cli.shell import Options, Output
from bayes_tinar.data.arguments import MAX_LENGTH, check_integer
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.spec import check_model, has_pair

_START = re.compile(r"[1-9][0-9]{3}(Q[1-4]|(-[0-9]{2}){0,2})")


def _index(start: str | None, length: int) -> pd.Index:
    if start is None:
        return pd.RangeIndex(1, length + 1, name="t")
    try:
        first = pd.Period(start) if _START.fullmatch(start) else None
    except ValueError:
        first = None
    if first is None:
        raise InputError(
            f"--start must be like 2020, 2020Q1, 2020-01 or 2020-01-31, not {start!r}."
        )
    if first + (length - 1) > pd.Period("9999-12-31", first.freq):
        raise InputError(f"{length:,} values from {start} pass the year 9999. Leave --start out.")
    return pd.period_range(first, periods=length, name="date")


def run(options: Options) -> Output:
    length = check_integer("--length", options["length"], 1, MAX_LENGTH)
    index = _index(options["start"], length)
    model = check_model(read_model(options | {"R": options["R"] or 0}, index))
    if has_pair(model) and np.size(getattr(model, "r", 0)) != 2:
        raise InputError("This model is simulated with its two thresholds, such as --r 4,9.")
    if not (has_pair(model) or isinstance(getattr(model, "r", 0), int)):
        raise InputError("A threshold model is simulated with one threshold, such as --r 4.")
    parameters = dict(options["parameter"])
    if len(parameters) < len(options["parameter"]):
        raise InputError("A parameter is given twice.")
    if any("gamma_" in name for name in parameters):
        raise InputError("Covariates are simulated in Python, with Process.simulate.")
    process = model.process(**parameters)
    files.check_file(options["out"], options)
    counts = process.simulate(length, random_seed=options["seed"])
    labels = index.astype(str) if options["start"] else index
    table = pd.DataFrame({index.name: labels, "count": counts})
    if options["out"]:
        files.write_csv(table, options["out"])
    return Output(
        lambda: "" if options["out"] else table.to_csv(index=False, lineterminator="\n").rstrip(),
        lambda: display.plain({"model": repr(model), "parameters": parameters, "series": table}),
    )
