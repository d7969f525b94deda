"""Pooled Auto on four panels of GIFT-Eval. A run resumes where it stopped. PANELS names some."""

import os

import numpy as np
import pandas as pd

import bayes_tinar as bt
from tests import reference
from tests.benchmarks._measure import kept, quantile_loss, timed
from tests.results import quietly

LEVELS = np.arange(1, 10) / 10
# The season, the steps, the windows and the target.
PANELS = {
    "hospital": (12, 12, 1, 0.0474),
    "carparts": (12, 12, 1, 0.896),
    "pasta_weekly": (52.18, 8, 4, 0.343),
    "pasta_daily": (7, 30, 7, 0.585),
}


def window(panel, end, season, steps):
    how = {"pool": True, "quantiles": LEVELS, "random_seed": 1, "progressbar": False}
    seconds, table = timed(
        lambda: quietly(bt.forecast_many, bt.Auto(season), panel[:end], steps, **how)
    )
    observed = panel[end : end + steps].to_numpy(float).T.ravel()
    loss = quantile_loss(table.filter(regex="^q").to_numpy(float), observed, LEVELS)
    return np.nansum(loss), np.nansum(observed), seconds


def main():
    for name in os.environ.get("PANELS", ",".join(PANELS)).split(","):
        season, steps, windows, target = PANELS[name]
        panel = pd.read_csv(reference.path(f"data/gift/{name}.csv"), index_col=0)
        tasks = [(panel, len(panel) - k * steps, season, steps) for k in range(1, windows + 1)]
        found = [kept(f"{name}-{task[1]}", lambda task=task: window(*task)) for task in tasks]
        loss, total, seconds = np.sum(found, axis=0)
        print(f"{name}: WQL {loss / total:.4f} ({target}), {seconds:.0f} s", flush=True)


if __name__ == "__main__":
    main()
