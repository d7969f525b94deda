"""What a worker does with a batch of series."""

import hashlib
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_tinar.data.absent import absence_doubts
from bayes_tinar.data.arguments import make_rng, stream
from bayes_tinar.data.errors import InputError, message_of
from bayes_tinar.data.inputs import Inputs, align, continued
from bayes_tinar.data.panel import from_first_count
from bayes_tinar.data.series import CountSeries
from bayes_tinar.panel.growth import Growth, with_growth
from bayes_tinar.panel.pooling import Shape
from bayes_tinar.predict import onestep
from bayes_tinar.predict.forecast import Forecast
from bayes_tinar.predict.result import Result, predict
from bayes_tinar.predict.rough import ROUGH, rough_forecast
from bayes_tinar.selection.estimator import Estimator

_SHOCKS = 104  # residuals are kept this far back; they give a total's sd to about 7%


class Task(NamedTuple):
    """`late` is the number of steps by which the series ends before its panel."""

    name: Hashable
    y: CountSeries | InputError
    given: Inputs
    late: int = 0
    growth: Growth | None = None


class Outcome(NamedTuple):
    """One series' forecast or error. `on_time` has the panel's dates, and `shocks` are the latest
    Pearson residuals, up to the panel's end, with NaN where there is none."""

    name: Hashable
    forecast: Forecast | None = None
    method: str = ""
    warning: str = ""
    error: str = ""
    on_time: Forecast | None = None
    shocks: np.ndarray | None = None


def seed_of(name: Hashable) -> int:
    """The seed follows the name, so a series' forecast does not depend on the other series."""
    return int.from_bytes(hashlib.sha256(str(name).encode(errors="replace")).digest()[:8])


def aligned(task: Task, steps: int) -> CountSeries:
    if isinstance(task.y, InputError):
        raise task.y
    return from_first_count(align(task.y, task.given, steps))


@dataclass(frozen=True)
class Job:
    """With `whole`, it returns outcomes; otherwise only their rows of the table."""

    estimator: Estimator
    steps: int
    level: float
    entropy: int
    quantiles: list[float]
    whole: bool
    shape: Shape | None = None

    def __call__(self, batch: list[Task]) -> list[Outcome] | pd.DataFrame:
        outcomes = list(map(self._outcome, batch))
        return outcomes if self.whole else rows_of(outcomes, self.level, self.quantiles)

    def _prepared(self, task: Task, late: int) -> CountSeries:
        series = aligned(task, self.steps + late)
        series = series.extended([None] * late) if late else series
        series = continued(series, self.steps, {})
        return self.shape.applied(series, self.steps) if self.shape else series

    def _forecast(
        self, result: Result | None, series: CountSeries, growth: Growth | None
    ) -> tuple[Forecast, list[str]]:
        if result is None:
            return rough_forecast(series, self.steps, make_rng(0)), []
        forecast, doubts = predict(result.internal, series, self.steps, make_rng(0))
        forecast = with_growth(forecast, growth, result) if growth else forecast
        return forecast, [*result.warnings, *doubts, *forecast.warnings]

    def _outcome(self, task: Task) -> Outcome:
        try:
            return self._attempt(task)
        except Exception as error:  # whatever stops one series must not stop the rest
            reason = str(error) if isinstance(error, InputError) else repr(error)
            return Outcome(task.name, error=reason)

    def _attempt(self, task: Task) -> Outcome:
        series, result = replace(self._prepared(task, 0), name=str(task.name)), None
        notes: list[str] = [*absence_doubts(task.y)]  # type: ignore[arg-type]
        try:
            result = self.estimator(series, stream(self.entropy, seed_of(task.name)))
        except InputError as error:
            if error.kind not in ROUGH:
                raise
            notes.append(f"The forecast is rough, from the mean alone. {message_of(error).cause}")
        forecast, doubts = self._forecast(result, series, task.growth)
        method = forecast.method if result else "rough"
        found = Outcome(task.name, forecast, method, " ".join(notes + doubts), "", forecast)
        if self.whole and task.late:
            try:
                later = self._forecast(result, self._prepared(task, task.late), task.growth)[0]
            except InputError:  # its inputs do not reach the panel's dates
                later = None
            found = found._replace(on_time=later)
        return found._replace(shocks=_shocks(result, task.late)) if self.whole else found


def _shocks(result: Result | None, late: int) -> np.ndarray:
    shocks = np.full(_SHOCKS, np.nan)
    if result is not None:
        problem = result.internal.problem
        mean, variance = onestep.moments([part.at_most(2) for part in result.internal.mixture])
        places = problem.times - len(problem.series) - late + _SHOCKS
        residuals = (problem.series.values[problem.times] - mean) / np.sqrt(variance)
        shocks[places[places >= 0]] = residuals[places >= 0]
    return shocks


def rows_of(outcomes: list[Outcome], level: float, quantiles: list[float]) -> pd.DataFrame:
    """A row for each series and step, or one for a series that failed."""
    counts = ["median", "mode", "lower", "upper", *(f"q{one}" for one in quantiles)]
    levels, rows = [0.5, (1 - level) / 2, (1 + level) / 2, *quantiles], list[tuple[object, ...]]()
    for name, forecast, *notes, _, _ in outcomes:
        if forecast is None:
            rows.append((name, *[None] * (3 + len(counts)), *notes))
            continue
        for step, (date, law) in enumerate(
            zip(forecast.index, forecast.internal.steps, strict=True)
        ):
            median, *others = law.quantiles(levels).tolist()
            rows.append((name, step + 1, date, law.mean(), median, law.mode(), *others, *notes))
    columns = ["series", "step", "date", "mean", *counts, "method", "warning", "error"]
    return pd.DataFrame(rows, columns=columns, dtype=object).infer_objects()


def joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """The table of `forecast_many`."""
    # A batch that failed whole has empty columns, of which pandas 2 warns.
    table = pd.concat([part.dropna(axis=1, how="all") for part in parts], ignore_index=True)
    table = pd.DataFrame({name: table.get(name) for name in parts[0].columns})
    table = table.astype({"mean": float} | dict.fromkeys(["step", *table.columns[4:-3]], "Int64"))
    if table["date"].dtype.kind in "fO":
        table["date"] = table["date"].infer_objects().convert_dtypes()
    return table
