"""What else, in the residuals of a model with no threshold, could make a test reject."""

import numpy as np
from scipy.special import chdtr, ndtr, pdtrc

from bayes_tinar.data.calendar import label
from bayes_tinar.data.errors import Message
from bayes_tinar.frequentist.result import Fit
from bayes_tinar.model.compiled import Floats

_SPIKE = 0.02  # the chance, under the fitted law, of any count so far out
_DRIFT = 1.36  # the 5% point of the largest swing of a Brownian bridge
_SEASON = 0.01  # the level of Fisher's test of the largest periodogram ordinate
_LAW = 0.01  # the level of each check of the law of the counts


def _misfit_of_law(null: Fit, residuals: Floats) -> str | None:
    """Too little variance, or a count or a repeat that is too frequent."""
    problem, point = null.internal.problem, null.internal.mixture[0]
    n = len(residuals)
    if chdtr(n, n * problem.variance / problem.mean) < _LAW:
        return "counts that are underdispersed or bounded"
    rows, kernel, laws = (
        problem.rows,
        problem.layout.kernel,
        problem.laws(point.theta, point.splits)[0],
    )
    numbers = np.bincount((counts := np.unique(rows.value)).searchsorted(rows.value), rows.weight)
    commonest = np.argsort(-numbers)[:5].tolist()
    events = {f"an excess of the count {counts[k]:,}": counts[k] for k in commonest}
    events |= {"an excess of zeros, as when reports are lost": 0}
    events |= {"counts that repeat the one before": rows.previous}
    tails = {
        what: pdtrc(
            (rows.weight @ (rows.value == x)) - 1, rows.weight @ np.exp(kernel.logpmf(laws, x))
        )
        for what, x in events.items()
        if (rows.value == x).any()
    }
    what = min(reversed(tails), key=tails.__getitem__)
    if tails[what] < _LAW / len(events):
        return what
    return (
        "counts that are less variable than the null"
        if chdtr(n, residuals @ residuals) < _LAW
        else None
    )


def other_causes(null: Fit, surrogates_agree: bool) -> list[Message]:
    """`surrogates_agree` if series with the same values and autocorrelation reject as well."""
    problem, residuals = null.internal.problem, null.residuals().to_numpy()
    n, found = len(residuals), {}
    if n * ndtr(-(normal := null.residuals("quantile").to_numpy()).max()) < _SPIKE:
        at = int(problem.times[normal.argmax()])
        found["spike"] = f"the spike at {label(problem.series.index, at)}"
    centred = np.zeros(len(problem.series))
    centred[problem.times] = residuals.clip(-3, 3) - residuals.clip(-3, 3).mean()
    if np.abs(centred.cumsum()).max() > _DRIFT * np.sqrt((centred**2).sum()):
        found["drift"] = "a drift or a shift in the level"
    # Padding finds a period that does not divide the length. A slower cycle is a drift.
    power = np.abs(np.fft.rfft(centred, 8 * len(centred)))[24:] ** 2
    if len(power) and n * np.exp(-power.max() / power.mean()) < _SEASON:
        found["season"] = f"a season of about {8 * len(centred) / (24 + power.argmax()):.3g} steps"
    if misfit := _misfit_of_law(null, residuals):
        found["law"] = misfit
    elif surrogates_agree:
        found["law"] = "the law of the counts, since surrogates with the same values reject as well"
    remedy = "threshold_evidence allows for it."
    return [
        Message(f"The rejection may be due to {what}, not to a threshold.", kind, remedy)
        for kind, what in found.items()
    ]
