"""Scores of a result on the values that follow its series, with its parameters held."""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from bayes_tinar.predict.distribution import Distribution
from bayes_tinar.predict.onestep import cdf_steps


def one_step(result, y):
    """The mean log score, and the share of randomised PITs in the central 90%.

    They are those of `backtest`, without a whole distribution for each value.
    """
    later, parts, mixture = slice(len(result.y) - len(y), None), [], []
    for draws in result.internal.mixture:
        old = draws.problem
        series = old.series.extended(y[len(result.y) :])
        problem = replace(old, series=series)
        vars(problem)["layout"] = old.layout  # so the feedback keeps its centre
        mixture.append(replace(draws, problem=problem))
    for draws in (part.at_most(300) for part in mixture):
        logp = draws.problem.log_probabilities(draws.theta, draws.splits)
        parts.append(logsumexp(logp[:, draws.problem.row_of_time], 0, draws.weights[:, None]))
    low, high = (x[later] for x in cdf_steps([part.at_most(20) for part in mixture]))
    pit = low + np.random.default_rng(1).random(len(low)) * (high - low)
    return -logsumexp(parts, axis=0)[later].mean(), np.mean(abs(pit - 0.5) < 0.45)


def ahead(result, y, steps):
    """The mean ranked probability score over `steps` steps from eight origins."""
    train, scores = len(result.y), []
    for origin in np.linspace(train, len(y) - steps, 8).astype(int):
        forecast = result.forecast(steps, new_values=y[train:origin] if origin > train else None)
        for step in range(steps):
            pmf = forecast.distribution(step + 1)
            law = Distribution(pmf.index.to_numpy(), pmf.to_numpy())
            scores.append(law.ranked_probability_score(y[origin + step]))
    return np.mean(scores)
