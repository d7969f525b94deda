"""The labels along one side of a table, read as times. Both sides are read alike."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_tinar.data.tables.names import role_of
from bayes_tinar.data.tables.spellings import is_date, month_number

PARTS = {"quarter": 4, "month": 12, "week": 52}
"""Those that every year has."""
_YEAR = re.compile(
    r"(\D*)((?:1[6-9]|2[01])\d\d)(?:\.0| ?[*\u2020a-z]{1,2}| ?[(\[]\w+\.?[)\]])?(\D*)"
)
_SEASON = re.compile(r"(\d{4}) ?[/\u2013-] ?(\d{2}|\d{4})")
_UNITS = {"w": "week", "m": "month", "q": "quarter"}
_UNITS |= dict.fromkeys(("d", "day", "t", "step", "period"), "step")
_ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")
_INITIALS, _NUMBER = "JFMAMJJASOND", "number"


class Axis(NamedTuple):
    """Each label's time as text, or "" for a label of another kind, such as a key or a total.
    An axis of bare numbers is `assumed` to be the parts of a year."""

    kind: str
    times: list[str]
    assumed: bool = False

    @property
    def places(self) -> list[int]:
        return [k for k, time in enumerate(self.times) if time]

    @property
    def distinct(self) -> list[str]:
        return [*dict.fromkeys(filter(None, self.times))]

    @property
    def is_seasons(self) -> bool:
        """Such as 2018/19."""
        found = [_SEASON.fullmatch(time) for time in self.distinct]
        return bool(found) and all(x and (int(x[1]) + 1 - int(x[2])) % 100 == 0 for x in found)

    @property
    def turns_the_year(self) -> bool:
        """Whether months or the like run on into the next year, as from April to March."""
        parts = [*map(int, self.distinct)] if self.kind in PARTS else []
        steps = np.diff(parts)
        return bool((steps != 1).sum() == 1 and parts[steps.argmin() + 1] == 1 > steps.sum())

    def runs(self, skipping: bool) -> bool:
        """Whether each time comes once and in order, with none left out unless `skipping`."""
        steps = np.diff([] if self.kind == "date" else [*map(int, self.distinct)])
        ordered = {*(np.sign(steps) if skipping else steps).tolist()} in (set(), {1}, {-1})
        return len(self.distinct) == len(self.places) and (ordered or self.turns_the_year)


def _time_of(label: str, year: str) -> tuple[str, str, str]:
    """Its kind, any words around a year, and its text. The `year` may stand above it."""
    if is_date(label):
        return "date", "", label
    if found := _YEAR.fullmatch(label):
        return "year", f"{found[1]} {found[3]}", found[2]
    if label and re.fullmatch(r"\d{4}", year) and is_date(f"{year} {label}"):
        return "date", "", f"{year} {label}"
    if label in _ROMAN or re.fullmatch(r"\d\d?", label):
        return _NUMBER, "", str(_ROMAN.index(label) + 1 if label in _ROMAN else int(label))
    numbers = re.findall(r"(\d+)(?:st|nd|rd|th)?", label)
    words = re.findall(r"[^\W\d_]+", re.sub(r"\d(st|nd|rd|th)\b", "", label).casefold())
    months = [month_number(word) or 0 for word in words]
    if len(numbers) == len(words) == 1 and len(numbers[0]) < 7:
        unit = _UNITS.get(words[0]) or (role if (role := role_of(words[0])) in PARTS else "")
        return unit, "", str(int(numbers[0]))
    if not numbers and len(months) == 1 and months[0]:
        return "month", "", str(months[0])
    if not numbers and months in ([1, 3], [4, 6], [7, 9], [10, 12]):
        return "quarter", "", str(months[1] // 3)
    return "", "", ""


def axis_of(labels: Sequence[str], name: str = "", years: Sequence[str] = ()) -> Axis:
    """The commonest kind of time among the labels. Bare numbers take their kind from the `name`,
    or else from how many they are."""
    if (at := ",".join(["", *labels, ""]).find(f",{','.join(_INITIALS)},")) >= 0:
        first = ",".join(["", *labels])[:at].count(",")
        times = [str(k - first + 1) * (0 <= k - first < 12) for k in range(len(labels))]
        return Axis("month", times)
    pairs = [*zip(labels, years or [""] * len(labels), strict=True)]
    read = {pair: _time_of(*pair) for pair in dict.fromkeys(pairs)}
    kinds = Counter(time[:2] for time in read.values() if time[0])
    kind = max(kinds, key=kinds.__getitem__, default=("", ""))
    axis = Axis(kind[0], [read[pair][2] * (read[pair][:2] == kind) for pair in pairs])
    if axis.kind != _NUMBER:
        return axis
    if len(named := {*map(role_of, re.split(r"[\W_]+", name)), role_of(name)} & {*PARTS}) == 1:
        return axis._replace(kind=str(named.pop()))
    count = len(axis.distinct)
    whole = [unit for unit, size in PARTS.items() if count in (size, 53 * (unit == "week"))]
    if whole and axis.distinct == [*map(str, range(1, count + 1))] and (count > 4 or "I" in labels):
        return Axis(whole[0], axis.times, assumed=True)
    return Axis("", [""] * len(labels))
