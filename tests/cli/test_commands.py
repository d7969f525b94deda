import re
from io import StringIO
from pathlib import Path

import pandas as pd
import pytest

import bayes_tinar as bt
from bayes_tinar.cli import main
from bayes_tinar.study import run_study

STRIKES = bt.datasets.load("strikes")


def test_fit_prints_the_estimates_and_a_missing_error_is_null(shell):
    found = shell.json("fit --example strikes --model setinar")
    with pytest.warns(bt.ResultWarning, match="boundary"):
        fit = bt.fit(bt.SETINAR(), STRIKES)
    assert (found["r"], found["aic"]) == (fit.r, fit.aic)
    assert [row["estimate"] for row in found["parameters"]] == fit.params.tolist()
    assert found["parameters"][0]["se"] is None
    assert found["warnings"] == list(fit.warnings)


def test_compare_ranks_as_the_library_does(shell):
    line = "compare --example strikes --model inar --model binb --method cml"
    expected = [bt.fit(model, STRIKES).aic for model in (bt.BiNB(), bt.INAR())]
    assert [row["aic"] for row in shell.json(line)["models"]] == expected
    assert "BiNB: phi1 0.023" in shell.ok(line).stdout


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # from ArviZ 0.23
def test_the_default_comparison_holds_overdispersed_rivals(shell):
    rows = shell.json("compare --example discoveries --memory --draws 100 --seed 1")["models"]
    names = {row["model"] for row in rows}
    assert {"BiNB", "INAR (binomial, poisson)", "INAR (binomial, negbinomial)"} <= names
    assert "NBTINAR" not in names
    assert sum(row["probability"] for row in rows) == pytest.approx(1)


def test_backtest_writes_its_scores_and_its_plot(shell):
    found = shell.json(
        "backtest --example strikes --method cml --train 100 --horizon 2 --out s.csv --plot s.png"
    )
    with pytest.warns(bt.ResultWarning, match="boundary"):
        expected = bt.backtest(bt.BiNB(), STRIKES, train=100, steps=2, method="cml")
    assert [row["log"] for row in found["summary"]] == expected.summary()["log"].tolist()
    scores = pd.read_csv("s.csv")
    assert scores.loc[1, ["origin", "step", "date"]].tolist() == ["1976-04", 2, "1976-06"]
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("start", ["", "1900", "2020Q3", "2020-02", "2020-02-29"])
def test_a_simulated_series_reads_back(shell, start):
    line = "simulate --r 4 -p phi1=.4 -p phi2=.2 -p lam=3 --length 30 --seed 5"
    text = shell.ok(f"{line} --start {start}" if start else line).stdout
    process = bt.BiNB(r=4, R=0).process(phi1=0.4, phi2=0.2, lam=3)
    y = bt.read_counts(StringIO(text))
    assert y.tolist() == process.simulate(30, random_seed=5).tolist()
    assert str(y.index[0]).startswith(start or "1")


def test_study_sets_each_cell_beside_the_published_one(shell):
    line = "study --replications 10 --design I-P1 --jobs 1 --seed 3"
    expected = run_study(10, random_seed=3, models=["I-P1"], n_jobs=1, progressbar=False)
    rows = shell.json(f"{line} --out study")["wald"]
    assert [row["ours"] for row in rows] == expected.wald["ours"].tolist()
    assert {"wald.csv", "study_paths.png"} <= {path.name for path in Path("study").iterdir()}
    assert shell.ok(line).stdout.strip() == expected.to_markdown().strip()


@pytest.mark.parametrize("name", list(main.commands))
def test_each_command_has_examples_a_seed_and_json(shell, name):
    text = shell.ok(f"{name} --help").stdout
    known = {flag for option in main.commands[name].params for flag in option.opts}
    examples = text.partition("Examples:")[2]
    assert f"bayes-tinar {name} " in examples
    assert {"--seed", "--json", *re.findall(r" (--[\w-]+)", examples)} <= known


def test_the_help_names_every_bundled_series(shell):
    text = shell.ok("analyze --help").stdout
    assert all(name in text for name in bt.datasets.names())


@pytest.mark.parametrize("name", list(main.commands))
def test_help_fits_a_terminal_and_breaks_no_word(shell, name):
    options = shell.ok(f"{name} --help").stdout.partition("Examples:")[0]
    assert max(map(len, options.splitlines())) <= 80
    assert "[binb|" not in options


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # from ArviZ 0.23
def test_auto_is_compared_with_a_delayed_model_on_shared_transitions(shell):
    line = "compare --example discoveries --model auto --model binb --delay 3 --sampler direct"
    found = shell.json(f"{line} --draws 100 --seed 1")
    assert {row["model"] for row in found["models"]} == {"Auto", "BiNB"}
    assert any("the 97 that they share" in text for text in found["warnings"])


def test_backtest_scores_every_series_of_a_file(shell):
    pd.DataFrame({"a": STRIKES, "b": STRIKES // 2}).rename_axis("date").to_csv("two.csv")
    line = "backtest two.csv --model inar --train 104 --pool --jobs 1 --out s.csv --plot s.png"
    found = shell.json(line)
    assert {row["series"] for row in found["series"]} == {"a", "b"}
    assert pd.read_csv("s.csv").groupby("series")["rps_unpooled"].count().tolist() == [4, 4]
