"""The kernel as PyTensor operations."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from bayes_tinar.bayes.compat import with_gradient
from bayes_tinar.bayes.pymc.backend import Node, Op, Tensor, pt, pytensor
from bayes_tinar.model.laws.kernel import Kernel
from bayes_tinar.model.spec import INAR, layout_of

Tensors = Sequence[Tensor]
Storage = list[list[np.ndarray]]

# Which probability of a value an operation gives: that of X = value, X <= value or X > value.
PMF, CDF, SURVIVAL = range(3)


class Batched(Op):
    """An operation that takes any batch axes before its own."""


class InPython(Op):
    """One that PyTensor's Numba backend calls through Python. Its work is compiled all the same."""


class Transitions(Batched):
    """An operation that gives the log probabilities of transitions."""

    def counts(self, node: Node) -> list[Tensor]:
        """Its inputs that are counts."""
        raise NotImplementedError

    def choosers(self, node: Node) -> list[Tensor]:
        """Its inputs that pick the laws or the rates."""
        raise NotImplementedError


class _Elementwise(Transitions):
    """A function of the value and of each column of the kernel's table. They all broadcast."""

    __props__ = ("kernel", "event")
    by_local = False

    def __init__(self, kernel: Kernel, event: int = PMF) -> None:
        self.kernel, self.event = kernel, event

    def counts(self, node: Node) -> list[Tensor]:
        return [node.inputs[0], *self.kernel.parts(node.inputs[1:]).counts]

    def choosers(self, node: Node) -> list[Tensor]:
        parts = self.kernel.parts(node.inputs[1:])
        return [parts.regime, *parts.rates]

    def make_node(self, *given: Tensor) -> Tensor:
        inputs = [pt.as_tensor(x) for x in given]
        ndim = max(1, *(x.ndim for x in inputs))
        inputs = [pt.atleast_Nd(x, n=ndim) for x in inputs]
        shape = [_common(sizes) for sizes in zip(*(x.type.shape for x in inputs), strict=True)]
        shape += [self.kernel.size] * self.by_local
        return Node(self, inputs, [pt.tensor(dtype="float64", shape=shape)])

    def perform(self, node: Node, inputs: Sequence[np.ndarray], storage: Storage) -> None:
        (value, *columns), kernel = inputs, self.kernel
        laws = np.empty((*np.broadcast_shapes(*(x.shape for x in inputs)), kernel.width))
        for k, column in enumerate(columns):
            laws[..., k] = column
        if self.event == PMF:
            found = (kernel.scores if self.by_local else kernel.logpmf)(laws, value)
        else:
            tail = kernel.log_tail(laws, value, self.event == SURVIVAL)
            found = tail[..., 1:] if self.by_local else tail[..., 0]
        storage[0][0] = np.ascontiguousarray(found)


def _common(sizes: Sequence[int | None]) -> int | None:
    longer = [size for size in sizes if size != 1]
    return next((size for size in longer if size is not None), None) if longer else 1


@with_gradient
class Scores(_Elementwise):
    """The derivatives of `LogTransition` in the local parameters, along a last axis."""

    by_local = True

    def pullback(self, *_: object) -> Tensors:
        raise NotImplementedError("MixtureThinning has a gradient, but no second derivative.")


@with_gradient
class LogTransition(_Elementwise):
    """log P(event | previous)."""

    def _locals(self) -> list[int]:
        return list(self.kernel.parts(range(1, 1 + self.kernel.width)).locals)

    def connection_pattern(self, node: Node) -> list[list[bool]]:
        return [[k in self._locals()] for k in range(len(node.inputs))]

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> Tensors:
        gradients = [pytensor.gradient.disconnected_type() for _ in inputs]
        scores = Scores(self.kernel, self.event)(*inputs)
        for local, k in enumerate(self._locals()):
            gradients[k] = _gathered(cotangents[0] * scores[..., local], inputs[k])
        return gradients


class Held(Batched, InPython):
    """Along the last axis: 1 from a step that goes `up` until one goes `down`; 0 at first."""

    __props__ = ()

    def make_node(self, up: Tensor, down: Tensor) -> Node:
        inputs = [pt.atleast_1d(pt.as_tensor(x)) for x in (up, down)]
        return Node(self, inputs, [(inputs[0] | inputs[1]).astype("int64").type()])

    def perform(self, node: Node, inputs: Sequence[np.ndarray], storage: Storage) -> None:
        time = np.arange(np.broadcast_shapes(*(x.shape for x in inputs))[-1])
        up, down = (np.maximum.accumulate(np.where(x, time, -1), axis=-1) for x in inputs)
        storage[0][0] = (up > down).astype(np.int64)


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


def _vectorize(op: Batched, node: Node, *inputs: Tensor) -> Tensor:
    return op.make_node(*inputs)


def register() -> None:
    """The operations take batches as they are. The hook for saying so is private: without it, or
    if it takes other rules, PyTensor loops over a batch, which is slower."""
    with suppress(AttributeError, TypeError):
        hook, x, batch = pytensor.graph.replace._vectorize_node, pt.dvector(), pt.dmatrix()
        probe, kernel = type("Probe", (LogTransition,), {}), layout_of(INAR()).kernel
        hook.register(probe)(_vectorize)
        pytensor.graph.vectorize_graph(probe(kernel)(*[x] * (1 + kernel.width)), {x: batch})
        hook.register(Batched)(_vectorize)
