"""The models that a threshold must beat."""

from itertools import product
from typing import Any

from bayes_tinar.model import innovation
from bayes_tinar.model.parameters import Kind
from bayes_tinar.model.spec import INAR, BiNB, Model, Regime


def extras(model: Model) -> dict[str, Any]:
    """A model's season and memory, as arguments for another."""
    return {"season": model.season, "harmonics": model.harmonics, "memory": model.memory}


def simpler_models(model: Model) -> list[Model]:
    """Models with no threshold, and with the season and memory of `model`.

    They are each regime of BiNB and of `model` on its own, and the same thinnings with innovations
    of free dispersion. So plain overdispersion cannot pass for a threshold.
    """
    regimes = [Regime(), *BiNB._regimes, *model._regimes]
    dispersed = [
        name
        for name, law in innovation.LAWS.items()
        if law.shape and law.shape.kind is Kind.DISPERSION
    ]
    laws = [(regime.thinning, regime.innovation) for regime in regimes]
    laws += product((regime.thinning for regime in regimes), dispersed)
    return [INAR(*pair, **extras(model)) for pair in dict.fromkeys(laws)]
