"""Run PyMC's chains on one of the package's models."""

import numpy as np

from bayes_tinar.bayes.priors.choice import Priors
from bayes_tinar.bayes.priors.names import variable_names
from bayes_tinar.bayes.proposal.laplace import Proposal
from bayes_tinar.bayes.pymc.backend import pm
from bayes_tinar.bayes.pymc.evaluator import interpreted
from bayes_tinar.bayes.pymc.graph import build, is_coded
from bayes_tinar.bayes.pymc.jump import ThresholdJump
from bayes_tinar.bayes.pymc.user_proposal import Plan
from bayes_tinar.bayes.settings import Settings
from bayes_tinar.data.progress import progress
from bayes_tinar.data.stopping import interruptible
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.regimes import SPLIT_NAMES, THRESHOLD

# A chain starts at a mode and every jump is global, so it forgets its start within a few draws.
_TUNE = 30


def run_chains(
    problem: Problem, priors: Priors, proposal: Proposal, efficiency: float, settings: Settings,
    rng: np.random.Generator,
) -> tuple[Floats, Ints]:  # fmt: skip
    """The (chain, draw, column) values of u and of the split."""
    total, states = settings.chains * (settings.draws + _TUNE), problem.cells.splits.copy()
    if is_coded(problem):
        states[:, THRESHOLD] = problem.cells.r_values.searchsorted(states[:, THRESHOLD])
    with (
        interruptible(),
        interpreted(floatX="float64"),
        progress("Sampling", total, settings.progressbar) as advance,
    ):
        model = build(problem, priors)
        free = [rv.name for rv in model.free_RVs]
        names = ("r_index" if is_coded(problem) else "r", *SPLIT_NAMES[1:])
        varies = {name: k for k, name in enumerate(names) if name in free}
        plan = Plan(states[:, list(varies.values())], proposal, efficiency, [*range(len(varies))])
        drawn = pm.sample(
            settings.draws,
            tune=_TUNE,
            chains=settings.chains,
            cores=settings.cores or 1,
            mp_ctx="spawn",
            step=ThresholdJump(model=model, _plan=plan),
            model=model,
            var_names=free,
            random_seed=int(rng.integers(2**62)),  # PyMC would copy a generator, not advance it
            quiet=True,
            callback=lambda **_: advance(1),
            compute_convergence_checks=False,
        ).posterior
    shape, safe = (settings.chains, settings.draws), variable_names(problem.layout)
    if (drawn.sizes["chain"], drawn.sizes["draw"]) != shape:
        raise KeyboardInterrupt  # PyMC swallows it and returns short chains
    splits = np.tile(states[0], (*shape, 1))
    for name, k in varies.items():
        splits[..., k] = drawn[name].values
    if is_coded(problem):
        splits[..., THRESHOLD] = problem.cells.r_values[splits[..., THRESHOLD]]
    return np.stack([drawn[safe[name]].values for name in priors.continuous], axis=-1), splits
