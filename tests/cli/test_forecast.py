import csv
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bayes_tinar as bt
from bayes_tinar.cli.files import write_csv

STRIKES = bt.datasets.load("strikes")


def means(found):
    return pytest.approx([row["mean"] for row in found["forecast"]])


@pytest.mark.parametrize("how", ["", "--model auto --draws 100 --seed 1"])
def test_a_saved_result_forecasts_as_it_does_in_python(shell, how):
    shell.ok(f"fit --example strikes {how} --save result")
    found = shell.json("forecast result --horizon 2")
    assert bt.load("result").forecast(2).mean.tolist() == means(found)


@pytest.mark.parametrize(
    "newer",
    [
        STRIKES.to_csv(),
        STRIKES.iloc[100:].to_csv(),
        STRIKES.to_csv(index=False),
        STRIKES.iloc[100:].to_csv(index=False, header=False),
    ],
    ids=["all dated", "new dated", "all bare", "new bare"],
)
def test_newer_data_move_the_origin(shell, newer):
    fit = bt.fit(bt.INAR(), STRIKES.iloc[:100])
    bt.save(fit, "fit.nc")
    found = shell.json("forecast fit.nc --new - --horizon 2", input=newer)
    assert [row["date"] for row in found["forecast"]] == ["1977-01", "1977-02"]
    phi, lam = fit.params
    first = phi * STRIKES.iloc[-1] + lam
    assert means(found) == [first, phi * first + lam]


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("first", [0, 180])
def test_newer_data_bring_the_future_covariates(shell, dated, first):
    y, x = bt.datasets.load("van_drivers"), bt.datasets.covariates("van_drivers")
    fit = bt.fit(bt.INAR(), y.iloc[:180], covariates=x)
    bt.save(fit, "fit.nc")
    x.assign(count=y.iloc[:-2].astype("Int64")).iloc[first:].to_csv("new.csv", index=dated)
    found = shell.json("forecast fit.nc --new new.csv --horizon 2")
    assert fit.forecast(2, new_values=y.iloc[:-2], covariates=x).mean.tolist() == means(found)
    assert "future values of 'law'" in shell("forecast fit.nc").stderr


@pytest.mark.parametrize("long", [False, True])
def test_a_failing_series_is_listed_and_names_stay_text(shell, long):
    table = pd.DataFrame({"=1+1": STRIKES, "flat": -2, "@b": STRIKES.to_numpy()[::-1]})
    if long:
        table = table.melt(var_name="who", value_name="count", ignore_index=False)
    table.to_csv("many.csv")
    line = f"forecast many.csv --method cml --horizon 2 --jobs 1 {'--id who' * long}"
    found = shell.json(f"{line} --out out.csv")
    assert [row["series"] for row in found["forecast"]] == ["=1+1", "=1+1", "flat", "@b", "@b"]
    written = pd.read_csv("out.csv")
    assert written["series"].tolist() == ["'=1+1", "'=1+1", "flat", "'@b", "'@b"]
    assert written["date"].dropna().tolist() == ["1977-01", "1977-02"] * 2
    expected = bt.fit(bt.BiNB(), STRIKES).forecast(2).mean.tolist()
    assert written["mean"][:2].tolist() == pytest.approx(expected)
    assert "flat failed: The value of" in shell.ok(line).stdout


def test_one_series_and_many_give_the_same_columns(shell):
    pd.DataFrame({"a": STRIKES, "b": STRIKES}).to_csv("two.csv")
    one = shell.json("forecast two.csv --method cml --column a")["forecast"]
    many = shell.json("forecast two.csv --method cml --jobs 1")["forecast"]
    assert [list(row.items()) for row in one] == [list(row.items()) for row in many[:12]]


def test_the_status_is_not_zero_if_every_series_fails(shell):
    done = shell("forecast - --method cml --jobs 1", input="a,b\n" + "-1,-2\n" * 30)
    assert (done.exit_code, done.stdout.count("failed")) == (1, 2)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.text('=+-@ \t\r\n",;a1', min_size=1, max_size=6))
def test_no_text_becomes_a_formula_and_numbers_stay_numbers(tmp_path, text):
    path = Path(tmp_path, "table.csv")
    write_csv(pd.DataFrame({"name": [text], "value": [-1.5]}), path)
    with path.open(newline="", encoding="utf-8") as file:
        _, (name, value) = csv.reader(file)
    assert not name.lstrip().startswith(tuple("=+-@"))
    assert (name.removeprefix("'"), value) == (text, "-1.5")


def test_each_failed_series_keeps_its_reason_and_step_numbers_stay_whole(shell):
    table = pd.DataFrame({"t": range(1, 109), "a": STRIKES.to_numpy(), "b": 3, "c": "4"})
    table.loc[5, ["b", "c"]] = -1, "many"
    shell.ok(
        "forecast - --method cml --horizon 1 --jobs 1 --out f.csv", input=table.to_csv(index=False)
    )
    written = pd.read_csv("f.csv", dtype=str, index_col="series")
    assert written.date["a"] == "109"
    assert "line 7 (6) is negative" in written.error["b"]
    assert "line 7 (6) is text" in written.error["c"]


def test_an_exposure_column_serves_every_command(shell):
    days = pd.Series(STRIKES.index.days_in_month, STRIKES.index, name="days")
    days.to_frame().assign(sold=STRIKES[:-2].astype("Int64")).to_csv("y.csv")
    fit = bt.fit(bt.INAR(), STRIKES[:-2], exposure=days)
    expected, given = fit.forecast(2, exposure=days).mean.tolist(), "y.csv --exposure days"
    shell.ok(f"fit {given} --model inar --save fit.nc")
    assert expected == means(shell.json("forecast fit.nc --new y.csv"))
    assert expected == means(shell.json(f"forecast {given} --model inar --method cml"))
    assert "future values of 'days'" in shell("forecast fit.nc").stderr
    for line in (
        "compare --method cml",
        "backtest --method cml",
        "analyze --sampler direct --draws 50",
    ):
        shell.ok(f"{line} {given}")
