"""Tables of one-step laws, and what can be asked of them row by row.

A row says all there is to say about the next count: which laws apply, to which previous count,
with which parameters. Likelihoods, PyMC, scores and residuals all work on such tables, so none of
them knows about regimes, seasons or memory.
"""

import math

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.laws import innovation, kernel, thinning
from bayes_tinar.model.laws.innovation import Innovation
from bayes_tinar.model.laws.thinning import Thinning
from bayes_tinar.model.native import checkpoint, source_of

THINNING, INNOVATION, PREVIOUS, PHI, CONCENTRATION, LAM, SHAPE = range(7)
WIDTH = 7


@inner
def laws_at(table: Floats, row: int) -> tuple[Thinning, Innovation]:
    return (
        thinning.prepare(int(table[row, THINNING]), table[row, PHI], table[row, CONCENTRATION]),
        innovation.prepare(int(table[row, INNOVATION]), table[row, LAM], table[row, SHAPE]),
    )


@inner
def is_possible(table: Floats, row: int, value: float) -> bool:
    return (
        0 <= value < 2.0**53
        and value == math.floor(value)
        and 0 <= table[row, PREVIOUS] < 2.0**53
        and 0 <= table[row, PHI] <= 1
        and 0 < table[row, LAM] < math.inf
    )


@inner
def repeats_laws(table: Floats, row: int, other: int) -> bool:
    for column in range(WIDTH):
        if column != PREVIOUS and table[row, column] != table[other, column]:
            return False
    return True


def log_probabilities(table: Floats, values: Floats) -> Floats:
    """log P(value) for each row; -inf where the value or a parameter is impossible."""
    write_log_probabilities(table, values, out := np.empty(len(values)))
    return out


@compiled
def write_log_probabilities(table: Floats, values: Floats, out: Floats) -> None:
    if len(values):
        held, work = len(values) - 1, 0
        thin, arrive = laws_at(table, held)
        for row in range(len(values)):
            out[row], work = -math.inf, checkpoint(work + 1)
            if is_possible(table, row, values[row]):
                if not repeats_laws(table, row, held):
                    held = row
                    thin, arrive = laws_at(table, row)
                logp = kernel.log_transition(
                    thin, arrive, int(table[row, PREVIOUS]), int(values[row])
                )
                out[row] = logp if logp == logp else -math.inf


def scores(table: Floats, values: Floats) -> Floats:
    """The derivatives of log P(value) in the four local parameters; 0 where it is impossible."""
    write_scores(table, values, out := np.zeros((4, len(values))))
    return out


@compiled
def write_scores(table: Floats, values: Floats, out: Floats) -> None:
    work = 0
    for row in range(len(values)):
        work = checkpoint(work + 1)
        if is_possible(table, row, values[row]):
            thin, arrive = laws_at(table, row)
            terms = kernel.expand_transition(
                thin, arrive, int(table[row, PREVIOUS]), int(values[row])
            )
            for k in range(4):
                out[k, row] = terms[1 + k]


def means(table: Floats) -> Floats:
    """E(X | previous), Proposition 2.3 (i)."""
    return table[..., PHI] * table[..., PREVIOUS] + table[..., LAM]


def variances(table: Floats) -> Floats:
    """Var(X | previous), Proposition 2.3 (ii)."""
    _variances(table, out := np.empty(len(table)))
    return out


@compiled
def _variances(table: Floats, out: Floats) -> None:
    for row in range(len(table)):
        thin, arrive = laws_at(table, row)
        out[row] = thinning.variance(thin, int(table[row, PREVIOUS])) + innovation.variance(arrive)


# Draws stop growing here, far past the limit on counts, so that no generator can overflow.
RUNAWAY = 10**12


@compiled
def draw_next(thin: Thinning, arrive: Innovation, previous: int, source: int) -> int:
    if previous >= RUNAWAY or not arrive.lam < RUNAWAY:
        return RUNAWAY
    return min(thinning.draw(thin, previous, source) + innovation.draw(arrive, source), RUNAWAY)


def draws(table: Floats, rng: np.random.Generator) -> Ints:
    """One count from each row."""
    _draws(table, source_of(rng), out := np.empty(len(table), np.int64))
    return out


@compiled
def _draws(table: Floats, source: int, out: Ints) -> None:
    work = 0
    for row in range(len(table)):
        work = checkpoint(work + 1)
        thin, arrive = laws_at(table, row)
        out[row] = draw_next(thin, arrive, int(table[row, PREVIOUS]), source)
