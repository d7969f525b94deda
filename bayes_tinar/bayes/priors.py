"""Priors, as densities on the unconstrained coordinates z in which both samplers work."""

import itertools
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaln

from bayes_tinar.data.arguments import check_integer, check_level, check_number
from bayes_tinar.data.errors import InputError
from bayes_tinar.model import space
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.parameters import Kind, Parameter
from bayes_tinar.model.problem import Problem

# The most prior sd on log lam for switching an indicator: what one that is on half of the time has.
_JUMP_SD = 2.0
# The same from a covariate's mean to its farthest value. A normal covariate stays within it.
_REACH_SD = 5.0


@dataclass(frozen=True, eq=False)
class Prior:
    """The prior of one sampled quantity u, which lies between `low` and `high`.

    `weights` on `space.features` give its log density in z up to a constant: exactly for the
    defaults, and closely enough to steer the proposal for a user's. `source` is a user's PyMC
    distribution, or the name and arguments of a default.
    """

    low: float
    high: float
    weights: Floats
    log_density: Callable[[Floats], Floats]
    source: Any
    text: str


def link_of(low: float, high: float) -> tuple[int, float, float]:
    """The link, origin and width that map the real line to (low, high), as PyMC's transforms do."""
    if math.isfinite(low):
        return (space.SIGMOID, low, high - low) if math.isfinite(high) else (space.EXP, low, 1.0)
    return (space.EXP, high, -1.0) if math.isfinite(high) else (space.IDENTITY, 0.0, 1.0)


def _default(kind: Kind, weights: list[float], constant: float, name: str, **given: float) -> Prior:
    w = np.array(weights)
    text = f"{name}({', '.join(f'{key}={value:.4g}' for key, value in given.items())})"
    return Prior(*kind.domain, w, lambda z: space.features(z) @ w + constant, (name, given), text)


def _beta(a: float, b: float) -> Prior:
    return _default(Kind.RATE, [a, 0, a + b, 0], -betaln(a, b), "Beta", alpha=a, beta=b)


def _normal(kind: Kind, name: str, mu: float, sigma: float) -> Prior:
    constant = -0.5 * (mu / sigma) ** 2 - math.log(sigma * math.sqrt(2 * math.pi))
    weights = [mu / sigma**2, 0.5 / sigma**2, 0, 0]
    return _default(kind, weights, constant, name, mu=mu, sigma=sigma)


def default_prior(parameter: Parameter, problem: Problem) -> Prior:
    kind, mean = parameter.kind, problem.mean
    if parameter.name == "v":
        return _normal(kind, "LogNormal", math.log(mean), 1.5)
    if kind is Kind.RATE:
        # A level that forgets at once repeats phi, and one that never forgets repeats lam.
        return _beta(4, 2) if parameter.name == "delta" else _beta(1, 1)
    if kind is Kind.INTENSITY:
        # With memory, lam is (1 - phi - beta) times the mean, and that factor's prior mean is 1/4.
        mean /= 4 if problem.layout.memory else 1
        return _default(kind, [1, 0, 0, 1 / mean], -math.log(mean), "Exponential", scale=mean)
    if kind is Kind.DISPERSION:
        return _normal(kind, "LogNormal", 2, 2)
    if not parameter.name.startswith("gamma_"):
        return _normal(kind, "Normal", 0, 0.5)
    column = problem.layout.names.index(parameter.name) - problem.layout.structure.effects
    return _normal(kind, "Normal", 0, _effect_sd(problem.design(problem.times)[:, column]))


def _effect_sd(scaled: Floats) -> float:
    """1 per standard deviation, unless a rare value lies so many away that this would be absurd."""
    levels = np.unique(scaled)
    jump, reach = np.diff(levels).max(initial=0), np.abs(levels).max()
    return float(1 / max(1, jump / _JUMP_SD, reach / _REACH_SD))


def unused(name: str, taken: Collection[str]) -> str:
    """`name`, with a number after it if it is taken."""
    numbered = (f"{name}_{number}" for number in itertools.count(2))
    return next(one for one in itertools.chain([name], numbered) if one not in taken)


def sampled_names(problem: Problem) -> list[str]:
    """The name of each u. It differs from its parameter's where u is not that parameter."""
    layout = problem.layout
    names = list(layout.names)
    if layout.covariates:
        for k in layout.scaled:
            names[k] += "_centred"
        for k in range(len(names))[layout.gammas]:
            names[k] = unused(f"{names[k]}_scaled", layout.names + names)
    if layout.memory:
        names[layout.rates] = [f"{name}_share" for name in names[layout.rates]]
        if layout.waves or layout.covariates:
            names[layout.structure.beta] = "beta_scaled"
    return names


def variable_names(problem: Problem) -> dict[str, str]:
    """For each parameter and sampled quantity, a name of its own that xarray trees, netCDF and
    PyMC accept. A covariate's may hold a slash."""
    names = {name: name for name in [*problem.layout.names, *sampled_names(problem)]}
    for name in names:
        safe = name.replace("/", "_per_").replace("::", "_").rstrip(": ")
        if safe != name:
            names[name] = unused(safe, list(names.values()))
    return names


@dataclass(frozen=True, eq=False)
class Priors:
    """All priors of a model: the continuous ones by name, and the chances of each r and R."""

    continuous: dict[str, Prior]
    r: Floats
    R: Floats
    texts: dict[str, str]

    @property
    def log_states(self) -> Floats:
        """The log prior of each state of `Cells`."""
        with np.errstate(divide="ignore"):
            return np.log(np.outer(self.R, self.r)).ravel()


def make_priors(problem: Problem, given: Mapping[str, Any] | None) -> Priors:
    """The defaults, with the user's in their place."""
    if not isinstance(given, Mapping | None):
        raise InputError('priors must be a dict, such as {"phi1": pm.Beta.dist(2, 2)}.')
    given, names, cells = dict(given or {}), sampled_names(problem), problem.cells
    discrete = [
        n for n, values in (("r", cells.r_values), ("R", cells.R_values)) if len(values) > 1
    ]
    for name in given:
        if name not in names + discrete:
            _refuse_name(problem, name, names, discrete)
    continuous = {}
    for name, parameter in zip(names, problem.layout.parameters, strict=True):
        if name in given:
            from bayes_tinar.bayes.user_priors import continuous_prior

            continuous[name] = continuous_prior(name, given[name], parameter.kind)
        else:
            continuous[name] = default_prior(parameter, problem)
    texts, chances = {name: prior.text for name, prior in continuous.items()}, []
    for name, candidates in (("r", cells.r_values), ("R", cells.R_values)):
        weights, text = _chances(name, given.get(name), candidates)
        chances.append(weights)
        if name in discrete:
            span = f"{len(candidates)} candidates from {candidates[0]} to {candidates[-1]}"
            texts[name] = f"{text} on {span}"
    return Priors(continuous, chances[0], chances[1], texts)


def _refuse_name(problem: Problem, name: str, names: list[str], discrete: list[str]) -> None:
    if name in problem.layout.names:
        raise InputError(
            f"With memory or covariates, {name} is derived from "
            f"{names[problem.layout.names.index(name)]}. Give the prior for that."
        )
    raise InputError(
        f"priors has {name!r}, which {problem.model!r} does not sample. It samples "
        f"{', '.join(names + discrete)}."
    )


def _chances(name: str, given: Any, candidates: Ints) -> tuple[Floats, str]:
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
        from bayes_tinar.bayes.user_priors import discrete_weights

        weights, text = discrete_weights(name, given, candidates)
    if not weights.sum() > 0:
        raise InputError(
            f"The prior for {name} gives no weight to its candidates, {candidates[0]} to "
            f"{candidates[-1]}. Set the candidates in the model, as in BiNB(r=range(2, 9))."
        )
    return weights / weights.sum(), text
