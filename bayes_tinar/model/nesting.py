"""The models that lie within a model, one restriction away, and their place in it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_tinar.model.bounded import BAR, SETBAR
from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.ingarch import INGARCH, SETPAR
from bayes_tinar.model.laws.catalogue import innovation_law, thinning_law
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.spec import INAR, TINAR, Model, Regime, laws_of, term_options
from bayes_tinar.model.terms import INPUTS


class Nested(NamedTuple):
    """A problem with the same transitions. It is the wider one with some parameters `fixed`, and
    any other that it lacks at 0."""

    problem: Problem
    fixed: Mapping[str, float]

    def placed(self, wider: Problem, theta: Floats) -> Floats:
        """Its theta as that of the wider problem."""
        known = {**self.fixed, **dict(zip(self.problem.layout.names, theta, strict=True))}
        return np.minimum(
            [known.get(n, known.get(_shared(n), 0)) for n in wider.layout.names], 1e30
        )

    def taken(self, wider: Problem, theta: Floats) -> Floats:
        """Its own parameters from those of the wider problem."""
        known = dict(zip(wider.layout.names, theta, strict=True))
        known = {_shared(name): value for name, value in known.items()} | known
        return np.array([known[name] for name in self.problem.layout.names])


def _shared(name: str) -> str:
    """The name of a regime's parameter where the regimes share it."""
    return re.sub(r"^(phi|lam|entry|past_obs|past_mean)\d|^(feedback\d+)_\d", r"\1\2", name)


def _with_laws(model: Model, laws: list[Any]) -> Model:
    if isinstance(model, BAR | SETBAR):
        if not laws[1:]:
            return BAR(model.n, thinning=laws[0][0], **term_options(model))
        return replace(model, thinning=laws[0][0])
    if isinstance(model, INGARCH | SETPAR):
        if isinstance(model, SETPAR) and not laws[1:]:
            return INGARCH(laws[0][1], **term_options(model))
        return replace(model, innovation=laws[0][1])
    if not laws[1:]:
        return INAR(*laws[0], **term_options(model))
    options: dict[str, Any] = {"R": 0} | vars(model)
    kept = ("r", "R", "shared_lam", "delay", "threshold_on", "hysteresis")
    options = {name: options[name] for name in kept if name in options}
    options |= {"third": Regime(*laws[2])} if laws[2:] else {}
    return TINAR(Regime(*laws[0]), Regime(*laws[1]), **options, **term_options(model))


def _simpler_laws(model: Model) -> Iterator[tuple[Model, Mapping[str, float]]]:
    laws = list(laws_of(model))
    for place, known in enumerate((thinning_law, innovation_law)):
        for name in dict.fromkeys(pair[place] for pair in laws):
            for limit, fixed in known(name).limits:
                simpler = [
                    (*p[:place], limit, *p[place + 1 :]) if p[place] == name else p for p in laws
                ]
                needed = model.order > 1 or model.phi_on or hasattr(model, "n")
                if (limit or not needed) and (model.dispersion == "fixed" or place == 0):
                    alike = len(set(simpler)) == 1
                    base = replace(model, R=0) if alike and hasattr(model, "R") else model  # type: ignore[call-arg]
                    yield _with_laws(base, simpler), fixed  # type: ignore[arg-type]


def nested_in(problem: Problem) -> Iterator[Nested]:
    """With no threshold, one lam, a lower order, a simpler law, or less of a term."""
    model, laws = problem.model, laws_of(problem.model)
    same = replace(problem, extra_lags=problem.lags)
    if laws[1:] and len(set(laws)) == 1 and problem.levels is None:
        yield Nested(replace(same, model=_with_laws(model, [laws[0]]), candidates=None), {})
    if not getattr(model, "shared_lam", True):
        yield Nested(replace(same, model=replace(model, shared_lam=True)), {})  # type: ignore[call-arg]
    if model.order > 1:
        yield Nested(replace(same, model=replace(model, order=model.order - 1)), {})
    for simpler, fixed in _simpler_laws(model):
        yield Nested(replace(same, model=simpler), fixed)
    for term in problem.layout.terms:
        if (restriction := term.restriction(term_options(model))) is not None:
            yield Nested(replace(same, model=replace(model, **restriction[0])), restriction[1])
        elif term.name in INPUTS and term.parameters and problem.levels is None:
            inputs = {name: x for name, x in problem.inputs.items() if name != term.name}
            series = replace(problem.series, inputs=inputs)
            yield Nested(replace(same, series=series, idle=()), {})
