"""What the paper's study takes from each simulated series: estimates, or test statistics."""

from contextlib import suppress

import numpy as np
import pandas as pd

from bayes_tinar.data.errors import InputError
from bayes_tinar.data.series import CountSeries
from bayes_tinar.frequentist import wald
from bayes_tinar.frequentist.estimate import fit_problem
from bayes_tinar.frequentist.flags import NOT_CONVERGED, UNIDENTIFIED
from bayes_tinar.frequentist.least_squares import regress_mean, search_cells
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.problem import Problem, make_problem
from bayes_tinar.model.spec import BiNB, thresholds_of
from bayes_tinar.study.designs import DESIGNS, DNESS_GRID, ESTIMATION, Design

ESTIMATORS = (
    ("known", "cls"),
    ("known", "cml"),
    ("unknown", "cls"),
    ("unknown", "cml"),
    ("unknown", "d-ness"),
)
TESTS = {"mean": 1, "variance": 2, "variance-joint": 2}
_LONGEST_KNOWN = 800  # the paper's tables for a known r stop here


def measure(model: str, values: Ints, _: np.random.Generator) -> Floats:
    """Estimates as (estimator, parameter), or statistics by test. What a series does not allow is
    NaN."""
    series = CountSeries(values, pd.RangeIndex(len(values)))
    return (_estimates if model in ESTIMATION else _statistics)(DESIGNS[model], series)


def _estimates(design: Design, series: CountSeries) -> Floats:
    problems = {
        "known": make_problem(BiNB(design.r, design.R), series),
        "unknown": make_problem(BiNB(None, design.R), series),
    }
    out = np.full((len(ESTIMATORS), 4), np.nan)
    for row, (threshold, method) in enumerate(ESTIMATORS):
        if threshold == "unknown" or len(series) <= _LONGEST_KNOWN:
            with suppress(InputError):
                out[row] = _estimate(problems[threshold], method)
    return out


def _estimate(problem: Problem, method: str) -> list[float]:
    if method == "d-ness":
        cell = search_cells(problem, method, np.array(DNESS_GRID))[0]
        return [np.nan] * 3 + [float(problem.shown(problem.cells.examples[cell])["r"])]
    # With r known, the search has one candidate and the cheapest criterion will do.
    search = "cls-mean" if method == "cls" and thresholds_of(problem.model)[0] is not None else None
    fit = fit_problem(problem, method=method, search=search)
    failed = [flag in (UNIDENTIFIED, NOT_CONVERGED) for flag in fit.internal.found.flags]
    return [*np.where(failed, np.nan, fit.internal.values), fit.r or 0]


def _statistics(design: Design, series: CountSeries) -> Floats:
    r = design.r if design.has_threshold else int(np.median(series.values))
    problem, out = make_problem(BiNB(r, design.R), series), np.full(len(TESTS), np.nan)
    with suppress(InputError):
        mean = regress_mean(problem, problem.cells.splits[0])
        out[0] = wald.mean_statistic(mean)
        variance = wald.regress_variance(problem, problem.cells.splits[0], mean)
        out[1:] = [wald.variance_statistic(variance, joint) for joint in (False, True)]
    return out
