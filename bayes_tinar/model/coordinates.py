"""The coordinates z in which a model is optimised or sampled.

Each coordinate maps to one box-shaped quantity u, which is theta unless a term has shares. Those
and then each phi come from a stick-breaking transform:

    beta = u / (mean factor of the columns),    phi = u * (1 - beta's u)

So phi + beta * mean factor < 1 everywhere in the box, which keeps the process stationary.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from bayes_tinar.model.compiled import Flags, Floats, Ints, compiled, inner

IDENTITY, RECIPROCAL, EXP, SIGMOID = range(4)
LINEAR, SQUARE, SOFTPLUS, EXPONENTIAL = range(4)  # the `features`


class Sticks(NamedTuple):
    """theta[k] is u[k] times the rest of the stick after its `parent`, which is below 0 for none.

    Where it is `divided`, that is divided by the mean factor: the mean of exp(row @ theta) over the
    rows of `cycle`. With no such rows, theta is u.
    """

    parent: Ints
    divided: Flags
    cycle: Floats


class Space(NamedTuple):
    """u = origin + width * link(z), for z from `low` to `high`.

    The optimiser adds a log prior to the likelihood: `penalty[k]` weights the four `features` of
    coordinate k.
    """

    link: Ints
    origin: Floats
    width: Floats
    low: Floats
    high: Floats
    penalty: Floats
    sticks: Sticks

    @property
    def has_prior(self) -> bool:
        """As against a ridge penalty, or none."""
        return bool(np.count_nonzero(self.penalty[:, LINEAR]))


def features(z: Floats) -> Floats:
    """Beta, gamma, normal and log-normal log densities in z are all sums of these."""
    return np.stack([z, -z * z, -np.logaddexp(0, z), -np.exp(np.minimum(z, 700))], axis=-1)


def link_of(low: float, high: float) -> tuple[int, float, float]:
    """The link, origin and width that map the real line to (low, high), as PyMC's transforms do."""
    if math.isfinite(low):
        return (SIGMOID, low, high - low) if math.isfinite(high) else (EXP, low, 1.0)
    return (EXP, high, -1.0) if math.isfinite(high) else (IDENTITY, 0.0, 1.0)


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
def _factor(cycle: Floats, row: int, u: Floats) -> float:
    total = 0.0
    for k in range(len(u)):
        total += cycle[row, k] * u[k]
    return math.exp(total)


@inner
def _mean_factor(cycle: Floats, u: Floats) -> float:
    total = 0.0
    for row in range(len(cycle)):
        total += _factor(cycle, row, u)
    return total / len(cycle)


@inner
def _multiplier(sticks: Sticks, u: Floats, k: int, mean: float) -> float:
    """theta[k] over u[k]."""
    rest, parent = 1 / mean if sticks.divided[k] else 1.0, sticks.parent[k]
    while parent >= 0:
        rest, parent = rest * (1 - u[parent]), sticks.parent[parent]
    return rest


@inner
def write_theta(space: Space, z: Floats, u: Floats, theta: Floats) -> None:
    for k in range(len(z)):
        theta[k] = u[k] = _link(space, k, z[k])[0]
    if len(space.sticks.cycle):
        mean = _mean_factor(space.sticks.cycle, u)
        for k in range(len(z)):
            theta[k] *= _multiplier(space.sticks, u, k, mean)


@compiled
def _write_thetas(space: Space, z: Floats, u: Floats, theta: Floats) -> None:
    for row in range(len(z)):
        write_theta(space, z[row], u[row], theta[row])


def _mapped(space: Space, z: Floats) -> tuple[Floats, Floats]:
    u, theta = np.empty(z.shape), np.empty(z.shape)
    _write_thetas(space, np.ascontiguousarray(z), u, theta)
    return u, theta


def to_box(space: Space, z: Floats) -> Floats:
    """u at each row of z."""
    return _mapped(space, z)[0]


def to_theta(space: Space, z: Floats) -> Floats:
    """The parameters at each row of z."""
    return _mapped(space, z)[1]


def from_box(sticks: Sticks, u: Floats) -> Floats:
    """The parameters at each row of u."""
    return to_theta(_unlinked(sticks), u) if len(sticks.cycle) else u


def box_jacobian(sticks: Sticks, u: Floats) -> Floats:
    """The derivative of `from_box` at one point."""
    return pull_back(_unlinked(sticks), u, 0 * u, np.zeros((len(u), len(u))))[2]


def _unlinked(sticks: Sticks) -> Space:
    zeros = np.zeros(len(sticks.parent))
    return Space(
        zeros.astype(int), zeros, zeros + 1, zeros, zeros, np.zeros((len(zeros), 4)), sticks
    )


def to_z(space: Space, theta: Floats) -> Floats:
    """The inverse of `to_theta` at one point."""
    u, sticks = theta.copy(), space.sticks
    if len(sticks.cycle):
        u[sticks.divided] *= np.exp(sticks.cycle @ theta).mean()
        taken = u.copy()
        for k, parent in enumerate(sticks.parent.tolist()):
            rest = 1.0
            while parent >= 0:
                rest, parent = rest - taken[parent], sticks.parent[parent]
            u[k] /= max(rest, 1e-300)
    return box_to_z(space, u).clip(space.low, space.high)


def box_to_z(space: Space, u: Floats) -> Floats:
    """The inverse of the links, along the last axis."""
    z = (u - space.origin) / space.width
    for k, link in enumerate(space.link.tolist()):
        if link != IDENTITY:
            z[..., k] = unlink(link, z[..., k])
    return z


@compiled
def _through_sticks(
    sticks: Sticks, u: Floats, score: Floats, hessian: Floats, gradient: Floats, curvature: Floats,
    jacobian: Floats, room: Floats, square: Floats,
) -> None:  # fmt: skip
    """Write the gradient and the Hessian in u, and d theta / d u.

    Each parameter is its u times some g, whose logarithm is easy to differentiate.
    """
    size, cycle, mean = len(u), sticks.cycle, _mean_factor(sticks.cycle, u)
    tilted, taken = room[0], room[1]
    for p in range(size):
        tilted[p] = gradient[p] = 0.0
        for q in range(size):
            square[p, q] = curvature[p, q] = jacobian[p, q] = 0.0
    for row in range(len(cycle)):
        weight = _factor(cycle, row, u) / (mean * len(cycle))
        for p in range(size):
            tilted[p] += weight * cycle[row, p]
            for q in range(size if cycle[row, p] else 0):
                square[p, q] += weight * cycle[row, p] * cycle[row, q]
    for k in range(size):
        jacobian[k, k] = g = _multiplier(sticks, u, k, mean)
        divided, parent = 1.0 * sticks.divided[k], sticks.parent[k]
        moves = sticks.divided[k] or parent >= 0
        for p in range(size):
            taken[p] = 0.0
        while parent >= 0:
            taken[parent], parent = -1 / (1 - u[parent]), sticks.parent[parent]
        for p in range(size if moves else 0):
            slope = taken[p] - divided * tilted[p]
            jacobian[k, p] += u[k] * g * slope
            curvature[k, p] += score[k] * g * slope
            curvature[p, k] += score[k] * g * slope
            for q in range(size):
                curve = slope * (taken[q] - divided * tilted[q]) - (p == q) * taken[p] ** 2
                curve -= divided * (square[p, q] - tilted[p] * tilted[q])
                curvature[p, q] += score[k] * u[k] * g * curve
    for a in range(size):
        for b in range(size):  # a row of the Jacobian's transpose times the Hessian
            taken[b] = 0.0
        for k in range(size):
            gradient[a] += score[k] * jacobian[k, a]
            for b in range(size if jacobian[k, a] else 0):
                taken[b] += jacobian[k, a] * hessian[k, b]
        for k in range(size):
            for b in range(size):
                curvature[a, b] += taken[k] * jacobian[k, b]


@inner
def log_prior(space: Space, z: Floats) -> float:
    total = 0.0
    for k in range(len(z)):
        w, x = space.penalty[k], z[k]
        total += x * (w[LINEAR] - w[SQUARE] * x)
        if w[SOFTPLUS] or w[EXPONENTIAL]:
            total -= w[SOFTPLUS] * math.log1p(math.exp(x)) + w[EXPONENTIAL] * math.exp(x)
    return total


def pull_back(
    space: Space, z: Floats, score: Floats, hessian: Floats
) -> tuple[Floats, Floats, Floats]:
    """Gradient and Hessian in z of likelihood plus log prior, and d theta / d z."""
    found = np.empty(len(z)), np.empty(hessian.shape), np.empty(hessian.shape)
    room = np.empty((2, len(z))), np.empty(hessian.shape)
    write_pull_back(space, z, to_box(space, z[None])[0], score, hessian, *found, *room)
    return found


@compiled
def write_pull_back(
    space: Space, z: Floats, u: Floats, score: Floats, hessian: Floats, gradient: Floats,
    curvature: Floats, jacobian: Floats, room: Floats, square: Floats,
) -> None:  # fmt: skip
    size = len(z)
    if len(space.sticks.cycle):
        _through_sticks(
            space.sticks, u, score, hessian, gradient, curvature, jacobian, room, square
        )
    else:
        for a in range(size):
            gradient[a] = score[a]
            for b in range(size):
                curvature[a, b], jacobian[a, b] = hessian[a, b], a == b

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
            share = grown / (1 + grown)
            gradient[k] -= w[SOFTPLUS] * share + w[EXPONENTIAL] * grown
            curvature[k, k] -= w[SOFTPLUS] * share * (1 - share) + w[EXPONENTIAL] * grown
