"""The one-step predictive law at every observed transition, averaged over the draws."""

from collections.abc import Callable
from typing import cast

import numpy as np
import pandas as pd

from bayes_tinar.data.gaps import bounded
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.hidden.runs import Runs
from bayes_tinar.model.laws.kernel import Kernel
from bayes_tinar.model.problem import Problem
from bayes_tinar.predict import hidden
from bayes_tinar.predict.draws import Draws, Mixture

# On a long series the draws differ little, and fewer of them are used.
_MOMENT_BUDGET = 10_000_000
_CDF_BUDGET = 100_000_000
_FEWEST_DRAWS = 20  # enough for a mean where the draws differ little
# Past this mean, a sum over the counts below costs more than simulating. With the fewest draws, the
# repeats give a probability to within 0.005.
_SUMMED_UP_TO, _REPEATS = 20_000, 500


Measure = Callable[[Kernel, Floats, Ints, Ints], Floats]
"""Maps a table of laws, with the least and the most that each count was, to two such arrays."""


def _after_gaps(part: Draws, budget: float, measure: Measure) -> Floats:
    """The measure at each node of the runs, under its predictive law given the past."""
    runs = cast(Runs, part.problem.runs)
    draws = part.at_most(max(int(part.share * budget / runs.offset[-1]), _FEWEST_DRAWS))
    sums = []
    for chunk in hidden.in_chunks(draws, runs):
        laws, filtered, node = hidden.laws_after_states(part.problem, chunk.theta, chunk.splits)
        measured = measure(part.problem.layout.kernel, laws, runs.low[node], runs.high[node])
        by_state = chunk.weights @ (measured * filtered)
        sums.append([np.bincount(node, row, len(runs.time)) for row in by_state])
    return np.asarray(np.sum(sums, axis=0))


def _average(mixture: Mixture, budget: float, measure: Measure, times: Ints) -> Floats:
    """The mean of a measure over the draws, at some of the times in the likelihood."""
    out = np.zeros((2, len(mixture[0].problem.series)))
    for part in mixture:
        problem, values = part.problem, part.problem.rows.value
        affordable = part.share * budget * problem.layout.kernel.effort / len(values)
        draws = part.at_most(max(int(affordable), _FEWEST_DRAWS))
        total: Floats | float = 0.0
        for chunk in (draws[which] for which in problem.chunks(len(draws))):
            laws = problem.laws(chunk.theta, chunk.splits)
            total += chunk.weights @ measure(problem.layout.kernel, laws, values, values)
        out[:, problem.direct_times] += np.asarray(total)[:, problem.row_of_time]
        if problem.runs is not None:
            np.add.at(out.T, problem.runs.time, _after_gaps(part, budget, measure).T)
    return out[:, times]


def moments(mixture: Mixture) -> tuple[Floats, Floats]:
    """The predictive mean and variance of each transition."""

    def measure(kernel: Kernel, laws: Floats, *_: Ints) -> Floats:
        mean = kernel.mean(laws)
        return np.stack([mean, kernel.variance(laws) + mean**2])

    mean, square = _average(mixture, _MOMENT_BUDGET, measure, mixture[0].problem.times)
    return mean, square - mean**2


def components(draws: Draws) -> pd.DataFrame:
    """Each transition's mean by where it came from: its `own` past, `others`, or new `arrivals`."""
    problem, draws = draws.problem, draws.at_most(5 * _FEWEST_DRAWS)
    parts = problem.components(draws.theta, draws.splits)
    table = np.tensordot(draws.weights, parts, 1)[problem.row_of_time]
    return pd.DataFrame(table, problem.series.index[problem.times], ["own", "others", "arrivals"])


def cdf_steps(mixture: Mixture, *, with_bounded: bool = False) -> tuple[Floats, Floats]:
    """P(X < observed) and P(X <= observed) for each transition. A bounded gap may count as an
    observation too, of its whole range."""

    def measure(kernel: Kernel, laws: Floats, least: Ints, most: Ints) -> Floats:
        at = np.exp(kernel.logpmf(laws, most))
        if problem.mean > _SUMMED_UP_TO:
            fewer = sum(kernel.draw(laws, rng) < least for _ in range(repeats))
            return np.stack([fewer / repeats, at])
        below = kernel.below(laws, least)
        return np.stack([below, at if most is least else at + kernel.below(laws, most) - below])

    problem, rng = mixture[0].problem, np.random.default_rng(0)
    repeats, times = _REPEATS * max(_FEWEST_DRAWS // len(mixture[0]), 1), problem.times
    if with_bounded and problem.runs is not None:
        times = np.union1d(times, problem.runs.time[bounded(problem.series)[problem.runs.time]])
    below, at = _average(mixture, _CDF_BUDGET / (50 + problem.mean), measure, times)
    return np.minimum(below, 1.0), np.minimum(below + at, 1.0)


def pit_histogram(low: Floats, high: Floats, bins: int) -> pd.Series:
    """The non-randomised PIT of Czado, Gneiting and Held (2009), as a density on equal bins.

    Each observation spreads its weight evenly from `low` to `high`.
    """
    edges, width = np.linspace(0, 1, bins + 1), np.maximum(high - low, 1e-300)
    inside = [np.clip(edge - low, 0, width) / width for edge in edges[1:-1]]
    mass = np.diff([0.0, *(part.mean() for part in inside), 1.0])
    index = pd.IntervalIndex.from_breaks(edges.round(12), name="pit")
    return pd.Series(mass * bins, index=index, name="density")


def draw_each(problem: Problem, theta: Floats, splits: Ints, rng: np.random.Generator) -> Ints:
    """For each draw, a count from the one-step predictive law at each of the problem's times."""
    out = np.zeros((len(theta), len(problem.series)), np.int64)
    tables = [(problem.direct_times, problem.laws(theta, splits)[:, problem.row_of_time])]
    if (runs := problem.runs) is not None:
        laws, filtered, node = hidden.laws_after_states(problem, theta, splits)
        # The probabilities before each node sum to 1, so the kth node's lie between k and k + 1.
        rank = np.unique(node).searchsorted(runs.ends)
        wanted = rank + rng.random((len(theta), len(rank))) * (1 - 1e-9)
        chosen = np.array(
            [c.cumsum().searchsorted(u) for c, u in zip(filtered, wanted, strict=True)]
        )
        tables.append((runs.time[runs.ends], np.take_along_axis(laws, chosen[..., None], 1)))
    for times, laws in tables:
        out[:, times] = problem.layout.kernel.draw(laws, rng)
    return out[:, problem.times]
