"""The recursions of a model, run together. No other compiled code names one.

Each row of `recursions` holds one's code, where its parameters and its state begin, and the
length of that state.
"""

from bayes_tinar.model.compiled import Floats, Ints, inner
from bayes_tinar.model.terms import dispersion, lags, memory, trend


@inner
def begin(recursions: Ints, state: Floats, count: float) -> None:
    """Start the state from the series' first count."""
    for k in range(len(recursions)):
        if recursions[k, 0] == memory.CODE:
            memory.begin(state[recursions[k, 2] :], count)
        elif recursions[k, 0] == lags.CODE:
            for back in range(recursions[k, 3]):
                state[recursions[k, 2] + back] = count


@inner
def update(recursions: Ints, theta: Floats, state: Floats, count: float) -> None:
    """Move the state on past one count, which is below 0 at a gap."""
    for k in range(len(recursions)):
        if recursions[k, 0] == lags.CODE:
            lags.update(state[recursions[k, 2] :], recursions[k, 3], count)
        elif recursions[k, 0] == memory.CODE and count >= 0:
            memory.update(theta[recursions[k, 1] :], state[recursions[k, 2] :], count)


@inner
def added(recursions: Ints, theta: Floats, state: Floats) -> float:
    """What they add to lam."""
    total = 0.0
    for k in range(len(recursions)):
        if recursions[k, 0] == memory.CODE:
            total += memory.added(theta[recursions[k, 1] :], state[recursions[k, 2] :])
        elif recursions[k, 0] == lags.CODE:
            total += theta[recursions[k, 1]] * state[recursions[k, 2]]
    return total


@inner
def differentiate(
    recursions: Ints, theta: Floats, state: Floats, factor: float, weight: float, slopes: Floats,
    hessian: Floats,
) -> None:  # fmt: skip
    """Write `factor` times the derivatives of `added`, and add `weight` times the second ones."""
    for k in range(len(recursions)):
        at, mine = recursions[k, 1], state[recursions[k, 2] :]
        if recursions[k, 0] == memory.CODE:
            memory.differentiate(theta[at:], mine, factor, weight, slopes[at:], hessian[at:, at:])
        elif recursions[k, 0] == lags.CODE:
            slopes[at] = factor * mine[0]


@inner
def gain_on_lam(recursions: Ints, state: Floats) -> float:
    total = 1.0
    for k in range(len(recursions)):
        if recursions[k, 0] == trend.CODE:
            total *= trend.gain(state[recursions[k, 2] :])
    return total


@inner
def gain_on_size(recursions: Ints, theta: Floats, state: Floats, lam: float) -> float:
    total = 1.0
    for k in range(len(recursions)):
        if recursions[k, 0] == dispersion.CODE:
            total *= dispersion.gain(theta[recursions[k, 1] :], state[recursions[k, 2] :], lam)
    return total


@inner
def follow(
    recursions: Ints, theta: Floats, state: Floats, error: float, lam: float, mean: float,
    extra: float, first: bool,
) -> None:  # fmt: skip
    """Move the state on past the `error` of a count whose variance was `mean + extra`."""
    for k in range(len(recursions)):
        own, mine = theta[recursions[k, 1] :], state[recursions[k, 2] :]
        if recursions[k, 0] == trend.CODE:
            trend.follow(own, mine, error, lam, mean + extra, first)
        elif recursions[k, 0] == dispersion.CODE:
            dispersion.follow(mine, error, mean, extra / dispersion.widening(own, mine), first)
