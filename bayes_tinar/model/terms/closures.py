"""seasonality="closures": the moving season, in which a place may also be closed.

Each place has a spike at 0 beside its gamma law. Its evidence is its run of zeros in successive
periods: k of them, which an open place would give with the probability exp(-z). The first may also
be a one-off, and each later one a lost report, at the rate that the runs which ended have shown:

    odds of closure = prior odds * (1 / (exp(-z) + one_off * lost ** (k - 1)) - 1)

The mean is multiplied by the probability that the place is open, and the variance matches the
mixture's. A whole period of zeros is a fall in the level, and is no evidence about any place.
"""

import math

from bayes_tinar.model.compiled import Floats, inner
from bayes_tinar.model.terms.moving_season import CLOSURES as CODE
from bayes_tinar.model.terms.moving_season import GAIN, TICKS, TIME, place

__all__ = ["CODE", "GAIN", "follow", "look_up"]

LOST, LAST_OPEN = 1, 3
# One zero then leaves a place open at 20 to 1, and two in a series with no others close it.
_PRIOR_ODDS, _ONE_OFF, _FEWEST_LOST = 0.005, 0.1, 1e-4
_SURPRISING = 0.01  # a zero that is rarer than this counts as a lost report
_LEAST_OPEN = 1e-9


@inner
def _open(state: Floats, zeros: float, surprise: float) -> float:
    lost = _FEWEST_LOST + state[LOST] / (state[TIME] + 1)
    if_open = math.exp(-surprise) + _ONE_OFF * lost ** max(zeros - 1, 0.0)
    odds = _PRIOR_ODDS * max(1 / (if_open + 1e-300) - 1, 0.0)
    return max(1 / (1 + odds), _LEAST_OPEN)


@inner
def look_up(state: Floats, runs: Floats, period: int) -> None:
    j = place(state, len(runs) // 2, period)
    state[GAIN] = _open(state, runs[2 * j], runs[2 * j + 1]) if runs[2 * j] else 1.0


@inner
def follow(
    state: Floats, runs: Floats, period: int, is_zero: bool, mean: float, extra: float
) -> float:
    """The probability that the place was open. If so, the count's variance was `mean + extra`."""
    j = place(state, len(runs) // 2, period)
    if not is_zero:
        usual = math.exp(-runs[2 * j + 1] / max(runs[2 * j], 1.0))
        state[LOST] += runs[2 * j] / (1 + usual / _SURPRISING)
        state[LAST_OPEN], runs[2 * j], runs[2 * j + 1] = state[TIME], 0.0, 0.0
        return 1.0
    if (state[TIME] - state[LAST_OPEN]) * TICKS < period:
        spread = extra / (mean + 1e-300) + 1e-12
        runs[2 * j] += 1
        runs[2 * j + 1] += mean * math.log1p(spread) / spread
    return _open(state, runs[2 * j], runs[2 * j + 1])
