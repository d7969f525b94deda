import numpy as np
import pandas as pd
import pytest

import bayes_tinar as bt
from tests.results import quietly

HOW = {"random_seed": 1, "progressbar": False, "n_jobs": 1}
MONTHS = pd.period_range("2001-01", periods=110, freq="M")
WAVE = 40 * np.exp(np.sin(np.arange(110) / 4))[:, None]
FRAME = pd.DataFrame(np.random.default_rng(0).poisson(WAVE, (110, 5)), MONTHS, [*"abcde"])


def test_a_panels_rows_are_its_series_own_on_one_calendar():
    frame = FRAME.astype(float).assign(bad=-1, late=FRAME["a"].where(MONTHS >= "2003-01"))
    with pytest.warns(bt.ResultWarning, match="1 of 7 series failed"):
        test = bt.backtest(bt.INAR(None), frame, train=100, steps=2, method="cml", **HOW)
    for name, train in (("b", 100), ("late", 76)):
        alone = bt.backtest(bt.INAR(None), frame[name].dropna(), train=train, steps=2, method="cml")
        pd.testing.assert_series_equal(test[name].scores["log"], alone.scores["log"])
    assert list(test.errors) == ["bad"]
    assert test.by_series()["scaled_rps"].is_monotonic_decreasing
    assert test.summary()["n"].tolist() == [60, 54]


def test_a_pooled_backtest_sees_no_later_count_and_shows_the_gain():
    test = quietly(bt.backtest, bt.Auto(), FRAME, train=104, pool=True, **HOW)
    changed = FRAME.copy()
    changed.iloc[107:] *= 9
    other = quietly(bt.backtest, bt.Auto(), changed, train=104, pool=True, **HOW)
    early = test.scores.index.get_level_values("origin") < MONTHS[107]
    assert test.scores["mean"][early].equals(other.scores["mean"][early])
    assert np.isfinite(other.scores["log"]).all()
    assert test.scores["rps"].mean() < test.scores["rps_unpooled"].mean()
    assert "of the RPS that they have alone" in repr(test)


def test_one_series_cannot_be_pooled():
    with pytest.raises(bt.InputError, match="needs a panel"):
        bt.backtest(bt.Auto(), FRAME["a"], pool=True)
