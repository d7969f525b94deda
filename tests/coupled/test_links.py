import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import bayes_tinar as bt
from bayes_tinar.model.fitting.likelihood import Likelihood
from tests import reference
from tests.results import quietly, sample

BOTH = bt.Coupled(bt.INAR())
TRUTH = {
    "a": {"phi": 0.4, "phi_from_b": 0.2, "lam": 2.0},
    "b": {"phi": 0.3, "phi_from_a": 0.35, "lam": 1.0},
}
FRAME = BOTH.process(**TRUTH).simulate(300, random_seed=1)
FIT = bt.fit(BOTH, FRAME)
A, LAM = (
    np.array([[FIT.params[s, n] for n in names] for s, names in zip("ab", rows, strict=True)])
    for rows in ((["phi", "phi_from_b"], ["phi_from_a", "phi"]), (["lam"], ["lam"]))
)


def test_a_pair_agrees_with_a_brute_force_fit():
    own, other, value = FRAME["b"].to_numpy()[:-1], FRAME["a"].to_numpy()[:-1], FRAME["b"][1:]
    i, j = np.ogrid[:25, :25]

    def loss(p):
        first = stats.binom.pmf(i, own[:, None, None], p[0])
        second = stats.binom.pmf(j, other[:, None, None], p[1])
        new = stats.poisson.pmf(value.to_numpy()[:, None, None] - i - j, p[2])
        return -np.log((first * second * new).sum(axis=(1, 2))).sum()

    best = optimize.minimize(loss, [0.3, 0.3, 1], bounds=[(0.01, 0.99)] * 2 + [(0.01, 9)])
    np.testing.assert_allclose(FIT["b"].params, best.x, atol=0.002)
    assert FIT["b"].loglik == pytest.approx(-best.fun, abs=1e-4)


def test_forecasts_follow_the_matrix_recursion_and_totals_carry_the_coupling():
    panel, means, covariance = FIT.forecast(5), [FRAME.to_numpy()[-1]], np.zeros((2, 2))
    for _ in range(5):
        covariance = A @ covariance @ A.T + np.diag((A * (1 - A)) @ means[-1] + LAM[:, 0])
        means.append(A @ means[-1] + LAM[:, 0])
    found = np.transpose([panel[name].mean for name in "ab"])
    np.testing.assert_allclose(found[0], means[1], rtol=1e-7)
    np.testing.assert_allclose(found, means[1:], atol=0.03)
    for total in (panel.total(), panel.total(by={"x": ["a"], "y": ["b"]}).total()):
        spread = total.paths(40_000, random_seed=0).iloc[-1].var()
        assert spread == pytest.approx(covariance.sum(), rel=0.03)


def test_influenza_drives_meningococcal_disease_as_in_hhh4():
    frame = pd.read_csv(reference.path("data/coupled/flu_meningococcus.csv"))
    model = bt.Coupled(bt.INAR("poisson", season=52), links={"meningococcus": ["influenza"]})
    fit = bt.fit(model, frame)["meningococcus"]
    assert fit.loglik == pytest.approx(-848.407, abs=0.001)
    assert fit.params.iloc[:3].tolist() == pytest.approx([0.1113, 0.00525, 8.180], rel=0.002)


MODELS = [
    bt.BiNB(threshold_on="a"),
    bt.NBTINAR(r=4),
    bt.INAR(order=2, season=12),
    bt.INAR("binomial", "negbinomial", memory=True),
    bt.INAR(None, "negbinomial", lags=[1], season=12),
    bt.INGARCH(),
    bt.SETINAR(hysteresis=True, threshold_on="a"),
]


@pytest.mark.parametrize("model", [*MODELS, bt.INAR(memory="trend")], ids=repr)
def test_any_model_takes_every_verb(model, tmp_path):
    fit = quietly(bt.fit, bt.Coupled(model), FRAME[:150])
    assert fit.loglik > quietly(bt.fit, bt.Coupled(model, {}), FRAME[:150]).loglik + 3
    parts, forecast = fit.components(), fit.forecast(2)
    np.testing.assert_allclose(parts.loc["b"].sum(axis=1), fit["b"].fitted())
    assert parts.min(axis=None) > -1e-9
    assert parts.loc["b", "others"].mean() > 0.5
    assert forecast["b"].mean.iloc[0] == pytest.approx(fit["b"].forecast(1).mean.iloc[0])
    bt.save(fit, tmp_path / "fit.nc")
    assert bt.load(tmp_path / "fit.nc").forecast(2).to_frame().equals(forecast.to_frame())


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_the_score_is_the_slope_of_the_likelihood(model):
    point = quietly(bt.fit, bt.Coupled(model), FRAME[:80])["b"].internal.mixture[0]
    problem, theta = point.problem, point.theta[0].clip(max=50) * 0.8 + 0.02
    score = Likelihood(problem.layout, problem.rows).scores(theta, point.splits[0]).sum(axis=0)
    steps, splits = 1e-6 * np.eye(len(theta)), point.splits.repeat(len(theta), axis=0)
    slopes = (problem.loglik(theta + steps, splits) - problem.loglik(theta - steps, splits)) / 2e-6
    np.testing.assert_allclose(score, slopes, rtol=1e-4, atol=1e-4)


def test_another_series_picks_the_regime():
    model = bt.Coupled(bt.SETINAR(r=5, threshold_on="a"), links={})
    calm = {"phi1": 0.4, "phi2": 0.4, "lam": 3}
    frame = model.process(a=calm, b={"phi1": 0.1, "phi2": 0.8, "lam": 2}).simulate(
        600, random_seed=1
    )
    fit = quietly(bt.fit, bt.Coupled(bt.SETINAR(threshold_on="a"), links={}), frame)["b"]
    assert fit.r == 5
    assert fit.params.tolist() == pytest.approx([0.1, 0.8, 2], abs=0.2)


@pytest.mark.parametrize("sampler", ["direct", pytest.param("pymc", marks=pytest.mark.slow)])
def test_a_posterior_is_stationary_and_loo_prefers_the_links(sampler):
    how = {"sampler": sampler, "draws": 200, "chains": 2}
    post, apart = (sample(bt.Coupled(bt.INAR(), links), FRAME, **how) for links in (None, {}))
    draws = post.to_arviz()["posterior"]
    assert float((draws["b.phi"] + draws["b.phi_from_a"]).max()) < 1
    np.testing.assert_allclose(post.summary()["mean"], FIT.params, atol=0.12)
    assert quietly(bt.compare, {"apart": apart, "coupled": post}).index[0] == "coupled"


def test_a_link_on_no_loop_is_free():
    model = bt.Coupled(bt.INAR(), {"b": ["a"]})
    process = model.process(a={"phi": 0.5, "lam": 2}, b={"phi": 0.6, "phi_from_a": 0.8, "lam": 1})
    assert bt.fit(model, process.simulate(500, random_seed=1))["b"].params.iloc[:2].sum() > 1.2
    with pytest.raises(bt.InputError, match=r"'b'.*not stationary"):
        BOTH.process(a=TRUTH["a"], b={"phi": 0.6, "phi_from_a": 0.8, "lam": 1})


def test_a_gap_is_told_and_a_late_series_is_simulated():
    frame = FRAME.astype(float)
    frame.loc[[50, 299], "a"] = np.nan
    with pytest.warns(bt.ResultWarning, match="1 steps of 'b' follow a gap"):
        fit = bt.fit(BOTH, frame)
    assert (fit["a"].n_transitions, fit["b"].n_transitions) == (296, 298)
    a = fit["a"].params @ [*frame.loc[298], 1]
    expected = fit["b"].params @ [frame.loc[299, "b"], a, 1]
    assert fit.forecast(1)["b"].mean.iloc[0] == pytest.approx(expected, abs=0.03)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(280, 297))
def test_a_backtest_scores_the_forecasts_of_its_fit(train):
    test = bt.backtest(BOTH, FRAME, train=train, steps=2, method="cml", progressbar=False)
    fit, row = bt.fit(BOTH, FRAME[:train]), test["b"].scores.loc[(train, 1)].iloc[0]
    law = fit.forecast(1, new_values=FRAME[train : train + 1])["b"].distribution()
    assert row["log"] == pytest.approx(-np.log(law[FRAME.loc[train + 1, "b"]]))


def test_bad_links_are_refused_by_name():
    with pytest.raises(bt.InputError, match="'c', which is no series"):
        bt.fit(bt.Coupled(bt.INAR(), {"b": ["c"]}), FRAME)
    with pytest.raises(bt.InputError, match="ceiling"):
        bt.fit(bt.Coupled(bt.BAR(30)), FRAME)
    with pytest.raises(bt.InputError, match="whole coupled result"):
        FIT["b"].forecast(2)
