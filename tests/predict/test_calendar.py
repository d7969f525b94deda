"""What a forecast takes from its dates, and its last check."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bayes_tinar as bt
from bayes_tinar.cli import main
from bayes_tinar.selection.auto import for_dates
from tests.results import Known, quietly

COUNTS = np.random.default_rng(0).poisson(20, 75)
DAYS = pd.Series(COUNTS, pd.date_range("2024-01-01", periods=75))


def test_a_months_total_includes_the_days_that_are_known():
    forecast = Known(bt.INAR(None), DAYS, [20.0]).forecast(50)
    with pytest.warns(bt.ResultWarning, match="last 4 steps"):
        total = forecast.total("month")
    assert total.index.astype(str).tolist() == ["2024-03", "2024-04"]
    assert total.mean.tolist() == pytest.approx([COUNTS[60:].sum() + 16 * 20, 30 * 20], abs=0.3)
    assert total.history.tolist() == [COUNTS[:31].sum(), COUNTS[31:60].sum()]


def test_a_period_with_a_gap_is_left_out():
    forecast = Known(bt.INAR(None), DAYS.mask(DAYS.index == "2024-03-12"), [20.0]).forecast(16)
    with pytest.warns(bt.ResultWarning, match="first 2 steps"):
        total = forecast.total("week")
    assert total.index.start_time.astype(str).tolist() == ["2024-03-18", "2024-03-25"]
    assert total.mean.tolist() == pytest.approx([140, 140], abs=0.2)


def test_months_add_up_to_years():
    y = pd.Series(COUNTS[:72], pd.period_range("2015-01", periods=72, freq="M"))
    forecast = Known(bt.INAR(None), y, [20.0]).forecast(24)
    assert forecast.total("year").mean.tolist() == forecast.total(12).mean.tolist()
    for every, message in (("week", "longer than a week"), ("decade", "one of")):
        with pytest.raises(bt.InputError, match=message):
            forecast.total(every)
    with pytest.raises(bt.InputError, match="need dates"):
        Known(bt.INAR(None), COUNTS, [20.0]).forecast(24).total("year")


@pytest.mark.parametrize(
    ("freq", "length", "season"),
    [
        ("W-SAT", 99, 52.18),
        ("7D", 99, 52.18),
        ("D", 700, 7),
        ("D", 731, (7, 365.25)),
        ("B", 600, (5, 260.89)),
        ("MS", 99, 12),
    ],
)
def test_the_season_of_dates_follows_the_calendar_year(freq, length, season):
    index = pd.date_range("2020-01-04", periods=length, freq=freq)
    assert for_dates(bt.Auto("dates"), index).season == season


def test_a_step_that_nothing_supports_is_named_and_a_hub_table_repeats_that():
    y = DAYS.rename("north")
    with pytest.warns(bt.ResultWarning, match=r"'north' at step 2 \(2024-03-17\)"):
        forecast = Known(bt.INAR(), y, [0.9, 100.0]).forecast(3)
    with pytest.warns(bt.ResultWarning, match="'north' at step 2"):
        forecast.to_hubverse()


def test_growth_and_exposure_support_a_step():
    rising = np.append(COUNTS, 20 * 2 ** np.arange(7))
    assert not Known(bt.INAR(), rising, [0.99, 2_000.0]).forecast(6).warnings
    fit = bt.fit(bt.INAR(None), COUNTS, exposure=np.linspace(1, 1.1, 75))
    assert not fit.forecast(2, exposure=50).warnings


@pytest.mark.parametrize(
    ("words", "model"),
    [("", "auto"), ("--season 12", "auto"), ("--r 3", "binb"), ("--memory", "binb")],
)
def test_the_command_forecasts_by_auto_unless_an_option_rules_it_out(words, model):
    command = f"forecast --example strikes --horizon 2 --seed 1 {words}".split()
    default, named = (
        quietly(CliRunner().invoke, main, command + more) for more in ([], ["--model", model])
    )
    assert (default.exit_code, default.stdout) == (0, named.stdout)
