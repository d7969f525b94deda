"""The best parameters in every (r, R) cell: of the likelihood, or with a prior."""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_toeplitz

from bayes_tinar.model import coordinates as links
from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.coordinates import Space, Sticks, box_to_z
from bayes_tinar.model.fitting.newton import Optima
from bayes_tinar.model.fitting.objective import Objective
from bayes_tinar.model.laws.law import constrained
from bayes_tinar.model.layout import Layout
from bayes_tinar.model.parameters import Kind, Parameter
from bayes_tinar.model.problem import Problem

EDGE = 1e-8  # this near a bound, an estimate prints as the bound and its logarithm is still finite
_FARTHEST_SHAPE = 1e4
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
    return (
        space._replace(sticks=_anchored(problem))
        if problem.layout.terms or problem.layout.has_sticks
        else space
    )


def _anchored(problem: Problem) -> Sticks:
    """Each lam is searched as its value where the counts are, not at the columns' means. It then
    stays still while an effect whose counts are all 0 runs off to infinity."""
    layout, sticks, times = problem.layout, problem.sticks, problem.times
    if layout.effects == len(layout.names):
        return sticks
    weights = problem.series.values[times] + 1e-12
    centre = layout.by_parameter(weights[None] @ problem.rows.design[times] / weights.sum())
    divided = sticks.divided.copy()
    divided[layout.lams] = True
    return Sticks(sticks.parent, divided, sticks.cycle if layout.shares else centre)


@lru_cache(maxsize=256)
def _box(layout: Layout, scale: float) -> Space:
    box = {
        Kind.RATE: (links.IDENTITY, EDGE, 1 - EDGE),
        Kind.INTENSITY: (links.IDENTITY, EDGE, 1e9),
        Kind.DISPERSION: (links.RECIPROCAL, 1e-6 / scale, 1e4),
        Kind.SLOPE: (links.IDENTITY, EDGE, 1e3),
        Kind.EFFECT: (links.IDENTITY, -30.0, 30.0),
    }
    if layout.tied:
        # The mean is v * phi: a ridge that is straight on the log scale.
        box[Kind.RATE] = (links.SIGMOID, math.log(EDGE), -math.log(EDGE))
        box[Kind.INTENSITY] = (links.EXP, math.log(EDGE), math.log(1e6 * scale))
    elif layout.follows:  # a level multiplies lam, and can make up for any factor in it
        box[Kind.INTENSITY] = (links.EXP, math.log(EDGE), math.log(1e9))
    rows = [(*box[p.kind], 0.0, 1.0) if p.kind in box else _within(p) for p in layout.parameters]
    (link, low, high, origin, width), size = map(np.array, zip(*rows, strict=True)), len(rows)
    return Space(
        link, origin, width, low, high,
        np.zeros((size, 4)), Sticks(np.full(size, -1), np.zeros(size, bool), np.empty((0, size))),
    )  # fmt: skip


def _within(shape: Parameter) -> tuple[int, float, float, float, float]:
    """The link, its range, its origin and its width. A user's log pmf is differentiated
    numerically, and far out it has too few digits for that."""
    link, origin, width = links.link_of(*shape.domain)
    if link == links.SIGMOID:
        return links.IDENTITY, EDGE, 1 - EDGE, origin, width
    reach = math.log(_FARTHEST_SHAPE) if link == links.EXP else _FARTHEST_SHAPE
    return link, -reach, reach, origin, width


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
        for k, p in enumerate(layout.parameters if layout.kernel.shapes else ()):
            if p.bounds:
                u[k] = float(constrained(np.array((0.0, -1.2, 1.5, 0.0)[self.number]), *p.bounds))
        u[layout.rates] = [self.rate] * layout.rates.stop
        if layout.order > 1:
            later = [self.rate / layout.order] * (layout.order - 1)
            parts = _yule_walker(problem).tolist() if self == _Start() else [self.rate, *later]
            for row in filter(None, layout.phis):
                u[row[0] : row[-1] + 1] = parts
        for term, span in layout.terms.items():
            if term.starts:
                u[span] = term.starts[self.number % len(term.starts)]
            elif estimates := term.estimates(partial(problem.context_of, term)):
                u[span] = estimates
        if layout.links:  # together they start at a fifth of the mean
            means = problem.context_of(layout.links).columns.mean(axis=0).tolist()
            for row in layout.link_rates:
                for k, mean in zip(row, means, strict=False):
                    u[k] = 0.2 / len(row) * min(problem.mean / (mean + 1e-9), 1)
        carried = max(layout.carriers, key=len)
        lam = self.scale * _start_level(problem) * math.prod(1 - u[k] for k in carried)
        for k in layout.lams:
            u[k] = lam
        if layout.tied:
            u[layout.names.index("v")] = lam / self.rate
        elif layout.ceiling:
            u[1 : layout.rates.stop : 2] = [lam / (lam + layout.ceiling - problem.mean)] * len(
                layout.phis
            )
        return np.array(u)


_STARTS = [_Start(), _Start(0.1, 1.0, 1), _Start(0.9, 20.0, 2), _Start(0.3, number=3)]


def _yule_walker(problem: Problem) -> Floats:
    """The rates of the linear autoregression, as their parts of the stick."""
    centred = np.where(problem.counts >= 0, problem.counts - problem.mean, 0.0)
    products = [centred[k:] @ centred[: len(centred) - k] for k in range(1 + problem.model.order)]
    rates = np.maximum(solve_toeplitz(products[:-1], products[1:]), 0.1 / problem.model.order)
    rates *= min(0.95 / rates.sum(), 1)
    return np.asarray(rates / (1 - rates.cumsum() + rates))


def _start_level(problem: Problem) -> float:
    """With memory="level" or "growth", lam is the level at the start of the series."""
    if problem.model.memory not in ("level", "growth"):
        return problem.mean
    first = problem.counts[problem.counts >= 0][: int(np.max(problem.model.season or 0)) + 6]
    return float(0.9 * first.mean() + 0.1 * min(problem.mean, 10 * first.mean() + 1))


def _starts(problem: Problem) -> list[_Start]:
    """One start is enough, except where the likelihood is known to have several maxima."""
    wanted = [len(term.starts) for term in problem.layout.terms]
    found = _STARTS[: max([3 if problem.n_transitions < _SHORT else 1, *wanted])]
    # Outbreaks can be put down to thinning or to innovations, and each way makes a maximum.
    if problem.variance > _BURSTY * problem.mean and problem.layout.has_thinning:
        found += [_Start(scale=0.1), _Start(0.03, scale=0.1), _Start(0.95, scale=0.1)]
    return found


def first_start(problem: Problem, space: Space) -> Floats:
    return box_to_z(space, _Start().u(problem))


def from_start(
    problem: Problem, space: Space, z: Floats, tolerance: float, best: float = -math.inf
) -> Optima:
    """The maximum that one start leads to in each of `problem.cells`. `best` is known of one."""
    objective = Objective(problem)
    parts = [objective.sweep(space, z, chain, tolerance, best) for chain in problem.cells.chains]
    return Optima(*map(np.concatenate, zip(*parts, strict=True))) if parts[1:] else parts[0]


def climb(problem: Problem, space: Space, z: Floats, cell: int, tolerance: float) -> Optima:
    """The maximum that a start leads to in one cell."""
    return Objective(problem).sweep(space, z, problem.cells.examples[cell : cell + 1], tolerance)


def local_maxima(
    problem: Problem, space: Space, tolerance: float, starts: int | None = None
) -> list[Optima]:
    """For each starting point, or the first `starts`, its maximum in each of `problem.cells`."""
    points = [box_to_z(space, start.u(problem)) for start in _starts(problem)[:starts]]
    costly = problem.layout.follows or problem.layout.state_has_regimes
    if points[1:] and costly and len(problem.cells.cuts) > 1:
        return _from_the_middle(problem, space, points, tolerance)
    return [from_start(problem, space, z, tolerance) for z in points]


def _from_the_middle(
    problem: Problem, space: Space, points: list[Floats], tolerance: float
) -> list[Optima]:
    """A sweep from each start would cost too much. So all are tried in the middle cell, and the
    two best are swept; then all in the leading cell, for as long as that finds a new maximum."""
    found, best, cell = list[Optima](), -math.inf, len(problem.cells.cuts) // 2
    while True:
        tried = [climb(problem, space, z, cell, tolerance) for z in points]
        distinct = {_rounded(one.value[0]): one for one in tried}
        new = [value for value in sorted(distinct)[::-1] if not found or value > _rounded(best)]
        for one in map(distinct.__getitem__, new[: 1 if found else 2]):
            best = np.fmax(best, one.value[0])
            found.append(from_start(problem, space, one.z[0], tolerance, best))
            best = np.fmax.reduce(found[-1].value, initial=best)
        leader = int(np.fmax(highest(found, 0.0).value, -math.inf).argmax())
        if not new or leader == cell:
            return found
        cell = leader


def _rounded(value: float) -> float:
    return float(f"{np.fmax(value, -1e300):.4g}")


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
