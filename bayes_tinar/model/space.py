"""The coordinates z in which a model is optimised or sampled.

Each coordinate maps to one box-shaped quantity u. Without memory, u is theta. With memory, u holds
b in place of beta and a share in place of each phi:

    phi = share * (1 - b),    beta = b / (mean factor of season and covariates)

so phi + beta * mean factor < 1 everywhere in the box, which keeps the process stationary.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.structure import ABSENT, Structure, factor_at

IDENTITY, RECIPROCAL, EXP, SIGMOID = range(4)


class Space(NamedTuple):
    """u = origin + width * link(z), for z from `low` to `high`.

    The optimiser adds a log prior to the likelihood: `penalty[k]` weights the four `features` of
    coordinate k. `cycle` holds the design rows over which the mean factor is taken.
    """

    link: Ints
    origin: Floats
    width: Floats
    low: Floats
    high: Floats
    penalty: Floats
    cycle: Floats


def features(z: Floats) -> Floats:
    """Beta, gamma, normal and log-normal log densities in z are all sums of these."""
    return np.stack([z, -z * z, -np.logaddexp(0, z), -np.exp(np.minimum(z, 700))], axis=-1)


def unlink(link: int, inner: Floats) -> Floats:
    """The z whose link is `inner`. What lies outside the link's range is moved just inside."""
    if link == RECIPROCAL:
        return 1 / inner
    if link == EXP:
        return np.log(np.maximum(inner, 1e-8))
    return logit(np.clip(inner, 1e-8, 1 - 1e-8)) if link == SIGMOID else inner


@inner
def _link(space: Space, k: int, z: float) -> tuple[float, float, float]:
    """u and its two derivatives in z."""
    value, slope, curve = z, 1.0, 0.0
    if space.link[k] == RECIPROCAL:
        value, slope, curve = 1 / z, -1 / z**2, 2 / z**3
    elif space.link[k] == EXP:
        value = slope = curve = math.exp(z)
    elif space.link[k] == SIGMOID:
        value = 1 / (1 + math.exp(-z))
        slope = value * (1 - value)
        curve = slope * (1 - 2 * value)
    return space.origin[k] + space.width[k] * value, space.width[k] * slope, space.width[k] * curve


@inner
def _mean_factor(s: Structure, space: Space, theta: Floats) -> float:
    total = 0.0
    for row in range(len(space.cycle)):
        total += factor_at(s, theta, space.cycle, row)
    return total / len(space.cycle)


@compiled
def to_theta(s: Structure, space: Space, z: Floats) -> Floats:
    """The parameters at each row of z."""
    out = np.empty(z.shape)
    for row in range(len(z)):
        theta = out[row]
        for k in range(len(theta)):
            theta[k] = _link(space, k, z[row, k])[0]
        if s.beta != ABSENT:
            for k in range(s.slots[1, 0] + 1):
                theta[k] *= 1 - theta[s.beta]
            theta[s.beta] /= _mean_factor(s, space, theta)
    return out


@compiled
def _memory_chain(
    s: Structure, space: Space, theta: Floats, score: Floats, jacobian: Floats, extra: Floats
) -> None:
    """Write d theta / d u, and the score times the second derivatives of theta in u."""
    size, b, mean = len(theta), s.beta, _mean_factor(s, space, theta)
    rest = 1 - theta[b] * mean
    for k in range(s.slots[1, 0] + 1):
        jacobian[k, k], jacobian[k, b] = rest, -theta[k] / rest
        extra[k, b] = extra[b, k] = -score[k]
    jacobian[b, b] = 1 / mean
    tilted = np.zeros(size)
    for row in range(len(space.cycle)):
        weight = factor_at(s, theta, space.cycle, row) / (mean * len(space.cycle))
        for p in range(s.effects, size):
            x = weight * space.cycle[row, p - s.effects]
            tilted[p] += x
            for q in range(s.effects, size):
                extra[p, q] -= score[b] * theta[b] * x * space.cycle[row, q - s.effects]
    for p in range(s.effects, size):
        jacobian[b, p] = -theta[b] * tilted[p]
        extra[b, p] = extra[p, b] = -score[b] * tilted[p] / mean
        for q in range(s.effects, size):
            extra[p, q] += 2 * score[b] * theta[b] * tilted[p] * tilted[q]


@inner
def log_prior(space: Space, z: Floats) -> float:
    total = 0.0
    for k in range(len(z)):
        w, x = space.penalty[k], z[k]
        total += x * (w[0] - w[1] * x)
        if w[2] or w[3]:
            total -= w[2] * math.log1p(math.exp(x)) + w[3] * math.exp(x)
    return total


@compiled
def pull_back(
    s: Structure, space: Space, z: Floats, theta: Floats, score: Floats, hessian: Floats
) -> tuple[Floats, Floats, Floats]:
    """Gradient and Hessian in z of likelihood plus log prior, and d theta / d z."""
    size = len(z)
    jacobian, curvature = np.zeros((size, size)), np.zeros((size, size))
    gradient, half = np.zeros(size), np.zeros((size, size))
    for k in range(size):
        jacobian[k, k] = 1.0
    if s.beta != ABSENT:
        _memory_chain(s, space, theta, score, jacobian, curvature)
    for a in range(size):
        for k in range(size):
            gradient[a] += score[k] * jacobian[k, a]
            for b in range(size):
                half[a, b] += jacobian[k, a] * hessian[k, b]
    for a in range(size):
        for k in range(size):
            for b in range(size):
                curvature[a, b] += half[a, k] * jacobian[k, b]

    for k in range(size):
        _, slope, curve = _link(space, k, z[k])
        for b in range(size):
            curvature[k, b] *= slope
            curvature[b, k] *= slope
            jacobian[b, k] *= slope
        w = space.penalty[k]
        curvature[k, k] += gradient[k] * curve - 2 * w[1]
        gradient[k] = gradient[k] * slope + w[0] - 2 * w[1] * z[k]
        if w[2] or w[3]:
            grown = math.exp(z[k])
            chance = grown / (1 + grown)
            gradient[k] -= w[2] * chance + w[3] * grown
            curvature[k, k] -= w[2] * chance * (1 - chance) + w[3] * grown
    return gradient, curvature, jacobian
