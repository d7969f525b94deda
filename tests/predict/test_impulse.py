import numpy as np
import pytest

import bayes_tinar as bt
from tests.results import quietly, sample

Y, STEPS = bt.datasets.load("burglary"), np.arange(1, 7)


def test_a_linear_model_gives_the_shock_times_powers_of_phi():
    fit, post = bt.fit(bt.INAR(), Y), sample(bt.INAR(), Y)
    table = fit.impulse_response(6, shock=5)
    np.testing.assert_allclose(table["mean"], 5 * fit.params["phi"] ** STEPS, atol=1e-5)
    np.testing.assert_allclose(fit.impulse_response(6, shock=-5)["mean"], -table["mean"], atol=1e-5)
    phi = post.idata["posterior"]["phi"].to_numpy().ravel()[:, None]
    wanted = np.transpose(
        [(phi**STEPS).mean(axis=0), *np.quantile(phi**STEPS, [0.05, 0.95], axis=0)]
    )
    np.testing.assert_allclose(post.impulse_response(6, shock=5), 5 * wanted, atol=0.08)
    np.testing.assert_allclose(table.iloc[0, 1:], 5 * fit.conf_int(0.9).loc["phi"], atol=0.12)


def test_ingarch_follows_its_arma_form():
    fit = quietly(bt.fit, bt.INGARCH(), Y)
    a, b = fit.params[["past_obs", "past_mean"]]
    np.testing.assert_allclose(
        fit.impulse_response(6, 3)["mean"], 3 * a * (a + b) ** (STEPS - 1), atol=1e-5
    )


@pytest.mark.parametrize(("regime", "shock"), [(None, 5), (1, 4), (2, -6), (1, -4), (1, -9)])
def test_a_threshold_model_agrees_with_powers_of_its_transition_matrix(regime, shock):
    fit, counts = bt.fit(bt.BiNB(), Y), Y.to_numpy()[1:]
    counts = counts[(counts > fit.r) == (regime - 1 != fit.R)] if regime else counts
    counts = counts[counts + shock >= 0] if counts.max() + shock >= 0 else counts
    matrix, means, wanted = fit.process().transition_matrix(300), np.arange(301), []
    for _ in STEPS:
        means = matrix @ means
        wanted.append(np.mean(means[np.maximum(counts + shock, 0)] - means[counts]))
    table = fit.impulse_response(6, shock, regime=regime)
    assert table["mean"].iloc[0] == pytest.approx(wanted[0])
    np.testing.assert_allclose(table["mean"], wanted, atol=0.02)


def test_coupled_series_follow_powers_of_their_matrix():
    model, a = bt.Coupled(bt.INAR(), {"b": ["a"]}), {"phi": 0.5, "lam": 3}
    frame = model.process(a=a, b={"phi": 0.3, "phi_from_a": 0.4, "lam": 1}).simulate(
        200, random_seed=1
    )
    p = (fit := bt.fit(model, frame)).params
    matrix = np.array([[p["a", "phi"], 0], [p["b", "phi_from_a"], p["b", "phi"]]])
    wanted = np.transpose([np.linalg.matrix_power(matrix, h) @ [5, 0] for h in STEPS])
    np.testing.assert_allclose(
        fit.impulse_response(6, 5, series="a")["mean"], wanted.ravel(), atol=1e-5
    )
    assert len(bt.plot_impulse_response(fit, 3).get_legend().texts) == 4
    assert list(fit.process().simulate(5)) == ["a", "b"]


def test_auto_has_a_response_but_no_regimes():
    post = sample(bt.Auto(12), Y)
    table = post.impulse_response(3, 5)
    assert ((table["lower"] < table["mean"]) & table["mean"].between(0, 5)).all()
    with pytest.raises(bt.InputError, match="no regimes"):
        post.impulse_response(regime=1)
