"""The kernel's sum where its terms are many and smooth, at a cost that the counts do not set.

A smooth window w splits the sum over m from 0 to L in two (a partition of unity). Near either end,
where a law may have a spike, the terms times w are added one by one. The rest, times 1 - w, varies
so slowly that its sum equals its integral. That is taken by the trapezoidal rule in
x = log(m / (L - m)), where the integrand is one smooth bell for every law.
"""

import math

from bayes_tinar.model.compiled import compiled, inner
from bayes_tinar.model.laws import expansion, innovation, thinning
from bayes_tinar.model.laws.expansion import NEGLIGIBLE, NOTHING, Expansion
from bayes_tinar.model.laws.innovation import Arrivals
from bayes_tinar.model.laws.thinning import Survivors

# A node costs as much as some thirty of the walk's terms, so narrower sums are left to the walk.
LEAST_TERMS, _LEAST_SD = 2_048, 45.0
# With this many nodes per standard deviation, the rule's error is near exp(-2 (1.4 pi)^2).
_NODES_PER_SD = 1.4
# The window is a normal cdf in the log distance from an end. It falls from 1 to 0, within 1e-12,
# between `_INNER` and `_OUTER`. Steps of `_LONGEST_STEP` in x resolve it as closely.
_INNER, _MIDDLE, _OUTER, _WIDTH, _LONGEST_STEP = 17, 40.0, 95, 0.17, 0.1


@inner
def _ratio(thin: Survivors, arrive: Arrivals, i: int, j: int, last: int, m: float) -> float:
    """The integrand at m + 1 over that at m."""
    more, fewer = thinning.ratio(thin, m, float(i))
    later, sooner = innovation.ratio(arrive, j - m - 1)
    return (more * sooner * (m + 1) * (last - m - 1)) / (fewer * later * m * (last - m))


@compiled
def find_bell(thin: Survivors, arrive: Arrivals, i: int, j: int, last: int) -> tuple[int, float]:
    """The integrand's peak, and the step in x; or a step of 0, if the terms change too fast."""
    peak, above = _INNER, last - _INNER
    while peak < above:
        middle = (peak + above) >> 1
        rises = _ratio(thin, arrive, i, j, last, float(middle)) > 1
        peak, above = (middle + 1, above) if rises else (peak, middle)
    slope = math.log(_ratio(thin, arrive, i, j, last, float(peak)))
    curvature = abs(math.log(_ratio(thin, arrive, i, j, last, peak - 1.0)) - slope)
    if not max(curvature, slope * slope) < _LEAST_SD**-2 + 1 / min(peak, last - peak) ** 2:
        return peak, 0.0
    nodes = _NODES_PER_SD * math.sqrt(curvature) * peak * (last - peak) / last
    return peak, (nodes**2 + _LONGEST_STEP**-2) ** -0.5


@inner
def _window(distance: float) -> float:
    return 0.5 * math.erfc(math.log(distance / _MIDDLE) / _WIDTH) if distance < _OUTER else 0.0


@compiled
def _log_term(thin: Survivors, arrive: Arrivals, i: int, j: int, m: float) -> float:
    return thinning.real_logpmf(thin, m, float(i)) + innovation.real_logpmf(arrive, j - m)


@compiled
def _add(
    sums: Expansion, weight: float, thin: Survivors, arrive: Arrivals, i: int, j: int, m: float,
    centre: Expansion,
) -> Expansion:  # fmt: skip
    """Add a node. Its score is taken from the `centre`'s, so that no variance cancels."""
    a, b = thinning.derivatives(thin, m, float(i)), innovation.derivatives(arrive, j - m)
    a = (a[0] - centre[1], a[1] - centre[2], a[2], a[3], a[4])
    b = (b[0] - centre[3], b[1] - centre[4], b[2], b[3], b[4])
    return expansion.add_term(sums, weight, a, b)


@compiled
def integrate(
    thin: Survivors, arrive: Arrivals, i: int, j: int, last: int, peak: int, step: float,
    derivatives: bool,
) -> Expansion:  # fmt: skip
    """The log of the sum over m up to `last`, and any `derivatives`."""
    start, ends = peak / (last - peak), (0.0, float(last))
    at_ends = _log_term(thin, arrive, i, j, ends[0]), _log_term(thin, arrive, i, j, ends[1])
    at_peak = _log_term(thin, arrive, i, j, float(peak))
    top = max(at_peak + math.log(step * peak * (last - peak) / last), max(at_ends[0], at_ends[1]))
    total, sums, centre = 0.0, NOTHING, NOTHING
    if derivatives:
        heaviest = ends[0] if top == at_ends[0] else ends[1] if top == at_ends[1] else float(peak)
        centre = _add(NOTHING, 1.0, thin, arrive, i, j, heaviest, NOTHING)
    for side in range(2):
        growth = math.exp(step if side else -step)
        odds, weight, distance = start * growth**side, 1.0, math.inf
        while weight > NEGLIGIBLE:
            m = last * odds / (1 + odds)
            distance = last - m if side else m
            if distance < _INNER:
                break
            log_term = at_peak if odds == start else _log_term(thin, arrive, i, j, m)
            weight = step * m / (1 + odds) * math.exp(log_term - top)
            kept = weight * (1 - _window(m) - _window(last - m))
            total, odds = total + kept, odds * growth
            if derivatives:
                sums = _add(sums, kept, thin, arrive, i, j, m, centre)
        if distance < _OUTER or at_ends[side] - top > math.log(NEGLIGIBLE):
            for k in range(_OUTER):
                m = float(last - k if side else k)
                kept = math.exp(_log_term(thin, arrive, i, j, m) - top) * _window(float(k))
                total += kept
                if derivatives:
                    sums = _add(sums, kept, thin, arrive, i, j, m, centre)
    e = expansion.from_moments(top, sums) if derivatives else NOTHING
    score = (e[1] + centre[1], e[2] + centre[2], e[3] + centre[3], e[4] + centre[4])
    return (top + math.log(total),) + score + e[5:]  # noqa: RUF005 - Numba cannot unpack here
