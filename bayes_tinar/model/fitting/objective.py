"""A problem's whole log-likelihood, and its maximum in each of some cells.

From one cell to the next, few rows change their regime. Their terms are swapped in the running
likelihood, score and Hessian. So the first step in each cell costs next to nothing, and a cell
whose optimum has barely moved needs no pass over the data at all.
"""

import math
from typing import cast

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled
from bayes_tinar.model.coordinates import Space
from bayes_tinar.model.fitting import across_gaps
from bayes_tinar.model.fitting.barrier import add_barrier
from bayes_tinar.model.fitting.likelihood import (
    BLOCK,
    Likelihood,
    Work,
    add_block,
    select,
    write_block,
)
from bayes_tinar.model.fitting.newton import (
    HESSIAN,
    SCORE,
    THETA,
    Optima,
    Search,
    next_trial,
    start_search,
)
from bayes_tinar.model.laws.fast import FastKernel
from bayes_tinar.model.laws.quadrature import LEAST_TERMS
from bayes_tinar.model.laws.table import expansions
from bayes_tinar.model.native import checkpoint
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.regimes import SWITCH
from bayes_tinar.model.rows import Rows
from bayes_tinar.model.spec import has_pair
from bayes_tinar.model.structure import Structure

_NONE = np.empty((0, 3, 0))


class Objective:
    """With any runs of hidden counts. Given the `probabilities` (time, regime) of a hidden regime,
    it is the expected log-likelihood instead, as in the EM algorithm."""

    def __init__(self, problem: Problem, probabilities: Floats | None = None) -> None:
        self.problem, self._fixed = problem, probabilities is not None
        if probabilities is None:
            self._direct = Likelihood(problem.layout, problem.rows)
        else:
            size, seen = len(problem.rows.value), probabilities[problem.times]
            weights = [np.bincount(problem.row_of_time, column, size) for column in seen.T]
            self._direct = Likelihood.mixed(problem.layout, problem.rows, np.array(weights))

    def _write(
        self, theta: Floats, split: Ints, score: Floats, hessian: Floats, least: float
    ) -> float:
        score[:], hessian[:] = 0.0, 0.0
        total = self._direct.add(theta, score, hessian)
        if self.problem.runs is not None:
            more, scores = across_gaps.add_runs(self.problem, theta, split, hessian, least)
            total, score[:] = total + more, score + scores.sum(axis=0)
        return total

    def expand(self, theta: Floats, split: Ints) -> tuple[float, Floats, Floats]:
        """The log-likelihood, its score and its Hessian."""
        score, hessian = np.empty(len(theta)), np.empty((len(theta), len(theta)))
        if not self._fixed:
            self._direct.choose(split)
        return self._write(theta, split, score, hessian, across_gaps.NEGLIGIBLE), score, hessian

    def scores(self, theta: Floats, split: Ints) -> tuple[Floats, Floats]:
        """The score of each row, then of each run; and how often each counts."""
        problem = self.problem
        scores, weights = self._direct.scores(theta, split), problem.rows.weight
        if problem.runs is None:
            return scores, weights
        by_run = across_gaps.add_runs(problem, theta, split, np.zeros((len(theta),) * 2))[1]
        return np.vstack([scores, by_run]), np.append(weights, np.ones(len(by_run)))

    def pointwise_scores(self, theta: Floats, split: Ints) -> Floats:
        """The score of each entry of `Problem.pointwise`."""
        problem, scores = self.problem, self.scores(theta, split)[0]
        out = np.zeros((len(problem.times), len(theta)))
        out[problem.times.searchsorted(problem.direct_times)] = scores[problem.row_of_time]
        if problem.runs is not None:
            np.add.at(out, problem.entry_of_run, scores[len(problem.rows.value) :])
        return out

    def pull(self, theta: Floats, split: Ints, cotangent: Floats) -> Floats:
        """The gradient in theta of a function of `Problem.varying`, given its own."""
        problem, layout = self.problem, self.problem.layout
        by_column = np.zeros(
            (len(layout.kernel.regimes), len(problem.rows.value), 1 + layout.kernel.size)
        )
        for k, slopes in zip(layout.varying, cotangent.T, strict=True):
            regime, column = layout.place_of(k)
            by_column[regime, problem.row_of_time, column] = slopes
        sums, score = (
            Likelihood.mixed(layout, problem.rows, by_column.any(axis=2).astype(float)),
            0 * theta,
        )
        sums.add(theta, score, np.outer(score, score), given=by_column.reshape(sums.count, -1))
        return score

    def sweep(
        self, space: Space, z: Floats, splits: Ints, tolerance: float, best: float = -math.inf
    ) -> Optima:
        """Maximise it plus the log prior at each of the `splits`, from the last one's answer.

        Under a prior the barrier is stiff, so that a mode beside a wall has the curvature of the
        posterior's width there.
        """
        problem, direct, layout = self.problem, self._direct, self.problem.layout
        search = start_search(
            space, z, tolerance, not layout.follows, problem.n_transitions, problem.noise, best,
            has_pair(problem.model) or layout.state_has_regimes,
        )  # fmt: skip
        found, with_prior = Optima.empty(len(splits), len(z)), space.has_prior
        if self._is_plain and not with_prior:
            forms = cast(FastKernel, layout.kernel).forms
            _sweep(layout.structure, forms, problem.rows, direct.work, _NONE, search, splits, found)
            return found
        theta, score, hessian = (
            search.vectors[THETA],
            search.vectors[SCORE],
            search.matrices[HESSIAN],
        )
        least = max(across_gaps.NEGLIGIBLE, 0.1 * min(tolerance, 0.01) ** 2)
        loglik = next_trial(search, 0.0, found, 0)[1]
        for cell, split in enumerate(splits):
            going = True
            swapped = not self._fixed and direct.choose(split, cell > 0 and problem.runs is None)
            while going:
                if swapped:
                    loglik += direct.add(theta, score, hessian)
                else:
                    loglik = self._write(theta, split, score, hessian, least)
                if layout.exponents and not swapped:
                    wall = layout.region, 1.0 if with_prior else 1e-6
                    loglik += add_barrier(*wall, theta, split[SWITCH], score, hessian)
                going, loglik = next_trial(search, loglik, found, cell)
                swapped = going and swapped and direct.choose(split)
        return found

    @property
    def _is_plain(self) -> bool:
        problem, layout = self.problem, self.problem.layout
        general = self._fixed or layout.dynamics or layout.exponents or problem.runs
        fast = isinstance(layout.kernel, FastKernel) and not layout.kernel.shapes
        return fast and not general and problem.rows.largest <= LEAST_TERMS


@compiled
def _sweep(
    structure: Structure, forms: Floats, rows: Rows, work: Work, none: Floats, search: Search,
    splits: Ints, found: Optima,
) -> None:  # fmt: skip
    """`Objective.sweep` for the plainest models, whose passes are too quick to call from Python."""
    theta, score, hessian = search.vectors[THETA], search.vectors[SCORE], search.matrices[HESSIAN]
    loglik, done = next_trial(search, 0.0, found, 0)[1], 0
    no_moves = work.table[:0]
    for cell in range(len(splits)):
        going, (count, swapped) = True, select(rows, splits[cell], work, cell > 0)
        while going:
            if not swapped:
                loglik = 0.0
                for a in range(len(theta)):
                    score[a] = 0.0
                    for b in range(len(theta)):
                        hessian[a, b] = 0.0
            for start in range(0, count, BLOCK):
                size = min(BLOCK, count - start)
                write_block(structure, theta, rows, no_moves, work, start, size)
                expansions(forms, work.table, work.values[:size], None, None, work.expansions)
                loglik += add_block(
                    structure, theta, rows, no_moves, none, work, start, size, score, hessian,
                    no_moves, work.values[:0],
                )  # fmt: skip
                done = checkpoint(done + size + 16)
            going, loglik = next_trial(search, loglik, found, cell)
            if going and swapped:
                count, swapped = select(rows, splits[cell], work, False)
