"""Reasons to doubt a posterior."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from bayes_tinar.bayes.importance import Weighted
from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.bayes.proposal import Proposal
from bayes_tinar.bayes.target import TOLERANCE, Target
from bayes_tinar.model.compiled import Ints
from bayes_tinar.model.maximise import maximise

_FEW_EFFECTIVE = 300
_R_HAT = 1.01
_PILE = 0.3
_ODDS_BEYOND = 0.02


def sampling_doubts(posterior: Posterior, sample: Weighted) -> list[str]:
    return [*_weights(posterior, sample), *(_frozen(posterior) or _mixing(posterior))]


def _weights(posterior: Posterior, sample: Weighted) -> list[str]:
    # Nearly equal weights have no tail to speak of, and then k is noise.
    if sample.efficiency > 0.25:
        return []
    k = sample.smoothed[1]
    if k <= 0.7 and sample.effective_size >= _FEW_EFFECTIVE:
        return []
    doubted = "The draws and the evidence" if posterior.sampler == "direct" else "The log evidence"
    return [
        f"{doubted} may be unreliable: the importance weights are poor (Pareto k {k:.2f}, "
        f"effective size {sample.effective_size:.0f} of {len(sample):,}). See whether another seed "
        "gives the same answer, or try a simpler model."
    ]


def _frozen(posterior: Posterior) -> list[str]:
    still = (np.ptp(posterior._sampled, axis=1) == 0).any(axis=-1)
    if not still.any():
        return []
    return [
        f"Poor mixing: {still.sum()} of {len(still)} chains never moved, so the draws are wrong. "
        "Try the other sampler, or a simpler model."
    ]


def _mixing(posterior: Posterior) -> list[str]:
    mixing = dict(posterior._mixing)
    for name in {"r", "R"} & set(mixing):
        # A value that is all but certain has too few departures to judge the chains by.
        draws = posterior._variables[name]
        if (draws == np.median(draws)).mean() > 0.95:
            del mixing[name]
    limit = _R_HAT + 10 / posterior._r.size
    poor = [
        f"{name} (effective sample size {size:.0f}, R-hat {r_hat:.3f})"
        for name, (size, r_hat) in mixing.items()
        if not (size >= _FEW_EFFECTIVE and r_hat <= limit)
    ]
    return [f"Poor mixing for {', '.join(poor)}. Take more draws."] if poor else []


def pile_up(posterior: Posterior, target: Target) -> list[str]:
    """An end of r's range that holds much of the posterior. If the thresholds beyond it fit far
    worse, r is simply certain and happens to lie at the end."""
    candidates = target.problem.cells.r_values[target.priors.r > 0]
    previous = target.problem.rows.previous
    cuts = np.unique(previous.searchsorted(candidates, side="right"))
    drawn = previous.searchsorted(posterior._r, side="right")
    found = []
    for side, at in (("lower", 0), ("upper", -1)):
        share, end = (drawn == cuts[at]).mean(), int(candidates[at])
        if len(cuts) > 1 and share > max(_PILE, min(2 / len(cuts), 0.9)):
            splits = np.unique(previous)[:-1]
            beyond = splits[splits > end] if at else splits[splits <= end][:-1]
            if len(beyond) and _odds_beyond(target, end, beyond) > _ODDS_BEYOND:
                found.append(
                    f"r piles up at the {side} end of its range: {share:.0%} of the posterior is "
                    f"at r = {end}. The threshold may lie beyond it, or there may be none. Widen "
                    f"the range, to r=range({previous[0]}, {previous[-1]}) at most, or "
                    "compare with INAR()."
                )
    return found


def _odds_beyond(target: Target, end: int, beyond: Ints) -> float:
    """The approximate evidence for the thresholds `beyond`, over that for `end`."""
    model = replace(target.problem.model, r=(end, *beyond.tolist()))  # type: ignore[call-arg]
    wider = replace(target.problem, model=model)
    optima = maximise(wider, target.space, TOLERANCE)
    shares = softmax(Proposal.log_evidence(optima.value, optima.hessian))[wider.cells.cell]
    at_end = wider.cells.r == end
    return float(shares[~at_end].sum() / max(shares[at_end].sum(), 1e-300))
