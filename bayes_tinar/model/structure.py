"""From a model's parameter vector theta to the local parameters of each step, and back.

Each local parameter is an entry of theta, which the regime picks. One may also have a linear
predictor: its link, the log or the logit, is then shifted by effects times a row of the *design*.
`terms/term.py` has the whole formula for lam[t]. A row of the design holds all that is known before
the fit: the columns, then the scale. It is empty where the local parameters are constant.
"""

import math
from typing import NamedTuple

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.laws.table import LAM, PHI, REGIME
from bayes_tinar.model.native import checkpoint
from bayes_tinar.model.regimes import regime_of_row
from bayes_tinar.model.rows import Rows

ABSENT = -1  # the position of a parameter that a model does not have
# Stands for a scale of 0, at which lam would have no logarithm.
NO_SCALE = 1e-30
# What the recursions do at a time: they add to lam, and have gains on it and on the size.
ADDED, LAM_GAIN, SIZE_GAIN = range(3)
UNMOVED = (0.0, 1.0, 1.0)
Moves = tuple[float, float, float]


class Structure(NamedTuple):
    """Where a model keeps what, in a form that compiled code can read.

    `slots[regime, column]` is the position in theta of a table's local parameter. Where lam is
    `tied`, it is that entry times phi. The effects run from `effects` to the end, and
    `acts[regime, effect]` is the column on which one acts, or 0; PHI stands for every lag's rate,
    and `logits` says whether any is a rate's. `sizes[regime]` is the column of a size that
    recursions move, or 0. `follows` says whether any recursion follows errors.

    The sources are the last `order` counts, then those of so many other series as it `links`, which
    follow the effects' columns in the design; or the room that is left below a `ceiling`.
    """

    slots: Ints
    acts: Ints
    sizes: Ints
    effects: int
    tied: bool
    follows: bool
    logits: bool
    order: int
    ceiling: int
    links: int


@inner
def sources_of(structure: Structure) -> int:
    return structure.order + structure.links + (structure.ceiling > 0)


@inner
def predictor_of(structure: Structure, column: int) -> int:
    """What `acts` calls a column."""
    return PHI if PHI < column < PHI + structure.order else column


@inner
def scale_at(design: Floats, t: int) -> float:
    return design[t, design.shape[1] - 1] if design.shape[1] else 1.0


@inner
def linked_at(structure: Structure, design: Floats, t: int, link: int) -> float:
    return design[t, structure.acts.shape[1] + link]  # type: ignore[no-any-return]


@inner
def factor_of(
    structure: Structure, theta: Floats, regime: int, design: Floats, t: int, column: int
) -> float:
    """The exponential of a column's linear predictor."""
    total = 0.0
    for k in range(structure.acts.shape[1]):
        if structure.acts[regime, k] == column:
            total += design[t, k] * theta[structure.effects + k]
    return math.exp(total) if total else 1.0


@inner
def rate_at(
    structure: Structure, theta: Floats, regime: int, design: Floats, t: int, column: int
) -> float:
    """A source's rate, with its odds multiplied by its factor."""
    slot = structure.slots[regime, column]
    if slot == ABSENT or not structure.logits:
        return theta[slot] if slot != ABSENT else 0.0
    factor = factor_of(structure, theta, regime, design, t, predictor_of(structure, column))
    rate = theta[slot] / (theta[slot] + (1 - theta[slot]) / factor)
    return min(max(rate, 1e-100), 1 - 1e-15)


@inner
def write_locals(
    structure: Structure, theta: Floats, regime: int, design: Floats, t: int, moves: Moves,
    table: Floats, row: int,
) -> None:  # fmt: skip
    """Fill a row of a table, but for the series' own counts."""
    table[row, REGIME] = regime
    for column in range(LAM, structure.slots.shape[1]):
        slot = structure.slots[regime, column]
        table[row, column] = theta[slot] if slot != ABSENT else 0.0
    if structure.tied:
        table[row, LAM] = max(table[row, LAM] * table[row, PHI], 1e-300)
    if design.shape[1]:
        factor = factor_of(structure, theta, regime, design, t, LAM) * scale_at(design, t)
        table[row, LAM] = (table[row, LAM] + moves[ADDED]) * (factor * moves[LAM_GAIN])
        if structure.sizes[regime]:
            table[row, structure.sizes[regime]] *= moves[SIZE_GAIN]
        for column in range(PHI, PHI + sources_of(structure) * structure.logits):
            table[row, column] = rate_at(structure, theta, regime, design, t, column)
        for k in range(structure.links):
            table[row, table.shape[1] - structure.links + k] = linked_at(structure, design, t, k)


@inner
def write_source(structure: Structure, lag: int, count: int, table: Floats, row: int) -> None:
    table[row, structure.slots.shape[1] + lag - 1] = count
    if structure.ceiling:
        table[row, table.shape[1] - 1] = structure.ceiling - count


@inner
def write_row(
    structure: Structure, theta: Floats, regime: int, rows: Rows, row: int, moves: Floats,
    table: Floats, at: int,
) -> None:  # fmt: skip
    """The laws of one of the `rows`. `moves` has a row per time, or none."""
    t = rows.time[row]
    moved = (moves[t, ADDED], moves[t, LAM_GAIN], moves[t, SIZE_GAIN]) if len(moves) else UNMOVED
    write_locals(structure, theta, regime, rows.design, t, moved, table, at)
    write_source(structure, 1, rows.previous[row], table, at)
    for lag in range(2, 1 + structure.order):
        write_source(structure, lag, rows.values[t - lag], table, at)


@compiled
def write_tables(
    structure: Structure, theta: Floats, splits: Ints, rows: Rows, moves: Floats, out: Floats
) -> None:
    """The table, (draw, row, column), of the count in each of `rows`."""
    work = 0
    for draw in range(len(theta)):
        one, split, moved, table = theta[draw], splits[draw], moves[draw], out[draw]
        for row in range(len(table)):
            regime = regime_of_row(rows, row, split, len(structure.slots))
            write_row(structure, one, regime, rows, row, moved, table, row)
        work = checkpoint(work + len(table) // 8)


@inner
def _add_outer(hessian: Floats, weight: float, a: Floats, b: Floats) -> None:
    for p in range(len(a)):
        if a[p] != 0:
            for q in range(len(b)):
                hessian[p, q] += weight * a[p] * b[q]


@compiled
def chain(
    structure: Structure, theta: Floats, design: Floats, t: int, local: Floats, moves: Floats,
    slopes: Floats, expansion: Floats, jacobian: Floats, score: Floats, hessian: Floats,
) -> float:  # fmt: skip
    """Carry an `expansion` in the `local` parameters, a row of a table, over to theta.

    A local parameter v with the link g, the base b and the predictor eta has g(v) = g(b) + eta.
    So its Jacobian is (g'(b) db + d eta) / g'(v), and its second derivatives are outer products of
    that and of db. `slopes[t]` holds the derivatives of what recursions add, and of their gains'
    logs. Returns the derivative in what they add, whose second derivatives the caller accounts for.

    Where a recursion follows errors, the Hessian leaves out the second derivatives of log lam[t]
    and 1 / size[t], as the Gauss-Newton method does. They multiply scores, whose mean is 0.
    """
    regime, size = int(local[REGIME]), structure.slots.shape[1] - 1
    spare, by_added = jacobian[REGIME], 0.0
    for column in range(LAM, 1 + size):
        for k in range(len(theta)):
            jacobian[column, k] = k == structure.slots[regime, column]
    lam, slot, rate = jacobian[LAM], structure.slots[regime, LAM], structure.slots[regime, PHI]
    if structure.tied:
        lam[slot], lam[rate] = theta[rate], theta[slot]
        hessian[slot, rate] += expansion[LAM]
        hessian[rate, slot] += expansion[LAM]
    elif design.shape[1] and slot != ABSENT:
        base = theta[slot] + (moves[t, ADDED] if len(moves) else 0.0)
        factor = local[LAM] / base
        for k in range(len(theta) if len(slopes) else 0):
            lam[k] += slopes[t, ADDED, k]
        if not structure.follows:
            by_added = expansion[LAM] * factor
            _add_outer(hessian, -by_added / base, lam, lam)
        for k in range(len(theta)):
            lam[k] *= factor
            if len(slopes):
                lam[k] += local[LAM] * slopes[t, LAM_GAIN, k]
        for k in range(structure.acts.shape[1]):
            if structure.acts[regime, k] == LAM:
                lam[structure.effects + k] += local[LAM] * design[t, k]
        expansion[LAM * size + LAM] += expansion[LAM] / local[LAM]
        moved = structure.sizes[regime]
        if moved:
            for k in range(len(theta)):
                jacobian[moved, k] *= moves[t, SIZE_GAIN]
                jacobian[moved, k] += local[moved] * slopes[t, SIZE_GAIN, k]
            expansion[moved * size + moved] += 2 * expansion[moved] / local[moved]
    for column in range(PHI, PHI + sources_of(structure) * structure.logits):
        slot, spread = structure.slots[regime, column], local[column] * (1 - local[column])
        if slot != ABSENT:
            per_base = 1 / (theta[slot] * (1 - theta[slot]))
            jacobian[column, slot] = spread * per_base
            for k in range(structure.acts.shape[1]):
                if structure.acts[regime, k] == predictor_of(structure, column):
                    jacobian[column, structure.effects + k] = spread * design[t, k]
            expansion[column * size + column] += (
                expansion[column] * (1 - 2 * local[column]) / spread
            )
            hessian[slot, slot] -= expansion[column] * spread * (1 - 2 * theta[slot]) * per_base**2
    for column in range(LAM, 1 + size):
        if structure.slots[regime, column] != ABSENT:
            for k in range(len(theta)):
                score[k] += expansion[column] * jacobian[column, k]
                spare[k] = 0.0
            for other in range(LAM, 1 + size):
                if structure.slots[regime, other] != ABSENT:
                    for k in range(len(theta)):
                        spare[k] += expansion[column * size + other] * jacobian[other, k]
            _add_outer(hessian, 1.0, jacobian[column], spare)
    return by_added
