"""The terms for real series: a trend, moving dispersion, and sharp or several seasons."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import bayes_tinar as bt
from bayes_tinar.model.fitting.objective import Objective
from bayes_tinar.model.problem import make_problem
from bayes_tinar.model.spec import layout_of
from tests import oracle
from tests.results import Known, differences, quietly, sample

VALUES = {
    "phi": 0.3, "lam": 6.0, "size": 2.0, "alpha": 0.3, "kappa": 0.1, "rho": 0.9, "psi": 0.4,
    "omega": 0.5, "sin1": 0.4, "cos1": -0.2,
}  # fmt: skip
Y = [None, *oracle.B3.simulate(40, random_seed=1), None, None, 90, 7, 0, 12]


def model_of(thinning):
    model = bt.INAR(thinning, "heavy", memory="trend", dispersion="moving", season=12)
    return model, {name: VALUES[name] for name in layout_of(model).names}


@pytest.mark.parametrize("thinning", [None, "binomial"])
def test_likelihood_score_and_forecast_follow_the_formulas(thinning):
    model, p = model_of(thinning)
    angle = 2 * np.pi * np.arange(len(Y) + 1) / 12
    laws = oracle.followed(Y, p, np.exp(0.4 * np.sin(angle) - 0.2 * np.cos(angle)))

    def logpmf(value, t):
        own = p | dict(zip(("lam", "size"), laws[t], strict=True))
        return oracle.logpmf((thinning, "heavy"), value, Y[t - 1], own)

    problem, theta = make_problem(model, Y), np.array([*p.values()])
    loglik = lambda at: problem.loglik(at[None], problem.cells.splits)[0]  # noqa: E731
    assert loglik(theta) == pytest.approx(sum(logpmf(Y[t], t) for t in problem.times), abs=1e-9)
    score = Objective(problem).expand(theta, problem.cells.splits[0])[1]
    np.testing.assert_allclose(score, differences(loglik, theta), rtol=1e-5, atol=1e-5)
    pmf = Known(model, Y, theta).forecast(1).pmf.iloc[0, :60]
    np.testing.assert_allclose(pmf, np.exp([logpmf(k, len(Y)) for k in range(60)]), atol=1e-9)


def test_fits_and_posteriors_recover_a_simulated_process():
    model, p = model_of(None)
    p |= {"lam": 200.0, "size": 10.0, "alpha": 0.15, "rho": 0.7}
    y = model.process(**p).simulate(1_200, random_seed=1)
    fit, table = quietly(bt.fit, model, y), sample(model, y, draws=100).summary()
    for name in p:
        assert abs(table["mean"][name] - p[name]) < 3 * table["sd"][name]
    for name in ("size", "omega", "sin1", "cos1"):
        assert abs(fit.params[name] - p[name]) < 3 * fit.bse[name]
        assert fit.bse[name] == pytest.approx(table["sd"][name], rel=0.35)
    # The trend's rates lie on a ridge, so only the likelihood ratio judges their estimates.
    problem = make_problem(model, y)
    truth = problem.loglik(np.array([[*p.values()]]), problem.cells.splits)[0]
    assert 0 < 2 * (fit.loglik - truth) < chi2.isf(0.001, len(p))


def test_the_hessian_is_concave_and_near_the_exact_one():
    model, p = model_of(None)
    y = model.process(**p | {"lam": 200.0, "size": 10.0}).simulate(3_000, random_seed=1)
    problem = make_problem(model, y)
    theta = np.array([*(p | {"lam": 200.0, "size": 10.0}).values()])
    at = lambda x: Objective(problem).expand(x, problem.cells.splits[0])  # noqa: E731
    hessian, exact = at(theta)[2], differences(lambda x: at(x)[1], theta)
    assert np.linalg.eigvalsh(hessian).max() < 0
    np.testing.assert_allclose(np.diag(hessian)[1:], np.diag(exact)[1:], rtol=0.25)


def test_one_outlier_cannot_drag_the_level_but_a_shift_moves_it():
    model, theta, calm = bt.INAR(None, memory="trend"), [50, 0.3, 0.05, 0.9, 0.3], [49, 51] * 20
    mean = lambda more: Known(model, calm + more, theta).forecast(1).mean.iloc[0]  # noqa: E731
    assert mean([5_000]) < 75
    assert mean([5_000_000]) == pytest.approx(mean([5_000]), rel=1e-3)
    assert mean([150] * 25) == pytest.approx(150, rel=0.1)


def test_a_deep_trough_does_not_sink_the_far_forecast():
    model, theta = bt.INAR(None, "negbinomial", memory="trend"), [1e6, 25, 0.99, 0, 0.7, 0]
    far = Known(model, [10**6] * 20 + [10] * 15, theta).forecast(30).mean.iloc[-1]
    # The centre loses at most 5% a step: 15 in the trough, and fewer than that on the way out.
    assert 1e6 * 0.95**30 < far < 1e6


def test_a_model_with_no_thinning_is_ingarch():
    y, (lam, beta, delta) = np.array(Y[1:41]), (1.0, 0.8, 0.6)
    mean = Known(bt.INAR(None, memory=True), y, [lam, beta, delta]).fitted().to_numpy()
    expected = lam * (1 - delta) + beta * (1 - delta) * y[1:-1] + delta * mean[:-1]
    np.testing.assert_allclose(mean[1:], expected)


def test_several_seasons_add_up_and_share_no_frequency():
    time = np.arange(400)
    means = 300 * np.exp(0.5 * np.sin(2 * np.pi * time / 6) + 0.3 * np.cos(2 * np.pi * time / 24))
    y = np.random.default_rng(1).poisson(means)
    fit = bt.fit(bt.INAR(None, season=(24, 6), harmonics=4), y[:350])
    assert "sin4_24" not in fit.params
    np.testing.assert_allclose(fit.params[["sin1_6", "cos1_24"]], [0.5, 0.3], atol=0.015)
    np.testing.assert_allclose(fit.forecast(50).mean, means[350:], rtol=0.04)


def test_shrunk_harmonics_find_a_sharp_peak_and_invent_none():
    rng, model = np.random.default_rng(1), bt.INAR(None, season=12, harmonics="shrunk")
    means = np.where(np.arange(12) == 5, 90.0, 30.0)
    peaked, flat = (
        sample(model, rng.poisson(m), draws=100).forecast(12).mean
        for m in (np.tile(means, 20), np.full(24, 30))
    )
    np.testing.assert_allclose(peaked, means, rtol=0.17)
    assert flat.std() < 0.6 * np.sqrt(30 / 2)  # the noise in each month's own mean


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bt.INAR(dispersion="moving"), "needs the innovation 'negbinomial', 'heavy' or"),
        (lambda: bt.INAR(memory="slope"), "or 'trend'"),
        (lambda: bt.INAR(season=(24, 1)), "2 or more steps"),
        (lambda: bt.INAR(season=12, harmonics="many"), "unless it is 'shrunk'"),
        (lambda: bt.fit(bt.INAR(season=4, harmonics="shrunk"), Y), "rests on a prior"),
        (lambda: bt.fit(bt.INAR(None), pd.Series(Y), method="cls"), "needs a phi"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(call, message):
    with pytest.raises(bt.InputError, match=message):
        call()
