"""Results as text, and as records that are strict JSON."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayes_tinar.data.types import Json
from bayes_tinar.frequentist.result import Fit
from bayes_tinar.predict.result import Result, headline
from bayes_tinar.report.summaries import leading, likely_thresholds, threshold_table
from bayes_tinar.report.wording import number
from bayes_tinar.selection.auto import AutoPosterior


def plain(value: Any) -> Any:
    """`value` in JSON's own types. A table is a list of rows; NaN and infinity are None."""
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return (
        None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value
    )


def named(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """The table with its index as the first column."""
    return table.rename_axis(name).reset_index()


def text_table(table: pd.DataFrame, *, index: bool = False) -> str:
    """Every row and column, with an empty cell where there is no value."""
    cells = table.round({"weight": 3, "probability": 3}).astype(object).map(number)
    return "\n".join(map(str.rstrip, cells.to_string(index=index, index_names=False).splitlines()))


def describe(result: Result) -> str:
    """What was fitted to what, the estimates, and the likely thresholds."""
    dropped = f"{result.n_dropped:,} dropped at gaps"
    head = [*headline(result), f"{result.n_transitions:,} transitions used, {dropped}."]
    summary = result.summary().drop(columns="weight_on_threshold", errors="ignore")
    parts = ["\n".join(head), text_table(summary, index=True)]
    given = ""
    if isinstance(result, AutoPosterior):
        name, best = leading(result)
        table = text_table(best.summary(), index=True)
        parts.append(f"Parameters of the heaviest model, {name}, with 95% intervals\n{table}")
        given = ", if there is a threshold"
    if not isinstance(result, Fit) and (pairs := threshold_table(result)) is not None:
        parts.append(f"Likely (r, R) pairs{given}\n{text_table(likely_thresholds(pairs))}")
    return "\n\n".join(parts)


def record(result: Result) -> Json:
    """What `describe` says, with every (r, R) pair that has any probability."""
    found: Json = {
        "series": result.y.name,
        "model": repr(result.model),
        "method": result.method if isinstance(result, Fit) else "bayes",
        "n_transitions": result.n_transitions,
        "n_dropped": result.n_dropped,
        "parameters": named(leading(result)[1].summary(), "parameter"),
    }
    if isinstance(result, Fit):
        found |= {
            key: getattr(result, key) for key in ("r", "R", "delay", "loglik", "aic", "bic", "rms")
        }
    else:
        pairs = threshold_table(result)
        found["log_evidence"] = result.log_evidence  # type: ignore[attr-defined]
        found["thresholds"] = [] if pairs is None else pairs[pairs["probability"] > 0]
    if isinstance(result, AutoPosterior):
        found["models"] = result.summary().drop(columns="weight_on_threshold").reset_index()
        found["threshold_weight"] = result.threshold_weight
    return dict(plain(found))


def forecast_title(level: float, exceed: float | None, note: str) -> str:
    """The line above a table of forecasts."""
    chance = "" if exceed is None else f"; exceedance is the chance of more than {exceed:,.10g}"
    return f"Forecast with {100 * level:g}% intervals{chance}. {note}".strip()
