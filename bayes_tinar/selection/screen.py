"""The coarse-to-fine screen: the evidence of many models by Laplace's method, with no sampling."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy.special import logsumexp

from bayes_tinar.bayes.priors.choice import make_priors, prior_names
from bayes_tinar.bayes.proposal.laplace import Proposal
from bayes_tinar.bayes.reading import read_prior
from bayes_tinar.bayes.target import Target
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.types import PriorsLike
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.coordinates import log_prior, to_theta
from bayes_tinar.model.fitting.maximise import local_maxima
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.spec import delays_of, has_pair, thresholds_of
from bayes_tinar.model.splits import by_name
from bayes_tinar.model.thresholds import default_range

_TOLERANCE = 0.1  # in log density: less than Laplace's own error
# Candidates for r: a few to see whether a model may matter, then as many as data can tell apart.
COARSE, FINE = 6, 32
_FOR_PAIRS = 12  # two thresholds square the number
_WITHIN_REACH = 25.0  # in log evidence: a finer r seldom gains more
_DELAY_REACH = 6.0  # a delay this far behind at its best r is left out

Name = TypeVar("Name")
_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")


@dataclass(frozen=True, eq=False)
class Screened:
    """`theta` is the mode of the likeliest `split`, and `pointwise` each transition's log
    probability there. `by_state` is the log posterior of each state, up to a constant. `peaks`
    holds the density, and each cell's mode and Hessian."""

    problem: Problem
    log_evidence: float
    pointwise: Floats
    theta: Floats
    split: Ints
    by_state: Floats
    priors: PriorsLike | None = None
    peaks: tuple[Target, Floats, Floats] | None = None


def on_grid(problem: Problem, most: int) -> Problem:
    """The same problem, with at most this many evenly spaced candidates for a default r."""
    if not problem.layout.has_threshold or thresholds_of(problem.model)[0] is not None:
        return problem
    levels, most = problem.levels, min(most, _FOR_PAIRS) if has_pair(problem.model) else most
    every = default_range(problem.rows.driver, problem.counts) if levels is None else levels
    if (step := math.ceil(len(every) / most)) == 1:
        return problem
    grid = every[(len(every) - 1) % step // 2 :: step]
    return replace(problem, model=replace(problem.model, r=grid))  # type: ignore[call-arg]


def priors_for(problem: Problem, given: PriorsLike | None) -> PriorsLike | None:
    """Those of the user's priors that a model takes."""
    return given and {name: given[name] for name in prior_names(problem) if name in given}


def laplace(problem: Problem, given: PriorsLike | None = None) -> Screened:
    """Fit every cell from one start."""
    given = priors_for(problem, given)
    target, cells = Target(problem, make_priors(problem, given, read_prior)), problem.cells
    modes, heights, hessians, _ = local_maxima(problem, target.space, _TOLERANCE, 1)[0]
    # A rough search may stop where the density curves upwards. That direction is not flat.
    values, vectors = np.linalg.eigh(np.nan_to_num(hessians))
    hessians = -(vectors * np.abs(values)[:, None]) @ vectors.swapaxes(1, 2)
    by_state = Proposal.log_evidence(heights, hessians)[cells.cell] + target.priors.log_states
    if not np.isfinite(by_state.max()):
        raise InputError("The model gives the data no probability.")
    best = by_state.argmax(keepdims=True)
    z = modes[cells.cell[best]]
    # The optimiser drops the priors' constants.
    priors = zip(target.priors.continuous.values(), z.T, strict=True)
    constant = sum(prior.log_density(x)[0] for prior, x in priors) - log_prior(target.space, z[0])
    total = logsumexp(by_state) + constant + z.size / 2 * math.log(2 * math.pi)
    theta = to_theta(target.space, z)
    pointwise = problem.pointwise(theta, cells.splits[best])[0]
    peaks, split = (target, modes, hessians), cells.splits[best[0]]
    return Screened(problem, float(total), pointwise, theta[0], split, by_state, given, peaks)


def attempt_each(
    work: Callable[[_Task], _Answer], tasks: Mapping[Name, _Task], refusals: dict[Name, InputError],
    threads: int = 1,
) -> dict[Name, _Answer]:  # fmt: skip
    """The answers by name; the others go to `refusals`. The kernel frees the interpreter's lock."""

    def attempt(task: _Task) -> _Answer | InputError:
        try:
            return work(task)
        except InputError as error:
            return error

    if threads == 1:
        answers = {name: attempt(task) for name, task in tasks.items()}
    else:
        import joblib

        run = joblib.Parallel(threads, backend="threading")
        answers = dict(zip(tasks, run(map(joblib.delayed(attempt), tasks.values())), strict=True))
    refusals |= {name: one for name, one in answers.items() if isinstance(one, InputError)}
    return {name: one for name, one in answers.items() if not isinstance(one, InputError)}


def _refined(problem: Problem, coarse: Screened) -> Screened:
    """On the fine grid, at the delays that are within reach."""
    if not problem.layout.has_threshold:
        return coarse
    near, every = coarse.by_state > coarse.by_state.max() - _DELAY_REACH, delays_of(problem.model)
    delays = np.unique(by_name(coarse.problem.cells.splits[near])["delay"]).tolist()
    if "delay" in (coarse.priors or {}):
        delays = list(every)
    elif every[1:]:
        model = replace(problem.model, delay=delays)  # type: ignore[call-arg]
        problem = replace(problem, model=model, extra_lags=problem.lags)
    if (fine := on_grid(problem, FINE)).model == coarse.problem.model:
        return coarse
    found = laplace(fine, coarse.priors)
    return replace(found, log_evidence=found.log_evidence + math.log(len(delays) / len(every)))


def screen(
    problems: Mapping[Name, Problem], refusals: dict[Name, InputError], threads: int = 1,
    most_refined: int | None = None, priors: PriorsLike | None = None, floor: float = -math.inf,
) -> dict[Name, Screened]:  # fmt: skip
    """Each model on a coarse grid of r, then the best of those within reach on a fine one. Below
    `floor`, only the very best is."""
    found = attempt_each(
        lambda one: laplace(on_grid(one, COARSE), priors), problems, refusals, threads
    )
    if not found:
        raise next(iter(refusals.values()))
    ranked = sorted(found, key=lambda name: -found[name].log_evidence)
    floor = max(found[ranked[0]].log_evidence - _WITHIN_REACH, floor)
    close = {name: name for name in ranked[:most_refined] if found[name].log_evidence > floor}
    close[ranked[0]] = ranked[0]
    return found | attempt_each(lambda n: _refined(problems[n], found[n]), close, {}, threads)
