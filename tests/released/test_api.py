"""Programs written against a release keep working. The JSON files never change."""

import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import bayes_tinar as bt
from bayes_tinar.bayes.pymc.backend import pm
from tests import oracle
from tests.released.surface import imports_in, surface


def breaks(old, new):
    """Why a call that suited the `old` arguments may fail on the `new` ones."""

    def positional(arguments):
        return [a.partition("=")[0] for a in arguments if not a.startswith("*")]

    defaults = dict(a.lstrip("*").partition("=")[::2] for a in new)
    before = dict(a.lstrip("*").partition("=")[::2] for a in old if a != "**")
    found = [
        n for n, value in before.items() if n not in defaults or value not in ("", defaults[n])
    ]
    found += [a for a in new if "=" not in a and a != "**" and a.lstrip("*") not in before]
    return found + ["order"] * (positional(new)[: len(positional(old))] != positional(old))


@pytest.mark.parametrize(
    "release", sorted(Path(__file__).parent.glob("*.json")), ids=lambda p: p.stem
)
def test_every_released_name_argument_and_flag_holds(release):
    then = json.loads(release.read_text())
    now = surface(name for name in then if name.startswith("bayes_tinar."))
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


def test_every_import_in_todays_pages_works():
    paths = imports_in(Path(__file__).parents[2])
    assert "bayes_tinar.model.spec.BiNB" in paths
    assert set(paths) <= surface(paths).keys()


def evaluated(x):
    return x.eval(mode="FAST_COMPILE")


def test_logp_takes_two_regimes_by_their_codes():
    found = bt.MixtureThinning.logp(5, np.array([2, 9]), 4, 0, 0, 0.4, 1, 3, 1, 17, 0.2, 1, 3, 1)
    expected = [oracle.binb_logpmf(5, i, 0.4, 0.2, 3, 4, 0) for i in (2, 9)]
    np.testing.assert_allclose(evaluated(found), expected, rtol=1e-7)


def test_the_hooks_take_the_inputs_of_a_variable():
    values = {"phi1": 0.5, "phi2": 0.25, "lam": 3, "concentration": 2}
    step = bt.MixtureThinning.dist(np.array([2, 9]), family=bt.RCTINAR(r=4), **values)
    inputs = step.owner.op.dist_params(step.owner)
    expected = bt.RCTINAR(r=4).process(**values).logpmf(5, [2, 9])
    np.testing.assert_allclose(evaluated(bt.MixtureThinning.logp(5, *inputs)), expected)
    np.testing.assert_allclose(evaluated(pm.logp(step, 5)), expected)
    assert evaluated(bt.MixtureThinning.support_point(step, None, *inputs)).tolist() == [4, 5]
    path = bt.MixtureThinningPath.dist(2, steps=3, family=bt.RCTINAR(r=4), **values)
    assert evaluated(bt.MixtureThinningPath.support_point(path, None, 2)).tolist() == [4] * 3


def test_a_backtest_is_made_from_its_four_first_fields():
    test = bt.backtest(bt.INAR(), bt.datasets.load("strikes"), method="cml", progressbar=False)
    late = bt.Backtest(test.scores.tail(10), test.y, test.level, test.warnings)
    assert late.summary()["n"].tolist() == [10]
    with pytest.raises(bt.InputError, match="backtest itself"):
        late.alarms()
