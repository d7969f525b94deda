"""Fits converge, reach the maximum of any nested model, and name what lies at infinity."""

import holidays
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_tinar as bt
from tests.results import quietly
from tests.varied import NESTED_PAIRS, varied_series


def fit(*arguments, **options):
    return quietly(bt.fit, *arguments, **options)


@pytest.mark.parametrize(
    "options",
    [{"memory": "level"}, {"memory": "trend"}, {"season": 12, "seasonality": "moving"}],
    ids=str,
)
def test_adaptive_models_converge_and_have_errors(options):
    model = bt.INAR(None, "negbinomial", **options)
    for y in [bt.datasets.load("lynx"), *map(varied_series, range(10))]:
        found = fit(model, y)
        assert "not converged" not in found.flags.tolist()
        assert (found.bse.isna() == (found.flags != "")).all()


@pytest.mark.parametrize(("wider", "nested"), NESTED_PAIRS, ids=repr)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_no_model_has_a_lower_maximum_than_one_nested_in_it(wider, nested, seed):
    y = varied_series(seed)[:80]
    assert fit(wider, y).loglik >= fit(nested, y).loglik - 1e-3


def closed_days():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"shut": (rng.random(200) < 0.2) * 1, "x": rng.normal(size=200)})
    return rng.poisson(np.exp(1.5 + 0.3 * table.x)) * (1 - table.shut), table


@pytest.mark.parametrize("errors", ["hessian", "sandwich"])
def test_an_effect_whose_counts_are_all_zero_lies_at_minus_infinity(errors):
    y, table = closed_days()
    with pytest.warns(bt.ResultWarning, match="gamma_shut has its maximum at minus infinity"):
        found = bt.fit(bt.INAR(None), y, covariates=table, errors=errors)
    assert found.flags.tolist() == ["", "boundary", ""]
    open_ = (table.shut == 0) & (table.index > 0)
    design = np.column_stack([np.ones(200), table.x])[open_]
    mean = found.params["lam"] * np.exp(found.params["gamma_x"] * design[:, 1])
    np.testing.assert_allclose(design.T @ (y[open_] - mean), 0, atol=1e-5)
    covariance = np.linalg.inv(design.T * mean @ design)
    if errors == "sandwich":
        covariance = (
            covariance @ (design.T * (y[open_].to_numpy() - mean) ** 2 @ design) @ covariance
        )
    expected = np.sqrt(covariance.diagonal()) * [found.params["lam"], 1]
    np.testing.assert_allclose(found.bse[["lam", "gamma_x"]], expected, rtol=1e-4)


@pytest.mark.parametrize(
    "model", [bt.INAR(), bt.INAR(None, memory=True), bt.INAR(None, memory="trend")], ids=repr
)
def test_a_baseline_of_zeros_takes_lam_with_it(model):
    y, table = closed_days()
    found = fit(model, y, covariates=table.assign(shut=1 - table.shut))
    assert found.flags[["lam", "gamma_shut", "gamma_x"]].tolist() == ["boundary", "boundary", ""]
    assert found.bse["gamma_x"] == pytest.approx(0.04, abs=0.015)


def test_the_sandwich_error_of_one_count_is_about_the_hessians():
    y, pulse = np.random.default_rng(1).poisson(8, 120), pd.DataFrame({"day": np.arange(120) == 50})
    y[50] = 12
    with pytest.warns(bt.ResultWarning, match="gamma_day rests on so few counts"):
        found = bt.fit(bt.INAR(None), y, covariates=pulse * 1, errors="sandwich")
    assert found.bse["gamma_day"] == pytest.approx(12**-0.5, rel=0.1)


def test_shrunk_effects_count_by_the_trace_of_the_hat_matrix():
    days, listed = pd.date_range("2022-01-01", periods=730), holidays.US(years=[2022, 2023])
    off = np.array([day in listed for day in days.date])
    y = pd.Series(np.random.default_rng(6).poisson(np.where(off, 16, 20)), days)
    found = fit(bt.INAR(None, holidays="US"), y)
    problem = found.internal.problem
    design = np.column_stack([np.ones(729), problem.rows.design[1:, :-1]])
    information = design.T * found.fitted().to_numpy() @ design
    unit = np.append(found.params["lam"], np.ones(len(information) - 1))
    covariance = found.cov_params().to_numpy() / np.outer(unit, unit)
    trace = np.trace(covariance @ information)
    assert 3 < trace < len(found.params) / 2
    assert found.aic == pytest.approx(-2 * found.loglik + 2 * trace, abs=0.01)
    assert found.bic == pytest.approx(-2 * found.loglik + np.log(729) * trace, abs=0.05)
