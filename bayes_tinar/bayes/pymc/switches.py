"""Which of a model's variables `ThresholdJump` can sample, read from the graph of its density.

A *switch* is a discrete variable on which a transition's law depends: r, R, a delay, a switchpoint
in time, or a threshold on lam. Imputed counts are data to the transitions, and no switches.
"""

import math
from collections.abc import Sequence

from bayes_tinar.bayes.pymc import ops
from bayes_tinar.bayes.pymc.backend import Node, Tensor, pm, pytensor
from bayes_tinar.bayes.pymc.variables import ThinningRV
from bayes_tinar.data.errors import InputError, Message

_MOST_ELEMENTS = 24  # each element of a vector may need Laplace fits of its own
_ORDERINGS = tuple(getattr(pytensor.scalar, name) for name in ("LT", "LE", "GT", "GE"))


def ancestors(outputs: Sequence[Tensor], blockers: Sequence[Tensor] = ()) -> list[Tensor]:
    return list(pytensor.graph.ancestors(outputs, set(blockers)))


def may_have_thinning(outputs: Sequence[Tensor]) -> bool:
    """A quick test that spares other models the building of their density."""
    return any(
        isinstance(op, ThinningRV | ops.LogTransition)
        or "CustomDist" in type(op).__name__  # its log probability is a Python function
        or may_have_thinning(getattr(op, "inner_outputs", ()))
        for op in (x.owner.op for x in ancestors(outputs) if x.owner)
    )


def kernels_of(logp: Tensor) -> list[Node]:
    nodes = (x.owner for x in ancestors([logp]) if x.owner)
    return [node for node in nodes if isinstance(node.op, ops.Kernel)]


def _inputs(kernels: Sequence[Node], *places: int) -> list[Tensor]:
    return [node.inputs[place] for node in kernels for place in places if node.inputs[place:]]


def _obstacle(model: pm.Model, v: Tensor, shape: tuple[int, ...]) -> str | None:
    if model.values_to_rvs[v].owner.op.ndim_supp:
        return f"{v.name} is multivariate"
    if math.prod(shape) > _MOST_ELEMENTS:
        return f"{v.name} is a vector of {math.prod(shape):,}, and the limit is {_MOST_ELEMENTS}"
    return None


def find_switches(
    model: pm.Model, kernels: Sequence[Node], start: dict[str, Tensor],
    listed: Sequence[Tensor] | None,
) -> tuple[list[Tensor], list[Message]]:  # fmt: skip
    """The switches, or the discrete variables that a user `listed`; and a doubt for each threshold
    that the step cannot sample."""
    laws = _inputs(kernels, ops.CODE, *range(ops.PHI, len(ops.COLUMNS) + 1))
    upstream, data = set(ancestors(laws)), set(ancestors(_inputs(kernels, ops.VALUE, ops.PREVIOUS)))
    comparisons = [
        x
        for x in upstream
        if x.owner and isinstance(getattr(x.owner.op, "scalar_op", None), _ORDERINGS)
    ]
    compared, smooth = set(ancestors(comparisons)), set(ancestors(laws, comparisons))
    regime = set(ancestors(_inputs(kernels, ops.CODE, ops.PHI)))
    wanted = upstream - data if listed is None else set(listed)
    switches, doubts = [], []
    for v in (v for v in model.discrete_value_vars if v in wanted):
        if (why := _obstacle(model, v, start[v.name].shape)) is None:
            switches.append(v)
        elif v in regime or listed is not None:
            raise InputError(f"No jump can be made, because {why}.")
        elif v in compared:
            doubts.append(unusable(f"{why}."))
    for v in model.continuous_value_vars:
        if v in compared and v not in smooth and v not in data:
            name = model.values_to_rvs[v].name
            remedy = "Give it a discrete prior, or pick it from a grid by a discrete index."
            doubts.append(unusable(f"the threshold {name} is continuous.", remedy))
    return switches, doubts


def unusable(reason: str, remedy: str = "") -> Message:
    cause = (
        "PyMC's default steps can stick at one threshold with a perfect R-hat, and ThresholdJump "
        f"cannot replace them here: {reason}"
    )
    return Message(cause, "no_threshold_jump", remedy)
