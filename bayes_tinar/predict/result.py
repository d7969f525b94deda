"""The verbs that fits and posteriors share."""

from abc import abstractmethod
from functools import partial
from typing import Any, Protocol, cast

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayes_tinar.data.arguments import (
    MAX_STEPS,
    Seed,
    check_choice,
    check_integer,
    check_level,
    make_rng,
)
from bayes_tinar.data.calendar.public_holidays import Calendar, uncovered
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.gaps import GAPS, bounded
from bayes_tinar.data.inputs import Inputs, continued
from bayes_tinar.data.series import CountSeries
from bayes_tinar.data.types import CountsLike, ExposureLike, TableLike
from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.problem import Problem
from bayes_tinar.predict import diagnostics, hidden, onestep
from bayes_tinar.predict.ahead import Forecaster
from bayes_tinar.predict.diagnostics import Diagnostics
from bayes_tinar.predict.display import Shown
from bayes_tinar.predict.draws import Mixture
from bayes_tinar.predict.forecast import Forecast
from bayes_tinar.predict.impulse import tables_of

_MAX_REPLICATED_VALUES = 50_000_000  # 400 MB


class Inference(Protocol):
    """What the package's own code may ask of any result, as its `internal`. It is not public."""

    @property
    def problem(self) -> Problem: ...

    @property
    def mixture(self) -> Mixture: ...


def _far_values(problem: Problem, history: CountSeries, steps: int) -> list[Message]:
    """Future covariates that lie beyond the fitted ones by more than their whole range."""
    found = []
    for name in next((term.acting for term in problem.layout.inputs if term.parameters), ()):
        seen = problem.inputs["covariates"][name].to_numpy()[problem.times]
        ahead = history.inputs["covariates"][name].to_numpy()[len(history) : len(history) + steps]
        beyond = np.maximum(seen.min() - ahead, ahead - seen.max())
        if beyond.max() > np.ptp(seen) > 0:
            cause = (
                f"The covariate {name!r} is {ahead[beyond.argmax()]:g} at step "
                f"{beyond.argmax() + 1}, far outside the fitted range of {seen.min():g} to "
                f"{seen.max():g}. Its effect there is an extrapolation."
            )
            found.append(Message(cause, "far_covariate", covariate=name))
    return found


def predict(
    inference: Inference, history: CountSeries, steps: int, rng: np.random.Generator
) -> tuple[Forecast, list[Message]]:
    """The steps after `history`, whose inputs reach that far, and any reason to doubt them."""
    doubts, lags = [], max(part.problem.needed_lags[-1] for part in inference.mixture)
    if not history.observed[: history.end][-lags:].all():
        cause = "A count that a delay or a lag needs is missing, so the one before stands in."
        doubts.append(Message(cause, "missing_lag"))
    if bounded(history).any() and not all(part.problem.first_order for part in inference.mixture):
        cause = "A model with memory cannot sum over a gap, so the middle of its bounds stands in."
        doubts.append(Message(cause, "needs_counts"))
    doubts += _far_values(inference.problem, history, steps)
    if calendar := cast(Calendar, inference.problem.model.holidays):
        doubts += uncovered(calendar, history.index, len(history) + steps, len(history))
    found = Forecaster(inference.mixture, history, steps).after(history.values, steps, rng)
    shown = GAPS in history.inputs and all(part.problem.first_order for part in inference.mixture)
    impute = partial(hidden.impute, inference.mixture, history, 0.9) if shown else None
    return Forecast(history, found.steps, found.why_simulated, found.paths, impute=impute), doubts


class Result(Shown):
    """A model fitted to a series. Predictions average over its draws; a fit has one draw.

    Attributes
    ----------
    warnings : tuple of str
        Every reason to doubt the result. Each has a `kind`, and was issued as a `ResultWarning`.
    """

    internal: Inference
    warnings: tuple[Message, ...]

    @abstractmethod
    def _headline(self) -> list[str]:
        """Sentences that say what this is."""

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """The estimates as a table."""

    @property
    def model(self) -> Any:
        """The model's specification."""
        return self.internal.problem.model

    @property
    def y(self) -> pd.Series:
        """The series, with its gaps."""
        return self.internal.problem.series.to_pandas()

    @property
    def n_transitions(self) -> int:
        """The number of transitions in the likelihood."""
        return self.internal.problem.n_transitions

    @property
    def n_dropped(self) -> int:
        """The number of transitions left out because they touch a missing value or date."""
        return self.internal.problem.n_dropped

    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        return self._sentences(), self.summary()

    def _sentences(self) -> list[str]:
        dropped = f"; {self.n_dropped:,} that touch a gap are left out" if self.n_dropped else ""
        if (runs := self.internal.problem.runs) is not None:
            summed = np.sum(~self.internal.problem.series.observed[runs.time])
            dropped = f", summed over {summed:,} hidden counts{dropped}"
        return [*self._headline(), f"{self.n_transitions:,} transitions{dropped}."]

    def forecast(
        self,
        steps: int = 1,
        *,
        covariates: TableLike | None = None,
        exposure: ExposureLike | None = None,
        new_values: CountsLike | float | None = None,
        random_seed: Seed = 0,
    ) -> Forecast:
        """The distributions of the next `steps` counts.

        Parameters
        ----------
        steps : int
            From 1 to 10,000.
        covariates : DataFrame, optional
            The covariates at the forecast's dates. Other rows are ignored.
        exposure : Series, array or float, optional
            Likewise the exposure, or one number for every step.
        new_values : list, array or Series, optional
            Values that arrived since the fit. The forecast starts after them, with no refit. A
            dated Series is placed by its dates and may repeat the known values.
        random_seed : int, optional
            Matters only where the forecast is simulated. By default a forecast repeats exactly.
        """
        steps = check_integer("The horizon (steps)", steps, 1, MAX_STEPS)
        history = self.internal.problem.series
        if new_values is not None:
            history = history.extended(new_values)
        given = {"covariates": covariates, "exposure": exposure}
        return forecast_from(self, history, steps, given, random_seed)

    def _covariance(self) -> Floats | None:
        """That of theta, for a result with one draw."""
        return None

    def impulse_response(
        self, steps: int = 12, shock: int = 1, *, regime: int | None = None, level: float = 0.9,
        random_seed: Seed = 0,
    ) -> pd.DataFrame:  # fmt: skip
        """By step, how far a `shock` of extra counts moves the mean of the later ones: the `mean`
        response, and its band from `lower` to `upper`.

        It is the generalised impulse response of Koop, Pesaran and Potter (1996), averaged over
        the times of the series whose count has room for the shock. If none has, each count goes to
        0, or to its ceiling. The band is the posterior's, or for a fit that of the estimates'
        normal law with r known.

        Parameters
        ----------
        steps, shock : int
        regime : int, optional
            Only the times after which this regime, from 1, would apply with no shock.
        level : float
        random_seed : int, optional
            A model whose mean is not linear is simulated.

        Examples
        --------
        >>> import bayes_tinar as bt
        >>> fit = bt.fit(bt.INAR(), bt.datasets.load("goldparticle"))
        >>> fit.impulse_response(3, shock=5)["mean"].round(2).tolist()  # 5 phi ** h
        [2.67, 1.43, 0.76]
        """
        if regime is not None and self.internal.mixture[1:]:
            raise InputError(f"{self.model!r} has no regimes of its own. Ask one of its members.")
        given, rng = (steps, shock, level), make_rng(random_seed)
        return tables_of(
            [self.internal.mixture], [self._covariance()], None, 0, given, regime, rng
        )[0]

    def impute(self, level: float = 0.9) -> pd.DataFrame:
        """The `mean`, `median`, `lower` and `upper` of each hidden count, by its date.

        They use the counts on both sides, and any bounds from `gaps`. The interval is the central
        run of counts whose probability is nearest to `level`. The model must be first order: no
        memory, lags or delay past 1.

        Examples
        --------
        >>> import bayes_tinar as bt
        >>> y = bt.datasets.load("strikes")
        >>> fit = bt.fit(bt.INAR(), y.mask(y.between(1, 4)), gaps=(1, 4))
        >>> fit.impute().columns.tolist()
        ['mean', 'median', 'lower', 'upper']
        """
        return hidden.impute(
            self.internal.mixture, self.internal.problem.series, check_level(level)
        )

    def _by_transition(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(
            values, self.internal.problem.series.index[self.internal.problem.times], name=name
        )

    def fitted(self) -> pd.Series:
        """The one-step predictive mean of each transition in the likelihood."""
        return self._by_transition(onestep.moments(self.internal.mixture)[0], "fitted")

    def regimes(self) -> pd.DataFrame:
        """For each step whose driver is known, its likeliest `regime` and the `probability` of
        that; then the probability of each, as `p1`, `p2` and any `p3`.

        Regimes have the numbers of their parameters. A fit takes its thresholds as known.

        Examples
        --------
        >>> import bayes_tinar as bt
        >>> bt.fit(bt.BiNB(), bt.datasets.load("strikes")).regimes().columns.tolist()
        ['regime', 'probability', 'p1', 'p2']
        """
        (draws, *others), problem = self.internal.mixture, self.internal.mixture[0].problem
        if others or not problem.layout.has_threshold:
            hint = " of its own. Ask one of its members" * bool(others)
            raise InputError(f"{self.model!r} has no regimes{hint}.")
        splits, which = np.unique(draws.splits, axis=0, return_inverse=True)
        shares = np.zeros((len(problem.rows.value), len(problem.layout.kernel.regimes)))
        for split, weight in zip(splits, np.bincount(which.ravel(), draws.weights), strict=True):
            shares[np.arange(len(shares)), problem.regimes(split)] += weight
        shares = shares[problem.row_of_time].clip(max=1)
        columns = {"regime": 1 + shares.argmax(axis=1), "probability": shares.max(axis=1)}
        columns |= {f"p{number}": column for number, column in enumerate(shares.T, 1)}
        return pd.DataFrame(columns, problem.series.index[problem.direct_times])

    def residuals(self, kind: str = "pearson", *, random_seed: Seed = 0) -> pd.Series:
        """One residual for each transition in the likelihood.

        "pearson" is (observed - mean) / standard deviation of the one-step predictive law.
        "quantile" gives the randomised quantile residuals of Dunn and Smyth (1996), which are
        standard normal under the true model. They are cut off at -7 and 7.
        """
        if check_choice("kind", kind, ("pearson", "quantile")) == "pearson":
            mean, variance = onestep.moments(self.internal.mixture)
            observed = self.internal.problem.series.values[self.internal.problem.times]
            return self._by_transition((observed - mean) / np.sqrt(variance), "pearson")
        low, high = onestep.cdf_steps(self.internal.mixture)
        uniform = low + make_rng(random_seed).random(len(low)) * (high - low)
        return self._by_transition(ndtri(uniform).clip(-7, 7), "quantile")

    def pit(self, bins: int = 10) -> pd.Series:
        """The non-randomised PIT histogram for counts, as a density: flat at 1 for a good model.

        A U shape means that the predictions are too narrow, and a hump that they are too wide.
        """
        bins = check_integer("bins", bins, 2, 1_000)
        steps = onestep.cdf_steps(self.internal.mixture, with_bounded=True)
        return onestep.pit_histogram(*steps, bins)

    def diagnostics(self, lags: int | None = None) -> Diagnostics:
        """The Pearson residuals' mean, variance, ACF, PACF and Ljung-Box test.

        `lags` is by default a fifth of the transitions, and at most 20; but 3 more than the model's
        autoregressive terms, each of which costs the test a degree of freedom.
        """
        n, mixture = self.n_transitions, self.internal.mixture

        def order(lags: int) -> int:
            return round(
                sum(part.share * part.problem.layout.autoregressive_terms(lags) for part in mixture)
            )

        if lags is None:
            lags = min(max(min(n // 5, 20), order(n) + 3), n - 1)
        lags, times = check_integer("lags", lags, 2, n - 1), self.internal.problem.times
        return diagnostics.diagnose(self.residuals().to_numpy(), times, lags, order(lags))

    def replicates(self, count: int = 100, *, random_seed: Seed = 0) -> pd.DataFrame:
        """Free-running replicates of the series, one per column, from its first observed value."""
        series = self.internal.problem.series
        count = check_integer("count", count, 1, _MAX_REPLICATED_VALUES // len(series))
        paths = diagnostics.free_running(self.internal.mixture, count, make_rng(random_seed))
        return pd.DataFrame(paths.T, index=series.index)

    def predictive_check(self, count: int | None = None, *, random_seed: Seed = 0) -> pd.DataFrame:
        """Compare the series with `count` free-running replicates, by default up to 1,000.

        The rows are the dispersion (variance over mean), the share of zeros and the lag-1
        autocorrelation. `mean`, `lower` and `upper` (5% and 95%) describe the replicates.
        `p_greater` is the share of them above the observed value, with ties halved: near 0 or 1,
        the model misses that feature.
        """
        series = self.internal.problem.series
        if count is None:
            count = min(1_000, max(_MAX_REPLICATED_VALUES // 5 // len(series), 5))
        paths = self.replicates(count, random_seed=random_seed).to_numpy().T
        return diagnostics.predictive_check(series, paths)


def forecast_from(
    result: Result, history: CountSeries, steps: int, given: Inputs, random_seed: Seed = 0
) -> Forecast:
    """`Result.forecast` after a series that continues the fitted one."""
    fed = {name for part in result.internal.mixture for name in part.problem.layout.fed}
    history = continued(history, steps, given, fed, len(result.internal.problem.series))
    forecast, doubts = predict(result.internal, history, steps, make_rng(random_seed))
    for doubt in (*doubts, *forecast.warnings):
        warn(doubt)
    return forecast


def headline(result: Result) -> list[str]:
    """The sentences that say what a result is."""
    return result._headline()  # noqa: SLF001
