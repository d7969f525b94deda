import numpy as np
import pandas as pd
import pytest

import bayes_tinar as bt
from tests import oracle
from tests.results import quietly

MONTHS = pd.period_range("2001-01", periods=60, freq="M")
WIDE = pd.DataFrame({f"s{k}": oracle.A1.simulate(60, random_seed=k) for k in range(20)}, MONTHS)


def many(frame, model=None, **options):
    defaults = {"random_seed": 1, "progressbar": False, "n_jobs": 1, "draws": 400}
    return quietly(bt.forecast_many, model or bt.BiNB(), frame, 3, **defaults | options)


def test_each_series_gets_its_own_forecast():
    table = many(WIDE, method="cml", level=0.8)
    assert len(table) == 60
    for name, rows in table.groupby("series"):
        expected = quietly(bt.fit, bt.BiNB(), WIDE[name]).forecast(3).to_frame(0.8)
        assert rows.date.tolist() == expected.index.tolist()
        np.testing.assert_allclose(rows[expected.columns].astype(float), expected)


def test_a_long_table_gives_the_same_as_a_wide_one():
    long = (
        WIDE.iloc[:, :3]
        .rename_axis("date")
        .reset_index()
        .melt("date", var_name="id", value_name="count")
    )
    pd.testing.assert_frame_equal(many(long), many(WIDE.iloc[:, :3]))


def test_results_depend_on_neither_the_workers_nor_the_other_series():
    one = many(WIDE)
    pd.testing.assert_frame_equal(many(WIDE, n_jobs=2), one, check_exact=True)
    pd.testing.assert_frame_equal(many(WIDE[["s19"]]), one[-3:].reset_index(drop=True))


@pytest.mark.parametrize(
    "index", [MONTHS, pd.RangeIndex(60), pd.date_range("2020", periods=60, tz="Europe/Oslo")]
)
def test_a_failed_series_is_listed_and_stops_nothing(index):
    frame = WIDE[["s0"]].assign(zeros=0, halves=0.5, s1=WIDE.s1).set_axis(index)
    with pytest.warns(bt.ResultWarning, match="2 of 4 series failed"):
        table = bt.forecast_many(bt.INAR(), frame, 2, method="cml", progressbar=False)
    assert table.series.tolist() == ["s0", "s0", "zeros", "halves", "s1", "s1"]
    assert "all zeros" in table.error[2]
    assert "row 0" in table.error[3]
    assert table["mean"].notna().tolist() == (table.error == "").tolist()
    assert table.date[0] == bt.fit(bt.INAR(), frame.s0).forecast().index[0]


def test_a_table_of_failures_only_and_bad_options():
    assert "constant" in many({"a": [1] * 9}).error[0]
    with pytest.raises(ValueError, match="method must be"):
        many(WIDE, method="mcmc")
