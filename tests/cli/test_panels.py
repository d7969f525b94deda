from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_tinar as bt
from tests.results import quietly


@pytest.fixture
def sales(shell):
    rng, days = np.random.default_rng(1), pd.date_range("2024-01-06", periods=42, freq="7D")
    table = pd.DataFrame(
        {
            "date": np.tile(days, 2),
            "store": np.repeat(["=A1", "b"], 42),
            "price": rng.normal(size=84),
        }
    )
    table["count"] = pd.array(rng.poisson(6, 84), "Int64")
    table.loc[39, "count"], table.loc[[40, 41, 82, 83], "count"] = 40, None
    table.to_csv("sales.csv", index=False)
    return table.set_index("date")


def test_many_series_take_their_own_covariates_and_quantiles(shell, sales):
    found = shell.json(
        "forecast sales.csv --model inar --method cml --covariates price --horizon 2 "
        "--quantiles .9 --jobs 1"
    )
    own = sales[42:]
    fit = quietly(bt.fit, bt.INAR(), own["count"][:40], covariates=own[["price"]])
    forecast = fit.forecast(2, covariates=own[["price"]])
    assert [row["mean"] for row in found["forecast"][2:]] == pytest.approx(forecast.mean.tolist())
    assert found["forecast"][2]["q0.9"] == forecast.quantiles(0.9).iloc[0, 0]


def test_hub_tables_and_alarms_keep_a_name_as_text(shell, sales):
    options = "sales.csv --column count --model inar --method cml --jobs 1 --out out.csv"
    done = shell.ok(f"forecast {options} --hub sales --horizon 2")
    assert "Read 2 series: 42 steps of W-SAT, 2024-01-06 to 2024-10-19, 4 gaps." in done.stderr
    assert pd.read_csv("out.csv").location.value_counts().to_dict() == {"'=A1": 46, "b": 46}
    shell.ok(f"alarms {options} --last 4")
    assert Path("out.csv").read_text().splitlines()[1].startswith("'=A1,2024-10-05,40,")


def test_the_readers_options_are_flags(shell, sales):
    done = shell.ok(
        "fit sales.csv --model inar --where store=b --column count --blank 0 --not-cumulative"
    )
    assert "1 series: 42 steps" in done.stderr
    assert "41 transitions used" in done.stdout


def test_a_panel_gets_a_page_that_names_the_series_that_need_a_look(shell):
    y = bt.datasets.load("van_drivers")
    frame = pd.DataFrame({"<b>a": y, "late": y.iloc[:-1], "bad": y - 9}).astype("Int64")
    frame.to_csv("panel.csv")
    shell.ok("forecast panel.csv --model inar --report page --seed 1 --jobs 1")
    page = Path("page/report.html").read_text(encoding="utf-8")
    doubts = page[page.index('id="doubts"') : page.index('id="series"')]
    assert "<b>bad.</b>" in doubts
    assert "&lt;b&gt;a" in page.replace(doubts, "")
    assert "&lt;b&gt;a" not in doubts
    assert page.count("<figure") == 3


def test_a_panels_page_does_not_count_its_total_twice(shell):
    y = bt.datasets.load("van_drivers")
    pd.DataFrame({"a": y, "b": 2 * y, "nation": 3 * y}).to_csv("panel.csv")
    shell.ok("forecast panel.csv --model inar --report . --jobs 1")
    assert "sum of 2 series. nation is left out" in Path("report.html").read_text(encoding="utf-8")


def test_the_default_model_names_auto_only_where_it_plainly_does_not_fit(shell):
    assert shell.ok("forecast --example lynx --R 0").stderr.count("Use --model auto.") == 1
    assert "--model auto" not in shell.ok("forecast --example discoveries --R 0").stderr
