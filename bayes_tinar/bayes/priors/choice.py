"""The priors of a model: the defaults, with the user's in their place."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import cast

import numpy as np

from bayes_tinar.bayes.priors.names import sampled_names
from bayes_tinar.bayes.priors.prior import Prior, UserPrior, from_family
from bayes_tinar.data.arguments import check_integer, check_level, check_number
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.types import PriorsLike
from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.layout import Layout
from bayes_tinar.model.parameters import Family, Kind
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.spec import has_pair

Reader = Callable[[object], UserPrior]


def _within(low: float, high: float) -> Family:
    """The prior of a parameter of which only the bounds are known."""
    if high - low < math.inf:
        return "Uniform", {"lower": low, "upper": high}
    if low == -math.inf and high == math.inf:
        return "Normal", {"mu": 0, "sigma": 2.5}
    return "LogNormal", {"mu": 0, "sigma": 1.5}


def default_families(problem: Problem) -> list[Family]:
    """The laws' parameters go by their kind. Each term states its own."""
    layout, mean = problem.layout, problem.mean
    # lam is the mean times what phi and the shares leave, which is expected to be a quarter.
    left = 0.25 if layout.shares else 1
    by_kind: dict[Kind, Family] = {
        Kind.RATE: ("Beta", {"alpha": 1, "beta": 1}),
        Kind.INTENSITY: ("Exponential", {"scale": mean * left}),
        Kind.SLOPE: ("Exponential", {"scale": 0.5}),
        Kind.DISPERSION: ("LogNormal", {"mu": 2, "sigma": 2}),
    }
    if layout.tied:
        by_kind[Kind.INTENSITY] = "LogNormal", {"mu": math.log(mean), "sigma": 1.5}
    families = {
        p.name: _within(*p.bounds) if p.bounds else by_kind.get(p.kind) for p in layout.parameters
    }
    for row in (
        layout.thinned_carriers + layout.term_carriers
    ):  # uniform over those that sum to less than 1
        for place, k in enumerate(row):
            families[layout.names[k]] = "Beta", {"alpha": 1, "beta": len(row) - place}
    for term in layout.terms:
        families |= term.priors(problem.context_of(term))
    families |= problem.learned or {}
    return [cast(Family, families[name]) for name in layout.names]


@dataclass(frozen=True, eq=False)
class Priors:
    """All priors of a model: the continuous ones by name, and the probabilities of the candidates
    for each of `Problem.choices`, where those of r are of any pairs. They are cut down to the
    feedback's region, which holds exp(`log_mass`) of them. `log_states` is the log prior of each
    state of `Cells`."""

    continuous: dict[str, Prior]
    discrete: dict[str, Floats]
    log_states: Floats
    texts: dict[str, str]
    log_mass: float


def make_priors(problem: Problem, given: PriorsLike | None, read: Reader) -> Priors:
    """A prior may be on a sampled quantity, or on a parameter that is a fixed multiple of one."""
    if not isinstance(given, Mapping | None):
        raise InputError('priors must be a dict, such as {"phi1": pm.Beta.dist(2, 2)}.')
    layout, cells, left = problem.layout, problem.cells, dict(given or {})
    continuous, texts, discrete = {}, {}, {}
    names = sampled_names(layout)
    for k, (name, family) in enumerate(zip(names, default_families(problem), strict=True)):
        own, parameter = layout.names[k], layout.parameters[k]
        multiple = _is_multiple(layout, k)
        key = own if own in left and multiple else name
        if key in left:
            unit = (
                1.0 if key == name or k in problem.unidentified_effects else problem.scaling[1][k]
            )
            continuous[name] = read(left.pop(key)).continuous(key, parameter, unit)
        elif own in left:
            raise InputError(
                f"With these terms, {own} is derived from {name}. Give the prior for that."
            )
        else:
            continuous[name] = from_family(parameter, family)
        texts[key] = continuous[name].text
    if problem.levels is not None and left.keys() & {"r", "r1", "r2"}:
        raise InputError(
            "With threshold_on, r takes no prior. Give the model its candidates as r=."
        )
    choices = problem.choices
    if cells.pairs is not None:
        both, choices = left.pop("r", None), _each_threshold(problem)
        left = {"r1": both, "r2": both} | left
    for name, candidates in choices.items():
        prior = left.pop(name, None) if len(candidates) > 1 else None
        discrete[name], text = _probabilities(name, prior, candidates, read)
        if len(candidates) > 1:
            texts[name] = (
                f"{text} on {len(candidates)} candidates from {candidates[0]} to {candidates[-1]}"
            )
    if cells.pairs is not None:
        weights = discrete.pop("r1")[cells.pairs[:, 0]] * discrete.pop("r2")[cells.pairs[:, 1]]
        if not weights.sum() > 0:
            raise InputError("The priors for r1 and r2 give no weight to any possible pair.")
        discrete["r"] = weights / weights.sum()
    if left := {name: prior for name, prior in left.items() if prior is not None}:
        raise InputError(
            f"priors has {next(iter(left))!r}, which {problem.model!r} does not sample. It samples "
            f"{', '.join(texts)}."
        )
    mass = _mass_within(problem, [*continuous.values()], discrete["R"]) if layout.exponents else 1
    log_states = cells.log_prior(discrete) - math.log(mass)
    return Priors(continuous, discrete, log_states, texts, math.log(mass))


def _each_threshold(problem: Problem) -> dict[str, np.ndarray]:
    """The `choices` of a model with two thresholds, whose priors are independent but for the pairs
    that are left out."""
    choices = problem.choices
    return dict.fromkeys(("r1", "r2"), choices.pop("r")) | choices


def _is_multiple(layout: Layout, k: int) -> bool:
    shifted = layout.targets[layout.standardised + layout.exponents, k].any()
    return k in layout.standardised or (k in layout.lams and not shifted)


def prior_names(problem: Problem) -> set[str]:
    """The keys that `make_priors` takes."""
    layout = problem.layout
    own = (name for k, name in enumerate(layout.names) if _is_multiple(layout, k))
    open_ = (name for name, candidates in problem.choices.items() if len(candidates) > 1)
    return {*sampled_names(layout), *own, *open_, *(["r1", "r2"] * has_pair(problem.model))}


@cache
def _uniforms(size: int) -> Floats:
    return np.random.default_rng(0).random((size, 4_000))


def _mass_within(problem: Problem, priors: list[Prior], of_R: Floats) -> float:
    """The prior probability of the feedback's region, by Monte Carlo, to a few percent."""
    layout = problem.layout
    uniforms = _uniforms(len(layout.exponents))
    theta = np.zeros((uniforms.shape[1], len(priors)))
    for k, levels in zip(layout.exponents, uniforms, strict=True):
        theta[:, k] = priors[k].quantiles(levels)
    mass = of_R @ [layout.region.holds(theta, R).mean() for R in problem.cells.R_values]
    return float(max(mass, 0.5 / len(theta)))


def _probabilities(
    name: str, given: object, candidates: np.ndarray, read: Reader
) -> tuple[Floats, str]:
    """A discrete prior, cut down to the candidates, and its words."""
    if given is None:
        weights, text = np.ones(len(candidates)), "uniform"
    elif name == "R" and isinstance(given, float):
        weights = np.array([1 - check_level(given, "The prior chance of R = 1"), given])
        text = f"P(R = 1) = {given}"
    elif isinstance(given, Mapping):
        weights = np.zeros(len(candidates))
        text = f"weights {{{', '.join(f'{key}: {weight}' for key, weight in given.items())}}}"
        for value, weight in given.items():
            at = candidates == check_integer(f"Each key of the prior for {name}", value, 0)
            if not at.any() or check_number(f"The prior weight of {name} = {value}", weight) < 0:
                raise InputError(
                    f"The prior for {name} gives {value} the weight {weight}. Weights must not be "
                    f"negative, and the candidates run from {candidates[0]} to {candidates[-1]}."
                )
            weights[at] = weight
    else:
        weights, text = read(given).discrete(name, candidates)
    if not weights.sum() > 0:
        raise InputError(
            f"The prior for {name} gives no weight to its candidates, {candidates[0]} to "
            f"{candidates[-1]}. Set the candidates in the model, as in BiNB(r=range(2, 9))."
        )
    return weights / weights.sum(), text
