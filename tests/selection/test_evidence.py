import numpy as np
import pandas as pd
import pytest

import bayes_tinar as bt
from tests.results import quietly
from tests.simulated import KINDS, chain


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
