"""The model's likelihood as PyMC distributions."""

from bayes_tinar.bayes.pymc.arguments import checked, is_distribution
from bayes_tinar.bayes.pymc.backend import Tensor, pm, pt
from bayes_tinar.bayes.pymc.form import Form
from bayes_tinar.bayes.pymc.hooks import PathHooks, StepHooks
from bayes_tinar.bayes.pymc.variables import PathRV, StepRV
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.spec import Model, check_model, delays_of


def _with_data(start: str, count: Tensor, options: dict[str, Tensor]) -> tuple[Tensor, dict]:
    """Check the arguments against `observed` and `dims`, which PyMC does not pass to `dist`."""
    family = options.get("family")
    form, (count, *arguments) = checked(start, count, options)
    return count, options | dict(zip(form.names, arguments, strict=True)) | {"family": family}


class MixtureThinning(StepHooks, pm.distributions.Discrete):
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

    The log probability and the log cdf have a gradient, but no second derivative. `pm.Censored`
    and `pm.Truncated` take it.

    Parameters
    ----------
    previous : array or tensor of counts
    phi1, phi2, lam : tensor-like
        Or the parameters of `family` under their own names. A negative binomial size is passed
        as `innovation_size`, since PyMC reserves `size`.
    r, R : tensor-like
        Numbers or discrete variables, for which `pm.sample` picks `ThresholdJump`. A `family` with
        three regimes or hysteresis takes `r1` and `r2`. Hysteresis runs along the last axis.
    driver : array or tensor, optional
        What is compared with r in the place of `previous`: a covariate, or the counts some steps
        back. It may depend on a discrete variable, such as a delay.
    family : Model, optional
        Whose laws to use, such as `SETINAR()` or `BAR(20)`. The default is `BiNB()`. With an
        `order`, pass the earlier counts as `previous_lag2` and so on.

    Examples
    --------
    >>> import bayes_tinar as bt, pymc as pm
    >>> step = bt.MixtureThinning.dist(previous=0, phi1=0.4, phi2=0.2, lam=3, r=4, R=0)
    >>> float(pm.logp(step, 0).eval(mode="FAST_COMPILE"))
    -3.0
    """

    rv_type = StepRV

    def __new__(cls, name: str, previous: Tensor, **kwargs: object) -> Tensor:
        previous, kwargs = _with_data("previous", previous, kwargs)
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
        kwargs |= {"r": r, "R": R, "family": family}
        form, (previous, *inputs) = checked("previous", previous, kwargs)
        form, inputs = form.without_hysteresis(previous, *inputs)
        return super().dist([previous, *inputs], form=form, **kwargs)

    @classmethod
    def rv_op(cls, *inputs: Tensor, form: Form, **options: Tensor) -> Tensor:
        return StepRV(form).draw(*inputs, **options)


class MixtureThinningPath(PathHooks, pm.distributions.Discrete):
    """A whole series after a given `initial` value, with time along the last axis.

    Its log probability, one per time point, is that of `MixtureThinning`. `pm.Mixture` and
    `pymc_extras.marginalize` take each path whole. Its draws are free-running: each value is
    thinned from the one drawn before it. Use it for forecasts, for series with gaps, and for
    predictive checks of dispersion, zeros and autocorrelation.

    Parameters
    ----------
    initial : count, tensor or distribution
        The value before the path's first. A distribution made with `.dist`, as `pm.AR` takes one,
        is the law of the first value itself.
    steps : int, optional
        The length. By default it comes from `shape`, `dims` or `observed`.
    phi1, phi2, lam, r, R, driver, family : tensor-like or Model
        As for `MixtureThinning`. The last axis of each runs over time.

    Examples
    --------
    >>> import bayes_tinar as bt, pymc as pm
    >>> path = bt.MixtureThinningPath.dist(initial=3, steps=50, phi1=0.4, phi2=0.2, lam=3, r=4, R=0)
    >>> pm.draw(path, random_seed=1, mode="FAST_COMPILE").shape
    (50,)
    """

    rv_type, rv_op = PathRV, PathRV.build

    def __new__(cls, name: str, initial: Tensor, **kwargs: object) -> Tensor:
        initial, kwargs = _with_data("initial", initial, kwargs)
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
        if family is not None and max(*delays_of(check_model(family)), family.order) > 1:
            raise InputError(
                "A path knows only its last count, so it takes no delay or order. Use "
                "MixtureThinning."
            )
        random_start = is_distribution(initial)
        if random_start and (initial.owner.op.ndim_supp or not initial.dtype.startswith("int")):
            raise InputError("initial must be the law of one count, such as pm.Poisson.dist(4).")
        kwargs |= {"r": r, "R": R, "family": family, "steps": steps}
        form, (initial, *inputs) = checked("initial", initial, kwargs)
        form, inputs = form.without_hysteresis(None, *inputs)
        steps = pm.distributions.shape_utils.get_support_shape_1d(
            kwargs.pop("steps"), shape=kwargs.get("shape")
        )
        if steps is None:
            raise InputError("A path needs its length: pass steps, shape, dims or observed.")
        return super().dist([form, random_start, initial, *inputs, pt.as_tensor(steps)], **kwargs)
