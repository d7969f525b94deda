"""The one statement of which regime applies.

Each step has a *driver*: the value that is compared with the threshold r. It is apart from the
count that the step thins, although in the paper both are the previous count. A *split* is a choice
of (r, R, delay, r2). The driver is the count `delay` steps back; with a delay of 0 it is a
covariate, coded as the number of candidates for r below it.

The second threshold r2 is r itself, unless it starts a third regime or gives two regimes
hysteresis: a driver above r and at most r2 then leaves the regime as it was.
"""

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.rows import Rows

# The columns of an array of splits.
THRESHOLD, SWITCH, DELAY, UPPER = range(4)
# The column of the design that holds a covariate's code, where there is one.
CODE_COLUMN = -2
# The r of a model with one regime: no driver is above it.
NO_THRESHOLD = 2**62


@inner
def is_above(driver: int, r: int) -> bool:
    return driver > r


@inner
def regime_on(above: bool, R: int) -> bool:
    """False where the paper's indicator I1 is 1, and True where I2 is. Like `is_above`, it takes
    arrays and PyTensor's symbols too."""
    return above ^ (R > 0)


@inner
def regime_of(driver: int, split: Ints, regimes: int, before: int) -> int:
    """That of a step, among so many `regimes`, given that of the step `before`."""
    above, beyond = is_above(driver, split[THRESHOLD]), is_above(driver, split[UPPER])
    if regimes > 2:
        return int(above) + int(beyond)
    return int(regime_on(above, split[SWITCH])) if above == beyond else before


@compiled
def regime_at(values: Ints, design: Floats, t: int, split: Ints, regimes: int) -> int:
    """That at time t of a series. A missing driver leaves it as it was, and it starts below."""
    for back in range(max(t - split[DELAY], 0), -1, -1):
        driver = values[back] if split[DELAY] else int(design[back, CODE_COLUMN])
        regime = regime_of(driver, split, regimes, -1)
        if driver >= 0 and regime >= 0:
            return regime
    return split[SWITCH]  # type: ignore[no-any-return]


@inner
def regime_of_row(rows: Rows, row: int, split: Ints, regimes: int) -> int:
    driver = rows.driver[row]
    if split[DELAY] > 1 and len(rows.values):
        driver = rows.values[max(rows.time[row] - split[DELAY], 0)]
    driver = driver if driver >= 0 else rows.previous[row]  # a lag may be padded
    regime = regime_of(driver, split, regimes, -1)
    if regime < 0:
        return regime_at(rows.values, rows.design, rows.time[row], split, regimes)
    return regime


@compiled
def write_regimes(rows: Rows, split: Ints, regimes: int, out: Ints) -> None:
    for row in range(len(out)):
        out[row] = regime_of_row(rows, row, split, regimes)


@compiled
def write_last_regimes(values: Ints, design: Floats, splits: Ints, out: Ints) -> None:
    """Under each split of two regimes, that of the last of the `values`."""
    for k in range(len(out)):
        out[k] = regime_at(values, design, len(values) - 1, splits[k], 2)


def cut_at(drivers: Ints, r: Ints | int) -> Ints:
    """The number of sorted `drivers` that are not above r."""
    return drivers.searchsorted(r, side="right")  # type: ignore[return-value]
