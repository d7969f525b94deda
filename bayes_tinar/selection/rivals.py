"""A model in the verdict's contest, and the forecast that it gives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.bayes.sampling import Pilot
from bayes_tinar.bayes.settings import Settings
from bayes_tinar.data.arguments import Seed, make_rng
from bayes_tinar.data.inputs import Inputs
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Flags, Floats, Ints
from bayes_tinar.model.simulation import Paths
from bayes_tinar.predict.distribution import Distribution
from bayes_tinar.predict.draws import Draws, systematic
from bayes_tinar.predict.forecast import Forecast
from bayes_tinar.predict.result import forecast_from
from bayes_tinar.selection.screen import Screened

Steer = Callable[[Paths, int], Flags | None]
"""Sets the paths' parameters or regimes for the step at a time. It may pick some that give 0."""

_EFFECTIVE = 400  # this many draws give each log evidence to 0.05
_SETTINGS = Settings("direct", draws=250)
_PATHS, _VALUES = 20_000, 5_000_000


@dataclass(frozen=True, eq=False)
class Rival:
    """One of the package's own models."""

    fit: Screened

    @property
    def log_evidence(self) -> float:
        return self.fit.log_evidence

    @property
    def name(self) -> str:
        model = self.fit.problem.model
        return repr(replace(model, r=None) if hasattr(model, "r") else model)  # type: ignore[call-arg]

    def sample(self, rng: np.random.Generator) -> Posterior:
        pilot = Pilot(self.fit.problem, self.fit.priors, rng, _EFFECTIVE)
        return pilot.run(_SETTINGS, check_range=False)

    def forecast(self, steps: int, given: Inputs, seed: Seed) -> Forecast:
        series = self.fit.problem.series
        return forecast_from(self.sample(make_rng(seed)), series, steps, given, seed)


def steered_forecast(
    draws: Draws, history: CountSeries, design: Floats, why: str, seed: Seed,
    steering: Callable[[Paths, np.random.Generator], Steer],
) -> Forecast:  # fmt: skip
    """Simulate a model that differs from that of `draws` by what `steering` does at each step."""
    steps = len(design) - len(history)
    simulate = partial(_steered_paths, draws, history, design, steering)
    paths = simulate(min(_PATHS, _VALUES // steps), make_rng(seed))
    return Forecast(history, [Distribution.of(x, 1 / len(x)) for x in paths], why, simulate)


def _steered_paths(
    draws: Draws, history: CountSeries, design: Floats,
    steering: Callable[[Paths, np.random.Generator], Steer], count: int, rng: np.random.Generator,
) -> Ints:  # fmt: skip
    problem, known = draws.problem, history.values[: history.end]
    chosen = rng.permutation(systematic(draws.weights, count, rng.random()))
    paths = Paths.start(problem.layout, draws.theta, draws.splits, known, design, problem.lags[-1])
    paths = paths.take(chosen)
    steer, out = steering(paths, rng), []
    for t in range(history.end, len(design)):
        lost, row = steer(paths, t), design[t : t + 1]
        if lost is None:
            values = paths.advance(row, rng)
        else:
            values = problem.layout.kernel.draw(paths.laws(row), rng) * ~lost[:, None]
            paths.observe(row, values)
        out.append(values[:, 0])
    return np.array(out[len(history) - history.end :])
