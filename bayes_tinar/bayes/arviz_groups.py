"""A posterior as the xarray datasets that ArviZ reads."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import softmax
from xarray.core import indexing

from bayes_tinar._version import __version__
from bayes_tinar.bayes.priors.choice import Priors
from bayes_tinar.bayes.priors.names import sampled_names, variable_names
from bayes_tinar.bayes.sampled import Sampled
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.problem import Problem
from bayes_tinar.predict.onestep import draw_each

MAX_KEPT_ENTRIES = 10_000_000  # 80 MB of log-likelihoods
_PRIOR_DRAWS = 1_000


class LogLikelihood(xr.backends.BackendArray):
    """The (chain, draw, time) log probabilities, computed when they are first read.

    Where they are too many to keep, each read computes its own part.
    """

    def __init__(self, parts: Sequence[Sampled], part: Ints, draw: Ints) -> None:
        """Each (chain, draw) is the flat position `draw` in the posterior `parts[part]`."""
        self._sources = [(drawn.problem, drawn.flat) for drawn in parts]
        self._part, self._draw = part, draw
        self.shape = (*part.shape, parts[0].problem.n_transitions)
        self.dtype = np.dtype(float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Floats:
        support = indexing.IndexingSupport.BASIC
        huge = np.prod(self.shape) > MAX_KEPT_ENTRIES
        read = self._compute if huge else self._whole.__getitem__
        return indexing.explicit_indexing_adapter(key, self.shape, support, read)

    @cached_property
    def _whole(self) -> Floats:
        return self._compute((slice(None),) * 3)

    def predictive(self, rng: np.random.Generator) -> xr.Dataset:
        """For each draw, a count from the one-step law of each transition."""
        if (size := np.prod(self.shape)) > 5 * MAX_KEPT_ENTRIES:
            raise InputError(f"to_arviz would hold {size:,} predictive draws. Take fewer draws.")
        out = np.empty((self._part.size, self.shape[2]), np.int64)
        for number, (problem, (theta, splits)) in enumerate(self._sources):
            own = np.flatnonzero(self._part.ravel() == number)
            for at in (own[chunk] for chunk in problem.chunks(len(own))):
                draws = self._draw.ravel()[at]
                out[at] = draw_each(problem, theta[draws], splits[draws], rng)
        coords = {
            "chain": range(self.shape[0]),
            "draw": range(self.shape[1]),
            "time": problem.times,
        }
        return xr.Dataset({"y": (tuple(coords), out.reshape(self.shape))}, coords)

    def _compute(self, key: tuple[int | slice, ...]) -> Floats:
        part, draw = self._part[key[:2]], self._draw[key[:2]].ravel()
        times = np.arange(self.shape[2])[key[2]]
        out = np.empty((len(draw), *times.shape))
        for number, (problem, (theta, splits)) in enumerate(self._sources):
            mine = np.flatnonzero(part.ravel() == number)
            for at in (mine[chunk] for chunk in problem.chunks(len(mine))):
                out[at] = problem.pointwise(theta[draw[at]], splits[draw[at]])[:, times]
        return out.reshape(part.shape + times.shape)


def make_groups(
    problem: Problem, variables: dict[str, np.ndarray], loglik: LogLikelihood
) -> dict[str, xr.Dataset]:
    """`time` is the position in the series of each transition's value."""
    sample = {"chain": np.arange(loglik.shape[0]), "draw": np.arange(loglik.shape[1])}
    time, values = {"time": problem.times}, problem.series.values
    previous = values[problem.times - 1]
    previous = np.where(previous < 0, np.nan, previous) if previous.min() < 0 else previous
    pointwise = indexing.CopyOnWriteArray(indexing.LazilyIndexedArray(loglik))  # type: ignore[arg-type]
    attrs = {"inference_library": "bayes_tinar", "inference_library_version": __version__}
    safe = variable_names(problem.layout)
    named = {safe.get(name, name): (tuple(sample), v.copy()) for name, v in variables.items()}
    return {
        "posterior": xr.Dataset(named, sample, attrs),
        "log_likelihood": xr.Dataset(
            {"y": xr.Variable((*sample, "time"), pointwise)}, sample | time
        ),
        "observed_data": xr.Dataset({"y": ("time", values[problem.times])}, time),
        "constant_data": xr.Dataset({"previous": ("time", previous)}, time),
    }


def _own_likelihood(drawn: Sampled) -> LogLikelihood:
    draw = np.arange(drawn.size).reshape(drawn.u.shape[:2])
    return LogLikelihood([drawn], 0 * draw, draw)


def posterior_groups(drawn: Sampled) -> dict[str, xr.Dataset]:
    names = sampled_names(drawn.problem.layout)
    variables = drawn.variables | {
        n: drawn.u[..., k] for k, n in enumerate(names) if n not in drawn.variables
    }
    return make_groups(drawn.problem, variables, _own_likelihood(drawn))


def _from_priors(problem: Problem, priors: Priors, rng: np.random.Generator) -> Sampled:
    count = _PRIOR_DRAWS * (50 if problem.layout.exponents else 1)
    u = np.column_stack(
        [p.quantiles(rng.random(count), 20_001) for p in priors.continuous.values()]
    )
    splits = rng.choice(problem.cells.splits, count, p=softmax(priors.log_states))
    kept = np.flatnonzero(problem.layout.allows(u, splits))[:_PRIOR_DRAWS]
    return Sampled(problem, u[None, kept], splits[None, kept], "prior", len(kept))


def all_groups(drawn: Sampled, priors: Priors, rng: np.random.Generator) -> dict[str, xr.Dataset]:
    """With the prior, the log prior and both predictive groups. What the priors fix leaves the
    posterior."""
    problem, groups = drawn.problem, posterior_groups(drawn)
    prior, safe = _from_priors(problem, priors, rng), variable_names(problem.layout)
    posterior, shape = groups["posterior"], drawn.u.shape[:2]
    fixed = [n for n, p in priors.discrete.items() if n in posterior and np.count_nonzero(p) == 1]
    logs = {
        safe[name]: one.logpdf(drawn.u[..., k].ravel())
        for k, (name, one) in enumerate(priors.continuous.items())
    }
    states = problem.cells.state_of(drawn.flat[1])
    for name, places in problem.cells.places.items():
        shown = name if name in posterior else f"{name}1"  # r1 gets that of its pair
        if shown in posterior and name not in fixed:
            logs[shown] = np.log(priors.discrete[name][places[states]])
    return groups | {
        "posterior": posterior.drop_vars(fixed),
        "constant_data": groups["constant_data"].assign(
            {n: posterior[n].values[0, 0] for n in fixed}
        ),
        "prior": posterior_groups(prior)["posterior"].drop_vars(fixed),
        "log_prior": xr.Dataset(
            {name: (("chain", "draw"), x.reshape(shape)) for name, x in logs.items()},
            posterior.coords,
        ),
        "posterior_predictive": _own_likelihood(drawn).predictive(rng),
        "prior_predictive": _own_likelihood(prior).predictive(rng),
    }
