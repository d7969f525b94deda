"""A sampler's draws: what a `Posterior` holds inside."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_tinar.bayes import mixing
from bayes_tinar.data.types import PriorsLike
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.coordinates import from_box
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.splits import SPLIT_NAMES
from bayes_tinar.predict.draws import Draws, Mixture


@dataclass(frozen=True, eq=False)
class Sampled:
    """`u` of `coordinates` and the `splits` are each (chain, draw, column)."""

    problem: Problem
    u: Floats
    splits: Ints
    sampler: str
    importance_size: float
    given_priors: PriorsLike | None = None

    @property
    def size(self) -> int:
        return int(self.u.shape[0] * self.u.shape[1])

    @cached_property
    def flat(self) -> tuple[Floats, Ints]:
        """theta and the split of each draw."""
        u, splits = self.u.reshape(self.size, -1), self.splits.reshape(self.size, -1)
        return from_box(self.problem.sticks, u), splits

    @cached_property
    def mixture(self) -> Mixture:
        return [Draws.distinct(self.problem, *self.flat)]

    @cached_property
    def variables(self) -> dict[str, np.ndarray]:
        """The (chain, draw) values of each parameter in the user's units, then the split."""
        layout = self.problem.layout
        theta = self.problem.units.reported(self.flat[0]).reshape(self.u.shape)
        variables = {name: theta[..., k] for k, name in enumerate(layout.names)}
        return variables | self.problem.shown(self.splits)

    @cached_property
    def mixing(self) -> dict[str, tuple[float, float]]:
        """Each variable's effective sample size and R-hat."""
        found = {}
        for name, draws in self.variables.items():
            size, r_hat = float(draws.size), 1.0
            if np.ptp(draws) == 0 and name not in SPLIT_NAMES:
                size, r_hat = 1.0, np.inf
            elif np.ptp(draws) > 0:
                size, r_hat = mixing.effective_size(draws), mixing.r_hat(draws)
                # Shuffling hides repeats from the usual estimate, so the weights cap it.
                if self.sampler == "direct":
                    size = min(size, self.importance_size, len(self.mixture[0]))
            found[name] = size, r_hat
        return found
