"""Delays, outside drivers and lags."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_tinar as bt
from bayes_tinar.bayes.pymc.backend import pm, pt
from bayes_tinar.bayes.pymc.evaluator import interpreted
from bayes_tinar.model.problem import make_problem
from tests import oracle
from tests.results import Known, sample

VALUES = {"phi1": 0.55, "phi2": 0.25, "lam": 3}
Y = bt.SETINAR(r=4, delay=2).process(**VALUES).simulate(90, random_seed=1)
LONG = bt.SETINAR(r=4, delay=3).process(phi1=0.8, phi2=0.1, lam=3).simulate(500, random_seed=1)
HEAT = pd.DataFrame({"heat": np.random.default_rng(0).normal(22, 6, 404).round(1)})
DEATHS = (
    bt.SETINAR(r=26.5, threshold_on="heat")
    .process(phi1=0.1, phi2=0.9, lam=5)
    .simulate(400, covariates=HEAT[:400], random_seed=1)
)


@pytest.mark.parametrize("sampler", ["direct", "pymc"])
def test_the_posterior_of_delay_r_and_R_matches_quadrature(sampler):
    y = bt.BiNB(r=4, R=0, delay=2).process(phi1=0.4, phi2=0.3, lam=2).simulate(50, random_seed=2)
    post = sample(bt.BiNB(r=range(2, 6), delay=range(1, 4)), y, sampler=sampler)
    found = post.threshold_probabilities().set_index(["delay", "R", "r"]).probability
    exact = oracle.delay_posterior(y, [1, 2, 3], range(2, 6))
    assert exact.max() < 0.8
    assert np.abs(found[exact.index].to_numpy() - exact).sum() / 2 < 0.05
    assert set(np.unique(post.idata.posterior["delay"])) <= {1, 2, 3}


@pytest.mark.parametrize("method", ["cml", "cls"])
def test_fit_finds_the_delay_and_it_survives_storage_and_the_bootstrap(method, tmp_path):
    fit = bt.fit(bt.SETINAR(delay=range(1, 6)), LONG, method=method)
    assert (fit.delay, fit.r, fit.n_transitions, fit.n_dropped) == (3, 4, 495, 0)
    bt.save(fit, tmp_path / "fit.nc")
    loaded = bt.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.profile, fit.profile)
    pd.testing.assert_frame_equal(loaded.forecast(4).pmf, fit.forecast(4).pmf)
    assert set(fit.bootstrap(19, random_seed=1).estimates.delay) == {3}
    short = bt.fit(bt.SETINAR(r=4, delay=3), LONG[:99])
    assert bt.plot_series(short).get_lines()[-1].get_ydata().tolist() == [
        *LONG[3:99][LONG[:96] > 4]
    ]


def test_a_delayed_forecast_takes_each_regime_from_its_own_count():
    means = Known(bt.SETINAR(delay=2), [*Y, 9, 2], [*VALUES.values()], 4, delay=2).forecast(3).mean
    first = 0.25 * 2 + 3
    step = np.exp(
        [oracle.logpmf(("binomial", "poisson"), j, 2, {"phi": 0.25, "lam": 3}) for j in range(40)]
    )
    third = step @ (np.where(np.arange(40) > 4, 0.25, 0.55) * (0.55 * np.arange(40) + 3)) + 3
    np.testing.assert_allclose(means, [first, 0.55 * first + 3, third], rtol=0.01)


def test_lags_add_earlier_counts_and_skip_gaps():
    y = [*Y[:20], None, *Y[21:40]]
    problem, theta = make_problem(bt.INAR(lags=[2, 7]), y), np.array([0.3, 2, 0.1, 0.2])
    used = [t for t in range(7, 40) if t - 20 not in (0, 1, 2, 7)]
    lam = lambda t: 2 + 0.1 * y[t - 2] + 0.2 * y[t - 7]  # noqa: E731
    expected = sum(
        oracle.logpmf(("binomial", "poisson"), y[t], y[t - 1], {"phi": 0.3, "lam": lam(t)})
        for t in used
    )
    assert problem.loglik(theta[None], problem.cells.splits)[0] == pytest.approx(expected)
    assert Known(problem.model, y, theta).forecast(1).mean.iloc[0] == pytest.approx(
        0.3 * y[-1] + lam(40)
    )
    with pytest.warns(bt.ResultWarning, match="the one before stands in"):
        Known(problem.model, y, theta).forecast(1, new_values=[None, 3])


@pytest.mark.parametrize("how", ["fit", "direct", "pymc"])
def test_a_covariate_picks_the_regime_in_its_own_units(how, tmp_path):
    model = bt.SETINAR(threshold_on="heat")
    if how == "fit":
        result = bt.fit(model, DEATHS, covariates=HEAT)
    else:
        result = sample(model, DEATHS, covariates=HEAT, sampler=how, draws=100)
    bt.save(result, tmp_path / "saved.nc")
    result = bt.load(tmp_path / "saved.nc")
    assert (result.r if how == "fit" else result.summary()["median"]["r"]) == pytest.approx(
        26.5, abs=0.4
    )
    assert "gamma_heat" not in result.summary().index
    p = result.summary().iloc[:, 0]
    for heat, phi in ((10, p.phi1), (35, p.phi2)):
        means = result.forecast(2, covariates=pd.DataFrame({"heat": [heat, 35]})).mean
        first = phi * DEATHS[-1] + p.lam
        np.testing.assert_allclose(means, [first, p.phi2 * first + p.lam], rtol=0.02)


def test_a_backtest_uses_the_drivers_later_values():
    options = {"covariates": HEAT[:400], "train": 380, "method": "cml", "progressbar": False}
    means = bt.backtest(bt.SETINAR(threshold_on="heat"), DEATHS, **options).scores["mean"]
    true = np.where(HEAT.heat[380:400] > 26.5, 0.9, 0.1) * DEATHS[379:399] + 5
    assert stats.pearsonr(means, true).statistic > 0.95


def test_a_users_own_model_samples_a_delay():
    lagged = np.array([LONG[4 - d : -d] for d in (1, 2, 3, 4)])
    with interpreted(), pm.Model():
        rates = {name: pm.Beta(name, 1, 1) for name in ("phi1", "phi2")}
        driver = pt.as_tensor(lagged)[pm.DiscreteUniform("delay", 1, 4) - 1]
        bt.MixtureThinning(
            "y",
            lagged[0],
            driver=driver,
            r=4,
            lam=3,
            family=bt.SETINAR(),
            observed=LONG[4:],
            **rates,
        )
        options = {"tune": 10, "chains": 1, "quiet": True, "compute_convergence_checks": False}
        drawn = pm.sample(50, step=bt.ThresholdJump(), random_seed=1, **options).posterior
    assert (drawn["delay"] == 3).all()
    assert float(drawn["phi1"].mean()) == pytest.approx(0.8, abs=0.06)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bt.fit(bt.BiNB(delay=88), Y), "88 is too long for 90 values"),
        (lambda: bt.BiNB(delay=0), "A delay must be a whole number from 1"),
        (
            lambda: bt.fit(bt.BiNB(threshold_on="cold"), DEATHS, covariates=HEAT),
            "names no covariate. The covariates are 'heat'",
        ),
        (lambda: bt.fit(bt.BiNB(threshold_on="heat"), DEATHS, covariates=HEAT * 0), "is always 0"),
        (lambda: bt.BiNB(threshold_on="heat", delay=2), "takes no delay"),
    ],
)
def test_mistakes_name_their_cause(call, message):
    with pytest.raises(bt.InputError, match=message):
        call()


@pytest.mark.parametrize("closing", [0, 2])
def test_a_missing_lag_warns_also_before_a_closing_gap(closing):
    model = bt.INAR(lags=[2])
    y = model.process(phi=0.3, lam=2, lag2=0.4).simulate(150, random_seed=1)
    fit = bt.fit(model, [*y, np.nan, 5, *[np.nan] * closing])
    with pytest.warns(bt.ResultWarning, match="stands in"):
        fit.forecast(1)
