"""A model together with its data, checked and arranged for the likelihood."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_tinar.data.calendar import skips_holidays
from bayes_tinar.data.covariates import align_covariates
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.series import CountSeries, as_counts
from bayes_tinar.model import structure, table
from bayes_tinar.model.compiled import Floats, Ints, compiled
from bayes_tinar.model.layout import Layout
from bayes_tinar.model.likelihood import Rows
from bayes_tinar.model.spec import Model, check_model
from bayes_tinar.model.thresholds import Cells, make_cells

_FEW_TRANSITIONS = 20
_TABLE_ROWS = 50_000


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that an estimator needs. Make one with `make_problem`.

    theta refers to covariates that are centred and scaled; `reported` gives the user's units.
    The `idle` ones are those whose effect these data cannot show. They are given none.
    """

    model: Model
    series: CountSeries
    covariates: pd.DataFrame | None
    layout: Layout
    idle: tuple[str, ...] = ()

    @cached_property
    def times(self) -> Ints:
        """The positions whose count and previous count are both known."""
        return transition_times(self.series)

    @cached_property
    def n_transitions(self) -> int:
        return int(self.rows.weight.sum())

    @property
    def n_dropped(self) -> int:
        """The number of transitions that touch a gap."""
        return len(self.series) - 1 - self.n_transitions

    @cached_property
    def histogram(self) -> Ints:
        """How often each count was observed."""
        return np.bincount(self.series.values + 1)[1:]

    @cached_property
    def _moments(self) -> tuple[float, float]:
        return _histogram_moments(self.histogram)

    @property
    def mean(self) -> float:
        return self._moments[0]

    @property
    def variance(self) -> float:
        return self._moments[1]

    @cached_property
    def scaling(self) -> tuple[Floats, Floats]:
        """Each covariate's mean and standard deviation over the rows in the likelihood."""
        x = np.empty((1, 0)) if self.covariates is None else self.covariates.to_numpy()[self.times]
        idle = [name in self.idle for name in self.layout.covariates]
        return x.mean(axis=0), np.where(idle, np.inf, x.std(axis=0))

    def design(self, time: Ints, covariates: Floats | None = None) -> Floats:
        """Harmonics and scaled covariates at some times; by default the series' own covariates."""
        harmonics = self.layout.harmonics(time)
        if self.covariates is None:
            return harmonics
        centre, scale = self.scaling
        x = self.covariates.to_numpy()[time] if covariates is None else covariates
        return np.ascontiguousarray(np.hstack([harmonics, np.nan_to_num((x - centre) / scale)]))

    @cached_property
    def cycle(self) -> Floats:
        """The design rows over which the mean factor on lam is taken."""
        if not self.layout.memory:
            return np.empty((1, 0))
        return self.layout.cycle() if self.covariates is None else self.design(self.times)

    @cached_property
    def rows(self) -> Rows:
        values = self.series.values
        if self.layout.varying:
            time = self.times[np.argsort(values[self.times - 1], kind="stable")]
            ones = np.ones(len(time))
            return Rows(values[time - 1], values[time], ones, time, self.design(time), values)
        previous, value, weight = count_pairs(values, len(self.histogram))
        return Rows(previous, value, weight, previous, np.empty((len(value), 0)), values)

    @cached_property
    def row_of_time(self) -> Ints:
        """For each of `times`, its row in `rows`."""
        rows, values = self.rows, self.series.values
        if self.layout.varying:
            return np.argsort(rows.time)
        base = len(self.histogram)
        keys = values[self.times - 1] * base + values[self.times]
        return np.searchsorted(rows.previous * base + rows.value, keys)

    @cached_property
    def cells(self) -> Cells:
        if not self.layout.has_threshold:
            return Cells(
                np.array([structure.NO_THRESHOLD]), np.zeros(1, np.int64), self.rows.previous
            )
        return make_cells(*self.model._thresholds(), self.rows.previous, self.histogram)

    def laws(self, theta: Floats, r: Ints, R: Ints) -> Floats:
        """The table (draw, row, column) of one-step laws for `rows`."""
        rows = self.rows
        return structure.conditional_laws(
            self.layout.structure, theta, r, R, rows.previous, rows.time, rows.design, rows.values
        )

    def chunks(self, draws: int) -> list[slice]:
        """Slices of draws whose tables fit in the processor's cache."""
        step = max(1, _TABLE_ROWS // len(self.rows.value))
        return [slice(start, start + step) for start in range(0, draws, step)]

    def log_probabilities(self, theta: Floats, r: Ints, R: Ints) -> Floats:
        """log P for each draw and each of `rows`."""
        values = np.tile(self.rows.value.astype(float), len(theta))
        laws = self.laws(theta, r, R).reshape(-1, table.WIDTH)
        return table.log_probabilities(laws, values).reshape(len(theta), -1)

    def loglik(self, theta: Floats, r: Ints, R: Ints) -> Floats:
        """The log-likelihood of each draw."""
        parts = (self.log_probabilities(theta[s], r[s], R[s]) for s in self.chunks(len(theta)))
        return np.concatenate([(part * self.rows.weight).sum(axis=1) for part in parts])

    def reported(self, theta: Floats) -> Floats:
        """theta in the user's units: gamma per unit of covariate, lam and beta at covariates 0."""
        if self.covariates is None:
            return theta
        centre, scale = self.scaling
        out = theta.copy()
        out[..., self.layout.gammas] /= scale
        shift = out[..., self.layout.gammas] * centre
        if np.abs(shift).sum(axis=-1).max() > 300:
            name = self.layout.covariates[int(np.argmax(np.abs(centre) / scale))]
            raise InputError(
                f"The covariate {name!r} lies so far from 0 that lam at {name} = 0 is beyond "
                "floating point. Subtract a typical value from it."
            )
        out[..., self.layout.scaled] *= np.exp(-shift.sum(axis=-1, keepdims=True))
        return out

    def reported_jacobian(self, theta: Floats) -> Floats:
        """The derivative of `reported` at one theta."""
        jacobian = np.eye(len(theta))
        if self.covariates is not None:
            (centre, scale), gammas, scaled = self.scaling, self.layout.gammas, self.layout.scaled
            jacobian[gammas] /= scale[:, None]
            jacobian[scaled, gammas] = -np.outer(theta[scaled], centre / scale)
            jacobian[scaled] *= np.exp(-theta[gammas] @ (centre / scale))
        return jacobian

    def doubts(self) -> list[str]:
        """What is wrong with the data for any estimator, short of an error."""
        found = [
            f"The covariate {name!r} does not yet vary on its own, so it is given no effect."
            for name in self.idle
        ]
        if self.n_transitions < max(_FEW_TRANSITIONS, 3 * len(self.layout.names)):
            found.append(
                f"The series is very short: {self.n_transitions} transitions say little about "
                f"{len(self.layout.names)} parameters."
            )
        if self.layout.season and len(self.series) < 2 * self.layout.season:
            found.append(
                f"The series covers fewer than two seasons of {self.layout.season:g} steps, so "
                "the season cannot be told from a trend."
            )
        if (self.layout.season or 8) <= 7 and skips_holidays(self.series.index):
            found.append(
                "The dates' calendar has no step on a holiday, so each one shifts a weekly season "
                "by a day. Keep holidays as gaps, or give the weekdays as covariates."
            )
        if self.layout.has_threshold and not self.cells.all_split:
            found.append(self.cells.why_empty())
        return found


def transition_times(series: CountSeries) -> Ints:
    known = series.observed
    return np.flatnonzero(known[1:] & known[:-1]) + 1


@compiled
def _histogram_moments(histogram: Ints) -> tuple[float, float]:
    number = total = squares = 0.0
    for count, seen in enumerate(histogram):
        number, total, squares = (
            number + seen,
            total + seen * count,
            squares + seen * float(count) ** 2,
        )
    return total / number, squares / number - (total / number) ** 2


@compiled
def _count_small_pairs(values: Ints, base: int) -> tuple[Ints, Ints, Floats]:
    seen, distinct = np.zeros(base * base, np.int64), 0
    for t in range(1, len(values)):
        if values[t - 1] >= 0 and values[t] >= 0:
            key = values[t - 1] * base + values[t]
            distinct += seen[key] == 0
            seen[key] += 1
    previous, value = np.empty(distinct, np.int64), np.empty(distinct, np.int64)
    weight, row = np.empty(distinct), 0
    for key in range(base * base):
        if seen[key]:
            previous[row], value[row], weight[row] = key // base, key % base, seen[key]
            row += 1
    return previous, value, weight


def count_pairs(values: Ints, base: int) -> tuple[Ints, Ints, Floats]:
    """The distinct (previous, value) pairs in order, and their numbers. Counts are below `base`."""
    if base * base <= 40_000 + 4 * len(values):
        return _count_small_pairs(values, base)
    keys = (values[:-1] * base + values[1:])[(values[:-1] >= 0) & (values[1:] >= 0)]
    keys, numbers = np.unique(keys, return_counts=True)
    return keys // base, keys % base, numbers.astype(float)


def make_problem(model: Model, y: Any, covariates: Any = None, *, partial: bool = False) -> Problem:
    """Check a series and its covariates against a model.

    The series is `partial` if it is the start of one whose covariates may vary only later.
    """
    model, series = check_model(model), as_counts(y)
    if covariates is not None:
        needed = np.zeros(len(series), bool)
        needed[transition_times(series)] = True
        covariates = align_covariates(covariates, series.index, needed=needed, placed=series.placed)
    names = () if covariates is None else tuple(covariates.columns)
    problem = Problem(model, series, covariates if names else None, model._layout(names))
    _check_series(problem)
    while names and (spare := _spare_covariate(problem)):
        if not partial:
            raise InputError(f"The covariate {spare[0]!r} {spare[1]}. Leave it out.")
        problem = replace(problem, idle=(*problem.idle, spare[0]))
    return problem


def _check_series(problem: Problem) -> None:
    series, needed = problem.series, len(problem.layout.names) + 2
    enough = len(series) > needed and min(series.values[: needed + 1].tolist()) >= 0
    if not enough and len(problem.times) < needed:
        gaps = " without a gap" if len(problem.times) < len(series) - 1 else ""
        raise InputError(
            f"The series is too short: it has {len(problem.times)} transitions{gaps}, and "
            f"{problem.model!r} needs at least {needed}."
        )
    if np.count_nonzero(problem.histogram) == 1:
        value = len(problem.histogram) - 1
        what = f"constant (every value is {value:,})" if value else "constant: all zeros"
        raise InputError(f"The series is {what}, so there is nothing to estimate.")


def _spare_covariate(problem: Problem) -> tuple[str, str] | None:
    """The first covariate whose effect cannot be estimated, and why."""
    (centre, scale), waves = problem.scaling, len(problem.layout.waves)
    for name, mean, sd in zip(problem.layout.covariates, centre, scale, strict=True):
        if sd <= 1e-12 * abs(mean):
            return name, "is constant over the fitted values, so its effect cannot be told from lam"
    design = problem.design(problem.times)[:, np.append(np.ones(waves, bool), scale < np.inf)]
    pivots = np.abs(np.diag(np.linalg.qr(design - design.mean(axis=0), mode="r")))
    active = (name for name in problem.layout.covariates if name not in problem.idle)
    for name, pivot in zip(active, pivots[waves:], strict=True):
        if pivot < 1e-7 * np.sqrt(len(design)):
            return name, "is a linear combination of the season and the covariates before it"
    return None
