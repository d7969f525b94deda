import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_tinar as bt
from tests import worlds
from tests.results import sample


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_a_forecast_keeps_to_the_scale_of_its_world(seed):
    one = worlds.world(seed)
    assert max(worlds.excess(one, worlds.forecast_means(one)).values()) <= 1


@pytest.mark.parametrize("level", [1_000, 100_000])
@pytest.mark.parametrize("seed", range(3))
def test_three_periods_show_a_closure_in_a_large_noisy_series(level, seed):
    rng, is_open = np.random.default_rng(seed), np.arange(36) % 12 // 2 != 2
    y = rng.poisson(level * is_open * rng.gamma(10, 0.1, 36))
    assert sample(bt.Auto(12), y).forecast(12).mean.iloc[4:6].max() < 1


def test_intervals_allow_a_rise_to_go_on():
    assert np.mean([worlds.rise_coverage(seed) for seed in range(30)]) >= 0.75


def test_a_month_that_is_always_shut_is_zero_but_one_lost_report_is_not():
    y = np.random.default_rng(0).poisson(np.where(np.arange(48) % 12 == 7, 0, 90))
    y[38] = 0
    mean = sample(bt.Auto(12), y).forecast(12).mean.to_numpy()
    assert mean[7] < 0.1
    assert np.delete(mean, 7) == pytest.approx(90, rel=0.25)


def test_daily_reports_that_became_weekly_keep_their_total():
    y = np.random.default_rng(0).poisson(100, (30, 7))
    y[-6:] = y[-6:].sum(axis=1, keepdims=True) * (np.arange(7) == 2)
    mean = sample(bt.Auto(7), y.ravel()).forecast(7).mean
    assert mean.iloc[2] == pytest.approx(700, rel=0.3)
    assert mean.sum() - mean.iloc[2] < 10


def test_paths_and_stored_results_keep_the_weights_of_each_step(tmp_path):
    y = worlds.rise(2)[0]
    post = sample(bt.Auto(), y)
    assert np.ptp(post.weights_by_step.to_numpy(), axis=0).max() > 0.1
    forecast = post.forecast(8)
    paths = forecast.paths(40_000, random_seed=0)
    np.testing.assert_allclose(paths.median(axis=1), forecast.median, rtol=0.03)
    bt.save(post, tmp_path / "auto.nc")
    assert bt.load(tmp_path / "auto.nc").forecast(8).to_frame().equals(forecast.to_frame())
