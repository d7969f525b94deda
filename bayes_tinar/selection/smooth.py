"""The smooth rival of a threshold: log lam is also a curved function of the driver.

The curve is a covariate: the driver itself, as in Ricker's model, or the square of log(1 + driver).
For an outside driver it is the square. Its straight part is regressed out, and beyond the driver's
range it holds still, so that a forecast cannot explode.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import Seed, make_rng
from bayes_tinar.data.inputs import Inputs, continued
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.problem import Problem, make_problem
from bayes_tinar.model.simulation import Paths
from bayes_tinar.predict.forecast import Forecast
from bayes_tinar.selection.rivals import Rival, Steer, steered_forecast

_LABEL = "(bend)"


@dataclass(frozen=True)
class Bend:
    """`source` is a delay or the name of a covariate. The curve is `square`d or not."""

    source: int | str
    square: bool

    def drivers(self, series: CountSeries) -> Floats:
        if isinstance(self.source, str):
            return np.asarray(series.inputs["covariates"][self.source], float)
        counts = pd.Series(series.values).where(series.observed).ffill().shift(self.source)
        return np.asarray(counts.bfill(), float)

    def curve(self, problem: Problem) -> Callable[[Floats], Floats]:
        seen = self.drivers(problem.series)[problem.times]
        return partial(self._residual, seen, np.polyfit(*self._parts(seen, seen), 1))

    def _parts(self, seen: Floats, x: Floats) -> tuple[Floats, Floats]:
        x = x.clip(seen.min(), seen.max())
        straight = x - seen.mean() if isinstance(self.source, str) else np.log1p(x)
        return straight, straight**2 if self.square else x

    def _residual(self, seen: Floats, line: Floats, x: Floats) -> Floats:
        straight, curved = self._parts(seen, x)
        return curved - np.polyval(line, straight)

    def applies(self, problem: Problem) -> bool:
        """A line passes through any two values."""
        return len(np.unique(self.drivers(problem.series)[problem.times])) > 2

    def added_to(self, problem: Problem) -> Problem:
        column = self.curve(problem)(self.drivers(problem.series))
        series = _with_column(problem.series, column)
        return make_problem(problem.model, series, extra_lags=problem.extra_lags)


def _with_column(series: CountSeries, column: Floats) -> CountSeries:
    table = series.inputs.get("covariates", pd.DataFrame(index=range(len(column))))
    bent = table.assign(**{_LABEL: np.resize(column, len(table))})
    return replace(series, inputs={**series.inputs, "covariates": bent})


@dataclass(frozen=True, eq=False)
class Smooth(Rival):
    """The `straight` model with a bend."""

    bend: Bend
    straight: Problem

    @property
    def name(self) -> str:
        source = self.bend.source
        x = source if isinstance(source, str) else f"y[t-{source}]"
        curve = x if isinstance(source, str) or not self.bend.square else f"log(1 + {x})"
        return f"{super().name} + {curve}{'^2' * self.bend.square}"

    def forecast(self, steps: int, given: Inputs, seed: Seed) -> Forecast:
        problem, source = self.fit.problem, self.bend.source
        history = continued(self.straight.series, steps, given)
        k, ahead = len(problem.layout.names) - 1, np.zeros(len(history) + steps)
        ahead[: len(history)] = problem.inputs["covariates"][_LABEL].to_numpy()[: len(history)]
        design = problem.design(_with_column(history, ahead), steps)
        design[history.end :, k - problem.layout.effects] = 1.0
        curve, (centre, unit) = self.bend.curve(self.straight), problem.scaling
        outside = self.bend.drivers(history)

        def steering(paths: Paths, _: np.random.Generator) -> Steer:
            effect = paths.theta[:, k] / unit[k]

            def steer(paths: Paths, t: int) -> None:
                x = outside[t : t + 1] if isinstance(source, str) else paths.recent[:, source - 1]
                paths.theta[:, k] = effect * (curve(np.asarray(x, float)) - centre[k])

            return steer

        draws = self.sample(make_rng(seed)).internal.mixture[0]
        return steered_forecast(draws, history, design, "the model has a bend", seed, steering)
