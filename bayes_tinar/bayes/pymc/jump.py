"""The PyMC step method for r and R."""

import math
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
from bayes_tinar.model.compiled import Floats, Ints

_MOST_PARAMETERS_ALONE = 12  # in more dimensions an independent proposal is seldom accepted
_LEAST_EFFICIENCY_ALONE = 0.15  # below it, even twelve jumps a draw mix worse than NUTS
_AHEAD = 1_000  # proposals per batch: enough to hide the cost of interpreting the graph
# Draws in a row with no move, after which a chain is stuck. A sound one moves at most draws.
_STUCK_FROM_START, _STUCK_LATER = 10, 100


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
        z, k = self._density.read(point)
        # PyMC hands each chain a generator of its own.
        if self._chain_rng is not self.rng:
            if self._density.fingerprint() != self._fingerprint:
                raise InputError("The model or its data have changed. Make a new ThresholdJump.")
            self._patience = _STUCK_FROM_START
            self._chain_rng, self._used, self._known = self.rng, 0, (b"", 0.0)
            self._ahead = importance.Weighted(k[:0], z[None][:0], z[:0])
            if self.tune:
                z, k = self._begin(z, k, point)
        z, k, accepted = (self._independent if self._alone else self._carry)(z, k, point)
        self._patience = _STUCK_LATER if accepted else self._patience - 1
        if self._patience == 0 and self._alone and self._watched:
            cause = "A chain never moves, so its draws are wrong."
            warn(Message(cause, "frozen_chains", "Set local_moves=True."))
        return self._density.write(point, z, k), [{"jump_rate": accepted / self._jumps}]

    def _begin(self, z: Floats, k: Ints, point: Point) -> tuple[Floats, Ints]:
        """Start a chain in a likely cell, wherever the model's initial point lies."""
        state = self._plan.proposal.draw_states(1, self.rng)
        moved, values = (
            self._plan.proposal.place(state, np.zeros((1, len(z)))),
            self._plan.states[state],
        )
        return (moved[0], values[0]) if self._density(moved, values, point)[0] > -np.inf else (z, k)

    def _accepts(self, log_ratio: float) -> bool:
        return bool(log_ratio > -self.rng.standard_exponential())

    def _independent(self, z: Floats, k: Ints, point: Point) -> tuple[Floats, Ints, int]:
        """Independence Metropolis-Hastings. Proposals do not depend on the chain, so they are
        drawn and evaluated ahead, many at a time."""
        states, proposal = self._plan.states, self._plan.proposal
        key, weight = self._known
        if key != z.tobytes() + k.tobytes():
            state, weight = self._lookup.get(k.tobytes()), -math.inf
            if state is not None and proposal.state_chances[state] > 0:
                offered = proposal.log_density(np.array([state]), z[None])
                weight = float((self._density(z[None], k[None], point) - offered)[0])
        accepted = 0
        for _ in range(self._jumps):
            if self._used == len(self._ahead):
                count = min(_AHEAD, 10 * self._density.batch_size)
                self._used, self._ahead = (
                    0,
                    importance.Weighted.draw(
                        lambda state, at: self._density(at, states[state], point),
                        proposal,
                        count,
                        self.rng,
                    ),
                )
            offer = float(self._ahead.log_weights[self._used])
            if self._accepts(offer - weight):
                z, k = self._ahead.z[self._used], states[self._ahead.states[self._used]]
                weight, accepted = offer, accepted + 1
            self._used += 1
        self._known = z.tobytes() + k.tobytes(), weight
        return z, k, accepted

    def _carry(self, z: Floats, k: Ints, point: Point) -> tuple[Floats, Ints, int]:
        """Jumps that keep the point's standardised place, then a step to a neighbouring r or R."""
        states, proposal = self._plan.states, self._plan.proposal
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
        try:
            here, there = self._density(np.stack([z, z]), np.stack([k, neighbour]), point).tolist()
        except IndexError:  # the variable indexes a table, and the neighbour lies past its end
            return z, k, accepted
        return z, neighbour if self._accepts(there - here) else k, accepted
