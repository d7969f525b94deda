"""Regular indexes: making, continuing, matching, describing and storing them.

A regular index has one label per time step, oldest first. It is one of

- a `RangeIndex`;
- a `PeriodIndex` without holes;
- a `DatetimeIndex` whose `freq` is one of those in `frequencies.py`;
- a `MultiIndex` named (year, week), of ISO weeks or of years that always have 52.

The one rule: whatever `make_regular` returns, `window` continues and `index_to_json` stores.
"""

from bayes_tinar.data.calendar.describe import (
    as_dates,
    label,
    labels,
    periods_of,
    season_of,
    skips_holidays,
)
from bayes_tinar.data.calendar.grid import check_length, is_positional, window
from bayes_tinar.data.calendar.matching import is_yearly, locate, reaching
from bayes_tinar.data.calendar.recognise import time_labels
from bayes_tinar.data.calendar.regular import make_regular
from bayes_tinar.data.calendar.stored import index_from_json, index_to_json

__all__ = [
    "as_dates",
    "check_length",
    "index_from_json",
    "index_to_json",
    "is_positional",
    "is_yearly",
    "label",
    "labels",
    "locate",
    "make_regular",
    "periods_of",
    "reaching",
    "season_of",
    "skips_holidays",
    "time_labels",
    "window",
]
