"""Models with a threshold against their rivals, by Laplace's evidence."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Self

import numpy as np
from scipy.special import stdtrit

from bayes_tinar.bayes.priors.choice import make_priors, prior_names
from bayes_tinar.bayes.reading import read_prior
from bayes_tinar.data.categories import LINEAR
from bayes_tinar.data.errors import InputError, Message
from bayes_tinar.data.series import CountSeries
from bayes_tinar.data.types import HolidaysLike, Json, PriorsLike
from bayes_tinar.model.compiled import Ints
from bayes_tinar.model.problem import Problem, make_problem
from bayes_tinar.model.spec import INAR, SETINAR, Delays, Model, delays_of, driver_of, laws_of
from bayes_tinar.model.splits import by_name
from bayes_tinar.model.surrogates import surrogates
from bayes_tinar.model.terms.season import SHRUNK, Periods
from bayes_tinar.selection import candidates
from bayes_tinar.selection.hidden import Lost, Switch, fit_hidden
from bayes_tinar.selection.periods import likeliest_period
from bayes_tinar.selection.rivals import Rival
from bayes_tinar.selection.screen import Screened, attempt_each, laplace, priors_for, screen
from bayes_tinar.selection.smooth import Bend, Smooth

# Thinning is slow at counts above this mean, so there it gets no threshold from this far behind.
_LARGE_MEAN, _FAR_BEHIND = 30, 15.0
_CALENDAR = ("season", "harmonics", "seasonality", "holidays")
_NULLS_REFITTED, _MOST_HARMONICS = 3, 6
_A_FEW = 3  # fewer zeros, or counts at the top, are no sign of lost reports or of a ceiling
_SURROGATES, _BOUND = (5, 15), 0.99  # a few settle most cases
# Kass and Raftery's (1995) bounds for "positive" and "strong" evidence.
POSITIVE, STRONG = math.log(3), math.log(20)


@dataclass(frozen=True, eq=False)
class Contest:
    """The linear models, best first; the best model with a threshold, or why none could be fitted;
    and the best of each other kind of rival. `period` is a season that was found, not stated."""

    nulls: list[Screened]
    alternative: Screened | None
    others: Mapping[str, Rival]
    refusal: str = ""
    period: float | None = None

    @property
    def null(self) -> Screened:
        return self.nulls[0]

    @property
    def rivals(self) -> dict[str, Rival]:
        """The best of each kind."""
        threshold = {"threshold": Rival(self.alternative)} if self.alternative else {}
        return {"linear": Rival(self.null), **self.others, **threshold}

    @property
    def may_be_gradual(self) -> bool:
        """Whether a smooth bend fits about as well as the threshold."""
        bend = self.others.get("smooth")
        return bool(
            bend
            and self.alternative
            and self.alternative.log_evidence < bend.log_evidence + POSITIVE
        )

    def _lead(self, values: Ints) -> float:
        """That of the threshold over the best linear models, all fitted to other values."""
        assert self.alternative

        def evidence(one: Screened) -> float:
            problem = replace(one.problem, series=replace(one.problem.series, values=values))
            return laplace(problem, one.priors).log_evidence

        return evidence(self.alternative) - max(map(evidence, self.nulls[:_NULLS_REFITTED]))

    def beats_surrogates(self, rng: np.random.Generator) -> bool:
        """Whether the threshold's lead is more than the law of the counts accounts for.

        It must pass every surrogate's. Where they too favour a threshold, no rival fits that law,
        and it must also pass their upper prediction bound.
        """
        own, leads = self._lead(self.null.problem.series.values), list[float]()
        others = surrogates(self.null.problem, rng)
        for count in _SURROGATES:
            leads += [self._lead(one.values) for one in islice(others, count - len(leads))]
            if not own > max(leads):
                return False
            mean, sd = np.mean(leads), np.std(leads, ddof=1) * math.sqrt(1 + 1 / count)
            if mean < 0 or own > mean + stdtrit(count - 1, _BOUND) * sd:
                return True
        return False


@dataclass(frozen=True, eq=False)
class Question:
    """A series, the `terms` that every model gets, and the options that choose a regime."""

    series: CountSeries
    terms: Json
    regime_options: Json
    priors: PriorsLike

    @classmethod
    def of(
        cls, series: CountSeries, season: Periods, delay: Delays, driver: str | None,
        priors: PriorsLike | None = None, holidays: HolidaysLike = None,
    ) -> Self:  # fmt: skip
        if not isinstance(priors, Mapping | None):
            raise InputError('priors must be a dict, such as {"phi1": pm.Beta.dist(2, 2)}.')
        asked = SETINAR(delay=delay, threshold_on=driver, season=season, holidays=holidays)
        terms: Json = {"season": asked.season, "harmonics": SHRUNK} if asked.season else {}
        terms["holidays"] = asked.holidays
        options: Json = {"delay": asked.delay, "threshold_on": driver}
        if driver is not None:
            _ = make_problem(asked, series).levels  # refuses a bad driver by its name
        elif priors and "r" in priors:  # a grid might miss all of its weight
            r = priors["r"]
            every = make_problem(asked, series).cells.r_values
            options["r"] = list(r) if isinstance(r, Mapping) else every
        return cls(series, terms, options, priors or {})

    @property
    def driver(self) -> str | None:
        return self.regime_options["threshold_on"]

    @property
    def delays(self) -> tuple[int, ...]:
        return delays_of(SETINAR(**self.regime_options))

    @cached_property
    def _lags(self) -> tuple[int, ...]:
        """All models share their transitions. The second lag is given up for a sum over gaps, or
        where gaps would make it cost a fifth of the transitions."""
        needed = make_problem(INAR(), self.series, extra_lags=self.delays)
        wider = replace(needed, extra_lags=(2, *self.delays))
        if needed.runs is not None or len(wider.times) < 0.8 * len(needed.times):
            return needed.lags
        return wider.lags

    def _problem(self, model: Model) -> Problem:
        series = self.series
        if (driver := driver_of(model)) is not None:
            table = series.inputs["covariates"]
            table = table.assign(**{driver + LINEAR: table[driver]})
            series = replace(series, inputs={**series.inputs, "covariates": table})
        problem = make_problem(model, series, extra_lags=self._lags)
        if problem.lags != self._lags:
            raise InputError(f"{model!r} needs counts that are missing.")
        return problem

    def _ranked(
        self, models: Iterable[Model], used: set[str], floor: float = -math.inf
    ) -> list[Screened]:
        refusals: dict[Model, InputError] = {}
        problems = attempt_each(self._problem, {m: m for m in models}, refusals)
        if self.priors:
            for problem in problems.values():
                used.update(prior_names(problem))
                _check_priors(problem, self.priors)
        found = screen(problems, refusals, 1, 2, self.priors, floor)
        return sorted(found.values(), key=lambda one: -one.log_evidence)

    def _linear(self, terms: Json, used: set[str]) -> list[Screened]:
        models: list[Model] = [*candidates.linear_models(terms, self.delays)]
        plain = make_problem(INAR(), self.series)
        if plain.mean < _LARGE_MEAN:
            counts, top = self.series.values[self.series.observed], plain.highest
            # Half the variance of a step is what is left once any drift or memory is allowed for.
            smooth = min(counts.var(), np.diff(counts).var() / 2) < counts.mean()
            ceiling = top if np.count_nonzero(counts == top) >= _A_FEW else None
            models += candidates.summed_models(terms, self.delays, smooth, ceiling)
        return self._ranked(models, used)

    def contest(self) -> Contest:
        """A season that was not stated goes into every model, unless it is not worth the search for
        its period, or a threshold without it is far better: a limit cycle can pass for a season."""
        used: set[str] = set()
        nulls = self._linear(self.terms, used)
        if "season" in self.terms or (found := likeliest_period(nulls[0].problem)) is None:
            return self._sharpened(self._against(nulls, used), self.terms, used)
        terms = self.terms | {"season": found.period, "harmonics": SHRUNK}
        seasonal = self._linear(terms, used)
        evidence = seasonal[0].log_evidence - found.charge
        if evidence < nulls[0].log_evidence + 2 * _FAR_BEHIND:
            plain = self._against(nulls, used)
            rival = (plain.alternative or plain.null).log_evidence - STRONG
            if evidence < max(plain.null.log_evidence, rival):
                return plain
        contest = self._sharpened(self._against(seasonal, used), terms, used)
        return replace(contest, period=found.period)

    def _sharpened(self, contest: Contest, terms: Json, used: set[str]) -> Contest:
        """A threshold can stand in for what shrunk harmonics miss, such as a closed day. So where
        one leads, both sides get a free or a moving season, if that fits better."""
        lead = (contest.alternative or contest.null).log_evidence - contest.null.log_evidence
        if "season" not in terms or lead < POSITIVE:
            return contest
        free = min(int(np.max(terms["season"]) // 2), _MOST_HARMONICS)
        forms: list[Json] = [{"harmonics": free}, {"harmonics": 0, "seasonality": "moving"}]
        unbounded = [one for one in contest.nulls if not one.problem.layout.ceiling]
        bases = dict.fromkeys([unbounded[0].problem.model, INAR(None, "heavy", **terms)])
        best = self._ranked([replace(base, **form) for base in bases for form in forms], used)[0]
        if best.log_evidence < contest.null.log_evidence:
            return contest
        form = {key: getattr(best.problem.model, key) for key in forms[1]}
        # Thinning is slow at large counts, so there it must have been among the best.
        models = [
            replace(one.problem.model, **form)
            for rank, one in enumerate(unbounded)
            if rank < _NULLS_REFITTED
            or one.problem.mean < _LARGE_MEAN
            or not one.problem.layout.has_thinning
        ]
        return self._against(self._ranked(models, used), used)

    def _against(self, nulls: list[Screened], used: set[str]) -> Contest:
        """A threshold is tried on the simplest model, the best, and the best with feedback."""
        terms: Json = {key: getattr(nulls[0].problem.model, key) for key in _CALENDAR}
        simplest = candidates.linear_models(terms, self.delays)[0]
        cheap = nulls[0].problem.mean < _LARGE_MEAN
        bases = [nulls[0], *[one for one in nulls if one.problem.model.feedback][:1]]
        plain = [
            one
            for one in nulls
            if one.problem.model == simplest
            and (cheap or one.log_evidence > nulls[0].log_evidence - _FAR_BEHIND)
        ]
        models = [
            model
            for base in plain + bases
            for model in candidates.with_threshold(base.problem.model, self.regime_options)
        ]
        try:
            best, *rest = self._ranked(models, used, nulls[0].log_evidence - STRONG)
        except InputError as error:
            if error.kind == "bad_prior":
                raise
            return Contest(nulls, None, {}, str(error))
        if unused := self.priors.keys() - used:
            raise InputError(
                f"priors has {min(unused)!r}, which no model of the contest samples. They sample "
                f"{', '.join(sorted(used))}."
            )
        if best.problem.runs is not None:
            return Contest(nulls, best, {})
        # Only a threshold that leads needs the strongest rivals.
        leads = best.log_evidence > nulls[0].log_evidence
        bent = [one for one in nulls if one is nulls[0] or (leads and one.problem.model.feedback)]
        others = self._smooth(bent, best) | self._switching(best, leads)
        others |= self._lost([*plain, next(x for x in nulls if not x.problem.layout.ceiling)])
        return Contest(nulls, self._which(best, rest, terms, used) if leads else best, others)

    def _which(self, best: Screened, rest: list[Screened], terms: Json, used: set[str]) -> Screened:
        """The `best` plain one, unless another kind at its delay has strong evidence over it."""
        alike = [one for one in (best, *rest) if len({*laws_of(one.problem.model)}) == 1]
        plain = dict.fromkeys(one.problem.model for one in (best, *alike[:1]))
        delay = {} if self.driver else {"delay": int(by_name(best.split)["delay"])}
        options = {"r": None} | self.regime_options | delay
        try:
            other = self._ranked(candidates.other_thresholds([*plain], terms, options), used)[0]
        except InputError:
            return best
        other = replace(other, log_evidence=other.log_evidence - math.log(len(self.delays)))
        return other if other.log_evidence > best.log_evidence + STRONG else best

    def _lost(self, bases: list[Screened]) -> dict[str, Rival]:
        def fit(model: Model) -> Rival:
            return fit_hidden(Lost, self._problem(model), self.priors)

        if np.count_nonzero(self.series.values == 0) < _A_FEW:
            return {}
        models = [candidates.after_zero(base.problem.model) for base in bases]
        return _best_of("lost", attempt_each(fit, {m: m for m in models}, {}).values())

    def _smooth(self, bases: list[Screened], best: Screened) -> dict[str, Rival]:
        def fit(task: tuple[Problem, Bend]) -> Rival:
            problem, bend = task
            return Smooth(laplace(bend.added_to(problem), self.priors), bend, problem)

        source = self.driver or int(by_name(best.split)["delay"])
        bends = [Bend(source, True), Bend(source, bool(self.driver))]
        tasks = [(base.problem, bend) for base in bases for bend in bends]
        found = attempt_each(fit, {t: t for t in tasks if t[1].applies(t[0])}, {})
        return _best_of("smooth", found.values())

    def _switching(self, best: Screened, both: bool) -> dict[str, Rival]:
        """Between two means; with `both`, also between the regimes of the `best` model."""

        def fit(model: Model) -> Rival:
            return fit_hidden(Switch, self._problem(model), self.priors)

        own = best.problem.model
        fixed: Json = {"r": int(np.floor(best.problem.mean)), "delay": 1, "threshold_on": None}
        means = INAR(None, "heavy", **{key: getattr(own, key) for key in _CALENDAR})
        same: Json = fixed | ({"R": 0} if hasattr(own, "R") else {})
        models = [candidates.two_regimes(means, **fixed), replace(own, **same)]
        found = attempt_each(fit, {m: m for m in models[: 1 + both]}, {})
        return _best_of("switching", found.values())


def _check_priors(problem: Problem, priors: PriorsLike) -> None:
    """A bad prior is the user's to mend, and no reason to leave a model out."""
    try:
        make_priors(problem, priors_for(problem, priors), read_prior)
    except InputError as error:
        raise InputError(Message(str(error), "bad_prior")) from None


def _best_of(kind: str, rivals: Iterable[Rival]) -> dict[str, Rival]:
    ranked = sorted(rivals, key=lambda one: -one.log_evidence)
    return dict(zip([kind], ranked, strict=False))
