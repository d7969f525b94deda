"""The score and Hessian of the runs' factors.

With S the sum of a run's transition scores, and expectations over the hidden counts given the
data, the score is E S (Fisher's identity) and the Hessian is E S' + Var S (Louis, 1982). Var S
needs one more forward recursion, for the mean of the sum so far in each state.
"""

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled
from bayes_tinar.model.fitting.likelihood import Likelihood
from bayes_tinar.model.hidden.filtering import write_ratios
from bayes_tinar.model.hidden.runs import Runs
from bayes_tinar.model.native import checkpoint
from bayes_tinar.model.problem import Problem

NEGLIGIBLE = 1e-11  # a transition this unlikely hardly matters, even beside a bound on theta


@compiled
def _expectations(
    runs: Runs, places: Ints, given: Floats, filtered: Floats, smoothed: Floats, least: float,
    weights: Floats, place_of: Ints, scores: Floats, sums: Floats, ratios: Floats, hessian: Floats,
) -> None:  # fmt: skip
    """With no `scores`, sum the smoothed probability of each transition into `weights`. With those
    of the likely ones, at `place_of` each, add E S S to the Hessian. `sums` then holds, by state,
    its smoothed probability times the mean of S so far."""
    size, work = len(hessian), 0
    for node in range(len(runs.time)):
        if not places[node, 1]:
            continue
        write_ratios(runs, places, node, given, filtered, smoothed, ratios)
        before, at = runs.offset[node - 1], runs.offset[node]
        for i in range(before, at):
            start, work = places[node, 0] + (i - before) * places[node, 1], checkpoint(work + 1)
            for j in range(runs.offset[node + 1] - at):
                weight = filtered[i] * given[start + j] * ratios[j]
                if weight > least and not len(scores):
                    weights[start + j] += weight
                elif weight > least:
                    own = scores[place_of[start + j]]
                    for a in range(size):
                        mean = sums[i, a] / smoothed[i]
                        sums[at + j, a] += weight * (own[a] + mean)
                        for b in range(size):
                            hessian[a, b] += weight * (own[a] + mean) * own[b]
                            hessian[b, a] += weight * mean * own[b]


def add_runs(
    problem: Problem, theta: Floats, split: Ints, hessian: Floats, least: float = NEGLIGIBLE
) -> tuple[float, Floats]:
    """Add the Hessian, and return the sum of the log factors and the score of each run. The
    derivatives leave out the transitions whose smoothed probability is below `least`."""
    total, by_run = 0.0, []
    for piece in problem.filters:
        *_, (_, found) = piece.forward(theta[None], split[None])
        one, runs, blocks = found.filter, piece.runs, found.filter.blocks
        laws = runs, blocks.places, found.given[0], found.filtered[0], found.smoothed[0], least
        weights, sums = np.zeros(blocks.size), np.zeros((runs.offset[-1], len(theta)))
        room = sums, np.empty(np.diff(runs.offset).max()), hessian
        _expectations(*laws, weights, runs.time[:0], sums[:0], *room)
        likely = weights > 0
        rows = one.rows_at(blocks.pairs[0][likely], blocks.pairs[1][likely], weights[likely])
        if likely.any():
            scores = Likelihood(problem.layout, rows).scores(theta, split, hessian)
            _expectations(*laws, weights, likely.cumsum() - 1, scores, *room)
        by_run.append(np.add.reduceat(sums, runs.offset[:-1])[runs.ends])
        total += found.factors.sum()
    scores = np.vstack(by_run)
    hessian -= scores.T @ scores
    return total, scores
