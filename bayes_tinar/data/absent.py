"""Steps that have no row: zeros that an export left out, and hours that are closed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_tinar.data import calendar
from bayes_tinar.data.errors import Message
from bayes_tinar.data.series import CountSeries

_MANY, _FEWEST = 0.1, 5  # the share and the number of absent steps that are no mere lapses
_CYCLES = 3  # a time is closed, not missing by chance, if it never has a count in this many
_DAY = pd.Timedelta(days=1)


def _rows(series: CountSeries) -> np.ndarray:
    return np.arange(len(series)) if series.placed is None else series.placed


def with_absent(
    series: CountSeries, absent: int, index: pd.Index | None = None, end: int = 0
) -> CountSeries:
    """Give each step with no row the count `absent`, up to the last count. On a panel's `index`,
    the series starts with the panel and runs at least to `end`."""
    rows = places = _rows(series)
    if index is not None:
        places = calendar.locate(index, series.index[rows])
    if index is None or places.min() < 0:
        index, places, end = series.index, rows, 0
    end = max(end, places[series.observed[rows]].max() + 1)
    values = np.where(np.arange(max(end, places.max() + 1)) < end, absent, -1)
    values[places] = series.values[rows]
    return replace(series, values=values, index=index[: len(values)], placed=None)


def absence_doubts(series: CountSeries) -> list[Message]:
    absent = len(series) - len(_rows(series))
    if absent < _FEWEST or (series.values == 0).any():
        return []
    if (absent := absent - int(closed_steps(series, series.index).sum())) < _MANY * len(series):
        return []
    cause = (
        f"{absent:,} of {len(series):,} steps have no row and no count is 0, so the zeros may have "
        "been left out. They were taken as gaps."
    )
    remedy = "If they are zeros, read the file or forecast the panel with absent=0 (--absent 0)."
    return [Message(cause, "absent_rows", remedy)]


def closed_steps(series: CountSeries, index: pd.Index) -> np.ndarray:
    """True where `index` falls at a time of the day or the week that never has a count, in a
    series whose steps are shorter than a day."""
    closed = np.zeros(len(index), bool)
    if series.observed.all() or "gaps" in series.inputs:
        return closed
    past, asked = calendar.as_dates(series.index), calendar.as_dates(index)
    if not isinstance(past, pd.DatetimeIndex) or past[1] - past[0] > _DAY / 2:
        return closed
    span = slice(series.observed.argmax(), series.end)
    for days in (1, 7):
        slots, wanted = (
            x.day_of_week % days * 86_400 + x.hour * 3_600 + x.minute * 60 + x.second
            for x in (past, asked)
        )
        counts = pd.Series(series.observed[span]).groupby(slots[span]).agg(["size", "any"])
        closed |= wanted.isin(counts.index[(counts["size"] >= _CYCLES) & ~counts["any"]])
    return closed
