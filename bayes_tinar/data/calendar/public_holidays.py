"""Which steps of a regular index hold which public holidays."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Any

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
        return _canonical(given)
    try:
        items = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
        dates = {pd.Timestamp(str(item)).date().isoformat() for item in items}
    except ValueError:
        dates = set()
    if not dates or "NaT" in dates:
        raise InputError("holidays must be a code such as 'US' or 'DE-BY', or a list of dates.")
    return tuple(sorted(dates))


def _calendar(code: str, **options: Any) -> Any:
    import holidays

    country, _, region = code.partition("-")
    return holidays.country_holidays(country, region or None, language="en_US", **options)


@lru_cache(maxsize=1_024)
def _canonical(given: str) -> str:
    """The code as the package spells it."""
    country, _, region = given.partition("-")
    try:
        whole = _calendar(country.upper())
        regions = {one.upper(): one for one in (*whole.subdivisions_aliases, *whole.subdivisions)}
        return f"{country.upper()}-{regions[region.upper()]}" if region else country.upper()
    except (NotImplementedError, TypeError, KeyError):
        raise InputError(
            f"holidays={given!r} is not known. Give an ISO 3166 code, such as 'US' or 'DE-BY', or "
            "a list of dates."
        ) from None


@lru_cache(maxsize=1_024)
def _of_year(code: str, year: int) -> list[tuple[str, str, bool]]:
    """Each day with a name, and whether it is one in lieu: a day that only the rules of observance
    add, or a substitute for a working day. A holiday that they move keeps its name."""
    days, plain = _calendar(code, years=year), _calendar(code, years=year, observed=False)
    moved = {
        name for day in plain for name in plain.get_list(day) if name not in days.get_list(day)
    }
    label = re.escape(days.tr(getattr(days, "substituted_label", "observed")))
    worded = re.compile(f"observed|{label.replace('%s', '.*')}", re.IGNORECASE)
    return [
        (str(day), name, bool(worded.search(name)) or name not in {*plain.get_list(day), *moved})
        for day in sorted(days)
        for name in days.get_list(day)
    ]


def uncovered(calendar: Calendar, index: pd.Index, length: int, start: int = 0) -> list[Message]:
    """A warning if the steps from `start` on pass the years for which the calendar is known."""
    if not isinstance(calendar, str):
        return []
    known, first = _calendar(calendar), _spans(index, length)[0][[start, -1]]
    low, high = known.start_year, known.end_year
    years = first.astype("M8[D]").astype("M8[Y]").astype(int) + 1970
    if low <= years[0] and years[1] <= high:
        return []
    cause = (
        f"The holidays of {calendar!r} are known from {low} to {high}, and these dates run from "
        f"{years[0]} to {years[1]}. The other years are taken to have none."
    )
    return [
        Message(cause, "holiday_years", "Give the holidays as a list of dates, or cut the series.")
    ]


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


def holiday_steps(
    calendar: Calendar, index: pd.Index, length: int, fitted: Collection[str] = ()
) -> dict[str, np.ndarray]:
    """Flags over `length` steps from the start of `index`, by name. "" is any holiday, "weekend"
    one that is a step of its own on a Saturday or a Sunday, and "observed" a day in lieu. "before"
    and "after" are the steps next to any holiday, and "<name>_before" and so on next to one.
    With steps under a day, those are days. A day in lieu keeps a name that a stored model has
    `fitted`."""
    first, last = _spans(index, length + 1)
    starts, width = np.unique(first), last[0] - first[0] + 1
    starts, first, last = (
        np.r_[starts[0] - width, starts, starts[-1] + width],
        first[:-1],
        last[:-1],
    )
    at = starts.searchsorted(first)
    spans = {
        "": (first, last),
        "before": (last + 1, starts[at + 1] + width - 1),
        "after": (starts[at - 1], first - 1),
    }
    if isinstance(calendar, str):
        years = np.array([first[0] - 15, last[-1] + 15], "M8[D]").astype("M8[Y]").astype(int) + 1970
        days = [day for year in range(years[0], years[1] + 1) for day in _of_year(calendar, year)]
    else:
        recurs = pd.Series([day[5:] for day in calendar]).duplicated(keep=False)
        days = [(day, day[5:] * again, False) for day, again in zip(calendar, recurs, strict=True)]

    def holding(dates: list[str], side: str = "") -> np.ndarray:
        numbers, (low, high) = np.sort(np.array(dates, "M8[D]").astype(np.int64)), spans[side]
        return np.asarray(numbers.searchsorted(high, "right") > numbers.searchsorted(low))

    named: dict[str, list[str]] = {}
    own = {_slug(name) for _, name, in_lieu in days if not in_lieu}
    for day, name, in_lieu in days:
        kept = not in_lieu or (_slug(name) in fitted and _slug(name) not in own)
        for key in ["", _slug(name) if kept else "observed"]:
            named.setdefault(key, []).append(day)
    found = {name: holding(dates) for name, dates in named.items()}
    every = found.setdefault("", np.zeros(length, bool))
    found["weekend"] = every & (first == last) & ~np.is_busday(first.astype("M8[D]"))
    for name in named.keys() - {"observed"}:
        for side in ("before", "after"):
            found[f"{name}_{side}".lstrip("_")] = holding(named[name], side) & ~every
    return found
