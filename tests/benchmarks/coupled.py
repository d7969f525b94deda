"""The network of 140 districts against hhh4, its growth to 1,400 series, and a link's coverage."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd

import bayes_tinar as bt
from bayes_tinar.panel.workers import ordered_map
from tests import reference
from tests.benchmarks._measure import timed
from tests.results import quietly, sample

PAIR, RATE = bt.Coupled(bt.INAR(), links={"b": ["a"]}), 0.3


def covers(seed):
    process = PAIR.process(a={"phi": 0.5, "lam": 3}, b={"phi": 0.3, "phi_from_a": RATE, "lam": 2})
    frame = process.simulate(200, random_seed=seed)
    post = sample(PAIR, frame, draws=200)["b"].summary(0.9)
    ends = [
        table.loc["phi_from_a"] for table in (quietly(bt.fit, PAIR, frame)["b"].conf_int(0.9), post)
    ]
    return [one["lower"] <= RATE <= one["upper"] for one in ends]


def copies(frame, weights, count):
    """So many networks side by side."""
    names = [f"{name}-{k}" for k in range(count) for name in frame]
    joined = pd.DataFrame(np.kron(np.eye(count), weights.to_numpy()), names, names)
    return pd.DataFrame(np.tile(frame, count), columns=names), joined


def fit_and_forecast(panel, links):
    return sample(bt.Coupled(bt.Auto(52), links), panel).forecast(4)


def main():
    frame = pd.read_csv(reference.path("data/coupled/flu_districts.csv"))
    weights = pd.read_csv(reference.path("data/coupled/flu_districts_adjacent.csv"), index_col=0)
    model, how = bt.Coupled(bt.Auto(52), weights), {"random_seed": 1, "progressbar": False}
    bt.backtest(model, frame[:60], train=58, **how)  # loads the compiled code
    seconds, test = timed(lambda: bt.backtest(model, frame, train=312, **how))
    log, rps = test.scores[["log", "rps"]].mean()
    print(f"140 districts: log {log:.4f} (0.55), RPS {rps:.4f} (0.425), {seconds:.0f} s (30)")
    print(reference.table("coupled_scores.csv").round(3).to_string(index=False))
    for count in (1, 10):
        panel, links = copies(frame[:312], weights, count)
        tracemalloc.start()
        seconds, _ = timed(partial(fit_and_forecast, panel, links))
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{panel.shape[1]:,} series, fit and forecast: {seconds:.1f} s, {peak:.0f} MB")
    cml, bayes = np.mean(list(ordered_map(covers, range(300))), axis=0)
    print(f"90% intervals cover a link's rate: CML {cml:.1%}, posterior {bayes:.1%} (86% to 94%)")


if __name__ == "__main__":
    main()
