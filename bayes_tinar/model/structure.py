"""From a model's parameter vector theta to the laws of each step.

    lam[t] = (lam + beta * level[t]) * exp(design[t] @ effects)
    level[t] = delta * level[t - 1] + (1 - delta) * y[t - 1]

The level starts at the first observed value and holds still across a gap, so it depends on past
observations alone.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_tinar.model import table
from bayes_tinar.model.compiled import Floats, Ints, compiled, inner

ABSENT = -1
NO_THRESHOLD = 2**62


class Structure(NamedTuple):
    """Where a model keeps what, in a form that compiled code can read.

    `laws[regime]` holds the thinning and innovation codes, and `slots[regime]` the positions in
    theta of phi, concentration, lam and shape. Without a lam, the mean is shape * phi. `beta` is
    the position of beta, with delta next. The effects run from `effects` to the end.
    """

    laws: Ints
    slots: Ints
    beta: int
    effects: int


@inner
def next_level(level: float, value: int, delta: float) -> float:
    return level if value < 0 else delta * level + (1 - delta) * value


@inner
def _first_observed(values: Ints) -> float:
    for value in values:
        if value >= 0:
            return float(value)
    return math.nan


@compiled
def levels(values: Ints, delta: float) -> Floats:
    """The level at times 0 to n (row 0), and its two derivatives in delta."""
    out = np.zeros((3, len(values) + 1))
    out[0, 0] = _first_observed(values)
    for t, value in enumerate(values):
        level, slope, curve = out[0, t], out[1, t], out[2, t]
        if value >= 0:
            slope, curve = delta * slope + level - value, delta * curve + 2 * slope
        out[0, t + 1], out[1, t + 1], out[2, t + 1] = next_level(level, value, delta), slope, curve
    return out


@compiled
def levels_of(s: Structure, theta: Floats, values: Ints) -> Floats:
    """`levels` for a model with memory, and an empty array otherwise."""
    return levels(values, theta[s.beta + 1]) if s.beta != ABSENT else np.empty((3, 0))


@inner
def factor_at(s: Structure, theta: Floats, design: Floats, row: int) -> float:
    """The factor that season and covariates put on lam."""
    total = 0.0
    for k in range(design.shape[1]):
        total += design[row, k] * theta[s.effects + k]
    return math.exp(total) if design.shape[1] else 1.0


@inner
def write_regime(
    s: Structure, theta: Floats, regime: int, level: float, factor: float, out: Floats, row: int
) -> None:
    """Fill a row of a table with one regime's laws; the caller sets the previous count."""
    out[row, table.THINNING], out[row, table.INNOVATION] = s.laws[regime, 0], s.laws[regime, 1]
    for k in range(4):
        slot = s.slots[regime, k]
        out[row, table.PHI + k] = theta[slot] if slot != ABSENT else 1.0
    if s.slots[regime, 2] == ABSENT:
        out[row, table.LAM] = max(out[row, table.SHAPE] * out[row, table.PHI], 1e-300)
    if s.beta != ABSENT:
        out[row, table.LAM] += theta[s.beta] * level
    out[row, table.LAM] *= factor


@compiled
def conditional_laws(
    s: Structure,
    theta: Floats,
    r: Ints,
    R: Ints,
    previous: Ints,
    time: Ints,
    design: Floats,
    values: Ints,
) -> Floats:
    """The table, (draw, row, column), of the count after each `previous`.

    `time` and `design` go with `previous`, row by row. Only a model with memory reads `time`
    and the series' `values`.
    """
    out = np.empty((len(theta), len(previous), table.WIDTH))
    for draw in range(len(theta)):
        point, rows = theta[draw], out[draw]
        path = levels_of(s, point, values)
        for row in range(len(previous)):
            regime = table.regime_of(previous[row], r[draw], R[draw])
            level = path[0, time[row]] if s.beta != ABSENT else 0.0
            write_regime(s, point, regime, level, factor_at(s, point, design, row), rows, row)
            rows[row, table.PREVIOUS] = previous[row]
    return out


class Paths(NamedTuple):
    """Simulated paths as they stand, one per parameter draw; `laws` made their latest values."""

    theta: Floats
    r: Ints
    R: Ints
    value: Ints
    level: Floats
    laws: Floats


@compiled
def advance(s: Structure, paths: Paths, design: Floats, rng: np.random.Generator) -> Ints:
    """Move every path on by a step per row of `design`, and return the new (path, step) values."""
    out = np.empty((len(paths.value), len(design)), np.int64)
    laws = paths.laws
    for path in range(len(out)):
        point, value, level = paths.theta[path], paths.value[path], paths.level[path]
        for step in range(len(design)):
            regime = table.regime_of(value, paths.r[path], paths.R[path])
            write_regime(s, point, regime, level, factor_at(s, point, design, step), laws, path)
            laws[path, table.PREVIOUS] = value
            t, z = table.laws_at(laws, path)
            value = out[path, step] = table.draw_next(t, z, value, rng)
            if s.beta != ABSENT:
                level = next_level(level, value, point[s.beta + 1])
        paths.value[path], paths.level[path] = value, level
    return out


@compiled
def regime_laws(s: Structure, paths: Paths, design: Floats) -> Floats:
    """Both regimes' laws, (path, step, regime, column), with each path's level held as it is."""
    out = np.zeros((len(paths.theta), len(design), 2, table.WIDTH))
    for path in range(len(out)):
        point = paths.theta[path]
        for step in range(len(design)):
            factor = factor_at(s, point, design, step)
            for regime in range(2):
                write_regime(s, point, regime, paths.level[path], factor, out[path, step], regime)
    return out


@compiled
def _last_levels(values: Ints, delta: Floats) -> Floats:
    """The level after the last value, for each delta."""
    out = np.full(len(delta), _first_observed(values))
    for value in values:
        for draw in range(len(delta)):
            out[draw] = next_level(out[draw], value, delta[draw])
    return out


def start_paths(s: Structure, theta: Floats, r: Ints, R: Ints, known: Ints) -> Paths:
    """Paths that all stand at the last of the `known` values, which is no gap."""
    count = len(theta)
    level = np.zeros(count)
    if s.beta != ABSENT:
        level = _last_levels(known, theta[:, s.beta + 1].copy())
    return Paths(theta, r, R, np.full(count, known[-1]), level, np.empty((count, table.WIDTH)))
