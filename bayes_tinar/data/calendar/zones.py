"""Time zones: naming one by what it does, and finding the one whose days a series counts."""

import datetime
import zoneinfo
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_tinar.data.errors import InputError

# Of zones that fit alike, these are taken first, since a reader knows them.
_FAMILIAR = (
    *("UTC", "Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York"),
    *("America/Chicago", "America/Denver", "America/Los_Angeles", "Australia/Sydney"),
    "Pacific/Auckland",
)
# Most zones are ruled out by this many dates, at a small part of the cost of them all.
_PROBES = 40


def _zones() -> Iterator[str]:
    """The IANA names, the familiar ones first."""
    known = {name for name in zoneinfo.available_timezones() if "/" in name}
    yield from (name for name in _FAMILIAR if name in known or name == "UTC")
    yield from sorted(known.difference(_FAMILIAR))


def _wall(times: pd.DatetimeIndex, zone: str | datetime.tzinfo) -> np.ndarray:
    return np.asarray(times.tz_convert(zone).tz_localize(None))


def clock_of(wall: np.ndarray) -> np.ndarray:
    """Return the time of day."""
    return np.asarray(wall - wall.astype("M8[D]"))


def home_zone(times: pd.DatetimeIndex) -> str | None:
    """Return a zone in which all `times` fall at one time of day, and at midnight if any does.

    Local days that are stored in UTC are 23 or 25 hours apart at a clock change.
    """
    clock = clock_of(_wall(times, "UTC"))
    changes = np.flatnonzero(clock[1:] != clock[:-1])[:_PROBES]
    if len(np.unique(clock)) > 3:
        return None
    probes, found = times[np.unique([0, *changes, *(changes + 1)])], None
    for zone in _zones():
        if not any(np.ptp(clock_of(_wall(some, zone))) for some in (probes, times)):
            if not clock_of(_wall(probes, zone))[0]:
                return zone
            found = found or zone
    return found


def zone_name(index: pd.DatetimeIndex) -> str | int:
    """Return the IANA name of an index's zone, or its fixed offset in seconds east of UTC.

    Some classes of zone know no name. One is then found that keeps the same clock from the index's
    first date to two years past its last.
    """
    zone = index.tz
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    first, last = index[[0, -1]].tz_convert("UTC")
    days = pd.date_range(first, last + pd.Timedelta(days=731), freq="D")
    wall = _wall(days, zone)
    offsets = np.unique(wall - _wall(days, "UTC")) // np.timedelta64(1, "s")
    hint = str(getattr(zone, "_filename", "")).rpartition("zoneinfo/")[2]  # dateutil's own file
    names = list(_zones())
    if hint not in names and len(offsets) == 1:
        return int(offsets[0])
    step = len(days) // _PROBES
    for name in sorted(names, key=lambda name: name != hint):
        if all((_wall(days[::k], name) == wall[::k]).all() for k in (step, 1)):
            return name
    raise InputError(
        f"The time zone {zone!r} keeps the clock of no named zone, so it cannot be stored. "
        "Convert the dates, as with y.tz_convert('UTC')."
    )
