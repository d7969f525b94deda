"""What PyMC asks of the random variables: log probabilities, support points and resizing."""

import inspect
import sys
from collections.abc import Callable
from functools import partial

from bayes_tinar.bayes.pymc import ops
from bayes_tinar.bayes.pymc.backend import Op, Tensor, pm, pt
from bayes_tinar.bayes.pymc.variables import PathRV, StepRV, WholePathRV

_shapes, _distribution = pm.distributions.shape_utils, pm.distributions.distribution
_MARGINAL = "pymc_extras.model.marginal"


def _step_logp(
    event: int, op: Op, value: Tensor, rng: Tensor, size: Tensor, *inputs: Tensor, **_: object
) -> Tensor:
    value = value[0] if event == ops.PMF else value
    return _shapes.maybe_resize(op.form.log_probability(value, *inputs, event=event), size)


def _step_point(op: Op, rv: Tensor, rng: Tensor, size: Tensor, *inputs: Tensor) -> Tensor:
    return pt.full(rv.shape, op.form.typical_value(*inputs))


def _path_logp(op: Op, values: list[Tensor], initial: Tensor, *rest: Tensor, **_: object) -> Tensor:
    """One log probability for each time point."""
    if op.random_start:
        value = values[0]
        first = pt.as_tensor(pm.logp(initial, value[..., 0], warn_rvs=False))[..., None]
        later = [x if x.broadcastable[-1] else x[..., 1:] for x in rest[:-3]]
        logp = op.form.log_probability(value[..., 1:], pt.maximum(value[..., :-1], 0), *later)
        logp = pt.concatenate([pt.broadcast_to(first, (*logp.shape[:-1], 1)), logp], axis=-1)
    else:
        value, first = pt.broadcast_arrays(values[0], initial[..., None])
        previous = pt.concatenate([first[..., :1], pt.maximum(value[..., :-1], 0)], axis=-1)
        logp = op.form.log_probability(value, previous, *rest[:-3])
    return logp.sum(axis=-1) if isinstance(op, WholePathRV) or _must_be_summed(op) else logp


def _must_be_summed(op: Op) -> bool:
    """Whether the caller is a release of pymc-extras that does not read `support_axes`."""
    analysis = sys.modules.get(f"{_MARGINAL}.graph_analysis")
    if analysis is None or analysis.get_support_axes(op) == op.support_axes:
        return False
    callers = (caller.frame.f_globals.get("__name__", "") for caller in inspect.stack(0))
    return any(name.startswith(_MARGINAL) for name in callers)


def _path_point(op: Op, rv: Tensor, initial: Tensor, *rest: Tensor) -> Tensor:
    first = _distribution.support_point(initial) if op.random_start else initial
    point = pt.full(rv.shape, op.form.typical_value(first[..., None], *rest[:-3]))
    return pt.set_subtensor(point[..., 0], first) if op.random_start else point


def _resized_path(op: Op, rv: Tensor, new_size: Tensor, expand: bool) -> Tensor:
    size = (*new_size, *tuple(rv.shape)[:-1]) if expand else new_size
    return op.rv_op(*rv.owner.inputs[:-2], size=size)


def _is_path(x: Tensor) -> bool:
    return bool(x.owner) and isinstance(x.owner.op, PathRV)


def _mixture_logp(
    rule: Callable[..., Tensor], op: Op, values: Tensor, *inputs: Tensor, **how: object
) -> Tensor:
    """PyMC's own `rule` would mix each time point of a path apart from the others."""

    def whole(path: Tensor) -> Tensor:
        *given, size, _ = path.owner.inputs
        return WholePathRV.build(path.owner.op.form, path.owner.op.random_start, *given, size=size)

    return rule(op, values, *(whole(x) if _is_path(x) else x for x in inputs), **how)


def _imputed_logp(
    rule: Callable[..., Tensor], op: Op, values: Tensor, dist: Tensor, mask: Tensor, **how: object
) -> Tensor:
    """PyMC's own `rule` would count the terms of a path's imputed values as observed."""
    observed, imputed = rule(op, values, dist, mask, **how)
    if not _is_path(dist):
        return observed, imputed
    return observed[~mask.ravel()], observed[mask.ravel()]


def register() -> None:
    abstract = pm.logprob.abstract
    logprob = abstract._logprob
    logprob.register(StepRV)(partial(_step_logp, ops.PMF))
    abstract._logcdf.register(StepRV)(partial(_step_logp, ops.CDF))
    abstract._logccdf.register(StepRV)(partial(_step_logp, ops.SURVIVAL))
    _distribution._support_point.register(StepRV)(_step_point)
    logprob.register(PathRV)(_path_logp)
    _distribution._support_point.register(PathRV)(_path_point)
    _shapes._change_dist_size.register(PathRV)(_resized_path)
    for kind, wrapper in (
        (pm.distributions.mixture.MixtureRV, _mixture_logp),
        (_distribution.PartialObservedRV, _imputed_logp),
    ):
        logprob.register(kind)(partial(wrapper, logprob.dispatch(kind)))
