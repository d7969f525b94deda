"""What a result says of hidden counts, and of the steps that follow them."""

from collections.abc import Iterator
from typing import cast

import numpy as np
import pandas as pd

from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.hidden.filtering import Filters
from bayes_tinar.model.hidden.runs import Runs, make_runs
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.simulation import Paths
from bayes_tinar.predict.distribution import Distribution
from bayes_tinar.predict.draws import Draws, Mixture

_DRAWS = 1_000  # they give the probability of a count to about 0.003
_STATES_AT_ONCE = 200_000  # a table of their laws takes 11 MB
_UNLIKELY = 1e-12  # less than a forecast loses by trimming its tails


def in_chunks(draws: Draws, runs: Runs) -> Iterator[Draws]:
    step = max(1, _STATES_AT_ONCE // runs.offset[-1])
    return (draws[start : start + step] for start in range(0, len(draws), step))


def impute(mixture: Mixture, series: CountSeries, level: float) -> pd.DataFrame:
    """Summaries of the smoothed law of each hidden count."""
    rows = []
    if not series.observed.all():
        for part in mixture:
            part.problem.require_first_order("impute")
        runs = make_runs(series, ~series.observed, mixture[0].problem.layout.ceiling)
        mass, states = np.zeros(runs.offset[-1]), runs.states
        for part in mixture:
            filters = Filters(part.problem.layout, part.problem.design(series), runs)
            for some in in_chunks(part.at_most(max(int(_DRAWS * part.share), 20)), runs):
                mass += some.weights @ filters(some.theta, some.splits, "smoothed")
        for node in np.flatnonzero(~np.append(series.observed, True)[runs.time]):
            own = slice(*runs.offset[node : node + 2])
            law = Distribution(states[own], mass[own] / mass[own].sum())
            rows.append((law.mean(), law.quantile(0.5), *law.nearest_interval(level)))
    kinds = {"mean": float, "median": int, "lower": int, "upper": int}
    return pd.DataFrame(rows, series.index[~series.observed], list(kinds)).astype(kinds)


def filtered_paths(
    part: Draws, paths: Paths, history: CountSeries, design: Floats, end: int
) -> tuple[Paths, Floats]:
    """Move paths from the last count to the bounded gap before `end`. Each becomes one for every
    state there, weighted by the filtered law."""
    time = np.arange(len(history))
    runs = make_runs(history, (time >= history.end) & (time < end), part.problem.layout.ceiling)
    filters, last = Filters(part.problem.layout, design, runs), runs.offset[-2]
    laws = (filters(x.theta, x.splits, "filtered")[:, last:] for x in in_chunks(part, runs))
    filtered = np.vstack(list(laws))
    draw, state = np.nonzero(filtered > _UNLIKELY)
    paths = paths.take(draw)
    paths.recent[:, 0] = runs.low[-1] + state
    return paths, part.weights[draw] * filtered[draw, state]


def laws_after_states(problem: Problem, theta: Floats, splits: Ints) -> tuple[Floats, Floats, Ints]:
    """The predictive law of a node is a mixture over the states of the one before. For each such
    state: its law and its filtered probability, by draw; and that next node."""
    runs, design = cast(Runs, problem.runs), problem.rows.design
    leads = ~np.isin(runs.node_of_state, runs.ends)
    node, previous = runs.node_of_state[leads] + 1, runs.states[leads]
    rows = problem.layout.rows_after(design, runs.time[node], previous, 0 * previous)
    filtered = problem.filters(theta, splits, "filtered")[:, leads]
    return problem.layout.laws(theta, splits, rows), filtered, node
