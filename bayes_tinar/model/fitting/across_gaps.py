"""The score and Hessian of the runs' factors.

With S the sum of a run's transition scores, and expectations over the hidden counts given the
data, the score is E S (Fisher's identity) and the Hessian is E S' + Var S (Louis, 1982). Var S
needs one more forward recursion, for the mean of the sum so far in each state.
"""

import numpy as np

from bayes_tinar.model.compiled import Flags, Floats, Ints, compiled, inner
from bayes_tinar.model.fitting.likelihood import add_rows
from bayes_tinar.model.hidden import filtering
from bayes_tinar.model.hidden.runs import Runs
from bayes_tinar.model.intensity import Structure, feed_back
from bayes_tinar.model.native import checkpoint
from bayes_tinar.model.rows import Rows

NEGLIGIBLE = 1e-11  # a transition this unlikely hardly matters, even beside a bound on theta


@compiled
def _add_step(
    structure: Structure, theta: Floats, split: Ints, design: Floats, t: int, low: int,
    next_low: int, pairs: Floats, chances: Floats, earlier: Floats, hessian: Floats,
    kept: Floats, known: Flags, least: float,
) -> Floats:  # fmt: skip
    """Add E (S' + S S) for the transitions into time t, and carry the sums on. By state, they are
    its smoothed chance times the mean of S so far. With a constant lam, each transition's Hessian
    and score are `kept` once they are `known`."""
    size = len(theta)
    previous, value, time = np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros(1, np.int64)
    columns = (design[t : t + 1] if design.shape[1] else design).copy()
    row = Rows(previous, previous, value, np.ones(1), time, columns, value)
    states, slopes = np.empty((1, 0)), np.empty((0, 2, size))
    sums, spare = np.zeros((pairs.shape[1], size)), np.empty((size + 1, size))
    for i in range(len(pairs)):
        regime = filtering.regime_at(design, t, low + i, split)
        for j in range(len(sums)):
            weight = pairs[i, j]
            if weight > least:
                previous[0], value[0] = low + i, next_low + j
                keeps = max(previous[0], value[0]) < len(known)
                own = kept[previous[0], value[0]] if keeps else spare
                if not (keeps and known[previous[0], value[0]]):
                    own[:] = 0.0
                    feed_back(structure, columns[0], previous)
                    add_rows(
                        structure,
                        row,
                        theta,
                        states,
                        slopes,
                        0,
                        1,
                        regime,
                        1.0,
                        own[size],
                        own[:size],
                    )
                    if keeps:
                        known[previous[0], value[0]] = True
                for a in range(size):
                    mean = earlier[i, a] / chances[i]
                    sums[j, a] += weight * (own[size, a] + mean)
                    for b in range(size):
                        hessian[a, b] += weight * (own[a, b] + (own[size, a] + mean) * own[size, b])
                        hessian[b, a] += weight * mean * own[size, b]
    return sums


def expand_runs(
    structure: Structure, theta: Floats, split: Ints, design: Floats, runs: Runs, least: float
) -> tuple[float, Floats, Floats]:
    """The sum of the log factors, the score of each run, and the Hessian of the sum. The
    derivatives leave out the transitions whose smoothed chance is below `least`."""
    scores, hessian = np.zeros((len(runs.first) - 1, len(theta))), np.zeros((len(theta),) * 2)
    return add_runs(structure, theta, split, design, runs, least, scores, hessian), scores, hessian


@compiled
def add_runs(
    structure: Structure, theta: Floats, split: Ints, design: Floats, runs: Runs, least: float,
    scores: Floats, hessian: Floats,
) -> float:  # fmt: skip
    size, nodes = len(theta), len(runs.time)
    filtered, careful = np.empty(runs.offset[-1]), np.zeros(nodes, np.int64)
    factors, matrix = (
        np.empty(nodes),
        filtering.constant_matrix(structure, theta, split, design, runs),
    )
    filtering.forward(structure, theta, split, design, runs, matrix, filtered, careful, factors)
    smoothed = filtering.backward(structure, theta, split, design, runs, matrix, filtered, careful)
    total, top, work = 0.0, len(matrix), 0
    kept, known = np.empty((top, top, size + 1, size)), np.zeros((top, top), np.bool_)
    for run in range(len(scores)):
        sums, score = np.zeros((1, size)), scores[run]
        for node in range(runs.first[run] + 1, runs.first[run + 1]):
            total += factors[node]
            work = checkpoint(work + 16 * (runs.offset[node + 1] - runs.offset[node]))
            pairs = filtering.smoothed_pairs(
                structure, theta, split, design, runs, node, matrix, filtered, careful, smoothed
            )
            sums = _add_step(
                structure, theta, split, design, runs.time[node], runs.low[node - 1],
                runs.low[node], pairs, smoothed[runs.offset[node - 1] :], sums, hessian, kept,
                known, least,
            )  # fmt: skip
        _close(sums, score, hessian)
    return total


@inner
def _close(sums: Floats, score: Floats, hessian: Floats) -> None:
    """Write a run's score E S, and take E S E S off the Hessian."""
    for j in range(len(sums)):
        for a in range(len(score)):
            score[a] += sums[j, a]
    for a in range(len(score)):
        for b in range(len(score)):
            hessian[a, b] -= score[a] * score[b]
