"""Pooled and unpooled forecasts of three real panels, and statsforecast's if it is installed.

The last six months are held out. The few Pittsburgh areas share their shocks, so one such test
would be mostly luck: each of their last six half-years is held out in turn. SERIES sets how many
series of each panel are used.
"""

import os
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd

import bayes_tinar as bt
from tests import reference
from tests.benchmarks._measure import timed
from tests.results import quietly

STEPS, LEVELS = 6, np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def loss(quantiles, observed):
    excess = quantiles - observed[:, None]
    return np.mean(((excess > 0) - LEVELS) * excess)


def peers(past):
    """Each model's quantiles. Croston and ADIDA give a mean alone, which is taken as Poisson."""
    from scipy.stats import poisson
    from statsforecast.models import ADIDA, AutoETS, CrostonClassic

    def point(model, y):
        return poisson.ppf(LEVELS, np.maximum(model.forecast(y, STEPS)["mean"], 1e-9)[:, None])

    def ets(y):
        found = AutoETS(season_length=12).forecast(y, STEPS, level=[50, 90])
        return (
            np.column_stack([found[k] for k in ("lo-90", "lo-50", "mean", "hi-50", "hi-90")])
            .clip(0)
            .round()
        )

    runs = {
        "Croston": lambda y: point(CrostonClassic(), y),
        "ADIDA": lambda y: point(ADIDA(), y),
        "AutoETS": ets,
    }
    return {
        name: lambda run=run: np.vstack([run(y) for y in past.to_numpy(float).T])
        for name, run in runs.items()
    }


def ours(past, pool):
    options = {"quantiles": LEVELS, "pool": pool, "random_seed": 1, "progressbar": False}
    table = quietly(bt.forecast_many, bt.Auto(12), past, STEPS, **options)
    assert table["mean"].max() < 5 * past.max(axis=None)
    return table.filter(regex="^q").to_numpy(float)


def compare(file, tests):
    panel = bt.read_panel(reference.path(f"data/{file}.csv"))
    panel, rows = panel.iloc[:, : int(os.environ.get("SERIES", "300"))], []
    for end in len(panel) - STEPS * np.arange(1, 1 + tests):
        observed = panel[end : end + STEPS].to_numpy(float).T.ravel()
        for history, past in (
            ("12", panel[:end][-12:]),
            ("24", panel[:end][-24:]),
            ("all", panel[:end]),
        ):
            runs = {"alone": partial(ours, past, False), "pooled": partial(ours, past, True)}
            for method, run in (runs | (peers(past) if find_spec("statsforecast") else {})).items():
                seconds, quantiles = timed(run)
                rows.append((history, method, loss(quantiles, observed), seconds))
    table = pd.DataFrame(rows, columns=["history", "method", "loss", "seconds"])
    print(f"{file}, {panel.shape[1]} series")
    print(table.pivot_table(index="history", columns="method").round(4).to_string(), flush=True)


def main():
    compare("pittsburgh_burglary", 6)
    compare("wide/panel_carparts", 1)
    compare("wide/panel_chicago_burglary", 1)


if __name__ == "__main__":
    main()
