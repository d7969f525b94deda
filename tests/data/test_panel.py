import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from bayes_tinar.data.errors import InputError
from bayes_tinar.data.panel import split_series

MONTHS = pd.period_range("2020-01", periods=14, freq="M")
WIDE = pd.DataFrame({name: np.arange(14) + k for k, name in enumerate(["a", "ID", "MO"])}, MONTHS)
LONG = WIDE.rename_axis("date").reset_index().melt("date", var_name="id", value_name="count")


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (WIDE, {}),
        (WIDE.reset_index(names="date"), {}),
        (WIDE.assign(year=MONTHS.year, month=MONTHS.month).reset_index(drop=True), {}),
        (WIDE.assign(when=MONTHS.strftime("%b %Y")).reset_index(drop=True), {}),
        (dict(WIDE.items()), {}),
        (LONG, {}),
        (LONG.sample(frac=1, random_state=1), {}),
        (LONG.set_index("date"), {}),
        (pl.DataFrame(LONG.astype({"date": str}).to_dict("list")), {}),
        (pa.table(LONG.astype({"date": str}).to_dict("list")), {}),
        (LONG.set_index(["id", "date"]), {}),
        (LONG.astype({"id": "category"}).set_axis(["ds", "unique_id", "y"], axis=1), {}),
        (LONG.set_axis(list("uvw"), axis=1), {}),
        (LONG.set_axis(list("uvw"), axis=1).assign(x=1, z="q"), {"id": "v", "column": "w"}),
    ],
)
def test_every_layout_gives_the_same_series(frame, options):
    panel = split_series(frame, **options)
    assert len(panel) == 3
    pd.testing.assert_frame_equal(pd.DataFrame(dict(panel))[list(WIDE)], WIDE)


def test_a_late_start_is_no_gap_and_a_later_hole_is():
    frame = pd.DataFrame({"a": [None, None, 1, None, 2]}, MONTHS[:5])
    ((_, series),) = split_series(frame)
    assert series.index.equals(MONTHS[2:5])
    assert series.isna().tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [("count", -3, "negative"), ("date", "soon", "'soon' in row 1"), ("date", "2020-01", "also")],
)
def test_one_bad_series_does_not_stop_the_rest(column, value, cause):
    frame = LONG.astype({"date": str})
    frame.loc[1, column] = value
    result = dict(split_series(frame))
    assert isinstance(result["a"], InputError)
    assert cause in str(result["a"])
    assert result["MO"].equals(WIDE["MO"])


def test_rows_without_an_id_are_reported():
    frame = LONG.assign(id=LONG["id"].mask(LONG.index == 3))
    errors = [str(item) for _, item in split_series(frame) if isinstance(item, InputError)]
    assert errors == ["The 'id' in row 3 is empty, so that row is in no series (1 in all)."]


def test_a_series_is_not_looked_at_until_it_is_reached():
    seen = []

    class Watched(dict):
        def __getitem__(self, name):
            seen.append(name)
            return super().__getitem__(name)

    next(split_series(Watched(a=[1, 0, 2, 1, 3, 0], b=[2])))
    assert seen == ["a"]


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (LONG.assign(region="x"), "id="),
        (LONG.rename(columns={"count": "cases"}).assign(deaths=1), "column="),
        (WIDE.T.rename(columns=str), "Transpose"),
        (WIDE.set_axis(list("aab"), axis=1), "called 'a'"),
        (WIDE[:0], "empty"),
        ([[1, 2]], "DataFrame"),
    ],
)
def test_an_ambiguous_table_is_refused(frame, cause):
    with pytest.raises(InputError, match=cause):
        split_series(frame)


@pytest.mark.parametrize("name", ["ID", "id", "State", "store"])
@pytest.mark.parametrize("counts", [[3, 1, 4, 1, 5, 9, 2] * 2, range(14), [0] * 14, [None] * 14])
def test_a_column_of_counts_is_never_taken_for_names(name, counts):
    frame = pd.DataFrame({"CA": 7, name: counts}, MONTHS)
    assert split_series(frame).names == ["CA", name]
    with pytest.raises(InputError, match="2020-01 in row 14 is also"):
        split_series(pd.concat([frame, frame[:1].assign(CA=8)]))


@pytest.mark.parametrize("ids", [[1] * 7 + [2] * 7, [1, 2] * 7])
def test_numbers_that_name_series_still_do(ids):
    table = pd.DataFrame({"id": ids, "sales": range(14)})
    assert split_series(table).names == [1, 2]
    assert split_series(table.set_axis(MONTHS[table.groupby("id").cumcount()])).names == [1, 2]
