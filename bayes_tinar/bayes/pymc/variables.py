"""The random variables behind the two PyMC distributions.

Their inputs are the previous or initial count and then the user's own arguments, so that PyMC
prints those.
"""

from collections import deque
from typing import ClassVar
from weakref import ref

import numpy as np

from bayes_tinar.bayes.pymc.backend import Node, Tensor, pm, pt, pytensor
from bayes_tinar.bayes.pymc.form import Form
from bayes_tinar.model.compiled import Ints

_shapes = pm.distributions.shape_utils


class ThinningRV(pt.random.op.RandomVariable):
    """Steps of the chain: one, or with a `core` of "(t)" a run of them along the last axis."""

    __props__ = (*pt.random.op.RandomVariable.__props__, "form")
    name, dtype = "MixtureThinning", "int64"
    core: ClassVar[str] = "(t)"
    ndim_supp: int | None

    def __init__(self, form: Form, **props: object) -> None:
        self.form, self.ndim_supp = form, None  # PyTensor takes it from the signature
        signature = ",".join(["()"] + [self.core] * len(form.names)) + f"->{self.core}"
        super().__init__(**props | {"signature": signature})

    def draw(self, *inputs: Tensor, size: Tensor = None, rng: Tensor = None) -> Tensor:
        rng = pytensor.shared(np.random.default_rng()) if rng is None else rng
        return self.make_node(rng, size, *inputs).default_output()

    def rng_fn(self, rng: np.random.Generator, initial: Tensor, *rest: Tensor) -> Ints:
        *arguments, size = rest
        arguments = arguments if self.ndim_supp else [np.asarray(x)[..., None] for x in arguments]
        shape = np.broadcast_shapes((*np.shape(initial), 1), *map(np.shape, arguments))
        shape = shape if size is None else (*size, shape[-1])
        start = np.broadcast_to(initial, shape[:-1]).astype(np.int64).ravel()
        steps = [np.broadcast_to(x, shape).reshape(len(start), shape[-1]) for x in arguments]
        drawn = self.form.draw(start, steps, rng)
        return drawn.reshape(shape if self.ndim_supp else shape[:-1])


class StepRV(ThinningRV):
    core, ndim_supp = "()", 0
    _print_name = ("MixtureThinning", "\\operatorname{MixtureThinning}")
    # The latest. A weak set's callbacks would swallow an interrupt that arrives in them.
    _nodes: ClassVar[deque[ref[Node]]] = deque(maxlen=1_000)

    def make_node(self, *inputs: Tensor) -> Node:
        self._nodes.append(ref(node := super().make_node(*inputs)))
        return node

    @classmethod
    def form_of(cls, inputs: list[Tensor]) -> Form | None:
        """That of the variable whose `dist_params` these are, if there is one."""
        for node in filter(None, [weak() for weak in cls._nodes.copy()]):
            if list(map(id, node.op.dist_params(node))) == list(map(id, inputs)):
                return node.op.form
        return None


class PathRV(pm.distributions.distribution.SymbolicRandomVariable):
    """Its inputs are the initial count, the arguments, the length, the size and the generator.

    With `random_start`, the initial count is a distribution: that of the path's own first value.
    """

    name = "MixtureThinningPath"
    _print_name = ("MixtureThinningPath", "\\operatorname{MixtureThinningPath}")
    extended_signature = "[rng]->[rng],(t)"  # each instance has its own inputs
    # For pymc-extras: the log probability keeps its time axis, which is still to be summed.
    support_axes = ((),)
    form: Form
    random_start: bool

    @classmethod
    def build(
        cls, form: Form, random_start: bool, initial: Tensor, *rest: Tensor,
        size: Tensor = None, rng: Tensor = None,
    ) -> Tensor:  # fmt: skip
        arguments, length = [pt.atleast_1d(x) for x in rest[:-1]], pt.as_tensor(rest[-1]).copy()
        length = rest[-1] if isinstance(rest[-1], pt.TensorConstant) else length
        size = pt.random.utils.normalize_size_param(size)
        rng = pytensor.shared(np.random.default_rng()) if rng is None else rng
        if random_start:
            batch = size
            if _shapes.rv_size_is_none(size):
                shapes = [tuple(initial.shape), *(tuple(x.shape)[:-1] for x in arguments)]
                batch = pt.broadcast_shape(*shapes, arrays_are_shapes=True)
            initial = _shapes.change_dist_size(initial, batch)

        first, *inner = (x.type() for x in (initial, *arguments))
        in_time = [(x + pt.zeros((length,), x.dtype))[..., int(random_start) :] for x in inner]
        next_rng, path = ThinningRV(form).draw(first, *in_time, size=size, rng=rng).owner.outputs
        if random_start:
            path = pt.concatenate([first[..., None], path], axis=-1)
        cores = "".join(f"(t{k})," for k in range(len(arguments)))
        op = cls(
            [first, *inner, length, size, rng],
            [next_rng, path],
            extended_signature=f"(),{cores}(),[size],[rng]->[rng],(t)",
        )
        op.form, op.random_start = form, random_start
        return op(initial, *arguments, length, size, rng)

    def rv_op(self, *inputs: Tensor, **options: Tensor) -> Tensor:
        """The same kind of path on other inputs."""
        return self.build(self.form, self.random_start, *inputs, **options)

    def dist_params(self, node: Node) -> list[Tensor]:
        """What PyMC prints. The length mostly comes from the data."""
        return list(node.inputs[:-3])


class WholePathRV(PathRV):
    """A path with one log probability for all of its time points."""
