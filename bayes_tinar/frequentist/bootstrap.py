"""The parametric bootstrap, which repeats the threshold search."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import MAX_COUNT, Seed, check_integer, check_level, make_rng
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.gaps import hidden_like
from bayes_tinar.data.progress import progress
from bayes_tinar.data.series import CountSeries
from bayes_tinar.frequentist.estimation import Estimation
from bayes_tinar.frequentist.flags import NOT_CONVERGED, UNIDENTIFIED
from bayes_tinar.model.compiled import Floats
from bayes_tinar.predict.diagnostics import free_running
from bayes_tinar.predict.display import Shown

Answer = TypeVar("Answer")

_BATCH_VALUES = 200_000  # simulated values that are held at a time: 1.6 MB
_TOLERATED_FAILURES = 0.05  # replacing a larger share could move a 95% interval


def over_replicates(
    run: Estimation,
    measure: Callable[[CountSeries], Answer],
    replications: int,
    random_seed: Seed,
    progressbar: bool,
) -> tuple[list[Answer], tuple[Message, ...]]:
    """Measure series that are simulated from a fit and have the data's gaps.

    A series that is constant, or that `measure` refuses, is replaced, since the data were not
    like it. Return the answers, and a warning if that was common.
    """
    wanted = check_integer("replications", replications, 19, 1_000_000)
    series, rng = run.problem.series, make_rng(random_seed)
    answers: list[Answer] = []
    failures = 0
    with progress("Bootstrap", wanted, progressbar) as advance:
        while len(answers) < wanted:
            count = min(wanted - len(answers), max(_BATCH_VALUES // len(series), 1))
            for path in free_running(run.mixture, count, rng):
                replicate = hidden_like(series, path)
                seen = path[replicate.observed]
                try:
                    if not seen.min() < seen.max() <= MAX_COUNT:
                        raise InputError(f"It is constant, or passes {MAX_COUNT:,}.")
                    answers.append(measure(replicate))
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
    cause = f"{failures:,} simulated series could not be fitted, and were replaced by others."
    doubt = Message(cause, "replaced_series", count=failures)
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
    warnings: tuple[Message, ...]
    _run: Estimation
    _shortfalls: Floats

    @property
    def _parameters(self) -> pd.DataFrame:
        """The estimates of parameters that the data identify; NaN for the others."""
        flags = self._run.by_name(self._run.found.flags, "flag")
        unknown = dict.fromkeys(flags.index[flags == UNIDENTIFIED], np.nan)
        return self.estimates[flags.index].assign(**unknown)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Percentile intervals, `lower` and `upper`, which allow for the search."""
        tail = (1 - check_level(level)) / 2
        return self._parameters.quantile([tail, 1 - tail]).set_axis(["lower", "upper"]).T

    def r_set(self, level: float = 0.95) -> list[Any]:
        """A confidence set for r, or for the pair, which need not be an interval.

        It holds each candidate whose criterion, at either R, falls short of the best by no more
        than the true (r, R) does in a share `level` of the simulated series.
        """
        problem = self._run.problem
        if not problem.layout.has_threshold:
            raise InputError(f"{problem.model!r} has no threshold.")
        allowed = np.quantile(self._shortfalls, check_level(level), method="higher")
        usable = problem.cells.usable
        gain = self._run.gains[usable]
        near = gain >= gain.max() - allowed - 1e-9 * abs(gain.max())
        shown = problem.shown(problem.cells.splits[usable][near])
        if "r" in shown:
            return sorted(set(shown["r"].tolist()))
        return sorted(set(zip(shown["r1"].tolist(), shown["r2"].tolist(), strict=True)))

    def summary(self) -> pd.DataFrame:
        """The fit's `estimate` and `flag`, with the bootstrap's `se` and 95% interval."""
        run, se = self._run, self._parameters.std().rename("se")
        estimates, flags = run.by_name(run.values, "estimate"), run.by_name(run.found.flags, "flag")
        return pd.concat([estimates, se, self.conf_int(), flags], axis=1)

    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        problem = self._run.problem
        lines = [f"Parametric bootstrap of {problem.model!r}: {len(self.estimates):,} series."]
        if problem.layout.has_threshold:
            each = np.reshape(found := self.r_set(), (len(found), -1)).T
            for name, own in zip(("r1", "r2") if each[1:].size else "r", each, strict=True):
                runs = _as_runs(np.unique(own).tolist(), problem.levels)
                lines.append(f"95% confidence set for {name}: {runs}.")
        return lines, self.summary()


def _as_runs(values: list[int], levels: Floats | None) -> str:
    places = values if levels is None else levels.searchsorted(values)
    runs = np.split(values, np.flatnonzero(np.diff(places) > 1) + 1)
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def run_bootstrap(
    run: Estimation, replications: int, random_seed: Seed, progressbar: bool
) -> Bootstrap:
    """Refit on simulated series, searching the candidates that the fit searched."""
    if NOT_CONVERGED in run.found.flags:
        raise InputError("The fit did not converge, so there is no model to simulate from.")
    problem, whole = run.problem, {}
    if shown := problem.shown(problem.cells.splits):
        model = replace(problem.model, r=problem.choices["r"].tolist())  # type: ignore[call-arg]
        problem, whole = replace(problem, model=model), {k: v.dtype for k, v in shown.items()}

    def measure(series: CountSeries) -> list[float]:
        again = run.options.run(replace(problem, series=series))
        if NOT_CONVERGED in again.found.flags:
            raise InputError(again.found.doubts[0])
        values = np.where(np.array(again.found.flags) == UNIDENTIFIED, np.nan, again.values)
        gains, split = again.gains, again.found.split
        true = np.flatnonzero((again.problem.cells.splits == run.found.split).all(axis=1))
        if not len(true):
            raise InputError("The fitted thresholds leave one of its regimes empty.")
        shortfall = gains[again.problem.cells.state_of(split)] - gains[true[0]]
        return [*values, *map(float, problem.shown(split).values()), max(float(shortfall), 0.0)]

    answers, doubts = over_replicates(run, measure, replications, random_seed, progressbar)
    table = np.array(answers)
    estimates = pd.DataFrame(table[:, :-1], columns=[*problem.layout.names, *whole]).astype(whole)
    if any(run.found.flags):
        cause = "The fit has flagged estimates, so bootstrap intervals may miss their stated level."
        doubts += (Message(cause, "flagged_fit"),)
        warn(doubts[-1])
    return Bootstrap(estimates, doubts, run, table[:, -1])
