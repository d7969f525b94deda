"""Rolling-origin evaluation of one series' forecasts."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import MAX_STEPS, check_integer, stream
from bayes_tinar.data.errors import InputError, Message, within
from bayes_tinar.data.inputs import acting_inputs
from bayes_tinar.data.series import CountSeries
from bayes_tinar.evaluation.alarms import Watch
from bayes_tinar.evaluation.scores import MISSING_COUNT, Backtest, left_out_text, unscored
from bayes_tinar.model.problem import Problem, check_scale
from bayes_tinar.model.spec import Model
from bayes_tinar.predict.ahead import Forecaster, Predicted
from bayes_tinar.predict.result import Result
from bayes_tinar.predict.rough import ROUGH, Rough
from bayes_tinar.selection.estimator import Estimator

_FIT, _FORECAST, _PIT = range(3)
_NO_INPUT = "a value of the {} is missing, there or in the gap just before"
_NO_FIT = "the values before could not yet be fitted"


def default_train(train: int | None, n: int, steps: int) -> int:
    train = check_integer("train", int(0.7 * n) if train is None else train, 1, n - 1)
    check_integer("steps", steps, 1, min(n - train, MAX_STEPS))
    return train


@dataclass(frozen=True)
class Rolling:
    """It fits again after `every` so many origins. If `patient`, it passes over an origin that
    cannot be fitted, or if `rough`, scores the series' mean there. `moves` change the prediction
    of some origins, as a panel's growth does."""

    estimator: Estimator
    steps: int
    every: int | None
    level: float
    entropy: int
    patient: bool
    rough: bool = False
    moves: Mapping[int, Callable[[Predicted, Result, int], Predicted]] = field(default_factory=dict)

    def __call__(
        self, series: CountSeries, origins: range, advance: Callable[[int], object] = bool
    ) -> Backtest:
        n, train, steps, entropy = len(series), origins.start, self.steps, self.entropy
        if not series.observed[train:].any():
            raise InputError(f"Every value after the first {train:,} is missing: nothing to score.")
        inputs, known = acting_inputs(series), np.ones(n, bool)
        for table in inputs.values():
            known &= table.notna().all(axis=1).to_numpy()[:n]
        if series.inputs and isinstance(self.estimator.model, Model):
            check_scale(Problem(self.estimator.model, series))

        rows, doubts = [], Counter[Message]()
        left_out = {t: MISSING_COUNT for t in origins if series.values[t] < 0}
        forecaster, refusal, watch = None, None, Watch(series, entropy)
        for origin in origins:
            history, ahead = series.head(origin), series.values[origin : origin + steps]
            if forecaster is None or (origin - train) % (self.every or n) == 0:
                try:
                    result = _fit(self.estimator, history, stream(entropy, _FIT, origin))
                    forecaster = Forecaster(result.internal.mixture, series)
                    doubts.update(result.warnings)
                except InputError as error:
                    if not self.patient:
                        raise
                    if not refusal:
                        doubts[within("An origin has no fit of its own.", error)] += 1
                    refusal = error
            # A forecast runs on from the last count, and as far as the inputs are known.
            start = history.end
            reach = start + int(np.append(known[start : origin + steps], False).argmin()) - origin
            rough = (
                self.rough and forecaster is None and refusal is not None and refusal.kind in ROUGH
            )
            reach = 0 if forecaster is None and not rough else max(reach, 0)
            for at in range(origin + reach, origin + len(ahead)):
                why = _NO_FIT if forecaster is None else _NO_INPUT.format(" or ".join(inputs))
                left_out.setdefault(at, why)
            if forecaster is None and ahead[0] >= 0 and history.observed.any() and known[origin]:
                watch.steps[origin] = None, 1.0
            if reach:
                rng = stream(entropy, _FORECAST, origin)
                prediction: Predicted = (
                    forecaster.after(history.values, reach, rng)
                    if forecaster
                    else Rough(history, reach, rng)
                )
                if forecaster and origin in self.moves:
                    prediction = self.moves[origin](prediction, result, origin)
                jitter = stream(entropy, _PIT, origin).random(reach)
                rows += (own := scored(prediction, origin, ahead[:reach], self.level, jitter))
                if forecaster and own and own[0]["step"] == 1:
                    watch.steps[origin] = result.internal.mixture, own[0]["pit"]
            advance(1)
        counts = dict(Counter(left_out.values()))
        if not rows:
            raise refusal or InputError(
                " ".join(map(left_out_text, counts.items())) + " None remains."
            )
        ranked = tuple(doubt for doubt, _ in doubts.most_common())
        return finished(rows, series, self.level, ranked, counts, watch)


def finished(
    rows: list[dict[str, float]], series: CountSeries, level: float, doubts: tuple[Message, ...],
    left_out: dict[str, int], watch: Watch | None = None,
) -> Backtest:  # fmt: skip
    table, labels = pd.DataFrame(rows), series.index.to_flat_index()
    origin, step = table.pop("origin").to_numpy(), table.pop("step").to_numpy()
    levels = [labels[origin], step, labels[origin + step]]
    table = table.set_axis(pd.MultiIndex.from_arrays(levels, names=["origin", "step", "date"]))
    return Backtest(
        table, series.to_pandas(), level, (*doubts, *unscored(left_out)), left_out, watch
    )


def announced(test: Backtest) -> list[Message]:
    """The warnings to issue: the commonest doubt about a fit, and what was left out."""
    doubts = [one for one in test.warnings if one.kind != "left_out"]
    more = f", with {len(doubts) - 1} more in the result's warnings" if len(doubts) > 1 else ""
    first = [within(f"A fit in the backtest is in doubt{more}.", one) for one in doubts[:1]]
    return first + [one for one in test.warnings if one.kind == "left_out"]


def scored(
    prediction: Predicted, origin: int, ahead: np.ndarray, level: float, jitter: np.ndarray
) -> list[dict[str, float]]:
    """A row for each count `ahead` that is known."""
    return [
        {"origin": origin - 1, "step": step + 1}
        | _score(prediction, step, int(ahead[step]), level, jitter[step])
        for step in np.flatnonzero(ahead >= 0).tolist()
    ]


def _fit(estimator: Estimator, history: CountSeries, rng: np.random.Generator) -> Result:
    try:
        if not history.observed.any():
            raise InputError("All are missing.")
        return estimator(history, rng)
    except InputError as error:
        raise InputError(within(f"With the first {len(history):,} values:", error)) from None


def _score(
    prediction: Predicted, step: int, value: int, level: float, jitter: float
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
