import datetime
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_tinar.data.calendar import as_dates, index_from_json, index_to_json, labels, season_of
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.series import MISSING, as_counts

N = 60


def dates(start, freq, **options):
    return pd.date_range(start, periods=N, freq=freq, **options)


def weeks(years, count=52):
    return pd.MultiIndex.from_product([years, range(1, count + 1)], names=["year", "week"])


def on(index):
    return as_counts(pd.Series(np.arange(len(index)), index=index))


INDEXES = {
    "years": (pd.RangeIndex(1900, 1900 + N, name="year"), None),
    "census": (pd.RangeIndex(1500, 1500 + 10 * N, 10), None),
    "year periods": (pd.period_range("1500", periods=N, freq="Y"), None),
    "fiscal quarters": (pd.period_range("2001Q2", periods=N, freq="Q-MAR"), 4),
    "month periods": (pd.period_range("2001-03", periods=N, freq="M"), 12),
    "week periods": (pd.period_range("2020-03-01", periods=N, freq="W-SAT"), 52),
    "four-week periods": (pd.period_range("2020-03-01", periods=N, freq="4W"), 13),
    "52 weeks": (weeks([2020, 2021])[20 : 20 + N], 52),
    "year starts": (dates("1950-07-01", "YS-JUL"), None),
    "year ends": (dates("1950-12-31", "YE"), None),
    "quarter starts": (dates("2001-04-01", "QS"), 4),
    "quarter ends": (dates("2001-03-31", "QE"), 4),
    "month starts": (dates("2001-02-01", "MS", unit="s"), 12),
    "month ends": (dates("2001-02-28", "ME", unit="ns"), 12),
    "mid-month": (dates("2001-02-15", pd.DateOffset(months=1)), 12),
    "weeks": (dates("2020-01-07", "W-TUE"), 52),
    "four weeks": (dates("2021-02-01", "4W-MON"), 13),
    "days": (dates("2020-02-01 09:00", "D", name="day"), 7),
    "business days": (dates("2020-02-05", "B"), 5),
    "days over a clock change": (dates("2021-03-01", "D", tz="Europe/Berlin"), 7),
    "hours over a clock change": (dates("2021-11-06 12:00", "h", tz="America/New_York"), 24),
    "fixed offset": (dates("2021-01-01 00:00+05:30", "15min"), None),
    "UTC": (dates("2021-01-01", "250ms", tz="UTC"), None),
}
each_index = pytest.mark.parametrize("index", [i for i, _ in INDEXES.values()], ids=list(INDEXES))


@each_index
@given(st.sets(st.integers(1, N - 2), max_size=8), st.randoms(use_true_random=False))
def test_skipped_dates_become_gaps_in_any_order(index, skipped, random):
    kept = [k for k in range(N) if k not in skipped]
    if index.dtype.kind != "i":
        random.shuffle(kept)
    series = as_counts(pd.Series(kept, index=index[kept]))
    assert series.values.tolist() == [MISSING if k in skipped else k for k in range(N)]
    assert series.index.equals(index)


@each_index
def test_the_future_continues_the_index(index):
    series = on(index)
    for n in (1, 40):
        assert series.head(n).future_index(N - n).equals(index[n:])
        assert series.head(n).extended(series.to_pandas()[n:]).values.tolist() == list(range(N))


@pytest.mark.parametrize(("index", "season"), INDEXES.values(), ids=list(INDEXES))
def test_the_season_is_read_from_the_dates(index, season):
    assert season_of(on(index[list(range(N))]).index) == season


@each_index
def test_json_gives_the_same_index_back(index):
    regular = on(index).index
    restored = index_from_json(json.loads(json.dumps(index_to_json(regular))))
    pd.testing.assert_index_equal(restored, regular, exact=True)
    assert getattr(restored, "freq", None) == getattr(regular, "freq", None)


@each_index
def test_labels_and_plot_dates_tell_the_steps_apart(index):
    assert len(set(labels(index))) == N
    assert as_dates(index).is_monotonic_increasing
    assert as_dates(index).dtype.kind in "iM"


def test_the_stored_format_stays_as_it_is():
    stored = {
        "kind": "dates",
        "start": "2021-02-28T23:00:00",
        "frequency": {"step": "week", "every": 2, "anchor": 0},
        "unit": "s",
        "time_zone": "Europe/Berlin",
        "length": N,
        "names": [None],
    }
    index = dates("2021-03-01", "2W-MON", tz="Europe/Berlin", unit="s")
    assert index_to_json(index) == stored
    with pytest.raises(InputError, match="damaged"):
        index_from_json(stored | {"kind": "other"})


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        ([datetime.date(2020, 1, day) for day in (1, 2, 4)], "2020-01-03"),
        (["2020-01-04", "2020-01-02", "2020-01-01"], "2020-01-03"),
        (["2020-11", "2020-12", "2021-02"], "2021-01"),
        (["2020Q3", "2020Q4", "2021Q2"], "2021Q1"),
        (["2020-W52", "2020-W53", "2021-W02"], "2021-W01"),
        ([202011, 202012, 202102], "2021-01"),
        ([2004, 2002, 2001], "2003"),
        (["2020-01-30", "2020-02-29", "2020-04-30"], "2020-03"),
        (
            ["2021-03-27T00:00+01:00", "2021-03-28T00:00+01:00", "2021-03-30T00:00+02:00"],
            "2021-03-29",
        ),
        (pd.MultiIndex.from_arrays([[2020] * 3, [1, 2, 4]], names=["Year", "Month"]), "2020-03"),
    ],
)
def test_labels_that_spell_dates_are_dates(index, expected):
    series = on(index)
    assert labels(series.index[~series.observed]) == [expected]


@pytest.mark.parametrize("index", [list("cab"), [2, 1, 0], [0, 1, 0], [0.5, 0.1, 0.7]])
def test_other_labels_keep_the_order_of_the_rows(index):
    series = on(index)
    assert series.values.tolist() == [0, 1, 2]
    assert series.index.equals(pd.RangeIndex(3))


@pytest.mark.parametrize(("year", "start"), [(2020, "2019-12-30"), (2014, "2013-12-29")])
def test_week_53_selects_the_iso_or_the_mmwr_calendar(year, start):
    series = on(weeks([year], 53))
    assert list(as_dates(series.index)) == list(pd.date_range(start, periods=53, freq="7D"))


@pytest.mark.parametrize(
    ("index", "cause"),
    [
        (pd.to_datetime(["2020-01-01", "2020-01-02", "2020-01-02"]), "2020-01-02 is repeated"),
        ([2001, 2002, 2002], "2002 is repeated"),
        (dates("2020-01-06", "7D").insert(3, pd.Timestamp("2020-01-21")), "by 2020-01-21"),
        (dates("2020-01-01", "MS").insert(5, pd.Timestamp("2020-05-17")), "by 2020-05-17"),
        (pd.to_datetime(["2020-01-01", None]), "position 1 has no date"),
        (["2020-01-01", "Total"], "'Total' at position 1"),
        (weeks([2018], 53), "week 53 in 2018"),
    ],
)
def test_repeated_and_irregular_dates_are_refused_by_name(index, cause):
    with pytest.raises(InputError, match=cause):
        on(index)


def test_a_midnight_that_the_clock_skips_does_not_stop_a_forecast():
    series = on(pd.date_range(end="2018-11-03", periods=5, tz="America/Sao_Paulo"))
    assert labels(series.future_index(2)) == ["2018-11-04", "2018-11-05"]
