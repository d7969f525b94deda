"""What the series of a panel can borrow from each other: a shape in time, and priors.

Both are free of scale. A series' own level and threshold keep their default priors.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from bayes_tinar.bayes.priors.choice import make_priors
from bayes_tinar.bayes.proposal.laplace import Proposal
from bayes_tinar.bayes.reading import read_prior
from bayes_tinar.bayes.target import Target
from bayes_tinar.data.arguments import MAX_COUNT
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.gaps import with_midpoints
from bayes_tinar.data.inputs import exposure_of
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model import evolution
from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.fitting.maximise import local_maxima
from bayes_tinar.model.parameters import Family, Kind
from bayes_tinar.model.problem import make_problem
from bayes_tinar.model.spec import INAR, Model, layout_of
from bayes_tinar.model.terms.season import SHRUNK, Periods
from bayes_tinar.selection.screen import laplace, on_grid
from bayes_tinar.selection.shortlist import IMPLAUSIBLE, launch

Panel = Sequence[CountSeries]

_FAMILIES = {Kind.RATE: "LogitNormal", Kind.DISPERSION: "LogNormal", Kind.EFFECT: "Normal"}
_LONG_RUN = "rho"  # one-step errors say little of it, and it decides where a long forecast goes
_TREND = INAR(None, "negbinomial", memory="growth")
_TOLERANCE = 0.1
_FEWEST = 5  # fewer series say less about a prior than its default does
_ROUNDS = 4  # of reweighting, after which a stray series has under a thousandth of the weight
_NARROWEST = 0.3  # of the default's sd: a learned prior leaves a series room to differ


@dataclass(frozen=True, eq=False)
class Shape:
    """The panel's season and drift, as a factor on lam. Time is the panel's clock.

    `drift` is the log of the total's level before each time. Its last value holds from then on.
    """

    model: Model
    effects: Floats
    drift: Floats

    @classmethod
    def of(cls, panel: Panel, season: Periods) -> "Shape | None":
        """From the panel's total, over what the series that are there at each time would give at
        their mean rates. Each has the inverse of its variance about the others as its weight, so
        one that goes its own way hardly counts."""
        counts = on_clock(panel)
        seen, expected = ~np.isnan(counts), np.zeros(counts.shape)
        for row, series, own in zip(expected, panel, counts, strict=True):
            row[series.clock : series.clock + len(series)] = exposure_of(series, 0)
            row *= ~np.isnan(own) * np.nansum(own) / max(row[~np.isnan(own)].sum(), 1e-300)
        counts, means = np.nan_to_num(counts), expected.sum(axis=1) / seen.sum(axis=1)
        weights = 1 / (1 + means)
        for _ in range(_ROUNDS):
            usual = expected * (weights @ counts) / np.maximum(weights @ expected, 1e-300)
            dispersion = ((counts - usual) ** 2).sum(axis=1) / np.maximum(usual.sum(axis=1), 1e-9)
            weights = 1 / np.maximum(dispersion, max(np.quantile(dispersion, 0.25), 1e-9))
        weights /= weights.max()
        sums = np.pad([weights @ counts, weights @ expected], ((0, 0), (0, 1)))
        sums /= max(1, sums.max() / MAX_COUNT)
        # A total of 0 that its usual size rules out is a closure, which is no drift.
        closed = (sums[0] == 0) & (np.median(sums[0]) > math.log(IMPLAUSIBLE))
        total = np.where((sums[1] > 0) & ~closed, sums[0].round(), np.nan)
        return cls._averaged(total, np.maximum(sums[1], 1e-9), season)

    @classmethod
    def _averaged(cls, total: Floats, exposure: Floats, season: Periods) -> "Shape | None":
        """From a local trend with the season. Until that was seen twice, a wave may pass for it.
        So it is then averaged with the trend alone by their evidence, and there is no drift."""
        model = replace(_TREND, season=season, harmonics=SHRUNK) if season else _TREND
        try:
            fit = laplace(problem := make_problem(model, total, {"exposure": exposure}))
            effects = fit.theta[problem.layout.effects :]
            if any(doubt.kind == "few_seasons" for doubt in problem.doubts()):
                plain = laplace(replace(problem, model=_TREND))
                share = expit(fit.log_evidence - plain.log_evidence)
                return cls(model, share * effects, np.zeros(1))
        except InputError:
            return None
        gains = evolution.gains(problem.layout, fit.theta, problem.rows.design, problem.rows.values)
        return cls(model, effects, np.log(np.append(gains[1], gains[1:])))

    def applied(self, series: CountSeries, steps: int, known: int | None = None) -> CountSeries:
        """The series with the shape in its exposure.

        The drift is shrunk by 1 / (1 + mean * var(drift)), so large counts follow their own level.
        That mean is of the first `known` counts.
        A series with covariates takes no drift, since they may be its cause.
        """
        exposure = exposure_of(series, steps)
        time = series.clock + np.arange(len(exposure))
        drift = self.drift[np.minimum(time, len(self.drift) - 1)]
        share = ("covariates" not in series.inputs) / (1 + _mean(series, known) * self.drift.var())
        season = layout_of(self.model).design(time, {})[:, :-1] @ self.effects
        table = pd.DataFrame(
            {"exposure": exposure * np.exp(season + share * (drift - drift.mean()))}
        )
        return replace(series, inputs={**series.inputs, "exposure": table})


def on_clock(panel: Panel) -> Floats:
    """The (series, time) counts, with NaN at gaps, before a launch and after a lasting stop."""
    counts = np.full((len(panel), max(series.clock + len(series) for series in panel)), np.nan)
    for row, series in zip(counts, panel, strict=True):
        values = with_midpoints(series)
        live = slice(launch(series), len(series) - launch(replace(series, values=values[::-1])))
        own = row[series.clock : series.clock + len(series)]
        own[live] = np.where(values < 0, np.nan, values)[live]
    return counts


def _mean(series: CountSeries, known: int | None) -> float:
    counts = with_midpoints(series)[:known]
    return float(counts[counts >= 0].sum() / max((counts >= 0).sum(), 1))


def learn_priors(task: tuple[Model, Panel]) -> dict[str, Family]:
    """Empirical Bayes: for each parameter, the normal law of its z that best explains the panel.

    Each series' likelihood is taken as normal in z: its Laplace posterior, less the prior.
    Series that move together say less than independent ones, so it is divided by the design effect.
    """
    (model, panel), found = task, dict[tuple[str, Kind], list[tuple[float, ...]]]()
    for series in panel:
        with suppress(InputError):
            problem = on_grid(make_problem(model, series), 4)
            target = Target(problem, make_priors(problem, None, read_prior))
            modes, heights, hessians, _ = local_maxima(problem, target.space, _TOLERANCE, 1)[0]
            best = np.nan_to_num(heights, nan=-np.inf).argmax()
            variances = (Proposal.root_of(hessians[best]) ** 2).sum(axis=1)
            for p, prior, z, variance in zip(
                problem.layout.parameters,
                target.priors.continuous.values(),
                modes[best],
                variances,
                strict=True,
            ):
                if p.kind in _FAMILIES and p.name != _LONG_RUN:
                    low, middle, high = prior.log_density(z + np.array([-0.01, 0, 0.01]))
                    precision = max(1 / variance + (low - 2 * middle + high) / 1e-4, 0)
                    grid = np.linspace(-12, 12, 2_401)
                    chances = softmax(prior.log_density(grid))
                    centre = chances @ grid
                    sd = np.sqrt(chances @ (grid - centre) ** 2)
                    found.setdefault((p.name, p.kind), []).append(
                        (z, (low - high) / 0.02, precision, centre, max(sd, 0.01))
                    )
    return {
        name: (_FAMILIES[kind], _best_normal(_design_effect(panel), *np.array(rows).T))
        for (name, kind), rows in found.items()
        if len(rows) >= _FEWEST and np.isfinite(rows).all()
    }


def _design_effect(panel: Panel) -> float:
    """Kish's, from the correlation between the series' changes in log rate."""
    counts = on_clock(panel)
    for row, series in zip(counts, panel, strict=True):
        own = row[series.clock : series.clock + len(series)]
        own[:] = np.log((own + 0.5) / np.maximum(exposure_of(series, 0), 1e-9))
    changes = np.nan_to_num(np.diff(counts))
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-300
    return max(float((changes.sum(axis=0) ** 2).sum()) / len(panel), 1.0)


def _best_normal(
    deff: float, z: Floats, slope: Floats, precision: Floats, centres: Floats, sds: Floats
) -> dict[str, float]:
    """The posterior mean of (mu, sigma) on a grid, where mu has the default prior."""
    centre, sd = np.median(centres), np.median(sds)
    steps = np.linspace(-2.5, 2.5, 51)[:, None, None]
    mu, sigma = centre + sd * steps, sd * np.geomspace(_NARROWEST, 1.2, 9)[:, None]
    # Floor the precision, so that the quadratic stays bounded.
    precision, gap = np.maximum(precision, slope**2 / 2), mu - z
    pull, shrink = slope - precision * gap, 1 + precision * sigma**2
    logs = (
        slope * gap
        - precision * gap**2 / 2
        + (sigma * pull) ** 2 / (2 * shrink)
        - np.log(shrink) / 2
    )
    chances = softmax(logs.sum(axis=2, keepdims=True) / deff - steps**2 / 2)
    return {"mu": float((chances * mu).sum()), "sigma": float((chances * sigma).sum())}
