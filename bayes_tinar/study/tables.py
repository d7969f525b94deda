"""From replications to tidy tables, each cell beside the published one."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from bayes_tinar.model.compiled import Floats
from bayes_tinar.study.designs import (
    DESIGNS,
    PARAMETERS,
    PUBLISHED_REPLICATIONS,
    published,
)
from bayes_tinar.study.measures import ESTIMATORS, TESTS

Runs = Mapping[tuple[str, int], Floats]

_ERRORS_ALLOWED = 3  # among hundreds of cells, about one then disagrees by chance
_ROUNDING = 0.00005  # the paper prints four decimals
_LEVEL = 0.05  # the paper's
_FIGURES = ["ours", "mc_error", "published", "agrees", "replications"]


def compare(values: Floats, printed: float, *, whole: bool) -> tuple[object, ...]:
    """Set the mean of `values` beside a printed mean of 10,000 like them.

    They agree within three standard errors of their difference, plus the paper's rounding.
    `whole` says that the values are whole numbers. A rare one may then be missing from our run,
    so the variance is taken to be at least what the difference itself implies.
    """
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return math.nan, math.nan, printed, None, len(values)
    mean, variance = values.mean(), values.var(ddof=1)
    gap = abs(mean - printed)
    least = min(gap, 0.5) * (1 - min(gap, 0.5)) if whole else 0.0
    error = math.sqrt(max(variance, least) * (1 / len(values) + 1 / PUBLISHED_REPLICATIONS))
    agrees = None if math.isnan(printed) else bool(gap <= _ERRORS_ALLOWED * error + _ROUNDING)
    return mean, math.sqrt(variance / len(values)), printed, agrees, len(values)


def _frame(rows: list[tuple[object, ...]], keys: list[str]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=[*keys, *_FIGURES]).astype({"agrees": "boolean"})
    order = [key for key in ("threshold", "model", "n") if key in keys]
    return frame.sort_values(order, kind="stable", ignore_index=True)


def _printed(name: str, runs: Runs) -> list[Any]:
    return [row for row in published(name).itertuples() if (row.model, row.n) in runs]


def _where(event: np.ndarray, values: Floats) -> Floats:
    return np.where(np.isnan(values), np.nan, event)


def estimation_table(runs: Runs) -> pd.DataFrame:
    """Bias and MSE, with r known and unknown."""
    rows = []
    for row in _printed("estimation", runs):
        k = PARAMETERS.index(row.parameter)
        estimator = ESTIMATORS.index((row.threshold, row.method))
        error = runs[row.model, row.n][:, estimator, k] - DESIGNS[row.model][k]
        for measure, values, printed in (("bias", error, row.bias), ("mse", error**2, row.mse)):
            key = row.threshold, row.model, row.n, row.method, row.parameter, measure
            rows.append((*key, *compare(values, printed, whole=row.parameter == "r")))
    return _frame(rows, ["threshold", "model", "n", "method", "parameter", "measure"])


def threshold_table(runs: Runs) -> pd.DataFrame:
    """The mean estimate of r, and the share that is right."""
    rows = []
    for row in _printed("threshold", runs):
        estimator = ESTIMATORS.index(("unknown", row.method.removesuffix("-variance")))
        r = runs[row.model, row.n][:, estimator, -1]
        right = _where(r == DESIGNS[row.model].r, r)
        for measure, values in (("mean", r), ("share_correct", right)):
            figures = compare(values, getattr(row, measure), whole=True)
            rows.append((row.model, row.n, row.method, measure, *figures))
    return _frame(rows, ["model", "n", "method", "measure"])


def wald_table(runs: Runs) -> pd.DataFrame:
    """Rejection rates at the 5% level. The joint variance test has no published figure."""
    rows = []
    for row in _printed("wald", runs):
        printed = {row.test: row.rejection_rate}
        if row.test == "variance":
            printed["variance-joint"] = math.nan
        for test, rate in printed.items():
            statistic = runs[row.model, row.n][:, list(TESTS).index(test)]
            rejects = _where(statistic > chdtri(TESTS[test], _LEVEL), statistic)
            rows.append((row.model, row.n, test, row.measure, *compare(rejects, rate, whole=True)))
    return _frame(rows, ["model", "n", "test", "measure"])
