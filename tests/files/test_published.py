"""Files in the shapes that agencies and shops publish."""

import gzip
import zipfile
from contextlib import suppress
from io import BytesIO, StringIO

import numpy as np
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

import bayes_tinar as bt
from bayes_tinar.data import calendar
from tests import reference
from tests.results import quietly


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("cumulative.csv", {"cumulative": True}, (1, "2023-03-01", 50, 205)),
        ("dates_across_cumulative.csv", {"cumulative": True}, (30, "2023-03-01", 40, 2430)),
        ("steps_across.csv", {}, (30, "0", 26, 5580)),
        ("weeks_across_utf16.csv", {"blank": 0}, (30, "2018-W01", 40, 957)),
        ("line_list.csv", {"events": "D"}, (1, "2023-03-01", 35, 55)),
        ("long_with_total.csv", {}, (2, "2023-01-07", 20, 344)),
        ("two_keys.tsv", {}, (4, "2022-W01", 15, 355)),
        ("x_gaps.csv", {}, (2, "2019-W01", 30, 518)),
        ("mmwr_2020.csv", {"weeks": "mmwr"}, (1, "2020-09-27", 40, 794)),
        ("report_time.csv", {}, (1, "2023-03-01", 40, 1161)),
        ("mixed_resolution.csv", {"where": {"T_res": "Month"}}, (1, "2018-01-01", 36, 721)),
        ("zipped.zip", {}, (1, "2023-03-01", 36, 186)),
    ],
)
def test_each_published_shape_gives_its_known_values(name, options, expected):
    path = reference.path(f"faults/files/{name}")
    frame = quietly(bt.read_panel, path, **options)
    assert (
        frame.shape[1],
        calendar.label(frame.index, 0),
        len(frame),
        frame.sum().sum(),
    ) == expected
    if expected[0] == 1:
        assert quietly(bt.read_counts, path, **options).tolist() == frame.iloc[:, 0].tolist()


def as_xls(table):
    book, file = xlwt.Workbook(), BytesIO()
    sheet = book.add_sheet("data")
    for i, row in enumerate([list(table), *table.to_numpy().tolist()]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    book.save(file)
    return file.getvalue()


def as_zip(text):
    with zipfile.ZipFile(file := BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", "About the data")
        archive.writestr("data/counts.csv", text)
    return file.getvalue()


def shapes(panel):
    """Each shape's bytes, and the options that read them."""
    days = panel.set_axis(panel.index.strftime("%Y-%m-%d"))
    long = days.reset_index().melt("date", var_name="key", value_name="count")
    long[["town", "age"]] = long.pop("key").str.split(" / ", expand=True)
    across = days.T.set_axis(
        pd.MultiIndex.from_tuples([n.split(" / ") for n in days], names=["town", "age"])
    )
    totals = long.groupby(["date", "town"], as_index=False)["count"].sum().assign(age="Total")
    packed = (
        days.T.rename(lambda n: n.replace(" / ", ",")).rename_axis("town,age\\time").astype(str)
        + " p"
    )
    hours = pd.to_timedelta(17 + np.arange(len(panel)) % 3, "h")
    texts = {
        "wide": (days.to_csv(), {}),
        "long": (long.to_csv(index=False), {}),
        "totals": (pd.concat([long, totals]).to_csv(index=False), {}),
        "across": (across.to_csv(), {}),
        "blanks": (across.astype(str).replace("0", "").to_csv(), {"blank": 0}),
        "running": (across.cumsum(axis=1).to_csv(), {"cumulative": True}),
        "packed": (packed.to_csv(sep="\t"), {}),
        "hours": (panel.set_axis(panel.index + hours).rename_axis("date").to_csv(), {}),
        "events": (
            long.loc[long.index.repeat(long["count"])].drop(columns="count").to_csv(index=False),
            {"events": "D", "id": ["town", "age"]},
        ),
    }
    return {name: (text.encode(), options) for name, (text, options) in texts.items()} | {
        "gzip": (gzip.compress(days.to_csv().encode()), {}),
        "zip": (as_zip(days.to_csv()), {}),
        "parquet": (panel.to_parquet(), {}),
        "xls": (as_xls(days.reset_index()), {}),
    }


def panel_of(seed):
    rng = np.random.default_rng(seed)
    days = pd.date_range(
        pd.Timestamp("2020") + pd.Timedelta(days=seed), periods=rng.integers(4, 20), name="date"
    )
    counts = rng.poisson(2, (len(days), 4))
    counts[[0, -1]] += 1
    return pd.DataFrame(
        counts, days, ["Alford / old", "Alford / young", "Breholm / old", "Breholm / young"]
    )


@pytest.mark.parametrize("seed", range(5))
def test_one_panel_comes_back_from_every_shape(seed):
    panel = panel_of(seed)
    for name, (data, options) in shapes(panel).items():
        found = quietly(bt.read_panel, BytesIO(data), **options)
        assert found.to_dict() == panel.to_dict(), name


FILES = list(shapes(panel_of(0)).values())


@given(
    st.sampled_from(FILES),
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 9),
            st.binary(max_size=3) | st.sampled_from([b",", b"\n", b"X", b"Total", b"99", b'"']),
        ),
        max_size=4,
    ),
)
def test_a_damaged_file_gives_a_result_or_a_clear_error(file, edits):
    data, options = file
    for place, length, new in edits:
        at = int(place * len(data))
        data = data[:at] + new + data[at + length :]
    for read in (bt.read_panel, lambda source, id=None, **more: bt.read_counts(source, **more)):
        with suppress(bt.InputError):
            assert (quietly(read, BytesIO(data), **options).fillna(0) >= 0).all(axis=None)


def read(text, **options):
    return bt.read_counts(StringIO(text), **options)


def test_a_total_that_falls_is_a_revision():
    with pytest.warns(bt.ResultWarning, match="falls at 2003"):
        counts = read("year,n\n2000,5\n2001,9\n2002,12\n2003,8\n2004,10\n", cumulative=True)
    assert counts.tolist() == [5, 3, 0, 0, 2]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("\n".join(map(str, np.cumsum([3, 0, 5, 2] * 4))), {}, "cumulative=True"),
        ("year,week,n\n2020,1,3\n2020,2,5\n", {}, "weeks='mmwr'"),
        ("year,kw,n\n2020,1,3\n2020,2,5\n2020,99,7\n", {}, "week 99.*: 1, the first on line 4"),
        ("year,n\n2020,X\n2021,5\n2022,X\n2023,4\n", {}, "read as gaps: 2"),
        (
            "date,n\n2020-01-01,1\n2020-01-01,2\n2020-01-02,1\n2020-01-02,1\n2020-01-04,1\n",
            {"repeated": "sum"},
            "events='D'",
        ),
    ],
)
def test_what_is_assumed_or_dropped_is_said(text, options, message):
    with pytest.warns(bt.ResultWarning, match=message):
        read(text, **options)


def test_a_remark_is_no_total():
    assert read("year,n,ages\n2020,4,all\n2021,2,adults\n").tolist() == [4, 2]


def test_months_across_under_years_or_beside_them():
    for text in ("year,Oct,Nov,Dec\n2020,1,5,2\n", "shop,2020,,\n,Oct,Nov,Dec\na,1,5,2\n"):
        assert read(text).rename(str).to_dict() == {"2020-10": 1, "2020-11": 5, "2020-12": 2}


def test_periods_of_two_lengths_and_huge_archives_are_refused(monkeypatch):
    rows = "2019-01-01,2019-12-31,99\n2020-01-01,2020-01-31,8\n2020-02-01,2020-02-29,9\n"
    with pytest.raises(bt.InputError, match=r"covers 365 days.*where="):
        read("start,end,n\n" + rows)
    monkeypatch.setattr("bayes_tinar.files.source.MAX_UNPACKED", 1_000)
    for data in (gzip.compress(b"1\n" * 999), as_zip("1\n" * 999)):
        with pytest.raises(bt.InputError, match="unpacks to more than 1,000 bytes"):
            bt.read_counts(BytesIO(data))
