"""What a report says of `Auto`'s forecast: its parts, and its record on the recent past."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.data.errors import InputError, ResultWarning, ignoring
from bayes_tinar.data.series import CountSeries
from bayes_tinar.evaluation.backtest import Backtest, backtest
from bayes_tinar.frequentist.estimate import fit_problem
from bayes_tinar.model import evolution
from bayes_tinar.model.problem import make_problem
from bayes_tinar.model.spec import Model
from bayes_tinar.predict.result import Result
from bayes_tinar.report.summaries import Outlook
from bayes_tinar.selection.auto import AutoPosterior
from bayes_tinar.selection.screen import COARSE, on_grid

_MOST_TESTED, _FEWEST_TESTED = 26, 4
_PARTS = ("season", "holidays", "covariates", "exposure")
# A model plainly does not fit past these bounds on its residuals.
_LEAST_VARIANCE, _MOST_VARIANCE, _MOST_CORRELATION, _LEVEL = 0.25, 2.0, 0.4, 0.001
_MOST_GAP = 1.0  # as from intervals that are about four times too wide


def misfit(result: Result, rival: AutoPosterior | None = None) -> str:
    """One sentence if a model plainly does not fit, and otherwise nothing."""
    checks, opening = result.diagnostics(), f"{type(result.model).__name__} plainly does not fit:"
    # A few outliers are no reason, so a tenth of the residuals must be large.
    narrow = checks.variance > _MOST_VARIANCE and result.residuals().abs().quantile(0.9) > 2
    if narrow or checks.variance < _LEAST_VARIANCE:
        return f"{opening} its residuals have the variance {checks.variance:,.1f} instead of 1."
    if checks.ljung_box.pvalue < _LEVEL and checks.acf.abs().max() > _MOST_CORRELATION:
        return f"{opening} its residuals are strongly autocorrelated."
    if rival and isinstance(result, Posterior):
        best = rival.members.log_evidence(rival.members.leaders[0]) / rival.n_transitions
        if (gap := best - result.log_evidence / result.n_transitions) > _MOST_GAP:
            return f"{opening} its mean log score is worse than Auto's by {gap:.1f}."
    return ""


def quick_misfit(model: Model, series: CountSeries) -> str:
    """`misfit` at the maximum likelihood estimate, on a coarse grid of r."""
    try:
        return misfit(fit_problem(on_grid(make_problem(model, series), COARSE)))
    except InputError:
        return ""


@dataclass(frozen=True, eq=False)
class Lead:
    posterior: AutoPosterior
    outlook: Outlook

    @cached_property
    def record(self) -> Backtest | None:
        """One-step forecasts of the latest fifth, from a fit to the values before."""
        series = self.outlook.forecast.internal.history
        if (tested := min(len(series) // 5, _MOST_TESTED)) < _FEWEST_TESTED:
            return None
        how = {"level": self.outlook.level, "random_seed": 0, "progressbar": False}
        try:
            with ignoring(category=ResultWarning):
                return backtest(self.posterior.model, series, train=len(series) - tested, **how)  # type: ignore[arg-type]
        except InputError:
            return None

    @cached_property
    def parts(self) -> pd.DataFrame:
        """By step, any factors on the mean that are not 1, and the `level` that they multiply."""
        forecast = self.outlook.forecast
        series, steps = forecast.internal.history, len(forecast)
        factors = {name: np.zeros(steps) for name in _PARTS}
        for part in (one.at_most(10) for one in self.posterior.internal.mixture):
            layout, design = part.problem.layout, part.problem.design(series, steps)
            values = np.append(part.problem.series.values, np.full(steps, -1))
            own = evolution.factors(layout, part.theta, design, values)
            for name, total in factors.items():
                total += part.weights @ own[name][:, -steps:] if name in own else part.share
        level = forecast.mean.to_numpy() / np.maximum(np.prod([*factors.values()], axis=0), 1e-9)
        shown = {name: x for name, x in factors.items() if not np.allclose(x, 1)}
        return pd.DataFrame(shown and {"level": level} | shown)
