"""Backtests side by side, with the standard errors of Diebold and Mariano (1995)."""

from collections.abc import Hashable, Mapping
from functools import reduce

import numpy as np
import pandas as pd

from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.model.compiled import Floats

_FEW_ORIGINS = 20


def long_run_variance(x: Floats) -> float:
    """The variance of the sum of centred `x`, by the quadratic spectral kernel with the bandwidth
    of Andrews (1991). It allows for the centring."""
    n, products = len(x), np.correlate(x, x, "full")[len(x) - 1 :]
    rho = min(abs(products[1]) / (products[0] + 1e-300), 0.97)
    bandwidth = 1.3221 * (4 * rho**2 / (1 - rho) ** 4 * n) ** 0.2 + 1e-9
    z = 6 * np.pi / 5 * np.arange(1, n) / bandwidth
    weights = 3 * (np.sin(z) / z - np.cos(z)) / z**2
    spent = min((1 + 2 * weights.sum()) / n, 0.5)
    return float(max(products[0] + 2 * weights @ products[1:], 0) / (1 - spent))


def compare_scores(tables: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
    """The forecasts from one origin, over all steps and series, count as one observation."""
    (first, one), *_ = tables.items()
    if any(table.index.names != one.index.names for table in tables.values()):
        raise InputError("Compare backtests of one series, or of one panel, but not both kinds.")
    shared = reduce(lambda a, b: a[a.isin(b)], (table.index for table in tables.values()))
    if (origins := shared.unique("origin").sort_values()).size < 2:
        raise InputError(
            "The backtests share fewer than two origins. Give them one series and train."
        )
    if any(len(table) > len(shared) for table in tables.values()):
        cause = (
            f"The backtests differ in their forecasts, so the {len(shared):,} that all have count."
        )
        warn(Message(cause, "shared_forecasts", count=len(shared)))
    if len(origins) < _FEW_ORIGINS:
        warn(Message(f"{len(origins)} origins give only rough standard errors.", "few_origins"))
    own = {name: table.reindex(shared) for name, table in tables.items()}
    for name, table in own.items():
        if (differs := table["observed"] != own[first]["observed"]).any():
            raise InputError(
                f"{first!r} and {name!r} scored different counts at {differs.idxmax()[-1]}."
            )
    own = dict(sorted(own.items(), key=lambda item: item[1]["log"].mean()))
    best, at = next(iter(own.values())), origins.get_indexer(shared.get_level_values("origin"))
    rows = []
    for table in own.values():
        rows.append(row := {"n": len(shared)} | dict[str, float]())
        for score in ("log", "rps", "wis"):
            gaps = (table[score] - best[score]).to_numpy()
            error = np.sqrt(long_run_variance(np.bincount(at, gaps - gaps.mean())))
            row |= {
                score: table[score].mean(),
                f"{score}_diff": gaps.mean(),
                f"{score}_dse": error / len(gaps),
            }
    return pd.DataFrame(rows, pd.Index(list(own), tupleize_cols=False))
