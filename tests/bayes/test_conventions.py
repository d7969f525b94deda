"""What a PyMC user expects of a distribution and a sampler."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import logsumexp

import bayes_tinar as bt
from bayes_tinar.bayes import compat
from bayes_tinar.bayes.pymc import chains
from bayes_tinar.bayes.pymc.backend import pm, pt, pytensor
from bayes_tinar.bayes.pymc.density import Density
from bayes_tinar.bayes.pymc.evaluator import evaluator, interpreted
from tests import oracle
from tests.results import sample

Y = oracle.A1.simulate(40, random_seed=1)
FIXED = {"phi1": 0.4, "phi2": 0.2, "r": 4, "R": 0}


def logpmf(lam):
    return np.array([oracle.binb_logpmf(Y[t], Y[t - 1], lam=lam, **FIXED) for t in range(1, 40)])


def test_float32_loses_no_large_count():
    process = bt.INAR().process(phi=0.4, lam=42_000)
    y = process.simulate(30, random_seed=1)
    options = {"sampler": "pymc", "draws": 30, "chains": 1}
    with interpreted(floatX="float32"):
        post = sample(bt.INAR(), y, **options)
        with pm.Model() as model:
            given = {"family": bt.INAR(), "phi": np.float64(0.4), "lam": 42_000}
            bt.MixtureThinning("y", previous=y[:-1], observed=y[1:], **given)
            with pytest.warns(bt.ResultWarning, match="float32"):
                bt.MixtureThinning.dist(previous=pm.Data("previous", Y), **given)
        assert model.logp().eval() == pytest.approx(process.logpmf(y[1:], y[:-1]).sum(), rel=1e-6)
    assert post.summary().equals(sample(bt.INAR(), y, **options).summary())


def test_a_prior_made_under_float32_works():
    with interpreted(floatX="float32"):
        priors = {"lam": pm.Gamma.dist(600, 200)}
        post = sample(bt.INAR(), Y, priors=priors, sampler="pymc", draws=200, chains=1)
    assert post.summary().loc["lam", ["mean", "sd"]].tolist() == pytest.approx([3, 0.12], abs=0.05)


@pytest.mark.parametrize("stacked", [False, True])
def test_a_mixture_mixes_what_it_draws(stacked):
    def total(make, **given):
        if stacked:
            parts = make(lam=np.array([[2.5], [3.5]]) if "steps" in given else [2.5, 3.5], **given)
        else:
            parts = [make(lam=lam, **given) for lam in (2.5, 3.5)]
        return evaluator([], pm.logp(pm.Mixture.dist([0.3, 0.7], parts), Y[1:]).sum())()

    both, log_weights = np.array([logpmf(2.5), logpmf(3.5)]).T, np.log([0.3, 0.7])
    paths = total(bt.MixtureThinningPath.dist, initial=Y[0], steps=39, **FIXED)
    steps = total(bt.MixtureThinning.dist, previous=Y[:-1, None] if stacked else Y[:-1], **FIXED)
    assert paths == pytest.approx(logsumexp(both.sum(axis=0) + log_weights))
    assert steps == pytest.approx(logsumexp(both + log_weights, axis=1).sum())


@pytest.mark.parametrize("shape", [(1,), (None,)])
def test_a_parameter_of_length_one_has_its_gradient_and_no_second_derivative(shape):
    lam = pt.tensor(dtype="float64", shape=shape)
    logp = pm.logp(bt.MixtureThinning.dist(previous=Y[:-1], lam=lam, **FIXED), Y[1:]).sum()
    gradient = pytensor.grad(logp, lam)
    slope = (logpmf(3 + 1e-5) - logpmf(3 - 1e-5)).sum() / 2e-5
    assert evaluator([lam], gradient)(np.array([3.0])).tolist() == pytest.approx([slope])
    with pytest.raises(NotImplementedError, match="no second derivative"):
        pytensor.grad(gradient.sum(), lam)


def model_with(wrap):
    with pm.Model() as model:
        r = pm.DiscreteUniform("r", wrap("low", np.array(3)), 6)
        previous, observed = wrap("previous", np.tile(Y, 9)), wrap("observed", np.tile(Y[::-1], 9))
        lam = pm.Gamma("lam", 3, 1) * np.linspace(1, 2, 360)
        bt.MixtureThinning("y", previous=previous, observed=observed, lam=lam, **FIXED | {"r": r})
    return model


def test_batches_are_as_small_for_pm_data_as_for_arrays():
    sizes = [Density(model_with(wrap)).batch_size for wrap in (pm.Data, lambda _, values: values)]
    assert sizes[0] == sizes[1] < 300


@pytest.mark.parametrize(
    "change",
    [lambda: pm.set_data({"low": np.array(1)}), lambda: pm.Potential("more", pt.as_tensor(0.0))],
    ids=["the prior of r", "a new term"],
)
def test_a_step_is_stale_after_any_change(change):
    with model_with(pm.Data) as model:
        step = bt.ThresholdJump(local_moves=True)
        change()
    with pytest.raises(bt.InputError, match="Make a new ThresholdJump"), interpreted():
        step.step(model.initial_point())


def test_threads_get_the_same_draws_and_leave_no_setting_changed():
    def run(draws):
        post = bt.sample(bt.INAR(), Y, draws=draws, chains=1, random_seed=1)
        return post.idata.posterior["lam"].values.tolist()

    def settings():
        config = pytensor.config
        return config.mode, config.cxx, config.floatX, sys.stderr, list(warnings.filters)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bt.ResultWarning)
        alone, before = run(20), settings()
        with ThreadPoolExecutor(3) as pool:
            together = list(pool.map(run, [20, 300, 20, 100]))
        assert settings() == before
    assert together[0] == together[2] == alone


def test_chains_that_never_move_always_warn(monkeypatch):
    monkeypatch.setattr(chains.ThresholdJump, "_offers", lambda *_: [({}, 0, -np.inf, 0.0)])
    post = sample(bt.INAR(), Y, sampler="pymc", draws=400, chains=2)
    assert "2 of 2 chains never moved" in post.warnings[0]
    assert (post.summary().ess_bulk == 1).all()
    with (
        bt.to_pymc(bt.INAR(), Y),
        interpreted(),
        pytest.warns(bt.ResultWarning, match="never moves"),
    ):
        pm.sample(
            10,
            tune=5,
            chains=1,
            step=bt.ThresholdJump(),
            quiet=True,
            compute_convergence_checks=False,
        )


def test_pareto_smoothing_keeps_the_sign_of_the_log_weights():
    """ArviZ 1 negates what it is given, and ArviZ 0.23 does not."""
    log_weights = -np.random.default_rng(0).exponential(1, 4_000)
    smoothed, k = compat.pareto_smooth(log_weights)
    assert np.corrcoef(smoothed, log_weights)[0, 1] > 0.999
    assert k < 0 < 0.7 < compat.pareto_smooth(-log_weights)[1]
