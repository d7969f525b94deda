"""What else, in the residuals of a model with no threshold, could make a test reject."""

import numpy as np
from scipy.special import ndtr

from bayes_tinar.data.calendar import label
from bayes_tinar.data.errors import Message
from bayes_tinar.frequentist.result import Fit

_SPIKE = 0.02  # the chance, under the fitted law, of any count so far out
_DRIFT = 1.36  # the 5% point of the largest swing of a Brownian bridge
_SEASON = 0.01  # the level of Fisher's test of the largest periodogram ordinate


def other_causes(null: Fit) -> list[Message]:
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
    remedy = "threshold_evidence allows for it."
    return [
        Message(f"The rejection may be due to {what}, not to a threshold.", kind, remedy)
        for kind, what in found.items()
    ]
