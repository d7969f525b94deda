"""The one statement of which regime applies.

Each step has a *driver*: the value that is compared with the threshold r. It is apart from the
count that the step thins, although in the paper both are the previous count. A *split* is a choice
of (r, R, delay). The driver is the count `delay` steps back; with a delay of 0 it is a covariate,
coded as the number of candidates for r below it. The rule runs compiled, on arrays and on
PyTensor's symbols alike.
"""

import numpy as np

from bayes_tinar.model.compiled import Ints, inner
from bayes_tinar.model.rows import Rows

# The columns of an array of splits.
THRESHOLD, SWITCH, DELAY = range(3)
# The column of the design that holds a covariate's code, where there is one.
CODE_COLUMN = -2
# The r of a model with one regime: no driver is above it.
NO_THRESHOLD = 2**62


@inner
def is_above(driver: int, r: int) -> bool:
    return driver > r


@inner
def regime_on(above: bool, R: int) -> bool:
    """False where the paper's indicator I1 is 1, and True where I2 is."""
    return above ^ (R > 0)


@inner
def regime_of(driver: int, split: Ints) -> int:
    return int(regime_on(is_above(driver, split[THRESHOLD]), split[SWITCH]))


@inner
def regime_of_row(rows: Rows, row: int, split: Ints) -> int:
    driver = rows.driver[row]
    if split[DELAY] > 0 and len(rows.values):
        driver = rows.values[max(rows.time[row] - split[DELAY], 0)]
    return regime_of(driver if driver >= 0 else rows.previous[row], split)  # a lag may be padded


def regimes_of(rows: Rows, split: Ints) -> Ints:
    """`regime_of_row` for all rows."""
    driver = rows.driver
    if split[DELAY] > 1:
        driver = rows.values[np.maximum(rows.time - split[DELAY], 0)]
        driver = np.where(driver >= 0, driver, rows.previous)
    return np.asarray(regime_on(is_above(driver, split[THRESHOLD]), split[SWITCH]) * 1)  # type: ignore[arg-type]


def cut_at(drivers: Ints, r: Ints | int) -> Ints:
    """The number of sorted `drivers` that are not above r."""
    return np.asarray(drivers.searchsorted(r, side="right"))
