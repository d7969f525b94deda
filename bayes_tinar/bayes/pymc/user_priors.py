"""A user's PyMC distributions as priors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import expit, log_expit

from bayes_tinar.bayes.priors.prior import Prior
from bayes_tinar.bayes.pymc.backend import Tensor, pm, pt, pytensor
from bayes_tinar.bayes.pymc.evaluator import evaluator, interpreted
from bayes_tinar.bayes.pymc.prior_text import prior_text
from bayes_tinar.data.errors import InputError, ignoring
from bayes_tinar.model import coordinates
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.parameters import Parameter

_PROBES = 2_000  # enough draws to meet a tail of 0.1%
_resized = pm.distributions.shape_utils.change_dist_size
# The top of a density times the width of its central 98%: 1.9 for a normal law, 20 for Cauchy's.
_SPIKE = 50


def _log_density(
    name: str, dist: Tensor, dtype: str, example: str
) -> Callable[[np.ndarray], Floats]:
    wanted = (
        f"The prior for {name} must be a scalar PyMC distribution made with .dist, as {example}"
    )
    if not isinstance(dist, Tensor) or dist.ndim or not dist.dtype.startswith(dtype[:3]):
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


def _support(dist: Tensor) -> tuple[float, float]:
    with ignoring():  # PyMC warns of a mixture whose parts differ in their support
        transform = pm.distributions.transforms._default_transform(dist.owner.op, dist)
    if transform is None:
        return -np.inf, np.inf
    end = pt.dscalar()
    backward = evaluator([end], transform.backward(end, *dist.owner.inputs))
    low, high = sorted(float(backward(z)) for z in (-1e300, 1e300))
    return (low if low > -1e299 else -np.inf), (high if high < 1e299 else np.inf)


@dataclass(frozen=True, eq=False)
class PyMCPrior:
    """A `UserPrior` from what `.dist` returns."""

    dist: Tensor

    def discrete(self, name: str, candidates: Ints) -> tuple[Floats, str]:
        example = "pm.Poisson.dist(5); or a dict of weights"
        logp = _log_density(name, self.dist, "int64", example)(candidates)
        weights = np.exp(logp - logp.max()) if np.isfinite(logp.max()) else np.zeros(len(logp))
        return weights, prior_text(self.dist)

    def continuous(self, name: str, parameter: Parameter, unit: float) -> Prior:
        """Check that the prior is proper and stays inside its parameter's domain."""
        dist = self.dist
        logp = _log_density(name, dist, "float64", "pm.Beta.dist(2, 2)")
        try:
            with interpreted():
                draws = pm.draw(_resized(dist, _PROBES), random_seed=0).astype(float)
        except (NotImplementedError, ValueError) as error:
            raise InputError(
                f"The prior for {name} must be proper, with valid parameters."
            ) from error
        (floor, ceiling), (low, high) = parameter.domain, _support(dist)
        if ((draws < floor) | (draws > ceiling)).any():
            raise InputError(
                f"The prior for {name} reaches outside {floor:g} to {ceiling:g}, where {name} is "
                "defined. Choose another, or cut it down with pm.Truncated.dist."
            )
        _refuse_point_masses(name, dist, logp, draws)
        low, high = unit * max(low, floor), unit * min(high, ceiling)
        link, origin, width = coordinates.link_of(low, high)

        def log_density(z: Floats) -> Floats:
            inner, log_slope = z, 0 * z
            if link == coordinates.SIGMOID:
                inner, log_slope = expit(z), log_expit(z) + log_expit(-z)
            elif link == coordinates.EXP:
                inner, log_slope = np.exp(np.minimum(z, 700)), z
            return logp((origin + width * inner) / unit) + log_slope + np.log(abs(width) / unit)

        def variable(label: str) -> Tensor:
            """Its transformed value is the z that the proposal works in."""
            ends = [end if np.isfinite(end) else None for end in (low, high)]
            onto = None if ends == [None, None] else pm.distributions.transforms.Interval(*ends)
            if unit == 1 and dist.dtype == pytensor.config.floatX:
                model = pm.modelcontext(None)
                return model.register_rv(_resized(dist, ()), label, default_transform=onto)
            return pm.CustomDist(
                label,
                logp=lambda value: pm.logp(dist, value / unit) - np.log(unit),
                random=lambda rng, size: unit * rng.choice(draws, size),
                support_point=lambda rv, size: pt.full_like(rv, unit * np.median(draws)),
                default_transform=onto,
            )

        z = coordinates.unlink(link, (unit * draws - origin) / width)
        _refuse_spikes(name, draws, z, log_density(z))
        weights = _closest_weights(link, z, log_density(z))
        return Prior(low, high, weights, log_density, variable, prior_text(dist))


def _refuse_point_masses(
    name: str, dist: Tensor, logp: Callable[[np.ndarray], Floats], draws: Floats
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
    """The concave sum of the features that best matches a log density at its own draws."""
    used = {
        coordinates.IDENTITY: [0, 1],
        coordinates.SIGMOID: [0, 1, 2],
        coordinates.EXP: [0, 1, 3],
    }[link]
    finite = np.isfinite(log_density) & (np.abs(z) < 30 if link != coordinates.IDENTITY else True)
    columns = coordinates.features(z[finite])[:, used]
    scale = columns.std(axis=0)
    target = log_density[finite] - log_density[finite].mean()
    bounds = ([-np.inf] + [0.0] * (len(used) - 1), np.inf)
    centred = (columns - columns.mean(axis=0)) / scale
    fit = scipy.optimize.lsq_linear(centred, target, bounds, method="bvls")
    weights = np.zeros(4)
    weights[used] = fit.x / scale
    return weights
