import ast
import calendar
import re
import warnings
from io import StringIO

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import bayes_tinar as bt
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
    assert bt.read_counts(text([name, "cases"], *rows)).index.equals(dates)


def test_a_total_is_known_by_its_values():
    ages = {"00+": COUNTS[0].sum(axis=0), **dict(zip("abc", COUNTS[0], strict=True))}
    rows = [
        ["year", "age", "n"],
        *([2000 + t, k, y[t]] for k, y in ages.items() for t in range(12)),
    ]
    with pytest.warns(bt.ResultWarning, match=r"'00\+' is the total"):
        assert bt.read_counts(text(*rows), repeated="sum").tolist() == [*ages["00+"]]
    panel = quietly(bt.forecast_panel, bt.INAR(None), pd.DataFrame(ages), method="cml", n_jobs=1)
    with pytest.warns(bt.ResultWarning, match="leaves it out"):
        assert panel.total().mean.iloc[0] == pytest.approx(panel["00+"].mean.iloc[0])


DAYS, VALUES = [f"2024-01-{k:02}" for k in range(1, 13)], [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8]
PLAIN = [["date", "n"], *map(list, zip(DAYS, VALUES, strict=True))]


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ([*PLAIN[:3], ["Subtotal", 4], *PLAIN[3:], ["Total", 52]], {}),
        ([["date", "n"], *zip(DAYS, np.cumsum(VALUES), strict=True)], {}),
        ([["date", "n"], *([day, 1] for day, n in PLAIN[1:] for _ in range(n))], {}),
        ([*PLAIN[:-1], [DAYS[-1], 5], [DAYS[-1], 3]], {}),
        ([["date", "a", "b"], *([*row, 7] for row in PLAIN[1:])], {"column": "a"}),
        ([["onset", "n", "told"], *([*row, "2024-02-01"] for row in PLAIN[1:])], {"date": "onset"}),
        (
            [
                ["start", "end", "n", "kind"],
                ["2024-01-01", "2024-12-31", 52, "year"],
                *([d, d, n, "day"] for d, n in PLAIN[1:]),
            ],
            {"where": {"kind": "day"}},
        ),
    ],
)
def test_advice_that_is_followed_leads_to_the_counts(rows, named):
    """Each message's first option is taken as it stands, or with the value that it asks for."""
    options = {}
    for _ in range(4):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", bt.ResultWarning)
                y = bt.read_counts(text(*rows), **options)
            break
        except (bt.InputError, bt.ResultWarning) as told:
            name, value = re.search(r"(\w+)=(\[.*?\]|'\w+'|\w*)", str(told)).groups()
            options[name] = ast.literal_eval(value) if value else named[name]
    assert y.tolist() == VALUES
