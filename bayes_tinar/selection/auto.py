"""A small set of models, screened, weighted and mixed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayes_tinar.bayes import compat
from bayes_tinar.bayes.checks import FEW_EFFECTIVE
from bayes_tinar.bayes.settings import Settings
from bayes_tinar.data.arguments import make_entropy
from bayes_tinar.data.errors import InputError, Message, within
from bayes_tinar.data.progress import progress
from bayes_tinar.data.series import CountSeries
from bayes_tinar.data.types import HolidaysLike
from bayes_tinar.model.parameters import Family
from bayes_tinar.model.problem import Problem, make_problem
from bayes_tinar.model.spec import INAR, Model
from bayes_tinar.model.terms import OPTIONS
from bayes_tinar.model.terms.season import Periods
from bayes_tinar.predict.draws import Mixture, systematic
from bayes_tinar.predict.result import Result
from bayes_tinar.selection.candidates import can_run_away, forecasters
from bayes_tinar.selection.members import Member, Members
from bayes_tinar.selection.screen import FINE, Screened, attempt_each, on_grid, screen
from bayes_tinar.selection.weights import weigh

Learned = Mapping[str, Mapping[str, Family]]
"""Priors from a panel, by the name of `Auto`'s model, or by "" for a single one."""

_NEGLIGIBLE_WEIGHT = 1e-9  # less than a forecast loses by trimming its tails


@dataclass(frozen=True)
class Auto:
    """A set of models whose forecasts are mixed. `sample`, `backtest` and `forecast_many` take it.

    The set holds Poisson `INAR()` and the paper's `BiNB()`; negative binomial models with and
    without a threshold, memory and the season; and models with a trend, which have either heavy
    tails and moving dispersion or binomial thinning. The manual's page on models lists them.

    Parameters
    ----------
    season : float or tuple of float, optional
        The period in steps, such as 12 for months, or several, such as (24, 168) for hours.
    harmonics : int
        The number of sine and cosine pairs in the models with a plain season. Those with a
        sharp one take up to ten, shrunk.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> len(bt.Auto().models), len(bt.Auto(season=12).models)
    (8, 15)
    """

    season: Periods = None
    harmonics: int | str = 1
    holidays: HolidaysLike = None

    def __post_init__(self) -> None:
        checked = INAR(season=self.season, harmonics=self.harmonics, holidays=self.holidays)
        object.__setattr__(self, "holidays", checked.holidays)
        object.__setattr__(self, "season", checked.season)
        object.__setattr__(self, "harmonics", checked.harmonics)

    @property
    def models(self) -> dict[str, Model]:
        """The models by name."""
        models = forecasters(self.season, self.harmonics)
        return {name: replace(one, holidays=self.holidays) for name, one in models.items()}


@dataclass(frozen=True, eq=False)
class Mixed:
    """What an `AutoPosterior` holds inside."""

    auto: Auto
    members: Members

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
            most = max(math.ceil(weight * settings.chains * settings.draws), 20)
            draws = self.members[name].internal.mixture[0].at_most(most)
            mixture.append(replace(draws, weights=draws.weights * weight / sum(kept.values())))
        return mixture

    def groups(self) -> dict[str, Any]:
        from bayes_tinar.bayes.arviz_groups import LogLikelihood, make_groups

        shape = self.members.settings.chains, self.members.settings.draws
        weights = np.array([member.weight for member in self.members.listed.values()])
        model = np.random.default_rng(0).permutation(systematic(weights, math.prod(shape)))
        used, part = np.unique(model, return_inverse=True)
        parts, draw = [self.members[list(self.members)[k]].internal for k in used], 0 * part
        for number, drawn in enumerate(parts):
            draw[part == number] = np.arange((part == number).sum()) % drawn.size
        loglik = LogLikelihood(parts, part.reshape(shape), draw.reshape(shape))
        return make_groups(self.problem, {"model": model.reshape(shape)}, loglik)


@dataclass(frozen=True, eq=False, repr=False)
class AutoPosterior(Result):
    """The posteriors of `Auto`'s models. Every prediction mixes them by `weights`.

    It also has the methods of `Result`: `forecast`, `residuals`, `pit` and the other checks.
    """

    internal: Mixed
    warnings: tuple[Message, ...]

    @property
    def members(self) -> Members:
        """Each model's `Posterior` by name. One with no weight is sampled when first asked for.

        A model gets draws in proportion to its weight, and at least 600.
        """
        return self.internal.members

    @property
    def model(self) -> Auto:
        """The specification."""
        return self.internal.auto

    @cached_property
    def _evidence(self) -> pd.Series:
        return pd.Series({name: m.log_evidence for name, m in self.members.listed.items()})

    @property
    def weights(self) -> pd.Series:
        """Each model's share of every prediction."""
        return pd.Series({name: m.weight for name, m in self.members.listed.items()}, name="weight")

    @property
    def threshold_weight(self) -> float:
        """The total weight on models with a threshold."""
        has = [member.problem.layout.has_threshold for member in self.members.listed.values()]
        return float(self.weights[has].sum())

    @property
    def log_evidence(self) -> float:
        """The log of the models' mean evidence."""
        return float(logsumexp(self._evidence) - math.log(len(self.members)))

    def summary(self) -> pd.DataFrame:
        """Each model's weight, heaviest first. `weight_on_threshold` is the total for all rows.

        The log evidence of a model with no weight is Laplace's approximation.
        """
        layouts = [member.problem.layout for member in self.members.listed.values()]
        used = [{term.name for term in layout.terms} for layout in layouts]
        table = self.weights.to_frame().assign(
            log_evidence=self._evidence,
            threshold=[layout.has_threshold for layout in layouts],
            **{kind.name: [kind.name in names for names in used] for kind in OPTIONS},
            weight_on_threshold=self.threshold_weight,
        )
        return table.sort_values("weight", ascending=False, kind="stable").rename_axis("model")

    @cached_property
    def idata(self) -> Any:
        """Draws from the mixture for ArviZ, with their pointwise log-likelihood.

        The one variable, `model`, is a position in `members`. Each member's own `idata` holds its
        parameters.
        """
        return compat.inference_data(self.internal.groups())

    def _headline(self) -> list[str]:
        return [
            f"Posterior of {self.model!r}: {(self.weights > 0).sum()} of its {len(self.members)} "
            "models carry weight.",
            f"The total weight on a threshold is {self.threshold_weight:.3f}.",
        ]


def _weighed(screened: dict[str, Screened]) -> dict[str, float]:
    safe = {name: one for name, one in screened.items() if not can_run_away(one.problem.model)}
    return dict.fromkeys(screened, 0.0) | dict(zip(safe, weigh([*safe.values()]), strict=True))


def sample_auto(
    auto: Auto,
    series: CountSeries,
    settings: Settings,
    rng: np.random.Generator,
    partial: bool,
    learned: Learned,
) -> AutoPosterior:
    """Screen every model, and sample those that carry weight."""
    threads, refusals = settings.cores or -1, dict[str, InputError]()
    make_problem(
        INAR(holidays=auto.holidays), series, partial=partial
    )  # what stops this is wrong with the data
    with progress("Sampling", 2, settings.progressbar) as advance:
        problems = attempt_each(
            lambda m: make_problem(m, series, partial=partial), auto.models, refusals
        )
        problems = {name: replace(one, learned=learned.get(name)) for name, one in problems.items()}
        screened = screen(problems, refusals, threads)
        fine = {name: on_grid(problems[name], FINE) for name in screened}
        weights = _weighed(screened)
        advance(1)
        listed = {n: Member(fine[n], float(weights[n]), screened[n].log_evidence) for n in screened}
        members = Members(listed, settings, make_entropy(rng))
        threads = threads if settings.sampler == "direct" else 1
        wanted = (joblib.delayed(members.get)(name) for name in listed if weights[name])
        joblib.Parallel(threads, backend="threading")(wanted)
        advance(1)
    unable = [name for name, why in refusals.items() if why.kind == "needs_counts"]
    doubts = [
        within(f"{name} is left out.", why, model=name)
        for name, why in refusals.items()
        if name not in unable
    ]
    if unable:
        cause = "Auto uses only its first-order models, since no other can sum over hidden counts."
        doubts.append(Message(cause, "needs_counts"))
    doubted: dict[Message, list[str]] = {}
    for name, posterior in members.weighted.items():
        listed[name] = replace(listed[name], log_evidence=posterior.log_evidence)
        ample = posterior.internal.importance_size >= FEW_EFFECTIVE
        # A long tail of weights matters for the ends of a parameter's interval, not for a mixture.
        for doubt in (d for d in posterior.warnings if not (ample and d.kind == "poor_weights")):
            doubted.setdefault(doubt, []).append(name)
    doubts += [
        within(f"{', '.join(names)}:", doubt, model=names[0]) for doubt, names in doubted.items()
    ]
    return AutoPosterior(Mixed(auto, members), tuple(doubts))
