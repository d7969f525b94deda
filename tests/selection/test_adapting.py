"""Auto on closures, launches, shifts and cycles, and the moving season behind it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_tinar as bt
from bayes_tinar.model.problem import make_problem
from tests.results import sample

DAYS = np.arange(182)


def poisson(mean):
    return np.random.default_rng(0).poisson(mean)


def test_the_moving_season_is_the_gamma_poisson_filter():
    y, (lam, size, forgetting, stiffness) = poisson(np.resize([9, 3, 6], 40)), (6.0, 1e9, 0.2, 2.0)
    model = bt.INAR(None, "negbinomial", season=3, harmonics=0, seasonality="moving")
    sums, expected = np.zeros((3, 2)), []
    for t, count in enumerate(y):
        shape, rate = sums[t % 3] + stiffness
        mean = lam * shape / rate
        expected.append(stats.nbinom.logpmf(count, shape, shape / (shape + mean)))
        error = count - mean
        error /= np.sqrt(1 + (t > 0) * error**2 / (25 * (mean + mean**2 / shape + 1)))
        sums[t % 3] = (1 - forgetting) * sums[t % 3] + [mean + error, lam]
    problem, theta = make_problem(model, y), np.array([[lam, size, forgetting, stiffness]])
    assert problem.pointwise(theta, problem.cells.splits)[0] == pytest.approx(expected[1:], 1e-6)


@pytest.mark.parametrize("since", [0, 105])
def test_a_closed_day_is_forecast_as_closed(since):
    y = poisson(60 * ((DAYS % 7 != 6) | (since > DAYS)))
    mean = sample(bt.Auto(season=7), y).forecast(7).mean.to_numpy()
    assert mean[6] < 3
    assert mean[:6] == pytest.approx(np.full(6, 60), rel=0.15)


@pytest.mark.parametrize("after", [3, 40])
def test_zeros_before_a_launch_do_not_shape_the_forecast(after, tmp_path):
    y = np.append(np.zeros(60, int), poisson(np.full(after, 400)))
    post = sample(bt.Auto(), y)
    table = post.forecast(12).to_frame()
    assert table[["mean", "median"]].to_numpy() == pytest.approx(np.full((12, 2), 400), rel=0.15)
    bt.save(post, tmp_path / "auto.nc")
    again = bt.load(tmp_path / "auto.nc")
    assert again.y.tolist() == y.tolist()
    assert again.forecast(12, new_values=pd.Series(y)).to_frame().equals(table)


@pytest.mark.parametrize(("slope", "until"), [(4, 124), (-4, 124), (4, 60), (-4, 60)])
def test_a_steady_trend_goes_on_and_one_that_has_ended_does_not(slope, until):
    mean = 600 + slope * np.minimum(np.arange(124), until)
    forecast = sample(bt.Auto(), poisson(mean[:100])).forecast(24)
    assert forecast.median.iloc[-1] == pytest.approx(mean[-1], abs=48)  # half of the trend


def test_the_lynx_is_forecast_to_cycle_with_no_spike_at_0():
    forecast = sample(bt.Auto(), bt.datasets.load("lynx")).forecast(10)
    median = forecast.median.to_numpy()
    assert median[0] > 3 * median[3] < 1.5 * median[8]
    assert forecast.mode.min() > 0


def test_a_member_is_screened_and_sampled_only_when_asked_for():
    post = sample(bt.Auto("dates"), bt.datasets.load("van_drivers"))
    assert post.model.season == 12
    assert not post.members.drawn
    assert post.members.listed["NB TINAR + memory"].log_evidence is None
    table = post.summary()
    assert np.isfinite(table["log_evidence"]).all()
    kinds = table.loc[["NB INAR + memory", "Heavy trend", "Level"], ["trend", "level"]]
    assert kinds.to_numpy().tolist() == [[False, False], [True, False], [False, True]]
