"""Feedback: its likelihood, its region, and its way through every verb."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats
from scipy.special import logsumexp

import bayes_tinar as bt
from bayes_tinar.cli import main
from bayes_tinar.model.spec import layout_of
from tests.results import quietly, sample
from tests.simulated import log_linear

LYNX = bt.datasets.load("lynx")
NB, POISSON = bt.Regime(None, "negbinomial"), bt.Regime(None, "poisson")
LINEAR = bt.INAR(None, "negbinomial", feedback=2)
TONG = bt.TINAR(NB, NB, feedback=2, delay=2, shared_lam=False)


def test_the_lynx_fits_are_those_of_an_independent_search():
    linear, tong = bt.fit(LINEAR, LYNX), bt.fit(TONG, LYNX)
    assert [linear.loglik, tong.loglik] == pytest.approx([-836.279, -819.941], abs=0.01)
    assert tong.r == 2042
    p, x = tong.params, 1.0 + LYNX.to_numpy()
    low, high = (
        p[f"lam{g}"] * x[1:-1] ** p[f"feedback1_{g}"] * x[:-2] ** p[f"feedback2_{g}"] for g in "12"
    )
    lam = np.where(x[:-2] > 2043, high, low)
    expected = stats.nbinom.logpmf(x[2:] - 1, p["size"], p["size"] / (p["size"] + lam)).sum()
    assert tong.loglik == pytest.approx(expected)


@pytest.mark.parametrize("lags", [1, 2, 3, [1, 4], [2]])
def test_the_region_is_that_of_stationary_roots(lags):
    layout = layout_of(bt.INAR(None, feedback=lags))
    theta = np.random.default_rng(1).normal(0, 0.8, (300, len(layout.names)))
    steps = np.array(range(1, lags + 1) if isinstance(lags, int) else lags)
    polynomials = (
        np.bincount([0], minlength=steps[-1] + 1) - theta[:, 1:] @ np.eye(steps[-1] + 1)[steps]
    )
    expected = [np.abs(np.roots(row)).max() < 1 for row in polynomials]
    assert layout.region.holds(theta, 0).tolist() == expected


@pytest.mark.parametrize("order", [1, 2, 4])
def test_growth_does_not_make_a_forecast_explode(order):
    y = np.random.default_rng(0).poisson(np.exp(1.06 ** np.arange(35)))
    model = bt.INAR(None, "negbinomial", feedback=order)
    for result in (quietly(bt.fit, model, y), sample(model, y)):
        part = result.internal.mixture[0]
        assert part.problem.layout.region.holds(part.theta, 0).all()
        assert result.forecast(12).median.max() < 30 * y.max()
    with pytest.raises(bt.InputError, match="not stationary"):
        bt.INAR(None, feedback=1).process(lam=2, feedback1=1.1)


def test_a_forecast_feeds_its_own_draws_back():
    y = log_linear(np.random.default_rng(2), [0.6, -0.5], 8, 1e6)
    fit = bt.fit(bt.INAR(None, feedback=2), y)
    lam, one, two = fit.params
    first, counts = lam * (1 + y[-1]) ** one * (1 + y[-2]) ** two, np.arange(80)
    second = stats.poisson.pmf(counts, first) @ (lam * (1 + counts) ** one * (1 + y[-1]) ** two)
    assert fit.forecast(2).mean.to_numpy() == pytest.approx([first, second], rel=0.01)
    again = bt.fit(fit.model, fit.model.process(**fit.params).simulate(20_000, random_seed=1))
    assert (np.abs(again.params - fit.params) < 4 * again.summary()["se"]).all()


def test_the_first_order_sums_over_gaps():
    y = log_linear(np.random.default_rng(3), [-0.5], 6, 1e6, 60).astype(float)
    y[[10, 30, 31]] = np.nan
    fit = bt.fit(bt.INAR(None, feedback=1), y, gaps="exact")
    counts, (lam, b) = np.arange(60), fit.params
    matrix = stats.poisson.pmf(counts, lam * (1.0 + counts[:, None]) ** b)
    seen = np.flatnonzero(~np.isnan(y))
    factors = [
        np.linalg.matrix_power(matrix, t - s)[int(y[s]), int(y[t])] for s, t in pairwise(seen)
    ]
    assert fit.loglik == pytest.approx(np.log(factors).sum())
    assert fit.fitted()[11] == pytest.approx(matrix[int(y[9])] @ matrix @ counts)
    with pytest.raises(bt.InputError, match="first-order"):
        bt.fit(LINEAR, y, gaps="exact")


@pytest.mark.parametrize("sampler", ["direct", "pymc"])
def test_the_posterior_of_delay_and_r_is_that_of_quadrature(sampler):
    y = log_linear(np.random.default_rng(4), [0.7], 5, 1e6, 40)
    x = np.log1p(y[1:-1]) - np.log1p(y).mean()
    lam, b = np.linspace(0.02, 25, 600)[:, None, None], np.linspace(-3.99, 3.99, 400)[:, None]
    logp = stats.poisson.logpmf(y[2:], lam * np.exp(b * x))
    prior, exact = -lam[..., 0] / y.mean() - b[:, 0] ** 2 / 2, {}
    for delay in (1, 2):
        for r in (3, 4, 5):
            above = y[2 - delay : -delay] > r
            high = (logp[..., above].sum(-1) + prior)[:, b[:, 0] < 1]
            exact[delay, r] = logsumexp(logp[..., ~above].sum(-1) + prior) + logsumexp(high)
    model = bt.TINAR(POISSON, POISSON, r=range(3, 6), delay=[1, 2], feedback=1, shared_lam=False)
    post, exact = sample(model, y, sampler=sampler), pd.Series(exact)
    found = post.threshold_probabilities().set_index(["delay", "r"])["probability"]
    assert np.abs(found[exact.index] - np.exp(exact - logsumexp(exact))).sum() / 2 < 0.03
    constant = np.log((25 - 0.02) / 599 * 0.02 / y.mean() / np.sqrt(2 * np.pi)) * 2
    expected = logsumexp(exact) + constant - np.log(6 * stats.norm.cdf(1))
    assert post.log_evidence == pytest.approx(expected, abs=0.1)


def test_it_goes_through_panels_and_the_command_line(tmp_path):
    expected = bt.fit(LINEAR, LYNX[:100]).forecast().mean.iloc[0]
    how = {"method": "cml", "progressbar": False}
    assert bt.forecast_many(LINEAR, {"a": LYNX[:100]}, n_jobs=1, **how)["mean"][0] == expected
    words = "fit --example lynx --model inar --thinning none --innovation negbinomial --feedback 2"
    assert (
        CliRunner().invoke(main, [*words.split(), "--save", str(tmp_path / "fit.nc")]).exit_code
        == 0
    )
    assert bt.load(tmp_path / "fit.nc").model == LINEAR


def test_it_refuses_terms_that_add_the_same_counts():
    with pytest.raises(bt.InputError, match="explode"):
        bt.INAR(feedback=1, memory=True)
