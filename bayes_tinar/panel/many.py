"""Forecasts for many series at once."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, cast

import numpy as np
import pandas as pd

from bayes_tinar.bayes.settings import Settings
from bayes_tinar.data.arguments import (
    MAX_STEPS,
    Seed,
    check_flag,
    check_integer,
    check_level,
    check_levels,
    make_entropy,
    make_rng,
)
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.gaps import align_gaps
from bayes_tinar.data.inputs import acting_inputs
from bayes_tinar.data.panel import Panel, by_series, from_first_count, split_series
from bayes_tinar.data.progress import progress
from bayes_tinar.data.series import CountSeries, as_counts
from bayes_tinar.data.tables.names import listed
from bayes_tinar.data.tables.timeline import DateOption
from bayes_tinar.data.types import CountsLike, ExposureLike, GapsLike, Json, PriorsLike, TableLike
from bayes_tinar.model.spec import Model, System, forecast_system, layout_of
from bayes_tinar.model.terms.season import Periods
from bayes_tinar.panel.forecasts import PanelForecast
from bayes_tinar.panel.growth import shared_growth
from bayes_tinar.panel.job import Job, Task, aligned, joined
from bayes_tinar.panel.pooling import Shape, learn_priors, on_clock
from bayes_tinar.panel.workers import ordered_map
from bayes_tinar.selection.auto import Auto, for_dates
from bayes_tinar.selection.candidates import adaptive_names
from bayes_tinar.selection.estimator import Estimator

# A pool learns its shape and its priors from at most this many series, evenly spread.
_FOR_SHAPE, _FOR_PRIORS = 2_000, 30
_FOR_GROWTH = 300  # each block of this many series has a regression of its own


def _batches(items: Iterator[Task], size: int) -> Iterator[list[Task]]:
    while batch := list(islice(items, size)):
        yield batch


def _valid(tasks: Iterable[Task], steps: int) -> dict[int, CountSeries]:
    found = {}
    for k, task in enumerate(tasks):
        with suppress(InputError):  # its own forecast will give the reason
            found[k] = aligned(task, steps)
    return found


def pooled(job: Job, tasks: Iterator[Task], total: int, workers: Json) -> Job:
    """The job, with the panel's shape and priors."""
    panel = [*_valid(islice(tasks, 0, None, -(-total // _FOR_SHAPE)), job.steps).values()]
    model = job.estimator.model
    model = for_dates(model, panel[0].index) if isinstance(model, Auto) and panel else model
    season = cast(Periods, model.season)
    shaped = isinstance(model, Auto) or (season and layout_of(model).lams)  # it multiplies lam
    shape = Shape.of(panel, season) if shaped and panel else None
    few = panel[:: -(-len(panel) // _FOR_PRIORS) or 1]
    few = [shape.applied(series, 0) if shape else series for series in few]
    if isinstance(model, Auto):
        models = {name: model.models[name] for name in adaptive_names(season) if panel}
    else:
        models = {"": model}
    priors = ordered_map(learn_priors, ((one, few) for one in models.values()), **workers)
    learned = dict(zip(models, priors, strict=True))
    return replace(job, estimator=replace(job.estimator, model=model, learned=learned), shape=shape)


def with_shared_growth(tasks: Iterator[Task], total: int, job: Job, steps: int) -> Iterator[Task]:
    """The regression knows of no covariates, exposure or holidays, so series with any are left."""
    model = job.estimator.model
    for block in _batches(tasks, -(-total // -(-total // _FOR_GROWTH))):
        plain = {k: y for k, y in _valid(block, job.steps).items() if not acting_inputs(y)}
        if plain and isinstance(model, Auto) and not model.holidays:
            panel, season = list(plain.values()), cast(Periods, model.season)
            starts = np.array([series.clock for series in panel])
            found = shared_growth(on_clock(panel), starts, season, steps)
            for k, growth in zip(plain, found, strict=True):
                block[k] = block[k]._replace(growth=growth)
        yield from block


def forecast_many(
    model: Model | Auto | System,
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
    model : Model, Auto or Coupled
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
        `Auto` also shares the panel's recent growth. A forecast then depends on the other series.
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
    if isinstance(model, System):
        return _coupled(**locals()).to_frame()
    table = joined(_run(whole=False, **locals()))
    _report(table, True)
    return table


def forecast_panel(
    model: Model | Auto | System,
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
) -> PanelForecast:
    """`forecast_many`, with each series' whole `Forecast` kept. It takes the same arguments.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> y = bt.datasets.load("van_drivers")
    >>> panel = bt.forecast_panel(bt.INAR(), {"a": y, "b": y // 2}, 3, n_jobs=1, progressbar=False)
    >>> len(panel["a"]), len(panel.total())
    (3, 3)
    """
    quantiles = check_levels(() if quantiles is None else quantiles)
    if isinstance(model, System):
        return _coupled(**locals())
    parts = _run(whole=True, **locals())
    panel = PanelForecast([one for part in parts for one in part], level, quantiles)
    _report(panel.to_frame())
    return panel


def check_pool(pool: bool, method: str) -> bool:
    if check_flag("pool", pool) and method != "bayes":
        raise InputError(f"pool=True learns priors, so it needs method='bayes', not {method!r}.")
    return bool(pool)


def tasks_of(
    frame: Any, given: Json, *, placed: bool, pool: bool
) -> tuple[Panel, Callable[[], Iterator[Task]]]:
    """The panel, and a way to go through its series. If `placed`, they know how late they end."""
    panel = split_series(frame, **{key: given[key] for key in ("id", "date", "column", "absent")})
    if not len(panel):
        raise InputError("There is no series to forecast.")
    if isinstance(given["gaps"], str | tuple | list):
        align_gaps(given["gaps"], as_counts([0]))  # one error, not one for each series
    inputs = [key for key in ("covariates", "exposure", "gaps") if given[key] is not None]
    parts_of = {key: by_series(given[key], key, panel.names, given["id"]) for key in inputs}
    shared = pool or bool(given["priors"])

    def tasks() -> Iterator[Task]:
        for number, name in enumerate(panel.names):
            y, late = panel.series(number), 0
            if (shared or placed) and isinstance(y, CountSeries):
                clock = panel.clock(own := from_first_count(y))
                if pool and clock is None:
                    raise InputError(f"pool=True needs one calendar, and {name!r} has another.")
                late = 0 if clock is None else len(panel.calendar) - clock - len(own)  # type: ignore[arg-type]
                # Priors on a season's phase need one clock. Otherwise each series keeps its own.
                y = replace(y, clock=clock or 0) if shared else y
            yield Task(name, y, {key: part(name) for key, part in parts_of.items()}, late)

    return panel, tasks


def _coupled(model: System, frame: Any, steps: int, **given: Any) -> PanelForecast:
    if given["pool"] or given["scheduler"] is not None:
        raise InputError("Coupled series move together, so they take no pool and no scheduler.")
    settings = Settings("direct", given["draws"], 1, 1, given["progressbar"])
    estimator = Estimator(model.model, given["method"], settings, given["priors"])
    given["quantiles"] = check_levels(() if given["quantiles"] is None else given["quantiles"])
    steps, given["level"] = check_integer("steps", steps, 1, MAX_STEPS), check_level(given["level"])
    how = estimator.of_problem(make_rng(given["random_seed"]))
    panel: PanelForecast = forecast_system(model, frame, steps, given, how)
    _report(panel.to_frame())
    return panel


def _run(
    model: Model | Auto, frame: Any, steps: int, *, method: str, draws: int, pool: bool,
    whole: bool, **given: Any,
) -> list[Any]:  # fmt: skip
    """The answer of each batch of series."""
    settings = Settings("direct", draws, chains=1, cores=1)
    estimator = Estimator(model, method, settings, given["priors"], partial=True)
    check_pool(pool, method)
    steps, level = check_integer("steps", steps, 1, MAX_STEPS), check_level(given["level"])
    quantiles = check_levels(() if given["quantiles"] is None else given["quantiles"])
    job = Job(estimator, steps, level, make_entropy(given["random_seed"]), quantiles, whole)
    panel, tasks = tasks_of(frame, given, placed=whole, pool=pool)
    workers: Json = {key: given[key] for key in ("n_jobs", "scheduler")}

    def failed(batch: list[Task], why: str) -> Any:
        return job([Task(task.name, InputError(why), {}) for task in batch])

    def lost(batch: list[Task]) -> Any:
        """A batch that kills its worker is tried again, a series at a time."""
        if not batch[1:]:
            return failed(batch, "Its worker process died, twice or more.")
        parts = [*ordered_map(job, ([task] for task in batch), lost=lost, gone=failed, **workers)]
        return [one for part in parts for one in part] if whole else joined(parts)

    job = pooled(job, tasks(), len(panel), workers) if pool else job
    size, parts = 8 if method == "bayes" else 25, list[Any]()
    batches = _batches(
        with_shared_growth(tasks(), len(panel), job, steps) if pool else tasks(), size
    )
    with progress("Forecasting", len(panel), given["progressbar"]) as advance:
        for part in ordered_map(job, batches, lost=lost, gone=failed, **workers):
            advance(min(size, len(panel) - size * len(parts)))
            parts.append(part)
    return parts


def _report(table: pd.DataFrame, is_returned: bool = False) -> None:
    once = table[np.asarray(table["step"].fillna(1) == 1)]
    for column, what in (("error", "failed"), ("warning", "gave a doubtful result")):
        marked = once[once[column] != ""]
        if len(marked):
            where = (
                f"; see the column {column!r}"
                if is_returned
                else f": {listed([*marked['series']])}"
            )
            cause = (
                f"{len(marked):,} of {len(once):,} series {what}{where}. The "
                f"first is {marked['series'].iloc[0]}: {marked[column].iloc[0]}"
            )
            warn(Message(cause, f"series_{column}", count=len(marked)))
