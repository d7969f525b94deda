"""The switching rival of a threshold: the same two regimes, picked by a hidden Markov chain.

EM finds the posterior mode. The score follows from Fisher's identity, and its finite differences
give the Hessian for Laplace's method. The probability of staying in each state has a uniform prior.
"""

import math
from dataclasses import dataclass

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
from bayes_tinar.model.compiled import Floats, Ints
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


@dataclass(frozen=True, eq=False)
class _Chain:
    """A point x holds the model's z, then the logits of staying in each state."""

    target: Target

    @property
    def states(self) -> Ints:
        """The split of each state."""
        return self.target.problem.layout.split_within(np.arange(2))

    def theta(self, x: Floats) -> Floats:
        z = np.ascontiguousarray(x[:, :-2])
        return to_theta(self.target.space, z)

    def expectation(self, x: Floats) -> tuple[float, Floats, Floats]:
        """The log posterior, the smoothed states, and the expected moves with the prior's."""
        problem, stay = self.target.problem, expit(x[-2:])
        logp = np.zeros((len(problem.series), 2))
        logp[problem.times] = problem.pointwise(
            self.theta(x[None]).repeat(2, axis=0), self.states
        ).T
        matrix = np.array([[stay[0], 1 - stay[0]], [1 - stay[1], stay[1]]])
        total, laws, moves = smooth_states(logp, matrix)
        priors = zip(self.target.priors.continuous.values(), x[:, None], strict=False)
        total += sum(prior.log_density(z)[0] for prior, z in priors) + np.log(matrix).sum()
        return total - self.target.priors.log_mass, laws, moves + 1

    def maximisation(self, z: Floats, laws: Floats, moves: Floats) -> Floats:
        objective = Objective(self.target.problem, laws)
        z = objective.sweep(self.target.space, z, self.states[:1], _TOLERANCE).z[0]
        return np.append(z, logit(moves.diagonal() / moves.sum(axis=1)))

    def gradient(self, x: Floats) -> Floats:
        (_, laws, moves), theta = self.expectation(x), self.theta(x[None])[0]
        _, score, hessian = Objective(self.target.problem, laws).expand(theta, self.states[0])
        slope = pull_back(self.target.space, x[:-2], score, hessian)[0]
        return np.append(slope, moves.diagonal() - moves.sum(axis=1) * expit(x[-2:]))


@dataclass(frozen=True, eq=False)
class Switching(Rival):
    """`mode` and `root` give the posterior, and `last` is P(state 1) at the last count."""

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
        theta = theta[np.all([problem.layout.allows(theta, s) for s in self.chain.states], axis=0)]
        theta = theta if len(theta) else self.fit.theta[None]
        draws = Draws.distinct(problem, theta, np.tile(self.chain.states[0], (len(theta), 1)))

        def steering(paths: Paths, rng: np.random.Generator) -> Steer:
            state = (rng.random(len(paths)) < self.last) * 1

            def steer(paths: Paths, t: int) -> None:
                state[:] = state ^ (rng.random(len(state)) > stay[state])
                paths.in_regimes(state)

            return steer

        history = continued(problem.series, steps, given)
        design = problem.design(history, steps)
        return steered_forecast(draws, history, design, "the regime is hidden", seed, steering)


def fit_switching(problem: Problem, given: PriorsLike | None) -> Switching:
    """`problem` has two regimes, and any one r. EM starts from the counts above their mean."""
    given = priors_for(problem, given)
    chain = _Chain(target := Target(problem, make_priors(problem, given, read_prior)))
    high = 0.1 + 0.8 * (problem.series.values > problem.mean)
    laws, moves = np.column_stack([1 - high, high]), np.array([[4.0, 1.0], [1.0, 4.0]])
    x, value = np.append(first_start(problem, target.space), [0, 0]), -math.inf
    for _ in range(_ROUNDS):
        x, before = chain.maximisation(x[:-2], laws, moves), value
        value, laws, moves = chain.expectation(x)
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
    fit = Screened(
        problem, float(value), empty, chain.theta(x[None])[0], chain.states[0], empty, given
    )
    return Switching(fit, chain, x, root, laws[problem.series.end - 1, 1])
