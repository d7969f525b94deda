from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import bayes_tinar as bt
from bayes_tinar.bayes.pymc import ops
from bayes_tinar.bayes.pymc.backend import pt, pytensor
from bayes_tinar.bayes.pymc.evaluator import evaluator, interpreted
from bayes_tinar.model.spec import layout_of


@pytest.mark.parametrize("dtype", ["int8", "int64", "float32", "float64"])
def test_the_numbers_and_their_types_are_pytensors_own(dtype):
    x, y = pt.vector(dtype=dtype), pt.scalar()
    outputs = [
        pt.log(x),
        x / 3,
        x // 2,
        x**y,
        y - x,
        pt.add(x, x, y),
        pt.mul(y, y, y),
        pt.add(x > 1, x > 2, x),
        pt.switch((x > 1) & ~(x > 50), x, y),
        pt.gammaln(x) + pt.sigmoid(y),
    ]
    at = np.array([1, 3, 100], dtype), 0.7
    with interpreted():
        expected = pytensor.function([x, y], outputs)(*at)
    for ours, theirs in zip(evaluator([x, y], outputs)(*at), expected, strict=True):
        assert ours.dtype == theirs.dtype
        np.testing.assert_allclose(ours, theirs, rtol=1e-6 if ours.dtype == "float32" else 1e-14)


@pytest.mark.parametrize("hook", [None, SimpleNamespace(register=lambda: None)])
def test_batches_are_right_without_pytensors_private_hook(hook, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pytensor.graph.replace, "_vectorize_node", hook)
        ops.register()
    lam, batch = pt.dscalar(), pt.dvector()
    logp = ops.LogTransition(layout_of(bt.INAR()).kernel)(np.array([2, 5]), 0, lam, 0.5, 0)
    looped = pt.blockwise.Blockwise(logp.owner.op, signature="(a),(b),(b),(b),(b)->(a)")
    inputs = pytensor.graph.vectorize_graph(logp.owner.inputs, {lam: batch})
    found = evaluator([batch], looped(*inputs))([1.0, 3.0])
    np.testing.assert_allclose(found, stats.poisson.logpmf([2, 5], [[1], [3]]))
