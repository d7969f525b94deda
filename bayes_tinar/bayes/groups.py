"""A posterior as the xarray datasets that ArviZ reads."""

from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from bayes_tinar._version import __version__
from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.bayes.priors import sampled_names
from bayes_tinar.model.compiled import Floats

MAX_EAGER_ENTRIES = 10_000_000


def variable_name(name: str) -> str:
    """A name that xarray trees, netCDF and PyMC accept; a covariate's may hold a slash."""
    return name.replace("/", "_per_").replace("::", "_").rstrip(": ")


class _LogLikelihood(xr.backends.BackendArray):
    """The (chain, draw, time) log probabilities, computed for the part that is read."""

    def __init__(self, posterior: Posterior) -> None:
        self._problem, self._flat = posterior._problem, posterior._flat
        self.shape = (*posterior._r.shape, posterior.n_transitions)
        self.dtype = np.dtype(float)

    def __getitem__(self, key: Any) -> Floats:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.compute)

    def compute(self, key: tuple[Any, ...]) -> Floats:
        draws = np.arange(len(self._flat[0])).reshape(self.shape[:2])[key[:2]]
        rows = self._problem.row_of_time[key[2]]
        out = np.empty((draws.size, *rows.shape))
        for part in self._problem.chunks(draws.size):
            chosen = (column[draws.ravel()[part]] for column in self._flat)
            out[part] = self._problem.log_probabilities(*chosen)[:, rows]
        return out.reshape(draws.shape + rows.shape)


def posterior_groups(posterior: Posterior) -> dict[str, xr.Dataset]:
    """`time` is the position in the series of each transition's value."""
    problem, (chains, draws) = posterior._problem, posterior._r.shape
    sample = {"chain": np.arange(chains), "draw": np.arange(draws)}
    time, values = {"time": problem.times}, problem.series.values
    variables = dict(posterior._variables)
    for k, name in enumerate(sampled_names(problem)):
        variables.setdefault(name, posterior._sampled[..., k])
    lazy = _LogLikelihood(posterior)
    huge = chains * draws * problem.n_transitions > MAX_EAGER_ENTRIES
    loglik = indexing.LazilyIndexedArray(lazy) if huge else lazy.compute((slice(None),) * 3)
    attrs = {"inference_library": "bayes_tinar", "inference_library_version": __version__}
    named = {variable_name(name): (tuple(sample), v.copy()) for name, v in variables.items()}
    return {
        "posterior": xr.Dataset(named, sample, attrs),
        "log_likelihood": xr.Dataset({"y": xr.Variable((*sample, "time"), loglik)}, sample | time),
        "observed_data": xr.Dataset({"y": ("time", values[problem.times])}, time),
        "constant_data": xr.Dataset({"previous": ("time", values[problem.times - 1])}, time),
    }
