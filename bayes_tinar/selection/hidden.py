"""The rivals of a threshold that have a hidden state: a Markov switch, and lost reports.

EM finds the posterior mode. The score follows from Fisher's identity, and its finite differences
give the Hessian for Laplace's method. The hidden state's probabilities have uniform priors.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from bayes_tinar.bayes.priors.choice import make_priors
from bayes_tinar.bayes.proposal.student_mixture import matrix_power
from bayes_tinar.bayes.reading import read_prior
from bayes_tinar.bayes.target import Target
from bayes_tinar.data.arguments import Seed, make_rng
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.inputs import Inputs, continued
from bayes_tinar.data.types import PriorsLike
from bayes_tinar.model.compiled import Flags, Floats, Ints
from bayes_tinar.model.coordinates import pull_back, to_theta
from bayes_tinar.model.fitting.maximise import first_start
from bayes_tinar.model.fitting.objective import Objective
from bayes_tinar.model.hidden.switch import smooth_states
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.simulation import Paths
from bayes_tinar.model.spec import laws_of
from bayes_tinar.predict.draws import Draws
from bayes_tinar.predict.forecast import Forecast
from bayes_tinar.selection.rivals import Rival, Steer, steered_forecast
from bayes_tinar.selection.screen import Screened, priors_for

_ROUNDS, _TOLERANCE = 30, 0.03  # EM is slower than this only where the states hardly differ
_WIDEST_SD = 2.0  # about that of the priors, which bounds the posterior's in a flat direction
_STEP = 1e-4
_DRAWS = 1_000


class _Expected(NamedTuple):
    """The weight of each (time, regime) in the expected log-likelihood; and for each hidden
    probability, its expected successes and failures."""

    weights: Floats
    outcomes: Floats


@dataclass(frozen=True, eq=False)
class _Latent(ABC):
    """A point x holds the model's z, then the logits of the hidden probabilities."""

    target: Target

    @abstractmethod
    def start(self) -> _Expected: ...

    @abstractmethod
    def weigh(self, logp: Floats, probabilities: Floats) -> tuple[float, _Expected]:
        """The log-likelihood and the expectations, from the (time, regime) log probabilities."""

    @abstractmethod
    def steering(self, mode: Floats, paths: Paths, rng: np.random.Generator) -> Steer: ...

    @property
    def size(self) -> int:
        return len(self.target.problem.layout.names)

    @property
    def states(self) -> Ints:
        """The split of each regime."""
        return self.target.problem.layout.split_within(np.arange(2))

    def theta(self, x: Floats) -> Floats:
        return to_theta(self.target.space, np.ascontiguousarray(x[:, : self.size]))

    def expectation(self, x: Floats) -> tuple[float, _Expected]:
        """The log posterior, and the expectations with the prior's outcomes."""
        problem, p = self.target.problem, expit(x[self.size :])
        logp = np.zeros((len(problem.series), 2))
        logp[problem.times] = problem.pointwise(self.theta(x[None]).repeat(2, 0), self.states).T
        total, (weights, outcomes) = self.weigh(logp, p)
        priors = zip(self.target.priors.continuous.values(), x[:, None], strict=False)
        total += sum(prior.log_density(z)[0] for prior, z in priors) + np.log(p * (1 - p)).sum()
        return total - self.target.priors.log_mass, _Expected(weights, outcomes + 1)

    def maximisation(self, z: Floats, expected: _Expected) -> Floats:
        objective = Objective(self.target.problem, expected.weights)
        z = objective.sweep(self.target.space, z, self.states[:1], _TOLERANCE).z[0]
        return np.append(z, logit(expected.outcomes[0] / expected.outcomes.sum(axis=0)))

    def gradient(self, x: Floats) -> Floats:
        (weights, outcomes), theta = self.expectation(x)[1], self.theta(x[None])[0]
        _, score, hessian = Objective(self.target.problem, weights).expand(theta, self.states[0])
        slope = pull_back(self.target.space, x[: self.size], score, hessian)[0]
        return np.append(slope, outcomes[0] - outcomes.sum(axis=0) * expit(x[self.size :]))


class Switch(_Latent):
    """A Markov chain picks the regime. Its probabilities are those of staying in each."""

    title = "A hidden chain in"

    def start(self) -> _Expected:
        problem = self.target.problem
        high = 0.1 + 0.8 * (problem.series.values > problem.mean)
        return _Expected(np.column_stack([1 - high, high]), np.array([[4.0, 4.0], [1.0, 1.0]]))

    def weigh(self, logp: Floats, probabilities: Floats) -> tuple[float, _Expected]:
        a, b = probabilities
        total, weights, moves = smooth_states(logp, np.array([[a, 1 - a], [1 - b, b]]))
        total += math.log(2) * (len(set(laws_of(self.target.problem.model))) == 1)  # names can swap
        return total, _Expected(weights, np.array([moves.diagonal(), moves[[0, 1], [1, 0]]]))

    def steering(self, mode: Floats, paths: Paths, rng: np.random.Generator) -> Steer:
        last = self.expectation(mode)[1].weights[self.target.problem.series.end - 1, 1]
        state, stay = (rng.random(len(paths)) < last) * 1, expit(mode[-2:])

        def steer(paths: Paths, t: int) -> None:
            state[:] = state ^ (rng.random(len(state)) > stay[state])
            paths.in_regimes(state)

        return steer


class Lost(_Latent):
    """Each report is lost, and recorded as 0, with one probability. A 0 then says little of the
    true count, so the step after it has the first regime to itself."""

    title = "Lost reports in"

    def _expected(self, lost: Floats) -> _Expected:
        problem = self.target.problem
        weights = np.zeros((len(problem.series), 2))
        weights[self._steps] = 1 - lost
        return _Expected(weights, np.array([[lost.sum()], [len(lost) - lost.sum()]]))

    @property
    def _steps(self) -> tuple[Ints, Ints]:
        """The time and the regime of each transition."""
        problem = self.target.problem
        return problem.times, (problem.series.values[problem.times - 1] > 0) * 1

    @property
    def _zeros(self) -> Flags:
        return np.asarray(self.target.problem.series.values[self.target.problem.times] == 0)

    def start(self) -> _Expected:
        return self._expected(np.where(self._zeros, 0.8, 0.0))

    def weigh(self, logp: Floats, probabilities: Floats) -> tuple[float, _Expected]:
        p = probabilities[0]
        kept = logp[self._steps] + np.log1p(-p)
        both = np.where(self._zeros, np.logaddexp(kept, np.log(p)), kept)
        return float(both.sum()), self._expected(-np.expm1(kept - both))

    def steering(self, mode: Floats, paths: Paths, rng: np.random.Generator) -> Steer:
        def steer(paths: Paths, t: int) -> Flags:
            paths.in_regimes((paths.recent[:, 0] > 0) * 1)
            return np.asarray(rng.random(len(paths)) < expit(mode[-1]))

        return steer


@dataclass(frozen=True, eq=False)
class Hidden(Rival):
    """`mode` and `root` give the posterior."""

    latent: Switch | Lost
    mode: Floats
    root: Floats

    @property
    def name(self) -> str:
        return f"{self.latent.title} {super().name}"

    def forecast(self, steps: int, given: Inputs, seed: Seed) -> Forecast:
        problem, states = self.fit.problem, self.latent.states
        x = self.mode + make_rng(seed).standard_normal((_DRAWS, len(self.mode))) @ self.root
        theta = self.latent.theta(np.vstack([self.mode, x]))
        theta = theta[np.all([problem.layout.allows(theta, s) for s in states], axis=0)]
        theta = theta if len(theta) else self.fit.theta[None]
        draws = Draws.distinct(problem, theta, np.tile(states[0], (len(theta), 1)))
        history = continued(problem.series, steps, given)
        design, steering = problem.design(history, steps), partial(self.latent.steering, self.mode)
        return steered_forecast(draws, history, design, "the regime is hidden", seed, steering)


def fit_hidden(kind: type[Switch | Lost], problem: Problem, given: PriorsLike | None) -> Hidden:
    """`problem` has two regimes, and any one r."""
    given = priors_for(problem, given)
    latent = kind(target := Target(problem, make_priors(problem, given, read_prior)))
    x, expected, value = first_start(problem, target.space), latent.start(), -math.inf
    for _ in range(_ROUNDS):
        x, before = latent.maximisation(x[: latent.size], expected), value
        value, expected = latent.expectation(x)
        if not value > before + _TOLERANCE:
            break
    slope = latent.gradient(x)
    curvature = np.array([slope - latent.gradient(x + step) for step in _STEP * np.eye(len(x))])
    if not (math.isfinite(value) and np.isfinite(curvature).all()):
        raise InputError("The model gives the data no probability.")
    root = matrix_power((curvature + curvature.T) / (2 * _STEP), -0.5, _WIDEST_SD**-2)
    value += np.linalg.slogdet(root)[1] + len(x) / 2 * math.log(2 * math.pi)
    empty, theta = np.empty(0), latent.theta(x[None])[0]
    fit = Screened(problem, float(value), empty, theta, latent.states[0], empty, given)
    return Hidden(fit, latent, x, root)
