import io

import numpy as np
import pandas as pd
import pytest

from bayes_tinar.data import datasets
from bayes_tinar.data.covariates import align_covariates
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.series import as_counts
from bayes_tinar.files import read_counts, read_covariates, read_table

Y = datasets.load("strikes")
WIDE = pd.DataFrame({"011": Y, "012": Y + 1}).rename_axis("date")
LONG = WIDE.reset_index().melt("date", var_name="area", value_name="count")


@pytest.mark.parametrize(
    "text",
    [WIDE.to_csv(), "Title\n" + LONG.to_csv(index=False, sep=";"), LONG[::-1].to_csv()],
    ids=["wide", "long", "long, newest first"],
)
def test_wide_and_long_files_give_the_same_series(text):
    table = read_table(io.StringIO(text))
    pd.testing.assert_frame_equal(pd.DataFrame(table)[list(WIDE)], WIDE, check_names=False)


@pytest.mark.parametrize("text", ["t,a,b\n1,1,2\n2,x,3\n", "id,t,n\nb,1,2\na,1,x\nb,2,3\n"])
def test_a_bad_series_comes_back_as_its_error(text):
    table = read_table(io.StringIO(text))
    assert isinstance(table["a"], InputError)
    assert "line 3" in str(table["a"])
    assert table["b"].tolist() == [2, 3]


def test_future_covariates_sit_below_the_counts():
    text = "year;count;Price;law\n2001;3;1,250;no\n2003;4;;yes\n2004;;2,500;yes\n"
    y, x = read_counts(io.StringIO(text)), read_covariates(io.StringIO(text), ["price", "law"])
    np.testing.assert_array_equal(x, [[1.25, 0], [np.nan, np.nan], [np.nan, 1], [2.5, 1]])
    assert x.index.equals(y.index)
    assert align_covariates(x, as_counts(y).window(3, 1))["price"].tolist() == [2.5]


def test_text_among_covariates_is_refused_by_line():
    with pytest.raises(InputError, match="'x' on line 3 is text"):
        read_covariates(io.StringIO("t,n,x\n1,1,0.5\n2,1,high\n"), "x")
