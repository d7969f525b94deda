"""What the plots, the page and the command line all read off a result."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.data import calendar
from bayes_tinar.data.calendar.recognise import are_years
from bayes_tinar.evaluation.backtest import Backtest
from bayes_tinar.model.compiled import Ints
from bayes_tinar.model.spec import INAR, Model, has_pair
from bayes_tinar.predict.forecast import Forecast
from bayes_tinar.predict.result import Result
from bayes_tinar.selection.auto import AutoPosterior

_MOST_PAIRS = 10  # a table that is read at a glance
_ENOUGH = 0.99  # the rest would each print as about 0


def has_threshold(result: Result) -> bool:
    """Whether a single model's result has several regimes."""
    return result.internal.problem.layout.has_threshold


def model_name(model: Model) -> str:
    """A short name. It leaves out r, R, season and memory."""
    if isinstance(model, INAR):
        return f"INAR ({model.thinning}, {model.innovation})"
    return type(model).__name__


def leading(result: Result) -> tuple[str, Result]:
    """The name and result of `Auto`'s heaviest model, or of the only model."""
    if isinstance(result, AutoPosterior):
        name = str(result.weights.idxmax())
        return name, result.members[name]
    return model_name(result.model), result


def threshold_table(posterior: Result) -> pd.DataFrame | None:
    """P(r, R) or P(r1, r2, R), most likely first; for `Auto`, given that there is a threshold."""
    split = [posterior] if isinstance(posterior, Posterior) and has_threshold(posterior) else []
    weights = np.ones(1)
    if isinstance(posterior, AutoPosterior):
        rows = posterior.summary().query("threshold").sort_values("log_evidence", ascending=False)
        rows = rows[rows["weight"] > 0] if rows["weight"].any() else rows.head(1).assign(weight=1)
        split = [posterior.members[name] for name in rows.index]
        weights = rows["weight"].to_numpy() / max(rows["weight"].sum(), 1e-300)
    if not split:
        return None
    names = ["r1", "r2", "R"] if has_pair(split[0].model) else ["r", "R"]
    total = pd.concat(
        weight * member.threshold_probabilities().set_index(names)[["probability"]]
        for weight, member in zip(weights, split, strict=True)
    )
    table = total.groupby(names).sum().reset_index()
    return table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)


def likely_thresholds(pairs: pd.DataFrame) -> pd.DataFrame:
    """The first rows of `threshold_table`: those that hold 99%, and at most ten."""
    enough = int(pairs["probability"].cumsum().searchsorted(_ENOUGH)) + 1
    return pairs.head(min(enough, _MOST_PAIRS))


def by_pair(table: pd.DataFrame) -> pd.Series:
    """The probability of each (r1, r2) in a table of thresholds."""
    return table.groupby(["r1", "r2"])["probability"].sum()


def likeliest(pairs: pd.DataFrame, name: str) -> tuple[float, float]:
    """The most likely value of "r" or of "R", with its probability."""
    chances = pairs.groupby(name)["probability"].sum()
    return chances.idxmax().item(), float(chances.max())


def threshold_interval(pairs: pd.DataFrame) -> tuple[int, int]:
    """The equal-tailed 95% interval of r."""
    cumulative = pairs.groupby("r")["probability"].sum().cumsum()
    low, high = cumulative.index[cumulative.searchsorted([0.025, 0.975])].tolist()
    return low, high


def counts_steps(index: pd.Index) -> bool:
    """Whether an index holds step numbers, and neither dates nor years."""
    return isinstance(index, pd.RangeIndex) and not are_years(index)


def date_column(index: pd.Index) -> np.ndarray | list[str]:
    """Labels for a table. Step numbers and years stay numbers."""
    return index.to_numpy() if isinstance(index, pd.RangeIndex) else calendar.labels(index)


@dataclass(frozen=True)
class Outlook:
    """A forecast with the level of its intervals, and any count whose exceedance matters."""

    forecast: Forecast
    level: float = 0.9
    exceed: float | None = None

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per step."""
        table = self.forecast.to_frame(self.level).reset_index(drop=True)
        table.insert(0, "step", np.arange(1, len(table) + 1))
        table.insert(1, "date", date_column(self.forecast.index))
        if self.exceed is not None:
            table["exceedance"] = self.forecast.exceedance(self.exceed).to_numpy()
        return table


def score_positions(backtest: Backtest) -> Ints:
    """Where in the series each scored value lies."""
    dates = backtest.scores.index.get_level_values("date")
    return np.asarray(backtest.y.index.to_flat_index().get_indexer(dates.to_flat_index()))
