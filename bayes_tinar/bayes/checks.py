"""Reasons to doubt a posterior."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from bayes_tinar.bayes.proposal.importance import Weighted
from bayes_tinar.bayes.proposal.laplace import Proposal
from bayes_tinar.bayes.sampled import Sampled
from bayes_tinar.bayes.target import TOLERANCE, Target
from bayes_tinar.data.errors import Message
from bayes_tinar.model.compiled import Ints
from bayes_tinar.model.fitting.maximise import maximise
from bayes_tinar.model.splits import SPLIT_NAMES, by_name

FEW_EFFECTIVE = 300  # with fewer, the ends of a 95% interval rest on under eight draws
_R_HAT = 1.01  # the limit of Vehtari and others (2021)
_PILE = 0.3  # this share of the posterior on one end of a range is more than chance
_ODDS_BEYOND = 0.02  # with lower odds, the thresholds beyond the end are ruled out


def sampling_doubts(drawn: Sampled, sample: Weighted) -> list[Message]:
    return [*_weights(drawn, sample), *(_frozen(drawn) or _mixing(drawn))]


def _weights(drawn: Sampled, sample: Weighted) -> list[Message]:
    # Nearly equal weights have no tail to speak of, and then k is noise.
    if sample.efficiency > 0.25:
        return []
    k = sample.smoothed[1]
    if k <= 0.7 and sample.effective_size >= FEW_EFFECTIVE:
        return []
    doubted = "The draws and the evidence" if drawn.sampler == "direct" else "The log evidence"
    cause = (
        f"{doubted} may be unreliable: the importance weights are poor (Pareto k {k:.2f}, "
        f"effective size {sample.effective_size:.0f} of {len(sample):,})."
    )
    remedy = "See whether another seed gives the same answer, or try a simpler model."
    return [Message(cause, "poor_weights", remedy)]


def _frozen(drawn: Sampled) -> list[Message]:
    still = (np.ptp(drawn.u, axis=1) == 0).any(axis=-1)
    cause = (
        f"Poor mixing: {still.sum()} of {len(still)} chains never moved, so the draws are wrong."
    )
    remedy = "Try the other sampler, or a simpler model."
    return [Message(cause, "frozen_chains", remedy)] if still.any() else []


def _mixing(drawn: Sampled) -> list[Message]:
    # Shuffled draws have no chains to judge, so enough distinct ones settle it.
    direct = drawn.sampler == "direct"
    if direct and min(drawn.importance_size, len(drawn.mixture[0])) >= FEW_EFFECTIVE:
        return []
    mixing = dict(drawn.mixing)
    for name in set(SPLIT_NAMES) & set(mixing):
        # A value that is all but certain has too few departures to judge the chains by.
        draws = drawn.variables[name]
        if (draws == np.median(draws)).mean() > 0.95:
            del mixing[name]
    limit = _R_HAT + 10 / drawn.size
    poor = [
        f"{name} (effective sample size {size:.0f}, R-hat {r_hat:.3f})"
        for name, (size, r_hat) in mixing.items()
        if not (size >= FEW_EFFECTIVE and r_hat <= limit)
    ]
    return (
        [Message(f"Poor mixing for {', '.join(poor)}.", "poor_mixing", "Take more draws.")]
        if poor
        else []
    )


def pile_up(drawn: Sampled, target: Target) -> list[Message]:
    """An end of r's range that holds much of the posterior. If the thresholds beyond it fit far
    worse, r is simply certain and happens to lie at the end."""
    if target.problem.levels is not None:
        return []  # the remedy below is in counts
    if target.problem.cells.pairs is not None:
        return _pair_at_an_end(drawn)
    candidates = target.problem.cells.r_values[target.priors.discrete["r"] > 0]
    drivers = target.problem.rows.driver
    cuts = np.unique(drivers.searchsorted(candidates, "right"))
    chosen = drivers.searchsorted(by_name(drawn.splits)["r"], "right")
    found, (low, high) = [], drivers[[0, -1]].tolist()
    for side, at in (("lower", 0), ("upper", -1)):
        share, end = (chosen == cuts[at]).mean(), int(candidates[at])
        if len(cuts) > 1 and share > max(_PILE, min(2 / len(cuts), 0.9)):
            others = np.unique(drivers)[:-1]
            beyond = others[others > end] if at else others[others <= end][:-1]
            if len(beyond) and _odds_beyond(target, end, beyond) > _ODDS_BEYOND:
                cause = (
                    f"r piles up at the {side} end of its range: {share:.0%} of the posterior is "
                    f"at r = {end}. The threshold may lie beyond it, or there may be none."
                )
                remedy = (
                    f"Widen the range, to r=range({low}, {high}) at most, or compare with INAR()."
                )
                found.append(Message(cause, "pile_up", remedy, lowest=low, highest=high - 1))
    return found


def _pair_at_an_end(drawn: Sampled) -> list[Message]:
    cells, drivers, found = drawn.problem.cells, drawn.problem.rows.driver, []
    low, high = drivers[[0, -1]].tolist()
    for name, end, room in (
        ("r1", cells.r_values[0], cells.r_values[0] > low),
        ("r2", cells.r_values[-1], cells.r_values[-1] < high - 1),
    ):
        share = (drawn.variables[name] == end).mean()
        if room and len(cells.r_values) > 2 and share > 2 * _PILE:
            cause = (
                f"{name} piles up at an end of its range: {share:.0%} of the posterior is at "
                f"{name} = {end}. The threshold may lie beyond it."
            )
            remedy = f"Widen the range, to r=range({low}, {high}) at most."
            found.append(Message(cause, "pile_up", remedy, lowest=low, highest=high - 1))
    return found


def _odds_beyond(target: Target, end: int, beyond: Ints) -> float:
    """The approximate evidence for the thresholds `beyond`, over that for `end`."""
    model = replace(target.problem.model, r=(end, *beyond.tolist()))  # type: ignore[call-arg]
    wider = replace(target.problem, model=model)
    optima = maximise(wider, target.space, TOLERANCE)
    shares = softmax(Proposal.log_evidence(optima.value, optima.hessian))[wider.cells.cell]
    at_end = by_name(wider.cells.splits)["r"] == end
    return float(shares[~at_end].sum() / max(shares[at_end].sum(), 1e-300))
