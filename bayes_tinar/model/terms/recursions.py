"""The recursions of a model, run together. No other compiled code names one.

Each row of `recursions` holds one's code, where its parameters and its state begin, and the
length of that state.
"""

from bayes_tinar.model.compiled import Floats, Ints, inner
from bayes_tinar.model.terms import dispersion, lags, memory, trend

CODE, PARAMS, STATE, LENGTH = range(4)


@inner
def begin(recursions: Ints, states: Floats, count: float) -> None:
    """Start the state from the series' first count."""
    for k in range(len(recursions)):
        if recursions[k, CODE] == memory.CODE:
            memory.begin(states[recursions[k, STATE] :], count)
        elif recursions[k, CODE] == lags.CODE:
            for back in range(recursions[k, LENGTH]):
                states[recursions[k, STATE] + back] = count


@inner
def update(recursions: Ints, theta: Floats, states: Floats, count: float) -> None:
    """Move the state on past one count, which is below 0 at a gap."""
    for k in range(len(recursions)):
        if recursions[k, CODE] == lags.CODE:
            lags.update(states[recursions[k, STATE] :], recursions[k, LENGTH], count)
        elif recursions[k, CODE] == memory.CODE and count >= 0:
            memory.update(theta[recursions[k, PARAMS] :], states[recursions[k, STATE] :], count)


@inner
def added(recursions: Ints, theta: Floats, states: Floats) -> float:
    """What they add to lam."""
    total = 0.0
    for k in range(len(recursions)):
        if recursions[k, CODE] == memory.CODE:
            total += memory.added(theta[recursions[k, PARAMS] :], states[recursions[k, STATE] :])
        elif recursions[k, CODE] == lags.CODE:
            total += theta[recursions[k, PARAMS]] * states[recursions[k, STATE]]
    return total


@inner
def differentiate(
    recursions: Ints, theta: Floats, states: Floats, factor: float, weight: float, slopes: Floats,
    hessian: Floats,
) -> None:  # fmt: skip
    """Write `factor` times the derivatives of `added`, and add `weight` times the second ones."""
    for k in range(len(recursions)):
        at, state = recursions[k, PARAMS], states[recursions[k, STATE] :]
        if recursions[k, CODE] == memory.CODE:
            memory.differentiate(theta[at:], state, factor, weight, slopes[at:], hessian[at:, at:])
        elif recursions[k, CODE] == lags.CODE:
            slopes[at] = factor * state[0]


@inner
def gain_on_lam(recursions: Ints, states: Floats) -> float:
    total = 1.0
    for k in range(len(recursions)):
        if recursions[k, CODE] == trend.CODE:
            total *= trend.gain(states[recursions[k, STATE] :])
    return total


@inner
def gain_on_size(recursions: Ints, theta: Floats, states: Floats, lam: float) -> float:
    total = 1.0
    for k in range(len(recursions)):
        if recursions[k, CODE] == dispersion.CODE:
            total *= dispersion.gain(
                theta[recursions[k, PARAMS] :], states[recursions[k, STATE] :], lam
            )
    return total


@inner
def follow(
    recursions: Ints, theta: Floats, states: Floats, error: float, lam: float, mean: float,
    extra: float, first: bool,
) -> None:  # fmt: skip
    """Move the state on past the `error` of a count whose variance was `mean + extra`."""
    for k in range(len(recursions)):
        params, state = theta[recursions[k, PARAMS] :], states[recursions[k, STATE] :]
        if recursions[k, CODE] == trend.CODE:
            trend.follow(params, state, error, lam, mean + extra, first)
        elif recursions[k, CODE] == dispersion.CODE:
            dispersion.follow(state, error, mean, extra / dispersion.widening(params, state), first)
