"""One of the package's models as a PyMC model."""

from typing import cast

import numpy as np

from bayes_tinar.bayes.priors.choice import Priors, make_priors
from bayes_tinar.bayes.priors.names import variable_names
from bayes_tinar.bayes.priors.prior import Prior
from bayes_tinar.bayes.pymc.backend import Tensor, pm, pt
from bayes_tinar.bayes.pymc.distributions import MixtureThinning
from bayes_tinar.bayes.pymc.form import argument_names, lag_names
from bayes_tinar.bayes.pymc.problem_ops import FromBox, Varying, observe_whole
from bayes_tinar.bayes.pymc.user_priors import PyMCPrior
from bayes_tinar.data.types import CountsLike, ExposureLike, GapsLike, PriorsLike, TableLike
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.coordinates import EXP, link_of
from bayes_tinar.model.problem import Problem, make_problem
from bayes_tinar.model.spec import Model, without_terms
from bayes_tinar.model.splits import by_name

_MOST_CATEGORIES = 1_000_000  # a categorical prior has an entry for every count up to its last


def to_pymc(
    model: Model,
    y: CountsLike,
    *,
    priors: PriorsLike | None = None,
    covariates: TableLike | None = None,
    exposure: ExposureLike | None = None,
    gaps: GapsLike = "drop",
) -> pm.Model:
    """The `pm.Model` that `sample` uses. The arguments are those of `sample`.

    Its observed variable `y` has the dimension `time`: the position in the series of each value
    whose transition is in the likelihood.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> [rv.name for rv in bt.to_pymc(bt.BiNB(), bt.datasets.load("strikes")).free_RVs]
    ['phi1', 'phi2', 'lam', 'r', 'R']
    """
    problem = make_problem(model, y, {"covariates": covariates, "exposure": exposure, "gaps": gaps})
    return build(problem, make_priors(problem, priors, PyMCPrior))


def build(problem: Problem, priors: Priors) -> pm.Model:
    layout, values, times = problem.layout, problem.series.values, problem.times
    safe = variable_names(layout)
    with pm.Model(coords={"time": times}, model=None) as model:
        u = [_continuous(safe[name], prior) for name, prior in priors.continuous.items()]
        places = _places(problem, priors) if layout.has_threshold else {}
        split, theta = _split(problem, places), pt.stack(u)
        theta = FromBox(problem)(theta, problem.cells.splits[0]) if layout.has_sticks else theta
        reported = problem.units.convert(theta, pt.exp)
        for k, (name, sampled) in enumerate(zip(layout.names, priors.continuous, strict=True)):
            if name != sampled:
                pm.Deterministic(safe[name], reported[k])
        if layout.exponents:
            inside = layout.region.holds(theta, places.get("R", 0), pt.concatenate)
            pm.Potential("stationary", pt.switch(inside, -priors.log_mass, -np.inf))
        if not problem.is_elementwise:
            observe_whole("y", problem, theta, split)
            return model
        local = [theta[k] for k in range(len(u))] if layout.has_sticks else u
        if layout.varying:
            in_time = Varying(problem)(theta, problem.cells.splits[0])
            local = [
                in_time[:, layout.varying.index(k)] if k in layout.varying else x
                for k, x in enumerate(local)
            ]
        family = without_terms(problem.model)
        arguments = dict(zip(argument_names(family), local, strict=False))
        arguments |= {name: values[times - k] for k, name in enumerate(lag_names(family), 2)}
        MixtureThinning(
            "y", values[times - 1], family=family, observed=values[times], dims="time",
            **_thresholds(problem, places), **arguments,
        )  # fmt: skip
    return model


def is_coded(problem: Problem) -> bool:
    """Whether the graph samples `r_index`, a place among the candidates or their pairs, and derives
    the thresholds from it."""
    huge = problem.layout.has_threshold and problem.cells.r_values[-1] > _MOST_CATEGORIES
    return problem.levels is not None or problem.cells.pairs is not None or bool(huge)


def sampled_splits(problem: Problem, splits: Ints) -> dict[str, Ints]:
    """The values of the graph's discrete variables, by their names."""
    r, R, delay = map(by_name(splits).__getitem__, ("r", "R", "delay"))
    first = {"r_index": problem.cells.place_of(splits)} if is_coded(problem) else {"r": r}
    return first | {"R": R, "delay": delay}


def _places(problem: Problem, priors: Priors) -> dict[str, Tensor]:
    """A variable or a number for each of the problem's `choices`. A coded r is its place."""
    found = {}
    for name, candidates in problem.choices.items():
        if name == "r" and is_coded(problem):
            places = np.arange(len(priors.discrete[name]))
            found[name] = _discrete("r_index", places, priors.discrete[name])
            for own, values in problem.shown(problem.cells.splits[places]).items():
                if own.startswith("r"):
                    pm.Deterministic(own, pt.as_tensor(values)[found[name]])
        else:
            found[name] = _discrete(name, cast(Ints, candidates), priors.discrete[name])
    return found


def _split(problem: Problem, places: dict[str, Tensor]) -> Tensor:
    named = by_name(problem.cells.splits[0]) | places
    named["r2"] = named["r"]
    if is_coded(problem):
        for name, values in (("r", problem.cells.lower), ("r2", problem.cells.upper)):
            named[name] = pt.as_tensor(values)[named[name]]
    return pt.stack(list(named.values())).astype("int64")


def _thresholds(problem: Problem, places: dict[str, Tensor]) -> dict[str, Tensor]:
    """The distribution's r, R and any driver."""
    found = {n: x for n, x in places.items() if n != "delay" and hasattr(problem.model, n)}
    if places and (is_coded(problem) or problem.lags[1:]):
        drivers = np.array([one.rows.driver[one.row_of_time] for one in problem.each_delay()])
        table = problem.cells.r_values.searchsorted(drivers) if is_coded(problem) else drivers
        delays = problem.choices["delay"][:, None]
        found["driver"] = (pt.eq(places["delay"], delays) * table).sum(axis=0)
    return found


def _continuous(name: str, prior: Prior) -> Tensor:
    if callable(prior.source):
        return prior.source(name)
    family, arguments = prior.source
    link, origin, width = link_of(prior.low, prior.high)
    if link == EXP and (origin, width) != (0, 1):
        ends = (end if np.isfinite(end) else None for end in (prior.low, prior.high))
        return pm.CustomDist(
            name,
            dist=lambda size: origin + width * getattr(pm, family).dist(**arguments, size=size),
            default_transform=pm.distributions.transforms.Interval(*ends),
        )
    # PyMC 6 gives this family no transform of its own.
    own = (
        {"default_transform": pm.distributions.transforms.logodds}
        if family == "LogitNormal"
        else {}
    )
    return getattr(pm, family)(name, **arguments, **own)


def _discrete(name: str, candidates: Ints, probabilities: Floats) -> Tensor:
    low, high = int(candidates[0]), int(candidates[-1])
    if low == high:
        return low
    if len(candidates) == high - low + 1 and np.ptp(probabilities) == 0:
        return pm.DiscreteUniform(name, low, high)
    return pm.Categorical(name, p=np.bincount(candidates, probabilities))
