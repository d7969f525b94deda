import io

import pandas as pd
import pytest
import xlsxwriter

import bayes_tinar as bt


def workbook(rows, manual=False, **options):
    """A cell that is a pair holds a formula and its saved result."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, options) as book:
        if manual:
            book.set_calc_mode("manual")
        sheet = book.add_worksheet()
        for line, row in enumerate(rows):
            for k, cell in enumerate(row):
                if isinstance(cell, tuple):
                    sheet.write_formula(line, k, cell[0], None, cell[1])
                else:
                    sheet.write(line, k, cell)
    file.seek(0)
    return file


@pytest.mark.parametrize(("mac", "first"), [(False, "2020-01-01"), (True, "2024-01-02")])
def test_day_numbers_follow_the_workbooks_date_system(mac, first):
    y = bt.read_counts(
        workbook([["date", "n"], *([43831 + k, k] for k in range(4))], date_1904=mac)
    )
    assert y.index.tolist() == pd.date_range(first, periods=4).tolist()


@pytest.mark.parametrize("manual", [False, True])
@pytest.mark.parametrize(
    "rows",
    [
        [["t", "count"], [1, 5], [2, "=3+4"], [3, 5]],
        [["t", "count", "price"], [1, "=3+4", 2], [2, "=3+4", 2]],
        [["patients"], [4], [5], ["=3+4"]],
        [["patients"], ["=3+4"], [4], [5]],
    ],
)
def test_a_formula_that_was_never_calculated_is_no_zero(rows, manual):
    with pytest.raises(bt.InputError, match=r"on line \d.* never calculated"):
        bt.read_counts(workbook(rows, manual))


def test_a_column_of_such_formulas_is_not_passed_over_for_another():
    with pytest.raises(bt.InputError, match="Several columns could hold"):
        bt.read_counts(workbook([["t", "sold", "price"], [1, "=3+4", 2], [2, "=3+4", 2]]))


def test_results_that_a_program_supplied_are_read_with_a_warning():
    with pytest.warns(bt.ResultWarning, match="not calculated.* line 3"):
        y = bt.read_counts(workbook([["t", "count"], [1, 5], [2, ("=3+4", 7)], [3, ("=0*4", 0)]]))
    assert y.tolist() == [5, 7, 0]
