from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import bayes_tinar as bt
from bayes_tinar.predict import onestep
from tests import oracle
from tests.results import Known, quietly, sample

Y = oracle.A1.simulate(300, random_seed=1)
TRUE = Known(bt.BiNB(), Y, [0.4, 0.2, 3], 4)


def test_pearson_residuals_follow_the_papers_formula():
    x = Y[:-1]
    mean = np.where(x <= 4, 0.4, 0.2) * x + 3
    variance = np.where(x <= 4, 0.24 * x + 3, 0.24 * x + 12)
    np.testing.assert_allclose(TRUE.residuals(), (Y[1:] - mean) / np.sqrt(variance))
    np.testing.assert_allclose(TRUE.fitted(), mean)


def test_residuals_of_several_draws_use_the_mixtures_variance():
    result = Known(bt.INAR(), Y, [[0.0, 2], [0.0, 6]])
    np.testing.assert_allclose(result.residuals(), (Y[1:] - 4) / np.sqrt(4 + 4))


@pytest.mark.parametrize("laws", oracle.LAWS, ids=str)
@pytest.mark.parametrize("scale", [1, 40])
def test_the_cdf_sums_the_pmf(laws, scale):
    values, y = oracle.parameters_of(laws) | {"lam": 2.5 * scale}, Y[:25] * scale
    process = bt.INAR(*laws).process(**values)
    low, high = onestep.cdf_steps(Known(bt.INAR(*laws), y, list(values.values())).internal.mixture)
    sums = [np.exp(process.logpmf(np.arange(j + 1), i)) for i, j in pairwise(y)]
    np.testing.assert_allclose(low, [s[:-1].sum() for s in sums], atol=1e-11)
    np.testing.assert_allclose(high, [s.sum() for s in sums], atol=1e-11)


def test_a_true_model_with_mean_one_half_has_a_flat_pit_and_normal_quantile_residuals():
    y = bt.INAR().process(phi=0.4, lam=0.3).simulate(20_000, random_seed=1)
    for result in (bt.fit(bt.INAR(), y), sample(bt.INAR(), y)):
        np.testing.assert_allclose(result.pit(), 1, atol=0.05)
        assert stats.kstest(result.residuals("quantile"), "norm").pvalue > 1e-3


def test_a_model_that_is_too_narrow_has_a_u_shaped_pit_and_fails_the_dispersion_check():
    y = bt.INAR("binomial", "geometric").process(phi=0.3, lam=6).simulate(600, random_seed=1)
    fit = bt.fit(bt.INAR(), y)
    assert fit.pit().iloc[[0, -1]].min() > 1.5
    assert fit.pit(7).mean() == pytest.approx(1)
    assert fit.predictive_check().p_greater["dispersion"] < 0.01


def test_autocorrelations_and_ljung_box_match_their_definitions():
    e, found = TRUE.residuals().to_numpy(), TRUE.diagnostics(8)
    n, centred = len(e), e - e.mean()
    acf = np.correlate(centred, centred, "full")[n - 1 : n + 8] / (centred @ centred)
    pacf = [linalg.solve_toeplitz(acf[:k], acf[1 : k + 1])[-1] for k in range(1, 9)]
    statistic = n * (n + 2) * (acf[1:] ** 2 / (n - np.arange(1, 9))).sum()
    np.testing.assert_allclose(found.acf, acf[1:])
    np.testing.assert_allclose(found.pacf, pacf)
    assert found.ljung_box.statistic == pytest.approx(statistic)
    assert found.ljung_box.pvalue == pytest.approx(stats.chi2.sf(statistic, 7))
    assert (found.mean, found.variance) == pytest.approx((e.mean(), e.var(ddof=1)))


def test_gaps_are_not_closed_up_in_the_autocorrelations():
    y = pd.Series(Y, dtype="Int64").mask(np.arange(300) % 3 == 0)
    result = Known(bt.BiNB(), y, [0.4, 0.2, 3], 4)
    assert result.residuals().index.tolist() == list(range(2, 300, 3))
    acf = result.diagnostics(6).acf
    assert (acf[[1, 2, 4, 5]] == 0).all()
    assert acf[3] != 0
    assert np.isfinite(result.predictive_check(50).to_numpy()).all()


def test_gaps_at_random_do_not_shrink_the_autocorrelations():
    y = bt.INAR().process(phi=0.7, lam=3).simulate(200_000, random_seed=1).astype(float)
    y[np.random.default_rng(1).random(len(y)) < 0.4] = np.nan
    checks = bt.fit(bt.INAR(None), y).diagnostics(3)
    np.testing.assert_allclose(checks.acf, 0.7 ** np.arange(1, 4), atol=0.03)
    np.testing.assert_allclose(checks.pacf, [0.7, 0, 0], atol=0.06)


@pytest.mark.parametrize(
    ("model", "df"),
    [
        (bt.INAR(None), 10), (bt.BiNB(), 9), (bt.INAR(lags=[1, 3, 30]), 8),
        (bt.INAR(None, feedback=6), 4), (bt.INAR(None, memory=True), 8),
    ],
    ids=repr,
)  # fmt: skip
def test_each_autoregressive_term_takes_a_degree_of_freedom(model, df):
    assert quietly(bt.fit, model, Y).diagnostics(10).ljung_box.df == df


def test_too_few_lags_for_the_order_earn_a_warning_and_are_never_the_default():
    fit = quietly(bt.fit, bt.INAR(None, feedback=6), Y[:40])
    assert fit.diagnostics().ljung_box.df == 3
    with pytest.warns(bt.ResultWarning, match="no degree of freedom"):
        fit.diagnostics(5)


def test_replicates_run_freely():
    result = Known(bt.INAR(), [40, *Y], [0.8, 1])
    paths = result.replicates(2_000)
    np.testing.assert_allclose(paths.mean(axis=1)[:30], 5 + 35 * 0.8 ** np.arange(30), rtol=0.04)
    check = TRUE.predictive_check()
    assert check["mean"]["dispersion"] == pytest.approx(
        oracle.A1.var() / oracle.A1.mean(), rel=0.03
    )
    assert check["mean"]["zeros"] == pytest.approx(oracle.A1.stationary()[0], rel=0.05)
    assert check["mean"]["autocorrelation"] == pytest.approx(oracle.A1.acf(1)[1], abs=0.015)
