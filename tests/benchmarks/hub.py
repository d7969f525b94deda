"""Pooled Auto on the US influenza hub's data as they were known, against its ensemble.

A run resumes where it stopped. QUICK=1 takes every fourth round.
"""

import os
from functools import partial

import numpy as np
import pandas as pd

import bayes_tinar as bt
from bayes_tinar.predict.distribution import HUB_LEVELS
from tests import reference
from tests.benchmarks._measure import kept, quantile_loss, timed
from tests.results import quietly


def read(name):
    return pd.read_csv(reference.path(name), dtype={"location": str})


def scores(forecasts, observed):
    quantiles = np.array([one.quantiles(HUB_LEVELS) for one in forecasts])
    pairs = (quantiles, observed), (np.log1p(quantiles), np.log1p(observed))
    covered = (quantiles[..., 1] <= observed) & (observed <= quantiles[..., -2])
    return [*(np.nansum(quantile_loss(*pair, HUB_LEVELS)) for pair in pairs), covered.mean()]


def one_round(rows, final):
    rows = rows.query("location != 'US'").drop(columns="reference_date")
    how = {"pool": True, "random_seed": 1, "progressbar": False}
    seconds, panel = timed(lambda: quietly(bt.forecast_panel, bt.Auto(52.18), rows, 4, **how))
    total = panel.total()
    observed = final.reindex(total.index.astype(str))
    states = scores(panel.values(), observed[list(panel)].to_numpy().T)
    return [*states, *scores([total], observed[["US"]].to_numpy().T), seconds]


def cut_round(rows, final, weeks):
    """The WIS with and without pooling, from the last `weeks` alone."""
    rows = rows.query("location != 'US'").drop(columns="reference_date")
    rows, found = rows[rows.date.isin(sorted(set(rows.date))[-weeks:])], []
    for pool in (True, False):
        how = {"pool": pool, "random_seed": 1, "progressbar": False}
        panel = quietly(bt.forecast_panel, bt.Auto(52.18), rows, 4, **how)
        observed = final.reindex(next(iter(panel.values())).index.astype(str))
        found.append(scores(panel.values(), observed[list(panel)].to_numpy().T)[0])
    return found


def main():
    final = read("data/flusight/final.csv").pivot(index="date", columns="location", values="count")
    rounds = [*read("data/flusight/as_known.csv.gz").groupby("reference_date")]
    ours = pd.DataFrame.from_dict(
        {
            day: kept(f"hub-{day}", lambda rows=rows: one_round(rows, final))
            for day, rows in rounds[:: 4 if os.environ.get("QUICK") else 1]
        },
        "index",
        columns=["wis", "log", "covered", "us", "us_log", "us_covered", "seconds"],
    )
    peers = read("reference/flusight_scores.csv").query("model == 'FluSight-ensemble'")
    peers = peers.groupby([peers.location == "US", "reference_date"])[["wis", "wis_log"]].sum()
    states, us = (peers.loc[flag].loc[ours.index] for flag in (False, True))
    print(f"WIS over the ensemble's: {ours.wis.sum() / states.wis.sum():.3f} (0.97)")
    print(f"On log counts: {ours.log.sum() / states.wis_log.sum():.3f} (0.95)")
    print(f"The same, worst round: {(ours.log / states.wis_log).max():.2f} (1.6)")
    print(f"Coverage of 95% intervals: {ours.covered.mean():.1%} (85%)")
    print(f"Total: WIS {ours.us.sum() / us.wis.sum():.3f} (1), {ours.us_covered.mean():.0%} (80%)")
    print(f"Seconds a round: {ours.seconds.median():.1f}")
    for weeks in (10, 20, 40, 55, 80):
        cuts = [
            kept(f"hub-{day}-{weeks}", partial(cut_round, rows, final, weeks))
            for day, rows in rounds[:: 4 if os.environ.get("QUICK") else 2]
        ]
        pooled, alone = np.sum(cuts, axis=0)
        print(f"Last {weeks} weeks, pooled over unpooled: {pooled / alone:.3f} (1.03)", flush=True)


if __name__ == "__main__":
    main()
