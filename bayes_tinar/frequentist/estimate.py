"""`fit`: from a model and a series to point estimates."""

from typing import Any

import numpy as np

from bayes_tinar.data.arguments import check_choice
from bayes_tinar.data.errors import warn
from bayes_tinar.frequentist import cml
from bayes_tinar.frequentist.cells import threshold_of
from bayes_tinar.frequentist.result import Fit
from bayes_tinar.model.problem import Problem, make_problem
from bayes_tinar.model.spec import Model


def fit(
    model: Model,
    y: Any,
    *,
    method: str = "cml",
    covariates: Any = None,
    errors: str | None = None,
) -> Fit:
    """Estimate a model's parameters, and search for any r and R that it leaves open."""
    result = fit_problem(make_problem(model, y, covariates), method=method, errors=errors)
    for doubt in result.warnings:
        warn(doubt)
    return result


def fit_problem(problem: Problem, *, method: str = "cml", errors: str | None = None) -> Fit:
    """`fit` for a checked problem. It issues no warning; they are in the result's `warnings`."""
    check_choice("method", method, ("cml",))
    errors = check_choice("errors", errors or "hessian", ("hessian", "sandwich"))
    found = cml.estimate(problem, errors == "sandwich")
    return Fit(
        problem, method, "cml", errors, *threshold_of(problem, found.cell),
        found.theta, found.covariance, tuple(found.flags), found.criterion, np.empty(0),
        (*problem.doubts(), *found.doubts),
    )  # fmt: skip
