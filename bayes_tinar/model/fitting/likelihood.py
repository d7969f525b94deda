"""The log-likelihood of some rows, with its score and Hessian in theta.

There are three stages: theta gives a table of laws, the kernel expands each row in its local
parameters, and the chain rule carries those back to theta. They take a block of rows at a time.
"""

from typing import NamedTuple

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled
from bayes_tinar.model.evolution import Linearised, differentiate, linearise
from bayes_tinar.model.laws.table import REGIME
from bayes_tinar.model.layout import NO_SPLIT, Layout
from bayes_tinar.model.regimes import SWITCH, THRESHOLD, UPPER, is_above, regime_on, write_regimes
from bayes_tinar.model.rows import Rows
from bayes_tinar.model.structure import Structure, chain, write_row

BLOCK = 1_024  # rows whose tables stay in the processor's cache
# The rows of `Work.labels`: each row's regime, and its next; and for each term of the sum, its row
# and regime.
LABEL, NEW, ROW, UNDER = range(4)
_NO_SCORES, _NO_WEIGHTS = np.empty((0, 0)), np.empty(0)


class Work(NamedTuple):
    """The terms of the sum, with their `weights`; and room for a block of them."""

    labels: Ints
    weights: Floats
    table: Floats
    values: Floats
    expansions: Floats
    totals: Floats
    jacobian: Floats


@compiled
def select(rows: Rows, split: Ints, work: Work, may_swap: bool) -> tuple[int, bool]:
    """Set the terms to each row under its regime. Or, where few rows have changed their regime and
    it `may_swap`, to the change in the sum. Returns their number, and whether it swapped."""
    label, term_row, under = work.labels[LABEL], work.labels[ROW], work.labels[UNDER]
    r, R, one_cut = split[THRESHOLD], split[SWITCH], split[THRESHOLD] == split[UPPER]
    size, count, regimes = len(rows.value), 0, len(work.totals)
    new = work.labels[NEW]
    if one_cut and regimes < 3 and not len(rows.values):
        for row in range(size):
            new[row] = regime_on(is_above(rows.driver[row], r), R)
    else:
        write_regimes(rows, split, regimes, new[:size])
    for row in range(size if may_swap else 0):
        if new[row] != label[row]:
            may_swap = count + 2 < size
            if not may_swap:
                break
            term_row[count] = term_row[count + 1] = row
            under[count], under[count + 1] = label[row], new[row]
            work.weights[count], work.weights[count + 1] = -rows.weight[row], rows.weight[row]
            label[row], count = new[row], count + 2
    for row in range(0 if may_swap else size):
        label[row], term_row[row], under[row] = new[row], row, new[row]
        work.weights[row] = rows.weight[row]
    return count if may_swap else size, may_swap


@compiled
def write_block(
    structure: Structure,
    theta: Floats,
    rows: Rows,
    moves: Floats,
    work: Work,
    start: int,
    count: int,
) -> None:
    for k in range(count):
        row, regime = work.labels[ROW, start + k], work.labels[UNDER, start + k]
        write_row(structure, theta, regime, rows, row, moves, work.table, k)
        work.values[k] = rows.value[row]


@compiled
def add_block(
    structure: Structure, theta: Floats, rows: Rows, moves: Floats, slopes: Floats, work: Work,
    start: int, count: int, score: Floats, hessian: Floats, each: Floats, by_added: Floats,
) -> float:  # fmt: skip
    """Add the block's weighted derivatives, and return its weighted log-likelihood. If `each` has
    rows, it gets the terms' weighted scores instead of `score`."""
    total, totals, pooled = 0.0, work.totals, not (rows.design.shape[1] or len(each))
    # Terms with the same local parameters are summed first, and go through the chain rule together.
    for regime in range(len(totals) if pooled else 1):
        for column in range(totals.shape[1]):
            totals[regime, column] = 0.0
        last = -1
        for k in range(count):
            weight = work.weights[start + k]
            if weight and (not pooled or work.table[k, REGIME] == regime):
                last = k
                for column in range(totals.shape[1]):
                    before = totals[regime, column] if pooled else 0.0
                    totals[regime, column] = before + weight * work.expansions[k, column]
            if last >= 0 and (not pooled or k == count - 1):
                t, total = rows.time[work.labels[ROW, start + last]], total + totals[regime, 0]
                slope = chain(
                    structure, theta, rows.design, t, work.table[last], moves, slopes,
                    totals[regime], work.jacobian, each[start + k] if len(each) else score, hessian,
                )  # fmt: skip
                if len(by_added):
                    by_added[t] += slope
                last = -1
    return total


class Likelihood:
    """That of `rows`, as a sum of `terms`: by default, one for each row."""

    def __init__(self, layout: Layout, rows: Rows, terms: int | None = None) -> None:
        self.layout, self.rows = layout, rows
        self.count = terms = len(rows.value) if terms is None else terms
        kernel, block = layout.kernel, min(terms, BLOCK)
        width = kernel.expansion_width
        self.work = Work(
            np.empty((4, terms), np.int64), np.empty(terms), np.empty((block, kernel.width)),
            np.empty(block), np.empty((block, width)), np.empty((len(kernel.regimes), width)),
            np.empty((1 + kernel.size, len(layout.names))),
        )  # fmt: skip
        self._split = NO_SPLIT[0]
        self._linear: tuple[bytes, Linearised] = b"", Linearised()

    @classmethod
    def mixed(cls, layout: Layout, rows: Rows, weights: Floats) -> "Likelihood":
        """Each row under each regime, with (regime, row) `weights`."""
        found = cls(layout, rows, weights.size)
        found.work.labels[[UNDER, ROW]] = np.indices(weights.shape).reshape(2, -1)
        found.work.weights[:] = weights.ravel()
        return found

    def choose(self, split: Ints, may_swap: bool = False) -> bool:
        """`select` the terms."""
        if self.layout.state_has_regimes:
            self._split, may_swap = split, False
        self.count, swapped = select(self.rows, split, self.work, may_swap)
        return swapped

    def add(
        self,
        theta: Floats,
        score: Floats,
        hessian: Floats,
        each: Floats = _NO_SCORES,
        given: Floats | None = None,
    ) -> float:
        """Add the terms' derivatives, and return their sum. Any expansions that are `given` take
        the place of the kernel's, with 0 for what they leave out."""
        layout, rows, work, total = self.layout, self.rows, self.work, 0.0
        point = theta, self._split, rows.design, rows.values
        if dynamics := layout.dynamics:
            key = theta.tobytes() + self._split.tobytes()
            if self._linear[0] != key:
                self._linear = key, linearise(layout, *point)
        (moves, slopes, _), structure = self._linear[1], layout.structure
        by_added = np.zeros(len(moves)) if layout.adds and not layout.follows else _NO_WEIGHTS
        before = score.copy() if layout.follows else score
        for start in range(0, self.count, BLOCK):
            count = min(BLOCK, self.count - start)
            write_block(structure, theta, rows, moves, work, start, count)
            if given is None:
                layout.kernel.expand(work.table, work.values[:count], work.expansions, rows.largest)
            else:
                work.expansions[:] = 0.0
                work.expansions[:count, : given.shape[1]] = given[start : start + count]
            total += add_block(
                structure, theta, rows, moves, slopes, work, start, count, score, hessian, each,
                by_added,
            )  # fmt: skip
        if len(by_added):
            differentiate(layout, *point, self._linear[1], by_added, hessian)
        # The second derivatives that Gauss-Newton leaves out are those in their reciprocals.
        for k in dynamics.dispersions.tolist() if dynamics else ():
            hessian[k, k] -= 2 * (score[k] - before[k]) / theta[k]
        return total

    def scores(self, theta: Floats, split: Ints, hessian: Floats | None = None) -> Floats:
        """The score of one transition of each row. The sum's Hessian is added to any `hessian`."""
        size = len(theta)
        each, hessian = (
            np.zeros((len(self.rows.value), size)),
            np.zeros((size, size)) if hessian is None else hessian,
        )
        self.choose(split)
        self.add(theta, np.zeros(size), hessian, each)
        return each / np.where(self.rows.weight, self.rows.weight, 1)[:, None]
