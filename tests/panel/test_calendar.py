"""A panel has one calendar, and each series is aligned with its inputs once."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_tinar as bt
from bayes_tinar.data.inputs import align
from bayes_tinar.model.problem import Problem
from tests.results import quietly

WEEKS = pd.date_range("2023-01-07", periods=62, freq="7D")
Y = pd.Series(np.random.default_rng(0).poisson(20, 60), WEEKS[:60])


def many(frame, model=None, **options):
    options = {"n_jobs": 1, "random_seed": 1, "progressbar": False} | options
    return quietly(bt.forecast_many, model or bt.INAR(), frame, 2, **options)


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize("rows", [[59], [55, 57, 59]])
def test_a_short_series_takes_the_panels_step(rows, long):
    panel = {"old": Y, "new": pd.Series(5, pd.DatetimeIndex(list(WEEKS[rows])))}
    frame = pd.concat(panel, names=["id", "date"]).rename("count").reset_index()
    assert many(frame if long else panel, method="cml")["date"].tolist() == [*WEEKS[60:]] * 2


def test_an_array_of_exposure_covers_the_past_and_the_steps_ahead():
    exposure, late = np.linspace(1, 2, 62), Y.where(np.arange(60) > 9)
    table = many({"dated": Y, "plain": Y.to_numpy(), "late": late}, exposure=exposure, method="cml")
    fits = [quietly(bt.fit, bt.INAR(), y, exposure=exposure[:60]) for y in (Y, Y, late)]
    expected = [fit.forecast(2, exposure=exposure[60:]).mean for fit in fits]
    np.testing.assert_allclose(table["mean"], np.concatenate(expected), rtol=1e-5)


def test_the_clock_sets_the_seasons_phase():
    model, series = bt.INAR(season=12), align(Y)
    late = replace(series.since(5), clock=5)
    np.testing.assert_allclose(
        Problem(model, late).rows.design, Problem(model, series).rows.design[5:]
    )


def test_pooled_series_share_the_phase_wherever_they_start():
    months, model = pd.period_range("2015-01", periods=72, freq="M"), bt.INAR(season=12)
    process = model.process(phi=0.7, lam=6, sin1=0.9, cos1=0)
    panel = {k: pd.Series(process.simulate(72, random_seed=k), months) for k in range(9)}
    panel |= {"july": panel[0][54:], "january": panel[0][48:].mask(np.isin(range(24), range(1, 6)))}
    means = many(panel, model, pool=True, draws=300).set_index("series")["mean"]
    np.testing.assert_allclose(means["july"], means["january"], rtol=0.07)
