"""The one simulator: paths that stand somewhere in a series, and move on."""

from typing import NamedTuple

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.intensity import Structure, begin, factor_at, observe, scale_at, write_regime
from bayes_tinar.model.laws import transitions
from bayes_tinar.model.regimes import regime_of


class Paths(NamedTuple):
    """One path per parameter draw, with its latest value and the `laws` that made it."""

    theta: Floats
    splits: Ints
    value: Ints
    state: Floats
    laws: Floats

    def take(self, chosen: Ints) -> "Paths":
        """Copies of some of the paths."""
        return Paths._make(part[chosen] for part in self)


def start_paths(s: Structure, theta: Floats, splits: Ints, known: Ints, design: Floats) -> Paths:
    """Paths that all stand at the last of the `known` values, which is no gap."""
    state, laws = np.empty((len(theta), s.states)), np.empty((len(theta), transitions.WIDTH))
    paths = Paths(theta, splits, np.empty(len(theta), np.int64), state, laws)
    follow(s, paths, known, design, 0)
    return paths


@compiled
def follow(s: Structure, paths: Paths, known: Ints, design: Floats, start: int) -> None:
    """Take every path along the `known` values from time `start` on."""
    for path in range(len(paths.value)):
        theta, state = paths.theta[path], paths.state[path]
        if s.states:
            if start == 0:
                begin(s, state, design, known)
            for t in range(start, len(known)):
                observe(s, theta, state, design, t, known[t])
        paths.value[path] = known[-1]


@inner
def _write(
    s: Structure, paths: Paths, path: int, regime: int, design: Floats, t: int, out: Floats
) -> None:
    factor = factor_at(s, paths.theta[path], design, t) * scale_at(design, t)
    write_regime(s, paths.theta[path], regime, paths.state[path], factor, out)
    out[transitions.PREVIOUS] = paths.value[path]


@compiled
def advance(s: Structure, paths: Paths, design: Floats, rng: np.random.Generator) -> Ints:
    """Move every path on by a step per row of `design`, and return the new (path, step) values."""
    out = np.empty((len(paths.value), len(design)), np.int64)
    for path in range(len(out)):
        theta, split, state, law = (
            paths.theta[path],
            paths.splits[path],
            paths.state[path],
            paths.laws[path],
        )
        for step in range(len(design)):
            _write(s, paths, path, regime_of(paths.value[path], split), design, step, law)
            thin, arrive = transitions.laws_at(paths.laws, path)
            value = transitions.draw_next(thin, arrive, paths.value[path], rng)
            paths.value[path] = out[path, step] = value
            observe(s, theta, state, design, step, value)
    return out


@compiled
def regime_laws(s: Structure, paths: Paths, design: Floats) -> Floats:
    """Both regimes' laws, (path, step, regime, column), with each path's state held as it is."""
    out = np.zeros((len(paths.theta), len(design), 2, transitions.WIDTH))
    for path in range(len(out)):
        for step in range(len(design)):
            for regime in range(2):
                _write(s, paths, path, regime, design, step, out[path, step, regime])
    return out
