"""Conditional least squares: Section 3.1, and the searches on the mean and by D-NeSS."""

import numpy as np

from bayes_tinar.data.errors import InputError, Message
from bayes_tinar.frequentist import flags as flag
from bayes_tinar.frequentist.flags import Estimate
from bayes_tinar.frequentist.linear import Regression, regress
from bayes_tinar.frequentist.variance import variance_criterion
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.fitting.maximise import EDGE
from bayes_tinar.model.laws.table import LAM, PHI
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.spec import has_pair

_GRID_POINTS = 5  # as many as the paper's grid has


def check_linear(problem: Problem) -> None:
    """Refuse a model that is more than rates and a mean in each regime."""
    layout = problem.layout
    if problem.block:
        raise InputError("method='cls' takes no network, whose links add to lam. Use method='cml'.")
    others = [
        n for k, n in enumerate(layout.names) if k >= layout.rates.stop and k not in layout.lams
    ]
    others += [
        f"the {term.name}"
        for term in layout.terms
        if not term.parameters and getattr(term, "acting", True)
    ]
    if not all(layout.phis):
        raise InputError("method='cls' needs a phi in each regime. Use method='cml'.")
    if others:
        raise InputError(
            f"method='cls' fits the straight line phi * previous + lam in each regime, which does "
            f"not give {', '.join(others)} of {problem.model!r}. Use method='cml'."
        )


def has_two_lines(problem: Problem) -> bool:
    """Whether each side of one cut has a straight line in the previous count, as the paper's
    searches need."""
    return problem.layout.kernel.sources == 1 and not has_pair(problem.model)


def mean_design(problem: Problem, split: Ints) -> Floats:
    """(parameter, row): what each multiplies in the conditional mean."""
    rows, layout = problem.rows, problem.layout
    design, at = np.zeros((len(layout.names), len(rows.value))), np.arange(len(rows.value))
    slots = layout.structure.slots[problem.regimes(split)]
    counts = [rows.previous, *(rows.values[rows.time - k] for k in range(2, 1 + layout.order))]
    if layout.links:
        counts += [
            *rows.design[rows.time, layout.columns_of(layout.links)].T[: layout.structure.links]
        ]
    counts += [layout.ceiling - rows.previous] if layout.ceiling else []
    for column, count in enumerate(counts, PHI):
        design[slots[:, column], at] = count
    if layout.lams:
        design[slots[:, LAM], at] = 1.0
    return design


def regress_mean(problem: Problem, split: Ints) -> Regression:
    """The CLS estimate of theta as it comes, perhaps outside the domain."""
    return regress(mean_design(problem, split), problem.rows.value, problem.rows.weight)


def _side_sums(problem: Problem) -> Floats:
    """The sums of 1, x, y, xx, xy and yy, as (sum, side, cut); x is previous and y the count."""
    rows = problem.rows
    x, y, w = rows.previous, rows.value, rows.weight
    running = np.zeros((6, len(w) + 1))
    np.cumsum([w, w * x, w * y, w * x * x, w * x * y, w * y * y], axis=1, out=running[:, 1:])
    low = running[:, problem.cells.cuts]
    return np.stack([low, running[:, -1:] - low], axis=1)


def _ratio(top: Floats, bottom: Floats, least: Floats | float = 0.0) -> Floats:
    """top / bottom, and 0 where the bottom is no more than `least`."""
    return top / np.where(bottom > least, bottom, np.inf)


def _squares(sums: Floats, lam: Floats) -> Floats:
    """The paper's S(r, lam) on each side: the sum of squares at the best phi for a given lam."""
    n, x, y, xx, xy, yy = sums
    return yy - 2 * lam * y + n * lam**2 - _ratio((xy - lam * x) ** 2, xx)


def _best_lam(sums: Floats, shared: bool) -> Floats:
    n, x, y, xx, xy, _ = sums
    parts = np.array([y - _ratio(x * xy, xx), n - _ratio(x * x, xx), 1e-13 * n])
    return _ratio(*(parts.sum(axis=1) if shared else parts))


def shares_lam(problem: Problem) -> bool:
    return len(problem.layout.lams) == 1


def mean_criterion(problem: Problem) -> Floats:
    """The least Q of Section 3.1 at each cut."""
    if not has_two_lines(problem):
        lines = (regress_mean(problem, split) for split in problem.cells.chains[0])
        return np.array([problem.rows.weight @ line.residuals**2 for line in lines])
    sums = _side_sums(problem)
    return np.maximum(_squares(sums, _best_lam(sums, shares_lam(problem))).sum(axis=0), 0)


def dness_criterion(problem: Problem, grid: Floats) -> Floats:
    """The appendix's J(r, lam) at each cut, at its largest over a grid of lam.

    The default grid spans the CLS estimates of lam at the candidate thresholds.
    """
    sums = _side_sums(problem)
    if not len(grid):
        lam = np.maximum(_best_lam(sums, True)[(sums[0] > 0).all(axis=0)], 0)
        grid = np.linspace(lam.min(), lam.max(), _GRID_POINTS)
    pooled = _squares(sums[:, :, :1].sum(axis=1), grid[:, None])
    return (pooled - _squares(sums, grid[:, None, None]).sum(axis=1)).max(axis=0)


def _clip(problem: Problem, theta: Floats) -> Floats:
    inside = np.maximum(theta, EDGE)
    rates = problem.layout.rates
    inside[rates] = np.minimum(inside[rates], 1 - EDGE)
    for row in problem.layout.phis if problem.layout.has_sticks else ():
        inside[row] *= min((1 - EDGE) / inside[row].sum(), 1)
    return inside


def _loglik(problem: Problem, cell: int) -> float:
    theta = _clip(problem, regress_mean(problem, problem.cells.examples[cell]).coefficients)
    return float(problem.loglik(theta[None], problem.cells.examples[[cell]])[0])


def as_gain(search: str, criterion: Floats) -> Floats:
    """A search's criterion with the sign that makes larger better."""
    return -criterion if search.startswith("cls-") else criterion


def search_cells(problem: Problem, search: str, grid: Floats) -> tuple[int, Floats]:
    """The best cell and every cell's criterion. Where R ties, the likelihood decides it."""
    if search == "cls-variance":
        criterion = variance_criterion(problem)
    else:
        by_cut = mean_criterion(problem) if search == "cls-mean" else dness_criterion(problem, grid)
        criterion = np.concatenate([by_cut] * len(problem.cells.R_values))
    tied = problem.cells.leaders(as_gain(search, criterion), 1e-12 * np.abs(criterion).max())
    cuts = len(problem.cells.cuts)
    tied = [cell for cell in tied if cell % cuts == tied[0] % cuts]
    best = tied[0] if len(tied) == 1 else max(tied, key=lambda cell: _loglik(problem, cell))
    return best, criterion


def estimate(problem: Problem, search: str, grid: Floats) -> Estimate:
    """The CLS estimate, clipped to the domain, with the sandwich of Theorem 3.1."""
    cell, criterion = search_cells(problem, search, grid)
    line = regress_mean(problem, problem.cells.examples[cell])
    theta = _clip(problem, line.coefficients)
    flags, doubts = [""] * len(theta), []
    for k, name in enumerate(problem.layout.names):
        if k in line.flat:
            flags[k] = flag.UNIDENTIFIED
            doubts.append(flag.unidentified(name, "the previous counts vary too little"))
        elif theta[k] != line.coefficients[k]:
            flags[k] = flag.BOUNDARY
            cause = (
                f"{name} is clipped to its boundary at {round(theta[k], 4):g}, from the least "
                f"squares value {line.coefficients[k]:.4g}. It has no standard error, and the "
                "other estimates are not adjusted."
            )
            doubts.append(Message(cause, "boundary", parameter=name))
    return Estimate(theta, line.covariance, flags, doubts, problem.cells.examples[cell], criterion)
