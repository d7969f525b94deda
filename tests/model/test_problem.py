from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import bayes_tinar as bt
from bayes_tinar.model.problem import make_problem
from tests import oracle, reference

Y = oracle.A1.simulate(60, random_seed=1)


@given(st.lists(st.none() | st.integers(0, 6) | st.integers(0, 900), min_size=8, max_size=60))
def test_rows_count_each_pair_that_touches_no_gap(y):
    pairs = [pair for pair in pairwise(y) if None not in pair]
    assume(len(pairs) > 4 and len(set(y) - {None}) > 1)
    problem = make_problem(bt.INAR(), y)
    rows = problem.rows
    assert list(
        zip(zip(rows.previous, rows.value, strict=True), rows.weight, strict=True)
    ) == sorted(Counter(pairs).items())
    assert (
        list(zip(rows.previous[problem.row_of_time], rows.value[problem.row_of_time], strict=True))
        == pairs
    )


@pytest.mark.parametrize("row", reference.rows("binb_fits.csv"))
def test_the_default_range_is_the_references(row):
    cells = make_problem(bt.BiNB(), reference.series(row.file, row.column)).cells
    assert cells.r_values.tolist() == list(range(row.r_min, row.r_max + 1))


@given(st.lists(st.integers(0, 1) | st.integers(0, 40), min_size=8, max_size=60))
def test_default_thresholds_leave_neither_regime_empty(y):
    assume(len(set(y[:-1])) > 1)
    r = make_problem(bt.BiNB(), y).cells.r_values
    assert min(y[:-1]) <= r[0] <= r[-1] < max(y[:-1])


@pytest.mark.parametrize(
    ("model", "y", "covariates", "message"),
    [
        (bt.BiNB(), [0] * 30, None, "all zeros"),
        (bt.BiNB(), [7] * 30, None, "constant"),
        (bt.BiNB(), [1, 2, 3], None, "too short: it has 2 transitions"),
        (bt.BiNB(), [1, None, 3, None] * 9, None, "0 transitions without a gap"),
        (bt.BiNB(r=50), Y, None, "r = 50 leaves a regime empty"),
        (bt.BiNB(), [2] * 20 + [3], None, "any r leaves a regime empty"),
        (bt.BiNB, Y, None, r"write BiNB\(\)"),
        (bt.BiNB(), Y, pd.DataFrame({"x": np.ones(60)}), "'x' is constant"),
        (bt.BiNB(), Y, pd.DataFrame({"x": Y % 5, "z": 3 - 2 * (Y % 5)}), "'z' is a linear"),
        (bt.NBTINAR(), Y, pd.DataFrame({"x": Y}), "no lam"),
    ],
)
def test_hopeless_data_name_their_cause(model, y, covariates, message):
    with pytest.raises(ValueError, match=message):
        make_problem(model, y, {"covariates": covariates}).doubts()


@pytest.mark.parametrize(
    ("model", "n", "message"),
    [
        (bt.BiNB(), 12, "very short"),
        (bt.BiNB(season=52), 60, "fewer than two seasons"),
        (bt.BiNB(r=range(2, 99)), 60, "leave a regime empty"),
    ],
)
def test_doubtful_data_are_reported(model, n, message):
    assert message in " ".join(make_problem(model, Y[:n]).doubts())


def test_the_base_class_is_no_model():
    with pytest.raises(bt.InputError, match="such as BiNB"):
        bt.Model()
