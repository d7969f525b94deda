"""The compiled kernel and the memory level as PyTensor operations."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_tinar.bayes.backend import pt, pytensor
from bayes_tinar.bayes.compat import with_gradient
from bayes_tinar.model import structure, table
from bayes_tinar.model.compiled import Floats, Ints, compiled

# A regime's thinning and innovation codes travel through a graph as one number.
CODES = 16


@compiled
def decode(laws: Floats) -> Floats:
    """Split the joint code, found in a table's thinning column."""
    for row in range(len(laws)):
        code = int(laws[row, table.THINNING])
        laws[row, table.THINNING], laws[row, table.INNOVATION] = code // CODES, code % CODES
    return laws


COLUMNS = (table.THINNING, table.PREVIOUS, table.PHI, table.CONCENTRATION, table.LAM, table.SHAPE)


class _Elementwise(pytensor.graph.Op):
    """A function of (value, code, previous, phi, concentration, lam, shape), which broadcast."""

    __props__ = ()
    outputs = 1

    def make_node(self, *given: Any) -> Any:
        inputs = [pt.as_tensor(x) for x in given]
        ndim = max(1, *(x.ndim for x in inputs))
        inputs = [pt.atleast_Nd(x, n=ndim) for x in inputs]
        shape = [_common(sizes) for sizes in zip(*(x.type.shape for x in inputs), strict=True)]
        outputs = [pt.tensor(dtype="float64", shape=shape) for _ in range(self.outputs)]
        return pytensor.graph.Apply(self, inputs, outputs)

    def perform(self, node: Any, inputs: Sequence[Any], storage: list[list[Any]]) -> None:
        shape = np.broadcast_shapes(*(x.shape for x in inputs))
        values, laws = np.empty(shape), np.empty((*shape, table.WIDTH))
        values[...] = inputs[0]
        for column, x in zip(COLUMNS, inputs[1:], strict=True):
            laws[..., column] = x
        kernel = table.log_probabilities if self.outputs == 1 else table.scores
        results = kernel(decode(laws.reshape(-1, table.WIDTH)), values.ravel())
        for slot, result in zip(storage, results.reshape(self.outputs, *shape), strict=True):
            slot[0] = result


def _common(sizes: Sequence[int | None]) -> int | None:
    longer = [size for size in sizes if size != 1]
    return next((size for size in longer if size is not None), None) if longer else 1


@with_gradient
class Scores(_Elementwise):
    """The derivatives of `LogTransition` in its last four inputs."""

    outputs = 4

    def pullback(self, *_: Any) -> list[Any]:
        raise NotImplementedError("MixtureThinning has a gradient, but no second derivative.")


@with_gradient
class LogTransition(_Elementwise):
    """log P(value | previous)."""

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[False]] * 3 + [[True]] * 4

    def pullback(
        self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]
    ) -> list[Any]:
        gradients = [pytensor.gradient.disconnected_type() for _ in range(3)]
        for x, score in zip(inputs[3:], Scores()(*inputs), strict=True):
            gradients.append(_gathered(cotangents[0] * score, x))
        return gradients


def _gathered(gradient: Any, x: Any) -> Any:
    """Sum a gradient along each axis on which x has length 1, also where only a run shows that."""
    for axis, size in enumerate(x.type.shape):
        total = gradient.sum(axis=axis, keepdims=True)
        if size is None:
            gradient = pt.switch(pt.eq(x.shape[axis], 1), total, gradient)
            gradient = gradient[(slice(None),) * axis + (slice(x.shape[axis]),)]
        elif size == 1:
            gradient = total
    return gradient


@pytensor.graph.replace._vectorize_node.register(_Elementwise)
def _vectorize(op: _Elementwise, node: Any, *inputs: Any) -> Any:
    return op.make_node(*inputs)


@compiled
def level_rows(values: Ints, delta: Floats, order: int) -> Floats:
    """`structure.levels`, or a derivative of it, for each delta."""
    out = np.empty((len(delta), len(values) + 1))
    for row in range(len(delta)):
        path = structure.levels(values, delta[row])
        for t in range(len(values) + 1):
            out[row, t] = path[order, t]
    return out


@with_gradient
class Level(pytensor.graph.Op):
    """The memory level of a series at times 0 to n, along a new last axis of delta."""

    __props__ = ("order",)

    def __init__(self, order: int = 0) -> None:
        self.order = order

    def make_node(self, values: Any, delta: Any) -> Any:
        values, delta = pt.as_tensor(values), pt.as_tensor(delta)
        out = pt.tensor(dtype="float64", shape=(*delta.type.shape, None))
        return pytensor.graph.Apply(self, [values, delta], [out])

    def perform(self, node: Any, inputs: Sequence[Any], storage: list[list[Any]]) -> None:
        values, delta = np.array(inputs[0]), np.array(inputs[1], float)
        storage[0][0] = level_rows(values, delta.ravel(), self.order).reshape(*delta.shape, -1)

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[False], [True]]

    def pullback(
        self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]
    ) -> list[Any]:
        if self.order == 2:
            raise NotImplementedError("The level has two derivatives only.")
        slope = Level(self.order + 1)(*inputs)
        return [pytensor.gradient.disconnected_type(), (cotangents[0] * slope).sum(axis=-1)]


pytensor.graph.replace._vectorize_node.register(Level)(_vectorize)
