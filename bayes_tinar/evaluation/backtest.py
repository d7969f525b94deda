"""The verb `backtest`, for one series or a panel."""

from collections.abc import Hashable, Mapping
from typing import Any

from bayes_tinar.bayes.settings import Settings
from bayes_tinar.coupled.spec import Coupled
from bayes_tinar.data.arguments import (
    MAX_STEPS,
    Seed,
    check_flag,
    check_integer,
    check_level,
    make_entropy,
)
from bayes_tinar.data.errors import InputError, warn_about
from bayes_tinar.data.inputs import align
from bayes_tinar.data.panel import is_panel
from bayes_tinar.data.progress import progress
from bayes_tinar.data.tables.timeline import DateOption
from bayes_tinar.data.types import CountsLike, ExposureLike, GapsLike, PriorsLike, TableLike
from bayes_tinar.evaluation.coupled import of_coupled
from bayes_tinar.evaluation.panel import beside, of_panel
from bayes_tinar.evaluation.rolling import Rolling, announced, default_train
from bayes_tinar.evaluation.scores import Backtest
from bayes_tinar.model.spec import Model
from bayes_tinar.panel.many import check_pool
from bayes_tinar.selection.auto import Auto
from bayes_tinar.selection.estimator import Estimator

__all__ = ["Backtest", "backtest"]


def backtest(
    model: Model | Auto | Coupled,
    y: CountsLike | TableLike | Mapping[Any, CountsLike],
    *,
    train: int | None = None,
    steps: int = 1,
    refit_every: int | None = None,
    method: str = "bayes",
    covariates: TableLike | Mapping[Any, TableLike] | None = None,
    exposure: ExposureLike | Mapping[Any, ExposureLike] | None = None,
    priors: PriorsLike | None = None,
    level: float = 0.9,
    draws: int = 1_000,
    chains: int = 4,
    sampler: str = "direct",
    random_seed: Seed = None,
    progressbar: bool = True,
    gaps: GapsLike | Mapping[Any, GapsLike] = "drop",
    pool: bool = False,
    id: Hashable | None = None,
    date: DateOption = None,
    column: Hashable | None = None,
    absent: int | None = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
) -> Backtest:
    """Forecast from every origin after the first `train` values, and score each forecast.

    A forecast sees no count after its origin: parameters, default priors, the range of r and the
    memory level all come from earlier values. It does see the covariates at the dates it forecasts.
    A covariate that has not yet varied has no effect until a refit can estimate it. Values that
    cannot be scored are counted in the result's `left_out`.

    Parameters
    ----------
    model : Model, Auto or Coupled
    y : list, array, Series, DataFrame or dict
        One series, or a panel as `forecast_many` takes it. A series of a panel that fails is named
        in `errors`, and does not stop the rest.
    train : int, optional
        The number of values before the first forecast, on a panel's calendar. By default 70%.
    steps : int
        Score the forecasts 1 to `steps` ahead of each origin.
    refit_every : int, optional
        Fit again, on all values so far, after this many origins. By default, fit once.
    method : "bayes", "cml" or "cls"
    level : float
        The level of the intervals.
    covariates, exposure, gaps, priors, draws, chains, sampler, random_seed, progressbar
        As for `sample`.
    pool : bool
        Score a panel's pooled or coupled forecasts, with each series' own beside them in
        `rps_unpooled` and `wis_unpooled`.
    id, date, column, absent, n_jobs, scheduler
        For a panel, as for `forecast_many`.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> y = bt.datasets.load("strikes")
    >>> test = bt.backtest(bt.INAR(), y, train=100, method="cml", progressbar=False)
    >>> len(test.scores)
    8
    """
    given = locals()
    single = model.model if isinstance(model, Coupled) else model
    estimator = Estimator(single, method, Settings(sampler, draws, chains), priors, partial=True)
    every = None if refit_every is None else check_integer("refit_every", refit_every, 1)
    steps, patient = check_integer("steps", steps, 1, MAX_STEPS), train is None or bool(every)
    rolling = Rolling(
        estimator, steps, every, check_level(level), make_entropy(random_seed), patient
    )
    if isinstance(model, Coupled):
        if scheduler is not None:
            raise InputError("Coupled series move together, so they take no scheduler.")
        test = of_coupled(model, rolling, given)
        if check_pool(pool, method):
            test = beside(test, of_panel(rolling, False, given))
        warn_about(model, announced(test))
        return test
    if is_panel(y) or (id, date, column, absent) != (None,) * 4:
        return of_panel(rolling, check_pool(pool, method), given)
    if check_flag("pool", pool):
        raise InputError("pool=True needs a panel, and this is one series.")
    series = align(y, {"covariates": covariates, "exposure": exposure, "gaps": gaps})
    train = default_train(train, len(series), steps)
    with progress("Backtesting", len(series) - train, progressbar) as advance:
        test = rolling(series, range(train, len(series)), advance)
    warn_about(model, announced(test))
    return test
