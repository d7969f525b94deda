"""Run PyMC's chains on one of the package's models."""

from typing import TYPE_CHECKING

import numpy as np

from bayes_tinar.bayes.backend import pm
from bayes_tinar.bayes.evaluator import interpreted
from bayes_tinar.bayes.graph import build
from bayes_tinar.bayes.jump import Plan, ThresholdJump
from bayes_tinar.bayes.priors import variable_names
from bayes_tinar.bayes.proposal import Proposal
from bayes_tinar.bayes.target import Target
from bayes_tinar.data.progress import progress
from bayes_tinar.model.compiled import Floats, Ints

if TYPE_CHECKING:
    from bayes_tinar.bayes.sampling import Settings

# A chain starts at a mode and every jump is global, so it forgets its start within a few draws.
_TUNE = 30


def run_chains(
    target: Target,
    proposal: Proposal,
    efficiency: float,
    settings: "Settings",
    rng: np.random.Generator,
) -> tuple[Floats, Ints, Ints]:
    """The (chain, draw) values of u, r and R."""
    cells = target.problem.cells
    total = settings.chains * (settings.draws + _TUNE)
    with (
        interpreted(floatX="float64"),
        progress("Sampling", total, settings.progressbar) as advance,
    ):
        model = build(target.problem, target.priors)
        free = [rv.name for rv in model.free_RVs]
        states = np.column_stack([cells.r, cells.R])[:, [name in free for name in ("r", "R")]]
        step = ThresholdJump(model=model, _plan=Plan(states, proposal, efficiency))
        drawn = pm.sample(
            settings.draws,
            tune=_TUNE,
            chains=settings.chains,
            cores=settings.cores or 1,
            mp_ctx="spawn",
            step=step,
            model=model,
            var_names=free,
            random_seed=int(rng.integers(2**62)),  # PyMC would copy a generator, not advance it
            quiet=True,
            callback=lambda **_: advance(1),
            compute_convergence_checks=False,
        ).posterior
    shape = settings.chains, settings.draws
    if (drawn.sizes["chain"], drawn.sizes["draw"]) != shape:
        raise KeyboardInterrupt  # PyMC swallows it and returns short chains
    safe = variable_names(target.problem)
    u = np.stack([drawn[safe[name]].values for name in target.priors.continuous], -1, dtype=float)
    r, R = (
        np.array(drawn[name].values if name in free else np.full(shape, fixed[0]), np.int64)
        for name, fixed in (("r", cells.r_values), ("R", cells.R_values))
    )
    return u, r, R
