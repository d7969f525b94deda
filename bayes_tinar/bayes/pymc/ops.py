"""The compiled kernel and the recursions as PyTensor operations."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from bayes_tinar.bayes.compat import with_gradient
from bayes_tinar.bayes.pymc.backend import Node, Op, Tensor, pt, pytensor
from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.intensity import LAM_GAIN, Structure, gain_slopes, states_of
from bayes_tinar.model.laws import transitions
from bayes_tinar.model.laws.tails import log_tails
from bayes_tinar.model.terms import recursions

Tensors = Sequence[Tensor]
Storage = list[list[np.ndarray]]

# A regime's thinning and innovation codes travel through a graph as one number.
CODES = 16


@compiled
def decode(laws: Floats) -> None:
    """Split the joint code, found in a table's thinning column."""
    for row in range(len(laws)):
        code = int(laws[row, transitions.THINNING])
        laws[row, transitions.THINNING], laws[row, transitions.INNOVATION] = (
            code // CODES,
            code % CODES,
        )


COLUMNS = (
    transitions.THINNING,
    transitions.PREVIOUS,
    transitions.PHI,
    transitions.CONCENTRATION,
    transitions.LAM,
    transitions.SHAPE,
)


# Which probability of a value an operation gives: that of X = value, X <= value or X > value.
PMF, CDF, SURVIVAL = range(3)
# The positions of an operation's inputs.
VALUE, CODE, PREVIOUS, PHI = range(4)


class Kernel(Op):
    """An operation on transitions, whose inputs lie at the positions above. It takes batches."""

    def counts(self, node: Node) -> list[Tensor]:
        return [node.inputs[VALUE], node.inputs[PREVIOUS]]


class _Elementwise(Kernel):
    """A function of (value, code, previous, phi, concentration, lam, shape), which broadcast."""

    __props__ = ("event",)
    outputs = 1

    def __init__(self, event: int = PMF) -> None:
        self.event = event

    def make_node(self, *given: Tensor) -> Tensor:
        inputs = [pt.as_tensor(x) for x in given]
        ndim = max(1, *(x.ndim for x in inputs))
        inputs = [pt.atleast_Nd(x, n=ndim) for x in inputs]
        shape = [_common(sizes) for sizes in zip(*(x.type.shape for x in inputs), strict=True)]
        outputs = [pt.tensor(dtype="float64", shape=shape) for _ in range(self.outputs)]
        return Node(self, inputs, outputs)

    def perform(self, node: Node, inputs: Sequence[np.ndarray], storage: Storage) -> None:
        shape = np.broadcast_shapes(*(x.shape for x in inputs))
        values, laws = np.empty(shape), np.empty((*shape, transitions.WIDTH))
        values[...] = inputs[VALUE]
        for column, x in zip(COLUMNS, inputs[CODE:], strict=True):
            laws[..., column] = x
        rows = laws.reshape(-1, transitions.WIDTH), values.ravel()
        decode(rows[0])
        if self.event != PMF:
            tail = log_tails(*rows, self.event == SURVIVAL)
            results = tail[0] if self.outputs == 1 else tail[1:]
        else:
            kernel = transitions.log_probabilities if self.outputs == 1 else transitions.scores
            results = kernel(*rows)
        for slot, result in zip(storage, results.reshape(self.outputs, *shape), strict=True):
            slot[0] = result


def _common(sizes: Sequence[int | None]) -> int | None:
    longer = [size for size in sizes if size != 1]
    return next((size for size in longer if size is not None), None) if longer else 1


@with_gradient
class Scores(_Elementwise):
    """The derivatives of `LogTransition` in its last four inputs."""

    outputs = 4

    def pullback(self, *_: object) -> Tensors:
        raise NotImplementedError("MixtureThinning has a gradient, but no second derivative.")


@with_gradient
class LogTransition(_Elementwise):
    """log P(event | previous)."""

    def connection_pattern(self, node: Node) -> list[list[bool]]:
        return [[k >= PHI] for k in range(len(node.inputs))]

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> Tensors:
        gradients = [pytensor.gradient.disconnected_type() for _ in range(PHI)]
        for x, score in zip(inputs[PHI:], Scores(self.event)(*inputs), strict=True):
            gradients.append(_gathered(cotangents[0] * score, x))
        return gradients


def _gathered(gradient: Tensor, x: Tensor) -> Tensor:
    """Sum a gradient along each axis on which x has length 1, also where only a run shows that."""
    for axis, size in enumerate(x.type.shape):
        total = gradient.sum(axis=axis, keepdims=True)
        if size is None:
            gradient = pt.switch(pt.eq(x.shape[axis], 1), total, gradient)
            gradient = gradient[(slice(None),) * axis + (slice(x.shape[axis]),)]
        elif size == 1:
            gradient = total
    return gradient


def _vectorize(op: _Elementwise, node: Node, *inputs: Tensor) -> Tensor:
    return op.make_node(*inputs)


@compiled
def added_rows(
    structure: Structure, theta: Floats, design: Floats, values: Ints, order: int, out: Floats
) -> None:
    """What the recursions add to lam, and the logs of their gains on lam and on the size, as
    (draw, time, 3, 1); or the derivatives of these, as (draw, time, 3, theta)."""
    size = theta.shape[1]
    for draw in range(len(theta)):
        states = states_of(structure, theta[draw], design, values)
        slopes = gain_slopes(structure, theta[draw], design, values[: len(values) * order], states)
        _write_added(
            structure, theta[draw], states, slopes, order, out[draw], np.empty((size, size))
        )


@inner
def _write_added(
    structure: Structure, theta: Floats, states: Floats, slopes: Floats, order: int, out: Floats,
    unused: Floats,
) -> None:  # fmt: skip
    for t in range(len(out)):
        if order:
            recursions.differentiate(
                structure.recursions, theta, states[t], 1.0, 0.0, out[t, 0], unused
            )
        else:
            out[t, 0, 0] = recursions.added(structure.recursions, theta, states[t])
        for g in range(2 * structure.follows):
            for k in range(out.shape[2]):
                found = slopes[t, g, k] if order else math.log(states[t + 1, LAM_GAIN + g])
                out[t, 1 + g, k] = found


@with_gradient
class Added(Op):
    """`added_rows` for any batch of theta. Its inputs are theta, the design, the values and the
    arrays of a `Structure`, whose numbers are `sizes`. Any feedback is already in the design."""

    __props__ = ("sizes", "order")

    def __init__(self, sizes: tuple[int, ...], order: int) -> None:
        self.sizes, self.order = sizes, order

    @classmethod
    def of(cls, structure: Structure, theta: Tensor, design: Floats, values: Ints) -> Tensor:
        return cls(structure[4:7], 0)(theta, design, values, *structure[:4], structure.dispersions)[
            ..., 0
        ]

    def make_node(self, *given: Tensor) -> Node:
        inputs = [pt.as_tensor(x) for x in given]
        shape = (*inputs[0].type.shape[:-1], None, 3, None if self.order else 1)
        return Node(self, inputs, [pt.tensor(dtype="float64", shape=shape)])

    def perform(self, node: Node, inputs: Sequence[np.ndarray], storage: Storage) -> None:
        theta, design, values, *arrays, last = (np.array(x, order="C") for x in inputs)
        flat = theta.reshape(-1, theta.shape[-1]).astype(float)
        structure = Structure._make([*arrays, *self.sizes, np.empty((0, 3), np.int64), 0.0, last])
        rows = np.zeros((len(flat), len(values), 3, flat.shape[1] if self.order else 1))
        added_rows(structure, flat, design, values, self.order, rows)
        storage[0][0] = rows.reshape(*theta.shape[:-1], *rows.shape[1:])

    def connection_pattern(self, node: Node) -> list[list[bool]]:
        return [[True]] + [[False]] * 7

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> Tensors:
        if self.order:
            raise NotImplementedError("A recursion has a gradient, but no second derivative.")
        slope = (cotangents[0] * Added(self.sizes, 1)(*inputs)).sum(axis=(-3, -2))
        return [slope, *(pytensor.gradient.disconnected_type() for _ in inputs[1:])]


def register() -> None:
    """The operations take batches as they are. The hook for saying so is private: without it, or
    if it takes other rules, PyTensor loops over a batch, which is slower."""
    with suppress(AttributeError, TypeError):
        hook, x, batch = pytensor.graph.replace._vectorize_node, pt.dvector(), pt.dmatrix()
        probe = type("Probe", (LogTransition,), {})
        hook.register(probe)(_vectorize)
        pytensor.graph.vectorize_graph(probe()(*[x] * (1 + len(COLUMNS))), {x: batch})
        for kind in (Kernel, Added):
            hook.register(kind)(_vectorize)
