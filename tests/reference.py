"""Real series and independent answers, kept outside the project.

The environment variable BAYES_TINAR_REFERENCE names their folder. Without it, tests skip.
"""

import os
from pathlib import Path

import pandas as pd
import pytest

FOLDER = os.environ.get("BAYES_TINAR_REFERENCE")
WHY_SKIPPED = "BAYES_TINAR_REFERENCE is not set to the folder of reference data"


def path(name):
    if not FOLDER:
        pytest.skip(WHY_SKIPPED)
    return Path(FOLDER) / name


def table(name):
    return pd.read_csv(path(f"reference/{name}"))


def series(file, column="count"):
    return pd.read_csv(path(f"data/{file}"))[column].to_numpy()


def rows(name):
    """Parameters for one test per row of a reference table."""
    if not FOLDER:
        return [pytest.param(None, marks=pytest.mark.skip(reason=WHY_SKIPPED))]
    return [pytest.param(row, id=f"{row[1]}-{row[2]}") for row in table(name).itertuples()]


def wide():
    """The 55 series of the wide set by name."""
    table = pd.read_csv(path("data/wide/series.csv"))
    return {name: counts.to_numpy() for name, counts in table.groupby("series")["count"]}


def own_model(y, lowest, highest):
    """BiNB as a user would write it, with the priors of the reference posteriors."""
    import bayes_tinar as bt
    from bayes_tinar.bayes.pymc.backend import pm

    with pm.Model() as model:
        phi1, phi2 = pm.Uniform("phi1"), pm.Uniform("phi2")
        lam = pm.Exponential("lam", 1 / y.mean())
        r, R = pm.DiscreteUniform("r", lowest, highest), pm.Bernoulli("R", 0.5)
        bt.MixtureThinning("y", y[:-1], phi1=phi1, phi2=phi2, lam=lam, r=r, R=R, observed=y[1:])
    return model


def total_variation(exact, posterior):
    """Between rows of the reference posterior and draws."""
    r, R = posterior["r"].values, posterior["R"].values
    found = [((r == row.r) & (R == row.R)).mean() for row in exact.itertuples()]
    return (exact.probability - found).abs().sum() / 2
