"""`fit`: from a model and a series to point estimates."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, overload

import numpy as np

from bayes_tinar.data.arguments import check_choice, check_number
from bayes_tinar.data.errors import InputError, Message, warn_about
from bayes_tinar.data.types import CountsLike, ExposureLike, GapsLike, TableLike
from bayes_tinar.frequentist.estimation import Options
from bayes_tinar.frequentist.least_squares import check_linear, has_two_lines, shares_lam
from bayes_tinar.frequentist.result import Fit
from bayes_tinar.frequentist.variance import is_quadratic
from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.problem import Problem, make_problem
from bayes_tinar.model.spec import Model, System, check_model, estimate_system, laws_of
from bayes_tinar.model.terms.season import SHRUNK

# Each method's choices, with the default first.
_SEARCHES = {"cml": ("cml",), "cls": ("cls-variance", "cls-mean", "d-ness")}
_ERRORS = {"cml": ("hessian", "sandwich"), "cls": ("sandwich",)}


@overload
def fit(
    model: Model, y: CountsLike, *, method: str = "cml", search: str | None = None,
    covariates: TableLike | None = None, exposure: ExposureLike | None = None,
    errors: str | None = None, lam_grid: Iterable[float] | None = None, gaps: GapsLike = "drop",
) -> Fit: ...  # fmt: skip
@overload
def fit(model: System, y: Any, **options: Any) -> Any: ...
def fit(  # type: ignore[misc]
    model: Model | System,
    y: Any,
    *,
    method: str = "cml",
    search: str | None = None,
    covariates: TableLike | None = None,
    exposure: ExposureLike | None = None,
    errors: str | None = None,
    lam_grid: Iterable[float] | None = None,
    gaps: GapsLike = "drop",
) -> Any:
    """Estimate a model's parameters, and search for any r and R that it leaves open.

    Parameters
    ----------
    model : Model
    y : list, array or Series
        The counts.
    method : {"cml", "cls"}
        Conditional maximum likelihood fits every model. Conditional least squares fits those
        whose only parameters are rates and lams.
    search : {"cml", "cls-variance", "cls-mean", "d-ness"}, optional
        The criterion for r and R. CML uses the likelihood. CLS by default uses least squares on
        the variance where first-order regimes have different laws, and on the mean otherwise.
        The mean and D-NeSS say nothing of R, so they take the R with the higher likelihood at the
        CLS estimates. Of tied thresholds, the smallest is taken.
    covariates : DataFrame, optional
        Columns that act on log lam, aligned with `y` by index.
    exposure : Series or array, optional
        What lam is counted per, such as people at risk. It multiplies lam at each step.
    errors : {"hessian", "sandwich"}, optional
        CML's default is the inverse Hessian; the sandwich does not assume that the model's laws
        are right. CLS has the sandwich only.
    lam_grid : sequence of float, optional
        The values of lam that D-NeSS tries. By default five, evenly spaced over the range of the
        CLS estimates of lam at the candidate thresholds.
    gaps : optional
        As for `sample`.

    Returns
    -------
    Fit, or for `Coupled` and a table of series a CoupledResult

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> fit = bt.fit(bt.BiNB(), bt.datasets.load("strikes"))
    >>> fit.r, fit.R, fit.params.round(2).tolist()
    (3, 0, [0.02, 0.49, 3.02])
    """
    given = {"covariates": covariates, "exposure": exposure, "gaps": gaps}
    how = partial(fit_problem, method=method, search=search, errors=errors, lam_grid=lam_grid)
    if isinstance(model, System):
        check_model(model.model)
        result = estimate_system(model, y, given, how)
    else:
        result = how(make_problem(model, y, given))
    warn_about(model, result.warnings)
    return result


def fit_problem(
    problem: Problem,
    *,
    method: str = "cml",
    search: str | None = None,
    errors: str | None = None,
    lam_grid: Iterable[float] | None = None,
) -> Fit:
    """`fit` for a checked problem. It issues no warning; they are in the result's `warnings`."""
    if problem.model.harmonics == SHRUNK:
        raise InputError(
            "harmonics='shrunk' rests on a prior, and fit has none. Give a number, or use sample."
        )
    if check_choice("method", method, _SEARCHES) == "cls":
        if problem.runs is not None:
            cause = "Least squares needs the count before each value, so it cannot sum over gaps."
            raise InputError(Message(cause, "needs_counts", "Use method='cml', or gaps='drop'."))
        check_linear(problem)
        by_variance = has_two_lines(problem) and len({*laws_of(problem.model)}) > 1
        if search is None and not (by_variance and is_quadratic(problem.layout)):
            search = "cls-mean"
    search = _option("search", search, method, _SEARCHES)
    errors = _option("errors", errors, method, _ERRORS)
    if search in ("d-ness", "cls-variance") and not has_two_lines(problem):
        raise InputError(
            f"search={search!r} rests on one line in the previous count on each side of r, unlike "
            f"{problem.model!r}. Use search='cls-mean'."
        )
    if search == "d-ness" and not (problem.layout.has_threshold and shares_lam(problem)):
        raise InputError(
            f"search='d-ness' needs a threshold and one lam for both regimes, unlike "
            f"{problem.model!r}. Use search='cls-mean'."
        )
    run = Options(method, search, errors, _check_grid(lam_grid, search)).run(problem)
    return Fit(run, (*problem.doubts(), *run.found.doubts))


def _option(
    name: str, value: str | None, method: str, choices: Mapping[str, tuple[str, ...]]
) -> str:
    if value is None:
        return str(choices[method][0])
    for other, allowed in choices.items():
        if isinstance(value, str) and value in allowed and value not in choices[method]:
            raise InputError(f"{name}={value!r} goes with method={other!r}, not {method!r}.")
    return check_choice(name, value, choices[method])


def _check_grid(grid: Iterable[float] | None, search: str) -> Floats:
    if grid is None:
        return np.empty(0)
    if search != "d-ness":
        raise InputError("lam_grid goes with method='cls' and search='d-ness' only.")
    values = [check_number("Each of lam_grid", v) for v in grid] if np.iterable(grid) else []
    if not values or min(values) < 0:
        raise InputError("lam_grid must list one or more values of lam, none of them below 0.")
    return np.array(values)
