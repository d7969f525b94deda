"""A small set of models, mixed by their posterior probabilities."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import joblib
import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from bayes_tinar.bayes import compat
from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.bayes.sampled import Sampled
from bayes_tinar.bayes.sampling import Pilot
from bayes_tinar.bayes.settings import Settings
from bayes_tinar.data.errors import InputError, Message, within
from bayes_tinar.data.progress import progress
from bayes_tinar.data.series import CountSeries, as_counts
from bayes_tinar.data.types import CountsLike, Json
from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.problem import Given, Problem, make_problem
from bayes_tinar.model.spec import INAR, TINAR, BiNB, Model, Regime
from bayes_tinar.model.terms import OPTIONS
from bayes_tinar.predict.draws import Mixture, systematic
from bayes_tinar.predict.result import Result

_Answer = TypeVar("_Answer")

_FEWEST_DRAWS = 600  # twice the effective size below which a posterior warns
_NEGLIGIBLE_WEIGHT = 1e-9  # less than a forecast loses by trimming its tails
_WEIGHT_TO_WARN = 0.05  # a lighter model's faults barely reach the mixture


@dataclass(frozen=True)
class Auto:
    """A set of models whose forecasts are mixed. `sample`, `backtest` and `forecast_many` take it.

    The set holds Poisson `INAR()` and the paper's `BiNB()`, and two families with negative
    binomial innovations: binomial thinning with no threshold, and binomial thinning up to a
    threshold with negative binomial thinning above it. Each family comes with and without memory,
    and with and without the season. Half of the models have a threshold, and all have the same
    prior probability.

    Parameters
    ----------
    season : float, optional
        The period in steps, such as 12 for months.
    harmonics : int
        The number of sine and cosine pairs in the seasonal models.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> len(bt.Auto().models), len(bt.Auto(season=12).models)
    (6, 10)
    """

    season: float | None = None
    harmonics: int = 1

    def __post_init__(self) -> None:
        checked = INAR(season=self.season, harmonics=self.harmonics)
        object.__setattr__(self, "season", checked.season)
        object.__setattr__(self, "harmonics", checked.harmonics)

    @property
    def models(self) -> dict[str, Model]:
        """The models by name."""
        low, high = Regime("binomial", "negbinomial"), Regime("negbinomial", "negbinomial")
        families = {"NB INAR": INAR(low.thinning, low.innovation), "NB TINAR": TINAR(low, high)}
        extras: dict[str, Json] = {"": {}, " + memory": {"memory": True}}
        if self.season:
            season = {"season": self.season, "harmonics": self.harmonics}
            extras |= {f"{name} + season": extra | season for name, extra in extras.items()}
        return {"Poisson INAR": INAR(), "BiNB": BiNB()} | {
            family + name: replace(model, **extra)
            for family, model in families.items()
            for name, extra in extras.items()
        }


@dataclass(frozen=True, eq=False)
class Mixed:
    """What an `AutoPosterior` holds inside: its members' draws, and their (chain, draw) shape."""

    auto: Auto
    parts: list[Sampled]
    weights: Floats
    shape: tuple[int, int]

    @property
    def problem(self) -> Problem:
        return self.parts[0].problem

    @cached_property
    def mixture(self) -> Mixture:
        kept, mixture = np.flatnonzero(self.weights > _NEGLIGIBLE_WEIGHT), []
        for k, weight in zip(kept, self.weights[kept] / self.weights[kept].sum(), strict=True):
            draws = (
                self.parts[k].mixture[0].at_most(max(math.ceil(weight * math.prod(self.shape)), 20))
            )
            mixture.append(replace(draws, weights=draws.weights * weight))
        return mixture

    def groups(self) -> dict[str, Any]:
        from bayes_tinar.bayes.arviz_groups import LogLikelihood, make_groups

        part = np.random.default_rng(0).permutation(systematic(self.weights, math.prod(self.shape)))
        draw = np.empty_like(part)
        for number, drawn in enumerate(self.parts):
            draw[part == number] = np.arange((part == number).sum()) % drawn.size
        loglik = LogLikelihood(self.parts, part.reshape(self.shape), draw.reshape(self.shape))
        return make_groups(self.problem, {"model": part.reshape(self.shape)}, loglik)


def mix(
    auto: Auto, members: dict[str, Posterior], shape: tuple[int, int], doubts: Iterable[Message]
) -> "AutoPosterior":
    weights = softmax([member.log_evidence for member in members.values()])
    mixed = Mixed(auto, [member.internal for member in members.values()], weights, shape)
    return AutoPosterior(mixed, members, tuple(doubts))


@dataclass(frozen=True, eq=False, repr=False)
class AutoPosterior(Result):
    """The posteriors of `Auto`'s models. Every prediction mixes them by `weights`.

    It also has the methods of `Result`: `forecast`, `residuals`, `pit` and the other checks.

    Attributes
    ----------
    members : dict
        Each model's `Posterior` by name. A model gets draws in proportion to its weight, and at
        least 600.
    """

    internal: Mixed
    members: dict[str, Posterior]
    warnings: tuple[Message, ...]

    @property
    def model(self) -> Auto:
        """The specification."""
        return self.internal.auto

    @cached_property
    def _evidence(self) -> pd.Series:
        return pd.Series({name: member.log_evidence for name, member in self.members.items()})

    @property
    def weights(self) -> pd.Series:
        """Each model's posterior probability."""
        return pd.Series(self.internal.weights, list(self.members), name="weight")

    @property
    def threshold_weight(self) -> float:
        """The total weight on models with a threshold."""
        has = [part.problem.layout.has_threshold for part in self.internal.parts]
        return float(self.weights[has].sum())

    @property
    def log_evidence(self) -> float:
        """The log of the models' mean evidence."""
        return float(logsumexp(self._evidence) - math.log(len(self.members)))

    def summary(self) -> pd.DataFrame:
        """Each model's weight, heaviest first. `weight_on_threshold` is the total for all rows."""
        layouts = [part.problem.layout for part in self.internal.parts]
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
            f"Posterior of {self.model!r}: {len(self.members)} models, weighted by their evidence.",
            f"The total weight on a threshold is {self.threshold_weight:.3f}.",
        ]


def _attempt(
    function: Callable[..., _Answer], *arguments: object, **options: object
) -> _Answer | InputError:
    """The answer, or the `InputError` in its place."""
    try:
        return function(*arguments, **options)
    except InputError as error:
        return error


def _pilots(
    problems: list[Problem | InputError], cores: int | None, rng: np.random.Generator
) -> Iterator[Pilot | InputError]:
    """The kernel frees the interpreter's lock, so threads help. Each has its own generator."""

    def start(problem: Problem | InputError, own: np.random.Generator) -> Pilot | InputError:
        return problem if isinstance(problem, InputError) else _attempt(Pilot, problem, None, own)

    threads = joblib.Parallel(cores or -1, backend="threading", return_as="generator")
    return threads(map(joblib.delayed(start), problems, rng.spawn(len(problems))))


def sample_auto(
    auto: Auto,
    y: CountsLike | CountSeries,
    given: Given,
    settings: Settings,
    rng: np.random.Generator,
    partial: bool,
) -> AutoPosterior:
    """A pilot run finds each model's weight, which then sets its number of draws."""
    series, models = as_counts(y), auto.models
    problems = [_attempt(make_problem, m, series, given, partial=partial) for m in models.values()]
    if isinstance(problems[0], InputError):  # what stops the simplest model is wrong with the data
        raise problems[0]
    pilots: dict[str, Pilot] = {}
    doubted: dict[Message, list[str]] = {}
    doubts, members = [], {}
    with progress("Sampling", 2 * len(models), settings.progressbar) as advance:
        for name, outcome in zip(models, _pilots(problems, settings.cores, rng), strict=True):
            if isinstance(outcome, Pilot):
                pilots[name] = outcome
            else:
                doubts.append(within(f"{name} is left out.", outcome, model=name))
            advance(1)
        if not pilots:
            raise InputError(doubts[0])
        weights = softmax([pilot.sample.log_evidence for pilot in pilots.values()])
        for (name, pilot), weight in zip(pilots.items(), weights, strict=True):
            draws = max(math.ceil(weight * settings.draws), -(-_FEWEST_DRAWS // settings.chains), 8)
            own_settings = replace(settings, draws=draws, progressbar=False)
            members[name] = pilot.run(own_settings, check_range=False)
            for doubt in members[name].warnings if weight > _WEIGHT_TO_WARN else ():
                doubted.setdefault(doubt, []).append(name)
            advance(1)
    doubts += [
        within(f"{', '.join(names)}:", doubt, model=names[0]) for doubt, names in doubted.items()
    ]
    return mix(auto, members, (settings.chains, settings.draws), doubts)
