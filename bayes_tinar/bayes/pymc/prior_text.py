"""A user's prior in PyMC's own terms.

PyMC prints the parameters of the PyTensor operation beneath a distribution, without their names:
`Gamma.dist(6, 2)` appears as Gamma(6, 0.5), which is another law.
"""

import inspect

import numpy as np

from bayes_tinar.bayes.pymc.backend import Op, Tensor, pm, str_for_dist
from bayes_tinar.bayes.pymc.evaluator import evaluator

# The operation's parameters by PyMC's names, where they are not its first arguments in order.
# "1/" marks a reciprocal, and "_" one that PyMC fixes.
_PARAMETERS = {
    "Gamma": ("alpha", "1/beta"),
    "Exponential": ("1/lam",),
    "HalfNormal": ("_", "sigma"),
    "NegativeBinomial": ("n", "p"),
    "SkewNormal": ("mu", "sigma", "alpha"),
    "Triangular": ("lower", "c", "upper"),
    "TruncatedNormal": ("mu", "sigma", "lower", "upper"),
    "Wald": ("mu", "lam", "alpha"),
}
_CLASSES = {"Lognormal": "LogNormal", "InvGamma": "InverseGamma", "NB": "NegativeBinomial"}


def prior_text(dist: Tensor) -> str:
    """Such as "Gamma(alpha=6, beta=2)". PyMC keeps no other parametrisation that it was given."""
    op, inputs = dist.owner.op, dist.owner.inputs
    if isinstance(op, pm.distributions.mixture.MixtureRV):
        parts = ", ".join(map(prior_text, inputs[2:]))
        return (
            f"Mixture(w={_number(inputs[1])}, comp_dists={f'[{parts}]' if inputs[3:] else parts})"
        )
    if isinstance(op, pm.distributions.truncated.TruncatedRV):
        *parameters, lower, upper = (x for x in inputs if isinstance(x, Tensor))
        whole = _plain(op.base_rv_op, parameters[-len(op.base_rv_op.ndims_params) :])
        if whole:
            return f"Truncated({whole}, lower={_number(lower)}, upper={_number(upper)})"
    elif hasattr(op, "dist_params") and (text := _plain(op, op.dist_params(dist.owner))):
        return text
    return str(str_for_dist(dist, formatting="plain").split("~")[-1].strip())


def _plain(op: Op, parameters: list[Tensor]) -> str | None:
    name = op._print_name[0]
    name = _CLASSES.get(name, name)
    if not hasattr(getattr(pm, name, None), "dist"):
        return None
    names = _PARAMETERS.get(name) or list(inspect.signature(getattr(pm, name).dist).parameters)
    given = [(key, x) for key, x in zip(names, parameters, strict=False) if key != "_"]
    if name == "Exponential" and getattr(parameters[0], "data", None) is not None:
        given = [("scale", parameters[0])]
    words = (f"{key.removeprefix('1/')}={_number(x, key.startswith('1/'))}" for key, x in given)
    return f"{name}({', '.join(words)})"


def _number(x: Tensor, reciprocal: bool = False) -> str:
    value = np.asarray(evaluator([], x)())
    digits = 6 if value.dtype == np.float32 else 12
    rounded = (f"{1 / one if reciprocal else one:.{digits}g}" for one in value.ravel().tolist())
    texts = [f"{float(text):.12g}" for text in rounded]
    return f"[{', '.join(texts)}]" if len(texts) > 1 else texts[0]
