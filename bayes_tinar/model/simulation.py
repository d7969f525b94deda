"""The one simulator: paths that stand somewhere in a series, and move on."""

from typing import NamedTuple

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.intensity import (
    LAG,
    Structure,
    begin,
    feed_back,
    observe,
    remember,
    write_step,
)
from bayes_tinar.model.laws import transitions
from bayes_tinar.model.native import checkpoint, source_of
from bayes_tinar.model.regimes import CODE_COLUMN, DELAY, regime_of


class Paths(NamedTuple):
    """One path per parameter draw, with its `recent` values, the latest first, and the `laws` that
    made the latest."""

    theta: Floats
    splits: Ints
    recent: Ints
    state: Floats
    laws: Floats

    def take(self, chosen: Ints) -> "Paths":
        """Copies of some of the paths."""
        return Paths._make(part[chosen] for part in self)


def start_paths(
    structure: Structure, theta: Floats, splits: Ints, known: Ints, design: Floats
) -> Paths:
    """Paths that all stand at the last of the `known` values, which is no gap."""
    state, laws = (
        np.empty((len(theta), structure.states)),
        np.empty((len(theta), transitions.WIDTH)),
    )
    depth = max(splits[:, DELAY].max(initial=1), structure.feedback[:, LAG].max(initial=1))
    recent = np.empty((len(theta), depth), np.int64)
    paths = Paths(theta, splits, recent, state, laws)
    follow(structure, paths, known, design, 0)
    return paths


@compiled
def follow(structure: Structure, paths: Paths, known: Ints, design: Floats, start: int) -> None:
    """Take every path along the `known` values from time `start` on.

    Among the recent values, the count before a gap stands in for it.
    """
    work = 0
    for path in range(len(paths.recent)):
        theta, state = paths.theta[path], paths.state[path]
        if structure.states:
            if start == 0:
                begin(structure, theta, state, design, known)
            for t in range(start, len(known)):
                work = checkpoint(work + 1)
                observe(structure, theta, state, design, t, known[t])
        for back in range(paths.recent.shape[1]):
            t = len(known) - 1 - back
            while t >= 0 and known[t] < 0:
                t -= 1
            paths.recent[path, back] = known[t] if t >= 0 else paths.recent[path, back - 1]


@inner
def _regime(paths: Paths, path: int, design: Floats, t: int) -> int:
    delay = paths.splits[path, DELAY]
    driver = paths.recent[path, delay - 1] if delay else int(design[t, CODE_COLUMN])
    return regime_of(driver, paths.splits[path])


@inner
def _write(
    structure: Structure, paths: Paths, path: int, regime: int, design: Floats, t: int, out: Floats
) -> None:
    """It overwrites the feedback columns of `design[t]`."""
    feed_back(structure, design[t], paths.recent[path])
    write_step(structure, paths.theta[path], regime, paths.state[path], design, t, out)
    out[transitions.PREVIOUS] = paths.recent[path, 0]


def advance(structure: Structure, paths: Paths, design: Floats, rng: np.random.Generator) -> Ints:
    """Move every path on by a step per row of `design`, and return the new (path, step) values."""
    out = np.empty((len(paths.recent), len(design)), np.int64)
    _advance(structure, paths, design, source_of(rng), out)
    return out


@compiled
def _advance(structure: Structure, paths: Paths, design: Floats, source: int, out: Ints) -> None:
    work = 0
    design = design.copy() if len(structure.feedback) else design
    for path in range(len(out)):
        theta = paths.theta[path]
        state = paths.state[path]
        law = paths.laws[path]
        recent = paths.recent[path]
        for step in range(len(design)):
            _write(structure, paths, path, _regime(paths, path, design, step), design, step, law)
            thin, arrive = transitions.laws_at(paths.laws, path)
            value = transitions.draw_next(thin, arrive, recent[0], source)
            work = checkpoint(work + 1)
            remember(recent, value)
            out[path, step] = value
            observe(structure, theta, state, design, step, value)


def rolling_paths(
    structure: Structure, origin: Paths, design: Floats, values: Ints, times: Ints, steps: int,
    count: int, rng: np.random.Generator,
) -> Ints:  # fmt: skip
    """(time, path, step) values from each of the rising `times` on, given the `values` before it.
    `origin` is one path, which is taken along the series."""
    out, seen, copies = np.empty((len(times), count, steps), np.int64), 0, np.zeros(count, int)
    for k, t in enumerate(times.tolist()):
        follow(structure, origin, values[:t], design, seen)
        out[k], seen = advance(structure, origin.take(copies), design[t : t + steps], rng), t
    return out


def regime_laws(structure: Structure, paths: Paths, design: Floats) -> Floats:
    """Both regimes' laws, (path, step, regime, column), with each path's state held as it is.

    Where the last count is not the driver, both are those of the regime that applies next.
    """
    out = np.zeros((len(paths.theta), len(design), 2, transitions.WIDTH))
    _regime_laws(structure, paths, design, out)
    return out


@compiled
def _regime_laws(structure: Structure, paths: Paths, design: Floats, out: Floats) -> None:
    design = design.copy() if len(structure.feedback) else design
    for path in range(len(out)):
        for step in range(len(design)):
            for regime in range(2):
                known = paths.splits[path, DELAY] != 1
                chosen = _regime(paths, path, design, step) if known else regime
                _write(structure, paths, path, chosen, design, step, out[path, step, regime])
