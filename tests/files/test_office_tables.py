import calendar
from io import StringIO

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_tinar as bt
from bayes_tinar.data.sums import totals_among
from tests.results import quietly

COUNTS = np.random.default_rng(0).poisson(30, (2, 3, 12))  # region, year, month
MONTHS = {
    "Month of registration": calendar.month_name[1:],
    "": calendar.month_abbr[1:],
    "month": range(1, 13),
    "Month of birth": range(1, 13),
    "Period of time": [f"M{k:02}" for k in range(1, 13)],
}


def text(*rows):
    return StringIO("\n".join(",".join(map(str, row)) for row in rows))


@pytest.mark.parametrize("name", MONTHS)
def test_months_down_and_years_across_are_months(name):
    rows = [
        [r, m, *COUNTS[k, :, j]] for k, r in enumerate("NS") for j, m in enumerate(MONTHS[name])
    ]
    rows.append(["S", "Total", *COUNTS[1].sum(axis=1)])
    panel = quietly(bt.read_panel, text(["Region", name, 2019, 2020, 2021], *rows))
    assert panel.to_dict("list") == {"N": [*COUNTS[0].flat], "S": [*COUNTS[1].flat]}
    alone = bt.read_counts(text([name, 2019, 2020, 2021], *(row[1:] for row in rows[:12])))
    assert (alone.tolist(), str(alone.index[0])) == ([*COUNTS[0].flat], "2019-01")


@pytest.mark.parametrize("name", ["Year of registration", "", "Jahr"])
def test_so_is_the_reverse(name):
    rows = [[2019 + j, r, *COUNTS[k, j]] for k, r in enumerate("NS") for j in range(3)]
    panel = bt.read_panel(text([name, "Region", *calendar.month_abbr[1:]], *rows))
    assert panel["S"].tolist() == [*COUNTS[1].flat]


def test_keys_may_be_written_once_or_follow_the_years():
    pairs = [(k, j) for k in range(2) for j in range(12)]
    once = [["NS"[k] * (not j), j + 1, *COUNTS[k, :, j], f"note {j % 5}"] for k, j in pairs]
    after = [[*COUNTS[k, :, j], j + 1, "NS"[k]] for k, j in pairs]
    for rows in (
        [["Area", "Month", 2019, 2020, 2021, "Remark"], *once],
        [[2019, 2020, 2021, "Month", "Land"], *after],
    ):
        assert bt.read_panel(text(*rows)).to_dict("list") == {
            "N": [*COUNTS[0].flat],
            "S": [*COUNTS[1].flat],
        }


def test_a_fiscal_year_runs_on_into_the_next():
    months, years = (
        [*calendar.month_abbr[4:], *calendar.month_abbr[1:4]],
        ["2018/19", "2019/20", "2020/21"],
    )
    down = [[month, *COUNTS[0, :, j]] for j, month in enumerate(months)]
    across = [[year, *COUNTS[0, k]] for k, year in enumerate(years)]
    for rows in ([["Month", *years], *down], [["Season", *months], *across]):
        y = bt.read_counts(text(*rows))
        assert (y.tolist(), str(y.index[0])) == ([*COUNTS[0].flat], "2018-04")
    with pytest.warns(bt.ResultWarning, match="write years as 2018/19"):
        bt.read_counts(text(["Month", 2018, 2019, 2020], *down))


def test_weeks_down_may_have_a_mark_units_and_a_week_53():
    rows = [
        ["Week", 2020, "2021*"],
        ["", "(n)", "(n)"],
        *([k, 5, k % 7] for k in range(1, 53)),
        [53, 9, ""],
    ]
    y = quietly(bt.read_counts, text(*rows))
    assert y.tolist() == [5] * 52 + [9] + [k % 7 for k in range(1, 53)]


def test_quarters_down_are_quarters():
    y = bt.read_counts(
        text(["", 2019, 2020, 2021], *([f"Q{k + 1}", *COUNTS[0, :, k]] for k in range(4)))
    )
    assert (y.tolist(), str(y.index[-1])) == ([*COUNTS[0, :, :4].flat], "2021Q4")


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
def test_a_merged_key_belongs_to_all_its_rows(tmp_path, suffix):
    rows = [
        ["region", "town", 2020, 2021, 2022],
        ["east", "a", 3, 4, 6],
        [None, "b", 20, 9, 31],
        ["west", "c", 5, 5, 2],
    ]
    if suffix == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.active.merge_cells("A2:A3")
    else:
        sheet = (book := xlwt.Workbook()).add_sheet("counts")
        for (line, k), cell in np.ndenumerate(np.array(rows, object)):
            if cell:
                sheet.write_merge(line, line + (cell == "east"), k, k, cell)
    book.save(path := tmp_path / f"towns.{suffix}")
    assert bt.read_counts(path, where={"region": "east"}, repeated="sum").tolist() == [23, 13, 37]


@pytest.mark.parametrize("corner", ["", "Date"])
@pytest.mark.parametrize(
    "notes",
    [[["", "n", "n"]], [["Unit", "cases", "deaths"], ["Values", 4, 4], ["Code", "X1", "Y2"]]],
)
def test_notes_under_the_header_are_left_out(corner, notes):
    rows = [[f"2020-0{k + 1}", 5 + k % 3, k % 2] for k in range(4)]
    with pytest.warns(bt.ResultWarning, match="notes on the columns"):
        panel = bt.read_panel(text([corner, "Vans", "Buses"], *notes, *rows))
    assert panel.to_dict("list") == {"Vans": [5, 6, 7, 5], "Buses": [0, 1, 0, 1]}


@pytest.mark.parametrize(("name", "step"), [("month", "MS"), ("week", "W"), ("period", "QS")])
def test_day_numbers_are_dates_under_any_name(name, step):
    dates = pd.date_range("2023-01-01", periods=12, freq=step)
    rows = zip((dates - pd.Timestamp("1899-12-30")).days, COUNTS[0, 0], strict=True)
    assert list(bt.read_counts(text([name, "cases"], *rows)).index) == list(dates)


def test_a_total_is_known_by_its_values():
    ages = {"00+": COUNTS[0].sum(axis=0), **dict(zip("abc", COUNTS[0], strict=True))}
    rows = [
        ["year", "age", "n"],
        *([2000 + t, k, y[t]] for k, y in ages.items() for t in range(12)),
    ]
    with pytest.warns(bt.ResultWarning, match=r"'00\+' is the total"):
        assert bt.read_counts(text(*rows), repeated="sum").tolist() == [*ages["00+"]]
    panel = quietly(bt.forecast_panel, bt.INAR(None), pd.DataFrame(ages), method="cml", n_jobs=1)
    with pytest.warns(bt.ResultWarning, match="each case once"):
        assert panel.total().mean.iloc[0] == pytest.approx(panel["00+"].mean.iloc[0])


YEARS, NAMES = [2019, 2020, 2021], calendar.month_name[1:]


@pytest.mark.parametrize("year", ["Y{}", "Cases {}", "{}.0", "{} births"])
@pytest.mark.parametrize("margin", ["Year", "All months", "Q4", "Not stated"])
def test_years_may_have_words_and_months_a_margin(year, margin):
    rows = [[month, *COUNTS[0, :, j]] for j, month in enumerate(NAMES)]
    with pytest.warns(bt.ResultWarning, match=f"line 14 \\('{margin}'"):
        panel = bt.read_panel(text(["", *map(year.format, YEARS)], *rows, [margin, 90, 91, 92]))
    assert panel.iloc[:, 0].tolist() == [*COUNTS[0].flat]


@pytest.mark.parametrize(
    "parts",
    [
        [f"{name[:3]}." for name in NAMES],
        "JFMAMJJASOND",
        [f"{k:02}" for k in range(1, 13)],
        ["I", "II", "III", "IV"],
        ["Jan-Mar", "Apr-Jun", "Jul-Sep", "Oct-Dec"],
        ["1st quarter", "2nd quarter", "3rd quarter", "4th quarter"],
    ],
)
def test_the_parts_of_a_year_are_known_in_any_spelling(parts):
    counts = COUNTS[0, :, : len(parts)]
    rows = [[year, *row] for year, row in zip(YEARS, counts, strict=True)]
    y = quietly(bt.read_counts, text(["Year", *parts], *rows))
    assert (y.tolist(), y.index[-1].end_time.date().isoformat()) == ([*counts.flat], "2021-12-31")


def test_what_would_lose_counts_is_refused_or_told():
    rows = [[month.replace("bru", "bu"), *COUNTS[0, :, j]] for j, month in enumerate(NAMES)]
    with pytest.raises(bt.InputError, match="'Febuary' on line 3 as a month"):
        bt.read_counts(text(["Month", *YEARS], *rows))
    rows = [[month, *COUNTS[:, :, j].T.flat] for j, month in enumerate(NAMES)]
    with pytest.raises(bt.InputError, match="several columns"):
        bt.read_panel(text(["Month", 2019, "", 2020, "", 2021, ""], ["", *"MF" * 3], *rows))
    rows = [["east", "a", 3, 4, 6], ["", "b", 20, 9, 31], ["west", "c", 5, 5, 2]]
    with pytest.warns(bt.ResultWarning, match="that have no region"):
        bt.read_counts(text(["region", "town", *YEARS], *rows), where={"region": "east"})


@pytest.mark.parametrize("towns", [4, 30])
@pytest.mark.parametrize("name", ["area {}", "{}"])
def test_totals_at_several_levels_count_once(towns, name):
    parts = np.random.default_rng(0).poisson(30, (towns, 12))
    every = [parts[::2].sum(axis=0), *parts, parts.sum(axis=0), parts[1::2].sum(axis=0)]
    rows = [[2000 + t, name.format(k), y[t]] for k, y in enumerate(every) for t in range(12)]
    with pytest.warns(bt.ResultWarning, match="each case once"):
        y = bt.read_counts(text(["year", "code", "n"], *rows), "n", repeated="sum")
    assert y.tolist() == [*parts.sum(axis=0)]


@given(st.integers(0, 10**6), st.sampled_from([0.05, 1, 30, 1e6]), st.integers(3, 40))
@settings(deadline=None, derandomize=True)
def test_independent_series_hold_no_total(seed, mean, size):
    counts = np.random.default_rng(seed).poisson(mean, (size, 30)).astype(float)
    assert totals_among(counts) == ([], [*range(size)])


@pytest.mark.parametrize("codes", [("8336", "8337", "9162"), ("01", "02", "11")])
def test_a_header_of_codes_is_no_row_of_counts(codes):
    counts = COUNTS[0].T
    with pytest.warns(UserWarning, match="Line 1 is unlike the counts"):
        panel = bt.read_panel(text(codes, *counts))
    assert tuple(panel) == codes
    np.testing.assert_array_equal(panel.to_numpy(int), counts)


def test_a_first_row_of_counts_stays_one_though_it_is_the_largest_or_smallest():
    falling = np.outer(2 ** np.arange(8)[::-1], [3, 5, 7])
    for counts in (falling, falling[::-1]):
        np.testing.assert_array_equal(bt.read_panel(text(*counts)).to_numpy(int), counts)


@pytest.mark.parametrize("typed", ["NORTH", "North."])
def test_a_name_that_is_typed_in_two_ways_warns(typed):
    rows = [
        (year, name, 5 + k)
        for year in range(2015, 2021)
        for k, name in enumerate(("North", "East"))
    ]
    rows[4] = 2017, typed, 5
    with pytest.warns(UserWarning, match="share no date") as caught:
        panel = bt.read_panel(text(("year", "region", "count"), *rows))
    assert list(panel) == ["North", "East", typed]
    assert any(typed in str(one.message) for one in caught)
