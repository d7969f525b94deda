import numpy as np
import pandas as pd
import pytest

from bayes_tinar.data.covariates import align_covariates
from bayes_tinar.data.errors import InputError

MONTHS = pd.period_range("2020-01", periods=6, freq="M")
TABLE = pd.DataFrame({"price": np.arange(6.0), "law": [False, True] * 3}, index=MONTHS)
STARTS = MONTHS.to_timestamp()
ENDS = pd.date_range("2020-01-31", periods=6, freq="ME")


@pytest.mark.parametrize("index", [MONTHS, STARTS, ENDS])
@pytest.mark.parametrize("labels", [MONTHS, STARTS, ENDS, MONTHS.astype(str), STARTS.date])
def test_rows_are_matched_by_date_however_it_is_written(index, labels):
    aligned = align_covariates(TABLE.set_axis(labels)[::-1], index[2:4])
    expected = pd.DataFrame({"price": [2.0, 3.0], "law": [0.0, 1.0]}, index=index[2:4])
    pd.testing.assert_frame_equal(aligned, expected)


@pytest.mark.parametrize(
    ("labels", "index"),
    [
        (MONTHS, pd.RangeIndex(6)),
        (range(6), MONTHS),
        (range(6), pd.RangeIndex(1, 7)),
        (range(6), pd.RangeIndex(100, 106)),
        ([5, 3, 4, 0, 1, 2], pd.RangeIndex(6)),
        (range(2001, 2007), pd.period_range("2001", periods=6, freq="Y")),
    ],
)
def test_rows_without_dates_go_by_position(labels, index):
    assert align_covariates(TABLE.set_axis(labels), index)["price"].tolist() == list(range(6))


def test_one_undated_table_serves_the_past_and_the_future():
    table = TABLE.reset_index(drop=True)
    assert align_covariates(table, pd.RangeIndex(4))["price"].tolist() == [0, 1, 2, 3]
    assert align_covariates(table, pd.RangeIndex(4, 6))["price"].tolist() == [4, 5]


def test_rows_that_are_not_needed_may_be_absent():
    aligned = align_covariates(TABLE["price"][1:], MONTHS, needed=np.arange(6) > 0)
    np.testing.assert_array_equal(aligned["price"], [np.nan, 1, 2, 3, 4, 5])


def test_columns_are_selected_before_they_are_checked():
    aligned = align_covariates(TABLE.assign(note="text"), MONTHS, columns=["law", "price"])
    assert list(aligned) == ["law", "price"]
    with pytest.raises(InputError, match="lack 'rain'"):
        align_covariates(TABLE, MONTHS, columns=["law", "rain"])


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (TABLE[:4], "'price', 'law' for 2020-05, 2020-06"),
        (TABLE.replace(2.0, np.nan), "'price' for 2020-03"),
        (TABLE.replace(2.0, np.inf), "'price' at 2020-03 is infinite"),
        (TABLE.assign(note="x"), "'note' at 2020-01 is text"),
        (TABLE.set_axis([1, "1"], axis=1), "'1' is repeated"),
        (TABLE.reset_index(drop=True)[:5], "5 rows where 6"),
        (TABLE.set_axis(pd.date_range("2020-01-01", periods=6)), "more than one row for 2020-01"),
        (TABLE.set_axis(pd.period_range("2020", periods=6, freq="Y")), "same frequency"),
        (TABLE["price"].rename(None), "needs a name"),
        (TABLE.to_numpy(), "DataFrame"),
    ],
)
def test_bad_covariates_are_refused_with_column_and_date(table, cause):
    with pytest.raises(InputError, match=cause):
        align_covariates(table, MONTHS)
