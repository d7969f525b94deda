import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from bayes_tinar.data.arguments import MAX_COUNT, MAX_LENGTH
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.series import MISSING, as_counts

COUNTS = [3, 0, 7, 1]


def monthly(values, start="2020-01"):
    return pd.Series(values, index=pd.period_range(start, periods=len(values), freq="M"))


@pytest.mark.parametrize(
    "y",
    [
        COUNTS,
        tuple(COUNTS),
        *(np.array(COUNTS, dtype) for dtype in ("i1", "u1", ">i4", "u8", "f2", "f4", "f8", "O")),
        np.array(COUNTS)[:, None],
        np.repeat(COUNTS, 2)[::2],
        np.ma.array(COUNTS),
        [Decimal(count) for count in COUNTS],
        *(pd.Series(COUNTS, dtype=dtype) for dtype in ("int32", "UInt8", "Float64", "category")),
        pd.DataFrame({"y": COUNTS}),
        xr.DataArray(COUNTS),
    ],
)
def test_every_container_gives_the_same_own_array(y):
    series = as_counts(y)
    assert series.values.tolist() == COUNTS
    assert series.values.dtype == np.int64
    assert series.values.flags.c_contiguous
    assert series.values.flags.writeable
    assert not np.shares_memory(series.values, np.asarray(y))
    assert as_counts(series) is series


@pytest.mark.parametrize(
    "y",
    [
        [3, None, 1],
        [3, np.nan, 1],
        [3, pd.NA, 1],
        np.ma.array([3, -9, 1], mask=[0, 1, 0]),
        pd.Series([3, None, 1], dtype="Int8"),
        pd.Series([3, None, 1], dtype="category"),
    ],
)
def test_a_missing_value_is_a_gap(y):
    series = as_counts(y)
    assert series.values.tolist() == [3, MISSING, 1]
    pd.testing.assert_series_equal(series.to_pandas(), pd.Series([3, None, 1], dtype="Int64"))


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (2.5, "not a whole number"),
        (-1, "negative"),
        (np.inf, "infinite"),
        ("4", "text"),
        (True, "boolean"),
        (MAX_COUNT + 1, "limit"),
        (10**30, "limit"),
        (1j, "complex"),
    ],
)
def test_a_bad_value_is_refused_with_its_place(value, cause):
    with pytest.raises(InputError, match=f"position 1 .*{cause}"):
        as_counts([1, value, 3])
    with pytest.raises(InputError, match=r"position 1 \(2020-02\)"):
        as_counts(monthly(np.array([1, value, 3], dtype=object)))


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        ([], "empty"),
        (pd.Series([], dtype=float), "empty"),
        ([None, np.nan], "missing"),
        ("cases.csv", "read_counts"),
        ({1, 2}, "set"),
        (np.ones((3, 2)), "shape"),
        (np.array([True, False]), "boolean"),
        (np.array([1, 2**64 - 1], "u8"), "limit"),
        (pd.DataFrame({"a": [1], "b": [2]}), "2 columns"),
    ],
)
def test_what_is_no_series_is_refused(y, cause):
    with pytest.raises(InputError, match=cause):
        as_counts(y)


@pytest.mark.parametrize(
    "y",
    [
        np.broadcast_to(np.int8(1), MAX_LENGTH + 1),
        range(10**12),
        pd.Series(1, pd.to_datetime(["2000-01-01 0:0:0", "2000-01-01 0:0:1", "2020-01-01 0:0:0"])),
    ],
)
def test_too_long_a_series_is_refused_before_any_copy(y):
    tracemalloc.start()
    with pytest.raises(InputError, match="limit is 10,000,000"):
        as_counts(y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


@given(st.lists(st.none() | st.integers(0, MAX_COUNT), max_size=30), st.integers(1, 31))
def test_a_head_extended_by_the_rest_is_the_whole(values, cut):
    y = monthly(pd.array([5, *values], dtype="Int64"))
    whole = as_counts(y)
    for new in (y, y.iloc[cut:], y.iloc[cut:].tolist(), y.to_timestamp()[::-1], whole):
        extended = whole.head(cut).extended(new)
        assert extended.values.tolist() == whole.values.tolist()
        assert extended.index.equals(y.index)


def test_new_values_fill_gaps_and_skipped_dates_become_gaps():
    new = pd.Series([2, 9], pd.PeriodIndex(["2020-02", "2020-05"], freq="M"))
    assert as_counts(monthly([1, None, 3])).extended(new).values.tolist() == [1, 2, 3, MISSING, 9]


def test_a_number_and_a_short_undated_series_are_appended_to_a_dated_one():
    series = as_counts(monthly(COUNTS))
    assert series.extended(5).extended(pd.Series([6, 2])).values.tolist() == [*COUNTS, 5, 6, 2]


def test_an_undated_series_that_starts_with_the_history_is_the_history():
    assert as_counts(COUNTS).extended(pd.Series([*COUNTS, 9])).values.tolist() == [*COUNTS, 9]


@pytest.mark.parametrize(
    ("y", "new", "cause"),
    [
        (monthly(COUNTS), monthly([2, 5], "2020-04"), "2020-04 is 2, but the series has 1"),
        (monthly(COUNTS), monthly([2], "2019-12"), "before the series' start"),
        (monthly(COUNTS), pd.Series(1, pd.date_range("2020-05-01", periods=3)), "repeats"),
        (monthly(COUNTS), pd.Series([1], [7]), "cannot be matched"),
        (COUNTS, pd.Series([5, 6]), "unclear"),
        (monthly(COUNTS), pd.Series([9, 9, 9, 9, 9]), "unclear"),
        (COUNTS, pd.Series([1], [10**9]), "limit"),
    ],
)
def test_new_values_that_do_not_fit_are_refused(y, new, cause):
    with pytest.raises(InputError, match=cause):
        as_counts(y).extended(new)


@pytest.mark.parametrize(
    "y",
    [
        pl.Series([3, None, 1]),
        pl.DataFrame({"y": [3, None, 1]}).lazy(),
        pa.array([3, None, 1]),
        pa.chunked_array([[3], [None, 1]]),
        pa.record_batch({"y": [3, None, 1]}),
        pl.DataFrame({"n": [1, 3], "day": ["2020-01-03", "2020-01-01"]}).vstack(
            pl.DataFrame({"n": [None], "day": ["2020-01-02"]})
        ),
    ],
    ids=lambda y: type(y).__name__,
)
def test_polars_and_arrow_serve_as_pandas_does(y):
    assert as_counts(y).values.tolist() == [3, MISSING, 1]


def test_a_column_of_polars_is_appended_and_its_zone_is_kept():
    assert as_counts(COUNTS).extended(pl.Series([5, 6])).values.tolist() == [*COUNTS, 5, 6]
    days = pd.date_range("2021-03-26", periods=4, tz="Europe/Berlin")
    table = pl.DataFrame({"date": days.to_pydatetime().tolist(), "n": COUNTS})
    assert as_counts(table).index.tolist() == days.tolist()
