"""The parametric bootstrap, which repeats the threshold search."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import MAX_COUNT, Seed, check_integer, check_level, make_rng
from bayes_tinar.data.errors import InputError, warn
from bayes_tinar.data.progress import progress
from bayes_tinar.data.series import MISSING, CountSeries
from bayes_tinar.frequentist.cells import as_gain
from bayes_tinar.frequentist.flags import NOT_CONVERGED, UNIDENTIFIED
from bayes_tinar.model.compiled import Floats
from bayes_tinar.predict.diagnostics import free_running
from bayes_tinar.predict.shown import Shown

if TYPE_CHECKING:
    from bayes_tinar.frequentist.result import Fit

Answer = TypeVar("Answer")

_BATCH_VALUES = 200_000
_TOLERATED_FAILURES = 0.05


def over_replicates(
    fit: Fit,
    measure: Callable[[CountSeries], Answer],
    replications: int,
    random_seed: Seed,
    progressbar: bool,
) -> tuple[list[Answer], tuple[str, ...]]:
    """Measure series that are simulated from a fit and have the data's gaps.

    A series that is constant, or that `measure` refuses, is replaced, since the data were not
    like it. Return the answers, and a warning if that was common.
    """
    wanted = check_integer("replications", replications, 19, 1_000_000)
    series, rng = fit._problem.series, make_rng(random_seed)
    answers: list[Answer] = []
    failures = 0
    with progress("Bootstrap", wanted, progressbar) as advance:
        while len(answers) < wanted:
            count = min(wanted - len(answers), max(_BATCH_VALUES // len(series), 1))
            for path in free_running(fit._mixture, count, rng):
                seen = path[series.observed]
                try:
                    if not seen.min() < seen.max() <= MAX_COUNT:
                        raise InputError(f"It is constant, or passes {MAX_COUNT:,}.")
                    values = np.where(series.observed, path, MISSING)
                    answers.append(measure(replace(series, values=values)))
                    advance(1)
                except InputError as error:
                    failures += 1
                    if failures > 100 + 10 * len(answers):
                        raise InputError(
                            "The bootstrap cannot run, because the series that it simulates "
                            f"cannot be fitted. The last one: {error}"
                        ) from None
    if failures <= _TOLERATED_FAILURES * wanted:
        return answers, ()
    doubt = f"{failures:,} simulated series could not be fitted, and were replaced by others."
    warn(doubt)
    return answers, (doubt,)


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Shown):
    """Estimates from series simulated from a fit. Make one with `Fit.bootstrap`.

    Attributes
    ----------
    estimates : DataFrame
        A row per series: the parameters, and any `r` and `R`. A parameter is NaN where that
        series does not identify it.
    warnings : tuple of str
    """

    estimates: pd.DataFrame
    warnings: tuple[str, ...]
    _fit: Fit
    _shortfalls: Floats

    @property
    def _parameters(self) -> pd.DataFrame:
        """The estimates of parameters that the data identify; NaN for the others."""
        flags = self._fit.flags
        unknown = dict.fromkeys(flags.index[flags == UNIDENTIFIED], np.nan)
        return self.estimates[flags.index].assign(**unknown)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Percentile intervals, `lower` and `upper`, which allow for the search."""
        tail = (1 - check_level(level)) / 2
        return self._parameters.quantile([tail, 1 - tail]).set_axis(["lower", "upper"]).T

    def r_set(self, level: float = 0.95) -> list[int]:
        """A confidence set for r, which need not be an interval.

        It holds each candidate whose criterion, at either R, falls short of the best by no more
        than the true (r, R) does in a share `level` of the simulated series.
        """
        if self._fit.r is None:
            raise InputError(f"{self._fit.model!r} has no threshold.")
        allowed = np.quantile(self._shortfalls, check_level(level), method="higher")
        profile = self._fit.profile
        gain = as_gain(self._fit.search, profile.criterion.to_numpy())
        inside = gain >= gain.max() - allowed - 1e-9 * abs(gain.max())
        return sorted(set(profile.r[inside].tolist()))

    def summary(self) -> pd.DataFrame:
        """The fit's `estimate` and `flag`, with the bootstrap's `se` and 95% interval."""
        se = self._parameters.std().rename("se")
        return pd.concat([self._fit.params, se, self.conf_int(), self._fit.flags], axis=1)

    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        lines = [f"Parametric bootstrap of {self._fit.model!r}: {len(self.estimates):,} series."]
        if self._fit.r is not None:
            lines.append(f"95% confidence set for r: {_as_runs(self.r_set())}.")
        return lines, self.summary()


def _as_runs(values: list[int]) -> str:
    runs = np.split(values, np.flatnonzero(np.diff(values) > 1) + 1)
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def run_bootstrap(fit: Fit, replications: int, random_seed: Seed, progressbar: bool) -> Bootstrap:
    """Refit on simulated series, searching the candidates that the fit searched."""
    if NOT_CONVERGED in fit._flags:
        raise InputError("The fit did not converge, so there is no model to simulate from.")
    problem, state = fit._problem, 0
    if fit.r is not None:
        cells = problem.cells
        state = int(np.argmax((cells.r == fit.r) & (cells.R == fit.R)))
        problem = replace(problem, model=replace(fit.model, r=cells.r_values.tolist()))

    def measure(series: CountSeries) -> list[float]:
        again = fit._refit(replace(problem, series=series))
        if NOT_CONVERGED in again._flags:
            raise InputError(again.warnings[-1])
        values = np.where(np.array(again._flags) == UNIDENTIFIED, np.nan, again._values)
        if again.r is None or again.R is None:
            return [*values, 0.0]
        found = again._problem.cells
        gain = as_gain(fit.search, again._criterion)[found.cell]
        best = gain[(found.r == again.r) & (found.R == again.R)][0]
        return [*values, again.r, again.R, max(best - gain[state], 0.0)]

    answers, doubts = over_replicates(fit, measure, replications, random_seed, progressbar)
    whole = {} if fit.r is None else {"r": int, "R": int}
    table = np.array(answers)
    estimates = pd.DataFrame(table[:, :-1], columns=[*problem.layout.names, *whole]).astype(whole)
    if any(fit._flags):
        doubt = "The fit has flagged estimates, so bootstrap intervals may miss their stated level."
        warn(doubt)
        doubts += (doubt,)
    return Bootstrap(estimates, doubts, fit, table[:, -1])
