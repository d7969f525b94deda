"""Rolling-origin evaluation of forecasts."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayes_tinar.bayes.settings import Settings
from bayes_tinar.data.arguments import (
    MAX_STEPS,
    Seed,
    check_integer,
    check_level,
    make_entropy,
    stream,
)
from bayes_tinar.data.errors import InputError, Message, warn_about, within
from bayes_tinar.data.inputs import acting_inputs, align
from bayes_tinar.data.progress import progress
from bayes_tinar.data.series import CountSeries
from bayes_tinar.data.types import CountsLike, ExposureLike, GapsLike, PriorsLike, TableLike
from bayes_tinar.evaluation.alarms import Watch
from bayes_tinar.model.problem import Problem, check_scale
from bayes_tinar.model.spec import Model
from bayes_tinar.predict.ahead import Forecaster, Prediction
from bayes_tinar.predict.display import Shown
from bayes_tinar.predict.result import Result
from bayes_tinar.selection.auto import Auto
from bayes_tinar.selection.estimator import Estimator

_FIT, _FORECAST, _PIT = range(3)
_POINTS = ("mean", "median", "mode")
_MISSING = "the count is missing"
_NO_INPUT = "a value of the {} is missing, there or in the gap just before"
_NO_FIT = "the values before could not yet be fitted"


def _left_out(item: tuple[str, int]) -> str:
    why, count = item
    return f"{count:,} value{'s are' if count > 1 else ' is'} left out of the scores: {why}."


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
        the point forecasts. `wis` is the weighted interval score at the forecast hubs' 23 levels.
    y : Series
    level : float
        The level of the intervals.
    warnings : tuple of str
    left_out : dict
        How many of the later values lack a score at some step, by the reason.
    """

    scores: pd.DataFrame
    y: pd.Series
    level: float
    warnings: tuple[Message, ...]
    left_out: dict[str, int] = field(default_factory=dict)
    internal: Watch | None = None

    def alarms(self, level: float = 0.99) -> pd.DataFrame:
        """By date, the counts above their one-step quantile at `level`.

        The columns are `observed`, `expected`, that `limit`, and the `tail_probability` of so high
        a count. An outbreak stays out of later forecasts for up to ten steps, so it does not
        silence its own alarms. A rise that lasts longer becomes the new level.
        """
        table = limits(self, level).query("observed > limit")
        return table.set_axis(self.y.index.to_flat_index()[table.index].rename("date"))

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
        columns["wis"] = s["wis"]
        by_step = pd.DataFrame(columns).groupby(level="step")
        return pd.concat([by_step.size().rename("n"), by_step.mean()], axis=1)

    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        return describe(self), self.summary().round(3)


def limits(test: Backtest, level: float, *, every_step: bool = False) -> pd.DataFrame:
    """The one-step limits by position."""
    if test.internal is None:
        raise InputError("Alarms need the result of backtest itself, not one made from its scores.")
    return test.internal.watch(check_level(level), every_step=every_step)


def describe(test: Backtest) -> list[str]:
    """What was scored, and what was not."""
    title = f"Backtest of {len(test.scores):,} forecasts, with {100 * test.level:g}% intervals."
    return [title, *map(_left_out, test.left_out.items())]


def backtest(
    model: Model | Auto,
    y: CountsLike,
    *,
    train: int | None = None,
    steps: int = 1,
    refit_every: int | None = None,
    method: str = "bayes",
    covariates: TableLike | None = None,
    exposure: ExposureLike | None = None,
    priors: PriorsLike | None = None,
    level: float = 0.9,
    draws: int = 1_000,
    chains: int = 4,
    sampler: str = "direct",
    random_seed: Seed = None,
    progressbar: bool = True,
    gaps: GapsLike = "drop",
) -> Backtest:
    """Forecast from every origin after the first `train` values, and score each forecast.

    A forecast sees no count after its origin: parameters, default priors, the range of r and the
    memory level all come from earlier values. It does see the covariates at the dates it forecasts.
    A covariate that has not yet varied has no effect until a refit can estimate it. Values that
    cannot be scored are counted in the result's `left_out`.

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
    covariates, exposure, gaps, priors, draws, chains, sampler, random_seed, progressbar
        As for `sample`.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> y = bt.datasets.load("strikes")
    >>> test = bt.backtest(bt.INAR(), y, train=100, method="cml", progressbar=False)
    >>> len(test.scores)
    8
    """
    estimator = Estimator(model, method, Settings(sampler, draws, chains), priors, partial=True)
    series = align(y, {"covariates": covariates, "exposure": exposure, "gaps": gaps})
    inputs, level, entropy = acting_inputs(series), check_level(level), make_entropy(random_seed)
    n, patient = len(series), train is None or refit_every is not None
    train = check_integer("train", int(0.7 * n) if train is None else train, 1, n - 1)
    steps = check_integer("steps", steps, 1, min(n - train, MAX_STEPS))
    every = n if refit_every is None else check_integer("refit_every", refit_every, 1)
    if not series.observed[train:].any():
        raise InputError(f"Every value after the first {train:,} is missing: nothing to score.")
    known = np.ones(n, bool)
    for table in inputs.values():
        known &= table.notna().all(axis=1).to_numpy()[:n]
    if series.inputs and isinstance(model, Model):
        check_scale(Problem(model, series))

    rows, doubts = [], Counter[Message]()
    left_out = dict.fromkeys((train + np.flatnonzero(~series.observed[train:])).tolist(), _MISSING)
    forecaster, refusal, watch = None, None, Watch(series, entropy)
    with progress("Backtesting", n - train, progressbar) as advance:
        for origin in range(train, n):
            history, ahead = series.head(origin), series.values[origin : origin + steps]
            if forecaster is None or (origin - train) % every == 0:
                try:
                    result = _fit(estimator, history, stream(entropy, _FIT, origin))
                    forecaster = Forecaster(result.internal.mixture, series)
                    doubts.update(result.warnings)
                except InputError as error:
                    if not patient:
                        raise
                    doubts.update(
                        [] if refusal else [within("An origin has no fit of its own.", error)]
                    )
                    refusal = error
            # A forecast runs on from the last count, and as far as the inputs are known.
            start = history.end
            reach = start + int(np.append(known[start : origin + steps], False).argmin()) - origin
            reach = 0 if forecaster is None else max(reach, 0)
            for at in range(origin + reach, origin + len(ahead)):
                why = _NO_FIT if forecaster is None else _NO_INPUT.format(" or ".join(inputs))
                left_out.setdefault(at, why)
            if forecaster is None and ahead[0] >= 0 and history.observed.any() and known[origin]:
                watch.steps[origin] = None, 1.0
            if forecaster is not None and reach:
                rng = stream(entropy, _FORECAST, origin)
                prediction = forecaster.after(history.values, reach, rng)
                jitter = stream(entropy, _PIT, origin).random(reach)
                for step in np.flatnonzero(ahead[:reach] >= 0).tolist():
                    scores = _score(prediction, step, int(ahead[step]), level, jitter[step])
                    rows.append({"origin": origin - 1, "step": step + 1, **scores})
                    if step == 0:
                        watch.steps[origin] = result.internal.mixture, scores["pit"]
            advance(1)
    counts = dict(Counter(left_out.values()))
    if not rows:
        raise refusal or InputError(" ".join(map(_left_out, counts.items())) + " None remains.")
    if doubts:
        more = f", with {len(doubts) - 1} more in the result's warnings" if len(doubts) > 1 else ""
        warn_about(
            model,
            [within(f"A fit in the backtest is in doubt{more}.", doubts.most_common(1)[0][0])],
        )
    unscored = [
        Message(_left_out(item), "left_out", count=item[1])
        for item in counts.items()
        if item[0] != _MISSING
    ]
    warn_about(model, unscored)
    return Backtest(
        _table(rows, series), series.to_pandas(), level, (*doubts, *unscored), counts, watch
    )


def _fit(estimator: Estimator, history: CountSeries, rng: np.random.Generator) -> Result:
    try:
        if not history.observed.any():
            raise InputError("All are missing.")
        return estimator(history, rng)
    except InputError as error:
        raise InputError(within(f"With the first {len(history):,} values:", error)) from None


def _score(
    prediction: Prediction, step: int, value: int, level: float, jitter: float
) -> dict[str, float]:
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
        "wis": law.weighted_interval_score(value),
    }


def _table(rows: list[dict[str, float]], series: CountSeries) -> pd.DataFrame:
    table, labels = pd.DataFrame(rows), series.index.to_flat_index()
    origin, step = table.pop("origin").to_numpy(), table.pop("step").to_numpy()
    levels = [labels[origin], step, labels[origin + step]]
    return table.set_axis(pd.MultiIndex.from_arrays(levels, names=["origin", "step", "date"]))
