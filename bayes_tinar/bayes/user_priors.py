"""A user's PyMC distributions as priors."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import expit, log_expit

from bayes_tinar.bayes.backend import pm, pt, pytensor
from bayes_tinar.bayes.evaluator import evaluator, interpreted
from bayes_tinar.bayes.prior_text import prior_text
from bayes_tinar.bayes.priors import Prior, link_of
from bayes_tinar.data.errors import InputError, ignoring
from bayes_tinar.model import space
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.parameters import Kind

_PROBES = 2_000
# The top of a density times the width of its central 98%: 1.9 for a normal law, 20 for Cauchy's.
_SPIKE = 50


def _log_density(name: str, dist: Any, dtype: str, example: str) -> Callable[[Any], Floats]:
    wanted = (
        f"The prior for {name} must be a scalar PyMC distribution made with .dist, as {example}"
    )
    if not isinstance(dist, pt.TensorVariable) or dist.ndim or not dist.dtype.startswith(dtype[:3]):
        raise InputError(f"{wanted}.")
    value = pt.vector(dtype=dtype)
    try:
        pm.util.check_dist_not_registered(dist)
        logp = pm.logp(dist, value, warn_rvs=False)
    except (ValueError, NotImplementedError) as error:
        raise InputError(f"{wanted}.") from error
    if pm.pytensorf.rvs_in_graph(logp):
        raise InputError(f"{wanted}, with fixed parameters.")
    return evaluator([value], logp)


def discrete_weights(name: str, dist: Any, candidates: Ints) -> tuple[Floats, str]:
    """The prior's probabilities at the candidates, up to a factor, and its words."""
    logp = _log_density(name, dist, "int64", "pm.Poisson.dist(5); or a dict of weights")(candidates)
    weights = np.exp(logp - logp.max()) if np.isfinite(logp.max()) else np.zeros(len(candidates))
    return weights, prior_text(dist)


def _support(dist: Any) -> tuple[float, float]:
    with ignoring():  # PyMC warns of a mixture whose parts differ in their support
        transform = pm.distributions.transforms._default_transform(dist.owner.op, dist)
    if transform is None:
        return -np.inf, np.inf
    end = pt.dscalar()
    backward = evaluator([end], transform.backward(end, *dist.owner.inputs))
    low, high = sorted(float(backward(z)) for z in (-1e300, 1e300))
    return (low if low > -1e299 else -np.inf), (high if high < 1e299 else np.inf)


def continuous_prior(name: str, dist: Any, kind: Kind) -> Prior:
    """Check that a prior is proper and stays inside its parameter's domain."""
    logp = _log_density(name, dist, "float64", "pm.Beta.dist(2, 2)")
    try:
        with interpreted():
            draws = pm.draw(
                pm.distributions.shape_utils.change_dist_size(dist, _PROBES), random_seed=0
            )
    except (NotImplementedError, ValueError) as error:
        raise InputError(f"The prior for {name} must be proper, with valid parameters.") from error
    (floor, ceiling), (low, high) = kind.domain, _support(dist)
    if ((draws < floor) | (draws > ceiling)).any():
        raise InputError(
            f"The prior for {name} reaches outside {floor:g} to {ceiling:g}, where {name} is "
            "defined. Choose another, or cut it down with pm.Truncated.dist."
        )
    _refuse_point_masses(name, dist, logp, draws)
    low, high = max(low, floor), min(high, ceiling)
    link, origin, width = link_of(low, high)

    def log_density(z: Floats) -> Floats:
        if link == space.SIGMOID:
            inner, log_slope = expit(z), log_expit(z) + log_expit(-z)
        else:
            inner, log_slope = (np.exp(np.minimum(z, 700)), z) if link == space.EXP else (z, 0 * z)
        return logp(origin + width * inner) + log_slope + np.log(abs(width))

    z = space.unlink(link, (draws - origin) / width)
    weights = _closest_weights(link, z, log_density(z))
    _refuse_spikes(name, draws, z, log_density(z))
    return Prior(low, high, weights, log_density, dist, prior_text(dist))


def _refuse_point_masses(
    name: str, dist: Any, logp: Callable[[Any], Floats], draws: Floats
) -> None:
    """A point mass lies where draws repeat, or at one of the prior's own constants, such as a
    bound of `pm.Censored`. The log density jumps there, from both sides."""
    values, repeats = np.unique(draws, return_counts=True)
    constants = (x for x in pytensor.graph.ancestors([dist]) if isinstance(x, pt.TensorConstant))
    at = np.concatenate([[0], values[repeats > 1], *(np.ravel(x.data) for x in constants)])
    at = at[np.isfinite(at) & ((at == 0) | (np.abs(at) > 1e-100))]  # not where draws underflow
    step = 1e-9 * np.abs(at) + 1e-200
    here, sides = logp(at), np.array([logp(at - step), logp(at + step)])
    with np.errstate(invalid="ignore"):
        jumps = (np.abs(sides - here) > 0.01).all(axis=0) & (here > -25) & (here < 10)
    if jumps.any():
        raise InputError(
            f"The prior for {name} has a point mass at {at[jumps][0]:g}, and neither sampler can "
            "draw one exact value. Use a density, as pm.Truncated.dist is, or compare two models."
        )


def _refuse_spikes(name: str, draws: Floats, z: Floats, log_density: Floats) -> None:
    """Both samplers propose from a smooth stand-in for the prior. It cannot follow a narrow peak
    and a wide remainder at once."""
    log_density = np.where(np.isfinite(log_density), log_density, -np.inf)
    if np.exp(log_density.max()) * np.ptp(np.quantile(z, [0.01, 0.99])) > _SPIKE:
        raise InputError(
            f"The prior for {name} has a narrow peak at {draws[log_density.argmax()]:.3g} beside "
            "a wide remainder, and the samplers could miss either. Sample once under each part, "
            "and weigh the results by their log_evidence."
        )


def _closest_weights(link: int, z: Floats, log_density: Floats) -> Floats:
    """The concave sum of `space.features` that best matches a log density at its own draws."""
    used = {space.IDENTITY: [0, 1], space.SIGMOID: [0, 1, 2], space.EXP: [0, 1, 3]}[link]
    finite = np.isfinite(log_density) & (np.abs(z) < 30 if link != space.IDENTITY else True)
    columns = space.features(z[finite])[:, used]
    scale = columns.std(axis=0)
    target = log_density[finite] - log_density[finite].mean()
    bounds = ([-np.inf] + [0.0] * (len(used) - 1), np.inf)
    fit = lsq_linear((columns - columns.mean(axis=0)) / scale, target, bounds, method="bvls")
    weights = np.zeros(4)
    weights[used] = fit.x / scale
    return weights
