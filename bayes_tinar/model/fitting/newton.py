"""The one optimiser: bounded Newton steps, over a run of cells.

It calls no objective. `next_trial` reads the value, score and Hessian at the point that it last
asked for, and asks for another or ends the cell (reverse communication). So it is compiled once,
for a likelihood in Python as for a compiled one.

A Gauss-Newton Hessian serves only far from a maximum. Near one, BFGS updates take over from it (the
hybrid method of Fletcher and Xu, 1987). They also learn from a step that fails, and so end at a
maximum that lies on a kink.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayes_tinar.model.compiled import Flags, Floats, compiled, inner
from bayes_tinar.model.coordinates import Space, log_prior, write_pull_back, write_theta
from bayes_tinar.model.fitting.line_search import (
    MAX_STEPS,
    backtrack,
    move_within,
    update_secant,
    uphill_step,
)

# A damped step says less about the gain to come, so it must promise this share of the tolerance.
_CREEP = 0.01
# Along a ridge or a kink, a search has ended once three steps per parameter gain less than this.
_STALLED = 1e-4
_USUAL = 4.0  # minus the log probability of a count, under a model that fits
_BEHIND = 0.01  # a cell is searched to this share of its distance from the best
_FAR = 0.002  # a step that gains this share of the log-likelihood is still far from a maximum

# The rows of `Search.vectors`. Those from THETA on are of the trial point, and are then repeated
# for the point that was reached. Likewise the `matrices` from HESSIAN on.
_Z, _TRIAL, _STEP, _MOVE, _SPARE = range(5)
THETA, SCORE, _U, _GRADIENT = range(8, 12)
_SECANT, _JACOBIAN, _SQUARE, HESSIAN, _CURVATURE = range(5)
_VECTORS, _MATRICES = 4, 2
_NUMBERS = np.dtype(
    [(name, float) for name in ("tolerance", "count", "noise", "best", "behind", "reached")]
    + [(name, float) for name in ("value", "before", "slope", "share", "tried", "least")]
    + [(name, np.int64) for name in ("steps", "failures")]
    + [(name, bool) for name in ("exact", "learning")],
    align=True,
)


class Optima(NamedTuple):
    """Per cell: the maximiser, the maximum, the Hessian in z, and whether Newton converged."""

    z: Floats
    value: Floats
    hessian: Floats
    converged: Flags

    @classmethod
    def empty(cls, cells: int, size: int) -> "Optima":
        shape = cells, size
        return cls(
            np.empty(shape), np.empty(cells), np.empty((*shape, size)), np.empty(cells, bool)
        )


class Search(NamedTuple):
    """The optimiser's state. The caller writes `vectors[SCORE]` and `matrices[HESSIAN]` for the
    point `vectors[THETA]`. After a cell, they are those of the point that was reached."""

    space: Space
    vectors: Floats
    matrices: Floats
    numbers: np.ndarray


def start_search(
    space: Space, z: Floats, tolerance: float, exact: bool, count: float, noise: float, best: float,
    costly: bool = False,
) -> Search:  # fmt: skip
    """For the likelihood of `count` transitions, whose rounding error is `noise`. Its Hessian may
    be `exact`, and `best` is a value that some cell is known to reach. With an inexact one or
    `costly` cells, those far behind are searched roughly. The first `next_trial` asks for z."""
    size = len(z)
    vectors, matrices = (
        np.zeros((THETA + 2 * _VECTORS, size)),
        np.zeros((3 + 2 * _MATRICES, size, size)),
    )
    vectors[_TRIAL] = z
    numbers = (
        tolerance,
        count,
        noise,
        best,
        _BEHIND * (costly or not exact),
        *[0.0] * 7,
        -2,
        0,
        exact,
        False,
    )
    return Search(space, vectors, matrices, np.array([numbers], _NUMBERS))


@inner
def _copy(source: Floats, target: Floats) -> None:
    for a in range(len(source)):
        for b in range(source.shape[1]):
            target[a, b] = source[a, b]


@compiled
def _copy_point(search: Search, reached: bool) -> None:
    """From the trial point to the one that is `reached`, or back."""
    v, m, back = search.vectors, search.matrices, not reached
    _copy(
        v[THETA + _VECTORS * back : THETA + _VECTORS * (1 + back)], v[THETA + _VECTORS * reached :]
    )
    for k in range(HESSIAN, HESSIAN + _MATRICES):
        _copy(m[k + _MATRICES * back], m[k + _MATRICES * reached])


@compiled
def _judge(search: Search, s: Any, loglik: float) -> bool:
    """Take or refuse the trial point. False asks for a shorter step."""
    space, v, m = search.space, search.vectors, search.matrices
    z, trial, step, move = v[_Z], v[_TRIAL], v[_STEP], v[_MOVE]
    write_pull_back(
        space, trial, v[_U], v[SCORE], m[HESSIAN], v[_GRADIENT], m[_CURVATURE], m[_JACOBIAN],
        v[_SPARE:], m[_SQUARE],
    )  # fmt: skip
    value = loglik + log_prior(space, trial)
    if s.steps < 0:
        s.tried, s.before, s.failures = 0.0, -math.inf, 0
    else:
        for k in range(len(z)):
            move[k] = trial[k] - z[k]
        gain = value - s.value + s.exact * (s.noise + 1e-13 * abs(s.value))
        s.tried = backtrack(space, z, step, s.slope, s.share, s.tried, gain, trial)
        if s.tried * s.slope >= s.least:  # else, as at a kink, no shorter step is worth taking
            return False
        if not s.exact:
            for k in range(len(z)):
                step[k] = v[_GRADIENT, k] - v[_GRADIENT + _VECTORS, k]
            near = gain < _FAR * abs(s.value)
            s.learning = near and update_secant(m[_SECANT], move, step, v[_SPARE])
    if s.tried == 0:
        s.value, s.reached = value, loglik
        _copy_point(search, True)
    s.failures, s.steps = s.failures + (s.tried != 0), s.steps + 1
    return True


@compiled
def _aim(search: Search, s: Any, found: Optima, cell: int) -> bool:
    """Write the cell's answer so far, and the next trial point. False if there is none.

    A cell is done when Newton's step promises less than the tolerance. With an exact Hessian, that
    last step and its gain are then taken on trust, which leaves an error far below the tolerance.
    """
    space, v, secant = search.space, search.vectors, search.matrices[_SECANT]
    z, step, curvature = v[_Z], v[_STEP], search.matrices[_CURVATURE + _MATRICES]
    rounding = s.noise + 1e-13 * abs(s.value)
    if s.failures and s.exact:  # with large counts, rounding can hide the last tiny gain
        found.converged[cell] = s.slope < max(1e-5, 100 * rounding)
        return False
    # Under a misfit, all differences grow with one transition's log-likelihood.
    unit, s.best = max(abs(s.value) / s.count / _USUAL, 1.0), max(s.best, s.value)
    enough = s.tolerance if s.exact else s.tolerance * unit
    if s.behind:
        enough = max(enough, s.behind * (s.best - s.value))
    stalled = False
    if s.steps % (3 * len(z)) == 0:  # BFGS starts afresh
        stalled = s.value - s.before < max(_STALLED * unit, enough)
        s.before, s.learning = s.value, s.steps == 0 and cell > 0 and not s.exact
    if not s.learning:
        _copy(curvature, secant)
        for k in range(0 if s.exact else len(z)):  # no leap along a direction that seems flat
            secant[k, k] -= unit / max(z[k] * z[k], 1.0)
    s.slope, s.share, pure = uphill_step(
        space, z, v[_GRADIENT + _VECTORS], secant, step, v[_SPARE:], search.matrices[_SQUARE]
    )
    done = pure and s.share == 1 and 0.5 * s.slope < max(enough, rounding)
    trusted = 1.0 * (done and s.exact)
    found.value[cell] = s.value + (0.5 * s.slope if trusted else 0.0)
    move_within(space, z, step, trusted, found.z[cell])
    _copy(curvature, found.hessian[cell])
    s.least = max(rounding, (_CREEP if s.exact else 1.0) * enough)
    done |= not s.slope > s.least or s.failures > len(z) or stalled
    found.converged[cell], s.tried = done and s.slope == s.slope, s.share
    move_within(space, z, step, s.share, v[_TRIAL])
    return not done and s.steps < MAX_STEPS


@compiled
def next_trial(search: Search, loglik: float, found: Optima, cell: int) -> tuple[bool, float]:
    """Whether the search in this cell goes on, and the log-likelihood at the point it reached."""
    s, v = search.numbers[0], search.vectors
    if s.steps == -2:
        move_within(search.space, v[_TRIAL], v[_STEP], 0.0, v[_Z])
    elif not _judge(search, s, loglik) or _aim(search, s, found, cell):
        write_theta(search.space, v[_TRIAL], v[_U], v[THETA])
        return True, s.reached
    move_within(search.space, v[_Z], v[_STEP], 0.0, v[_TRIAL])
    if s.steps == -2:
        write_theta(search.space, v[_TRIAL], v[_U], v[THETA])
    else:
        _copy_point(search, False)
    s.steps = -1
    return False, s.reached
