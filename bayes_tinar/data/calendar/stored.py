"""A regular index as plain JSON values. Saved results hold this format, so it never changes.

Every index has `kind`, `start`, `length` and `names`.

==========  =================================  ==========================================
kind        start                              other keys
==========  =================================  ==========================================
integers    the first label                    `every`
weeks52     [year, week]
periods     ISO time within the first period   `frequency`
dates       ISO time, in UTC if it has a zone  `frequency`, `unit`, `time_zone`
==========  =================================  ==========================================

`frequency` has `step` and `every`, and `anchor` for weeks (Monday is 0), half months, quarters
and years. The step "offset" stands for any other offset of pandas, with its `class` and its
settings, such as `weekmask` and `holidays`. `time_zone` is null, an IANA name, or a fixed
offset in seconds east of UTC.
"""

import datetime

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import MAX_LENGTH, check_integer
from bayes_tinar.data.calendar.frequencies import build_frequency, describe_frequency
from bayes_tinar.data.calendar.grid import date_grid, window
from bayes_tinar.data.calendar.weeks import from_week_numbers, week_parts
from bayes_tinar.data.calendar.zones import zone_name
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.types import Json


def index_to_json(index: pd.Index) -> Json:
    """Describe a regular index in a few plain values."""
    names = [name if name is None or type(name) is int else str(name) for name in index.names]
    return {**_kind_and_start(index), "length": len(index), "names": names}


def index_from_json(stored: Json) -> pd.Index:
    """Invert `index_to_json`."""
    try:
        length = check_integer("length", stored["length"], 0, MAX_LENGTH)
        index = window(_first_label(stored), 0, length)
        if isinstance(index, pd.MultiIndex):  # a series' labels decide its calendar
            index = from_week_numbers(*week_parts(index))
        return index.set_names(stored["names"])
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"The stored index is damaged ({error!r}).") from error


def _kind_and_start(index: pd.Index) -> Json:
    if isinstance(index, pd.RangeIndex):
        return {"kind": "integers", "start": index.start, "every": index.step}
    if len(index) and isinstance(index, pd.MultiIndex):
        return {"kind": "weeks52", "start": [int(part) for part in index[0]]}
    frequency = describe_frequency(getattr(index, "freq", None))
    if frequency is None or not len(index):
        raise InputError("Only a regular index with at least one label can be stored.")
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "periods", "start": _period_start(index[0]), "frequency": frequency}
    first = index[0] if index.tz is None else index[0].tz_convert(None)
    return {
        "kind": "dates",
        "start": first.isoformat(),
        "frequency": frequency,
        "unit": index.unit,
        "time_zone": None if index.tz is None else zone_name(index),
    }


def _period_start(period: pd.Period) -> str:
    if isinstance(period.freq, pd.offsets.Milli | pd.offsets.Micro | pd.offsets.Nano):
        return period.start_time.isoformat()
    return str(np.datetime64(period.asfreq("s", how="start").ordinal, "s"))


def _first_label(stored: Json) -> pd.Index:
    kind, start = stored["kind"], stored["start"]
    if kind == "integers":
        return pd.RangeIndex(start, start + stored["every"], stored["every"])
    if kind == "weeks52":
        return pd.MultiIndex.from_tuples([tuple(start)])
    freq = build_frequency(stored["frequency"])
    if kind == "periods":
        return pd.PeriodIndex([pd.Period(start, freq=freq)])
    if kind != "dates":
        raise KeyError(kind)
    first, zone = pd.Timestamp(start), stored["time_zone"]
    if isinstance(zone, int):
        zone = datetime.timezone(datetime.timedelta(seconds=zone))
    if zone is not None:
        first = first.tz_localize("UTC").tz_convert(zone)
    return date_grid(first, 1, freq, stored["unit"])
