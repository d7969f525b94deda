"""The forward and backward recursions of a hidden two-state Markov chain."""

import math

import numpy as np

from bayes_tinar.model.compiled import Floats, compiled


def smooth_states(logp: Floats, matrix: Floats) -> tuple[float, Floats, Floats]:
    """The log-likelihood, the smoothed (time, state) laws and the expected numbers of moves.
    `logp[t, state]` is the log probability of the count, and the first state is fair."""
    laws, moves = np.empty(logp.shape), np.zeros((2, 2))
    return _smooth(logp, matrix, np.empty(logp.shape), laws, moves), laws, moves


@compiled
def _smooth(logp: Floats, matrix: Floats, ahead: Floats, laws: Floats, moves: Floats) -> float:
    first, total = 0.5, 0.0
    for t in range(len(logp)):
        top = max(logp[t, 0], logp[t, 1])
        ahead[t, 0], ahead[t, 1] = first, 1 - first
        one, other = first * math.exp(logp[t, 0] - top), (1 - first) * math.exp(logp[t, 1] - top)
        laws[t, 0], laws[t, 1] = one / (one + other), other / (one + other)
        total += top + math.log(one + other)
        first = laws[t, 0] * matrix[0, 0] + laws[t, 1] * matrix[1, 0]
    for t in range(len(logp) - 2, -1, -1):
        for i in range(2):
            smoothed = 0.0
            for j in range(2):
                pair = laws[t, i] * matrix[i, j] * laws[t + 1, j] / ahead[t + 1, j]
                moves[i, j] += pair
                smoothed += pair
            laws[t, i] = smoothed
    return total
