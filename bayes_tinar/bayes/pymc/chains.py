"""Run PyMC's chains on one of the package's models."""

import numpy as np

from bayes_tinar.bayes.priors.choice import Priors
from bayes_tinar.bayes.priors.names import variable_names
from bayes_tinar.bayes.proposal.laplace import Proposal
from bayes_tinar.bayes.pymc.backend import pm
from bayes_tinar.bayes.pymc.evaluator import interpreted
from bayes_tinar.bayes.pymc.graph import build, sampled_splits
from bayes_tinar.bayes.pymc.jump import ThresholdJump
from bayes_tinar.bayes.pymc.user_proposal import Plan
from bayes_tinar.bayes.settings import Settings
from bayes_tinar.data.progress import progress
from bayes_tinar.data.stopping import interruptible
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.problem import Problem

# A chain starts at a mode and every jump is global, so it forgets its start within a few draws.
_TUNE = 30


def run_chains(
    problem: Problem, priors: Priors, proposal: Proposal, efficiency: float, settings: Settings,
    rng: np.random.Generator,
) -> tuple[Floats, Ints]:  # fmt: skip
    """The (chain, draw, column) values of u and of the split."""
    total = settings.chains * (settings.draws + _TUNE)
    with (
        interruptible(),
        interpreted(floatX="float64"),
        progress("Sampling", total, settings.progressbar) as advance,
    ):
        model = build(problem, priors)
        free = [rv.name for rv in model.free_RVs]
        varies = {
            n: x for n, x in sampled_splits(problem, problem.cells.splits).items() if n in free
        }
        states = np.array([*varies.values()], int).reshape(-1, len(problem.cells.splits)).T
        plan = Plan(states, proposal, efficiency, [*range(len(varies))])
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
    state_of = {tuple(state): k for k, state in enumerate(states.tolist())}
    chosen = np.array([drawn[name].values for name in varies], int).reshape(-1, np.prod(shape)).T
    splits = problem.cells.splits[[state_of[tuple(k)] for k in chosen.tolist()]].reshape(*shape, -1)
    return np.stack([drawn[safe[name]].values for name in priors.continuous], axis=-1), splits
