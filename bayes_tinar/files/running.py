"""Running totals, and other values that are sums of several steps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_tinar.data import calendar
from bayes_tinar.data.errors import Message, warn

_FEWEST = 10  # so many counts rise in order by chance once in millions
_REVISED = 0.05  # the share of steps at which a running total may fall
_DWARFS, _RISES = 3, 14  # no count is this many times the largest of so many after it
_YEARLY = 6  # half of a year's worth of months


def _floats(series: pd.Series) -> np.ndarray:
    return np.asarray(series.to_numpy(float, na_value=np.nan))


def differenced(series: pd.Series) -> pd.Series:
    """The first total stands as it is, unless it dwarfs the next rises. One that falls revises
    those before it. After a gap, a rise belongs to no one step and is missing too."""
    totals = _floats(series)
    known = np.flatnonzero(~np.isnan(totals))
    revised = np.minimum.accumulate(totals[known][::-1])[::-1]
    if len(falls := known[1:][np.diff(totals[known]) < 0]):
        dates = ", ".join(calendar.label(series.index, at) for at in falls[:5])
        dates += " and later" * (len(falls) > 5)
        cause = (
            f"The running total of {series.name!r} falls at {dates}. "
            "That is taken as a revision, and comes off the latest counts before it."
        )
        warn(Message(cause, "revision", count=len(falls)))
    totals = totals.copy()
    totals[known] = revised
    counts = np.diff(totals, prepend=0)
    counts[known[0]] = revised[0]
    if len(known) > 3 and revised[0] > _DWARFS * (np.diff(revised[: _RISES + 1]).max() + 1):
        counts[known[0]] = np.nan
        cause = (
            f"The first running total of {series.name!r}, {revised[0]:,.0f}, dwarfs the rises "
            "after it. It must hold earlier counts, so that step was made a gap."
        )
        warn(Message(cause, "first_total"))
    return pd.Series(counts, series.index, name=series.name).astype(
        "Int64" if np.isnan(counts).any() else "int64"
    )


def _is_running(values: np.ndarray) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    rising = (steps < 0).sum() <= _REVISED * len(steps) and (steps > 0).sum() >= _FEWEST // 2
    return bool(
        len(steps) >= _FEWEST - 1
        and rising
        and len(np.unique(steps)) > 2
        and steps.sum() > 0.9 * np.abs(steps).sum()
    )


def _has_yearly_totals(series: pd.Series, values: np.ndarray) -> bool:
    if calendar.season_of(series.index) != 12:
        return False
    known = np.flatnonzero(~np.isnan(values))
    lone = known[:-1][np.diff(known) == 12]
    monthly = np.setdiff1d(known, lone)
    return bool(
        len(monthly) >= 12 and len(lone) and values[lone].min() > _YEARLY * values[monthly].mean()
    )


def warn_of_sums(panel: Sequence[pd.Series]) -> None:
    """Say so if the values look like running totals, or hold yearly ones among months."""
    some = [(series, _floats(series)) for series in panel[:: len(panel) // 100 + 1]]
    if 2 * sum(_is_running(values) for _, values in some) >= len(some) > 0:
        cause = "The values hardly ever fall, so they may be running totals."
        warn(
            Message(
                cause,
                "possible_totals",
                "If so, set cumulative=True (--cumulative); if not, cumulative=False.",
            )
        )
    if odd := [series.name for series, values in some if _has_yearly_totals(series, values)]:
        cause = (
            f"{odd[0]!r} has large values a year apart, which may be yearly totals among months."
        )
        warn(Message(cause, "possible_totals", "Choose the monthly rows with where= (--where)."))
    if len(some) > _FEWEST and all(len(values) == 1 for _, values in some):
        cause = "Every series has one value, so a row may be a case or a sale."
        warn(Message(cause, "possible_events", "Then set events='D' (--events D)."))
