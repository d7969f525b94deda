"""The models that a threshold must beat."""

from bayes_tinar.model.laws import innovation
from bayes_tinar.model.spec import INAR, BiNB, Model, laws_of, term_options


def simpler_models(model: Model) -> list[Model]:
    """Models with no threshold, and with the terms of `model`.

    They are each regime of BiNB and of `model` on its own, and the same thinnings with innovations
    of free dispersion. So plain overdispersion cannot pass for a threshold.
    """
    laws = [*laws_of(INAR()), *laws_of(BiNB()), *laws_of(model)]
    laws += [(thinning, "negbinomial") for thinning, _ in laws]
    if model.dispersion == "moving":
        laws = [pair for pair in laws if innovation.has_size(innovation.LAWS[pair[1]].code)]
    return [INAR(*pair, **term_options(model)) for pair in dict.fromkeys(laws)]
