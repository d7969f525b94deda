"""The one statement of which regime applies.

Each step has a *driver*: the value that is compared with the threshold r. It is apart from the
count that the step thins, although in the paper both are the previous count. A *split* is a choice
of (r, R, delay). The driver is the count `delay` steps back; with a delay of 0 it is a covariate,
coded as the number of candidates for r below it. The rule runs compiled, on arrays and on
PyTensor's symbols alike.
"""

import numpy as np

from bayes_tinar.model.compiled import Ints, inner

# The columns of an array of splits.
THRESHOLD, SWITCH, DELAY = range(3)
SPLIT_NAMES = ("r", "R", "delay")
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


def cut_at(drivers: Ints, r: Ints | int) -> Ints:
    """The number of sorted `drivers` that are not above r."""
    return np.asarray(drivers.searchsorted(r, side="right"))


def sides(cut: int, R: int) -> list[tuple[int, slice]]:
    """Each regime with its rows, which are sorted by their driver."""
    return [(int(regime_on(False, R)), slice(cut)), (int(regime_on(True, R)), slice(cut, None))]
