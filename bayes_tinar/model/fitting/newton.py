"""Bounded Newton steps over a run of thresholds.

Moving the threshold changes the regime of a few rows only. Their terms are swapped in the running
likelihood, score and Hessian, so the first step in each cell costs next to nothing, and a cell
whose optimum has barely moved needs no pass over the data at all.
"""

from typing import NamedTuple

import numpy as np

from bayes_tinar.model.compiled import Flags, Floats, Ints, compiled
from bayes_tinar.model.fitting.across_gaps import NEGLIGIBLE, expand_runs
from bayes_tinar.model.fitting.barrier import add_barrier
from bayes_tinar.model.fitting.coordinates import Space, log_prior, pull_back, to_theta
from bayes_tinar.model.fitting.likelihood import add_rows, expand
from bayes_tinar.model.fitting.line_search import MAX_STEPS, backtrack, move_within, uphill_step
from bayes_tinar.model.hidden.runs import Runs
from bayes_tinar.model.intensity import Structure
from bayes_tinar.model.regimes import DELAY, SWITCH, THRESHOLD, regime_on
from bayes_tinar.model.rows import Rows
from bayes_tinar.model.terms.feedback import Region

# A damped step says less about the gain to come, so it must promise this share of the tolerance.
_CREEP = 0.01
_ROUGH_STEPS = 20  # Gauss-Newton steps can creep along a ridge, which a rough search does not need


class Optima(NamedTuple):
    """Per cell: the maximiser, the maximum, the Hessian in z, and whether Newton converged."""

    z: Floats
    value: Floats
    hessian: Floats
    converged: Flags


@compiled
def _expand(
    structure: Structure, rows: Rows, runs: Runs | None, theta: Floats, cut: int, split: Ints,
    tolerance: float, region: Region, stiffness: float,
) -> tuple[float, Floats, Floats, Floats, Floats]:  # fmt: skip
    """`expand`, with the barrier and any runs of hidden counts. Numba compiles their part only if
    there are any."""
    loglik, score, hessian, states, slopes = expand(structure, rows, theta, cut, split[SWITCH])
    if runs is not None:
        split[THRESHOLD] = rows.driver[cut - 1] if cut else -1
        least = max(NEGLIGIBLE, 0.1 * min(tolerance, 0.01) ** 2)
        more, scores, curvature = expand_runs(structure, theta, split, rows.design, runs, least)
        loglik += more
        for a in range(len(theta)):
            for run in range(len(scores)):
                score[a] += scores[run, a]
            for b in range(len(theta)):
                hessian[a, b] += curvature[a, b]
    loglik += add_barrier(region, stiffness, theta, split[SWITCH], score, hessian)
    return loglik, score, hessian, states, slopes


@compiled
def sweep(
    structure: Structure,
    rows: Rows,
    runs: Runs | None,
    space: Space,
    start: Floats,
    cuts: Ints,
    R: int,
    delay: int,
    tolerance: float,
    region: Region,
    stiffness: float,
) -> Optima:
    """Maximise likelihood plus log prior at each cut, starting from the last cut's answer.

    A cell is done when Newton's step promises less than `tolerance`. That last step and its gain
    are then taken on trust, which leaves an error far below `tolerance`.
    """
    size, cells = len(start), len(cuts)
    found = Optima(
        np.empty((cells, size)),
        np.empty(cells),
        np.empty((cells, size, size)),
        np.zeros(cells, np.bool_),
    )
    trial, step, z = np.empty((1, size)), np.empty(size), start.copy()
    step[:] = 0.0
    move_within(space, z, step, 1.0, trial[0])
    move_within(space, z, step, 1.0, z)
    noise = 1e-10  # each log probability is a difference of log factorials of its counts
    for row in range(len(rows.value)):
        noise += 1e-14 * rows.weight[row] * (rows.previous[row] + rows.value[row])
    theta = to_theta(structure, space, trial)[0]
    split = np.zeros(3, np.int64)
    split[SWITCH], split[DELAY] = R, delay
    loglik, score, hessian, states, slopes = _expand(
        structure, rows, runs, theta, cuts[0], split, tolerance, region, stiffness
    )
    for cell in range(cells):
        if cell and runs is not None:
            loglik, score, hessian = _expand(
                structure, rows, runs, theta, cuts[cell], split, tolerance, region, stiffness
            )[:3]
        elif cell:
            first, last = min(cuts[cell - 1], cuts[cell]), max(cuts[cell - 1], cuts[cell])
            for side in range(2):
                sign = 1.0 if (side == 0) == (last == cuts[cell]) else -1.0
                regime = int(regime_on(side > 0, R))
                loglik += add_rows(
                    structure,
                    rows,
                    theta,
                    states,
                    slopes,
                    first,
                    last,
                    regime,
                    sign,
                    score,
                    hessian,
                )
        for _ in range(_ROUGH_STEPS if structure.follows and tolerance >= 0.1 else MAX_STEPS):
            value = loglik + log_prior(space, z)
            gradient, curvature, _jacobian = pull_back(structure, space, z, theta, score, hessian)
            slope, share, pure = uphill_step(space, z, gradient, curvature, step)
            found.value[cell] = value
            for a in range(size):
                found.z[cell, a] = z[a]
                for b in range(size):
                    found.hessian[cell, a, b] = curvature[a, b]
            rounding = noise + 1e-13 * abs(value)
            if pure and share == 1 and 0.5 * slope < max(tolerance, rounding):
                move_within(space, z, step, share, found.z[cell])
                found.value[cell] += 0.5 * slope
                found.converged[cell] = True
                break
            least = max(rounding, _CREEP * tolerance)
            if not slope > least:
                found.converged[cell] = slope == slope
                break
            move_within(space, z, step, share, trial[0])
            tried = share
            while tried > 0:
                theta_tried = to_theta(structure, space, trial)[0]
                new = _expand(
                    structure,
                    rows,
                    runs,
                    theta_tried,
                    cuts[cell],
                    split,
                    tolerance,
                    region,
                    stiffness,
                )
                gain = new[0] + log_prior(space, trial[0]) - value + rounding
                tried = backtrack(space, z, step, slope, share, tried, gain, trial[0])
                if tried == 0:
                    theta = theta_tried
                    loglik, score, hessian, states, slopes = new
                elif tried * slope < least:  # as at a kink: no shorter step is worth taking
                    tried = -1.0
            if tried < 0:
                # With large counts, rounding in the likelihood can hide the last tiny gain.
                found.converged[cell] = slope < 1e-5
                break
    return found
