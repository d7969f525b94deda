"""The backtest of coupled series, which are fitted and forecast together."""

from collections import Counter

import numpy as np

from bayes_tinar.coupled.data import on_one_calendar
from bayes_tinar.coupled.estimation import Spec, estimate_panel
from bayes_tinar.data.arguments import stream
from bayes_tinar.data.errors import InputError, Message, within
from bayes_tinar.data.progress import progress
from bayes_tinar.data.types import Json
from bayes_tinar.evaluation.rolling import Rolling, default_train, finished, scored
from bayes_tinar.evaluation.scores import MISSING_COUNT, Backtest, joined_backtests

_DRAWS = 30  # a forecast's spread is mostly the counts' own
_SHARE = 0.05  # of a single forecast's paths


def of_coupled(spec: Spec, rolling: Rolling, given: Json) -> Backtest:
    panel = on_one_calendar(given["y"], given)
    series, doubts = [*panel.values()], Counter[Message]()
    values, n = np.array([y.values for y in series]), len(series[0])
    train, rows = default_train(given["train"], n, rolling.steps), [list[Json]() for _ in series]
    with progress("Backtesting", n - train, given["progressbar"]) as advance:
        for origin in range(train, n):
            rng, later = stream(rolling.entropy, origin), values[:, origin : origin + rolling.steps]
            if (origin - train) % (rolling.every or n) == 0:
                heads = {name: y.head(origin) for name, y in panel.items()}
                try:
                    result = estimate_panel(spec, heads, rolling.estimator.of_problem(rng), True)
                except InputError as error:
                    raise InputError(within(f"With the first {origin:,} values:", error)) from None
                forecaster = result.internal.forecaster(series, _DRAWS)
                doubts.update(result.warnings)
            count = result.internal.paths_for(steps := later.shape[1], _SHARE)
            found = forecaster.after(origin, steps).predictions(count, rng, later)
            for own, prediction, ahead in zip(rows, found, later, strict=True):
                own += scored(prediction, origin, ahead, rolling.level, rng.random(later.shape[1:]))
            advance(1)
    tests: list[Backtest | str] = [
        finished(
            own,
            y,
            rolling.level,
            (),
            {MISSING_COUNT: gaps} if (gaps := int((~y.observed[train:]).sum())) else {},
        )
        if own
        else f"Every value after the first {train:,} is missing: nothing to score."
        for own, y in zip(rows, series, strict=True)
    ]
    return joined_backtests(list(panel), [tests], rolling.level, tuple(doubts))
