"""The verdict's rivals: cycles, bends, hidden switches and seasons are no thresholds."""

import itertools

import numpy as np
import pandas as pd
import pytest

import bayes_tinar as bt
from bayes_tinar.model.hidden.switch import smooth_states
from tests.results import quietly
from tests.simulated import CYCLES, SHARP


def verdict(y, **options):
    return quietly(bt.threshold_evidence, y, progressbar=False, **options)


def of_kind(kind):
    make, options = CYCLES[kind]
    y = make(np.random.default_rng(0))
    return y, verdict(y, **options)


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("slope -0.5", "linear"),
        ("large cycles", "linear"),
        ("Ricker", "smooth bend"),
        ("hidden chain", "hidden switch"),
        ("unstated week", "season of 7 steps"),
    ],
)
def test_the_reason_names_what_won(kind, words):
    y, found = of_kind(kind)
    assert found.verdict == "no threshold"
    assert words in found.reason
    assert found.forecast(30).mean[-14:].mean() == pytest.approx(y.mean(), rel=0.35)


def test_the_lynx_is_not_linear_and_may_bend_smoothly():
    found = verdict(bt.datasets.load("lynx"), delay=2)
    assert found.verdict == "threshold"
    assert 3 < found.log_bayes_factor < 7
    assert "smooth bend fits as well" in found.reason
    assert found.rivals.index.tolist() == ["linear", "smooth", "switching", "threshold"]
    assert found.forecast(10).median.argmin() in (2, 3, 4)


def test_a_bend_is_followed_in_the_forecast():
    y, found = of_kind("Ricker")
    expected = 1 + y[-1] * np.exp(1.8 * (1 - y[-1] / 50) + 0.02)
    assert found.forecast().mean.iloc[0] == pytest.approx(expected, rel=0.1)


def test_the_hidden_chain_is_summed_as_by_brute_force():
    logp, matrix = np.random.default_rng(0).normal(size=(6, 2)), np.array([[0.8, 0.2], [0.4, 0.6]])
    paths = np.array(list(itertools.product((0, 1), repeat=6)))
    joint = 0.5 * matrix[paths[:, :-1], paths[:, 1:]].prod(1) * np.exp(logp[range(6), paths].sum(1))
    total, chances, _ = smooth_states(logp, matrix)
    assert total == pytest.approx(np.log(joint.sum()))
    assert chances[:, 1] == pytest.approx(joint @ paths / joint.sum())


def test_it_forecasts_from_the_users_own_driver():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"heat": np.append(rng.normal(size=300), [2, -2])})
    y = rng.poisson(np.where(table["heat"][:300] > 0.3, 12, 3))
    found = verdict(y, covariates=table, threshold_on="heat")
    assert found.forecast(2, covariates=table[300:]).mean.to_numpy() == pytest.approx([12, 3], 0.3)


def test_priors_and_the_dates_season_reach_the_models():
    y = bt.BiNB(r=6, R=0).process(phi1=0.4, phi2=0.2, lam=6).simulate(300, random_seed=1)
    y = pd.Series(y, pd.period_range("2000-01", periods=300, freq="M"))
    found = verdict(y, season="dates", priors={"r": {5: 1, 7: 1}})
    assert found.posterior.model.season == 12
    assert found.r in (5, 7)
    with pytest.raises(bt.InputError, match="'phy', which no model"):
        verdict(y, priors={"phy": 1})


@pytest.mark.slow
def test_a_quiet_or_closed_day_is_no_threshold():
    quiet, closed = (verdict(make(np.random.default_rng(0)), **how) for make, how in SHARP.values())
    assert quiet.verdict == "no threshold"
    assert closed.verdict != "threshold"
    assert quiet.forecast(3).mean.tolist() == pytest.approx([42, 54, 3], rel=0.25)
