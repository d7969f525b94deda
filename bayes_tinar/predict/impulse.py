"""The generalised impulse response (Koop, Pesaran and Potter, 1996).

    response[h] = E(X[t + h] | the past, X[t] + shock) - E(X[t + h] | the past, X[t])

It is averaged over the times t of the series. Where the mean is linear in past counts, it follows
from the means alone. Otherwise pairs of paths are simulated under a maximal coupling, so that they
soon meet, and each step adds the difference of their conditional means.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import MAX_COUNT, check_integer, check_level
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.coupling import Feed, Node
from bayes_tinar.model.laws.kernel import Kernel
from bayes_tinar.model.simulation import Paths
from bayes_tinar.predict.draws import Draws

DRAWS = 100
_HISTORIES, _MOST_STEPS = 200, 1_000
_VALUES = 1_000_000  # simulated pairs of counts, which the models of a mixture share
_UNIT = 10**7  # a linear model's shock, beside which the rounding of a mean to a count is nothing


def _coupled_draws(
    kernel: Kernel, p: Floats, q: Floats, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Counts from two tables of laws, which are equal as often as they can be."""

    def exceeds(own: Floats, other: Floats, values: Ints) -> np.ndarray:
        ratio = kernel.logpmf(other, values) - kernel.logpmf(own, values)
        return np.asarray(np.log(rng.random(len(values))) > ratio)

    second = (first := kernel.draw(p, rng)).copy()
    apart = np.flatnonzero((p != q).any(axis=1))
    apart = apart[exceeds(p[apart], q[apart], first[apart])]
    size = len(apart)
    while len(apart):  # by rejection, from what q has beyond p
        rows = apart.repeat(tries := max(size // len(apart), 1))
        offers = kernel.draw(q[rows], rng)
        taken = exceeds(q[rows], p[rows], offers).reshape(-1, tries)
        second[apart] = offers.reshape(-1, tries)[np.arange(len(apart)), taken.argmax(axis=1)]
        apart, size = apart[~taken.any(axis=1)], max(size, 1_000)
    return first, second


def _along(draws: Draws, design: Floats, times: Ints, copies: int) -> Paths:
    """Paths by time, draw and copy, which stand just before their time."""
    values, parts, seen = draws.problem.series.values, [], 0
    moving = Paths.start(
        draws.problem.layout, draws.theta, draws.splits, values[: times[0]], design
    )
    for t in times.tolist():
        moving.follow(values[:t], design, seen)
        parts.append(moving.take(np.arange(len(draws)).repeat(copies)))
        seen = t
    return Paths.joined(parts).for_forecast()


def responses(
    each: Sequence[Draws], feed: Feed | None, shocked: int, shock: int, steps: int,
    regime: int | None, rng: np.random.Generator,
) -> Floats:  # fmt: skip
    """(draw, series, step), for a shock to one of some series that have as many draws each. A draw
    under which the `regime` never applies has NaN."""
    layout, count = (problem := each[shocked].problem).layout, len(each[0])
    if regime is not None:
        check_integer("regime", regime, 1, len(layout.kernel.regimes))
    times = problem.direct_times
    for other in (part.problem.series.observed for part in each):
        times = times[other[times] & (times > other.argmax())]
    if not len(times):
        raise InputError("An impulse response needs a time at which every series has a count.")
    budget = (
        _VALUES * each[0].share * min(4 * layout.kernel.effort, 1) / (count * len(each) * steps)
    )
    times = np.unique(
        times[np.linspace(0, len(times) - 1, int(np.clip(budget, 12, _HISTORIES))).astype(int)]
    )
    copies = 1 if layout.is_linear else max(int(budget / len(times)), 1)
    nodes, counts, at = [], [], times.repeat(count * copies)
    for part in each:
        series = part.problem.series
        design = part.problem.design(series, 0 if series.inputs else steps)
        nodes.append(Node(_along(part, design, times, copies), design, part.problem.levels))
        counts.append(series.values[at])
    pair = np.array([counts, counts])
    sizes = (pair[0, shocked] + shock).clip(0, layout.ceiling or MAX_COUNT) - pair[0, shocked]
    pair[1, shocked] += _UNIT if layout.is_linear else sizes
    both = nodes, [node._replace(paths=node.paths.take(np.arange(len(at)))) for node in nodes]
    rows = [[node.design[at, None] for node in nodes]] * 2
    found, chosen = np.empty((steps, len(each), len(at))), np.ones(len(at), bool)
    for step in range(steps):
        later, tables = at + 1 + step, []
        for side, own in enumerate(both):
            for node, row, values in zip(own, rows[side], pair[side], strict=True):
                node.paths.observe(row, np.ascontiguousarray(values[:, None]))
            rows[side] = [node.design[later.clip(max=len(node.design) - 1), None] for node in own]
            for node, row, fed in zip(
                own, rows[side], feed(1.0 * pair[side]) if feed else (), strict=False
            ):
                node.write_links(row, fed)
            tables.append(
                [node.paths.laws(row)[:, 0] for node, row in zip(own, rows[side], strict=True)]
            )
        for k, (node, p, q) in enumerate(zip(nodes, *tables, strict=True)):
            means = (kernel := node.paths.layout.kernel).mean(np.array([p, q]))
            found[step, k] = means[1] - means[0]
            pair[:, k] = means.round() if layout.is_linear else _coupled_draws(kernel, p, q, rng)
        if step == 0 and regime is not None:
            chosen = layout.kernel.parts([*tables[0][shocked].T]).regime == regime - 1
    by_draw = len(times), count, copies
    whole = (chosen & (sizes == shock)).reshape(by_draw)  # where the count has room for the shock
    chosen = np.where(whole.any(axis=(0, 2), keepdims=True), whole, chosen.reshape(by_draw)).ravel()
    found *= chosen * (sizes / _UNIT if layout.is_linear else 1)
    with np.errstate(invalid="ignore"):
        sums = found.reshape(steps, len(each), *by_draw).sum(axis=(2, 4))
        return np.asarray((sums / chosen.reshape(by_draw).sum(axis=(0, 2))).T)


def checked(steps: int, shock: int, level: float) -> tuple[int, int, float]:
    steps = check_integer("steps", steps, 1, _MOST_STEPS)
    return steps, check_integer("shock", shock, -MAX_COUNT, MAX_COUNT), check_level(level)


def table_of(centre: Floats, spread: Floats, weights: Floats, level: float) -> pd.DataFrame:
    """From the (draw, step) responses behind the mean and the band, and the latter's weights."""
    known = np.isfinite(spread[:, 0])
    if not (known.any() and np.isfinite(centre).all()):
        raise InputError("That regime never applies in this series.")
    order = spread[known].argsort(axis=0)
    ranked = np.take_along_axis(spread[known], order, 0)
    mass = np.take_along_axis(weights[known] / weights[known].sum(axis=0), order, 0)
    ends = [
        [
            np.interp(tail, own.cumsum() - own / 2, values)
            for own, values in zip(mass.T, ranked.T, strict=True)
        ]
        for tail in ((1 - level) / 2, (1 + level) / 2)
    ]
    index = pd.RangeIndex(1, 1 + len(centre), name="step")
    return pd.DataFrame({"mean": centre, "lower": ends[0], "upper": ends[1]}, index)


def around(point: Draws, covariance: Floats, rng: np.random.Generator) -> Draws:
    """Draws from the normal law of a fit's estimates, within their domains."""
    layout = point.problem.layout
    theta = rng.multivariate_normal(
        point.theta[0], np.nan_to_num(covariance), DRAWS, check_valid="ignore"
    )
    low, high = np.transpose([parameter.domain for parameter in layout.parameters])
    theta, splits = theta.clip(low + 1e-6, high - 1e-6), point.splits.repeat(DRAWS, axis=0)
    theta = np.where(layout.allows(theta, splits)[:, None], theta, point.theta)
    return replace(point, theta=theta, splits=splits, weights=np.full(DRAWS, 1 / DRAWS))


def tables_of(
    mixtures: Sequence[Sequence[Draws]], covariances: Sequence[Floats | None], feed: Feed | None,
    shocked: int, given: tuple[int, int, float], regime: int | None, rng: np.random.Generator,
    shared: bool = False,
) -> list[pd.DataFrame]:  # fmt: skip
    """One for each series, from its mixture. A fit has the covariance of its one draw. The
    series of a network have `shared` draws."""
    (steps, shock, level), parts, weights = checked(*given), [], []
    for models in zip(*mixtures, strict=True):
        each = [
            one.resampled(DRAWS // len(mixtures[0]))
            if covariance is None
            else around(one, covariance, rng)
            for one, covariance in zip(models, covariances, strict=True)
        ]
        if shared:
            each = [replace(each[0], problem=one.problem) for one in each]
        else:
            each = [one[rng.permutation(len(one))] for one in each]
        parts.append(responses(each, feed, shocked, shock, steps, regime, rng))
        weights.append(np.tile(models[0].shares(steps), (len(each[0]), 1)))
    spread, mass = np.concatenate(parts), np.concatenate(weights)
    if covariances[0] is None:
        known = mass[:, None] * np.isfinite(spread)
        centre = np.nansum(known * spread, axis=0) / np.where(
            known.any(axis=0), known.sum(axis=0), np.nan
        )
    else:
        centre = responses([one[0] for one in mixtures], feed, shocked, shock, steps, regime, rng)[
            0
        ]
    return [table_of(own, spread[:, k], mass, level) for k, own in enumerate(centre)]
