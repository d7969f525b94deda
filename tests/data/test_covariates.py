import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import bayes_tinar as bt
from bayes_tinar.data import covariates
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.problem import make_problem
from tests.results import quietly


def align_covariates(table, index, **options):
    return covariates.align_covariates(table, CountSeries(np.zeros(len(index)), index), **options)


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
        (TABLE.assign(note=["x", *"12345"]), "'note' at 2020-01 is text"),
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


DAYS = pd.date_range("2021-03-01", periods=40)
ROWS = pd.DataFrame({"date": DAYS, "x": np.random.default_rng(0).normal(size=40)}).assign(
    sold=np.random.default_rng(1).poisson(5, 40)
)
DATED = ROWS.set_index("date")
FORMS = {
    "no dates": lambda rows: rows[["x"]].reset_index(drop=True),
    "row numbers": lambda rows: rows[["x"]],
    "column": lambda rows: ROWS[["date", "x"]],
    "text": lambda rows: ROWS[["x"]].assign(when=DAYS.strftime("%d %b %Y")),
    "packed": lambda rows: ROWS[["x"]].assign(date=DAYS.strftime("%Y%m%d").astype(int)),
    "parts": lambda rows: ROWS[["x"]].assign(year=DAYS.year, month=DAYS.month, day=DAYS.day),
    "level": lambda rows: ROWS.assign(shop="a").set_index(["shop", "date"])[["x"]],
    "text index": lambda rows: DATED[["x"]].set_axis(DAYS.strftime("%d %b %Y")),
    "both": lambda rows: ROWS.set_index("date", drop=False)[["date", "x"]],
    "polars": lambda rows: pl.DataFrame({"date": DAYS.date.tolist(), "x": ROWS.x.to_numpy()}),
    "arrow": lambda rows: pa.Table.from_pandas(ROWS[["date", "x"]]),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=list(FORMS))
@settings(max_examples=5)
@given(st.permutations(range(40)), st.integers(0, 3))
def test_each_count_keeps_its_covariate_in_any_order_of_rows(form, order, skipped):
    rows = ROWS.iloc[order].drop(range(10, 10 + skipped))
    assume(not rows.index.is_monotonic_increasing)
    problem = make_problem(bt.INAR(), rows.set_index("date")["sold"], {"covariates": form(rows)})
    seen = problem.series.observed
    pd.testing.assert_frame_equal(
        problem.inputs["covariates"][seen], DATED[["x"]][seen], check_freq=False
    )


@pytest.mark.parametrize("form", list(FORMS.values())[2:], ids=list(FORMS)[2:])
def test_future_covariates_go_by_their_dates(form):
    fit = quietly(bt.fit, bt.INAR(), DATED.sold[:35], covariates=DATED[["x"]])
    phi, lam, gamma = fit.params
    first = phi * DATED.sold.iloc[34] + lam * np.exp(gamma * DATED.x.iloc[35])
    assert fit.forecast(3, covariates=form(None)[::-1]).mean.iloc[0] == pytest.approx(first)
    with pytest.raises(InputError, match="no value of 'x' for 2021-04-05"):
        fit.forecast(3, covariates=form(None)[37:])


@pytest.mark.parametrize(
    ("y", "x", "cause"),
    [
        (ROWS.sold[::-1].to_numpy(), DATED[["x"]][::-1], "pass from 2021-04-09 to 2021-04-08"),
        (ROWS.sold.drop(5).tolist(), ROWS[["date", "x"]].drop(5), "from 2021-03-05 to 2021-03-07"),
        (DATED.sold, DATED[["x"]].assign(date=DAYS.shift(1)), "give different dates"),
        (DATED.sold.drop(DAYS[5])[::-1], ROWS[["x"]], "40 rows where 39"),
        (DATED.sold, ROWS[["date"]], "is a Timestamp, not a number"),
    ],
)
def test_dates_that_cannot_be_used_are_refused(y, x, cause):
    with pytest.raises(InputError, match=cause):
        make_problem(bt.INAR(), y, {"covariates": x})


def test_a_lone_year_is_a_trend_that_also_dates_a_yearly_series():
    table = pd.DataFrame({"year": range(2040, 2000, -1), "x": ROWS.x})
    found = make_problem(
        bt.INAR(), ROWS.sold.set_axis(range(2001, 2041)), {"covariates": table}
    ).inputs["covariates"]
    np.testing.assert_array_equal(found, table[::-1])


def test_undated_rows_do_not_serve_both_a_closing_gap_and_the_future():
    fit = quietly(bt.fit, bt.INAR(), DATED.sold[:30], covariates=DATED[["x"]])
    with pytest.raises(InputError, match="2 rows where 4"):
        fit.forecast(2, new_values=[None, None], covariates=ROWS[["x"]][:2])
