"""One date as people write it."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayes_tinar.data.tables.names import fold

# Day 0 of a spreadsheet, unless its workbook says otherwise.
EPOCH = np.datetime64("1899-12-30", "us")

# English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FILLER = re.compile(
    r"st|nd|rd|th|er|of|de|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
    r"|montag|dienstag|mittwoch|donnerstag|freitag|samstag|sonntag|[\u5e74\u6708\u65e5]"
)
_PART_WORDS = {"q": "quarter", "m": "month", "w": "week", "wk": "week", "kw": "week"}
_PART_WORDS |= {unit: unit for unit in _PART_WORDS.values()}
_CLOCK = re.compile(
    r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([ap]\.?m\.?)?\s*"
    r"(?:(z|utc|gmt)|([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


class Spelled(NamedTuple):
    """A date's fields. `unit` is "day", "month", "quarter" or "week"."""

    unit: str
    year: int
    part: int
    day: int = 1
    # The month and the day may be the other way round.
    swappable: bool = False


def month_number(word: str) -> int | None:
    """Return the number of a month's name or abbreviation."""
    return _MONTHS.get(fold(word))


def split_clock(cell: str) -> tuple[str, str]:
    """Separate a date from the time of day after it."""
    colon = cell.find(":")
    if colon < 0:
        return cell, ""
    start = max(cell.rfind(" ", 0, colon), cell.rfind("T", 0, colon))
    return cell[: max(start, 0)], cell[start + 1 :]


def is_date(cell: str) -> bool:
    """Tell whether a cell is spelled as a date. A bare number is not."""
    return len(cell) < 60 and parse_date(split_clock(cell)[0]) is not None


def parse_clock(text: str) -> tuple[float, float | None] | None:
    """Return the seconds since midnight, and the seconds east of UTC if they are given."""
    match = _CLOCK.fullmatch(text or "0:00")
    if not match:
        return None
    hour, minute, second, half, utc, sign, zone_hour, zone_minute = match.groups()
    hours = int(hour) % 12 + 12 * (half[0] in "pP") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute) + float(second or 0)
    if seconds > 86_400 or int(minute) > 59:
        return None
    if sign:
        return seconds, int(f"{sign}1") * (3600 * int(zone_hour) + 60 * int(zone_minute or 0))
    return seconds, 0 if utc else None


@lru_cache(maxsize=1024)
def parse_date(text: str) -> Spelled | None:
    """Return the fields of a date without a time of day. A year may have two digits."""
    tokens = re.findall(r"[0-9]+|[^\W\d_]+", unicodedata.normalize("NFKC", text).casefold())
    numbers = [token for token in tokens if token.isascii() and token.isdigit()]
    words = [token for token in tokens if token not in numbers and not _FILLER.fullmatch(token)]
    if len(words) > 1 or any(len(number) not in (1, 2, 4) for number in numbers):
        return None
    if not words:
        return _from_digits(numbers, text)
    if words[0] in _PART_WORDS and len(numbers) == 2:
        after = tokens[tokens.index(words[0]) + 1 :]
        year_first = len(numbers[0]) == 4 or (len(after) == 1 and len(numbers[1]) < 4)
        year, part = numbers if year_first else numbers[::-1]
        return Spelled(_PART_WORDS[words[0]], int(year), int(part))
    month = month_number(words[0])
    if month and len(numbers) == 1 and len(numbers[0]) > 1:
        return Spelled("month", int(numbers[0]), month)
    if month and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return Spelled("day", int(year), month, int(day))
    return None


def _from_digits(numbers: list[str], text: str) -> Spelled | None:
    long = [len(number) == 4 for number in numbers]
    fields = [int(number) for number in numbers]
    if long in ([True, False], [False, True]) and "," not in text and text[0] not in "+-":
        year, part = fields if long[0] else fields[::-1]
        plausible = 1000 <= year < 2300 and not re.fullmatch(r"\d+\.(\d|00)|\d\.\d+", text)
        return Spelled("month", year, part) if plausible else None
    if long == [True, False, False] or (long == [False] * 3 and fields[0] > 31):
        return Spelled("day", fields[0], fields[1], fields[2])
    if len(long) == 3 and not any(long[:2]) and len(numbers[2]) > 1:
        return Spelled("day", fields[2], fields[0], fields[1], swappable=True)
    return None
