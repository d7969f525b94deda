"""Files as systems export them: absent rows, copies, stray bytes, and typed tables."""

import io
import json
import re
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xlwt

import bayes_tinar as bt
from tests.results import quietly

DAYS = pd.date_range("2024-01-01", periods=30)
COUNTS = [4, 7, 5, 9, 6, 3] * 5
TABLE = pd.DataFrame({"date": DAYS, "count": COUNTS})


def text(table):
    return io.StringIO(table.to_csv(index=False))


def test_absent_rows_are_zeros_over_the_whole_table():
    wide = pd.DataFrame(np.random.default_rng(0).poisson([0.9, 0.4, 0.1], (30, 3)), DAYS, [*"abc"])
    wide.iloc[[0, -1], 0] = 1
    rows = wide.rename_axis("date").reset_index().melt("date", var_name="id", value_name="count")
    rows = rows[rows["count"] > 0]
    assert bt.read_panel(text(rows), absent=0).to_numpy().tolist() == wide.to_numpy().tolist()
    with pytest.warns(bt.ResultWarning, match="absent=0"):
        bt.read_panel(text(rows))
    how = {"method": "cml", "n_jobs": 1, "progressbar": False, "random_seed": 1}
    expected = quietly(bt.forecast_many, bt.INAR(), wide, **how)
    found = quietly(bt.forecast_many, bt.INAR(), rows, absent=0, **how)
    assert found[["date", "mean"]].equals(expected[["date", "mean"]])


def test_absent_rows_leave_empty_cells_as_gaps_however_sparse_the_dates():
    rows = "date,count\n2024-01-01,1\n2024-01-10,\n2024-01-23,2\n2024-02-09,1\n"
    y = bt.read_counts(io.StringIO(rows), absent=0)
    assert (len(y), y.sum(), y.isna().sum()) == (40, 4, 1)


def test_hours_that_never_have_a_row_are_forecast_as_closed():
    hours = pd.date_range("2024-01-01", periods=24 * 28, freq="h")
    hours = hours[(hours.hour >= 9) & (hours.hour < 17) & (hours.day_of_week < 5)]
    y = pd.Series(np.random.default_rng(0).poisson(15, len(hours)), hours)
    forecast = quietly(bt.fit, bt.INAR(), y).forecast(168)
    assert (forecast.mean > 0).sum() == 40
    assert forecast.total().mean.iloc[0] == pytest.approx(40 * y.mean(), rel=0.05)


def test_partial_periods_of_a_list_are_gaps_and_closed_weekends_are_not():
    days = pd.date_range("2024-01-04", "2024-03-04")
    with pytest.warns(bt.ResultWarning, match="only part of its"):
        y = bt.read_counts(text(pd.DataFrame({"date": days.repeat(3)})), events="W")
    assert y.dropna().tolist() == [21] * 8
    days = pd.bdate_range("2024-01-01", "2024-03-01")
    assert set(bt.read_counts(text(pd.DataFrame({"date": days.repeat(3)})), events="W")) == {15}


def test_a_first_total_that_dwarfs_the_rises_is_a_gap():
    with pytest.warns(bt.ResultWarning, match="dwarfs"):
        y = bt.read_counts(text(TABLE.assign(count=900 + np.cumsum(COUNTS))), cumulative=True)
    assert y.dropna().tolist() == COUNTS[1:]


@pytest.mark.parametrize("word", ["Day", "Week", "Area", "Date"])
def test_a_word_in_the_data_does_not_make_a_header(word):
    rows = pd.DataFrame({"Light": [word, "Night", "Dusk"] * 10, "Crash Date": DAYS, "Kind": word})
    assert bt.read_counts(text(rows), events="D").sum() == 30


@pytest.mark.parametrize(
    "odd",
    [
        "São\xa0José".encode(),
        "São José".encode("cp1252"),
        "Sa\u0303o José".encode(),
        "São Jo".encode() + b"\xff" + "sé".encode(),
    ],
)
def test_one_name_in_two_spellings_is_one_series(odd):
    rows = pd.concat([TABLE.assign(store=name) for name in ("São José", "Zürich")])
    data = rows.to_csv(index=False).encode().replace("São José".encode(), odd, 1)
    panel = quietly(bt.read_panel, io.BytesIO(data))
    assert panel.to_dict("list") == {"São José": COUNTS, "Zürich": COUNTS}


def test_identical_rows_count_once_and_are_named():
    twice = pd.concat([TABLE[:20], TABLE[13:]])
    with pytest.warns(bt.ResultWarning, match="identical to an earlier one: 7"):
        assert bt.read_counts(text(twice)).tolist() == COUNTS
    with pytest.raises(bt.InputError, match="identical"):
        bt.fit(bt.INAR(), twice.set_index("date"))


@pytest.mark.parametrize(
    "written",
    [
        TABLE.to_json(orient="records", date_format="iso"),
        TABLE.assign(tags=[["a"]] * 30).to_json(orient="records", date_format="iso", lines=True),
        json.dumps({"data": [{"date": d.value // 10**6, "count": n} for d, n in TABLE.to_numpy()]}),
    ],
    ids=["array", "lines", "wrapped"],
)
def test_json_records_are_read(written):
    y = bt.read_counts(io.StringIO(written))
    assert (y.tolist(), y.index[-1]) == (COUNTS, DAYS[-1])


def test_an_archive_with_two_tables_asks_which():
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name in ("cases.txt", "people.csv"):
            archive.writestr(name, TABLE.to_csv(index=False))
    with pytest.raises(bt.InputError, match="Name one"):
        bt.read_counts(io.BytesIO(packed.getvalue()))


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2020-01-05", periods=31, freq="W-SAT").delete(3),
        pd.date_range("2020-03-10", periods=31, tz="Europe/Paris").delete(3),
        pd.Index(range(1990, 2021)).delete(3),
        pd.RangeIndex(30),
    ],
    ids=["periods", "zone", "years", "undated"],
)
def test_parquet_and_arrow_give_what_pandas_gives(index):
    frame = pd.DataFrame({"count": [None, *map(Decimal, COUNTS[2:]), None]}, index)
    expected = quietly(bt.fit, bt.INAR(), frame.astype(float)).y
    assert quietly(bt.fit, bt.INAR(), pa.table(frame)).y.equals(expected)
    y = bt.read_counts(io.BytesIO(frame.assign(tags=[["a"]] * 30).to_parquet()))
    assert y.tolist() == expected.tolist()
    assert y.index.astype(str).equals(expected.index.astype(str)) or y.index.year[-1] == 2020


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [
        (rb"<fill><patternFill ?/></fill>", b"<fill/>"),
        (rb"builtinId", b"biltinId"),
        (rb"<cellStyleXfs.*?</cellStyleXfs>", b""),
        (
            rb"schemas.openxmlformats.org/(\w+)/2006/(main|relationships(?=\W))",
            rb"purl.oclc.org/ooxml/\1/\2",
        ),
    ],
)
def test_odd_styles_and_strict_workbooks_are_read(pattern, replacement):
    plain, edited = io.BytesIO(), io.BytesIO()
    TABLE.to_excel(plain, index=False, engine="openpyxl")
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(pattern, replacement, source.read(name)))
    y = bt.read_counts(io.BytesIO(edited.getvalue()))
    assert (y.tolist(), y.index[-1]) == (COUNTS, DAYS[-1])


def test_an_error_in_an_xls_cell_is_no_gap():
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("cases")
    for row, value in enumerate(["count", 4, 7, 5]):
        sheet.write(row, 0, value)
    sheet.row(4).set_cell_error(0, "#DIV/0!")
    sheet.write(5, 0, 6)
    book.save(file)
    with pytest.raises(bt.InputError, match="DIV/0"):
        bt.read_counts(io.BytesIO(file.getvalue()))
