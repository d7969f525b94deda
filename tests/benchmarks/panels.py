"""Pooled against unpooled forecasts of three real panels, and statsforecast's where it is
installed.

The last six months are held out. SERIES sets how many series of each panel are used.
"""

import os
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


def main():
    files = {
        "Pittsburgh": "pittsburgh_burglary",
        "car parts": "wide/panel_carparts",
        "Chicago": "wide/panel_chicago_burglary",
    }
    for name, file in files.items():
        panel = bt.read_panel(reference.path(f"data/{file}.csv"))
        panel = panel.iloc[:, : int(os.environ.get("SERIES", "300"))]
        observed, rows = panel[-STEPS:].to_numpy(float).T.ravel(), {}
        for history in (12, 24, len(panel) - STEPS):
            past = panel[-STEPS - history : -STEPS]

            def ours(pool, past=past):
                options = {
                    "quantiles": LEVELS,
                    "pool": pool,
                    "random_seed": 1,
                    "progressbar": False,
                }
                table = quietly(bt.forecast_many, bt.Auto(12), past, STEPS, **options)
                assert table["mean"].max() < 5 * past.max(axis=None)
                return table.filter(regex="^q").to_numpy(float)

            runs = {"alone": lambda ours=ours: ours(False), "pooled": lambda ours=ours: ours(True)}
            for method, run in (runs | (peers(past) if find_spec("statsforecast") else {})).items():
                seconds, quantiles = timed(run)
                rows.setdefault(method, {})[history] = (
                    f"{loss(quantiles, observed):.4f} in {seconds:.1f} s"
                )
        print(f"{name}, {panel.shape[1]} series: quantile loss by length of history")
        print(pd.DataFrame(rows).to_string(), flush=True)


if __name__ == "__main__":
    main()
