"""Forecasts for many series at once."""

import hashlib
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from bayes_tinar.bayes.settings import Settings
from bayes_tinar.data.absent import absence_doubts
from bayes_tinar.data.arguments import (
    MAX_STEPS,
    Seed,
    check_flag,
    check_integer,
    check_level,
    check_levels,
    make_entropy,
    make_rng,
    stream,
)
from bayes_tinar.data.errors import InputError, Message, message_of, warn
from bayes_tinar.data.gaps import align_gaps
from bayes_tinar.data.inputs import Inputs, align, continued
from bayes_tinar.data.panel import by_series, from_first_count, split_series
from bayes_tinar.data.progress import progress
from bayes_tinar.data.series import CountSeries, as_counts
from bayes_tinar.data.tables.timeline import DateOption
from bayes_tinar.data.types import CountsLike, ExposureLike, GapsLike, Json, PriorsLike, TableLike
from bayes_tinar.model.spec import Model
from bayes_tinar.panel.pooling import Shape, learn_priors
from bayes_tinar.panel.workers import ordered_map
from bayes_tinar.predict.forecast import Forecast
from bayes_tinar.predict.result import predict
from bayes_tinar.predict.rough import rough_forecast
from bayes_tinar.selection.auto import Auto
from bayes_tinar.selection.candidates import adaptive_names
from bayes_tinar.selection.estimator import Estimator

_COUNTS = ["median", "mode", "lower", "upper"]
_ROUGH = ("constant", "too_short", "no_split", "empty_regime")
# A pool learns its shape and its priors from at most this many series, evenly spread.
_FOR_SHAPE, _FOR_PRIORS = 2_000, 60

Task = tuple[Hashable, CountSeries | InputError, Inputs]


def _aligned(y: CountSeries | InputError, given: Inputs, steps: int) -> CountSeries:
    if isinstance(y, InputError):
        raise y
    return from_first_count(align(y, given, steps))


@dataclass(frozen=True)
class _Job:
    """What every worker does with a batch of series, each with its name and its inputs."""

    estimator: Estimator
    steps: int
    level: float
    entropy: int
    quantiles: list[float]
    shape: Shape | None = None

    @property
    def counts(self) -> list[str]:
        return [*_COUNTS, *(f"q{level}" for level in self.quantiles)]

    def __call__(self, batch: list[Task]) -> pd.DataFrame:
        return pd.DataFrame(
            [row for task in batch for row in self._rows(*task)],
            columns=["series", "step", "date", "mean", *self.counts, "method", "warning", "error"],
            dtype=object,
        ).infer_objects()

    def _predict(self, series: CountSeries, rng: np.random.Generator) -> tuple[Forecast, str, str]:
        series = continued(series, self.steps, {})
        series = self.shape.applied(series, self.steps) if self.shape else series
        try:
            result = self.estimator(series, rng)
        except InputError as error:
            if error.kind not in _ROUGH:
                raise
            why = f"The forecast is rough, from the mean alone. {message_of(error).cause}"
            return rough_forecast(series, self.steps, rng), "rough", why
        forecast, doubts = predict(result.internal, series, self.steps, make_rng(0))
        return forecast, forecast.method, " ".join([*result.warnings, *doubts])

    def _rows(
        self, name: Hashable, y: CountSeries | InputError, given: Inputs
    ) -> list[tuple[object, ...]]:
        # The seed follows the name, so a series' forecast does not depend on the other series.
        key = int.from_bytes(hashlib.sha256(str(name).encode(errors="replace")).digest()[:8])
        try:
            forecast, *notes = self._predict(
                _aligned(y, given, self.steps), stream(self.entropy, key)
            )
            if isinstance(y, CountSeries):
                notes[1] = " ".join([*absence_doubts(y), notes[1]]).strip()
            dates, laws = forecast.index, forecast.internal[1]
        except Exception as error:  # whatever stops one series must not stop the rest
            reason = str(error) if isinstance(error, InputError) else repr(error)
            return [(name, *[None] * (3 + len(self.counts)), "", "", reason)]
        levels = [0.5, (1 - self.level) / 2, (1 + self.level) / 2, *self.quantiles]
        points = ((law.mean(), law.mode(), law.quantiles(levels).tolist()) for law in laws)
        rows = enumerate(zip(dates, points, strict=True), 1)
        return [
            (name, step, date, mean, q[0], mode, *q[1:], *notes, "")
            for step, (date, (mean, mode, q)) in rows
        ]


def _batches(items: Iterator[Task], size: int) -> Iterator[list[Task]]:
    while batch := list(islice(items, size)):
        yield batch


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    # A batch that failed whole has empty columns, of which pandas 2 warns.
    table = pd.concat([part.dropna(axis=1, how="all") for part in parts], ignore_index=True)
    return pd.DataFrame({name: table.get(name) for name in parts[0].columns})


def _pooled(job: _Job, tasks: Iterator[Task], total: int, workers: Json) -> _Job:
    """The job, with the panel's shape and priors."""
    model, chosen = job.estimator.model, islice(tasks, 0, None, -(-total // _FOR_SHAPE))
    panel = []
    for _, y, given in chosen:
        with suppress(InputError):  # its own forecast will give the reason
            panel.append(_aligned(y, given, job.steps))
    changes = isinstance(model, Auto) or model.season
    shape = Shape.of(panel, model.season) if changes and panel else None
    few = panel[:: -(-len(panel) // _FOR_PRIORS) or 1]
    few = [shape.applied(series, 0) if shape else series for series in few]
    models = {"": model}
    if isinstance(model, Auto):
        models = {name: model.models[name] for name in adaptive_names(model.season)}
    priors = ordered_map(learn_priors, ((one, few) for one in models.values()), **workers)
    estimator = replace(job.estimator, learned=dict(zip(models, priors, strict=True)))
    return replace(job, estimator=estimator, shape=shape)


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
    covariates: TableLike | Mapping[Any, TableLike] | None = None,
    exposure: ExposureLike | Mapping[Any, ExposureLike] | None = None,
    priors: PriorsLike | None = None,
    quantiles: Iterable[float] | None = None,
    pool: bool = False,
    gaps: GapsLike | Mapping[Any, GapsLike] = "drop",
    absent: int | None = None,
) -> pd.DataFrame:
    """Fit a model to each of many series, and forecast them all.

    Parameters
    ----------
    model : Model or Auto
    frame : DataFrame or dict
        Wide, with a column per series; long, with id, date and count columns; or a dict of series.
    steps : int
    method : "bayes", "cml" or "cls"
        "bayes" uses the direct sampler.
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
    covariates, exposure : optional
        For the past and the `steps` ahead. One table is shared by all series. Per series, give a
        dict, or a long table with the id column; exposure may also have a column per series.
    priors : dict, optional
        As for `sample`, for every series.
    quantiles : sequence of float, optional
        Levels for further columns, such as "q0.05".
    pool : bool
        Learn the season, the drift and the priors from the panel, and fit each series under them.
        A forecast then depends on the other series.
    gaps : optional
        As for `sample`. Bounds per series come as covariates do.
    absent : int, optional
        The count of a step with no row, such as 0. By default it is a gap.

    Returns
    -------
    DataFrame
        A row per series and step, with `series`, `step`, `date`, `mean`, `median`, `mode`,
        `lower`, `upper`, the forecast's `method`, and any `warning`. A series that fails has one
        row, with its reason in `error`. One that is constant or very short has the method "rough",
        and the reason in `warning`.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> series = {name: bt.datasets.load(name) for name in ("strikes", "van_drivers")}
    >>> bt.forecast_many(bt.INAR(), series, 3, method="cml", progressbar=False).shape
    (6, 11)
    """
    estimator = Estimator(
        model, method, Settings("direct", draws, chains=1, cores=1), priors, partial=True
    )
    if check_flag("pool", pool) and method != "bayes":
        raise InputError(f"pool=True learns priors, so it needs method='bayes', not {method!r}.")
    steps = check_integer("steps", steps, 1, MAX_STEPS)
    job = _Job(
        estimator,
        steps,
        check_level(level),
        make_entropy(random_seed),
        check_levels(() if quantiles is None else quantiles),
    )
    panel = split_series(frame, id=id, date=date, column=column, absent=absent)
    if not len(panel):
        raise InputError("There is no series to forecast.")
    if isinstance(gaps, str | tuple | list):
        align_gaps(gaps, as_counts([0]))  # one error, not one for each series
    inputs = {"covariates": covariates, "exposure": exposure, "gaps": gaps}
    parts_of = {
        key: by_series(x, key, panel.names, id) for key, x in inputs.items() if x is not None
    }
    workers: Json = {"n_jobs": n_jobs, "scheduler": scheduler}

    def tasks() -> Iterator[Task]:
        for number, name in enumerate(panel.names):
            y = panel.series(number)
            # Priors on a season's phase need one clock. Otherwise each series stays on its own.
            if (pool or priors) and isinstance(y, CountSeries):
                clock = panel.clock(from_first_count(y))
                if pool and clock is None:
                    raise InputError(f"pool=True needs one calendar, and {name!r} has another.")
                y = replace(y, clock=clock or 0)
            yield name, y, {key: part(name) for key, part in parts_of.items()}

    def lost(batch: list[Task]) -> pd.DataFrame:
        """A batch that kills its worker is tried again, a series at a time."""
        if batch[1:]:
            return _joined([*ordered_map(job, ([task] for task in batch), lost=lost, **workers)])
        return job([(batch[0][0], InputError("Its worker process died, twice or more."), {})])

    job = _pooled(job, tasks(), len(panel), workers) if pool else job
    size = 8 if method == "bayes" else 25
    parts: list[pd.DataFrame] = []
    with progress("Forecasting", len(panel), progressbar) as advance:
        for part in ordered_map(job, _batches(tasks(), size), lost=lost, **workers):
            advance(min(size, len(panel) - size * len(parts)))
            parts.append(part)
    table = _joined(parts)
    table = table.astype({"mean": float} | dict.fromkeys(["step", *job.counts], "Int64"))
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
