"""The best parameters in every (r, R) cell: of the likelihood, or with a prior."""

import math

import numpy as np

from bayes_tinar.model import space as links
from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.newton import Optima, sweep
from bayes_tinar.model.parameters import Kind
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.space import Space

EDGE = 1e-8
_SHORT = 60


def likelihood_space(problem: Problem) -> Space:
    """Coordinates for maximum likelihood, in which a boundary can be reached.

    A dispersion parameter enters by its reciprocal, so that its limit (Poisson for a size,
    binomial for a concentration) is an ordinary bound.
    """
    box = {
        Kind.RATE: (links.IDENTITY, EDGE, 1 - EDGE),
        Kind.INTENSITY: (links.IDENTITY, EDGE, 1e9),
        Kind.DISPERSION: (links.RECIPROCAL, 1e-6 / max(problem.mean, 1), 1e4),
        Kind.EFFECT: (links.IDENTITY, -30.0, 30.0),
    }
    if not problem.layout.scaled:
        # With no lam the mean is v * phi: a ridge that is straight on the log scale.
        box[Kind.RATE] = (links.SIGMOID, math.log(EDGE), -math.log(EDGE))
        box[Kind.INTENSITY] = (links.EXP, math.log(EDGE), math.log(1e6 * max(problem.mean, 1)))
    link, low, high = zip(*(box[p.kind] for p in problem.layout.parameters), strict=True)
    size = len(link)
    return Space(
        np.array(link), np.zeros(size), np.ones(size), np.array(low), np.array(high),
        np.zeros((size, 4)), problem.cycle,
    )  # fmt: skip


def to_z(space: Space, u: Floats) -> Floats:
    """The inverse of the links, along the last axis."""
    z = (u - space.origin) / space.width
    for k, link in enumerate(space.link.tolist()):
        if link != links.IDENTITY:
            z[..., k] = links.unlink(link, z[..., k])
    return z


def from_box(problem: Problem, u: Floats) -> Floats:
    """theta for each row of u."""
    space = likelihood_space(problem)
    plain = space._replace(link=np.full_like(space.link, links.IDENTITY))
    return links.to_theta(problem.layout.structure, plain, np.array(u, order="C"))


def _start(problem: Problem, rate: float, dispersion: float, beta: float, delta: float) -> Floats:
    """A point in u whose stationary mean is the series' mean."""
    layout = problem.layout
    lam = problem.mean * (1 - rate) * (1 - beta * layout.memory)
    by_kind = {Kind.RATE: 0.2, Kind.INTENSITY: lam, Kind.DISPERSION: dispersion, Kind.EFFECT: 0.0}
    by_name = {"beta": beta, "delta": delta, "v": lam / rate}
    u = np.array([by_name.get(p.name, by_kind[p.kind]) for p in layout.parameters])
    u[layout.rates] = rate
    return u


def starts(problem: Problem) -> list[Floats]:
    """Where Newton's method begins. Short series and models with memory may have several maxima."""
    points = [(0.5, 3.0, 0.3, 0.7)]
    if problem.layout.memory or problem.n_transitions < _SHORT:
        points += [(0.1, 1.0, 0.6, 0.3), (0.9, 20.0, 0.1, 0.9)]
    if problem.layout.memory:
        points += [(0.3, 3.0, 0.6, 0.97)]
    return [_start(problem, *point) for point in points]


def maximise(problem: Problem, space: Space, tolerance: float) -> Optima:
    """The best maximum found in each of `problem.cells`."""
    s, rows, cells = problem.layout.structure, problem.rows, problem.cells
    begin = [to_z(space, u) for u in starts(problem)]
    parts = []
    for R in cells.R_values.tolist():
        best = sweep(s, rows, space, begin[0], cells.cuts, R, tolerance)
        for z in begin[1:]:
            other = sweep(s, rows, space, z, cells.cuts, R, tolerance)
            better = ~(other.value <= best.value + tolerance) & np.isfinite(other.value)
            for kept, offered in zip(best, other, strict=True):
                kept[better] = offered[better]
        parts.append(best)
    return parts[0] if len(parts) == 1 else Optima(*map(np.concatenate, zip(*parts, strict=True)))
