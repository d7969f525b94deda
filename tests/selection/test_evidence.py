import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_tinar as bt
from bayes_tinar.model.problem import make_problem
from bayes_tinar.model.surrogates import surrogates
from tests.results import quietly
from tests.simulated import DISTORTED, KINDS, WHICH, chain


def series(kind):
    return KINDS[kind][0](np.random.default_rng(1))


@pytest.mark.parametrize("kind", KINDS)
def test_only_a_true_threshold_gets_that_verdict(kind):
    found = quietly(bt.threshold_evidence, series(kind), progressbar=False, **KINDS[kind][1])
    place = {"BiNB": (6, 1), "delayed": (7, 3)}.get(kind, (None, None))
    assert (found.verdict == "threshold", found.r, found.delay) == (place[0] is not None, *place)
    assert found.reason in repr(found)
    assert found.summary().notna().all(axis=None)
    assert bt.plot_evidence(found).get_xlabel()


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("binomial", "a ceiling of 10|less variance"),
        ("lost as zeros", "lost as zeros"),
        ("order 2", "2 steps back|follows the recent counts"),
        ("large binomial", "law of the counts"),
        ("floored season", "law of the counts"),
    ],
)
def test_distorted_records_are_named_and_are_no_threshold(kind, words):
    make, options = DISTORTED[kind]
    y = make(np.random.default_rng(1))
    found = quietly(bt.threshold_evidence, y, progressbar=False, **options)
    assert found.verdict != "threshold"
    assert re.search(words, found.reason)
    assert found.forecast(24).mean[12:].mean() == pytest.approx(y.mean(), rel=0.15)


def test_a_forecast_loses_reports_as_the_series_did():
    y = DISTORTED["large, lost"][0](np.random.default_rng(1))
    pmf = quietly(bt.threshold_evidence, y, progressbar=False).forecast(3).pmf
    assert pmf[0].to_numpy() == pytest.approx((y == 0).mean(), abs=0.015)


@pytest.mark.parametrize(
    ("kind", "r"), [("third regime", (5, 9)), ("hysteresis", (4, 8)), ("memory", 6)]
)
def test_the_verdict_says_which_threshold(kind, r):
    found = quietly(
        bt.threshold_evidence, WHICH[kind][0](np.random.default_rng(1)), progressbar=False
    )
    assert (found.verdict, found.r) == ("threshold", r)
    assert [name for name in WHICH if name in found.reason] == [kind]
    assert found.summary()["estimate"].tolist()[1:-1] == np.ravel(r).tolist()
    assert found.forecast(2).mean.equals(found.posterior.forecast(2).mean)
    assert len(bt.plot_evidence(found).get_legend().texts) == 2 + np.size(r)


def test_a_surrogate_keeps_the_values_the_gaps_the_season_and_the_autocorrelation():
    rng, t = np.random.default_rng(1), np.arange(600)
    y = pd.Series(chain(rng, lambda t, y: 5 * np.exp(np.sin(t * np.pi / 6)), 600)).mask(t == 9)
    other = (
        next(surrogates(make_problem(bt.INAR(season=12, harmonics=6), y), rng))
        .to_pandas()
        .astype(float)
    )
    assert np.array_equal(other.sort_values(), y.sort_values(), equal_nan=True)
    assert other.isna().equals(y.isna())
    means = [one.groupby(t % 12).transform("mean") for one in (y, other)]
    assert means[1].to_numpy() == pytest.approx(means[0], rel=0.15)
    scores = [stats.norm.ppf((one.rank() - 0.5) / 599) + 0 * one for one in (y, other)]
    own, shuffled = (one - one.groupby(t % 12).transform("mean") for one in scores)
    assert shuffled.autocorr() == pytest.approx(own.autocorr(), abs=0.1)
    assert abs(shuffled.corr(own)) < 0.15


@pytest.mark.parametrize(
    ("kind", "words"),
    [("binomial", "underdispersed"), ("backlog", "zeros"), ("floored season", "the count 6")],
)
def test_the_bootstrap_test_names_a_law_that_its_null_cannot_have(kind, words):
    y = DISTORTED[kind][0](np.random.default_rng(1))
    with pytest.warns(bt.ResultWarning, match="may be due to"):
        assert words in bt.threshold_test(y, replications=19, random_seed=1).warnings[-1]


def test_most_long_linear_series_get_the_verdict_no_threshold():
    many = (chain(np.random.default_rng(seed), lambda t, y: 3, 1_000) for seed in range(5))
    found = [bt.threshold_evidence(y, progressbar=False) for y in many]
    assert sum(one.verdict == "no threshold" for one in found) >= 3
    assert all(one.log_bayes_factor < -1 for one in found if one.verdict == "no threshold")


def test_an_outside_driver_must_beat_its_own_linear_effect():
    rng = np.random.default_rng(1)
    x = pd.DataFrame({"heat": rng.normal(20, 6, 300)})
    verdicts = [
        bt.threshold_evidence(
            rng.poisson(mean), covariates=x, threshold_on="heat", progressbar=False
        )
        for mean in (np.exp(1 + 0.05 * x.heat), np.where(x.heat > 25, 16, 8))
    ]
    assert [found.verdict == "threshold" for found in verdicts] == [False, True]
    assert verdicts[1].r == pytest.approx(25, abs=1)


def test_a_series_that_cannot_be_split_is_unclear():
    found = quietly(bt.threshold_evidence, [0] * 40 + [2], progressbar=False)
    assert (found.verdict, found.r) == ("unclear", None)
    assert "leaves a regime empty" in found.reason


@pytest.mark.parametrize(
    ("kind", "cause"), [("spike", "spike"), ("shift", "drift"), ("season", "season")]
)
def test_the_bootstrap_test_names_what_else_could_make_it_reject(kind, cause, monkeypatch):
    monkeypatch.setattr("bayes_tinar.frequentist.threshold._REJECTS", 1)
    with pytest.warns(bt.ResultWarning, match="threshold_evidence allows for it"):
        test = bt.threshold_test(series(kind), replications=19, random_seed=1)
    assert cause in [doubt.kind for doubt in test.warnings]


def test_the_bootstrap_test_takes_a_season_and_delays():
    options = {"replications": 19, "random_seed": 1}
    test = quietly(bt.threshold_test, series("delayed")[:150], delay=[1, 3], **options)
    assert (test.pvalue, test.delay, test.r) == (0.05, 3, 7)
    assert (
        "sin1"
        in quietly(bt.threshold_test, series("season")[:80], season=12, **options).null.params
    )
