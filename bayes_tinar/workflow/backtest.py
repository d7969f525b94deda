"""Rolling-origin evaluation of forecasts."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_tinar.bayes.sampling import Settings
from bayes_tinar.data.arguments import (
    MAX_STEPS,
    Seed,
    check_integer,
    check_level,
    make_entropy,
    stream,
)
from bayes_tinar.data.covariates import align_covariates
from bayes_tinar.data.errors import InputError, warn
from bayes_tinar.data.progress import progress
from bayes_tinar.data.series import CountSeries, as_counts
from bayes_tinar.model.spec import Model
from bayes_tinar.predict.ahead import Prediction
from bayes_tinar.predict.result import Result
from bayes_tinar.predict.shown import Shown
from bayes_tinar.workflow.auto import Auto
from bayes_tinar.workflow.estimator import Estimator

_FIT, _FORECAST, _PIT = range(3)
_POINTS = ("mean", "median", "mode")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Shown):
    """The scores of forecasts made from a run of origins. `backtest` makes one.

    Attributes
    ----------
    scores : DataFrame
        A row per forecast of a known value, indexed by `origin` (the last date known), `step`
        and `date`. `log` is the negative log probability of the `observed` value and `rps` the
        ranked probability score; lower is better for both. `covered` says whether `lower` to
        `upper` held the value, and `pit` is its randomised PIT. `mean`, `median` and `mode` are
        the point forecasts.
    y : Series
    level : float
        The level of the intervals.
    warnings : tuple of str
    """

    scores: pd.DataFrame
    y: pd.Series
    level: float
    warnings: tuple[str, ...]

    def summary(self) -> pd.DataFrame:
        """By step: the mean scores, the coverage, and the bias and MADE of each point forecast.

        Bias is forecast minus observed, and MADE the mean absolute error. Intervals on the counts
        hold at least their level, so a calibrated model covers somewhat more; `pit_coverage`, the
        share of randomised PITs in the central `level`, should match it.
        """
        s = self.scores
        columns = {
            "log": s["log"],
            "rps": s["rps"],
            "coverage": s["covered"],
            "pit_coverage": (s["pit"] - 0.5).abs() <= self.level / 2,
        }
        for point in _POINTS:
            error = s[point] - s["observed"]
            columns |= {f"bias_{point}": error, f"made_{point}": error.abs()}
        by_step = pd.DataFrame(columns).groupby(level="step")
        return pd.concat([by_step.size().rename("n"), by_step.mean()], axis=1)

    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        title = f"Backtest of {len(self.scores):,} forecasts, with {100 * self.level:g}% intervals."
        return [title], self.summary().round(3)


def backtest(
    model: Model | Auto,
    y: Any,
    *,
    train: int | None = None,
    steps: int = 1,
    refit_every: int | None = None,
    method: str = "bayes",
    covariates: Any = None,
    priors: Mapping[str, Any] | None = None,
    level: float = 0.9,
    draws: int = 1_000,
    chains: int = 4,
    sampler: str = "direct",
    random_seed: Seed = None,
    progressbar: bool = True,
) -> Backtest:
    """Forecast from every origin after the first `train` values, and score each forecast.

    A forecast sees no count after its origin: parameters, default priors, the range of r and the
    memory level all come from earlier values. It does see the covariates at the dates it forecasts.

    Parameters
    ----------
    model : Model or Auto
    y : list, array or Series
    train : int, optional
        The number of values before the first forecast. By default 70% of the series.
    steps : int
        Score the forecasts 1 to `steps` ahead of each origin.
    refit_every : int, optional
        Fit again, on all values so far, after this many origins. By default, fit once.
    method : "bayes", "cml" or "cls"
    level : float
        The level of the intervals.
    covariates, priors, draws, chains, sampler, random_seed, progressbar
        As for `sample`.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> y = bt.datasets.load("strikes")
    >>> test = bt.backtest(bt.INAR(), y, train=100, method="cml", progressbar=False)
    >>> len(test.scores)
    8
    """
    estimator = Estimator(model, method, Settings(sampler, draws, chains), priors)
    series, level, entropy = as_counts(y), check_level(level), make_entropy(random_seed)
    n = len(series)
    train = check_integer("train", int(0.7 * n) if train is None else train, 1, n - 1)
    steps = check_integer("steps", steps, 1, min(n - train, MAX_STEPS))
    every = n if refit_every is None else check_integer("refit_every", refit_every, 1)
    if not series.observed[train:].any():
        raise InputError(f"Every value after the first {train:,} is missing: nothing to score.")
    if covariates is not None:
        covariates = align_covariates(covariates, series.index, needed=np.arange(n) >= train)

    rows, doubts = [], Counter[str]()
    with progress("Backtesting", n - train, progressbar) as advance:
        for origin in range(train, n):
            history = series.head(origin)
            if (origin - train) % every == 0:
                result = _fit(estimator, history, covariates, stream(entropy, _FIT, origin))
                doubts.update(result.warnings)
            ahead = series.values[origin : origin + steps]
            known = None if covariates is None else covariates.iloc[: origin + len(ahead)]
            rng = stream(entropy, _FORECAST, origin)
            prediction = Prediction(result._mixture, history, len(ahead), known, rng)
            jitter = stream(entropy, _PIT, origin).random(len(ahead))
            for step in np.flatnonzero(ahead >= 0).tolist():
                scores = _score(prediction, step, int(ahead[step]), level, jitter[step])
                rows.append({"origin": origin - 1, "step": step + 1, **scores})
            advance(1)
    if doubts:
        more = f" {len(doubts) - 1} more are in the result's warnings." if len(doubts) > 1 else ""
        warn(f"A fit in the backtest is in doubt. {doubts.most_common(1)[0][0]}{more}")
    return Backtest(_table(rows, series), series.to_pandas(), level, tuple(doubts))


def _fit(
    estimator: Estimator, history: CountSeries, covariates: Any, rng: np.random.Generator
) -> Result:
    known = None if covariates is None else covariates.iloc[: len(history)]
    try:
        return estimator(history, known, rng)
    except InputError as error:
        raise InputError(f"With the first {len(history):,} values: {error}") from None


def _score(
    prediction: Prediction, step: int, value: int, level: float, jitter: float
) -> dict[str, Any]:
    law = prediction.steps[step]
    lower, upper = law.interval(level)
    return {
        "log": -prediction.log_probability(step, value),
        "rps": law.ranked_probability_score(value),
        "covered": lower <= value <= upper,
        "pit": min(law.below(value) + jitter * law.at(value), 1.0),
        "observed": value,
        "mean": law.mean(),
        "median": law.quantile(0.5),
        "mode": law.mode(),
        "lower": lower,
        "upper": upper,
    }


def _table(rows: list[dict[str, Any]], series: CountSeries) -> pd.DataFrame:
    table, labels = pd.DataFrame(rows), series.index.to_flat_index()
    origin, step = table.pop("origin").to_numpy(), table.pop("step").to_numpy()
    levels = [labels[origin], step, labels[origin + step]]
    return table.set_axis(pd.MultiIndex.from_arrays(levels, names=["origin", "step", "date"]))
