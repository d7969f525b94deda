"""The PyMC step method for r and R."""

import math
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import wraps
from typing import ClassVar

import numpy as np

from bayes_tinar.bayes.proposal import importance
from bayes_tinar.bayes.pymc.assignment import Assignment
from bayes_tinar.bayes.pymc.backend import Tensor, pm
from bayes_tinar.bayes.pymc.density import Density, Point
from bayes_tinar.bayes.pymc.evaluator import interpreted
from bayes_tinar.bayes.pymc.switches import may_have_thinning, unusable
from bayes_tinar.bayes.pymc.user_proposal import Plan, make_plans
from bayes_tinar.data.arguments import Seed, check_integer, make_rng
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.model.compiled import Floats, Ints

# Proposals per batch: enough to hide the cost of interpreting the graph. A default chain has this
# many draws with its tuning, so it leaves none unused.
_AHEAD = 1_030
# Draws in a row with no move, after which a chain is stuck. A sound one moves at most draws.
_STUCK_FROM_START, _STUCK_LATER = 10, 100

# A proposal's batch and row, its log weight, and how far that may fall short of the chain's.
_Offer = tuple[Point, int, float, float]

_Competence = pm.step_methods.compound.Competence


class _Claim(threading.local):
    """What `competence` has found, until `pm.sample` makes the step."""

    variables: Sequence[Tensor] = ()
    planned: tuple[Density, list[Plan]] | None = None


_claim = _Claim()


def _variables(density: Density, plans: list[Plan]) -> list[Tensor]:
    return density.switches + (density.continuous if plans[0].efficiency else [])


def _density_of(model: pm.Model, listed: list[Tensor] | None, start: Point | None) -> Density:
    """For a step that a user makes."""
    density = Density(model, listed, start)
    if not density.kernels:
        raise InputError("ThresholdJump needs a model with a MixtureThinning variable.")
    for doubt in density.doubts:
        warn(doubt)
    return density


def _plan_for(call: Assignment) -> tuple[Density, list[Plan]] | None:
    """The jumps that a call of `pm.sample` needs. It warns if they cannot be made."""
    model = call.model
    if len(call.open) < len(model.value_vars) and not {*call.open} & {*model.discrete_value_vars}:
        return None
    if not may_have_thinning(model.basic_RVs + model.potentials):
        return None
    try:
        with interpreted():
            density = Density(model, start=call.start())
        planned, doubts = None, density.doubts
        if {*density.switches} & {*call.open}:
            local = call.options.get(ThresholdJump.name, {}).get("local_moves")
            local = local or "nuts" in call.options or not {*density.continuous} <= {*call.open}
            planned = density, make_plans(density, local)
    except Exception as error:  # PyMC's own steps may still run where the batched density cannot
        planned, doubts = None, [unusable(str(error).strip().partition("\n")[0])]
    for doubt in doubts:
        warn(doubt)
    return planned


class ThresholdJump(pm.step_methods.compound.BlockedStep):
    """Sample thresholds together with the continuous parameters. `pm.sample` picks it by itself.

    Changing r or R alone almost never succeeds, because the other parameters must change with
    them. PyMC's default steps therefore stick, often with a perfect R-hat. This step fits a
    Laplace approximation to every (r, R), proposes all parameters at once, and accepts on the
    model's own log density, so it is right under any priors.

    A small model needs nothing else. With many parameters, a latent scale, or a poor approximation,
    the step leaves local moves to NUTS, which `pm.sample` adds by itself. A jump then carries the
    current point to the matching place under another (r, R).

    If you make the step yourself, do so after the model is complete, and anew after `pm.set_data`.

    Parameters
    ----------
    vars : list of variables, optional
        By default every discrete variable that a transition's law depends on, and the continuous
        ones. Continuous ones are taken only all together, where jumps alone will do.
    jumps : int, optional
        Proposals per draw. By default 3 to 12: more where the approximation is rougher.
    local_moves : bool
        Always leave local moves to NUTS.
    model : pm.Model, optional
        By default the one in context.
    initial_point, rng, compile_kwargs, blocked
        As for PyMC's own steps. It compiles nothing, and is always blocked.

    Examples
    --------
    >>> import bayes_tinar as bt, pymc as pm
    >>> with bt.to_pymc(bt.BiNB(), bt.datasets.load("strikes")):  # doctest: +SKIP
    ...     idata = pm.sample(step=bt.ThresholdJump(jumps=6))
    """

    name = "threshold_jump"
    default_tune_steps = 100
    stats_dtypes_shapes: ClassVar[dict[str, object]] = {"jump_rate": (np.float64, [])}

    def __init__(
        self,
        vars: Tensor | Sequence[Tensor] | None = None,
        *,
        jumps: int | None = None,
        local_moves: bool = False,
        model: pm.Model = None,
        initial_point: Point | None = None,
        rng: Seed = None,
        compile_kwargs: dict[str, object] | None = None,
        blocked: bool = True,
        _plan: Plan | None = None,
    ) -> None:
        model, jumps = (
            pm.modelcontext(model),
            jumps if jumps is None else check_integer("jumps", jumps, 1),
        )
        listed = None if vars is None else pm.util.get_value_vars_from_user_vars(vars, model)
        planned, claimed = _claim.planned, _claim.variables
        _claim.planned, _claim.variables = None, ()
        if planned and listed and initial_point and {*listed} == {*claimed}:
            (density, plans), self.vars = planned, listed
        else:
            density = _density_of(model, listed, initial_point)
            partial = listed is not None and not {*density.continuous} <= {*listed}
            plans = [_plan] if _plan else make_plans(density, local_moves or partial)
            self.vars = _variables(density, plans)
        if not self.vars:
            raise InputError(
                "ThresholdJump has no discrete variable to sample here, and NUTS suits the rest."
            )
        self._density, self._plans, self._alone = density, plans, plans[0].efficiency > 0
        default = math.ceil(np.clip(2 / plans[0].efficiency, 3, 12)) if self._alone else 3
        self._jumps, self.rng, self.tune = jumps or default, make_rng(rng), True
        self._chain_rng: Seed = None
        self._fingerprint, self._watched = density.fingerprint(), _plan is None

    @wraps(__init__, assigned=())  # type: ignore[misc]  # the class shows this signature
    def __new__(cls, vars: Tensor = None, **options: object) -> "ThresholdJump":
        given = () if vars is None else (vars,)
        return super().__new__(cls, *given, **options | {"blocked": True})

    @staticmethod
    def competence(var: Tensor, has_grad: bool = False) -> int:
        """Ideal for the switches of a model with thinning, and for all of a small one."""
        call = Assignment.current(var)
        if call is None:
            return _Competence.INCOMPATIBLE
        value = call.model.rvs_to_values[var]
        if call.is_first(value):
            _claim.planned = planned = _plan_for(call)
            _claim.variables = (
                [v for v in _variables(*planned) if v in call.open] if planned else ()
            )
        return _Competence.IDEAL if value in _claim.variables else _Competence.INCOMPATIBLE

    def reset_tuning(self) -> None:
        """PyMC calls this before each chain."""
        self.tune = True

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
        values, accepted = (self._independent if self._alone else self._local)(point)
        self._patience = _STUCK_LATER if accepted else self._patience - 1
        if self._patience == 0 and self._alone and self._watched:
            cause = "A chain never moves, so its draws are wrong."
            warn(Message(cause, "frozen_chains", "Set local_moves=True."))
        return {**point, **values}, [{"jump_rate": accepted / self._jumps / len(self._plans)}]

    def _begin(self, point: Point) -> Point:
        """Start a chain in a likely cell, wherever the model's initial point lies."""
        z, k = self._density.read(point)
        for plan in self._plans:
            state = plan.proposal.draw_states(1, self.rng)
            z, k = plan.proposal.place(state, np.zeros((1, len(z))))[0], plan.placed(state, k)[0]
        possible = self._density(z[None], k[None], point)[0] > -np.inf
        return {**point, **self._density.write(z, k)} if possible else point

    def _accepts(self, log_ratio: float) -> bool:
        return bool(log_ratio > -self.rng.standard_exponential())

    def _offers(self, point: Point) -> list[_Offer]:
        states, count = self._plans[0].states, min(_AHEAD, 10 * self._density.batch_size)
        drawn = importance.Weighted.draw(
            lambda state, z: self._density(z, states[state], point),
            self._plans[0].proposal, count, self.rng,
        )  # fmt: skip
        batch = self._density.write(drawn.z, states[drawn.states])
        slack = self.rng.standard_exponential(count).tolist()
        return [(batch, row, w, slack[row]) for row, w in enumerate(drawn.log_weights.tolist())]

    def _independent(self, point: Point) -> tuple[Point, int]:
        """Independence Metropolis-Hastings. Proposals do not depend on the chain, so they are
        drawn and evaluated ahead, many at a time."""
        (values, weight), accepted = self._held, 0
        if not values or not all(point[n] is x or (point[n] == x).all() for n, x in values.items()):
            (z, k), proposal = self._density.read(point), self._plans[0].proposal
            values, weight = self._density.write(z, k), -math.inf
            if (state := self._plans[0].state_of(k)) is not None:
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

    def _local(self, point: Point) -> tuple[Point, int]:
        """Jumps in each block, then a Metropolis step to a neighbouring value of one switch."""
        (z, k), accepted = self._density.read(point), 0
        for plan in self._plans:
            if (state := plan.state_of(k)) is not None:
                z, k, moves = self._carry(plan, state, z, k, point)
                accepted += moves
        neighbour = k.copy()
        neighbour[self.rng.integers(len(k))] += self.rng.choice((-1, 1))
        with suppress(IndexError):  # the neighbour is past the end of a table that k indexes
            here, there = self._density(np.stack([z, z]), np.stack([k, neighbour]), point).tolist()
            k = neighbour if self._accepts(there - here) else k
        return self._density.write(z, k), accepted

    def _carry(
        self, plan: Plan, state: int, z: Floats, k: Ints, point: Point
    ) -> tuple[Floats, Ints, int]:
        """Jumps that keep the standardised residual e, so that all can be evaluated at once."""
        proposal = plan.proposal
        offered = np.append(state, proposal.draw_states(self._jumps, self.rng))
        places = proposal.place(offered, proposal.standardise(offered[:1], z[None]))
        switches = plan.placed(offered, k)
        weights = self._density(places, switches, point)
        weights += np.nan_to_num(proposal.log_stretch(offered, places))
        weights -= np.log(proposal.state_chances[offered])
        at = accepted = 0
        for offer in range(1, len(offered)):
            if self._accepts(float(weights[offer]) - float(weights[at])):
                at, accepted = offer, accepted + 1
        return places[at] if at else z, switches[at], accepted


def register() -> None:
    """First in PyMC's list, since a tie in competence goes to the earlier step."""
    pm.step_methods.STEP_METHODS.insert(0, ThresholdJump)
