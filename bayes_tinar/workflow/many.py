"""Forecasts for many series at once."""

import hashlib
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from bayes_tinar.bayes.settings import Settings
from bayes_tinar.data.arguments import (
    MAX_STEPS,
    Seed,
    check_integer,
    check_level,
    make_entropy,
    make_rng,
    stream,
)
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.panel import Item, split_series
from bayes_tinar.data.progress import progress
from bayes_tinar.data.tables.timeline import DateOption
from bayes_tinar.data.types import CountsLike, TableLike
from bayes_tinar.model.spec import Model
from bayes_tinar.predict.ahead import Forecaster
from bayes_tinar.workflow.auto import Auto
from bayes_tinar.workflow.estimator import Estimator
from bayes_tinar.workflow.parallel import ordered_map

_COUNTS = ["median", "mode", "lower", "upper"]


@dataclass(frozen=True)
class _Job:
    """What every worker does with a batch of (name, series) pairs."""

    estimator: Estimator
    steps: int
    level: float
    entropy: int

    def __call__(self, batch: list[Item]) -> pd.DataFrame:
        return pd.DataFrame(
            [row for name, series in batch for row in self._rows(name, series)],
            columns=["series", "step", "date", "mean", *_COUNTS, "method", "warning", "error"],
            dtype=object,
        ).infer_objects()

    def _rows(self, name: Hashable, series: pd.Series | InputError) -> list[tuple[object, ...]]:
        # The seed follows the name, so a series' forecast does not depend on the other series.
        key = int.from_bytes(hashlib.sha256(str(name).encode(errors="replace")).digest()[:8])
        try:
            if isinstance(series, Exception):
                raise series
            result = self.estimator(series, {}, stream(self.entropy, key))
            history = result.internal.problem.series
            forecaster = Forecaster(result.internal.mixture, len(history) + self.steps, {})
            found = forecaster.after(history.values, self.steps, make_rng(0))
            dates = history.future_index(self.steps)
        except Exception as error:  # whatever stops one series must not stop the rest
            reason = str(error) if isinstance(error, InputError) else repr(error)
            return [(name, *[None] * 7, "", "", reason)]
        notes = "simulation" if found.why_simulated else "exact", " ".join(result.warnings), ""
        points = (
            (s.mean(), s.quantile(0.5), s.mode(), *s.interval(self.level)) for s in found.steps
        )
        rows = enumerate(zip(dates, points, strict=True), 1)
        return [(name, step, date, *point, *notes) for step, (date, point) in rows]


def _batches(items: Iterator[Item], size: int) -> Iterator[list[Item]]:
    while batch := list(islice(items, size)):
        yield batch


def forecast_many(
    model: Model | Auto,
    frame: TableLike | Mapping[Any, CountsLike],
    steps: int = 1,
    *,
    method: str = "bayes",
    level: float = 0.9,
    id: Hashable | None = None,
    date: DateOption = None,
    column: Hashable | None = None,
    draws: int = 1_000,
    random_seed: Seed = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Fit a model to each of many series, and forecast them all.

    Parameters
    ----------
    model : Model or Auto
    frame : DataFrame or dict
        Wide, with a column per series; long, with id, date and count columns; or a dict of series.
    steps : int
    method : "bayes", "cml" or "cls"
        "bayes" uses the direct sampler and the default priors.
    level : float
        The level of the intervals.
    id, date, column : optional
        The columns of a long table, where their names do not say which is which.
    draws : int
        The number of posterior draws per series.
    random_seed : int, optional
        With a seed, a series' forecast depends on neither the workers nor the other series.
    n_jobs : int, optional
        The number of local processes. By default, one per core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the work.
    progressbar : bool

    Returns
    -------
    DataFrame
        A row per series and step, with `series`, `step`, `date`, `mean`, `median`, `mode`,
        `lower`, `upper`, the forecast's `method`, and any `warning`. A series that fails has one
        row, with its reason in `error`.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> series = {name: bt.datasets.load(name) for name in ("strikes", "van_drivers")}
    >>> bt.forecast_many(bt.INAR(), series, 3, method="cml", progressbar=False).shape
    (6, 11)
    """
    estimator = Estimator(model, method, Settings("direct", draws, chains=1, cores=1))
    steps = check_integer("steps", steps, 1, MAX_STEPS)
    job = _Job(estimator, steps, check_level(level), make_entropy(random_seed))
    panel = split_series(frame, id=id, date=date, column=column)
    if not len(panel):
        raise InputError("There is no series to forecast.")
    size = 8 if method == "bayes" else 25
    parts: list[pd.DataFrame] = []
    with progress("Forecasting", len(panel), progressbar) as advance:
        for part in ordered_map(job, _batches(panel, size), n_jobs=n_jobs, scheduler=scheduler):
            advance(min(size, len(panel) - size * len(parts)))
            parts.append(part)
    table = pd.concat(parts, ignore_index=True)
    table = table.astype({"mean": float} | dict.fromkeys(["step", *_COUNTS], "Int64"))
    if table["date"].dtype.kind in "fO":
        table["date"] = table["date"].infer_objects().convert_dtypes()
    _report(table, len(panel))
    return table


def _report(table: pd.DataFrame, total: int) -> None:
    once = table[np.asarray(table["step"].fillna(1) == 1)]
    for column, what in (("error", "failed"), ("warning", "gave a doubtful result")):
        marked = once[once[column] != ""]
        if len(marked):
            cause = (
                f"{len(marked):,} of {total:,} series {what}; see the column {column!r}. The first "
                f"is {marked['series'].iloc[0]}: {marked[column].iloc[0]}"
            )
            warn(Message(cause, f"series_{column}", count=len(marked)))
