"""A model fitted by maximum likelihood or least squares."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayes_tinar.data.arguments import Seed, check_level
from bayes_tinar.data.errors import InputError, Message
from bayes_tinar.data.types import Json
from bayes_tinar.frequentist.bootstrap import Bootstrap, run_bootstrap
from bayes_tinar.frequentist.estimation import Estimation
from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.parameters import Kind
from bayes_tinar.model.process import Process
from bayes_tinar.model.spec import process_of
from bayes_tinar.model.splits import by_name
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
        The threshold and the order of the regimes; None for a model with no threshold. With three
        regimes or hysteresis, r is the pair (r1, r2).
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

    internal: Estimation
    warnings: tuple[Message, ...]

    method = property(lambda self: self.internal.options.method)
    search = property(lambda self: self.internal.options.search)
    errors = property(lambda self: self.internal.options.errors)

    @cached_property
    def _split(self) -> Json:
        shown = self.internal.problem.shown(self.internal.found.split)
        return {name: value.item() for name, value in shown.items()}

    @property
    def r(self) -> Any:
        split = self._split
        return (split["r1"], split["r2"]) if "r2" in split else split.get("r")

    @property
    def R(self) -> int | None:
        return self._split.get("R")

    @property
    def delay(self) -> int | None:
        """How many steps back the count lies that picks the regime; None if no count does."""
        return int(by_name(self.internal.found.split)["delay"]) or None if self._split else None

    @property
    def params(self) -> pd.Series:
        """The estimates by name."""
        return self.internal.by_name(self.internal.values, "estimate")

    @property
    def bse(self) -> pd.Series:
        """The standard errors by name; NaN exactly where `flags` gives a reason."""
        return self.internal.by_name(
            np.sqrt(np.maximum(self.internal.covariance.diagonal(), 0)), "se"
        )

    @property
    def flags(self) -> pd.Series:
        """For each parameter "boundary", "unidentified", "not converged", or "" if all is well."""
        return self.internal.by_name(self.internal.found.flags, "flag")

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the estimates."""
        names = self.internal.problem.layout.names
        return pd.DataFrame(self.internal.covariance, names, names, copy=True)

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood at the estimates, given the first value."""
        point = self.internal.mixture[0]
        return float(self.internal.problem.loglik(point.theta, point.splits)[0])

    @property
    def aic(self) -> float:
        """-2 loglik + 2 k, where k counts the continuous parameters, and so neither r nor R.

        Shrunk effects count by their effective number.
        """
        return -2 * self.loglik + 2 * self.internal.effective_parameters

    @property
    def bic(self) -> float:
        """-2 loglik + k log n, where k is as in `aic` and n is the number of transitions."""
        return -2 * self.loglik + self.internal.effective_parameters * math.log(self.n_transitions)

    @cached_property
    def rms(self) -> float:
        """The root mean square of the differences between counts and their one-step means."""
        problem = self.internal.problem
        return math.sqrt(np.mean((problem.series.values[problem.times] - self.fitted()) ** 2))

    @property
    def profile(self) -> pd.DataFrame:
        """The search's `criterion` at each `R`, `r` (or `r1` and `r2`) and any `delay`.

        The searches "cml" (the log-likelihood) and "d-ness" take its largest value; "cls-mean"
        and "cls-variance" take its smallest. Candidates that leave a regime empty are left out, so
        a model with no threshold has no rows.
        """
        cells, criterion = self.internal.problem.cells, self.internal.found.criterion
        columns = {"R": 0} | (self.internal.problem.shown(cells.splits) or {"r": cells.r_values})
        frame = pd.DataFrame(columns | {"criterion": criterion[cells.cell]})
        return frame[cells.usable].reset_index(drop=True)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Normal intervals, `lower` and `upper`, that stay in each parameter's domain.

        Those of rates and means are cut off at the domain's ends. A dispersion parameter's is
        formed on the log scale. A flagged parameter has none.
        """
        half = -ndtri((1 - check_level(level)) / 2) * self.bse.to_numpy()
        ends = self.internal.values[:, None] + np.outer(half, [-1, 1])
        for k, parameter in enumerate(self.internal.problem.layout.parameters):
            if parameter.kind is Kind.DISPERSION or parameter.bounds == (0, math.inf):
                ends[k] = self.internal.values[k] * np.exp(
                    np.minimum(ends[k] / self.internal.values[k] - 1, 600)
                )
            ends[k] = ends[k].clip(*parameter.domain)
        return pd.DataFrame(ends, self.internal.problem.layout.names, ["lower", "upper"])

    def summary(self) -> pd.DataFrame:
        """Each parameter's `estimate`, `se`, 95% interval (`lower`, `upper`) and `flag`."""
        return pd.concat([self.params, self.bse, self.conf_int(), self.flags], axis=1)

    def process(self) -> Process:
        """The model at the estimates, to `simulate` from or to `study`.

        Examples
        --------
        >>> import bayes_tinar as bt
        >>> round(bt.fit(bt.INAR(), bt.datasets.load("goldparticle")).process().mean(), 2)
        1.57
        """
        problem = self.internal.problem
        if problem.layout.links:
            raise InputError("A coupled series has no process of its own. Ask the whole result.")
        return process_at(self)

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
        return run_bootstrap(self.internal, replications, random_seed, progressbar)

    def _covariance(self) -> Floats:
        return self.internal.found.covariance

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
        profile, names = self.profile, [name for name in self._split if name.startswith("r")]
        pair = ", ".join(f"{name} = {self._split[name]:,}" for name in names) + f" and R = {self.R}"
        pair += f" at delay {self.delay}" if "delay" in self._split else ""
        if len(profile) == 1:
            return [f"{pair}."]
        low, high = profile[names[0]].min(), profile[names[-1]].max()
        over = f"r from {low:,} to {high:,}" if low < high else "R"
        found = [f"{pair}, by the {self.search} search over {over}. The errors take them as known."]
        if low < high and any(self._split[name] in (low, high) for name in names):
            found.append("r is at an end of its range; a wider range may fit better.")
        return found


def process_at(fit: Fit) -> Process:
    """An estimate on a boundary lies just inside it."""
    problem, model = fit.internal.problem, fit.model
    split = {"r": fit.r, "R": fit.R, "delay": fit.delay or 1}
    model = replace(
        model, **{k: v for k, v in split.items() if fit.r is not None and k in vars(model)}
    )
    values = problem.units.reported(fit.internal.found.theta).tolist()
    links = problem.layout.links.labels if problem.layout.links else ()
    return process_of(model, dict(zip(problem.layout.names, values, strict=True)), links)
