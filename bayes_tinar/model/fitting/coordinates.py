"""The coordinates z in which a model is optimised or sampled.

Each coordinate maps to one box-shaped quantity u, which is theta unless a term has shares. Those
and then each phi take their part u of what the shares before them have left:

    beta = u / (mean factor of the columns),    phi = u * (1 - beta's u)

So phi + beta * mean factor < 1 everywhere in the box, which keeps the process stationary.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.intensity import PHI, Structure, factor_at

IDENTITY, RECIPROCAL, EXP, SIGMOID = range(4)
LINEAR, SQUARE, SOFTPLUS, EXPONENTIAL = range(4)  # the `features`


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
def _mean_factor(structure: Structure, cycle: Floats, theta: Floats) -> float:
    total = 0.0
    for row in range(len(cycle)):
        total += factor_at(structure, theta, cycle, row)
    return total / len(cycle)


@compiled
def to_box(space: Space, z: Floats) -> Floats:
    """u at each row of z."""
    u = np.empty(z.shape)
    for row in range(len(z)):
        for k in range(z.shape[1]):
            u[row, k] = _link(space, k, z[row, k])[0]
    return u


@compiled
def from_box(structure: Structure, cycle: Floats, u: Floats) -> Floats:
    """Turn each row of u into theta, in place."""
    for row in range(len(u) if len(structure.shares) else 0):
        rest, mean = 1.0, _mean_factor(structure, cycle, u[row])
        for k in structure.shares:
            u[row, k], rest = u[row, k] * rest / mean, rest * (1 - u[row, k])
        for k in range(max(structure.slots[0, PHI], structure.slots[1, PHI]) + 1):
            u[row, k] *= rest
    return u


@compiled
def to_theta(structure: Structure, space: Space, z: Floats) -> Floats:
    """The parameters at each row of z."""
    return from_box(structure, space.cycle, to_box(space, z))


@compiled
def _share_chain(
    structure: Structure,
    space: Space,
    z: Floats,
    theta: Floats,
    score: Floats,
    jacobian: Floats,
    extra: Floats,
) -> None:
    """Write d theta / d u, and the score times the second derivatives of theta in u.

    Each share or rate is its u times some g, whose logarithm is easy to differentiate.
    """
    size, mean, cycle = len(theta), _mean_factor(structure, space.cycle, theta), space.cycle
    tilted, square, taken = np.zeros(size), np.zeros((size, size)), np.zeros(size)
    for row in range(len(cycle)):
        weight = factor_at(structure, theta, cycle, row) / (mean * len(cycle))
        for p in range(structure.effects, size):
            tilted[p] += weight * cycle[row, p - structure.effects]
            for q in range(structure.effects, size):
                square[p, q] += (
                    weight * cycle[row, p - structure.effects] * cycle[row, q - structure.effects]
                )
    rest = 1.0
    for place in range(
        len(structure.shares) + max(structure.slots[0, PHI], structure.slots[1, PHI]) + 1
    ):
        share = place < len(structure.shares)
        k = structure.shares[place] if share else place - len(structure.shares)
        g = rest / mean if share else rest
        for p in range(size):
            slope = taken[p] - share * tilted[p]
            jacobian[k, p] = theta[k] * slope + g * (p == k)
            extra[k, p] += score[k] * g * slope
            extra[p, k] += score[k] * g * slope
            for q in range(size):
                curve = slope * (taken[q] - share * tilted[q]) - (p == q) * taken[p] ** 2
                extra[p, q] += (
                    score[k] * theta[k] * (curve - share * (square[p, q] - tilted[p] * tilted[q]))
                )
        if share:
            left = 1 - _link(space, k, z[k])[0]
            taken[k], rest = -1 / left, rest * left


@inner
def log_prior(space: Space, z: Floats) -> float:
    total = 0.0
    for k in range(len(z)):
        w, x = space.penalty[k], z[k]
        total += x * (w[LINEAR] - w[SQUARE] * x)
        if w[SOFTPLUS] or w[EXPONENTIAL]:
            total -= w[SOFTPLUS] * math.log1p(math.exp(x)) + w[EXPONENTIAL] * math.exp(x)
    return total


@compiled
def pull_back(
    structure: Structure, space: Space, z: Floats, theta: Floats, score: Floats, hessian: Floats
) -> tuple[Floats, Floats, Floats]:
    """Gradient and Hessian in z of likelihood plus log prior, and d theta / d z."""
    size = len(z)
    jacobian, curvature = np.zeros((size, size)), np.zeros((size, size))
    gradient, half = np.zeros(size), np.zeros((size, size))
    for k in range(size):
        jacobian[k, k] = 1.0
    if len(structure.shares):
        _share_chain(structure, space, z, theta, score, jacobian, curvature)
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
        curvature[k, k] += gradient[k] * curve - 2 * w[SQUARE]
        gradient[k] = gradient[k] * slope + w[LINEAR] - 2 * w[SQUARE] * z[k]
        if w[SOFTPLUS] or w[EXPONENTIAL]:
            grown = math.exp(z[k])
            chance = grown / (1 + grown)
            gradient[k] -= w[SOFTPLUS] * chance + w[EXPONENTIAL] * grown
            curvature[k, k] -= w[SOFTPLUS] * chance * (1 - chance) + w[EXPONENTIAL] * grown
    return gradient, curvature, jacobian
