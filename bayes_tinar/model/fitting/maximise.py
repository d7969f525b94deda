"""The best parameters in every (r, R) cell: of the likelihood, or with a prior."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.fitting import coordinates as links
from bayes_tinar.model.fitting.coordinates import Space
from bayes_tinar.model.fitting.newton import Optima, sweep
from bayes_tinar.model.layout import Layout
from bayes_tinar.model.parameters import Kind
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.rows import Rows
from bayes_tinar.model.terms import Holidays

EDGE = 1e-8  # this near a bound, an estimate prints as the bound and its logarithm is still finite
_SHORT = 60  # with fewer transitions, the likelihood often has several maxima
_BURSTY = 15  # a variance this many times the mean shows outbreaks


def likelihood_space(problem: Problem) -> Space:
    """Coordinates for maximum likelihood, in which a boundary can be reached.

    A dispersion parameter enters by its reciprocal, so that its limit (Poisson for a size,
    binomial for a concentration) is an ordinary bound.
    """
    # Rounded up to a power of ten, so that few distinct spaces are ever made.
    space = _box(problem.layout, 10.0 ** math.ceil(math.log10(max(problem.mean, 1))))
    for term, at in problem.layout.terms.items():
        if term.penalised:
            space = space._replace(penalty=space.penalty.copy())
            priors = term.priors(problem.context_of(term)).values()
            sds = np.array([given["sigma"] for _, given in priors])
            space.penalty[at, links.SQUARE] = 0.5 / sds**2
    return space._replace(cycle=problem.cycle) if problem.layout.shares else space


@lru_cache(maxsize=256)
def _box(layout: Layout, scale: float) -> Space:
    box = {
        Kind.RATE: (links.IDENTITY, EDGE, 1 - EDGE),
        Kind.INTENSITY: (links.IDENTITY, EDGE, 1e9),
        Kind.DISPERSION: (links.RECIPROCAL, 1e-6 / scale, 1e4),
        Kind.EFFECT: (links.IDENTITY, -30.0, 30.0),
    }
    if not layout.lams:
        # With no lam the mean is v * phi: a ridge that is straight on the log scale.
        box[Kind.RATE] = (links.SIGMOID, math.log(EDGE), -math.log(EDGE))
        box[Kind.INTENSITY] = (links.EXP, math.log(EDGE), math.log(1e6 * scale))
    link, low, high = zip(*(box[p.kind] for p in layout.parameters), strict=True)
    size = len(link)
    return Space(
        np.array(link), np.zeros(size), np.ones(size), np.array(low), np.array(high),
        np.zeros((size, 4)), np.empty((1, 0)),
    )  # fmt: skip


def to_z(space: Space, u: Floats) -> Floats:
    """The inverse of the links, along the last axis."""
    z = (u - space.origin) / space.width
    for k, link in enumerate(space.link.tolist()):
        if link != links.IDENTITY:
            z[..., k] = links.unlink(link, z[..., k])
    return z


class _Start(NamedTuple):
    """A starting point, with the terms' starts of this `number`. With `scale` 1, its stationary
    mean is the series' mean."""

    rate: float = 0.5
    dispersion: float = 3.0
    number: int = 0
    scale: float = 1.0

    def u(self, problem: Problem) -> Floats:
        layout = problem.layout
        by_kind = {Kind.RATE: 0.2, Kind.DISPERSION: self.dispersion}
        u = [by_kind.get(p.kind, 0.0) for p in layout.parameters]
        u[layout.rates] = [self.rate] * layout.rates.stop
        for term, span in layout.terms.items():
            if term.starts:
                u[span] = term.starts[self.number % len(term.starts)]
            elif isinstance(term, Holidays):
                u[span] = term.estimates(problem.context_of(term))
        lam = (
            self.scale
            * _start_level(problem)
            * math.prod(1 - u[k] for k in [0][: layout.rates.stop] + layout.shares)
        )
        for k in layout.lams or [len(u) - 1]:  # with no lam, the mean is v * phi
            u[k] = lam if layout.lams else lam / self.rate
        return np.array(u)


def _start_level(problem: Problem) -> float:
    """With memory="level", lam is the level at the start of the series."""
    if problem.model.memory != "level":
        return problem.mean
    first = problem.counts[problem.counts >= 0][: int(np.max(problem.model.season or 0)) + 6]
    return float(0.9 * first.mean() + 0.1 * min(problem.mean, 10 * first.mean() + 1))


def _starts(problem: Problem) -> list[_Start]:
    """One start is enough, except where the likelihood is known to have several maxima."""
    found = [_Start(), _Start(0.1, 1.0, 1), _Start(0.9, 20.0, 2), _Start(0.3, number=3)]
    wanted = [len(term.starts) for term in problem.layout.terms]
    found = found[: max([3 if problem.n_transitions < _SHORT else 1, *wanted])]
    # Outbreaks can be put down to thinning or to innovations, and each way makes a maximum.
    if problem.variance > _BURSTY * problem.mean and problem.layout.rates.stop:
        found += [_Start(scale=0.1), _Start(0.03, scale=0.1), _Start(0.95, scale=0.1)]
    return found


def first_start(problem: Problem, space: Space) -> Floats:
    return to_z(space, _Start().u(problem))


def climb(
    problem: Problem, space: Space, z: Floats, cuts: Ints, R: int, tolerance: float,
    rows: Rows | None = None,
) -> Optima:  # fmt: skip
    """`sweep` on a problem with one delay. Under a prior the barrier is stiff, so that a mode
    beside a wall has the curvature of the posterior's width there."""
    layout, stiffness = problem.layout, 1.0 if space.penalty[:, links.LINEAR].any() else 1e-6
    return sweep(
        layout.structure, rows or problem.rows, problem.runs, space, z, cuts, R,
        problem.cells.delay, tolerance, layout.region, stiffness,
    )  # fmt: skip


def local_maxima(
    problem: Problem, space: Space, tolerance: float, starts: int | None = None
) -> list[Optima]:
    """For each starting point, or the first `starts`, its maximum in each of `problem.cells`."""
    found = []
    for start in _starts(problem)[:starts]:
        z = to_z(space, start.u(problem))
        parts = [
            climb(one, space, z, one.cells.cuts, R, tolerance)
            for one in problem.each_delay()
            for R in one.cells.R_values.tolist()
        ]
        found.append(
            Optima(*map(np.concatenate, zip(*parts, strict=True))) if parts[1:] else parts[0]
        )
    return found


def highest(maxima: list[Optima], tolerance: float) -> Optima:
    """The best in each cell. Of those within `tolerance` of each other, the first."""
    best = Optima._make(map(np.copy, maxima[0])) if maxima[1:] else maxima[0]
    for other in maxima[1:]:
        better = ~(other.value <= best.value + tolerance) & np.isfinite(other.value)
        for kept, offered in zip(best, other, strict=True):
            kept[better] = offered[better]
    return best


def maximise(problem: Problem, space: Space, tolerance: float) -> Optima:
    """The best maximum found in each of `problem.cells`."""
    return highest(local_maxima(problem, space, tolerance), tolerance)
