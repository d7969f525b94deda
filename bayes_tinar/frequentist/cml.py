"""Conditional maximum likelihood: Section 3.2, and the threshold search of Section 3.3."""

import math
from typing import NamedTuple

import numpy as np

from bayes_tinar.data.errors import Message
from bayes_tinar.frequentist import flags as flag
from bayes_tinar.frequentist.flags import Estimate
from bayes_tinar.frequentist.linear import invert
from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.fitting.across_gaps import NEGLIGIBLE, expand_runs
from bayes_tinar.model.fitting.coordinates import Space, pull_back, to_theta
from bayes_tinar.model.fitting.likelihood import row_scores
from bayes_tinar.model.fitting.maximise import climb, likelihood_space, maximise
from bayes_tinar.model.intensity import ABSENT, CONCENTRATION, PHI
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.regimes import sides

ROUGH = 1e-4  # close enough, in log-likelihood, to rank the cells
_FINE = 1e-7  # the last Newton step is taken too, which squares this
_CLOSE = 0.01  # a cell within 100 times the rough tolerance of the best may be the best
_TIE = 1e-8  # log-likelihoods this near differ by rounding
# Information below this means a standard error over 1,000 times the parameter's scale.
_FLAT = 1e-6


class Peak(NamedTuple):
    """The best cell with its maximiser and Hessian in z, and every cell's log-likelihood."""

    cell: int
    z: Floats
    hessian: Floats
    converged: bool
    loglik: Floats


def search(problem: Problem, space: Space) -> Peak:
    """Maximise roughly in every cell, then to full precision in those that might be best."""
    # An effect or a logarithm can run off to infinity, and only a search to the end shows that.
    tolerance = 0.0 if problem.layout.terms or any(space.link.tolist()) else _FINE
    alone = len(problem.cells.cuts) * len(problem.cells.R_values) == 1
    z, loglik, hessian, converged = maximise(problem, space, tolerance if alone else ROUGH)
    if alone:
        return Peak(0, z[0], hessian[0], bool(converged[0]), loglik)
    best = -1
    for cell in problem.cells.leaders(loglik, _CLOSE):
        cut, R = problem.cells.locate(cell)
        fine = climb(problem, space, z[cell], np.array([cut]), R, tolerance)
        z[cell], loglik[cell], hessian[cell], converged[cell] = (part[0] for part in fine)
        if best < 0 or loglik[cell] > loglik[best] + _TIE:
            best = cell
    return Peak(best, z[best], hessian[best], bool(converged[best]), loglik)


def estimate(problem: Problem, sandwich: bool) -> Estimate:
    """The CML estimate, with the inverse Hessian or the sandwich of Theorem 3.2 as covariance."""
    layout, space = problem.layout, likelihood_space(problem)
    peak, structure = search(problem, space), layout.structure
    theta, size = to_theta(structure, space, peak.z[None])[0], len(peak.z)
    split, (cut, R) = problem.cells.split_of(peak.cell), problem.cells.locate(peak.cell)
    if not (peak.converged and math.isfinite(peak.hessian.sum())):
        doubt = "The optimiser did not converge, so the estimates may be wrong and have no errors."
        flags, nothing = [flag.NOT_CONVERGED] * size, np.zeros((size, size))
        return Estimate(
            theta, nothing, flags, [Message(doubt, "not_converged")], split, peak.loglik
        )

    ends = zip(space.low.tolist(), peak.z.tolist(), space.high.tolist(), strict=True)
    bounded = [not low < z < high for low, z, high in ends]
    reasons = _without_effect(problem, bounded, theta, cut, R)
    # A lam that cannot be told from a term's parameter still varies while that one is held.
    free = [k for k in range(size) if not bounded[k] and (k not in reasons or k in layout.lams)]
    covariance, flat = _covariance(-peak.hessian, peak.z, free)
    reasons |= dict.fromkeys(flat, "the likelihood is flat in its direction")
    if layout.shares or any(space.link.tolist()):
        jacobian = pull_back(
            structure, space, peak.z, theta, np.zeros(size), np.zeros((size, size))
        )[2]
        covariance = jacobian @ covariance @ jacobian.T
    if sandwich:
        scores = row_scores(structure, problem.rows, theta, cut, R)
        filling = (scores.T * problem.rows.weight) @ scores
        if problem.runs is not None:
            scores = expand_runs(
                structure, theta, split, problem.rows.design, problem.runs, NEGLIGIBLE
            )[1]
            filling += scores.T @ scores
        covariance = covariance @ filling @ covariance

    flags, doubts, walls = [""] * size, [], layout.region.walls[R]
    pressed = walls[walls @ theta > 1 - 1e-4].any(axis=0)
    for k, parameter in enumerate(layout.parameters):
        if k in reasons:
            flags[k] = flag.UNIDENTIFIED
            doubts.append(flag.unidentified(parameter.name, reasons[k]))
        elif bounded[k] or pressed[k]:
            flags[k] = flag.BOUNDARY
            doubts.append(flag.on_boundary(parameter, theta[k], bool(layout.shares or pressed[k])))
    return Estimate(theta, covariance, flags, doubts, split, peak.loglik)


def _without_effect(
    problem: Problem, bounded: list[bool], theta: Floats, cut: int, R: int
) -> dict[int, str]:
    """The parameters that drop out of the likelihood, each with the reason."""
    layout, found = problem.layout, dict[int, str]()
    first = int(problem.series.values[problem.series.observed.argmax()]) if layout.terms else 0
    for term, at in layout.terms.items():
        for name, why in term.unidentified(theta[at], bounded[at], first).items():
            found |= dict.fromkeys(
                layout.lams if name == "lam" else [layout.names.index(name)], why
            )
    slots = layout.structure.slots.tolist()
    for regime, rows in sides(cut, R):
        previous = problem.rows.previous[rows]
        if (
            len(previous)
            and not previous[-1]
            and not previous.any()
            and layout.lams
            and slots[regime][PHI] != ABSENT
        ):
            found[slots[regime][PHI]] = (
                "every previous count in its regime is 0, so nothing is thinned"
            )
    for shape in {regime[CONCENTRATION] for regime in slots} - {ABSENT}:
        rates = [regime[PHI] for regime in slots if regime[CONCENTRATION] == shape]
        if all(k in found or not 1e-6 < theta[k] < 1 - 1e-6 for k in rates):
            found[shape] = "its thinning keeps nothing or everything"
    return found


def _covariance(information: Floats, z: Floats, free: list[int]) -> tuple[Floats, list[int]]:
    """The inverse over the `free` coordinates, and those of them that it cannot pin down."""
    diagonal, point = information.diagonal().tolist(), z.tolist()
    curved = [k for k in free if diagonal[k] * max(abs(point[k]), 1) ** 2 > _FLAT]
    covariance, flat = invert(information, curved)
    flat += [k for k in free if k not in curved]
    variances = covariance.diagonal().tolist()
    return covariance, flat + [k for k in free if variances[k] * _FLAT > max(abs(point[k]), 1) ** 2]
