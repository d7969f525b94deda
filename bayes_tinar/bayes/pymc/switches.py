"""Which of a model's variables `ThresholdJump` can sample, read from the graph of its density.

A *switch* is a discrete variable in a term of the density that holds a transition: r, R, a delay,
a lag, a switchpoint in time, or a threshold on lam or on a mixture's weights. Imputed and latent
counts are data to the transitions, and no switches.
"""

import math
from collections.abc import Sequence

from bayes_tinar.bayes.pymc import ops
from bayes_tinar.bayes.pymc.backend import Node, Tensor, pm, pt, pytensor
from bayes_tinar.bayes.pymc.scans import hides_kernel
from bayes_tinar.bayes.pymc.variables import ThinningRV
from bayes_tinar.data.errors import InputError, Message

_MOST_ELEMENTS = 24  # each element of a vector may need Laplace fits of its own
_ORDERINGS = tuple(getattr(pytensor.scalar, name) for name in ("LT", "LE", "GT", "GE"))
# A value passes through these as a count. Through any other, such as a product, it picks or scales.
_CARRIERS = tuple(
    getattr(pytensor.scalar, name) for name in ("Add", "Sub", "Cast", "Identity", "Clip")
)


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


def _nodes(outputs: Sequence[Tensor]) -> list[Node]:
    return [x.owner for x in ancestors(outputs) if x.owner]


def kernels_of(outputs: Sequence[Tensor]) -> list[Node]:
    return [node for node in _nodes(outputs) if isinstance(node.op, ops.Transitions)]


def _carried(x: Tensor) -> Sequence[Tensor]:
    """The inputs whose values become those of x. An index or a condition only chooses."""
    if x.owner is None:
        return ()
    op, inputs = x.owner.op, x.owner.inputs
    if "Subtensor" in type(op).__name__:
        return inputs[: 1 + ("Inc" in type(op).__name__)]
    if not isinstance(op, pt.elemwise.Elemwise):
        return inputs
    if isinstance(op.scalar_op, pytensor.scalar.Switch | pytensor.scalar.Second):
        return inputs[1:]
    clips = type(op.scalar_op).__name__.endswith(("Maximum", "Minimum"))
    return inputs if clips or isinstance(op.scalar_op, _CARRIERS) else ()


def _counts_of(kernels: Sequence[Node]) -> set[Tensor]:
    """All whose values are counts of the transitions."""
    counts = [x for node in kernels for x in node.op.counts(node)]
    return set(pytensor.graph.traversal.walk(counts, _carried))


def _obstacle(model: pm.Model, v: Tensor, shape: tuple[int, ...]) -> str | None:
    if model.values_to_rvs[v].owner.op.ndim_supp:
        return f"{v.name} is multivariate"
    if math.prod(shape) > _MOST_ELEMENTS:
        return f"{v.name} is a vector of {math.prod(shape):,}, and the limit is {_MOST_ELEMENTS}"
    return None


def find_switches(
    model: pm.Model, terms: Sequence[Tensor], start: dict[str, Tensor],
    listed: Sequence[Tensor] | None,
) -> tuple[list[Tensor], list[Message]]:  # fmt: skip
    """The switches among the density's `terms`, or the discrete variables that a user `listed`;
    and a doubt for each threshold that the step cannot sample."""
    hidden = set(ancestors([term for term in terms if any(map(hides_kernel, _nodes([term])))]))
    if names := [v.name for v in model.discrete_value_vars if v in hidden]:
        raise InputError(
            f"No jump can be made, because {names[0]} acts on transitions inside a scan that "
            "carries a state on. Work that state out first, and pass it to one MixtureThinning."
        )
    terms = [term for term in terms if kernels_of([term])]
    upstream, data = set(ancestors(terms)), _counts_of(kernels_of(terms))
    comparisons = [
        node.outputs[0]
        for node in _nodes(terms)
        if isinstance(getattr(node.op, "scalar_op", None), _ORDERINGS)
    ]
    compared, smooth = set(ancestors(comparisons)), set(ancestors(terms, comparisons))
    regime = set(ancestors([x for node in kernels_of(terms) for x in node.op.choosers(node)]))
    wanted = upstream - data if listed is None else set(listed)
    switches, doubts = [], []
    for v in (v for v in model.discrete_value_vars if v in wanted):
        if (why := _obstacle(model, v, start[v.name].shape)) is None:
            switches.append(v)
        elif v in regime or listed is not None:
            raise InputError(f"No jump can be made, because {why}.")
        else:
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
