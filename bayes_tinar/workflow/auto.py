"""A small set of models, mixed by their posterior probabilities."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from bayes_tinar.bayes import compat
from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.bayes.sampling import Pilot, Settings
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.progress import progress
from bayes_tinar.data.series import as_counts
from bayes_tinar.model.problem import Problem, make_problem
from bayes_tinar.model.spec import INAR, TINAR, BiNB, Model, Regime
from bayes_tinar.predict.draws import Mixture, systematic
from bayes_tinar.predict.result import Result

_FEWEST_DRAWS = 600
_NEGLIGIBLE_WEIGHT = 1e-9
_WEIGHT_TO_WARN = 0.05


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
        extras: dict[str, dict[str, Any]] = {"": {}, " + memory": {"memory": True}}
        if self.season:
            season = {"season": self.season, "harmonics": self.harmonics}
            extras |= {f"{name} + season": extra | season for name, extra in extras.items()}
        return {"Poisson INAR": INAR(), "BiNB": BiNB()} | {
            family + name: replace(model, **extra)
            for family, model in families.items()
            for name, extra in extras.items()
        }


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

    _auto: Auto
    members: dict[str, Posterior]
    _shape: tuple[int, int]
    warnings: tuple[str, ...]

    @property
    def _problem(self) -> Problem:  # type: ignore[override]
        return next(iter(self.members.values()))._problem

    @property
    def model(self) -> Auto:
        """The specification."""
        return self._auto

    @cached_property
    def _evidence(self) -> pd.Series:
        return pd.Series({name: member.log_evidence for name, member in self.members.items()})

    @property
    def weights(self) -> pd.Series:
        """Each model's posterior probability."""
        return pd.Series(softmax(self._evidence.to_numpy()), self._evidence.index, name="weight")

    @property
    def threshold_weight(self) -> float:
        """The total weight on models with a threshold."""
        has = [member._problem.layout.has_threshold for member in self.members.values()]
        return float(self.weights[has].sum())

    @property
    def log_evidence(self) -> float:
        """The log of the models' mean evidence."""
        return float(logsumexp(self._evidence) - math.log(len(self.members)))

    @cached_property
    def _mixture(self) -> Mixture:
        weights = self.weights[self.weights > _NEGLIGIBLE_WEIGHT]
        parts = []
        for name, weight in (weights / weights.sum()).items():
            count = max(math.ceil(weight * math.prod(self._shape)), 20)
            draws = self.members[name]._mixture[0].at_most(count)
            parts.append(replace(draws, weights=draws.weights * weight))
        return parts

    def summary(self) -> pd.DataFrame:
        """Each model's weight, heaviest first. `weight_on_threshold` is the total for all rows."""
        layouts = [member._problem.layout for member in self.members.values()]
        table = self.weights.to_frame().assign(
            log_evidence=self._evidence,
            threshold=[layout.has_threshold for layout in layouts],
            memory=[layout.memory for layout in layouts],
            season=[layout.season is not None for layout in layouts],
            weight_on_threshold=self.threshold_weight,
        )
        return table.sort_values("weight", ascending=False, kind="stable").rename_axis("model")

    @cached_property
    def idata(self) -> Any:
        """Draws from the mixture for ArviZ, with their pointwise log-likelihood.

        The one variable, `model`, is a position in `members`. Each member's own `idata` holds its
        parameters.
        """
        return compat.inference_data(self._groups())

    def _groups(self) -> dict[str, Any]:
        from bayes_tinar.bayes.groups import LogLikelihood, make_groups

        members, rng = list(self.members.values()), np.random.default_rng(0)
        part = rng.permutation(systematic(self.weights.to_numpy(), math.prod(self._shape)))
        draw = np.empty_like(part)
        for number, member in enumerate(members):
            draw[part == number] = np.arange((part == number).sum()) % member._r.size
        loglik = LogLikelihood(members, part.reshape(self._shape), draw.reshape(self._shape))
        return make_groups(self._problem, {"model": part.reshape(self._shape)}, loglik)

    def _headline(self) -> list[str]:
        return [
            f"Posterior of {self._auto!r}: {len(self.members)} models, weighted by their evidence.",
            f"The total weight on a threshold is {self.threshold_weight:.3f}.",
        ]


def _attempt(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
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
    auto: Auto, y: Any, covariates: Any, settings: Settings, rng: np.random.Generator, partial: bool
) -> AutoPosterior:
    """A pilot run finds each model's weight, which then sets its number of draws."""
    series, models = as_counts(y), auto.models
    problems = [
        _attempt(make_problem, m, series, covariates, partial=partial) for m in models.values()
    ]
    if isinstance(problems[0], InputError):  # what stops the simplest model is wrong with the data
        raise problems[0]
    pilots: dict[str, Pilot] = {}
    doubted: dict[str, list[str]] = {}
    doubts, members = [], {}
    with progress("Sampling", 2 * len(models), settings.progressbar) as advance:
        for name, outcome in zip(models, _pilots(problems, settings.cores, rng), strict=True):
            if isinstance(outcome, Pilot):
                pilots[name] = outcome
            else:
                doubts.append(f"{name} is left out. {outcome}")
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
    doubts += [f"{', '.join(names)}: {doubt}" for doubt, names in doubted.items()]
    return AutoPosterior(auto, members, (settings.chains, settings.draws), tuple(doubts))
