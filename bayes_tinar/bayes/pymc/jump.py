"""The PyMC step method for r and R."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayes_tinar.bayes.proposal import importance
from bayes_tinar.bayes.proposal.laplace import Proposal
from bayes_tinar.bayes.pymc.backend import Tensor, pm
from bayes_tinar.bayes.pymc.density import Density, Point
from bayes_tinar.bayes.pymc.user_proposal import survey
from bayes_tinar.data.arguments import Seed, check_integer, make_rng
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.model.compiled import Ints

_MOST_PARAMETERS_ALONE = 12  # in more dimensions an independent proposal is seldom accepted
_LEAST_EFFICIENCY_ALONE = 0.15  # below it, even twelve jumps a draw mix worse than NUTS
# Proposals per batch: enough to hide the cost of interpreting the graph. A default chain has this
# many draws with its tuning, so it leaves none unused.
_AHEAD = 1_030
# Draws in a row with no move, after which a chain is stuck. A sound one moves at most draws.
_STUCK_FROM_START, _STUCK_LATER = 10, 100

# A proposal's batch and row, its log weight, and how far that may fall short of the chain's.
_Offer = tuple[Point, int, float, float]


@dataclass(frozen=True, eq=False)
class Plan:
    """A proposal whose states have the values `states`, and its importance efficiency."""

    states: Ints
    proposal: Proposal
    efficiency: float


def _make_plan(model: pm.Model, density: Density, local_moves: bool) -> Plan:
    """The efficiency is 0 where jumps alone could not reach the whole posterior."""
    states, proposals, complete = survey(model, density)
    if local_moves or not complete or density.ends[-1] > _MOST_PARAMETERS_ALONE:
        return Plan(states, proposals[0], 0.0)
    # The proposal is part of the method, not of a run, so it does not depend on the run's seed.
    proposal, pilot = importance.tune(
        lambda state, z: density(z, states[state], density.start), proposals, make_rng(0)
    )
    good = pilot.efficiency >= _LEAST_EFFICIENCY_ALONE
    return Plan(states, proposal, pilot.efficiency if good else 0.0)


class ThresholdJump(pm.step_methods.compound.BlockedStep):
    """Sample r and R together with the continuous parameters.

    Changing r or R alone almost never succeeds, because the other parameters must change with
    them. PyMC's default steps therefore stick, often with a perfect R-hat. This step fits a
    Laplace approximation to every (r, R), proposes all parameters at once, and accepts on the
    model's own log density, so it is right under any priors.

    A small model needs nothing else. With many parameters, a latent scale, or a poor approximation,
    the step leaves local moves to NUTS, which `pm.sample` adds by itself. A jump then carries the
    current point to the matching place under another (r, R).

    Make the step after the model is complete, and anew after `pm.set_data`. r and R must be
    scalars.

    Parameters
    ----------
    jumps : int, optional
        Proposals per draw. By default 3 to 12: more where the approximation is rougher.
    local_moves : bool
        Always leave local moves to NUTS. Set it if you pass NUTS options such as `target_accept`.
    model : pm.Model, optional
        By default the one in context.

    Examples
    --------
    >>> import bayes_tinar as bt, pymc as pm
    >>> with bt.to_pymc(bt.BiNB(), bt.datasets.load("strikes")):  # doctest: +SKIP
    ...     idata = pm.sample(step=bt.ThresholdJump())
    """

    name = "threshold_jump"
    default_tune_steps = 100
    stats_dtypes_shapes: ClassVar[dict[str, object]] = {"jump_rate": (np.float64, [])}

    def __init__(
        self,
        *,
        jumps: int | None = None,
        local_moves: bool = False,
        model: pm.Model = None,
        _plan: Plan | None = None,
    ) -> None:
        model = pm.modelcontext(model)
        self._density = density = Density(model)
        self._plan = plan = _plan or _make_plan(model, density, local_moves)
        self._alone = plan.efficiency > 0
        if not (self._alone or density.switches):
            raise InputError("r and R are fixed in this model, so plain pm.sample() will do.")
        default = math.ceil(np.clip(2 / plan.efficiency, 3, 12)) if self._alone else 3
        self._jumps = default if jumps is None else check_integer("jumps", jumps, 1)
        self.vars = density.switches + (density.continuous if self._alone else [])
        self.rng = make_rng(None)
        self.tune = True
        self._lookup = {k.tobytes(): state for state, k in enumerate(plan.states)}
        self._chain_rng: Seed = None
        self._fingerprint, self._watched = density.fingerprint(), _plan is None

    def step(self, point: Point) -> tuple[dict[str, Tensor], list[dict[str, Tensor]]]:
        """One draw; PyMC calls this."""
        # PyMC hands each chain a generator of its own.
        if self._chain_rng is not self.rng:
            if self._density.fingerprint() != self._fingerprint:
                raise InputError("The model or its data have changed. Make a new ThresholdJump.")
            self._chain_rng, self._patience = self.rng, _STUCK_FROM_START
            self._ahead: list[_Offer] = []
            self._held: tuple[Point, float] = {}, 0.0
            point = self._begin(point) if self.tune else point
        values, accepted = (self._independent if self._alone else self._carry)(point)
        self._patience = _STUCK_LATER if accepted else self._patience - 1
        if self._patience == 0 and self._alone and self._watched:
            cause = "A chain never moves, so its draws are wrong."
            warn(Message(cause, "frozen_chains", "Set local_moves=True."))
        return {**point, **values}, [{"jump_rate": accepted / self._jumps}]

    def _begin(self, point: Point) -> Point:
        """Start a chain in a likely cell, wherever the model's initial point lies."""
        state = self._plan.proposal.draw_states(1, self.rng)
        z = self._plan.proposal.place(state, np.zeros((1, self._density.ends[-1])))
        k = self._plan.states[state]
        possible = self._density(z, k, point)[0] > -np.inf
        return {**point, **self._density.write(z[0], k[0])} if possible else point

    def _accepts(self, log_ratio: float) -> bool:
        return bool(log_ratio > -self.rng.standard_exponential())

    def _offers(self, point: Point) -> list[_Offer]:
        states, count = self._plan.states, min(_AHEAD, 10 * self._density.batch_size)
        drawn = importance.Weighted.draw(
            lambda state, z: self._density(z, states[state], point),
            self._plan.proposal, count, self.rng,
        )  # fmt: skip
        batch = self._density.write(drawn.z, states[drawn.states])
        slack = self.rng.standard_exponential(count).tolist()
        return [(batch, row, w, slack[row]) for row, w in enumerate(drawn.log_weights.tolist())]

    def _independent(self, point: Point) -> tuple[Point, int]:
        """Independence Metropolis-Hastings. Proposals do not depend on the chain, so they are
        drawn and evaluated ahead, many at a time."""
        (values, weight), accepted = self._held, 0
        if not values or not all(point[n] is x or (point[n] == x).all() for n, x in values.items()):
            (z, k), proposal = self._density.read(point), self._plan.proposal
            values, weight = self._density.write(z, k), -math.inf
            state = self._lookup.get(k.tobytes())
            if state is not None and proposal.state_chances[state] > 0:
                offered = proposal.log_density(np.array([state]), z[None])
                weight = float((self._density(z[None], k[None], point) - offered)[0])
        for _ in range(self._jumps):
            self._ahead = self._ahead or self._offers(point)
            batch, row, offer, slack = self._ahead.pop()
            if offer - weight > -slack:
                values = {name: part[row, ...] for name, part in batch.items()}
                weight, accepted = offer, accepted + 1
        self._held = values, weight
        return values, accepted

    def _carry(self, point: Point) -> tuple[Point, int]:
        """Jumps that keep the point's standardised place, then a step to a neighbouring r or R."""
        states, proposal = self._plan.states, self._plan.proposal
        z, k = self._density.read(point)
        state, accepted = self._lookup.get(k.tobytes()), 0
        if state is not None and proposal.state_chances[state] > 0:
            # Every jump keeps e, so the whole run of them can be evaluated at once.
            offered = np.append(state, proposal.draw_states(self._jumps, self.rng))
            places = proposal.place(offered, proposal.standardise(offered[:1], z[None]))
            weights = self._density(places, states[offered], point)
            weights += np.nan_to_num(proposal.log_stretch(offered, places))
            weights -= np.log(proposal.state_chances[offered])
            at = 0
            for offer in range(1, len(offered)):
                if self._accepts(float(weights[offer]) - float(weights[at])):
                    at, accepted = offer, accepted + 1
            z, k = (places[at], states[offered[at]]) if at else (z, k)
        neighbour = k.copy()
        neighbour[self.rng.integers(len(k))] += self.rng.choice((-1, 1))
        with suppress(IndexError):  # the neighbour is past the end of a table that k indexes
            here, there = self._density(np.stack([z, z]), np.stack([k, neighbour]), point).tolist()
            k = neighbour if self._accepts(there - here) else k
        return self._density.write(z, k), accepted
