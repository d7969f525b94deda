"""One of the package's models as a PyMC model."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_tinar.bayes.backend import pm, pt, pytensor
from bayes_tinar.bayes.distributions import MixtureThinning
from bayes_tinar.bayes.ops import Level
from bayes_tinar.bayes.priors import Prior, Priors, make_priors, variable_names
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.problem import Problem, make_problem
from bayes_tinar.model.spec import Model


def to_pymc(
    model: Model, y: Any, *, priors: Mapping[str, Any] | None = None, covariates: Any = None
) -> Any:
    """The `pm.Model` that `sample` uses. The arguments are those of `sample`.

    Its observed variable `y` has the dimension `time`: the position in the series of each value
    whose transition is in the likelihood.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> [rv.name for rv in bt.to_pymc(bt.BiNB(), bt.datasets.load("strikes")).free_RVs]
    ['phi1', 'phi2', 'lam', 'r', 'R']
    """
    problem = make_problem(model, y, covariates)
    return build(problem, make_priors(problem, priors))


def build(problem: Problem, priors: Priors) -> Any:
    layout, values, times = problem.layout, problem.series.values, problem.times
    safe = variable_names(problem)
    with pm.Model(coords={"time": times}, model=None) as model:
        u = [_continuous(safe[name], prior) for name, prior in priors.continuous.items()]
        threshold = {}
        if layout.has_threshold:
            threshold["r"] = _discrete("r", problem.cells.r_values, priors.r)
            threshold["R"] = _discrete("R", problem.cells.R_values, priors.R)
        theta = _to_theta(problem, u)
        for name, value, sampled in zip(
            layout.names, _reported(problem, theta), priors.continuous, strict=True
        ):
            if name != sampled:
                pm.Deterministic(safe[name], value)
        MixtureThinning(
            "y",
            previous=values[times - 1],
            family=replace(problem.model, season=None, harmonics=1, memory=False),
            observed=values[times],
            dims="time",
            **threshold,
            **_arguments(problem, theta),
        )
    return model


def _continuous(name: str, prior: Prior) -> Any:
    """A variable whose transformed value is the z that the proposal works in."""
    if isinstance(prior.source, tuple):
        family, arguments = prior.source
        return getattr(pm, family)(name, **arguments)
    ends = [end if math.isfinite(end) else None for end in (prior.low, prior.high)]
    transform = None if ends == [None, None] else pm.distributions.transforms.Interval(*ends)
    if prior.source.dtype != pytensor.config.floatX:
        start = np.float64(pm.draw(prior.source, random_seed=0))
        return pm.CustomDist(
            name,
            logp=lambda value: pm.logp(prior.source, value),
            support_point=lambda *_: pt.as_tensor(start),
            default_transform=transform,
        )
    copy = pm.distributions.shape_utils.change_dist_size(prior.source, ())
    return pm.modelcontext(None).register_rv(copy, name, default_transform=transform)


def _discrete(name: str, candidates: Ints, chances: Floats) -> Any:
    low, high = int(candidates[0]), int(candidates[-1])
    if low == high:
        return low
    if len(candidates) == high - low + 1 and np.ptp(chances) == 0:
        return pm.DiscreteUniform(name, low, high)
    return pm.Categorical(name, p=np.bincount(candidates, chances))


def _factor(problem: Problem, theta: list[Any], design: Floats) -> Any:
    effects = theta[problem.layout.structure.effects :]
    return pt.exp(
        sum(effect * column for effect, column in zip(effects, design.T.copy(), strict=True))
    )


def _to_theta(problem: Problem, u: list[Any]) -> list[Any]:
    """`model.space.to_theta` in symbols."""
    layout, theta = problem.layout, list(u)
    if layout.memory:
        beta = layout.structure.beta
        theta[layout.rates] = [share * (1 - u[beta]) for share in u[layout.rates]]
        if problem.cycle.shape[1]:
            theta[beta] = u[beta] / _factor(problem, u, problem.cycle).mean()
    return theta


def _reported(problem: Problem, theta: list[Any]) -> list[Any]:
    """`Problem.reported` in symbols."""
    layout, out = problem.layout, list(theta)
    if layout.covariates:
        centre, scale = problem.scaling
        out[layout.gammas] = [g / sd for g, sd in zip(theta[layout.gammas], scale, strict=True)]
        shift = sum(g * mean for g, mean in zip(out[layout.gammas], centre, strict=True))
        for k in layout.scaled:
            out[k] = theta[k] * pt.exp(-shift)
    return out


def _arguments(problem: Problem, theta: list[Any]) -> dict[str, Any]:
    """The distribution's parameters, with lam[t] of `model.structure` in place of each lam."""
    layout, s = problem.layout, problem.layout.structure
    local = list(theta[: s.beta if layout.memory else s.effects])
    for k in set(layout.scaled) - {s.beta}:
        if layout.memory:
            level = Level()(problem.series.values, theta[s.beta + 1])[problem.times]
            local[k] = local[k] + theta[s.beta] * level
        if s.effects < len(theta):
            local[k] = local[k] * _factor(problem, theta, problem.design(problem.times))
    names = ("innovation_size" if name == "size" else name for name in layout.names)
    return dict(zip(names, local, strict=False))
