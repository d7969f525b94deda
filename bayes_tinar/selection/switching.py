"""The switching rival of a threshold: the same two regimes, picked by a hidden Markov chain.

EM finds the posterior mode. The score follows from Fisher's identity, and its finite differences
give the Hessian for Laplace's method. The chance of staying in each state has a uniform prior.
"""

import math
from dataclasses import dataclass
from functools import cached_property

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
from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.fitting.coordinates import pull_back, to_theta
from bayes_tinar.model.fitting.likelihood import expand
from bayes_tinar.model.fitting.maximise import climb, first_start
from bayes_tinar.model.hidden.switch import smooth_states
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.regimes import NO_THRESHOLD, SWITCH
from bayes_tinar.model.rows import Rows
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
_STATES = np.array([[NO_THRESHOLD, 0, 1], [NO_THRESHOLD, 1, 1]])  # the split of each state


@dataclass(frozen=True, eq=False)
class _Chain:
    """A point x holds the model's z, then the logits of staying in each state."""

    target: Target

    @cached_property
    def _doubled(self) -> Rows:
        """Each row under the first regime, then each under the second."""
        rows = self.target.problem.rows
        return Rows._make([*(np.tile(column, 2) for column in rows[:5]), *rows[5:]])

    def weighted(self, chances: Floats) -> Rows:
        problem = self.target.problem
        size, seen = len(problem.rows.value), chances[problem.times]
        weights = [np.bincount(problem.row_of_time, column, size) for column in seen.T]
        return self._doubled._replace(weight=np.concatenate(weights))

    def theta(self, x: Floats) -> Floats:
        z = np.ascontiguousarray(x[:, :-2])
        return to_theta(self.target.space, z)

    def expectation(self, x: Floats) -> tuple[float, Floats, Floats]:
        """The log posterior, the smoothed states, and the expected moves with the prior's."""
        problem, stay = self.target.problem, expit(x[-2:])
        logp = np.zeros((len(problem.series), 2))
        logp[problem.times] = problem.pointwise(self.theta(x[None]).repeat(2, axis=0), _STATES).T
        matrix = np.array([[stay[0], 1 - stay[0]], [1 - stay[1], stay[1]]])
        total, chances, moves = smooth_states(logp, matrix)
        priors = zip(self.target.priors.continuous.values(), x[:, None], strict=False)
        total += sum(prior.log_density(z)[0] for prior, z in priors) + np.log(matrix).sum()
        return total - self.target.priors.log_mass, chances, moves + 1

    def maximisation(self, z: Floats, chances: Floats, moves: Floats) -> Floats:
        problem, rows = self.target.problem, self.weighted(chances)
        cuts = np.array([len(problem.rows.value)])
        z = climb(problem, self.target.space, z, cuts, 0, _TOLERANCE, rows).z[0]
        return np.append(z, logit(moves.diagonal() / moves.sum(axis=1)))

    def gradient(self, x: Floats) -> Floats:
        (_, chances, moves), theta = self.expectation(x), self.theta(x[None])[0]
        structure, rows = self.target.problem.layout.structure, self.weighted(chances)
        score, hessian = expand(structure, rows, theta, len(rows.value) // 2, 0)[1:3]
        slope = pull_back(self.target.space, x[:-2], score, hessian)[0]
        return np.append(slope, moves.diagonal() - moves.sum(axis=1) * expit(x[-2:]))


@dataclass(frozen=True, eq=False)
class Switching(Rival):
    """`mode` and `root` give the posterior, and `last` the chance of state 1 at the last count."""

    chain: _Chain
    mode: Floats
    root: Floats
    last: float

    @property
    def name(self) -> str:
        return f"A hidden chain in {super().name}"

    def forecast(self, steps: int, given: Inputs, seed: Seed) -> Forecast:
        problem, stay = self.fit.problem, expit(self.mode[-2:])
        x = self.mode + make_rng(seed).standard_normal((_DRAWS, len(self.mode))) @ self.root
        theta = self.chain.theta(np.vstack([self.mode, x]))
        theta = theta[problem.layout.region.holds(theta, 0) & problem.layout.region.holds(theta, 1)]
        theta = theta if len(theta) else self.fit.theta[None]
        draws = Draws.distinct(problem, theta, np.tile(_STATES[0], (len(theta), 1)))

        def steering(paths: Paths, rng: np.random.Generator) -> Steer:
            state = paths.splits[:, SWITCH]
            state[:] = rng.random(len(state)) < self.last

            def steer(paths: Paths, t: int) -> None:
                state[:] = state ^ (rng.random(len(state)) > stay[state])

            return steer

        history = continued(problem.series, steps, given)
        design = problem.design(history, steps)
        return steered_forecast(draws, history, design, "the regime is hidden", seed, steering)


def fit_switching(problem: Problem, given: PriorsLike | None) -> Switching:
    """`problem` has two regimes, and any one r. EM starts from the counts above their mean."""
    given = priors_for(problem, given)
    chain = _Chain(target := Target(problem, make_priors(problem, given, read_prior)))
    high = 0.1 + 0.8 * (problem.series.values > problem.mean)
    chances, moves = np.column_stack([1 - high, high]), np.array([[4.0, 1.0], [1.0, 4.0]])
    x, value = np.append(first_start(problem, target.space), [0, 0]), -math.inf
    for _ in range(_ROUNDS):
        x, before = chain.maximisation(x[:-2], chances, moves), value
        value, chances, moves = chain.expectation(x)
        if not value > before + _TOLERANCE:
            break
    slope = chain.gradient(x)
    curvature = np.array([slope - chain.gradient(x + step) for step in _STEP * np.eye(len(x))])
    if not (math.isfinite(value) and np.isfinite(curvature).all()):
        raise InputError("The model gives the data no probability.")
    root = matrix_power((curvature + curvature.T) / (2 * _STEP), -0.5, _WIDEST_SD**-2)
    value += np.linalg.slogdet(root)[1] + len(x) / 2 * math.log(2 * math.pi)
    value += math.log(2) * (len(set(laws_of(problem.model))) == 1)  # the states' names can swap
    empty = np.empty(0)
    fit = Screened(problem, float(value), empty, chain.theta(x[None])[0], _STATES[0], empty, given)
    return Switching(fit, chain, x, root, chances[problem.series.end - 1, 1])
