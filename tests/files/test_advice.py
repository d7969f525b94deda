"""Each option that a reader's message offers, when it is taken, leads to the right counts."""

import ast
import re
import warnings
import zipfile
from io import BytesIO
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayes_tinar as bt

VALUES = [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8]
DAYS = [f"2024-01-{k:02}" for k in range(1, 13)]
ROWS = [*zip(DAYS, VALUES, strict=True)]
MONTHS = [(2023 + (k + 6) // 12, (k + 6) % 12 + 1, n) for k, n in enumerate(VALUES)]
SPARSE = [n * (k % 3 != 1) for k, n in enumerate(VALUES * 3)][:-2]
DATED = [*zip(pd.date_range("2024-01-01", periods=len(SPARSE)).date, SPARSE, strict=True)]


def csv(header, rows, encoding="utf-8"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]).encode(encoding)


def archive():
    with zipfile.ZipFile(file := BytesIO(), "w") as packed:
        packed.writestr("a.csv", csv("date,n", ROWS))
        packed.writestr("b.csv", csv("date,n", ROWS[:3]))
    return file.getvalue()


def workbook():
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("other")):
        for row in [("date", "n"), *ROWS]:
            sheet.append(row)
    book.save(file := BytesIO())
    return file.getvalue()


def events(rows, *more):
    return [(day, *more) for day, n in rows for _ in range(n)]


def case(data, words, wanted=VALUES, read=bt.read_counts, first=None, **advice):
    """With the `first` options, a message has these `words`, and offers the `advice`. With
    nothing `wanted`, that leads to the message of the next case."""
    return pytest.param(data, words, wanted, read, first or {}, advice, id=words)


def first_series(source, **options):
    return bt.read_panel(source, **options).iloc[:, 0]


TWO = [(day, key, n + 20 * k) for k, key in enumerate("ab") for day, n in ROWS]
YEARLY = [(f"{year}-01", "year", 900) for year in (2020, 2021, 2022)]
HIDDEN = csv("t,a,b", [(t, n, "x") for t, n in enumerate(["<5"] * 60 + VALUES)])
CASES = [
    case(csv("date,n", [*ROWS, ("Total", 52)]), "marks a row of totals", skip=[14]),
    case(csv("n", [*zip(VALUES), [52]]), "may be a total", skip=[14]),
    case(csv("n", [*zip(VALUES[:5]), [], *zip(VALUES[5:])]), "Blank rows", skip=[7]),
    case(
        csv("date,n", [*ROWS[:3], ("Subtotal", 8), *ROWS[3:], ("Total", 52)]),
        "'Total' on line 15", first={"skip": [5]}, skip=[5, 15],
    ),
    case(csv("date,n", zip(DAYS, np.cumsum(VALUES), strict=True)), "running", cumulative=True),
    case(csv("date,n", zip(DAYS, np.cumsum(VALUES), strict=True)), "hardly ever fall",
         [*np.cumsum(VALUES)], cumulative=False),
    case(csv("date,n", events(ROWS, 1)), "Remove such duplicates", events="D"),
    case(csv("date,n", [*ROWS[:-1], (DAYS[-1], 5), (DAYS[-1], 3)]), "add such", repeated="sum"),
    case(csv("date,shop,n", TWO), "many series needs", where={"shop": "a"}),
    case(csv("date,name", [(day, f"x{k}") for k, (day,) in enumerate(events(ROWS))]),
         "a row per case", first={"column": "name"}, column=None, events="D"),
    case(csv("date,n", events(DATED, 1)), "Dates with no row", SPARSE, first={"repeated": "sum"},
         events="D"),
    case(csv("date,id,age", [(day, f"p{k}", 30) for k, (day,) in enumerate(events(ROWS))]),
         "Every series has one value", read=first_series, events="D"),
    case(csv("date,n", [row for row in DATED if row[1]]), "zeros may have", SPARSE, absent=0),
    case(csv("date,a,b", [(*row, 7) for row in ROWS]), "could hold the counts", column="a"),
    case(csv("year,1,2,3,4,5,6,7,8,9,10,11,12", [(2000 + k, n, *range(11)) for k, n in
                                                 enumerate(VALUES)]),
         "are taken as months", read=first_series, date="year"),
    case(csv("date,n", ROWS), "applies to a workbook", first={"sheet": "a"}, sheet=None),
    case(csv("date,n", ROWS), "needs a column as_of", first={"as_of": DAYS[0]}, as_of=None),
    case(csv("onset,n,told", [(*row, "2024-02-01") for row in ROWS]), "hold dates", date="onset"),
    case(csv("x,month,n", MONTHS), "starts again", first={"column": "n"}, date=["x", "month"]),
    case(csv("shop,month,n", [(key, k + 1, n) for key in "ab" for k, n in enumerate(VALUES)]),
         "does not date the rows", where={"shop": "a"}),
    case(csv("x,n", [(45291 + int(day[-2:]), 1) for (day,) in events(ROWS)]),
         "events needs a column", first={"events": "D"}, date="x"),
    case(csv("date,area,store,n", [(day, key, key * 2, n) for day, key, n in TWO]),
         "could name the series", read=first_series, id="store"),
    case(csv("date,n", [(f"01/{k + 1:02}/2024", n) for k, n in enumerate(VALUES)]),
         "day or the month first", dayfirst=True),
    case(csv("date,n", [(f"{k + 13}-01-02", n) for k, n in enumerate(VALUES)]),
         "may start with the year", dayfirst=True),
    case(b"n\n1.200\n3.400\n5.100", "thousands or decimals", [1200, 3400, 5100], decimal=","),
    case(csv("year,week,n", [(2022, k + 1, n) for k, n in enumerate(VALUES)]), "ISO", weeks="mmwr"),
    case(archive(), "archive holds", sheet="a.csv"),
    case(workbook(), "has the sheets", sheet="Sheet"),
    case(csv("date,Fälle", ROWS, "cp1252"), "not valid", first={"encoding": "utf-8"},
         encoding="cp1252"),
    case(HIDDEN, "Found no counts", None, column="a"),
    case(HIDDEN, "a suppressed count", [pd.NA] * 60 + VALUES, first={"column": "a"},
         missing=["<5"]),
    case(csv("start,end,n,kind", [("2024-01-01", "2024-12-31", 52, "year"),
                                  *((day, day, n, "day") for day, n in ROWS)]),
         "among their parts", where={"kind": "day"}),
    case(csv("month,kind,n", [*YEARLY, *((f"2023-{k + 1:02}", "month", n)
                                         for k, n in enumerate(VALUES))]),
         "yearly totals", where={"kind": "month"}),
    case(csv("date,age,n", [(day, key, n) for key in ("all", "total") for day, n in ROWS]),
         "Every row is a total", where={"age": "all"}),
]  # fmt: skip


def told(read, data, options):
    """The counts, if any, and the messages."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bt.ResultWarning)
        try:
            y, errors = read(BytesIO(data), **options), []
        except bt.InputError as error:
            y, errors = None, [str(error)]
    return y, [str(one.message) for one in caught] + errors


@pytest.mark.parametrize(("data", "words", "wanted", "read", "first", "advice"), CASES)
def test_advice_that_is_followed_leads_to_the_counts(data, words, wanted, read, first, advice):
    (message,) = (text for text in told(read, data, first)[1] if words in text)
    for name, value in advice.items():
        assert value is None or re.search(rf"{name}=( |{re.escape(repr(value))})", message), message
    y, later = told(read, data, first | advice)
    if wanted is None:
        assert "a suppressed count" in later[0]
    else:
        assert not [text for text in later if "(--" in text and "gaps=" not in text]
        assert y.tolist() == wanted


def test_every_message_that_offers_an_option_is_tried():
    package = Path(bt.__file__).parent
    offers = {
        node.value
        for folder in ("data", "files")
        for path in (package / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and re.search(r"\S+=\S* \(--", str(node.value))
    }
    seen = [
        text
        for data, _, _, read, first, advice in (one.values for one in CASES)
        for options in (first, first | advice)
        for text in told(read, data, options)[1]
    ]
    assert [offer for offer in offers if not any(offer in text for text in seen)] == []
