"""Programs written against a release keep working. The JSON files never change."""

import json
from importlib import import_module
from pathlib import Path

import pytest

import bayes_tinar as bt
from tests.released.surface import surface


def breaks(old, new):
    """Why a call that suited the `old` arguments may fail on the `new` ones."""

    def positional(arguments):
        return [a.partition("=")[0] for a in arguments if not a.startswith("*")]

    defaults = dict(a.lstrip("*").partition("=")[::2] for a in new)
    before = dict(a.lstrip("*").partition("=")[::2] for a in old)
    found = [
        n for n, value in before.items() if n not in defaults or value not in ("", defaults[n])
    ]
    found += [a for a in new if "=" not in a and a != "**" and a.lstrip("*") not in before]
    return found + ["order"] * (positional(new)[: len(positional(old))] != positional(old))


@pytest.mark.parametrize(
    "release", sorted(Path(__file__).parent.glob("*.json")), ids=lambda p: p.stem
)
def test_every_released_name_argument_and_flag_holds(release):
    now, then = surface(), json.loads(release.read_text())
    # PyMC calls these hooks with a graph's internal inputs. A user calls `pm.logp`.
    then = {name: x for name, x in then.items() if not name.endswith((".logp", ".support_point"))}
    assert then.keys() - now.keys() == set()
    assert {name: why for name in then if (why := breaks(then[name], now[name]))} == {}


@pytest.mark.parametrize(
    "new", [["a"], ["b=1", "a"], ["a", "b=2"], ["a", "b=1", "*c"], ["a", "*b=1"]]
)
def test_a_break_is_seen(new):
    assert breaks(["a", "b=1"], new)
    assert not breaks(["a", "b=1"], ["a=0", "b=1", "*c=2"])


@pytest.mark.parametrize(
    "path", ["workflow.auto.Auto", "workflow.many.forecast_many", "data.reading.read_counts"]
)
def test_a_released_import_path_holds(path):
    module, _, name = path.rpartition(".")
    assert getattr(import_module(f"bayes_tinar.{module}"), name) is getattr(bt, name)


def test_a_backtest_is_made_from_its_four_first_fields():
    test = bt.backtest(bt.INAR(), bt.datasets.load("strikes"), method="cml", progressbar=False)
    late = bt.Backtest(test.scores.tail(10), test.y, test.level, test.warnings)
    assert late.summary()["n"].tolist() == [10]
    with pytest.raises(bt.InputError, match="backtest itself"):
        late.alarms()
