"""The recursions of a model, run together. No other compiled code names one.

Each row of `recursions` holds one's code, where its parameters and its state begin, the length
of that state, the ends of its table, and its period. The tables follow all of the states.
"""

import math

from bayes_tinar.model.compiled import Floats, Ints, inner
from bayes_tinar.model.terms import (
    closures,
    dispersion,
    growth,
    ingarch,
    lags,
    level,
    memory,
    moving_season,
    trend,
)

CODE, PARAMS, STATE, LENGTH, TABLE, TABLE_END, PERIOD = range(7)
_MOST_SDS = 5.0  # ordinary errors pass almost whole, and a true shift is followed in a few steps


@inner
def begin(recursions: Ints, theta: Floats, states: Floats, count: float) -> None:
    """Start the state from the series' first count."""
    for k in range(len(recursions)):
        if recursions[k, CODE] == memory.CODE:
            memory.begin(states[recursions[k, STATE] :], count)
        elif recursions[k, CODE] == lags.CODE:
            for back in range(recursions[k, LENGTH]):
                states[recursions[k, STATE] + back] = count
        elif recursions[k, CODE] >= ingarch.OBS:
            states[recursions[k, STATE]] = ingarch.UNSET
        elif recursions[k, CODE] == level.CODE:
            level.begin(states[recursions[k, STATE] :])
        elif recursions[k, CODE] == growth.CODE:
            growth.begin(theta[recursions[k, PARAMS] :], states[recursions[k, STATE] :])
        elif recursions[k, PERIOD]:
            _look_up(recursions[k], theta, states)


@inner
def _look_up(row: Ints, theta: Floats, states: Floats) -> None:
    sums = states[row[TABLE] : row[TABLE_END]]
    if row[CODE] == closures.CODE:
        closures.look_up(states[row[STATE] :], sums, row[PERIOD])
    else:
        moving_season.look_up(theta[row[PARAMS] :], states[row[STATE] :], sums, row[PERIOD])


@inner
def update(recursions: Ints, theta: Floats, states: Floats, count: float, mean: float) -> None:
    """Move the state on past one count, which is below 0 at a gap, and INGARCH's `mean` of it."""
    for k in range(len(recursions)):
        if recursions[k, CODE] == lags.CODE:
            lags.update(states[recursions[k, STATE] :], recursions[k, LENGTH], count)
        elif recursions[k, CODE] >= ingarch.OBS:
            newest = count if recursions[k, CODE] == ingarch.OBS and count >= 0 else mean
            ingarch.update(states[recursions[k, STATE] :], recursions[k, LENGTH], count, newest)
        elif recursions[k, CODE] == memory.CODE and count >= 0:
            memory.update(theta[recursions[k, PARAMS] :], states[recursions[k, STATE] :], count)
        elif recursions[k, PERIOD]:
            states[recursions[k, STATE] + moving_season.TIME] += 1
            _look_up(recursions[k], theta, states)


@inner
def added(recursions: Ints, theta: Floats, states: Floats, regime: int) -> float:
    """What they add to lam."""
    total = 0.0
    for k in range(len(recursions)):
        if recursions[k, CODE] == memory.CODE:
            total += memory.added(theta[recursions[k, PARAMS] :], states[recursions[k, STATE] :])
        elif recursions[k, CODE] == lags.CODE:
            total += theta[recursions[k, PARAMS]] * states[recursions[k, STATE]]
        elif recursions[k, CODE] >= ingarch.OBS and states[recursions[k, STATE]] != ingarch.UNSET:
            at = recursions[k, PARAMS] + regime * recursions[k, PERIOD]
            total += theta[at] * states[recursions[k, STATE]]
    return total


@inner
def differentiate(
    recursions: Ints, theta: Floats, states: Floats, weight: float, slopes: Floats, hessian: Floats
) -> None:
    """Write the derivatives of `added`, and add `weight` times the second ones."""
    for k in range(len(recursions)):
        at, state = recursions[k, PARAMS], states[recursions[k, STATE] :]
        if recursions[k, CODE] == memory.CODE:
            memory.differentiate(theta[at:], state, weight, slopes, hessian, at)
        elif recursions[k, CODE] == lags.CODE:
            slopes[at] = state[0]


@inner
def gain_on_lam(recursions: Ints, states: Floats) -> float:
    total = 1.0
    for k in range(len(recursions)):
        if recursions[k, CODE] == trend.CODE:
            total *= trend.gain(states[recursions[k, STATE] :])
        elif recursions[k, CODE] == level.CODE:
            total *= level.gain(states[recursions[k, STATE] :])
        elif recursions[k, CODE] == growth.CODE:
            total *= growth.gain(states[recursions[k, STATE] :])
        elif moving_season.CODE <= recursions[k, CODE] <= closures.CODE:
            total *= states[recursions[k, STATE] + moving_season.GAIN]
    return total


@inner
def _uncertainty(recursions: Ints, states: Floats) -> tuple[float, float, float]:
    """The squared coefficients of variation of the moving seasons' factor and of a filtered level,
    and the probability that the step is open."""
    season, filtered, is_open = 0.0, 0.0, 1.0
    for k in range(len(recursions)):
        if recursions[k, CODE] == moving_season.CODE:
            season += states[recursions[k, STATE] + moving_season.VARIANCE]
        elif recursions[k, CODE] == growth.CODE:
            filtered += states[recursions[k, STATE] + growth.VARIANCE]
        elif recursions[k, CODE] == closures.CODE:
            is_open *= states[recursions[k, STATE] + closures.GAIN]
    return season, filtered, is_open


@inner
def gain_on_size(
    recursions: Ints, theta: Floats, states: Floats, lam: float, size: float
) -> tuple[float, float]:
    """The gain, and what it would be if the season and the level were known."""
    total, (season, filtered, is_open) = 1.0, _uncertainty(recursions, states)
    for k in range(len(recursions)):
        if recursions[k, CODE] == dispersion.CODE:
            total *= dispersion.gain(
                theta[recursions[k, PARAMS] :], states[recursions[k, STATE] :], lam / is_open
            )
    uncertainty = season + filtered + (1 / is_open - 1)
    return total / (1 + total * size * uncertainty) if uncertainty else total, total


@inner
def follow(
    recursions: Ints, theta: Floats, states: Floats, error: float, lam: float, mean: float,
    extra: float, first: bool, base: float,
) -> None:  # fmt: skip
    """Move the state on past the `error` of a count whose variance, given the season, was
    `mean + extra`. `base` is the parameter lam."""
    season, filtered, is_open = _uncertainty(recursions, states)
    is_zero, closed = error + mean < 0.5, lam / is_open - lam
    lam, mean, error, extra = lam + closed, mean + closed, error - closed, extra / is_open**2
    noise, uncertainty = mean + extra, lam * lam * (season + filtered)
    for k in range(len(recursions)):
        if recursions[k, CODE] == closures.CODE:
            state, period = states[recursions[k, STATE] :], recursions[k, PERIOD]
            runs = states[recursions[k, TABLE] : recursions[k, TABLE_END]]
            # Not the season's own uncertainty: a factor that may be near 0 would mask a closure.
            if_open = extra + lam * lam * filtered
            error *= closures.follow(state, runs, period, is_zero, mean, if_open)
    clipped = error
    if not first:
        clipped /= math.sqrt(1 + error * error / (_MOST_SDS**2 * (noise + uncertainty + 1)))
    clipped = max(clipped, -lam)  # fewer than none cannot have arrived
    known = clipped * noise / (noise + uncertainty) if uncertainty else clipped
    for k in range(len(recursions)):
        params, state = theta[recursions[k, PARAMS] :], states[recursions[k, STATE] :]
        if recursions[k, CODE] == trend.CODE:
            trend.follow(params, state, known, lam, first)
        elif recursions[k, CODE] == level.CODE:
            level.follow(params, state, known, lam, base)
        elif recursions[k, CODE] == growth.CODE:
            growth.follow(params, state, clipped, lam, noise + lam * lam * season)
        elif recursions[k, CODE] == dispersion.CODE:
            usual = extra / dispersion.widening(params, state) + uncertainty
            dispersion.follow(state, error, mean, usual, first)
        elif recursions[k, CODE] == moving_season.CODE:
            sums = states[recursions[k, TABLE] : recursions[k, TABLE_END]]
            moving_season.follow(
                params,
                state,
                sums,
                recursions[k, PERIOD],
                clipped,
                lam,
                noise + lam * lam * filtered,
            )
