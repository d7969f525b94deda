"""The model's likelihood as PyMC distributions."""

import numpy as np

from bayes_tinar.bayes.pymc import numba_backend, variables
from bayes_tinar.bayes.pymc.backend import Op, Tensor, pm, pt, pytensor
from bayes_tinar.bayes.pymc.ops import CODES
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.values import count_values
from bayes_tinar.model.intensity import ABSENT
from bayes_tinar.model.regimes import NO_THRESHOLD, is_above, regime_on
from bayes_tinar.model.spec import BiNB, Model, check_model, delays_of, layout_of, thresholds_of

numba_backend.register()


def _checked(name: str, given: Tensor) -> Tensor:
    """The counts in data or in a `pm.Data`, with -1 at gaps; None for any other symbolic value."""
    if isinstance(given, pytensor.compile.SharedVariable):
        given = given.get_value()
        if given.dtype == np.int16 and pytensor.config.floatX == "float32":
            cause = (
                f"With floatX='float32', pm.Data keeps {name} in 16 bits, so a count above 32,767 "
                "is already lost."
            )
            warn(Message(cause, "float32", "Pass an array, or use float64."))
    if given is None or isinstance(given, pytensor.graph.Variable):
        return None
    values = np.asanyarray(given)
    try:
        return count_values(values.ravel()).reshape(values.shape)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _counts(name: str, given: Tensor) -> Tensor:
    """Counts without gaps, as a tensor."""
    counts = _checked(name, given)
    if counts is not None and (counts < 0).any():
        raise InputError(
            f"{name} is missing at position {int(np.argmax(counts < 0))}. Leave out the "
            "transitions that touch a missing value, from both previous and observed."
        )
    return given if isinstance(given, pytensor.graph.Variable) else pt.as_tensor(counts)


def _check_observed(given: dict[str, Tensor], previous: Tensor) -> None:
    """PyMC would round fractions down in silence, and broadcast a column against a row. With
    float32 it would also cut counts to 16 bits, unless they come as floats."""
    after, before = _checked("observed", given.get("observed")), _checked("previous", previous)
    raw = after is not None and not isinstance(given["observed"], pytensor.graph.Variable)
    if raw and pytensor.config.floatX == "float32":
        if after.max(initial=0) > 2**24:
            raise InputError("floatX='float32' cannot hold counts above 16,777,216. Use float64.")
        given["observed"] = np.where(after < 0, np.nan, after)
    if after is None or before is None:
        return
    sizes = zip(before.shape[::-1], after.shape[::-1], strict=False)
    if before.ndim > after.ndim or any(one not in (1, other) for one, other in sizes):
        raise InputError(
            f"previous has shape {before.shape} and observed {after.shape}. For a series y, pass "
            "previous=y[:-1] and observed=y[1:]."
        )


def argument_names(family: Model) -> list[str]:
    """A model's parameters as keywords. PyMC keeps `size` for the number of draws."""
    return ["innovation_size" if name == "size" else name for name in layout_of(family).names]


def _inputs(family: Model | None, r: Tensor, R: Tensor, given: dict[str, Tensor]) -> list[Tensor]:
    """r, R and both regimes, from the family's parameters. Takes those out of `given`."""
    family = BiNB() if family is None else check_model(family)
    layout, names = layout_of(family), argument_names(family)
    if layout.terms:
        raise InputError("family takes no season or memory here: build them into a vector lam.")
    if (driver := given.pop("driver", None)) is None and delays_of(family) != (1,):
        raise InputError(f"For {family!r}, pass the values that pick the regime as driver=.")
    missing = [name for name in names if name not in given]
    fixed_r, fixed_R = thresholds_of(family)
    if not layout.has_threshold:
        if r is not None or R is not None:
            raise InputError(f"{family!r} has no threshold, so it takes no r or R.")
        fixed_r = 0
    r = fixed_r if r is None and isinstance(fixed_r, int | float) else r
    R = fixed_R if R is None else R
    missing += [name for name, value in (("r", r), ("R", R)) if value is None]
    if missing:
        raise InputError(f"The distribution for {family!r} also needs {', '.join(missing)}.")
    if driver is not None:  # R alone then says which regime applies
        if (
            not isinstance(driver, pytensor.graph.Variable)
            and np.isnan(driver := np.asarray(driver, float)).any()
        ):
            raise InputError("driver has a missing value. Leave out those transitions.")
        r, R = (
            np.int64(NO_THRESHOLD),
            pt.cast(regime_on(is_above(pt.as_tensor(driver), r), pt.as_tensor(R)), "int64"),
        )
    theta = [pt.as_tensor(given.pop(name)).astype("float64") for name in names]
    one, inputs = pt.as_tensor(np.float64(1)), [pt.as_tensor(r), pt.as_tensor(R)]
    for (thins, arrives), slots in zip(layout.structure.laws, layout.structure.slots, strict=True):
        phi, concentration, lam, shape = (one if slot == ABSENT else theta[slot] for slot in slots)
        phi = 0 * one if slots[0] == ABSENT else phi
        lam = shape * phi if slots[2] == ABSENT else lam
        inputs += [pt.as_tensor(thins * CODES + arrives), phi, concentration, lam, shape]
    return inputs


class MixtureThinning(pm.distributions.Discrete):
    """One step of a threshold INAR model: the law of a count given the `previous` one.

        X = (binomial thinning by phi1 + Poisson(lam)) I1
          + (negative binomial thinning by phi2 + geometric with mean lam) I2

    With R = 0, I1 is 1 where previous <= r; with R = 1, where previous > r; and I2 = 1 - I1.

    | | I1 = 1 | I2 = 1 |
    |---|---|---|
    | Support | 0, 1, 2, ... | 0, 1, 2, ... |
    | Mean | phi1 previous + lam | phi2 previous + lam |
    | Variance | phi1 (1 - phi1) previous + lam | phi2 (1 + phi2) previous + lam (1 + lam) |

    All arguments broadcast, so lam may be a vector over time. Draws are one-step replicates:
    each starts from its own `previous`. For free-running ones see `MixtureThinningPath`.

    The log probability has a gradient, but no second derivative.

    Parameters
    ----------
    previous : array or tensor of counts
    phi1, phi2, lam : tensor-like
        Or the parameters of `family` under their own names. A negative binomial size is passed
        as `innovation_size`, since PyMC reserves `size`.
    r, R : tensor-like
        Numbers or discrete variables. Sample variables with `ThresholdJump`.
    driver : array or tensor, optional
        What is compared with r in the place of `previous`: a covariate, or the counts some steps
        back. It may depend on a discrete variable, such as a delay.
    family : Model, optional
        Whose laws to use, such as `SETINAR()` or `INAR()`. The default is `BiNB()`.

    Examples
    --------
    >>> import bayes_tinar as bt, pymc as pm
    >>> step = bt.MixtureThinning.dist(previous=0, phi1=0.4, phi2=0.2, lam=3, r=4, R=0)
    >>> float(pm.logp(step, 0).eval(mode="FAST_COMPILE"))
    -3.0
    """

    rv_op = variables.StepRV()

    def __new__(cls, name: str, previous: Tensor, **kwargs: object) -> Tensor:
        _check_observed(kwargs, previous)
        return super().__new__(cls, name, previous, **kwargs)

    @classmethod
    def dist(
        cls,
        previous: Tensor,
        *,
        r: Tensor = None,
        R: Tensor = None,
        family: Model | None = None,
        **kwargs: object,
    ) -> Tensor:
        """The distribution outside a model."""
        inputs = _inputs(family, r, R, kwargs)
        return super().dist([_counts("previous", previous), *inputs], **kwargs)

    logp = staticmethod(variables.log_probability)

    @staticmethod
    def support_point(rv: Tensor, size: Tensor, *inputs: Tensor) -> Tensor:
        return pt.full(rv.shape, variables.typical_value(*inputs))


class MixtureThinningPath(pm.distributions.Discrete):
    """A whole series after a given `initial` value, with time along the last axis.

    Its log probability, one per time point, is that of `MixtureThinning`. In a `pm.Mixture`,
    which draws whole paths, it is their sum. Its draws are
    free-running: each value is thinned from the one drawn before it. Use it for prior and
    posterior predictive checks of dispersion, zeros and autocorrelation.

    Parameters
    ----------
    initial : count or tensor
        The value before the path's first.
    steps : int, optional
        The length. By default it comes from `shape`, `dims` or `observed`.
    phi1, phi2, lam, r, R, family : tensor-like or Model
        As for `MixtureThinning`. The last axis of each runs over time.

    Examples
    --------
    >>> import bayes_tinar as bt, pymc as pm
    >>> path = bt.MixtureThinningPath.dist(initial=3, steps=50, phi1=0.4, phi2=0.2, lam=3, r=4, R=0)
    >>> pm.draw(path, random_seed=1, mode="FAST_COMPILE").shape
    (50,)
    """

    rv_op = variables.PathRV()

    def __new__(cls, name: str, initial: Tensor, **kwargs: object) -> Tensor:
        _check_observed(kwargs, None)
        return super().__new__(cls, name, initial, **kwargs)

    @classmethod
    def dist(
        cls,
        initial: Tensor,
        *,
        steps: Tensor = None,
        r: Tensor = None,
        R: Tensor = None,
        family: Model | None = None,
        **kwargs: object,
    ) -> Tensor:
        """The distribution outside a model."""
        if family is not None and delays_of(family)[-1] > 1:
            raise InputError(
                "A path knows only its last count, so it takes no delay. Use MixtureThinning."
            )
        inputs = _inputs(family, r, R, kwargs)
        steps = pm.distributions.shape_utils.get_support_shape_1d(steps, shape=kwargs.get("shape"))
        if steps is None:
            raise InputError("A path needs its length: pass steps, shape, dims or observed.")
        in_time = [x + pt.zeros((steps,), x.dtype) for x in inputs]
        return super().dist([_counts("initial", initial), *in_time], **kwargs)

    @staticmethod
    def support_point(rv: Tensor, size: Tensor, initial: Tensor, *inputs: Tensor) -> Tensor:
        return pt.full(rv.shape, variables.typical_value(initial[..., None], *inputs))


_logprob = pm.logprob.abstract._logprob
_mixture_logp = _logprob.dispatch(pm.distributions.mixture.MixtureRV)


@_logprob.register(variables.PathRV)
def _path_logp(
    op: Op,
    values: list[Tensor],
    rng: Tensor,
    size: Tensor,
    initial: Tensor,
    *inputs: Tensor,
    **_: object,
) -> Tensor:
    value, first = pt.broadcast_arrays(values[0], initial[..., None])
    previous = pt.concatenate([first[..., :1], value[..., :-1]], axis=-1)
    logp = variables.log_probability(value, pt.maximum(previous, pt.minimum(first, 0)), *inputs)
    return logp.sum(axis=-1) if isinstance(op, _WholePathRV) else logp


class _WholePathRV(variables.PathRV):
    """A path with one log probability for all of its time points."""


@_logprob.register(pm.distributions.mixture.MixtureRV)
def _mixture_of_paths(
    op: Op, values: Tensor, rng: Tensor, weights: Tensor, *parts: Tensor, **how: object
) -> Tensor:
    """PyMC's own rule, which would mix each time point of a path apart from the others."""
    whole = (
        _WholePathRV().make_node(*part.owner.inputs).outputs[1]
        if isinstance(part.owner.op, variables.PathRV)
        else part
        for part in parts
    )
    return _mixture_logp(op, values, rng, weights, *whole, **how)
