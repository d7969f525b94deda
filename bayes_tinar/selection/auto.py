"""A small set of models, screened, weighted and mixed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayes_tinar.bayes import compat
from bayes_tinar.bayes.settings import Settings
from bayes_tinar.data.arguments import MAX_LAG, Seed, make_entropy, make_rng
from bayes_tinar.data.errors import InputError, Message
from bayes_tinar.data.progress import progress
from bayes_tinar.data.series import MISSING, CountSeries
from bayes_tinar.data.types import HolidaysLike
from bayes_tinar.model.parameters import Family
from bayes_tinar.model.problem import Problem, make_problem, without_spare_effects
from bayes_tinar.model.spec import INAR, Model
from bayes_tinar.model.terms import OPTIONS, Season
from bayes_tinar.model.terms.season import DATES, Periods, season_from_dates
from bayes_tinar.predict.draws import Mixture, systematic
from bayes_tinar.predict.result import Result
from bayes_tinar.selection.candidates import LEVEL, for_large_counts, forecasters
from bayes_tinar.selection.members import Member, Members
from bayes_tinar.selection.rough import rough_draws
from bayes_tinar.selection.shortlist import launch, screen_shortlist
from bayes_tinar.selection.weights import Errors, weigh

Learned = Mapping[str, Mapping[str, Family]]
"""Priors from a panel, by the name of `Auto`'s model, or by "" for a single one."""

_NEGLIGIBLE_WEIGHT = 1e-9  # less than a forecast loses by trimming its tails
_EFFORT = 0.15  # rough draws need no finer a simulation: it gives a mean to about 1% of the sd
_LARGE, _LARGE_SHARE = 500, 0.95  # counts are large if this quantile of them reaches this
_ROWS_FOR_THREADS = 2_000  # on a shorter series, threads cost more than they save


@dataclass(frozen=True, repr=False)
class Auto:
    """A set of models whose forecasts are mixed. `sample`, `backtest` and `forecast_many` take it.

    Most weight goes to models with an adaptive level and a season that follows the data. The set
    also holds `INAR()`, the paper's `BiNB()`, and models with feedback and with a threshold. The
    manual's page on models lists them.

    Parameters
    ----------
    season : float, tuple of float or "dates", optional
        The period in steps, such as 12 for months, or several, such as (24, 168) for hours.
        "dates" takes the natural cycle of the series' dates, if they have one. Two years of days
        get both the week and the year.
    harmonics : int
        The number of sine and cosine pairs in the models that have them.
    holidays : str or sequence of dates, optional
        As for a single model.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> len(bt.Auto().models), len(bt.Auto(season=12).models)
    (12, 22)
    """

    season: Periods | str = None
    harmonics: int | str = 1
    holidays: HolidaysLike = None

    def __post_init__(self) -> None:
        dated = isinstance(self.season, str) and self.season == DATES
        season = MAX_LAG if dated else cast(Periods, self.season)
        checked = INAR(season=season, harmonics=self.harmonics, holidays=self.holidays)
        for name in ("harmonics", "holidays", "season")[: 3 - dated]:
            object.__setattr__(self, name, getattr(checked, name))

    def __repr__(self) -> str:
        shown = ["season", "harmonics"][: 1 + (self.harmonics != 1)] * bool(self.season)
        shown += ["holidays"] * bool(self.holidays)
        return f"Auto({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    @property
    def models(self) -> dict[str, Model]:
        """The models by name. With season="dates", the seasonal ones come with the series."""
        return dict(_models(for_dates(self, pd.RangeIndex(1))))


def for_dates(auto: Auto, index: pd.Index) -> Auto:
    """With any season="dates" replaced by its period."""
    if auto.season != DATES:
        return auto
    season = season_from_dates(DATES, index, True)
    return replace(auto, season=season, harmonics=auto.harmonics if season else 1)


@lru_cache(maxsize=32)
def _models(auto: Auto, large: bool = False) -> dict[str, Model]:
    models = forecasters(cast(Periods, auto.season), auto.harmonics)
    models = {name: replace(one, holidays=auto.holidays) for name, one in models.items()}
    return {name: for_large_counts(one) if large else one for name, one in models.items()}


@dataclass(frozen=True, eq=False)
class Mixed:
    """What an `AutoPosterior` holds inside. The `zeros` before a launch are gaps to its models.
    The `errors` that weighted them are not stored."""

    auto: Auto
    members: Members
    zeros: tuple[int, ...] = ()
    errors: Errors | None = None

    @property
    def problem(self) -> Problem:
        return next(iter(self.members.listed.values())).problem

    @cached_property
    def mixture(self) -> Mixture:
        settings, mixture = self.members.settings, []
        kept = {
            n: m.weight for n, m in self.members.listed.items() if m.weight > _NEGLIGIBLE_WEIGHT
        }
        for name, weight in kept.items():
            if rough := self.members.listed[name].rough:
                draws = replace(rough.mixture[0], effort=_EFFORT)
            else:
                most = max(
                    math.ceil(
                        max(weight, *self.members.listed[name].later, 0)
                        * settings.chains
                        * settings.draws
                    ),
                    20,
                )
                draws = self.members[name].internal.mixture[0].at_most(most)
            weights, later = (
                draws.weights * weight / sum(kept.values()),
                self.members.listed[name].later,
            )
            mixture.append(replace(draws, weights=weights, later=later))
        return mixture

    def groups(self, rng: np.random.Generator | None = None) -> dict[str, Any]:
        """With `rng`, also the predictive draws."""
        from bayes_tinar.bayes.arviz_groups import LogLikelihood, make_groups

        shape = self.members.settings.chains, self.members.settings.draws
        weights = np.array([member.weight for member in self.members.listed.values()])
        model = np.random.default_rng(0).permutation(systematic(weights, math.prod(shape)))
        used, part = np.unique(model, return_inverse=True)
        parts, draw = [self.members[list(self.members)[k]].internal for k in used], 0 * part
        for number, drawn in enumerate(parts):
            draw[part == number] = np.arange((part == number).sum()) % drawn.size
        loglik = LogLikelihood(parts, part.reshape(shape), draw.reshape(shape))
        groups = make_groups(self.problem, {"model": model.reshape(shape)}, loglik)
        return groups | ({"posterior_predictive": loglik.predictive(rng)} if rng else {})


@dataclass(frozen=True, eq=False, repr=False)
class AutoPosterior(Result):
    """The posteriors of `Auto`'s models. Predictions mix them by `weights_by_step`.

    It also has the methods of `Result`: `forecast`, `residuals`, `pit` and the other checks.
    """

    internal: Mixed
    warnings: tuple[Message, ...]

    @property
    def members(self) -> Members:
        """Each model's `Posterior` by name. It is sampled when first asked for.

        A model gets draws in proportion to its weight, and at least 600. Predictions need far
        fewer, and take them from Laplace's approximation, unless the sampler is "pymc".
        """
        return self.internal.members

    @property
    def model(self) -> Auto:
        """The specification."""
        return self.internal.auto

    @property
    def y(self) -> pd.Series:
        """The series, with its gaps."""
        series = self.internal.problem.series
        values = series.values.copy()
        values[list(self.internal.zeros)] = 0
        return replace(series, values=values).to_pandas()

    @property
    def weights(self) -> pd.Series:
        """Each model's share of the next step's forecast, and of every one-step check."""
        return pd.Series({name: m.weight for name, m in self.members.listed.items()}, name="weight")

    @property
    def weights_by_step(self) -> pd.DataFrame:
        """The shares of the models in use, by the step ahead. The last row holds from then on."""
        listed = {name: self.members.listed[name] for name in self.members.leaders}
        table = pd.DataFrame({name: (one.weight, *one.later) for name, one in listed.items()})
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="step"))

    @property
    def threshold_weight(self) -> float:
        """The total weight on models with a threshold."""
        has = [member.problem.layout.has_threshold for member in self.members.listed.values()]
        return float(self.weights[has].sum())

    @property
    def log_evidence(self) -> float:
        """The log of the models' mean evidence."""
        return float(
            logsumexp([*map(self.members.log_evidence, self.members)], b=1 / len(self.members))
        )

    def impute(self, level: float = 0.9) -> pd.DataFrame:
        """As `Result.impute`. It needs the models that `gaps="exact"`, or bounds, leave in."""
        hidden = not self.internal.problem.series.observed.all()
        if hidden and not all(part.problem.first_order for part in self.internal.mixture):
            cause = "impute needs first-order models, and Auto has given weight to others."
            remedy = "Sample it with gaps='exact', which keeps only those."
            raise InputError(Message(cause, "needs_counts", remedy))
        return super().impute(level)

    def summary(self) -> pd.DataFrame:
        """Each model's weight, heaviest first. `weight_on_threshold` is the total for all rows.

        The log evidence is Laplace's approximation. `memory` is true for any kind, and `trend`,
        `level` and `growth` tell three of them from the raw one.
        """
        return table_of(self, list(self.members))

    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        table = table_of(self, self.members.leaders)[["weight", "log_evidence"]]
        return self._sentences(), table

    @cached_property
    def idata(self) -> Any:
        """Draws from the mixture for ArviZ, with their pointwise log-likelihood.

        The one variable, `model`, is a position in `members`. Each member's own `idata` holds its
        parameters.
        """
        return compat.inference_data(self.internal.groups())

    def to_arviz(self, *, random_seed: Seed = 0) -> Any:
        """`idata` with one-step `posterior_predictive` draws. Each member has its own priors."""
        return compat.inference_data(self.internal.groups(make_rng(random_seed)))

    def _headline(self) -> list[str]:
        return [
            f"Posterior of {self.model!r}: {(self.weights > 0).sum()} of its {len(self.members)} "
            "models carry weight.",
            f"The total weight on a threshold is {self.threshold_weight:.3f}.",
        ]


def table_of(post: AutoPosterior, names: list[str]) -> pd.DataFrame:
    """Some rows of its summary."""
    problems = [post.members.listed[name].problem for name in names]
    used = [{term.name for term in problem.layout.terms} for problem in problems]
    table = (
        post.weights[names]
        .to_frame()
        .assign(
            log_evidence=[*map(post.members.log_evidence, names)],
            threshold=[problem.layout.has_threshold for problem in problems],
            **{kind.name: [kind.name in own for own in used] for kind in OPTIONS},
            **{
                kind: [one.model.memory == kind for one in problems]
                for kind in ("trend", "level", "growth")
            },
            weight_on_threshold=post.threshold_weight,
        )
    )
    return table.sort_values("weight", ascending=False, kind="stable").rename_axis("model")


def problems_of(
    auto: Auto, series: CountSeries, start: int, partial: bool, learned: Learned
) -> tuple[dict[str, Problem], list[Message]]:
    """Each model that can take the series, all on the transitions from `start`; and the doubts."""
    base = make_problem(INAR(holidays=auto.holidays), series, partial=partial)
    if start:
        series = replace(series, values=np.append(np.full(start, MISSING), series.values[start:]))
        base = without_spare_effects(replace(base, series=series))
    large = bool(np.quantile(series.values[series.observed], _LARGE_SHARE) >= _LARGE)
    problems, doubts = {}, base.doubts()
    for name, model in _models(auto, large).items():
        problem = replace(base, model=model, learned=learned.get(name), padded=bool(model.feedback))
        needed = 0 if name == LEVEL else problem.layout.unshrunk + 2  # its priors hold it
        if base.n_transitions >= needed and (base.runs is None or problem.first_order):
            problems[name] = problem
    if season := Season.of({"season": auto.season, "harmonics": auto.harmonics}):
        doubts += season.doubts(series)
    if base.runs is not None:
        cause = "Auto uses only its first-order models, since no other can sum over hidden counts."
        doubts.append(Message(cause, "needs_counts"))
    return problems, doubts


def sample_auto(
    auto: Auto,
    series: CountSeries,
    settings: Settings,
    rng: np.random.Generator,
    partial: bool,
    learned: Learned,
) -> AutoPosterior:
    """Screen the models that may matter, weigh them, and draw from those that carry weight."""
    auto, start = for_dates(auto, series.index), launch(series)
    threads = (settings.cores or -1) if len(series) > _ROWS_FOR_THREADS else 1
    with progress("Sampling", 2, settings.progressbar) as advance:
        problems, doubts = problems_of(auto, series, start, partial, learned)
        screened = screen_shortlist(problems, cast(Periods, auto.season), threads)
        listed = {name: Member(problem, 0.0, None) for name, problem in problems.items()}
        members = Members(listed, settings, make_entropy(rng))
        advance(1)
        weights, errors = weigh([*screened.values()])
        for (name, one), shares in zip(screened.items(), weights.T.tolist(), strict=True):
            direct = shares[0] and settings.sampler == "direct"
            rough = rough_draws(one, max(shares), rng) if direct else None
            later = tuple(shares[1:]) if shares[0] else ()
            listed[name] = Member(problems[name], shares[0], one.log_evidence, rough, later)
        zeros = np.flatnonzero(series.observed[:start]).tolist()
        result = AutoPosterior(Mixed(auto, members, tuple(zeros), errors), tuple(doubts))
        _ = result.internal.mixture
        advance(1)
    return result
