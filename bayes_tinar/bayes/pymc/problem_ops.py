"""A `Problem`'s own functions as PyTensor operations, so that a graph restates none of them."""

from collections.abc import Sequence

import numpy as np

from bayes_tinar.bayes.compat import with_gradient
from bayes_tinar.bayes.pymc import ops
from bayes_tinar.bayes.pymc.backend import Node, Tensor, pm, pt, pytensor
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.coordinates import box_jacobian, from_box
from bayes_tinar.model.fitting.objective import Objective
from bayes_tinar.model.problem import Problem
from bayes_tinar.predict.onestep import draw_each


class _Function(ops.Batched, ops.InPython):
    """A function of a vector and a split. Any further inputs are only there to be seen in a graph.

    A `pulled` one has a cotangent as its last input, and gives the gradient in the vector.
    """

    __props__ = ("problem", "pulled")

    def __init__(self, problem: Problem, pulled: bool = False) -> None:
        self.problem, self.pulled = problem, pulled

    @property
    def shape(self) -> tuple[int, ...]:
        raise NotImplementedError

    def forward(self, x: Floats, splits: Ints) -> Floats:
        """At each row."""
        raise NotImplementedError

    def pull(self, x: Floats, split: Ints, cotangent: Floats) -> Floats:
        raise NotImplementedError

    def _cores(self, count: int) -> dict[int, int]:
        """The inputs that are read, each with its number of own axes."""
        return {0: 1, 1: 1} | ({count - 1: len(self.shape)} if self.pulled else {})

    def make_node(self, *given: Tensor) -> Node:
        inputs = [pt.as_tensor(x) for x in given]
        batch = max(inputs[k].ndim - core for k, core in self._cores(len(inputs)).items())
        own = [len(self.problem.layout.names)] if self.pulled else self.shape
        return Node(self, inputs, [pt.tensor(dtype="float64", shape=(*[None] * batch, *own))])

    def perform(self, node: Node, inputs: Sequence[np.ndarray], storage: ops.Storage) -> None:
        read = [
            (inputs[k], inputs[k].shape[-core:]) for k, core in self._cores(len(inputs)).items()
        ]
        batch = np.broadcast_shapes(*(x.shape[: -len(own)] for x, own in read))
        x, splits, *cotangents = (
            np.array(np.broadcast_to(x, batch + own), kind, order="C").reshape(-1, *own)
            for (x, own), kind in zip(read, (float, np.int64, float), strict=False)
        )
        with np.errstate(all="ignore"):
            found = (
                [*map(self.pull, x, splits, *cotangents)] if cotangents else self.forward(x, splits)
            )
        storage[0][0] = np.ascontiguousarray(found).reshape(batch + np.shape(found)[1:])

    def connection_pattern(self, node: Node) -> list[list[bool]]:
        return [[k == 0] for k in range(len(node.inputs))]

    def pullback(
        self, inputs: ops.Tensors, outputs: ops.Tensors, cotangents: ops.Tensors
    ) -> ops.Tensors:
        if self.pulled:
            raise NotImplementedError("This model has a gradient, but no second derivative.")
        gradient = type(self)(self.problem, True)(*inputs, *cotangents)
        return [gradient, *(pytensor.gradient.disconnected_type() for _ in inputs[1:])]


@with_gradient
class FromBox(_Function):
    """theta, from the sampled quantities."""

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.problem.layout.names),)

    def forward(self, x: Floats, splits: Ints) -> Floats:
        return from_box(self.problem.sticks, x)

    def pull(self, x: Floats, split: Ints, cotangent: Floats) -> Floats:
        return np.asarray(cotangent @ box_jacobian(self.problem.sticks, x))


@with_gradient
class Varying(_Function):
    """`Problem.varying`."""

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.problem.times), len(self.problem.layout.varying)

    def forward(self, x: Floats, splits: Ints) -> Floats:
        return self.problem.varying(x, splits)

    def pull(self, x: Floats, split: Ints, cotangent: Floats) -> Floats:
        return Objective(self.problem).pull(x, split, cotangent)


@with_gradient
class Pointwise(_Function, ops.Transitions):
    """`Problem.pointwise`. Its further inputs are the seen values and the series."""

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.problem.times),)

    def counts(self, node: Node) -> list[Tensor]:
        return list(node.inputs[2:4])

    def choosers(self, node: Node) -> list[Tensor]:
        return list(node.inputs[:2])

    def forward(self, x: Floats, splits: Ints) -> Floats:
        return self.problem.pointwise(x, splits)

    def pull(self, x: Floats, split: Ints, cotangent: Floats) -> Floats:
        return np.asarray(cotangent @ Objective(self.problem).pointwise_scores(x, split))


def observe_whole(name: str, problem: Problem, theta: Tensor, split: Tensor) -> Tensor:
    """The seen counts, with any hidden ones summed out. Its draws are one step ahead."""
    values = problem.series.values

    def logp(value: Tensor, split: Tensor, theta: Tensor, _: Tensor) -> Tensor:
        return Pointwise(problem)(theta, split.astype("int64"), value, values)

    def random(split: Ints, theta: Floats, _: Ints, rng: np.random.Generator, size: object) -> Ints:
        one = np.array(theta, float, ndmin=2), np.array(split, np.int64, ndmin=2)
        return np.asarray(draw_each(problem, *one, rng)[0])

    seen = values[problem.times]
    return pm.CustomDist(
        name, split, theta, seen, logp=logp, random=random, signature="(s),(p),(t)->(t)",
        dtype="int64", observed=seen, dims="time",
    )  # fmt: skip
