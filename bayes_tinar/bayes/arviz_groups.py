"""A posterior as the xarray datasets that ArviZ reads."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import xarray as xr
from xarray.core import indexing

from bayes_tinar._version import __version__
from bayes_tinar.bayes.priors.names import sampled_names, variable_names
from bayes_tinar.bayes.sampled import Sampled
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.problem import Problem

MAX_KEPT_ENTRIES = 10_000_000  # 80 MB of log-likelihoods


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
        "constant_data": xr.Dataset({"previous": ("time", values[problem.times - 1])}, time),
    }


def posterior_groups(drawn: Sampled) -> dict[str, xr.Dataset]:
    names = sampled_names(drawn.problem.layout)
    draw = np.arange(drawn.size).reshape(drawn.u.shape[:2])
    variables = drawn.variables | {
        n: drawn.u[..., k] for k, n in enumerate(names) if n not in drawn.variables
    }
    return make_groups(drawn.problem, variables, LogLikelihood([drawn], 0 * draw, draw))
