"""Models with a threshold against the same models without, by Laplace's evidence."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayes_tinar.bayes.screening import Screened, on_grid, screen
from bayes_tinar.data.calendar import label
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.series import CountSeries, as_counts
from bayes_tinar.data.types import CountsLike, Json
from bayes_tinar.model.parameter_names import Inputs
from bayes_tinar.model.problem import Given, Problem, align_inputs, make_problem
from bayes_tinar.model.regimes import DELAY
from bayes_tinar.model.spec import (
    INAR,
    SETINAR,
    TINAR,
    Delays,
    Model,
    Regime,
    delays_of,
    term_options,
)
from bayes_tinar.model.terms.season import SHRUNK, Periods

_COARSE, _FINE = 7, 24  # candidates for r: to rank the models, and then to weigh the best
_WITHIN_REACH = 6.0  # in log evidence: a delay this far behind at its best r is left out


@dataclass(frozen=True, eq=False)
class Contest:
    """The best of each side, or why no model with a threshold could be fitted.

    `log_prior` is that of the delays that `split` has kept.
    """

    plain: Screened
    split: Screened | None
    refusal: str
    log_prior: float = 0.0

    @property
    def log_bayes_factor(self) -> float:
        return (
            self.log_prior + self.split.log_evidence - self.plain.log_evidence
            if self.split
            else 0.0
        )

    def most_telling(self) -> tuple[int, ...]:
        """The times that favour the threshold most: one more than a spike can touch."""
        assert self.split
        problem, lead = self.plain.problem, self.split.pointwise - self.plain.pointwise
        count = 3 if len(problem.lags) == 1 else 4
        return tuple(sorted(problem.times[lead.argsort()[-count:]].tolist()))

    def name_telling(self) -> str:
        return ", ".join(label(self.plain.problem.series.index, t) for t in self.most_telling())


@dataclass(frozen=True, eq=False)
class Question:
    """A series, with the `terms` that every model gets and the options that `choose` a regime."""

    series: CountSeries
    inputs: Inputs
    terms: Json
    choose: Json

    @classmethod
    def of(
        cls, y: CountsLike | CountSeries, given: Given, season: Periods, delay: Delays,
        driver: str | None,
    ) -> Self:  # fmt: skip
        series, asked = as_counts(y), SETINAR(delay=delay, threshold_on=driver, season=season)
        terms: Json = {"lags": [lag for lag in delays_of(asked) if lag > 1]}
        terms |= {"season": asked.season, "harmonics": SHRUNK} if asked.season else {}
        inputs = align_inputs(given, series)
        if driver is not None:
            _ = make_problem(asked, series, inputs).levels  # refuses a bad driver by its name
        return cls(series, inputs, terms, {"delay": asked.delay, "threshold_on": driver})

    @property
    def driver(self) -> str | None:
        return self.choose["threshold_on"]

    def _plain(self) -> Iterator[INAR]:
        """Survivors with any dispersion; then INARCH, INGARCH and drifting levels."""
        yield INAR("binomial", "heavy", **self.terms)
        yield INAR("negbinomial", "heavy", **self.terms)
        yield replace(INAR(None, "heavy", **self.terms), lags=[1, *self.terms["lags"]])
        yield INAR("binomial", "heavy", memory=True, **self.terms)
        yield INAR(None, "heavy", memory=True, **self.terms)
        yield INAR(None, "heavy", memory="trend", dispersion="moving", **self.terms)

    def _split(self, plain: Model) -> Iterator[TINAR]:
        """The same model with a rate and a mean of its own in each regime. Where there are
        survivors, also the paper's form: calm on one side and volatile on the other."""
        assert isinstance(plain, INAR)
        regime = Regime(plain.thinning, plain.innovation)
        options = term_options(plain) | self.choose
        yield TINAR(regime, regime, shared_lam=False, **options)
        if plain.thinning == "binomial":
            yield TINAR(Regime(), Regime("negbinomial", "heavy"), R=None, **options)

    def _problem(self, model: Model, omitted: tuple[int, ...]) -> Problem:
        inputs = dict(self.inputs)
        if self.driver is not None and isinstance(model, TINAR):
            table = inputs["covariates"]
            inputs["covariates"] = table.assign(**{f"{self.driver} (linear)": table[self.driver]})
        return replace(make_problem(model, self.series, inputs), omitted=omitted)

    def _screened(self, models: Iterable[Model], omitted: tuple[int, ...] = ()) -> list[Screened]:
        """Those that can be fitted, in order. If none can, the first refusal is raised."""
        found, refusals = [], []
        for model in models:
            try:
                found.append(screen(on_grid(self._problem(model, omitted), _COARSE)))
            except InputError as error:
                refusals.append(error)
        if not found:
            raise refusals[0]
        return found

    def contest(self) -> Contest:
        """A threshold is tried on the simplest model and on the best."""
        plain = self._screened(self._plain())
        bases = dict.fromkeys(one.problem.model for one in (plain[0], _best(plain)))
        try:
            coarse = _best(self._screened(model for base in bases for model in self._split(base)))
        except InputError as error:
            return Contest(_best(plain), None, str(error))
        model, near = coarse.problem.model, coarse.by_state > coarse.by_state.max() - _WITHIN_REACH
        delays = np.unique(coarse.problem.cells.splits[near, DELAY]).tolist()
        narrowed = replace(model, r=None, delay=delays if self.driver is None else 1)  # type: ignore[call-arg]
        fine = screen(on_grid(self._problem(narrowed, ()), _FINE))
        return Contest(_best(plain), fine, "", math.log(len(delays) / len(delays_of(model))))

    def without_telling(self, contest: Contest) -> float:
        """The log Bayes factor, with both sides fitted again without the most telling times."""
        assert contest.split
        omitted = contest.most_telling()
        plain = _best(self._screened(self._plain(), omitted))
        split = screen(replace(contest.split.problem, omitted=omitted))
        return replace(contest, plain=plain, split=split).log_bayes_factor


def _best(models: list[Screened]) -> Screened:
    return max(models, key=lambda one: one.log_evidence)
