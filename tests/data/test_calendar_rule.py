"""The one rule: an index that `fit` accepts continues rightly, and survives `save` and `load`."""

import datetime
import json
import time
import zoneinfo
from importlib import resources
from pathlib import Path

import dateutil.tz
import numpy as np
import pandas as pd
import pytest
import pytz
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pandas import offsets
from pandas.tseries.holiday import USFederalHolidayCalendar

import bayes_tinar as bt
from bayes_tinar.data.calendar import index_from_json, index_to_json, labels, season_of
from bayes_tinar.data.series import as_counts
from tests.results import quietly

N, AHEAD = 45, 200
Y = np.random.default_rng(0).poisson(4, 1_000)
SUNDAY_TO_THURSDAY = offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu")
STEPS = [
    *("h", "7h", "30min", "D", "3D", "B", "W-WED", "2W-SUN", "SMS", "MS", "ME", "BME", "QS", "BQE"),
    *("WOM-2TUE", offsets.LastWeekOfMonth(weekday=4), "bh"),
    SUNDAY_TO_THURSDAY,
    offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar()),
    offsets.CustomBusinessDay(calendar=np.busdaycalendar("1111110", ["2021-05-03"])),
    offsets.CustomBusinessMonthBegin(holidays=["2021-06-01"]),
    offsets.BusinessHour(start=["08:00", "14:00"], end=["12:00", "17:00"]),
    offsets.FY5253Quarter(weekday=5, startingMonth=1),
]


def nameless(name):
    folders = [*map(Path, zoneinfo.TZPATH)]
    found = [f / name for f in folders if (f / name).exists()]
    with (found[0] if found else resources.files("tzdata") / "zoneinfo" / name).open("rb") as file:
        zone = dateutil.tz.tzfile(file, filename="/etc/localtime")
    return zone


ZONES = [
    None,
    datetime.UTC,
    datetime.timezone(datetime.timedelta(hours=-3.5)),
    zoneinfo.ZoneInfo("Australia/Sydney"),
    pytz.timezone("America/Chicago"),
    pytz.FixedOffset(330),
    dateutil.tz.gettz("Europe/Lisbon"),
    dateutil.tz.tzoffset("somewhere", 7_200),
    dateutil.tz.tzutc(),
    nameless("America/Halifax"),
]


def on(index):
    return pd.Series(Y[: len(index)], index)


def assert_same(found, expected):
    """The same moments, on the same clock."""
    assert found.tolist() == expected.tolist()
    assert found.tz_localize(None).tolist() == expected.tz_localize(None).tolist()


def stored(index):
    return index_from_json(json.loads(json.dumps(index_to_json(index))))


@settings(max_examples=120)
@given(
    st.sampled_from(STEPS),
    st.sampled_from(ZONES),
    st.dates(datetime.date(2012, 1, 1), datetime.date(2021, 12, 31)),
    st.booleans(),
)
def test_a_stated_step_continues_and_is_stored(step, zone, start, newest_first):
    whole = pd.date_range(f"{start} 09:00", periods=N + AHEAD, freq=step, tz=zone)
    whole = whole[whole.year < 2037] if whole[-1].year >= 2037 else whole  # pytz's last rules
    assume(len(whole) > N and whole.freq is not None)
    series = as_counts(on(whole[:N])[:: -1 if newest_first else 1])
    assert series.values.tolist() == Y[:N].tolist()
    for index in (series.index, stored(series.index)):
        again = type(series)(series.values, index)
        assert_same(again.index, whole[:N])
        assert_same(again.future_index(len(whole) - N), whole[N:])
        assert again.extended(on(whole)[N:]).values.tolist() == Y[: len(whole)].tolist()


@pytest.mark.parametrize("zone", ZONES, ids=lambda zone: type(zone).__name__)
def test_a_saved_fit_forecasts_the_same_dates(zone, tmp_path):
    whole = pd.date_range("2021-01-03", periods=N + AHEAD, freq=SUNDAY_TO_THURSDAY, tz=zone)
    bt.save(quietly(bt.fit, bt.INAR(), on(whole[:N])), tmp_path / "fit.nc")
    loaded = bt.load(tmp_path / "fit.nc")
    assert loaded.n_transitions == N - 1
    assert_same(loaded.forecast(AHEAD).index, whole[N:])


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the local zone cannot be set here")
def test_the_machines_own_zone_is_stored_with_its_clock_changes(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        index = pd.date_range("2021-01-01", periods=300, tz=dateutil.tz.tzlocal())
        restored = stored(as_counts(on(index)).index)
    time.tzset()
    assert_same(restored, pd.date_range("2021-01-01", periods=300, tz="Europe/Berlin"))


@pytest.mark.parametrize("step", ["D", "B", "W-MON", "MS"])
@pytest.mark.parametrize(
    ("home", "kept_in"),
    [("Europe/Oslo", "UTC"), ("America/Toronto", "Europe/London"), ("Australia/Adelaide", "UTC")],
)
def test_local_days_that_are_stored_in_another_zone_stay_days(step, home, kept_in):
    whole = pd.date_range("2015-03-01", periods=N + 190, freq=step, tz=home)
    series = as_counts(on(whole[:N].tz_convert(kept_in)))
    assert series.observed.all()
    assert_same(stored(series.index), whole[:N])
    assert_same(series.future_index(190), whole[N:])


def test_days_whose_midnight_the_clock_skips_stay_days():
    days = pd.date_range("2018-10-01", periods=N + 5)
    series = as_counts(on(days[:N].tz_localize("America/Sao_Paulo", nonexistent="shift_forward")))
    assert stored(series.index).equals(days[:N])
    assert series.future_index(5).equals(days[N:])


@pytest.mark.parametrize("week", ["Sun Mon Tue Wed Thu", "Mon Tue Wed Thu Fri Sat", "Mon Wed Fri"])
def test_a_business_week_is_read_from_the_dates(week):
    whole = pd.date_range("2024-01-01", periods=N + 9, freq=offsets.CDay(weekmask=week))
    series = as_counts(on(whole[:N]).drop(whole[20]))
    assert series.observed.tolist() == [k != 20 for k in range(N)]
    assert series.future_index(9).equals(whole[N:])
    assert season_of(series.index) == len(week.split())


def test_holidays_that_shift_a_weekly_season_are_a_doubt():
    y = on(pd.date_range("2021-01-04", periods=N, freq=offsets.CDay(holidays=["2021-02-01"])))
    assert season_of(as_counts(y).index) is None
    assert "shifts a weekly season" in quietly(bt.fit, bt.INAR(season=5), y).warnings[0]


WEEK_LABELS = {
    "text": lambda iso: pd.Index([f"{a}-W{b:02}" for a, b in zip(iso.year, iso.week, strict=True)]),
    "packed": lambda iso: pd.Index((100 * iso.year + iso.week).to_numpy(int)),
    "levels": lambda iso: pd.MultiIndex.from_frame(iso[["year", "week"]].astype(int)),
}


@pytest.mark.parametrize("spelled", WEEK_LABELS.values(), ids=list(WEEK_LABELS))
@given(st.dates(datetime.date(2013, 1, 1), datetime.date(2027, 1, 1)))
@settings(max_examples=12)
def test_week_numbers_continue_through_week_53(spelled, start):
    iso = pd.date_range(start, periods=N + 320, freq="W-MON").isocalendar()
    series, expected = as_counts(on(spelled(iso[:N]))), WEEK_LABELS["text"](iso).tolist()
    again = type(series)(series.values, stored(series.index))
    assert labels(again.index) + labels(again.future_index(320)) == expected
    assert series.extended(on(spelled(iso))[N:]).values.tolist() == Y[: N + 320].tolist()
