"""The models that a threshold must beat."""

from itertools import product

from bayes_tinar.model.laws import innovation
from bayes_tinar.model.parameters import Kind
from bayes_tinar.model.spec import INAR, BiNB, Model, laws_of, term_options


def simpler_models(model: Model) -> list[Model]:
    """Models with no threshold, and with the terms of `model`.

    They are each regime of BiNB and of `model` on its own, and the same thinnings with innovations
    of free dispersion. So plain overdispersion cannot pass for a threshold.
    """
    laws = [*laws_of(INAR()), *laws_of(BiNB()), *laws_of(model)]
    dispersed = [
        name
        for name, law in innovation.LAWS.items()
        if law.shape and law.shape.kind is Kind.DISPERSION
    ]
    laws += product([thinning for thinning, _ in laws], dispersed)
    return [INAR(*pair, **term_options(model)) for pair in dict.fromkeys(laws)]
