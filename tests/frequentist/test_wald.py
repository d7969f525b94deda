import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2

import bayes_tinar as bt
from tests.frequentist import plain
from tests.frequentist.plain import binb


@pytest.mark.filterwarnings("ignore:The paper's statistic adds")
@given(st.integers(0, 1000), st.integers(3, 6), st.integers(0, 1))
def test_statistics_match_the_papers_matrices(seed, r, R):
    y = binb(seed=seed)
    theta, spread, _ = plain.cls(y, r, R)
    mean = bt.wald_mean(y, r=r, R=R)
    expected = (theta[0] - theta[1]) ** 2 / (spread[0, 0] + spread[1, 1] - 2 * spread[0, 1])
    assert (mean.statistic, mean.pvalue) == pytest.approx((expected, chi2.sf(expected, 1)))
    assert mean.params.to_numpy() == pytest.approx(theta)

    theta, spread, _ = plain.variance_regression(y, r, R)
    contrasts = np.array([[1, -1, 0, 0], [0, 0, 1, -1]])
    gap, covariance = contrasts @ theta, contrasts @ spread @ contrasts.T
    joint, paper = (bt.wald_variance(y, r=r, R=R, joint=flag) for flag in (True, False))
    expected = gap @ np.linalg.solve(covariance, gap)
    assert (joint.statistic, joint.pvalue) == pytest.approx((expected, chi2.sf(expected, 2)))
    assert paper.statistic == pytest.approx((gap**2 / covariance.diagonal()).sum())
    assert joint.params.to_numpy() == pytest.approx(theta)
    assert joint.bse.to_numpy() == pytest.approx(np.sqrt(spread.diagonal()))
    assert (len(joint.warnings), len(paper.warnings)) == (0, 1)


def test_the_second_step_runs_only_if_the_means_agree():
    by_mean = bt.wald_two_step(binb(5000), 4, 0)
    assert (by_mean.reject, by_mean.variance) == (True, None)
    by_variance = bt.wald_two_step(binb(5000, phi2=0.4), 4, 0, level=0.001)
    assert by_variance.reject
    assert "differ in their variance" in repr(by_variance)
    plain_inar = bt.INAR().process(phi=0.4, lam=3).simulate(5000, random_seed=1)
    assert not bt.wald_two_step(plain_inar, 4, 0, level=0.001).reject


def test_a_searched_threshold_is_said_in_the_result():
    with pytest.warns(bt.ResultWarning, match="threshold_test"):
        test = bt.wald_variance(binb())
    assert (test.r, test.R) == (4, 0)
    assert "r was estimated" in repr(test)


def test_an_open_order_of_regimes_does_not_change_the_statistic():
    y = binb(R=1)
    test = bt.wald_mean(y, r=4)
    assert (test.R, test.warnings) == (1, ())
    assert test.statistic == pytest.approx(bt.wald_mean(y, r=4, R=0).statistic)


def test_a_regime_without_a_slope_is_refused():
    y = binb(lam=1)
    for test in (bt.wald_mean, bt.wald_variance):
        with pytest.raises(bt.InputError, match="vary too little"):
            test(y, r=0, R=0)
    with pytest.raises(bt.InputError, match="regime empty"):
        bt.wald_mean(y, r=500, R=0)


def test_a_series_without_noise_is_refused():
    with pytest.raises(bt.InputError, match="fits the data exactly"):
        bt.wald_mean(np.arange(60), r=30, R=0)


def test_the_papers_variance_statistic_keeps_its_warning_in_the_two_step_test():
    y = bt.BiNB(r=6, R=0).process(phi1=0.4, phi2=0.4, lam=6).simulate(1000, random_seed=1)
    with pytest.warns(bt.ResultWarning, match="not chi-square"):
        found = bt.wald_two_step(y, r=6, R=0, joint=False)
    assert "not chi-square" in found.warnings[0]
