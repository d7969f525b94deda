"""`logp` and `support_point` as class attributes, which PyMC's own distributions have too.

PyMC itself uses `rules.py`. These are base classes, because its metaclass would put any hook in a
distribution's own body in the place of those rules.
"""

from bayes_tinar.bayes.pymc.backend import Tensor, pm, pt
from bayes_tinar.bayes.pymc.form import Form, argument_names
from bayes_tinar.bayes.pymc.variables import StepRV
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.spec import INAR

# A regime given as five numbers starts with 16 * thinning + innovation, by their places here.
_THINNINGS = ("binomial", "negbinomial", "betabinomial", None)
_INNOVATIONS = ("poisson", "geometric", "negbinomial", "zipoisson", "heavy")


def _regime_logp(value: Tensor, previous: Tensor, code: Tensor, *local: Tensor) -> Tensor:
    thinning, innovation = divmod(int(pt.get_underlying_scalar_constant_value(code)), 16)
    family = INAR(_THINNINGS[thinning], _INNOVATIONS[innovation])
    given = dict(zip(("phi", "concentration", "lam", "shape"), local, strict=True))
    arguments = [given.get(name, given["shape"]) for name in argument_names(family)]
    return Form(family, tuple(argument_names(family))).log_probability(value, previous, *arguments)


def _support_point(rv: Tensor) -> Tensor:
    return pm.distributions.distribution.support_point(rv)


class StepHooks:
    @staticmethod
    def logp(value: Tensor, previous: Tensor, r: Tensor, R: Tensor, *regimes: Tensor) -> Tensor:
        """log P(value), given the `dist_params` of a variable. `pm.logp` is simpler.

        It also takes r, R and then (code, phi, concentration, lam, shape) for each regime.
        """
        if form := StepRV.form_of([previous, r, R, *regimes]):
            return form.log_probability(value, previous, r, R, *regimes)
        if len(regimes) != 10:
            raise InputError("logp takes the inputs of a variable. Use pm.logp(variable, value).")
        previous, r, R, *laws = map(pt.as_tensor, (previous, r, R, *regimes))
        first, second = (_regime_logp(value, previous, *one) for one in (laws[:5], laws[5:]))
        return pt.switch(pt.eq(previous > r, R), first, second)

    @staticmethod
    def support_point(rv: Tensor, size: Tensor, *inputs: Tensor) -> Tensor:
        """The conditional mean, rounded down."""
        return _support_point(rv)


class PathHooks:
    @staticmethod
    def support_point(rv: Tensor, size: Tensor, initial: Tensor, *inputs: Tensor) -> Tensor:
        """At every time, the mean of a step from `initial`, rounded down."""
        return _support_point(rv)
