"""Simulation-based calibration: with parameters drawn from the prior, their ranks are uniform."""

import numpy as np
import pandas as pd
from scipy import stats

import bayes_tinar as bt
from bayes_tinar.bayes.pymc.backend import pm
from tests.results import sample

THRESHOLDS = range(2, 7)


def cases(count, rng):
    """True values from the prior, each with a series."""
    while count:
        true = {"phi1": rng.random(), "phi2": rng.random(), "lam": rng.gamma(6, 1 / 3)}
        r, R = int(rng.choice(THRESHOLDS)), int(rng.integers(2))
        y = [4, *bt.BiNB(r, R).process(**true).simulate(60, initial=4, random_seed=rng)]
        # A series that no candidate splits is refused. Leaving it out depends on the data alone,
        # so the ranks stay uniform.
        if any(min(y[:-1]) <= one < max(y[:-1]) for one in THRESHOLDS):
            count -= 1
            yield true | {"r": r, "R": R}, y


def drawn(y, sampler, draws, rng):
    """The default priors depend on the data, so fixed ones are used."""
    options = {"sampler": sampler, "draws": draws, "chains": 1, "random_seed": rng}
    return sample(
        bt.BiNB(THRESHOLDS), y, priors={"lam": pm.Gamma.dist(6, 3)}, **options
    ).internal.variables


def rank(value, draws, rng):
    """The randomised rank on (0, 1)."""
    return ((draws < value).sum() + rng.random() * ((draws == value).sum() + 1)) / (draws.size + 1)


def ranks(replications, sampler, draws, seed=1):
    rng, rows = np.random.default_rng(seed), []
    for true, y in cases(replications, rng):
        found = drawn(y, sampler, draws, rng)
        rows.append({name: rank(value, found[name], rng) for name, value in true.items()})
    return pd.DataFrame(rows)


def uniformity(table):
    """Kolmogorov-Smirnov p-values by parameter."""
    return table.apply(lambda column: stats.kstest(column, "uniform").pvalue)
