"""Models with a threshold against the same models without, by Laplace's evidence."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from bayes_tinar.data.calendar import label
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.series import CountSeries
from bayes_tinar.data.types import Json
from bayes_tinar.model.problem import Problem, make_problem
from bayes_tinar.model.spec import (
    SETINAR,
    TINAR,
    Delays,
    Model,
    delays_of,
)
from bayes_tinar.model.terms.season import SHRUNK, Periods
from bayes_tinar.selection.candidates import linear_models, with_threshold
from bayes_tinar.selection.screen import Screened, attempt_each, laplace, screen


@dataclass(frozen=True, eq=False)
class Contest:
    """The best of each side, or why no model with a threshold could be fitted."""

    null: Screened
    alternative: Screened | None
    refusal: str = ""

    @property
    def log_bayes_factor(self) -> float:
        return (self.alternative or self.null).log_evidence - self.null.log_evidence

    def most_telling(self) -> tuple[int, ...]:
        """The 3 transitions that favour the threshold most, or 4 with lags: one outlier affects 2,
        or 3."""
        assert self.alternative
        problem, lead = self.null.problem, self.alternative.pointwise - self.null.pointwise
        count = 3 if len(problem.lags) == 1 else 4
        return tuple(sorted(problem.times[lead.argsort()[-count:]].tolist()))

    def name_telling(self) -> str:
        return ", ".join(label(self.null.problem.series.index, t) for t in self.most_telling())


@dataclass(frozen=True, eq=False)
class Question:
    """A series, the `terms` that every model gets, and the options that choose a regime."""

    series: CountSeries
    terms: Json
    regime_options: Json

    @classmethod
    def of(cls, series: CountSeries, season: Periods, delay: Delays, driver: str | None) -> Self:
        asked = SETINAR(delay=delay, threshold_on=driver, season=season)
        terms: Json = {"lags": [lag for lag in delays_of(asked) if lag > 1]}
        terms |= {"season": asked.season, "harmonics": SHRUNK} if asked.season else {}
        if driver is not None:
            _ = make_problem(asked, series).levels  # refuses a bad driver by its name
        return cls(series, terms, {"delay": asked.delay, "threshold_on": driver})

    @property
    def driver(self) -> str | None:
        return self.regime_options["threshold_on"]

    def _problem(self, model: Model, omitted: tuple[int, ...]) -> Problem:
        inputs = dict(self.series.inputs)
        if self.driver is not None and isinstance(model, TINAR):
            table = inputs["covariates"]
            inputs["covariates"] = table.assign(**{f"{self.driver} (linear)": table[self.driver]})
        return replace(make_problem(model, replace(self.series, inputs=inputs)), omitted=omitted)

    def _best(self, models: Iterable[Model], omitted: tuple[int, ...] = ()) -> Screened:
        refusals: dict[Model, InputError] = {}
        problems = attempt_each(
            lambda m: self._problem(m, omitted), {m: m for m in models}, refusals
        )
        return max(screen(problems, refusals, 1, 1).values(), key=lambda one: one.log_evidence)

    def contest(self) -> Contest:
        """A threshold is tried on the simplest model and on the best."""
        null = self._best(nulls := linear_models(self.terms))
        bases = nulls[0], null.problem.model
        try:
            models = (one for base in bases for one in with_threshold(base, self.regime_options))
            return Contest(null, self._best(models))
        except InputError as error:
            return Contest(null, None, str(error))

    def without_telling(self, contest: Contest) -> float:
        """The log Bayes factor, with both sides fitted again without the most telling times."""
        assert contest.alternative
        omitted = contest.most_telling()
        null = self._best(linear_models(self.terms), omitted)
        return Contest(
            null, laplace(replace(contest.alternative.problem, omitted=omitted))
        ).log_bayes_factor
