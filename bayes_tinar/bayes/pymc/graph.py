"""One of the package's models as a PyMC model."""

import numpy as np

from bayes_tinar.bayes.priors.choice import Priors, make_priors
from bayes_tinar.bayes.priors.names import variable_names
from bayes_tinar.bayes.priors.prior import Prior
from bayes_tinar.bayes.pymc import hidden
from bayes_tinar.bayes.pymc.backend import Tensor, pm, pt
from bayes_tinar.bayes.pymc.distributions import MixtureThinning
from bayes_tinar.bayes.pymc.form import argument_names
from bayes_tinar.bayes.pymc.ops import Added
from bayes_tinar.bayes.pymc.user_priors import PyMCPrior
from bayes_tinar.data.types import CountsLike, ExposureLike, GapsLike, PriorsLike, TableLike
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.intensity import weight_in
from bayes_tinar.model.problem import Problem, make_problem
from bayes_tinar.model.regimes import NO_THRESHOLD
from bayes_tinar.model.spec import Model, delays_of, without_terms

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
        threshold = _split(problem, priors) if layout.has_threshold else {}
        theta = _from_box(problem, u)
        reported = problem.in_units(pt.stack(theta), pt.exp)
        for k, (name, sampled) in enumerate(zip(layout.names, priors.continuous, strict=True)):
            if name != sampled:
                pm.Deterministic(safe[name], reported[k])
        if layout.exponents:
            inside = layout.region.holds(pt.stack(theta), threshold.get("R", 0), pt.concatenate)
            pm.Potential("stationary", pt.switch(inside, -priors.log_mass, -np.inf))
        if problem.runs is not None:
            r = threshold.get("r", NO_THRESHOLD)
            r = (
                r
                if problem.levels is not None or not is_coded(problem)
                else pt.as_tensor(problem.cells.r_values)[r]
            )
            split = pt.stack([r, threshold.get("R", 0), problem.cells.delay])
            hidden.observe("y", problem, split.astype("int64"), pt.stack(theta))
            return model
        family = without_terms(problem.model)
        arguments = dict(zip(argument_names(family), _with_terms(problem, theta), strict=False))
        MixtureThinning(
            "y", values[times - 1], family=family, observed=values[times], dims="time",
            **threshold, **arguments,
        )  # fmt: skip
    return model


def is_coded(problem: Problem) -> bool:
    """Whether the graph samples `r_index`, a place among the candidates, and derives r from it."""
    huge = problem.layout.has_threshold and problem.cells.r_values[-1] > _MOST_CATEGORIES
    return problem.levels is not None or bool(huge)


def _split(problem: Problem, priors: Priors) -> dict[str, Tensor]:
    """The distribution's r, R and any driver."""
    candidates = problem.cells.r_values
    delays = np.array(delays_of(problem.model))
    coded = is_coded(problem)
    r = _discrete(
        "r_index" if coded else "r", np.arange(len(candidates)) if coded else candidates, priors.r
    )
    found = {"r": r}
    if hasattr(problem.model, "R"):
        found["R"] = _discrete("R", problem.cells.R_values, priors.R)
    if coded:
        pm.Deterministic(
            "r", pt.as_tensor(candidates if problem.levels is None else problem.levels)[r]
        )
    if (coded or problem.lags[1:]) and problem.runs is None:
        delay = _discrete("delay", delays, priors.delay)
        drivers = np.array([one.rows.driver[one.row_of_time] for one in problem.each_delay()])
        table = candidates.searchsorted(drivers) if coded else drivers
        found["driver"] = (pt.eq(delay, delays[:, None]) * table).sum(axis=0)
    return found


def _continuous(name: str, prior: Prior) -> Tensor:
    if callable(prior.source):
        return prior.source(name)
    family, arguments = prior.source
    # PyMC 6 gives this family no transform of its own.
    own = (
        {"default_transform": pm.distributions.transforms.logodds}
        if family == "LogitNormal"
        else {}
    )
    return getattr(pm, family)(name, **arguments, **own)


def _discrete(name: str, candidates: Ints, chances: Floats) -> Tensor:
    low, high = int(candidates[0]), int(candidates[-1])
    if low == high:
        return low
    if len(candidates) == high - low + 1 and np.ptp(chances) == 0:
        return pm.DiscreteUniform(name, low, high)
    return pm.Categorical(name, p=np.bincount(candidates, chances))


def _factor(problem: Problem, theta: list[Tensor], design: Floats) -> Tensor:
    effects = zip(theta[problem.layout.structure.effects :], design.T.copy(), strict=False)
    return pt.exp(sum((effect * column for effect, column in effects), np.zeros(1)))


def _from_box(problem: Problem, u: list[Tensor]) -> list[Tensor]:
    """`coordinates.from_box` in symbols."""
    layout, theta, rest = problem.layout, list(u), 1.0
    cycle = problem.sticks.cycle[:, layout.structure.effects :]
    for k in layout.shares:
        theta[k], rest = u[k] * rest / _factor(problem, u, cycle).mean(), rest * (1 - u[k])
    if layout.shares:
        theta[layout.rates] = [share * rest for share in u[layout.rates]]
    return theta


def _with_terms(problem: Problem, theta: list[Tensor]) -> list[Tensor]:
    """theta, with lam[t] in the place of each lam, and likewise for a size that moves."""
    layout, rows, theta, added = problem.layout, problem.rows, list(theta), 0.0
    if not layout.terms:
        return theta
    structure, design = layout.structure, rows.design[problem.times]
    factors = []
    for regime in range(len(layout.lams)):
        weights = [weight_in(structure, k, regime) for k in range(design.shape[1])]
        factors.append(_factor(problem, theta, design * weights) * design[:, -1])
    if structure.states:
        moved = Added.of(structure, pt.stack(theta), rows.design, rows.values)[problem.times]
        added = moved[:, 0]
    if structure.follows:
        factors = [factor * pt.exp(moved[:, 1]) for factor in factors]
        if "size" in layout.names:
            theta[layout.names.index("size")] *= pt.exp(moved[:, 2])
    for k, factor in zip(layout.lams, factors, strict=True):
        theta[k] = (theta[k] + added) * factor
    return theta
