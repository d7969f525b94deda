"""Auto against five peers on 55 real series from 13 fields, by the protocol in the manual.

Each series' scores are kept in .benchmarks/ until the package changes, so a run resumes where it
stopped. QUICK=1 takes every fifth series.
"""

import os
import time
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy.stats import norm

import bayes_tinar as bt
from bayes_tinar.panel.workers import ordered_map
from tests import reference
from tests.benchmarks._measure import kept
from tests.benchmarks._scores import ahead, one_step
from tests.results import sample

WEEKLY = "bikes_registered_hourly"


def measure(task):
    name, y, season, period = task
    sample(bt.Auto(season), y[:40], cores=1).forecast(2)  # loads the compiled code
    train, start = int(0.7 * len(y)), time.process_time()
    post = sample(bt.Auto(season), y[:train], cores=1)
    post.forecast(steps := 8 if period > 30 else period or 6)
    seconds, (log, inside) = time.process_time() - start, one_step(post, y)
    rps = ahead(post, y, steps)
    doubts = sorted({doubt.kind for doubt in post.warnings})
    return {
        "series": name,
        "log": log,
        "inside": inside,
        "rps": rps,
        "seconds": seconds,
        "doubts": doubts,
    } | (statsforecast(y, period, steps) if find_spec("statsforecast") else {})


def statsforecast(y, period, steps):
    """Each model's RPS and CPU seconds. It is fitted to square roots, as R's ETS and ARIMA are."""
    from statsforecast.models import MSTL, AutoETS, AutoTheta

    train, roots, found = int(0.7 * len(y)), np.sqrt(y + 3 / 8), {}
    models = {"AutoETS": AutoETS(period or 1), "Theta": AutoTheta(period or 1)}
    for name, model in (models | {"MSTL": MSTL(period) if period else AutoETS(1)}).items():
        start, scores = time.process_time(), []
        model.fit(roots[:train]).predict(steps, level=[80])
        found[f"{name} seconds"] = time.process_time() - start
        for origin in np.linspace(train, len(y) - steps, 8).astype(int):
            laws = model.forward(roots[:origin], steps, level=[80])
            mean, sd = np.array(laws["mean"]), np.array(laws["hi-80"] - laws["lo-80"]) / 2.563
            counts = np.arange(3 * y.max() + 50)[:, None]
            cdf = norm.cdf(np.sqrt(counts + 7 / 8), mean, sd + 1e-9)
            scores.append(((cdf - (counts >= y[origin : origin + steps])) ** 2).sum(axis=0).mean())
        found[f"{name} rps"] = np.mean(scores)
    return found


def lynx():
    """Fitted on 90 years: the mean RPS over steps 1 to 12 from each later origin."""
    y = bt.datasets.load("lynx").to_numpy()
    post, scores = sample(bt.Auto(), y[:90]), []
    for origin in range(90, len(y) - 11):
        laws = post.forecast(12, new_values=y[90:origin]).internal.steps
        scores += [
            law.ranked_probability_score(x) for law, x in zip(laws, y[origin:], strict=False)
        ]
    return np.mean(scores)


def resumed(task):
    return kept(f"wide-{task[0]}", lambda: measure(task))


def main():
    counts = reference.wide()
    periods = pd.read_csv(reference.path("data/wide/index.csv"), index_col="series").period
    periods = periods[:: 5 if os.environ.get("QUICK") else 1]
    tasks = [(name, counts[name], period or None, period) for name, period in periods.items()]
    tasks.append(("two seasons", counts[WEEKLY], (24, 168), 24))
    ours = pd.DataFrame(ordered_map(resumed, tasks)).set_index("series")
    both, ours = ours.rps["two seasons"], ours.loc[periods.index]

    peers = reference.table("wide_scores.csv").query("model != 'auto'")
    log, rps = (
        peers.pivot(index="series", columns="model", values=score)
        .loc[ours.index]
        .assign(Auto=ours[score])
        for score in ("log", "rps")
    )
    ratio = np.exp(np.log(rps.div(rps.arima, axis=0)).mean())
    wins = log.gt(log.Auto, axis=0).sum()
    print(
        pd.DataFrame({"log": log.mean(), "rps over arima": ratio, "Auto's log wins": wins}).round(4)
    )
    print("Targets: log 3.60, rps 0.895.")
    print(f"Lynx: RPS {lynx():.0f} (620)")
    print(f"PIT in its central 90%: {ours.inside.mean():.1%} (88% to 92%)")
    seconds = np.exp(np.log(ours.filter(like="seconds")).mean()).round(3).to_dict()
    print(f"CPU to fit and forecast, geometric mean: {seconds}; most {ours.seconds.max():.2f}")
    others = np.exp(np.log(ours.filter(like=" rps").div(rps.arima, axis=0)).mean())
    print(f"statsforecast over arima: {others.round(3).to_dict() or 'not installed'}")
    print(f"With a warning: {ours.doubts[ours.doubts.map(bool)].to_dict()}")
    if WEEKLY in ours.index:
        print(f"{WEEKLY}, RPS with (24, 168) over 24: {both / ours.rps[WEEKLY]:.2f} (0.9)")
    worst = (rps.Auto / rps.drop(columns="Auto").min(axis=1)).nlargest(5)
    print(f"RPS over the best peer's, worst first: {worst.round(2).to_dict()}")


if __name__ == "__main__":
    main()
