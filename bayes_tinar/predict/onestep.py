"""The one-step predictive law at every observed transition, averaged over the draws."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.laws import propagation, transitions
from bayes_tinar.predict.draws import Mixture

# On a long series the draws differ little, and fewer of them are used.
_MOMENT_BUDGET = 10_000_000
_CDF_BUDGET = 100_000_000
_FEWEST_DRAWS = 20  # enough for a mean where the draws differ little
# Past this mean, a sum over the counts below costs more than simulating. With the fewest draws, the
# repeats give a probability to within 0.005.
_SUMMED_UP_TO, _REPEATS = 20_000, 500


def _average(mixture: Mixture, budget: float, measure: Callable[[Floats, Ints], Floats]) -> Floats:
    """The mean over draws of `measure`, which maps a table and its values to rows of numbers."""
    sums = []
    for part in mixture:
        problem, values = part.problem, part.problem.rows.value
        draws = part.at_most(max(int(part.share * budget / len(values)), _FEWEST_DRAWS))
        total: Floats | float = 0.0
        for chunk in (draws[which] for which in problem.chunks(len(draws))):
            laws = problem.laws(chunk.theta, chunk.splits).reshape(-1, transitions.WIDTH)
            measured = measure(laws, np.tile(values, len(chunk)))
            total += chunk.weights @ measured.reshape(-1, len(chunk), len(values))
        sums.append(np.asarray(total)[:, problem.row_of_time])
    return np.sum(sums, axis=0)


def moments(mixture: Mixture) -> tuple[Floats, Floats]:
    """The predictive mean and variance of each transition."""

    def measure(laws: Floats, _: Ints) -> Floats:
        mean = transitions.means(laws)
        return np.stack([mean, transitions.variances(laws) + mean**2])

    mean, square = _average(mixture, _MOMENT_BUDGET, measure)
    return mean, square - mean**2


def cdf_steps(mixture: Mixture) -> tuple[Floats, Floats]:
    """P(X < observed) and P(X <= observed) for each transition."""

    def measure(laws: Floats, values: Ints) -> Floats:
        at = np.exp(transitions.log_probabilities(laws, values.astype(float)))
        if problem.mean > _SUMMED_UP_TO:
            return np.stack([transitions.draw_below(laws, values, repeats, rng), at])
        return np.stack([propagation.below(laws, values), at])

    problem, rng = mixture[0].problem, np.random.default_rng(0)
    repeats = _REPEATS * max(_FEWEST_DRAWS // len(mixture[0]), 1)
    below, at = _average(mixture, _CDF_BUDGET / (50 + problem.mean), measure)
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
