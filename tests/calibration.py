"""Simulation-based calibration: with parameters drawn from the prior, their ranks are uniform."""

import numpy as np
import pandas as pd
from scipy import stats

import bayes_tinar as bt
from bayes_tinar.bayes.backend import pm
from tests.results import sample

THRESHOLDS = range(2, 7)


def ranks(replications, sampler, draws, seed=1):
    """Randomised ranks on (0, 1). The default priors depend on the data, so fixed ones are used."""
    rng, rows = np.random.default_rng(seed), []
    priors = {"lam": pm.Gamma.dist(6, 3)}
    while len(rows) < replications:
        true = {"phi1": rng.random(), "phi2": rng.random(), "lam": rng.gamma(6, 1 / 3)}
        r, R = int(rng.choice(THRESHOLDS)), int(rng.integers(2))
        y = [4, *bt.BiNB(r, R).process(**true).simulate(60, initial=4, random_seed=rng)]
        # A series that no candidate splits is refused. Leaving it out depends on the data alone,
        # so the ranks stay uniform.
        if not any(min(y[:-1]) <= one < max(y[:-1]) for one in THRESHOLDS):
            continue
        post = sample(
            bt.BiNB(THRESHOLDS),
            y,
            priors=priors,
            sampler=sampler,
            draws=draws,
            chains=1,
            random_seed=rng,
        )
        row = {}
        for name, value in (true | {"r": r, "R": R}).items():
            drawn = post._variables[name]
            row[name] = ((drawn < value).sum() + rng.random() * ((drawn == value).sum() + 1)) / (
                draws + 1
            )
        rows.append(row)
    return pd.DataFrame(rows)


def uniformity(table):
    """Kolmogorov-Smirnov p-values by parameter."""
    return table.apply(lambda column: stats.kstest(column, "uniform").pvalue)
