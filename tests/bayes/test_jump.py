"""ThresholdJump in a user's own model, against quadrature."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit

import bayes_tinar as bt
from bayes_tinar.bayes.pymc.backend import pm, pt
from bayes_tinar.bayes.pymc.evaluator import interpreted
from tests import oracle, reference
from tests.results import sample

Y = bt.BiNB(r=4, R=0).process(phi1=0.4, phi2=0.4, lam=1.2).simulate(60, random_seed=1)
THRESHOLDS = range(1, 6)
PRIORS = {
    "prior_phi1": stats.beta(9, 2),
    "prior_phi2": stats.uniform(0.1, 0.4),
    "prior_lam": stats.gamma(8, scale=0.15),
}


def own_model(r=lambda: pm.DiscreteUniform("r", 1, 5), previous=lambda: Y[:-1]):
    with pm.Model() as model:
        phi1, phi2 = pm.Beta("phi1", 9, 2), pm.Uniform("phi2", 0.1, 0.5)
        lam, R = pm.Gamma("lam", 8, 1 / 0.15), pm.Bernoulli("R", 0.5)
        bt.MixtureThinning(
            "y", previous=previous(), phi1=phi1, phi2=phi2, lam=lam, r=r(), R=R, observed=Y[1:]
        )
    return model


def run(model, draws=1_500, mode=interpreted, **options):
    defaults = {"chains": 2, "cores": 1, "tune": 100, "random_seed": 1, "quiet": True}
    with model, mode():
        step = bt.ThresholdJump()
        return pm.sample(
            draws, step=step, compute_convergence_checks=False, **defaults | options
        ).posterior


def assert_exact(drawn, weights=1, thresholds=THRESHOLDS, priors=PRIORS):
    exact, _, phi1 = oracle.binb_posterior(Y, thresholds, **priors)
    if np.ndim(weights):
        exact = exact * weights / (exact * weights).sum()
    else:
        assert float(drawn["phi1"].mean()) == pytest.approx(phi1, abs=0.015)
    assert oracle.total_variation(exact, thresholds, drawn["r"].values, drawn["R"].values) < 0.05


def test_the_users_priors_give_their_exact_posterior():
    assert_exact(run(own_model(previous=lambda: pm.Data("previous", Y[:-1]))))


def test_an_unbounded_prior_on_r():
    drawn = run(own_model(r=lambda: pm.Poisson("r", 3)))
    assert_exact(drawn, stats.poisson.pmf(np.arange(16), 3), range(16))


def test_r_chosen_through_an_index():
    def r():
        return pm.Deterministic("r", 5 - pm.Categorical("which", np.full(5, 0.2)))

    assert_exact(run(own_model(r=r)))


def hierarchy():
    """lam's rate has a prior of its own, which makes the prior of lam a beta prime law."""
    with pm.Model() as model:
        phi1, phi2 = pm.Beta("phi1", 9, 2), pm.Uniform("phi2", 0.1, 0.5)
        lam = pm.Gamma("lam", 8, pm.Gamma("rate", 6, 0.75))
        r, R = pm.DiscreteUniform("r", 1, 5), pm.Bernoulli("R", 0.5)
        pm.Normal("effects", 0, pm.LogNormal("spread", 0, 0.2), shape=3)
        pm.Bernoulli("coin", 0.3)
        bt.MixtureThinning(
            "y", previous=Y[:-1], phi1=phi1, phi2=phi2, lam=lam, r=r, R=R, observed=Y[1:]
        )
    return model


POOLED = PRIORS | {"prior_lam": stats.betaprime(8, 6, scale=0.75)}


@pytest.mark.slow
def test_a_hierarchy_and_other_discrete_variables_get_local_moves_and_stay_exact():
    model = hierarchy()
    assert {v.name for v in bt.ThresholdJump(model=model).vars} == {"r", "R"}
    drawn = run(model, 1_200, mode=nullcontext)
    assert_exact(drawn, priors=POOLED)
    assert float(drawn["effects"].std()) == pytest.approx(1.04, abs=0.1)


def test_a_jump_in_a_hierarchy_keeps_the_exact_posterior():
    """Points from the posterior stay so. A cell with an empty regime is far wider than the rest."""
    y = bt.INAR().process(phi=0.6, lam=4).simulate(60, random_seed=1)
    with pm.Model() as model:
        given = {"phi1": pm.Beta("phi1", 1, 1), "phi2": pm.Beta("phi2", 1, 1)}
        given |= {"lam": pm.Gamma("lam", 1, pm.Gamma("rate", 3, 12))}
        given |= {"r": pm.DiscreteUniform("r", 6, 20)}
        bt.MixtureThinning("y", previous=y[:-1], observed=y[1:], family=bt.SETINAR(), **given)
    # Given lam, the rate is gamma; and lam's own prior is Lomax. Resample a wider prior to that.
    rng, wide = np.random.default_rng(1), {"lam": pm.Exponential.dist(0.1)}
    exact = sample(bt.SETINAR(range(6, 21)), y, priors=wide, draws=4_000, chains=1).idata.posterior
    exact = pd.DataFrame({name: exact[name].values[0] for name in given})
    weights = stats.lomax.pdf(exact.lam, 3, scale=12) / stats.expon.pdf(exact.lam, scale=10)
    exact = exact.iloc[rng.choice(4_000, 400, p=weights / weights.sum())]
    step, moved = bt.ThresholdJump(model=model, jumps=12), []
    step.rng, step.tune = rng, False
    for phi1, phi2, lam, r in exact.itertuples(index=False):
        z = [logit(phi1), logit(phi2), np.log(rng.gamma(4, 1 / (12 + lam))), np.log(lam)]
        point = step.step(dict(zip([v.name for v in model.value_vars], [*z, r], strict=True)))[0]
        rates = [expit(point[f"phi{k}_logodds__"]) for k in (1, 2)]
        moved.append([*rates, np.exp(point["lam_log__"]), point["r"]])
    change = np.array(moved) - exact.to_numpy()
    assert (change[:, 3] != 0).sum() > 100  # a step that stood still would also keep it
    assert stats.ttest_1samp(change, 0).pvalue.min() > 0.002


def test_series_that_share_r_and_R_pool_their_evidence():
    other = bt.BiNB(r=3, R=0).process(phi1=0.7, phi2=0.3, lam=1.2).simulate(8, random_seed=1)
    with pm.Model() as model:
        r, R = pm.DiscreteUniform("r", 1, 5), pm.Bernoulli("R", 0.5)
        for name, y in (("a", Y), ("b", other)):
            phi1, phi2 = pm.Beta(f"phi1{name}", 9, 2), pm.Uniform(f"phi2{name}", 0.1, 0.5)
            lam = pm.Gamma(f"lam{name}", 8, 1 / 0.15)
            bt.MixtureThinning(
                name, previous=y[:-1], phi1=phi1, phi2=phi2, lam=lam, r=r, R=R, observed=y[1:]
            )
    first, second = (oracle.binb_posterior(y, THRESHOLDS, **PRIORS)[0] for y in (Y, other))
    both = first * second / (first * second).sum()
    assert min(np.abs(both - alone).sum() / 2 for alone in (first, second)) > 0.15
    assert_exact(run(model, 600), second)


@pytest.mark.slow
def test_spawned_chains_repeat_sequential_ones(monkeypatch):
    monkeypatch.setenv("PYTENSOR_FLAGS", "mode=FAST_COMPILE,cxx=")
    spawned = run(own_model(), 50, cores=2, mp_ctx="spawn")
    np.testing.assert_array_equal(spawned["lam"], run(own_model(), 50)["lam"])
    assert not np.array_equal(*spawned["lam"].values)


def test_unsuitable_models_are_refused():
    with pm.Model(), pytest.raises(ValueError, match="needs a model with a MixtureThinning"):  # noqa: PT012
        pm.Normal("x")
        bt.ThresholdJump()
    with pytest.raises(ValueError, match="r is a vector"):
        bt.ThresholdJump(model=own_model(r=lambda: pm.DiscreteUniform("r", 1, 5, shape=59)))


@pytest.mark.slow
def test_a_second_mode_is_found_in_the_users_model():
    y, model = reference.series("influenza.csv")[:640], bt.BiNB(r=range(1, 4))
    share = (sample(model, y).idata.posterior["lam"] < 2).mean()
    assert 0.5 < share < 0.95
    drawn = run(bt.to_pymc(model, y), 500)
    assert float((drawn["lam"] < 2).mean()) == pytest.approx(float(share), abs=0.05)


def test_a_step_made_for_other_data_is_refused():
    with own_model(previous=lambda: pm.Data("previous", Y[:-1])), interpreted():
        step = bt.ThresholdJump()
        pm.set_data({"previous": Y[:-1][::-1].copy()})
        with pytest.raises(ValueError, match="Make a new ThresholdJump"):
            pm.sample(10, step=step, cores=1, quiet=True)


def test_local_moves_stay_inside_a_table_of_thresholds():
    def r():
        return pt.as_tensor([2, 3])[pm.Categorical("which", [0.5, 0.5])]

    model = own_model(r=r)
    step, point = bt.ThresholdJump(model=model, local_moves=True), model.initial_point()
    assert {v.name for v in step.vars} == {"which", "R"}
    seen = {int((point := step.step(point)[0])["which"]) for _ in range(60)}
    assert seen <= {0, 1}
