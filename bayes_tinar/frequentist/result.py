"""A model fitted by maximum likelihood or least squares."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayes_tinar.data.arguments import Seed, check_level
from bayes_tinar.frequentist import cml, least_squares
from bayes_tinar.frequentist.bootstrap import Bootstrap, run_bootstrap
from bayes_tinar.frequentist.cells import threshold_of
from bayes_tinar.frequentist.flags import BOUNDARY
from bayes_tinar.model import table
from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.parameters import Kind
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.structure import NO_THRESHOLD
from bayes_tinar.predict.draws import Draws, Mixture
from bayes_tinar.predict.result import Result

_METHODS = {"cml": "conditional maximum likelihood", "cls": "conditional least squares"}
_ERRORS = {"hessian": "the inverse Hessian", "sandwich": "the sandwich"}


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """Point estimates with their errors. Make one with `fit`.

    Errors, intervals and forecasts take r and R as known; `bootstrap` does not. A forecast also
    takes the estimates as exact.

    Attributes
    ----------
    r, R : int or None
        The threshold and the order of the regimes; None for a model with no threshold.
    method, search, errors : str
        The options of `fit`, with their defaults filled in.
    warnings : tuple of str
        Every reason to doubt the fit.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> fit = bt.fit(bt.BiNB(), bt.datasets.load("strikes"))
    >>> fit.summary().columns.tolist()
    ['estimate', 'se', 'lower', 'upper', 'flag']
    """

    _problem: Problem
    method: str
    search: str
    errors: str
    r: int | None
    R: int | None
    _theta: Floats
    _covariance: Floats
    _flags: tuple[str, ...]
    _criterion: Floats
    _lam_grid: Floats
    warnings: tuple[str, ...]

    @classmethod
    def _estimate(
        cls, problem: Problem, method: str, search: str, errors: str, lam_grid: Floats
    ) -> "Fit":
        """Run an estimator whose options have been checked. An empty grid means the default."""
        if method == "cml":
            found = cml.estimate(problem, errors == "sandwich")
        else:
            found = least_squares.estimate(problem, search, lam_grid)
        return cls(
            problem, method, search, errors, *threshold_of(problem, found.cell),
            found.theta, found.covariance, tuple(found.flags), found.criterion, lam_grid,
            (*problem.doubts(), *found.doubts),
        )  # fmt: skip

    @cached_property
    def _mixture(self) -> Mixture:
        r = NO_THRESHOLD if self.r is None else self.r
        point = self._theta[None], np.array([r]), np.array([self.R or 0])
        return [Draws(self._problem, *point, np.ones(1))]

    @cached_property
    def _values(self) -> Floats:
        """The estimates in the user's units, exactly on any boundary at 0 or 1."""
        theta = self._theta.copy()
        for k, parameter in enumerate(self._problem.layout.parameters):
            if self._flags[k] == BOUNDARY and parameter.kind is not Kind.DISPERSION:
                for end in parameter.kind.domain:
                    if abs(theta[k] - end) < 1e-6:
                        theta[k] = end
        return self._problem.reported(theta)

    @cached_property
    def _reported_covariance(self) -> Floats:
        jacobian = self._problem.reported_jacobian(self._theta)
        covariance = jacobian @ self._covariance @ jacobian.T
        flagged = np.array(self._flags) != ""
        covariance[flagged] = covariance[:, flagged] = np.nan
        return covariance

    def _by_name(self, values: Floats | tuple[str, ...], name: str) -> pd.Series:
        return pd.Series(values, self._problem.layout.names, name=name, copy=True)

    @property
    def params(self) -> pd.Series:
        """The estimates by name."""
        return self._by_name(self._values, "estimate")

    @property
    def bse(self) -> pd.Series:
        """The standard errors by name; NaN exactly where `flags` gives a reason."""
        return self._by_name(np.sqrt(np.maximum(self._reported_covariance.diagonal(), 0)), "se")

    @property
    def flags(self) -> pd.Series:
        """For each parameter "boundary", "unidentified", "not converged", or "" if all is well."""
        return self._by_name(self._flags, "flag")

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the estimates."""
        names = self._problem.layout.names
        return pd.DataFrame(self._reported_covariance, names, names, copy=True)

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood at the estimates, given the first value."""
        point = self._mixture[0]
        return float(self._problem.loglik(point.theta, point.r, point.R)[0])

    @property
    def aic(self) -> float:
        """-2 loglik + 2 k, where k counts the continuous parameters, and so neither r nor R."""
        return -2 * self.loglik + 2 * len(self._theta)

    @property
    def bic(self) -> float:
        """-2 loglik + k log n, where k is as in `aic` and n is the number of transitions."""
        return -2 * self.loglik + len(self._theta) * math.log(self.n_transitions)

    @cached_property
    def rms(self) -> float:
        """The root mean square of the differences between counts and their one-step means."""
        point, rows = self._mixture[0], self._problem.rows
        means = table.means(self._problem.laws(point.theta, point.r, point.R)[0])
        return math.sqrt(np.average((rows.value - means) ** 2, weights=rows.weight))

    @property
    def profile(self) -> pd.DataFrame:
        """The search's `criterion` at each candidate `R` and `r`; no rows without a threshold.

        The searches "cml" (the log-likelihood) and "d-ness" take its largest value; "cls-mean"
        and "cls-variance" take its smallest. Candidates that leave a regime empty are left out.
        """
        cells = self._problem.cells
        frame = pd.DataFrame({"R": cells.R, "r": cells.r, "criterion": self._criterion[cells.cell]})
        return frame[np.tile(cells.splits, len(cells.R_values))].reset_index(drop=True)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Normal intervals, `lower` and `upper`, that stay in each parameter's domain.

        Those of rates and means are cut off at the domain's ends. A dispersion parameter's is
        formed on the log scale. A flagged parameter has none.
        """
        half = -ndtri((1 - check_level(level)) / 2) * self.bse.to_numpy()
        ends = self._values[:, None] + np.outer(half, [-1, 1])
        for k, parameter in enumerate(self._problem.layout.parameters):
            if parameter.kind is Kind.DISPERSION:
                ends[k] = self._values[k] * np.exp(np.minimum(ends[k] / self._values[k] - 1, 600))
            ends[k] = ends[k].clip(*parameter.kind.domain)
        return pd.DataFrame(ends, self._problem.layout.names, ["lower", "upper"])

    def summary(self) -> pd.DataFrame:
        """Each parameter's `estimate`, `se`, 95% interval (`lower`, `upper`) and `flag`."""
        return pd.concat([self.params, self.bse, self.conf_int(), self.flags], axis=1)

    def bootstrap(
        self, replications: int = 999, *, random_seed: Seed = None, progressbar: bool = False
    ) -> Bootstrap:
        """Simulate series from the fit, and repeat the search and the estimation on each.

        The series keep the first value, the gaps and the covariates of the data.

        Examples
        --------
        >>> import bayes_tinar as bt
        >>> fit = bt.fit(bt.BiNB(), bt.datasets.load("strikes"))
        >>> fit.r in fit.bootstrap(99, random_seed=1).r_set(0.9)
        True
        """
        return run_bootstrap(self, replications, random_seed, progressbar)

    def _refit(self, problem: Problem) -> "Fit":
        """The same estimator on other data."""
        return Fit._estimate(problem, self.method, self.search, self.errors, self._lam_grid)

    def _headline(self) -> list[str]:
        return [
            f"{self.model!r} by {_METHODS[self.method]}, with errors from {_ERRORS[self.errors]} "
            "and 95% intervals.",
            *self._about_threshold(),
            f"Log-likelihood {self.loglik:,.2f}, AIC {self.aic:,.2f}, BIC {self.bic:,.2f}, "
            f"RMS {self.rms:,.4f}.",
        ]

    def _about_threshold(self) -> list[str]:
        if self.r is None:
            return []
        profile, pair = self.profile, f"r = {self.r:,} and R = {self.R}"
        if len(profile) == 1:
            return [f"{pair}."]
        low, high = profile.r.min(), profile.r.max()
        over = f"r from {low:,} to {high:,}" if low < high else "R"
        found = [f"{pair}, by the {self.search} search over {over}. The errors take them as known."]
        if low < high and self.r in (low, high):
            found.append("r is at an end of its range; a wider range may fit better.")
        return found
