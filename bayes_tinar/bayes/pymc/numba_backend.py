"""The package's operations for PyTensor's Numba backend, which nutpie and PyMC 6 use."""

from collections.abc import Callable, Sequence
from hashlib import sha256
from pathlib import Path
from typing import cast

import numba
import numpy as np
from numba import literal_unroll

from bayes_tinar.bayes.pymc import ops
from bayes_tinar.bayes.pymc.backend import Node, Op, Tensor, pytensor
from bayes_tinar.bayes.pymc.variables import ThinningRV
from bayes_tinar.data.errors import ignoring
from bayes_tinar.model.compiled import FINGERPRINT, Floats
from bayes_tinar.model.laws.fast import FastKernel


@numba.njit
def _stacked(inputs: tuple[Floats, ...]) -> tuple[Floats, Floats, tuple[int, ...]]:
    """The values, the table, and the shape to which they broadcast."""
    shape, column = inputs[0].shape, -1
    for x in literal_unroll(inputs):
        shape = np.broadcast_shapes(shape, x.shape)
    count = 1
    for size in shape:
        count *= size
    values, laws = np.empty(count), np.empty((count, len(inputs) - 1))
    for x in literal_unroll(inputs):
        for row, item in enumerate(np.broadcast_to(x, shape).flat):
            if column < 0:
                values[row] = item
            else:
                laws[row, column] = item
        column += 1
    return values, laws, shape


def _elementwise(op: Op) -> Callable[..., Floats]:
    kernel, upper = op.kernel, op.event == ops.SURVIVAL
    write = kernel.for_numba(op.event != ops.PMF, op.by_local)
    forms, size, width = kernel.forms, kernel.size, kernel.expansion_width

    @numba.njit
    def expanded(inputs: tuple[Floats, ...]) -> tuple[Floats, tuple[int, ...]]:
        values, laws, shape = _stacked(inputs)
        out = np.empty((len(values), width))
        write(forms.copy(), laws, values, upper, out)
        return out, shape

    # The slices turn star arguments into plain tuples, which Numba can unroll.
    def logp(*inputs: Floats) -> Floats:
        out, shape = expanded(inputs[:1] + inputs[1:])
        return out[:, 0].copy().reshape(shape)

    def scores(*inputs: Floats) -> Floats:
        out, shape = expanded(inputs[:1] + inputs[1:])
        return out[:, 1 : 1 + size].copy().reshape(shape + (size,))  # noqa: RUF005

    return scores if op.by_local else logp


class _Draw(ops.InPython):
    """A random variable as a plain operation. PyTensor would want its draws written for Numba."""

    __props__ = ("op",)

    def __init__(self, op: ThinningRV) -> None:
        self.op = op

    def perform(self, node: Node, inputs: Sequence[Tensor], storage: ops.Storage) -> None:
        self.op.perform(node, inputs, storage)

    def do_constant_folding(self, *_: object) -> bool:
        return False


@pytensor.graph.rewriting.basic.node_rewriter([ThinningRV])
def _as_draw(_: object, node: Node) -> list[Tensor]:
    return list(Node(_Draw(node.op), node.inputs, [x.type() for x in node.outputs]).outputs)


def register() -> None:
    """Tell PyTensor about them. Its cache of compiled graphs is keyed by this package's source."""
    from pytensor.link.numba.dispatch import basic

    def in_python(op: Op, node: Node, **_: object) -> Callable[..., Floats]:
        with ignoring("Numba will use object mode"):
            return cast(Callable[..., Floats], basic.generate_fallback_impl(op, node))

    def elementwise(op: Op, node: Node, **_: object) -> tuple[object, str | None]:
        if not isinstance(op.kernel, FastKernel):
            return in_python(op, node), None
        facts = FINGERPRINT, type(op).__name__, op.event, op.kernel.forms.tolist(), op.kernel.width
        key = sha256(repr(facts).encode() + Path(__file__).read_bytes()).hexdigest()
        return basic.numba_njit(_elementwise(op)), key

    basic.numba_funcify.register(ops.InPython)(in_python)
    for kind in (ops.LogTransition, ops.Scores):
        basic.register_funcify_and_cache_key(kind)(elementwise)
    # After the shapes are worked out, and before draws are made in place.
    rewrite = pytensor.graph.rewriting.basic.in2out(_as_draw)
    pytensor.compile.optdb.register("bayes_tinar_draws", rewrite, "numba", position=48.9)
