"""Tables of one-step laws, and the compiled kernel on each of their rows.

A row says all there is to say about the next count: its regime, its *local* parameters and the
counts that it thins, its *sources*. The local parameters are lam, a phi for each source and the
laws' shapes. The probabilities here are those of one source. `forms` has a row for each regime,
which says what its laws are.

An argument that may be None is a feature, such as the quadrature for `wide` sums. Numba compiles
that part only where it is not None.
"""

import math

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.laws import expansion, innovation, thinning, transition
from bayes_tinar.model.laws.innovation import Arrivals
from bayes_tinar.model.laws.thinning import Survivors
from bayes_tinar.model.native import checkpoint

# The columns of a table. The local parameters start at LAM, and the sources are the last.
REGIME, LAM, PHI = range(3)
# The columns of `forms`: both laws' `Form`, then the table's columns of their shapes, or 0;
# and the number of sources.
THINS, SIGN, EXCESS, SIZED, INFLATED, FLOOR, THINNING_SHAPE, INNOVATION_SHAPE, SOURCES = range(9)
# Draws stop growing here, far past the limit on counts, so that no generator can overflow.
RUNAWAY = 10**12


@inner
def survivors_at(forms: Floats, table: Floats, row: int, source: int) -> Survivors:
    g = int(table[row, REGIME])
    concentration = table[row, int(forms[g, THINNING_SHAPE])] if forms[g, THINNING_SHAPE] else 0.0
    return thinning.prepare(
        forms[g, THINS] > 0, forms[g, SIGN], table[row, PHI + source], concentration
    )


@inner
def laws_at(forms: Floats, table: Floats, row: int) -> tuple[Survivors, Arrivals]:
    g = int(table[row, REGIME])
    shape = table[row, int(forms[g, INNOVATION_SHAPE])] if forms[g, INNOVATION_SHAPE] else 0.0
    return (
        survivors_at(forms, table, row, 0),
        innovation.prepare(
            forms[g, EXCESS], forms[g, SIZED] > 0, forms[g, INFLATED] > 0, forms[g, FLOOR],
            table[row, LAM], shape,
        ),
    )  # fmt: skip


@inner
def previous_at(table: Floats, row: int) -> int:
    return int(table[row, table.shape[1] - 1])


@inner
def is_possible(table: Floats, row: int, value: float) -> bool:
    return (
        0 <= value < 2.0**53
        and value == math.floor(value)
        and 0 <= table[row, table.shape[1] - 1] < 2.0**53
        and 0 <= table[row, PHI] <= 1
        and 0 < table[row, LAM] < math.inf
    )


@inner
def repeats_laws(table: Floats, row: int, other: int) -> bool:
    same = True
    for column in range(table.shape[1] - 1):
        same &= table[row, column] == table[other, column]
    return same


@compiled
def log_probabilities(
    forms: Floats, table: Floats, values: Floats, wide: bool | None, out: Floats
) -> None:
    held, work = len(values) - 1, 0
    if held < 0:
        return
    thin, arrive = laws_at(forms, table, held)
    for row in range(len(values)):
        out[row], work = -math.inf, checkpoint(work + 1)
        if is_possible(table, row, values[row]):
            if not repeats_laws(table, row, held):
                held = row
                thin, arrive = laws_at(forms, table, row)
            i, j = previous_at(table, row), int(values[row])
            logp = transition.log_transition(thin, arrive, i, j, wide)
            out[row] = logp if logp == logp else -math.inf


@inner
def write_expansion(
    forms: Floats, regime: int, e: expansion.Expansion, out: Floats, size: int
) -> None:
    """In the order of the `size` local parameters: log P, the score, then the Hessian by rows."""
    lam, phi = 1 + size, 1 + 2 * size  # where their rows of the Hessian start
    for k in range(len(out) if size > 2 else 0):
        out[k] = 0.0
    out[0], out[LAM], out[PHI] = e[expansion.LOG_P], e[expansion.D_LAM], e[expansion.D_PHI]
    out[lam], out[phi + 1] = e[expansion.LAM_LAM], e[expansion.PHI_PHI]
    out[lam + 1] = out[phi] = e[expansion.PHI_LAM]
    c, s = int(forms[regime, THINNING_SHAPE]), int(forms[regime, INNOVATION_SHAPE])
    if c:
        out[c], out[c * size + c] = e[expansion.D_CONC], e[expansion.CONC_CONC]
        out[c * size + LAM] = out[size + c] = e[expansion.CONC_LAM]
        out[c * size + PHI] = out[2 * size + c] = e[expansion.PHI_CONC]
    if s:
        out[s], out[s * size + s] = e[expansion.D_SHAPE], e[expansion.SHAPE_SHAPE]
        out[s * size + LAM] = out[size + s] = e[expansion.LAM_SHAPE]
        out[s * size + PHI] = out[2 * size + s] = e[expansion.PHI_SHAPE]
    if c and s:
        out[c * size + s] = out[s * size + c] = e[expansion.CONC_SHAPE]


@compiled
def expansions(
    forms: Floats,
    table: Floats,
    values: Floats,
    shaped: bool | None,
    wide: bool | None,
    out: Floats,
) -> None:
    """`write_expansion` for each row. An impossible one has no derivatives."""
    held, work = len(values) - 1, 0
    if held < 0:
        return
    thin, arrive = laws_at(forms, table, held)
    for row in range(len(values)):
        e, work = expansion.IMPOSSIBLE, checkpoint(work + 1)
        if is_possible(table, row, values[row]):
            if not repeats_laws(table, row, held):
                held = row
                thin, arrive = laws_at(forms, table, row)
            i, j = previous_at(table, row), int(values[row])
            e = transition.expand_transition(thin, arrive, i, j, shaped, wide)
        write_expansion(forms, int(table[row, REGIME]), e, out[row], table.shape[1] - 2)


@compiled
def any_logs(forms: Floats, table: Floats, values: Floats, _: bool, out: Floats) -> None:
    log_probabilities(forms, table, values, True, out[:, 0])


@compiled
def any_expansions(forms: Floats, table: Floats, values: Floats, _: bool, out: Floats) -> None:
    expansions(forms, table, values, True, True, out)


@compiled
def variances(forms: Floats, table: Floats, out: Floats) -> None:
    for row in range(len(table)):
        thin, arrive = laws_at(forms, table, row)
        out[row] = thinning.variance(thin, previous_at(table, row)) + innovation.variance(arrive)


@inner
def draw(forms: Floats, table: Floats, row: int, source: int) -> int:
    (thin, arrive), total, sources = laws_at(forms, table, row), 0, int(forms[0, SOURCES])
    for s in range(sources):
        count = table[row, table.shape[1] - sources + s]
        if count >= RUNAWAY or not table[row, LAM] < RUNAWAY:
            return RUNAWAY
        total += thinning.draw(
            survivors_at(forms, table, row, s) if s else thin, int(count), source
        )
    return min(total + innovation.draw(arrive, source), RUNAWAY)


@compiled
def draws(forms: Floats, table: Floats, source: int, out: Ints) -> None:
    work = 0
    for row in range(len(table)):
        out[row], work = draw(forms, table, row, source), checkpoint(work + 1)
