import os
import subprocess
import sys
from pathlib import Path

import pytest

import bayes_tinar as bt

MISTAKES = {
    "analyse": "No such command",
    "analyze": "Give a FILE",
    "analyze absent.csv": "Cannot open 'absent.csv'",
    "analyze .": "Cannot open",
    "analyze y.csv --example strikes": "not both",
    "analyze --example rain": "'strikes'",
    "analyze --example strikes --column x": "--column does not apply",
    "analyze y.csv --column rain": "rain",
    "analyze y.csv --colour": "No such option",
    "analyze y.csv --horizon 0": "--horizon must be",
    "analyze y.csv --horizon 10001": "10,000",
    "analyze y.csv --level 90": "between 0 and 1",
    "analyze y.csv --level nan": "between 0 and 1",
    "analyze y.csv --exceed -1": "0 or more",
    "analyze y.csv --seed -1": "--seed",
    "analyze y.csv --draws 9999999": "at most",
    "analyze y.csv --r 8:3": "rising range",
    "analyze y.csv --r 99": "regime empty",
    "analyze y.csv --r 0:999999999": "100,000,000",
    "analyze y.csv --model tinar": "is not one of",
    "analyze y.csv --model auto --memory": "--memory does not apply",
    "analyze y.csv --model setinar --R 1": "--R does not apply",
    "analyze y.csv --innovation geometric": "--innovation does not apply",
    "analyze y.csv --model inar --innovation normal": "'geometric'",
    "analyze y.csv --harmonics 2": "needs a season",
    "analyze y.csv --covariates strikes --column strikes": "cannot also be a covariate",
    "analyze --example discoveries --season dates": "No season",
    "analyze y.csv --out y.csv/report": "not a folder",
    "fit y.csv --save absent/fit.nc": "Cannot write",
    "fit y.csv --save y.csv": "would be overwritten",
    "fit y.csv --draws 100": "--draws does not apply",
    "fit y.csv --model auto --method cml": "needs --method bayes",
    "compare y.csv --model binb": "two or more",
    "backtest y.csv --horizon 100": "--horizon must be",
    "backtest y.csv --train 500": "--train must be",
    "backtest y.csv --plot plot.doc": ".png",
    "forecast y.csv --new y.csv": "--new does not apply",
    "forecast y.csv --out .": "is a folder",
    "forecast damaged.nc": "damaged",
    "forecast damaged.nc --model inar": "--model does not apply",
    "simulate -p lam=3": "--r 4",
    "simulate --r 4 -p lam": "NAME=VALUE",
    "simulate --r 4 -p lam=3": "phi1 is missing",
    "simulate --start 2020-13": "--start",
    "simulate --start 9990": "9999",
    "study --design Z9": "'A1'",
    "study --out y.csv": "not a folder",
}


@pytest.mark.parametrize(("line", "cause"), MISTAKES.items(), ids=list(MISTAKES))
def test_a_mistake_gives_one_line_before_any_progress(shell, line, cause):
    bt.datasets.load("strikes").to_csv("y.csv")
    Path("damaged.nc").write_bytes(b"not a result")
    done = shell(line)
    (message,) = done.stderr.splitlines()
    assert message.startswith("Error: ")
    assert cause in message
    assert done.exit_code in (1, 2)
    assert not done.stdout
    assert len(os.listdir()) == 2


def test_advice_names_flags(shell):
    done = shell.ok("analyze --example strikes --r 3:9 --sampler direct --seed 1 --horizon 1")
    assert "--r 0:17" in done.stderr
    assert "--model inar" in done.stderr


def test_a_closed_pipe_gives_one_line():
    read, write = os.pipe()
    os.close(read)
    command = [sys.executable, "-m", "bayes_tinar", "fit", "--help"]
    done = subprocess.run(command, stdout=write, stderr=subprocess.PIPE, text=True)
    os.close(write)
    assert done.returncode == 1
    assert done.stderr == "Error: The output was closed before all of it was written.\n"


@pytest.mark.parametrize("words", ["--version", "analyze --help"])
def test_help_and_version_import_no_numerical_library(words):
    command = [sys.executable, "-X", "importtime", "-m", "bayes_tinar", *words.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "pandas", "numba", "rich"}
    assert "bayes-tinar" in done.stdout
