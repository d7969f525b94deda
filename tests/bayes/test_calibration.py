import numpy as np
import pandas as pd
import pytest

import bayes_tinar as bt
from tests import calibration
from tests.results import sample


@pytest.mark.slow
@pytest.mark.parametrize(("sampler", "replications"), [("direct", 120), ("pymc", 30)])
def test_ranks_of_prior_draws_are_uniform(sampler, replications):
    assert calibration.uniformity(calibration.ranks(replications, sampler, 100)).min() > 0.002


def test_pymcs_draws_rank_evenly_among_those_of_the_direct_sampler():
    """Each series gives a rank per draw, not one, so a few show a fault that 30 ranks would not."""
    rng, rows = np.random.default_rng(1), []
    for _, y in calibration.cases(4, rng):
        found, exact = (
            calibration.drawn(y, *how, rng) for how in (("pymc", 600), ("direct", 4_000))
        )
        rows += [
            {n: calibration.rank(found[n][0, k], exact[n], rng) for n in found}
            for k in range(0, 600, 3)
        ]
    table = pd.DataFrame(rows)
    assert calibration.uniformity(table).min() > 0.002
    assert calibration.uniformity(2 * (table - 0.5).abs()).min() > 0.002


def test_season_covariate_and_memory_are_recovered_in_the_users_units():
    true = {
        "phi1": 0.4,
        "phi2": 0.2,
        "lam": 1.5,
        "beta": 0.25,
        "delta": 0.7,
        "sin1": 0.3,
        "cos1": -0.2,
        "gamma_rain": 0.01,
    }
    x = pd.DataFrame({"rain": np.random.default_rng(0).normal(40, 20, 1_200)})
    y = (
        bt.BiNB(5, 0, season=12, memory=True)
        .process(**true)
        .simulate(1_200, covariates=x, random_seed=1)
    )
    post = sample(bt.BiNB(season=12, memory=True), y, covariates=x, draws=250)
    summary = post.summary(0.999).loc[list(true)]
    assert pd.Series(true).between(summary.lower, summary.upper).all()
    assert summary.sd["gamma_rain"] < 0.002
    assert post.threshold_probabilities().loc[0, ["R", "r"]].tolist() == [0, 5]
    assert not post.warnings
