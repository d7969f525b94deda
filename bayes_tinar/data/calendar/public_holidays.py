"""Which steps of a regular index hold which public holidays."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from bayes_tinar.data.calendar.describe import as_dates
from bayes_tinar.data.calendar.grid import window
from bayes_tinar.data.errors import InputError, Message

Calendar = str | tuple[str, ...]
"""A country's code, with any subdivision; or dates in ISO form."""

_LONGEST_STEP = 14  # days
_ESTIMATED = re.compile(r"\s*\(estimated\)", re.IGNORECASE)


def check_calendar(given: object) -> Calendar | None:
    if given is None:
        return None
    if isinstance(given, str) and not given[:1].isdigit():
        _of_year(given.upper(), 2000)
        return given.upper()
    try:
        items = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
        dates = {pd.Timestamp(str(item)).date().isoformat() for item in items}
    except ValueError:
        dates = set()
    if not dates or "NaT" in dates:
        raise InputError("holidays must be a code such as 'US' or 'DE-BY', or a list of dates.")
    return tuple(sorted(dates))


@lru_cache(maxsize=1_024)
def _of_year(code: str, year: int) -> list[tuple[str, str]]:
    import holidays

    country, _, region = code.partition("-")
    try:
        days = holidays.country_holidays(country, region or None, year, language="en_US")
    except NotImplementedError as error:
        raise InputError(
            f"holidays={code!r} is not known ({error}). Give an ISO 3166 code, such as 'US' or "
            "'DE-BY', or a list of dates."
        ) from None
    return [(str(day), name) for day in sorted(days) for name in days.get_list(day)]


def _slug(name: str) -> str:
    plain = unicodedata.normalize("NFKD", _ESTIMATED.sub("", name)).casefold().replace("'", "")
    return "_".join(re.findall(r"\w+", "".join(c for c in plain if not unicodedata.combining(c))))


def _spans(index: pd.Index, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Each step's first and last day number. A date for a week ends it, unless it is a Monday."""
    edges = as_dates(window(index, 0, length + 1))
    if not isinstance(edges, pd.DatetimeIndex):
        cause = "holidays needs a series with dates, and this one has none."
        raise InputError(Message(cause, "undated", "Give it dates as its index."))
    days = edges.tz_localize(None).to_numpy().astype("M8[D]").astype(np.int64)
    step = max(int(np.diff(days).min()), 1)
    if step > _LONGEST_STEP:
        raise InputError(
            f"holidays needs steps of {_LONGEST_STEP} days or less. Longer ones hold the same "
            "holidays every year, so use season= for them."
        )
    ends = isinstance(index, pd.DatetimeIndex) and step >= 7 and index[0].day_of_week != 0
    first = days[:-1] - (step - 1) * ends
    return first, first + step - 1


def holiday_steps(calendar: Calendar, index: pd.Index, length: int) -> dict[str, np.ndarray]:
    """Flags over `length` steps from the start of `index`, by name. "" is any holiday, "weekend"
    one that is a step of its own on a Saturday or a Sunday, and "observed" a day in lieu. "before"
    and "after" are the steps next to any holiday, and "<name>_before" and so on next to one."""
    first, last = _spans(index, length)
    if isinstance(calendar, str):
        years = np.array([first[0] - 15, last[-1] + 15], "M8[D]").astype("M8[Y]").astype(int) + 1970
        days = [day for year in range(years[0], years[1] + 1) for day in _of_year(calendar, year)]
    else:
        recurs = pd.Series([day[5:] for day in calendar]).duplicated(keep=False)
        days = [(day, day[5:] * again) for day, again in zip(calendar, recurs, strict=True)]

    def holding(dates: list[str], shift: int = 0) -> np.ndarray:
        sorted_days = np.sort(np.array(dates, "M8[D]").astype(np.int64)) + shift * (
            last[0] - first[0] + 1
        )
        return np.asarray(sorted_days.searchsorted(last, "right") > sorted_days.searchsorted(first))

    named: dict[str, list[str]] = {}
    for day, name in days:
        for key in ["", "observed" if "observed" in name.casefold() else _slug(name)]:
            named.setdefault(key, []).append(day)
    found = {name: holding(dates) for name, dates in named.items()}
    every = found.setdefault("", np.zeros(length, bool))
    found["weekend"] = every & (first == last) & ~np.is_busday(first.astype("M8[D]"))
    for name in named.keys() - {"observed"}:
        for side, shift in (("before", -1), ("after", 1)):
            found[f"{name}_{side}".lstrip("_")] = holding(named[name], shift) & ~every
    return found
