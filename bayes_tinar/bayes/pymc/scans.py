"""Transitions inside a `scan` or another inner graph, brought out where they can be.

Given the counts, the steps of a scan's log probability seldom depend on each other. They are then
one vectorised graph, in which the thresholds can be seen, and which takes batches.
"""

from bayes_tinar.bayes.pymc import ops
from bayes_tinar.bayes.pymc.backend import Node, Scan, Tensor, pytensor


def hides_kernel(node: Node) -> bool:
    """Whether its inner graph holds a transition."""
    inner = pytensor.graph.ancestors(getattr(node.op, "inner_outputs", ()))
    return any(
        isinstance(x.owner.op, ops.Transitions) or hides_kernel(x.owner) for x in inner if x.owner
    )


def _opened(x: Tensor) -> Tensor | None:
    """An output of an inner graph in terms of its outer inputs, unless it carries a state on."""
    op, given = x.owner.op, x.owner.inputs
    graph = op.fgraph.unfreeze() if hasattr(op.fgraph, "unfreeze") else op.fgraph  # PyTensor 3
    if isinstance(op, pytensor.compile.builders.OpFromGraph):
        outer = dict(zip(graph.inputs, given, strict=True))
        return pytensor.graph.vectorize_graph(graph.outputs[x.index], outer)
    if not isinstance(op, Scan) or op.info.as_while:
        return None
    steps = (one[: given[0]] for one in op.outer_seqs(given))
    outer = dict(zip(op.inner_seqs(graph.inputs), steps, strict=True))
    moving = set(outer)
    outer |= dict(zip(op.inner_non_seqs(graph.inputs), op.outer_non_seqs(given), strict=True))
    outputs = zip(
        op.outer_nitsot_outs(x.owner.outputs), op.inner_nitsot_outs(graph.outputs), strict=True
    )
    if (inner := dict(outputs).get(x)) is None:
        return None
    used = set(pytensor.graph.ancestors([inner])) & set(graph.inputs)
    if not (used & moving and used <= outer.keys()):
        return None
    return pytensor.graph.vectorize_graph(inner, {one: outer[one] for one in used})


def without_scans(logp: Tensor) -> Tensor:
    for x in pytensor.graph.ancestors([logp]):
        if x.owner and hides_kernel(x.owner) and (opened := _opened(x)) is not None:
            opened = x.type.filter_variable(opened)
            whole = opened if x is logp else pytensor.graph.graph_replace(logp, {x: opened})
            return without_scans(whole)
    return logp
