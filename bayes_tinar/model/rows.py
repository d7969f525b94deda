"""A series' transitions, arranged for the likelihood."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Floats, Ints, compiled

BREAK = -2  # in `values`: a gap after which another series begins


class Rows(NamedTuple):
    """The transitions in the likelihood, sorted by their driver: a threshold is a cut in them.

    Where only the last count matters, a row is a distinct (previous, value) pair with its number as
    `weight`. Otherwise a row is a time point, which may stand for others like it: `time` is its
    position in `values`, the whole series, and in its `design`. No value is above the `largest`.
    """

    driver: Ints
    previous: Ints
    value: Ints
    weight: Floats
    time: Ints
    design: Floats
    values: Ints
    largest: int


def transition_times(series: CountSeries, lags: Iterable[int] = (1,)) -> Ints:
    """The positions whose count is known, as are those `lags` steps before."""
    known = series.observed.copy()
    for lag in lags:
        known[:lag] = False
        known[lag:] &= series.observed[:-lag]
    return np.flatnonzero(known)


def timeless_rows(previous: Ints, value: Ints, weight: Floats, largest: int) -> Rows:
    """Rows for a constant lam, whose driver is the previous count."""
    return Rows(previous, previous, value, weight, 0 * value, np.empty((1, 0)), value[:0], largest)


def timed_rows(
    values: Ints, times: Ints, design: Floats, driver: Ints, weight: Floats | None = None
) -> Rows:
    order = np.argsort(driver, kind="stable")
    time, weight = times[order], np.ones(len(times)) if weight is None else weight[order]
    columns = driver[order], values[time - 1], values[time], weight, time
    return Rows(*columns, design, values, int(values.max()))


def count_pairs(values: Ints, base: int) -> tuple[Ints, Ints, Floats]:
    """The distinct (previous, value) pairs in order, and their numbers. Counts are below `base`."""
    keys = values[:-1] * base + values[1:]
    if values.min(initial=0) < 0:
        keys = keys[(values[:-1] >= 0) & (values[1:] >= 0)]
    if base * base <= 40_000 + 4 * len(values):
        numbers = np.bincount(keys)
        numbers = numbers[keys := numbers.nonzero()[0]]
    else:
        keys, numbers = np.unique(keys, return_counts=True)
    return keys // base, keys % base, numbers.astype(float)


def with_markers(rows: Rows, drivers: Ints, time: int) -> Rows:
    """Add a row of weight 0 for each of some hidden counts' `drivers`, so that a threshold
    between two of them is a cut of its own."""
    new = np.setdiff1d(drivers, rows.driver)
    at = rows.driver.searchsorted(new)
    fill = new, new, 0 * new, 0 * new, 0 * new + (time if len(rows.values) else 0)
    columns = (np.insert(column, at, x) for column, x in zip(rows[:5], fill, strict=True))
    return Rows._make([*columns, rows.design, rows.values, rows.largest])


@compiled
def summarise(values: Ints) -> tuple[float, float, int]:
    """The mean, variance and largest of the counts."""
    number = total = highest = 0
    for value in values:
        number, total, highest = number + (value >= 0), total + max(value, 0), max(highest, value)
    mean, squares = total / number, 0.0
    for value in values:
        squares += (value - mean) ** 2 if value >= 0 else 0.0
    return mean, squares / number, highest
