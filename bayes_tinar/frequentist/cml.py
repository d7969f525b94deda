"""Conditional maximum likelihood: Section 3.2, and the threshold search of Section 3.3."""

import math
from typing import NamedTuple

import numpy as np

from bayes_tinar.data.errors import Message
from bayes_tinar.frequentist import flags as flag
from bayes_tinar.frequentist.effects import infinite_effects, leverages
from bayes_tinar.frequentist.flags import Estimate
from bayes_tinar.frequentist.linear import invert
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.coordinates import SQUARE, Space, pull_back, to_theta, to_z
from bayes_tinar.model.fitting.maximise import (
    climb,
    from_start,
    highest,
    likelihood_space,
    maximise,
)
from bayes_tinar.model.fitting.newton import Optima
from bayes_tinar.model.fitting.objective import Objective
from bayes_tinar.model.nesting import Nested, nested_in
from bayes_tinar.model.problem import Problem

ROUGH = 1e-4  # close enough, in log-likelihood, to rank the cells
_FINE = 1e-7  # the last Newton step is taken too, which squares this
# In units of one transition's log-likelihood. That grows with a misfit, as gaps between maxima do.
_RULED_OUT = 5.0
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


def _tolerance(problem: Problem, space: Space) -> float:
    # An effect or a logarithm can run off to infinity, and only a search to the end shows that.
    endless = problem.layout.terms or any(space.link.tolist())
    return 0.0 if endless and not problem.layout.follows else _FINE


def _per_transition(problem: Problem, loglik: Floats) -> float:
    return float(abs(np.fmax.reduce(loglik))) / problem.n_transitions


def _best_cell(problem: Problem, space: Space, rough: Optima) -> Peak:
    """Maximise to full precision in the cells that might be best. It updates `rough`."""
    (z, loglik, hessian, converged), best = rough, -1
    for cell in problem.cells.leaders(loglik, _CLOSE * max(_per_transition(problem, loglik), 1)):
        fine = climb(problem, space, z[cell], cell, _tolerance(problem, space))
        z[cell], loglik[cell], hessian[cell], converged[cell] = (part[0] for part in fine)
        if best < 0 or loglik[cell] > loglik[best] + _TIE:
            best = cell
    return Peak(best, z[best], hessian[best], bool(converged[best]), loglik)


def search(problem: Problem, space: Space, known: dict[object, Peak] | None = None) -> Peak:
    """Maximise roughly in every cell, then to full precision in those that might be best.

    With more than rates and one lam, the likelihood can have many maxima. So the search also
    starts from that of any nested model that does better, which is found in the same way.
    """
    if len(problem.cells.examples) == 1:
        found = maximise(problem, space, _tolerance(problem, space))
        peak = Peak(0, found.z[0], found.hessian[0], bool(found.converged[0]), found.value)
    else:
        peak = _best_cell(problem, space, found := maximise(problem, space, ROUGH))
    known, layout = {} if known is None else known, problem.layout
    plain = layout.tied or len(layout.names) == layout.rates.stop + bool(layout.lams)
    for nested in () if plain else nested_in(problem):
        if _is_ruled_out(problem, space, peak, nested):
            continue
        inner, own = nested.problem, likelihood_space(nested.problem)
        if (key := (inner.model, *inner.inputs)) not in known:
            known[key] = search(inner, own, known)
        if (rival := known[key]).loglik[rival.cell] > peak.loglik[peak.cell] + _TIE:
            start = to_z(space, nested.placed(problem, to_theta(own, rival.z[None])[0]))
            again, cell = (
                from_start(problem, space, start, ROUGH, rival.loglik[rival.cell]),
                peak.cell,
            )
            if inner.layout.has_threshold:
                state = problem.cells.state_of(inner.cells.examples[rival.cell])
                cell = int(problem.cells.cell[state])
            there = climb(problem, space, start, cell, ROUGH)
            for kept, offered in zip(again, there, strict=True):
                kept[cell] = offered[0]
            peak = _best_cell(problem, space, found := highest([found, again], 0.0))
    return peak


def _is_ruled_out(problem: Problem, space: Space, peak: Peak, nested: Nested) -> bool:
    """Whether a Wald statistic puts a nested model too far below the peak to be worth a search."""
    theta = to_theta(space, peak.z[None])[0]
    restricted = nested.placed(problem, nested.taken(problem, theta))
    moved = (restricted != theta) & (peak.z > space.low) & (peak.z < space.high)
    if not (peak.converged and moved.any() and np.isfinite(peak.hessian).all()):
        return False
    shift = (to_z(space, restricted) - peak.z)[moved]
    information = -peak.hessian
    covariance, flat = invert(information, np.flatnonzero(information.diagonal() > 0).tolist())
    if moved[flat].any():
        return False
    loss = 0.5 * shift @ np.linalg.pinv(covariance[np.ix_(moved, moved)]) @ shift
    return bool(loss > _RULED_OUT * _per_transition(problem, peak.loglik))


def estimate(problem: Problem, sandwich: bool) -> Estimate:
    """The CML estimate, with the inverse Hessian or the sandwich of Theorem 3.2 as covariance."""
    layout, space = problem.layout, likelihood_space(problem)
    peak = search(problem, space)
    theta, size = to_theta(space, peak.z[None])[0], len(peak.z)
    split = problem.cells.examples[peak.cell]
    if not (peak.converged and math.isfinite(peak.hessian.sum())):
        doubt = "The optimiser did not converge, so the estimates may be wrong and have no errors."
        flags, nothing = [flag.NOT_CONVERGED] * size, np.zeros((size, size))
        return Estimate(
            theta, nothing, flags, [Message(doubt, "not_converged")], split, peak.loglik
        )

    ends = zip(space.low.tolist(), peak.z.tolist(), space.high.tolist(), strict=True)
    bounded = [not low < z < high for low, z, high in ends]
    reasons = _without_effect(problem, bounded, theta, split)
    infinite, held = infinite_effects(problem, theta, split)
    bounded = [ends or k in held for k, ends in enumerate(bounded)]
    # A lam that cannot be told from a term's parameter still varies while that one is held.
    free = [k for k in range(size) if not bounded[k] and (k not in reasons or k in layout.lams)]
    covariance, flat = _covariance(-peak.hessian, peak.z, free)
    reasons |= dict.fromkeys(flat, "the likelihood is flat in its direction")
    if layout.terms or layout.has_sticks or any(space.link.tolist()):
        jacobian = pull_back(space, peak.z, np.zeros(size), np.zeros((size, size)))[2]
        covariance = jacobian @ covariance @ jacobian.T
    doubts: list[Message] = []
    if sandwich:
        scores, weights = Objective(problem).scores(theta, split)
        filling = (scores.T * weights) @ scores
        covariance, doubts = _sandwich(problem, covariance, filling, infinite)

    flags, pressed = [""] * size, layout.pressed(theta, split)
    for k, parameter in enumerate(layout.parameters):
        if k in infinite:
            flags[k] = flag.BOUNDARY
            doubts.append(flag.infinite(parameter, problem.units.reported(theta)[k]))
        elif k in reasons:
            flags[k] = flag.UNIDENTIFIED
            doubts.append(flag.unidentified(parameter.name, reasons[k]))
        elif bounded[k] or pressed[k]:
            flags[k] = flag.BOUNDARY
            doubts.append(
                flag.on_boundary(parameter, theta[k], bool(layout.has_sticks or pressed[k]))
            )
    return Estimate(theta, covariance, flags, doubts, split, peak.loglik)


def _sandwich(
    problem: Problem, inverse: Floats, filling: Floats, infinite: list[int]
) -> tuple[Floats, list[Message]]:
    """With the variance that leverage hides put back from the `inverse` Hessian, which is first
    widened by the mean design effect (Morel, Bokossa and Neerchal, 2003)."""
    covariance, shares = inverse @ filling @ inverse, np.zeros(len(inverse))
    if not (high := leverages(problem)):
        return covariance, []
    shares[list(high)] = list(high.values())
    others = max(np.count_nonzero(inverse.diagonal()) - shares.sum(), 1)
    widening = max((inverse * filling).sum() / others, 1)
    covariance += widening * inverse * np.sqrt(np.outer(shares, shares))
    few = [problem.layout.names[k] for k in high if high[k] > 0.25 and k not in infinite]
    return covariance, [*map(flag.few_counts, few)]


def effective_parameters(problem: Problem, found: Estimate) -> float:
    """The trace of the hat matrix: 1 for each parameter, or less if a penalty shrinks it."""
    layout, size = problem.layout, len(found.theta)
    if not layout.penalised:
        return size
    hessian = Objective(problem).expand(found.theta, found.split)[2]
    penalty = 2 * likelihood_space(problem).penalty[:, SQUARE]
    information = np.diag(penalty) - hessian
    free = [k for k in range(size) if (penalty[k] or not found.flags[k]) and information[k, k] > 0]
    return size - float(np.clip(invert(information, free)[0].diagonal() * penalty, 0, 1).sum())


def _without_effect(
    problem: Problem, bounded: list[bool], theta: Floats, split: Ints
) -> dict[int, str]:
    """The parameters that drop out of the likelihood, each with the reason."""
    layout, found = problem.layout, dict[int, str]()
    first = int(problem.series.values[problem.series.observed.argmax()]) if layout.terms else 0
    for term, at in layout.terms.items():
        for name, why in term.unidentified(theta[at], bounded[at], first).items():
            found |= dict.fromkeys(
                layout.lams if name == "lam" else [layout.names.index(name)], why
            )
    return found | layout.inert(theta, problem.rows.previous, problem.regimes(split))


def _covariance(information: Floats, z: Floats, free: list[int]) -> tuple[Floats, list[int]]:
    """The inverse over the `free` coordinates, and those of them that it cannot pin down."""
    diagonal, point = information.diagonal().tolist(), z.tolist()
    curved = [k for k in free if diagonal[k] * max(abs(point[k]), 1) ** 2 > _FLAT]
    covariance, flat = invert(information, curved)
    flat += [k for k in free if k not in curved]
    variances = covariance.diagonal().tolist()
    return covariance, flat + [k for k in free if variances[k] * _FLAT > max(abs(point[k]), 1) ** 2]
