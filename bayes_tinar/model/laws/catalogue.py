"""The built-in laws, by name."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import betaln

from bayes_tinar.data.arguments import check_choice
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.laws import compoisson, innovation, thinning
from bayes_tinar.model.laws.fast import NO_THINNING, Compiled
from bayes_tinar.model.laws.law import Law
from bayes_tinar.model.laws.own import Given, Innovation, OwnLaw, Thinning
from bayes_tinar.model.parameters import Kind, Parameter

SIZE = Parameter("size", Kind.DISPERSION)
_CONCENTRATION = Parameter("concentration", Kind.DISPERSION)
_NONE: Any = ((None, {}),)
_POISSON: Any = (("poisson", {"size": math.inf}),)


def _zinegbinomial(k: Ints, lam: Floats, size: Floats, inflation: Floats) -> Floats:
    """0 with the probability `inflation`, and otherwise negative binomial."""
    odds = lam / (1 - inflation) / size
    rest = k * np.log(odds) - (k + size) * np.log1p(odds) - np.log(k + size) - betaln(k + 1, size)
    return np.logaddexp(np.log1p(-inflation) + rest, np.log(inflation * (k == 0)))


_ZINB = Innovation("zinegbinomial", _zinegbinomial, {"size": (0, None), "inflation": (0, 1)})
_NU = Parameter("nu", Kind.SHAPE, (0.0, math.inf))


def _by_name(*laws: Law) -> dict[str | None, Law]:
    return {law.name: law for law in laws}


THINNINGS = _by_name(
    Compiled("binomial", True, (), True, _NONE, thinning.Form(True, -1)),
    Compiled("negbinomial", True, (), False, _NONE, thinning.Form(True, 1)),
    Compiled(
        "betabinomial", True, (_CONCENTRATION,), True, (("binomial", {"concentration": math.inf}),),
        thinning.Form(True, -1),
    ),
    Compiled("poisson", True, (), False, _NONE, thinning.Form(True, 0)),
    NO_THINNING,
)  # fmt: skip
INNOVATIONS = _by_name(
    Compiled("poisson", False),
    Compiled("geometric", False, constants=innovation.Form(excess=1)),
    Compiled(
        "negbinomial", False, (SIZE,), limits=(*_POISSON, ("geometric", {"size": 1.0})),
        constants=innovation.Form(sized=True),
    ),
    Compiled(
        "zipoisson", False, (Parameter("inflation", Kind.RATE),), limits=(("poisson", {}),),
        constants=innovation.Form(inflated=True),
    ),
    Compiled("heavy", False, (SIZE,), False, _POISSON, innovation.Form(sized=True, floor=0.1)),
    # At counts in the thousands a part with a small size puts a spike at 0, so this stops sooner.
    Compiled("robust", False, (SIZE,), False, _POISSON, innovation.Form(sized=True, floor=0.6)),
    replace(_ZINB.internal, limits=(("negbinomial", {}),)),
    Given(
        "compoisson", False, (_NU,), limits=(("poisson", {"nu": 1.0}),), function=compoisson.logpmf
    ),
)  # fmt: skip


def thinning_law(given: object) -> Law:
    return _law("thinning", given, Thinning, THINNINGS)


def innovation_law(given: object) -> Law:
    return _law("innovation", given, Innovation, INNOVATIONS)


def _law(role: str, given: Any, kind: type[OwnLaw], known: dict[str | None, Law]) -> Law:
    if isinstance(given, kind):
        return given.internal
    if isinstance(given, OwnLaw):
        raise InputError(f"{given!r} is no {role}. The thinning comes first, then the innovation.")
    if callable(given):
        raise InputError(f"Make that function a law first: {kind.__name__}('name', function).")
    return known[check_choice(role, given, known)]
