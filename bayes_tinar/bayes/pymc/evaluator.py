"""How this package evaluates PyTensor graphs.

The samplers evaluate a graph for thousands of points at once, and the kernel inside it is already
compiled. Interpreting the few nodes around it with NumPy then costs next to nothing, while
compiling them would take longer than the whole run.
"""

import gc
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import reduce

import numpy as np
from scipy.special import expit

from bayes_tinar.bayes.pymc.backend import Node, Op, Tensor, pm, pt, pytensor

_rewriting = pytensor.graph.rewriting.basic
# PyTensor has one configuration for all threads. Two that each restored it would leave it changed.
_CONFIG = threading.RLock()


class _NumPyCall(Op):
    """An `Elemwise` without its checks, which cost far more than its arithmetic at a few points."""

    __props__ = ("function", "dtype")

    def __init__(self, function: Callable[..., Tensor], dtype: str) -> None:
        self.function, self.dtype = function, dtype

    def perform(self, node: Node, inputs: Sequence[Tensor], storage: list[list[Tensor]]) -> None:
        storage[0][0] = np.asarray(self.function(*inputs), self.dtype)


def _numpy_function(node: Node) -> Callable[..., Tensor] | None:
    """NumPy's version of an `Elemwise` node, if it has one that gives the same numbers."""
    name, arity, _ = getattr(node.op.scalar_op, "nfunc_spec", None) or ("", 0, 0)
    function = expit if name.endswith("expit") else getattr(np, name, None)
    dtype = node.outputs[0].dtype
    if isinstance(node.op.scalar_op, pytensor.scalar.Second):
        return lambda like, x: np.broadcast_arrays(like, x)[1].copy()
    if isinstance(node.op.scalar_op, pytensor.scalar.Identity):
        return np.copy
    if function is np.where:
        return function
    # NumPy would give a small integer's log or quotient in low precision.
    narrow = dtype.startswith("float") and node.inputs[0].dtype != dtype
    if narrow or not isinstance(function, np.ufunc) or len(node.outputs) > 1:
        return None
    if len(node.inputs) == arity:
        return function
    if len(node.inputs) > arity and all(x.dtype == dtype for x in node.inputs):
        return lambda *terms: reduce(function, terms)
    return None


@_rewriting.node_rewriter([pt.elemwise.Elemwise])
def _call_numpy(_: object, node: Node) -> list[Tensor] | None:
    function, out = _numpy_function(node), node.outputs[0]
    if function is None:
        return None
    return Node(_NumPyCall(function, out.dtype), node.inputs, [out.type()]).outputs


# Simplifying a graph takes longer than it saves, and brings in nodes that NumPy lacks.
_MODE = (
    pytensor.compile.Mode(pytensor.link.basic.PerformLinker(), "fast_compile")
    .excluding("canonicalize", "useless")
    .register((_rewriting.in2out(_call_numpy), 1_000))
)


@contextmanager
def interpreted(**flags: str) -> Iterator[None]:
    """Inside, PyTensor compiles nothing, and has any other `flags`."""
    changed = pytensor.config.change_flags(mode=_MODE, cxx="", **flags)
    with _CONFIG, changed, np.errstate(all="ignore"), ExitStack() as stack:
        # A graph is thousands of objects, which the collector would search again and again.
        if gc.isenabled():
            stack.callback(gc.enable)
            gc.disable()
        yield


def evaluator(inputs: Sequence[Tensor], outputs: Tensor) -> Callable[..., Tensor]:
    """An interpreted function of a graph. PyMC's parameter checks stay in it, and raise."""
    with interpreted():
        function = pm.pytensorf.compile(list(inputs), outputs, on_unused_input="ignore")

    def evaluate(*values: Tensor) -> Tensor:
        with np.errstate(all="ignore"):
            return function(*values)

    return evaluate
