"""The distributions under PyTensor's compiled backends, and under other samplers."""

import numpy as np
import pandas as pd
import pytest

import bayes_tinar as bt
from bayes_tinar.bayes.pymc.backend import pm
from bayes_tinar.bayes.pymc.evaluator import interpreted
from tests import oracle
from tests.results import sample

pytestmark = pytest.mark.slow
Y = oracle.A1.simulate(150, random_seed=1)


@pytest.mark.parametrize("nuts_sampler", ["pymc", "nutpie"])
def test_nuts_agrees_with_the_direct_sampler_when_r_and_R_are_fixed(nuts_sampler):
    model = bt.BiNB(r=4, R=0)
    with bt.to_pymc(model, Y):
        options = {"chains": 2, "cores": 1, "tune": 300, "progressbar": False, "random_seed": 1}
        drawn = pm.sample(
            600, nuts_sampler=nuts_sampler, compute_convergence_checks=False, **options
        )
    for name, row in sample(model, Y).summary()[:3].iterrows():
        assert float(drawn.posterior[name].mean()) == pytest.approx(
            row["mean"], abs=0.25 * row["sd"]
        )
        assert float(drawn.posterior[name].std()) == pytest.approx(row["sd"], rel=0.2)


def test_numba_gives_the_same_gradient_with_season_memory_and_covariates():
    x = pd.DataFrame({"x": np.random.default_rng(0).normal(size=150)})
    model = bt.to_pymc(bt.BiNB(r=4, R=0, season=12, memory=True), Y, covariates=x)
    point = model.initial_point()
    with interpreted():
        expected = model.compile_dlogp()(point)
    np.testing.assert_allclose(model.compile_dlogp(mode="NUMBA")(point), expected)


def test_numba_draws_the_same_values():
    given = {"phi1": 0.4, "phi2": 0.2, "lam": np.linspace(1, 9, 20), "r": 4, "R": 0}
    step = bt.MixtureThinning.dist(previous=Y[:20], **given)
    path = bt.MixtureThinningPath.dist(initial=[3, 50], steps=20, **given)
    found, expected = (
        pm.draw([step, path], 3, random_seed=1, mode=m) for m in ("NUMBA", "FAST_COMPILE")
    )
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_array_equal(one, other)


def test_numba_gives_the_same_gradient_for_censored_and_truncated_counts():
    with pm.Model() as model:
        given = {"phi1": pm.Beta("phi1", 2, 2), "phi2": 0.2, "lam": pm.Gamma("lam", 6, 2)}
        step = bt.MixtureThinning.dist(Y[:-1], r=4, R=0, **given)
        pm.Censored("capped", step, lower=2, upper=7, observed=Y[1:].clip(2, 7))
        pm.Truncated("cut", step, lower=1, observed=Y[1:].clip(1))
    point = model.initial_point()
    with interpreted():
        expected = model.compile_dlogp()(point)
    np.testing.assert_allclose(model.compile_dlogp(mode="NUMBA")(point), expected)
