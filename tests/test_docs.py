"""The examples in the README and the manual run as they stand."""

import re
import shlex
import warnings
from importlib import import_module
from inspect import signature
from pathlib import Path
from typing import get_overloads

import matplotlib.pyplot as plt
import pytest
from click.testing import CliRunner

import bayes_tinar as bt
from bayes_tinar.bayes.pymc.evaluator import interpreted
from bayes_tinar.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language="python"):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    with warnings.catch_warnings(record=True) as caught, interpreted():
        warnings.simplefilter("always", bt.ResultWarning)
        for code in examples(page):
            exec(compile(code, page.name, "exec"), names)
    plt.close("all")
    assert not [
        w
        for w in caught
        if re.search("Poor mixing|weights are poor|did not converge", str(w.message))
    ]


def commands(page):
    lines = "".join(examples(page, "bash")).splitlines()
    return [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("bayes-tinar ")
    ]


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda page: page.name)
def test_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for arguments in commands(page):
        done = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert done.exit_code == 0, (arguments, done.stderr)


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: .*\.(\w+)$", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert set(bt.__all__) - {"__version__", "datasets"} <= set(listed)
    assert all(getattr(bt, name) is not None for name in bt.__all__)


@pytest.mark.parametrize(
    "model", [bt.INAR, *bt.BiNB.__base__.__subclasses__()], ids=lambda model: model.__name__
)
def test_each_model_gives_its_equation_an_example_and_its_source(model):
    assert all(part in model.__doc__ for part in ("X[t] =", ">>>", "References"))


@pytest.mark.parametrize(
    "path",
    [
        *("bayes.distributions.MixtureThinning", "bayes.distributions.MixtureThinningPath"),
        *("bayes.jump.ThresholdJump", "bayes.graph.to_pymc", "data.reading.read_counts"),
    ],
)
def test_released_import_paths_keep_working(path):
    module, _, name = path.rpartition(".")
    assert getattr(import_module(f"bayes_tinar.{module}"), name) is getattr(bt, name)


def test_each_overload_of_sample_shows_every_keyword():
    keywords = [list(signature(one).parameters) for one in get_overloads(bt.sample)]
    assert keywords == [list(signature(bt.sample).parameters)] * 3
