"""Each way of saving a file gives the same series as the clean file."""

import io
import re
from contextlib import nullcontext

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_tinar.data import datasets
from bayes_tinar.data.calendar import labels
from bayes_tinar.data.errors import ResultWarning
from bayes_tinar.files import read_counts
from tests import reference

Y = datasets.load("strikes") * 170
DAYS = Y.set_axis(pd.date_range("2023-12-20", periods=len(Y)))
FILES = {
    "dated": (pd.DataFrame({"date": DAYS.index.astype(str), "count": Y.to_numpy()}), DAYS),
    "year and month": (
        pd.DataFrame({"year": Y.index.year, "month": Y.index.month, "count": Y.to_numpy()}),
        Y,
    ),
    "bare": (pd.DataFrame({"count": Y.to_numpy()}), Y.reset_index(drop=True)),
}


def csv(frame, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def counts_as(frame, spell):
    return frame.assign(count=frame["count"].map(spell))


def xlsx(frame, **options):
    file = io.BytesIO()
    frame.to_excel(file, index=False, **options)
    return file.getvalue()


def read(content, *args, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_counts(io.BytesIO(data), *args, **options)


def assert_same(result, expected):
    assert result.tolist() == expected.tolist()
    assert result.index.tolist() == expected.index.tolist()


FORMS = {
    "clean": csv,
    "byte-order mark": lambda f: csv(f).encode("utf-8-sig"),
    "UTF-16": lambda f: csv(f, sep="\t").encode("utf-16"),
    "UTF-16 without a mark": lambda f: csv(f).encode("utf-16-be"),
    "Windows code page": lambda f: csv(f.rename(columns={"count": "Fälle"})).encode("cp1252"),
    "CRLF": lambda f: csv(f).replace("\n", "\r\n"),
    "CR": lambda f: csv(f).replace("\n", "\r"),
    "double spacing": lambda f: csv(f).replace("\n", "\r\r\n"),
    "no final newline": lambda f: csv(f).rstrip(),
    "blank lines around": lambda f: f"\n\n{csv(f)}\n  \n",
    "semicolons": lambda f: csv(f, sep=";"),
    "bars": lambda f: csv(f, sep="|"),
    "aligned with spaces": lambda f: f.to_string(index=False),
    "sep line": lambda f: "sep=;\n" + csv(f, sep=";"),
    "spaces after commas": lambda f: csv(f).replace(",", " , "),
    "trailing commas": lambda f: csv(f).replace("\n", ",\n"),
    "all quoted": lambda f: csv(f, quoting=1),
    "decimal point": lambda f: csv(counts_as(f, float)),
    "three decimals": lambda f: csv(counts_as(f, "{:.3f}".format)),
    "decimal comma": lambda f: csv(counts_as(f, "{},0".format), sep=";"),
    "thousands comma": lambda f: csv(counts_as(f, "{:,}".format)),
    "thousands comma, tabs": lambda f: csv(counts_as(f, "{:,}".format), sep="\t"),
    "thousands space": lambda f: csv(counts_as(f, lambda n: f"{n:,}".replace(",", " "))),
    "thousands no-break": lambda f: csv(counts_as(f, lambda n: f"{n:,}".replace(",", "\u202f"))),
    "exponents": lambda f: csv(f.map(lambda x: x if isinstance(x, str) else f"{x:.3E}")),
    "title": lambda f: "Strikes, by month\nSource: Kennan, 1985\n\n" + csv(f),
    "metadata": lambda f: "Date,2024-01-05\nRows,108\n\n" + csv(f),
    "header case": lambda f: csv(f.rename(columns=lambda name: f" {name.upper()} ")),
    "no header": lambda f: csv(f, header=False),
    "saved row numbers": lambda f: f.to_csv(),
    "remarks": lambda f: csv(f.assign(remark='a; "b",\nc')),
    "workbook": xlsx,
    "workbook with margins": lambda f: xlsx(f, startrow=3, startcol=2),
}
DATED_FORMS = {
    "newest first": lambda f: csv(f[::-1]),
    "empty rows": lambda f: re.sub("(340\n)", r"\1\n,\n", csv(f)),
    "columns reversed": lambda f: csv(f.iloc[:, ::-1]),
    "thousands point": lambda f: csv(counts_as(f, lambda n: f"{n:,}".replace(",", ".")), sep=";"),
}


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("form", FORMS)
def test_a_resaved_file_reads_the_same(kind, form):
    frame, expected = FILES[kind]
    assert_same(read(FORMS[form](frame)), expected)


@pytest.mark.parametrize("kind", ["dated", "year and month"])
@pytest.mark.parametrize("form", DATED_FORMS)
def test_a_resaved_dated_file_reads_the_same(kind, form):
    frame, expected = FILES[kind]
    assert_same(read(DATED_FORMS[form](frame)), expected)


@pytest.mark.parametrize("y", [DAYS, Y.to_timestamp()], ids=["daily", "monthly"])
@pytest.mark.parametrize(
    "spelling",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y"),
        *("%B %d, %Y", "%a, %d %b %Y", "%Y-%m-%dT00:00:00", "%m/%d/%Y 12:00 AM", "%Y年%m月%d日"),
    ],
)
def test_dates_read_in_any_spelling(y, spelling):
    assert_same(read(csv(pd.DataFrame({"when": y.index.strftime(spelling), "n": y}))), y)


@pytest.mark.parametrize("spelling", ["%Y-%m", "%m/%Y", "%b-%y", "%B %Y", "%YM%m", "%Y%m"])
def test_months_read_in_any_spelling(spelling):
    assert_same(read(csv(pd.DataFrame({"month": Y.index.strftime(spelling), "n": Y}))), Y)


def test_month_names_under_a_year_written_once():
    frame = FILES["year and month"][0].astype(str).assign(month=Y.index.strftime("%b"))
    assert_same(read(csv(frame.assign(year=frame["year"].mask(frame["year"].duplicated())))), Y)


def test_spreadsheet_dates_and_their_serial_numbers():
    frame = FILES["dated"][0]
    assert_same(read(xlsx(frame.assign(date=DAYS.index))), DAYS)
    assert_same(read(csv(frame.assign(date=(DAYS.index - pd.Timestamp("1899-12-30")).days))), DAYS)


def test_hours_read_over_a_clock_change_and_from_a_column_of_their_own():
    hours = pd.date_range("2021-10-30", periods=len(Y), freq="h", tz="Europe/Berlin")
    assert_same(read(Y.set_axis(hours).to_csv()), Y.set_axis(hours.tz_convert("UTC")))
    wall = hours.tz_convert(None)
    frame = pd.DataFrame({"date": wall.date, "time": wall.time, "count": Y.to_numpy()})
    assert_same(read(csv(frame)), Y.set_axis(wall))


def test_seasons_that_span_two_years_are_yearly():
    assert labels(read("season,n\n2011/12,1\n2012/13,2\n").index) == ["2011", "2012"]


def test_a_bare_column_of_thousands_is_one_column():
    assert read("1,234\n2,900\n1,100\n").tolist() == [1234, 2900, 1100]


@pytest.mark.filterwarnings("ignore:The weeks are taken as ISO")
def test_year_and_week_follow_the_calendar_that_the_file_uses():
    iso = read("year,week,n\n2020,52,1\n2020,53,2\n2021,1,3\n")
    always_52 = read("year,week,n\n2020,52,1\n2021,1,3\n")
    assert labels(iso.index) == ["2020-W52", "2020-W53", "2021-W01"]
    assert labels(always_52.index) == ["2020-W52", "2021-W01"]


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("spelling", ["", "NA", "n/a", "#N/A", "NaN", "null", "-", "."])
def test_an_empty_cell_or_na_is_a_gap(kind, spelling):
    frame, expected = FILES[kind]
    frame = frame.astype(str)
    frame.loc[[0, 7], "count"] = spelling
    blank = kind == "bare" and not spelling
    with pytest.warns(ResultWarning, match="2, the first on line 2") if blank else nullcontext():
        result = read(csv(frame).replace('""', ""))
    assert result.index.tolist() == expected.index.tolist()
    assert_same(result.dropna(), expected.drop(expected.index[[0, 7]]))


@given(st.lists(st.none() | st.integers(0, 10**6), max_size=20), st.sampled_from(",;\t"))
def test_any_series_survives_a_round_trip(values, delimiter):
    index = pd.period_range("1999-11", periods=len(values) + 1, freq="M")
    y = pd.Series([*values, 4], index=index, dtype="Int64")
    assert_same(read(y.to_csv(sep=delimiter)), y)


@pytest.mark.parametrize(
    "name",
    [
        "campy",
        "cuts",
        "downloads",
        "earthquakes",
        "goldparticle",
        "iceberg",
        "influenza",
        "measles_bavaria",
        "pittsburgh_burglary",
        "polio",
        "strikes",
    ],
)
@pytest.mark.filterwarnings("ignore:The weeks are taken as ISO")
def test_real_files_read_without_gaps(name):
    column = "area_55" if name == "pittsburgh_burglary" else None
    y = read_counts(reference.path(f"data/{name}.csv"), column)
    assert y.tolist() == reference.series(f"{name}.csv", column or "count").tolist()
