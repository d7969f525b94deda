"""The likelihood of a series with hidden counts, as an observed PyMC variable."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from bayes_tinar.bayes.compat import with_gradient
from bayes_tinar.bayes.pymc import ops
from bayes_tinar.bayes.pymc.backend import Node, Tensor, pm, pt, pytensor
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.fitting.across_gaps import NEGLIGIBLE, expand_runs
from bayes_tinar.model.fitting.likelihood import row_scores
from bayes_tinar.model.hidden.runs import Runs
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.regimes import SWITCH, THRESHOLD, cut_at
from bayes_tinar.predict.onestep import draw_each


def _scores(problem: Problem, theta: Floats, split: Ints) -> Floats:
    """The score of each entry of `Problem.pointwise`."""
    structure, rows = problem.layout.structure, problem.rows
    out, cut = (
        np.zeros((len(problem.times), len(theta))),
        int(cut_at(rows.driver, split[THRESHOLD])),
    )
    direct = row_scores(structure, rows, theta, cut, split[SWITCH])[problem.row_of_time]
    out[problem.times.searchsorted(problem.direct_times)] = direct
    by_run = expand_runs(
        structure, theta, split, rows.design, cast(Runs, problem.runs), NEGLIGIBLE
    )[1]
    np.add.at(out, problem.entry_of_run, by_run)
    return out


@with_gradient
class Pointwise(ops.Kernel):
    """`Problem.pointwise` for any batch, or with `order` 1 its derivatives in theta. The inputs
    are the seen values, the split, the series and theta; the problem holds both data as well."""

    __props__ = ("problem", "order")

    def __init__(self, problem: Problem, order: int = 0) -> None:
        self.problem, self.order = problem, order

    def make_node(self, *given: Tensor) -> Node:
        inputs = [pt.as_tensor(x) for x in given]
        batch = max(inputs[ops.CODE].ndim, inputs[ops.PHI].ndim) - 1
        shape = (*[None] * batch, len(self.problem.times), *[None] * self.order)
        return Node(self, inputs, [pt.tensor(dtype="float64", shape=shape)])

    def evaluate(self, splits: Ints, theta: Floats) -> Floats:
        batch = np.broadcast_shapes(splits.shape[:-1], theta.shape[:-1])
        splits, theta = (
            np.array(np.broadcast_to(x, (*batch, x.shape[-1])), kind, order="C").reshape(
                -1, x.shape[-1]
            )
            for x, kind in ((splits, np.int64), (theta, float))
        )
        if self.order:
            found = np.array(
                [_scores(self.problem, *one) for one in zip(theta, splits, strict=True)]
            )
        else:
            found = self.problem.pointwise(theta, splits)
        return np.ascontiguousarray(found).reshape(batch + found.shape[1:])

    def perform(self, node: Node, inputs: Sequence[np.ndarray], storage: ops.Storage) -> None:
        storage[0][0] = self.evaluate(inputs[ops.CODE], inputs[ops.PHI])

    def connection_pattern(self, node: Node) -> list[list[bool]]:
        return [[k == ops.PHI] for k in range(len(node.inputs))]

    def pullback(
        self, inputs: ops.Tensors, outputs: ops.Tensors, cotangents: ops.Tensors
    ) -> ops.Tensors:
        if self.order:
            raise NotImplementedError("A sum over gaps has a gradient, but no second derivative.")
        slope = (cotangents[0][..., None] * Pointwise(self.problem, 1)(*inputs)).sum(axis=-2)
        return [*(pytensor.gradient.disconnected_type() for _ in range(ops.PHI)), slope]


def observe(name: str, problem: Problem, split: Tensor, theta: Tensor) -> Tensor:
    """The seen counts, with the hidden ones summed out. Its draws are one step ahead."""
    values = problem.series.values

    def logp(value: Tensor, split: Tensor, theta: Tensor, _: Tensor) -> Tensor:
        return Pointwise(problem)(value, split.astype("int64"), values, theta)

    def random(split: Ints, theta: Floats, _: Ints, rng: np.random.Generator, size: object) -> Ints:
        one = np.array(theta, float, ndmin=2), np.array(split, np.int64, ndmin=2)
        return np.asarray(draw_each(problem, *one, rng)[0])

    seen = values[problem.times]
    return pm.CustomDist(
        name, split, theta, seen, logp=logp, random=random, signature="(s),(p),(t)->(t)",
        dtype="int64", observed=seen, dims="time",
    )  # fmt: skip
