import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_tinar as bt
from bayes_tinar.report.lead import Lead
from bayes_tinar.report.summaries import Outlook
from tests.results import sample

QUICK = "--sampler direct --draws 200 --seed 1"


def test_the_main_job_runs_as_a_program_and_loads_no_report_code(tmp_path):
    words = "-X importtime -m bayes_tinar analyze --example strikes --horizon 12 --seed 1"
    done = subprocess.run(
        [sys.executable, *words.split()], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr[-2000:]
    for part in ("pymc sampler", "phi1", "Likely (r, R)", "0 dropped at gaps", "12 1977-12"):
        assert part in done.stdout
    assert "Sampling" in done.stderr
    assert "Sampling" not in done.stdout
    assert "report.page" not in done.stderr
    assert not list(tmp_path.iterdir())


def test_the_numbers_are_those_of_the_library(shell):
    found = shell.json(f"analyze --example strikes --r 3 --horizon 3 --level .8 --exceed 6 {QUICK}")
    post = bt.sample(
        bt.BiNB(r=3), bt.datasets.load("strikes"), sampler="direct", draws=200, random_seed=1
    )
    forecast, table = post.forecast(3), pd.DataFrame(found["forecast"])
    assert [row["mean"] for row in found["parameters"]] == post.summary()["mean"].tolist()
    assert table["date"].tolist() == ["1977-01", "1977-02", "1977-03"]
    assert table["upper"].tolist() == forecast.interval(0.8)["upper"].tolist()
    assert table["exceedance"].tolist() == forecast.exceedance(6).tolist()
    assert sum(row["probability"] for row in found["thresholds"]) == pytest.approx(1)


def test_gaps_are_counted_and_doubts_go_to_standard_error(shell):
    counts = "\n".join(["3", "5", "NA", "2", "8", "1", "4", "0", "6", "2", "7", "3"])
    done = shell.ok(f"analyze - {QUICK}", input=counts)
    assert "9 transitions used, 2 dropped at gaps" in done.stdout
    assert done.stderr.count("Warning: The series is very short") == 1
    assert "very short" not in done.stdout


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # from ArviZ 0.23
def test_out_writes_files_that_agree(shell):
    found = shell.json(f"analyze --example strikes --horizon 4 --out deep/report {QUICK}")
    folder = Path("deep/report")
    for file, key in (("forecast.csv", "best_forecast"), ("model_forecast.csv", "forecast")):
        table = pd.read_csv(folder / file)
        assert table["mean"].tolist() == pytest.approx([row["mean"] for row in found[key]])
    saved = bt.load(folder / "posterior.nc")
    assert table["mean"].tolist() == pytest.approx(saved.forecast(4).mean.tolist())
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert found["findings"]["threshold"] in page
    assert str(Path.cwd()) not in page
    sections = [page.index(f'id="{name}"') for name in ("forecast", "verdict", "record", "paper")]
    assert sections == sorted(sections)


@pytest.mark.slow
def test_a_report_tells_one_story_where_the_papers_model_does_not_fit(shell):
    done = shell.ok(f"analyze --example lynx --delay 2 --horizon 12 --out . {QUICK}")
    assert "Warning" not in done.stderr
    page, table = Path("report.html").read_text(encoding="utf-8"), pd.read_csv("forecast.csv")
    assert f"For 1935, expect about {table['median'][0]:,} " in page
    assert table["median"].idxmin() in (2, 3, 4)  # the cycle's trough, then its peak
    assert table["median"][6:].max() > 2 * table["median"].min()
    assert set(re.findall(r"r = ([\d,]*\d)", page)) == {*re.findall(r"above ([\d,]+)", done.stdout)}
    assert "BiNB plainly does not fit" in page
    assert 'id="tests"' not in page


def test_the_parts_of_a_forecast_are_the_simulated_ones():
    days = pd.date_range("2021-01-01", "2024-06-30")
    week = np.where(days.day_of_week == 6, 0.25, 1.0)
    mean = 80 * week * np.where((days.month == 7) & (days.day == 4), 0.5, 1)
    y = pd.Series(np.random.default_rng(1).poisson(mean), days)
    post = sample(bt.Auto(7, holidays=[f"{year}-07-04" for year in range(2021, 2025)]), y)
    parts = Lead(post, Outlook(post.forecast(7), 0.9, None)).parts
    assert parts["holidays"].tolist() == pytest.approx([1, 1, 1, 0.5, 1, 1, 1], abs=0.1)
    assert (parts["level"] * parts["season"]).tolist() == pytest.approx([80] * 6 + [20], rel=0.1)


@pytest.mark.parametrize(
    ("words", "model"),
    [
        ("--example strikes --model auto", "Auto(season=12)"),
        ("--example discoveries --model auto", "Auto()"),
        ("--example strikes --model auto --season none", "Auto()"),
        ("--example strikes --season dates --harmonics 2", "BiNB(season=12, harmonics=2)"),
        ("--example strikes --r 2:5 --R 1", "BiNB(r=range(2, 6), R=1)"),
        ("--example strikes --model inar --innovation geometric", "INAR(innovation='geometric')"),
    ],
)
def test_options_make_the_model(shell, words, model):
    assert shell.json(f"analyze {words} --horizon 1 {QUICK}")["model"] == model


@pytest.mark.parametrize("dated", [True, False])
def test_rows_with_an_empty_count_hold_the_future_covariates(shell, dated):
    y, x = bt.datasets.load("van_drivers"), bt.datasets.covariates("van_drivers")
    text = x.assign(count=y.iloc[:-3].astype("Int64")).to_csv(index=dated)
    line = f"analyze - --column count --covariates law --model inar {QUICK}"
    found = shell.json(line, input=text)
    post = bt.sample(
        bt.INAR(), y.iloc[:-3], covariates=x, sampler="direct", draws=200, random_seed=1
    )
    expected = post.forecast(3, covariates=x).mean.tolist()
    assert [row["mean"] for row in found["forecast"]] == pytest.approx(expected)
    assert found["n_dropped"] == 0
    assert "stops at step 3" in found["warnings"][0]
    refused = shell(f"{line} --horizon 4", input=text)
    assert "no value of 'law'" in refused.stderr
    assert refused.exit_code == 1


def test_reading_options_reach_the_reader(shell):
    y = bt.datasets.load("strikes")
    rows = [f"01/{p.month:02}/{p.year};{count},0" for p, count in y.items()]
    text = "\n".join(["Zeit;Fälle", "01/01/1968;0,0", *rows, "Total;566"])
    Path("y.csv").write_text(text, encoding="cp1250")
    how = "--date zeit --dayfirst --decimal , --repeated sum --skip -1 --encoding cp1250"
    found = shell.json(f"fit y.csv --column fälle {how}")
    assert found["loglik"] == pytest.approx(bt.fit(bt.BiNB(), y).loglik)
    with pd.ExcelWriter("y.xlsx") as book:
        for sheet, counts in (("old", y.iloc[:50]), ("2024", y)):
            counts.to_excel(book, sheet_name=sheet, index=False)
    assert shell.json("fit y.xlsx --sheet 2024")["n_transitions"] == len(y) - 1
