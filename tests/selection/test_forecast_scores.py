import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter
from scipy.stats import binom, poisson

import bayes_tinar as bt
from bayes_tinar.selection.forecast_scores import long_run_variance
from tests.results import quietly, sample

Y, HOW = bt.datasets.load("burglary"), {"random_seed": 1, "progressbar": False}


@pytest.mark.parametrize(("ma", "ar"), [([1], [1]), ([1], [1, -0.7]), ([1] * 4, [1])])
def test_the_error_is_that_of_a_sum_of_correlated_differences(ma, ar):
    x = lfilter(ma, ar, np.random.default_rng(0).normal(size=(2_000, 200)))
    found = [long_run_variance(row - row.mean()) for row in x]
    assert np.sqrt(np.mean(found)) == pytest.approx(x.sum(axis=1).std(), rel=0.15)


def test_backtests_are_ranked_on_the_forecasts_that_they_share():
    models = {"independent": bt.INAR(None), "BiNB": bt.BiNB()}
    tests = {
        k: quietly(bt.backtest, m, Y, train=80, steps=2, method="cml", **HOW)
        for k, m in models.items()
    }
    table, gaps = (
        bt.compare(tests),
        tests["independent"].scores["log"] - tests["BiNB"].scores["log"],
    )
    assert table.index.tolist() == ["BiNB", "independent"]
    assert table["log_diff"].tolist() == pytest.approx([0, gaps.mean()])
    assert table["log_dse"].iloc[1] > gaps.sem()
    later = bt.backtest(bt.INAR(), Y, train=100, method="cml", **HOW)
    with pytest.warns(bt.ResultWarning, match="the 44 that all have"):
        assert bt.compare(tests | {"later": later})["n"].eq(44).all()
    with pytest.raises(bt.InputError, match="different counts"):
        quietly(bt.compare, tests | {"other": bt.backtest(bt.INAR(), Y + 1, method="cml", **HOW)})


def test_the_one_step_log_score_is_arvizs_leave_future_out():
    stats = pytest.importorskip("arviz_stats")
    if not hasattr(stats, "lfo_cv"):
        pytest.skip("This ArviZ has no lfo_cv.")
    y = Y.to_numpy()[:60]

    class Refit(stats.SamplingWrapper):
        def sel_observations(self, idx):
            return y[: 1 + min(idx)], 1 + np.array(idx)

        def sample(self, past):
            return sample(bt.INAR(), past)

        def get_inference_data(self, post):
            return post.idata

        def log_likelihood__i(self, times, idata):
            phi, lam = (
                idata["posterior"][name].to_numpy()[..., None, None] for name in ("phi", "lam")
            )
            kept = np.arange(y.max() + 1)
            terms = binom.pmf(kept, y[times - 1, None], phi) * poisson.pmf(
                y[times, None] - kept, lam
            )
            return xr.DataArray(
                np.log(terms.sum(axis=-1)), {"time": times}, ("chain", "draw", "time")
            )

    found = stats.lfo_cv(sample(bt.INAR(), y).idata, Refit(None), 51, 1, method="exact")
    test = bt.backtest(bt.INAR(), y, train=52, refit_every=1, **HOW)
    assert test.scores["log"].mean() == pytest.approx(-found.elpd / 8, abs=0.02)
