"""Bounded Newton steps over a run of thresholds.

Moving the threshold changes the regime of a few rows only. Their terms are swapped in the running
likelihood, score and Hessian, so the first step in each cell costs next to nothing, and a cell
whose optimum has barely moved needs no pass over the data at all.

A Gauss-Newton Hessian serves only far from a maximum. Near one, BFGS updates take over from it (the
hybrid method of Fletcher and Xu, 1987). They also learn from a step that fails, and so end at a
maximum that lies on a kink.
"""

from typing import NamedTuple

import numpy as np

from bayes_tinar.model.compiled import Flags, Floats, Ints, compiled, inner
from bayes_tinar.model.fitting.across_gaps import NEGLIGIBLE, add_runs
from bayes_tinar.model.fitting.barrier import add_barrier
from bayes_tinar.model.fitting.coordinates import Space, log_prior, write_pull_back, write_theta
from bayes_tinar.model.fitting.likelihood import add_rows, write_expansion
from bayes_tinar.model.fitting.line_search import (
    MAX_STEPS,
    backtrack,
    move_within,
    update_secant,
    uphill_step,
)
from bayes_tinar.model.hidden.runs import Runs
from bayes_tinar.model.intensity import Structure
from bayes_tinar.model.native import checkpoint
from bayes_tinar.model.regimes import DELAY, SWITCH, THRESHOLD, regime_on
from bayes_tinar.model.rows import Rows
from bayes_tinar.model.terms.feedback import Region

# A damped step says less about the gain to come, so it must promise this share of the tolerance.
_CREEP = 0.01
# Along a ridge or a kink, a search has ended once three steps per parameter gain less than this.
_STALLED = 1e-4
_USUAL = 4.0  # minus the log probability of a count, under a model that fits
_BEHIND = 0.01
_FAR = 0.002  # a step that gains this share of the log-likelihood is still far from a maximum


class Optima(NamedTuple):
    """Per cell: the maximiser, the maximum, the Hessian in z, and whether Newton converged."""

    z: Floats
    value: Floats
    hessian: Floats
    converged: Flags


@compiled
def _expand(
    structure: Structure, rows: Rows, runs: Runs | None, theta: Floats, cut: int, split: Ints,
    tolerance: float, region: Region, stiffness: float, score: Floats, hessian: Floats,
) -> tuple[float, Floats, Floats]:  # fmt: skip
    """`write_expansion`, with the barrier and any runs of hidden counts. Numba compiles their part
    only if there are any."""
    R = split[SWITCH]
    loglik, states, slopes = write_expansion(structure, rows, theta, cut, R, score, hessian)
    if runs is not None:
        split[THRESHOLD] = rows.driver[cut - 1] if cut else -1
        least = max(NEGLIGIBLE, 0.1 * min(tolerance, 0.01) ** 2)
        scores = np.zeros((len(runs.first) - 1, len(theta)))
        loglik += add_runs(structure, theta, split, rows.design, runs, least, scores, hessian)
        for a in range(len(theta)):
            for run in range(len(scores)):
                score[a] += scores[run, a]
    return loglik + add_barrier(region, stiffness, theta, R, score, hessian), states, slopes


@inner
def _copy(source: Floats, target: Floats) -> None:
    for a in range(len(source)):
        for b in range(source.shape[1]):
            target[a, b] = source[a, b]


@compiled
def sweep(
    structure: Structure, rows: Rows, runs: Runs | None, space: Space, start: Floats, cuts: Ints,
    R: int, delay: int, tolerance: float, region: Region, stiffness: float, best: float,
    found: Optima,
) -> None:  # fmt: skip
    """Maximise likelihood plus log prior at each cut, starting from the last cut's answer.

    A cell is done when Newton's step promises less than `tolerance`. With an exact Hessian, that
    last step and its gain are then taken on trust, which leaves an error far below `tolerance`.
    """
    size, exact, work = len(start), not structure.follows, 0
    z, trial, step, move = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    # The point that was reached, and the one that is tried, take turns in these.
    u, theta, score, gradient = (
        np.zeros((2, size)),
        np.zeros((2, size)),
        np.zeros((2, size)),
        np.zeros((2, size)),
    )
    hessian, curvature = np.zeros((2, size, size)), np.zeros((2, size, size))
    secant, jacobian, at = np.zeros((size, size)), np.zeros((size, size)), 0
    move_within(space, start, step, 1.0, z)
    count, noise = (
        0.0,
        1e-10,
    )  # each log probability is a difference of log factorials of its counts
    for row in range(len(rows.value)):
        count += rows.weight[row]
        noise += 1e-14 * rows.weight[row] * (rows.previous[row] + rows.value[row])
    write_theta(space, z, u[at], theta[at])
    split = np.zeros(3, np.int64)
    split[SWITCH], split[DELAY] = R, delay
    loglik, states, slopes = _expand(
        structure, rows, runs, theta[at], cuts[0], split, tolerance, region, stiffness, score[at],
        hessian[at],
    )  # fmt: skip
    for cell in range(len(cuts)):
        if cell and runs is not None:
            loglik = _expand(
                structure, rows, runs, theta[at], cuts[cell], split, tolerance, region, stiffness,
                score[at], hessian[at],
            )[0]  # fmt: skip
        elif cell:
            first, last = min(cuts[cell - 1], cuts[cell]), max(cuts[cell - 1], cuts[cell])
            for side in range(2):
                sign = 1.0 if (side == 0) == (last == cuts[cell]) else -1.0
                loglik += add_rows(
                    structure, rows, theta[at], states, slopes, first, last,
                    int(regime_on(side > 0, R)), sign, score[at], hessian[at],
                )  # fmt: skip
        write_pull_back(
            space, z, u[at], score[at], hessian[at], gradient[at], curvature[at], jacobian
        )
        learning, failures = cell > 0 and not exact, 0
        before, lap = -np.inf, 3 * size
        for steps in range(MAX_STEPS):
            value = loglik + log_prior(space, z)
            # Under a misfit all differences grow with one transition's log-likelihood. And a cell
            # that is far behind needs less care.
            unit, best = max(abs(value) / count / _USUAL, 1.0), max(best, value)
            enough = tolerance if exact else max(tolerance * unit, _BEHIND * (best - value))
            stalled = steps % lap == 0 and value - before < max(_STALLED * unit, enough)
            if steps % lap == 0:  # BFGS starts afresh
                before, learning = value, learning and steps == 0
            if not learning:
                _copy(curvature[at], secant)
                for k in range(0 if exact else size):  # no leap along a direction that seems flat
                    secant[k, k] -= unit / max(z[k] * z[k], 1.0)
            slope, share, pure = uphill_step(space, z, gradient[at], secant, step)
            found.value[cell], found.converged[cell] = value, False
            move_within(space, z, step, 0.0, found.z[cell])
            _copy(curvature[at], found.hessian[cell])
            rounding = noise + 1e-13 * abs(value)
            if pure and share == 1 and 0.5 * slope < max(enough, rounding):
                move_within(space, z, step, 1.0 * exact, found.z[cell])
                found.value[cell] += 0.5 * slope * exact
                found.converged[cell] = True
                break
            least = max(rounding, (_CREEP if exact else 1.0) * enough)
            if not slope > least or failures > size or stalled:
                found.converged[cell] = slope == slope
                break
            move_within(space, z, step, share, trial)
            tried, other, gain = share, 1 - at, 0.0
            while tried > 0:
                work = checkpoint(work + 16 + len(rows.value))
                write_theta(space, trial, u[other], theta[other])
                new = _expand(
                    structure, rows, runs, theta[other], cuts[cell], split, tolerance, region,
                    stiffness, score[other], hessian[other],
                )  # fmt: skip
                write_pull_back(
                    space, trial, u[other], score[other], hessian[other], gradient[other],
                    curvature[other], jacobian,
                )  # fmt: skip
                for k in range(size):
                    move[k] = trial[k] - z[k]
                gain = new[0] + log_prior(space, trial) - value + rounding * exact
                tried = backtrack(space, z, step, slope, share, tried, gain, trial)
                if tried == 0:
                    loglik, states, slopes = new
                elif tried * slope < least:  # as at a kink: no shorter step is worth taking
                    tried = -1.0
            if tried < 0 and exact:
                # With large counts, rounding in the likelihood can hide the last tiny gain.
                found.converged[cell] = slope < max(1e-5, 100 * rounding)
                break
            if not exact:
                for k in range(size):
                    step[k] = gradient[other, k] - gradient[at, k]
                learning = gain < _FAR * abs(value) and update_secant(secant, move, step)
            at, failures = (at, failures + 1) if tried < 0 else (other, failures)
