"""A table whose time runs across its columns, turned into one with a row per value."""

import re
from itertools import pairwise

import numpy as np

from bayes_tinar.data.errors import Message, warn
from bayes_tinar.data.tables.names import TIME_ROLES, role_of
from bayes_tinar.data.tables.numbers import is_number
from bayes_tinar.data.tables.spellings import is_date, month_number
from bayes_tinar.data.tables.table import TextTable
from bayes_tinar.data.tables.timeline import TOTAL
from bayes_tinar.files.delimited import Cells, is_value

_TOP = 30  # rows in which a header is sought
_FEWEST = 3  # two columns of dates are a start and an end
_STEP = re.compile(r"(w|wk|kw|week|m|month|q|quarter|d|day|t|step|period)[ _.-]?(\d{1,6})", re.I)
_UNITS = {"w": "week", "k": "week", "m": "month", "q": "quarter"}


def _time_of(cell: str, above: str) -> tuple[str, str]:
    """The kind of time that a header cell tells, if any, and its text."""
    if is_date(cell):
        return "date", cell
    if re.fullmatch(r"(1[6-9]|2[01])\d\d", cell):
        return "year", cell
    if re.fullmatch(r"\d{4}", above) and cell and is_date(f"{above} {cell}"):
        return "date", f"{above} {cell}"
    if step := _STEP.fullmatch(cell):
        return _UNITS.get(step[1][0].lower(), "step"), step[2]
    return ("month", str(month)) if cell.isalpha() and (month := month_number(cell)) else ("", "")


def _run_of_times(row: list[str], above: list[str]) -> tuple[str, int, list[str]] | None:
    """The kind, the first column and the texts of the times that end a row, before any total."""
    end = len(row)
    while end and (not row[end - 1] or TOTAL.match(row[end - 1].casefold())):
        end -= 1
    held, years = "", []
    for cell in above[:end]:  # a year written once stands for the columns after it
        years.append(held := cell or held)
    kind, texts = _time_of(row[end - 1], years[-1])[0] if end else "", list[str]()
    while kind and end and (found := _time_of(row[end - 1], years[end - 1]))[0] == kind:
        texts.append(found[1])
        end -= 1
    texts.reverse()
    running = kind == "date" or set(np.diff(list(map(int, texts))).tolist()) in ({1}, {-1})
    return (kind, end, texts) if len(set(texts)) == len(texts) >= _FEWEST and running else None


def _role(name: str, cells: np.ndarray) -> str | None:
    """The kind of time that a column tells, by its name or else by its cells."""
    if role_of(name) in TIME_ROLES:
        return role_of(name)
    own = [cell for cell in dict.fromkeys(cells[:200]) if cell and not TOTAL.match(cell.casefold())]
    kinds = {_time_of(cell, "")[0] for cell in own}
    if kinds == {""} and all(cell.isdecimal() and int(cell) < 54 for cell in own):
        kinds = {role_of(word) or "" for word in name.split()} - {""}
    known = len(kinds) == 1 and role_of(name) != "id" and (len(own) >= _FEWEST or kinds == {"year"})
    return kinds.pop() if known and kinds <= {"year", *_UNITS.values()} else None


def melted(cells: Cells, decimal: str | None, wanted: list[object]) -> TextTable | None:
    """None unless a header holds times. Of the numeric columns before them, such as coordinates,
    only the `wanted` and those that name a series are kept. Years on one side and their parts on
    the other are one time."""
    text = cells.text
    used = np.flatnonzero((text[: 10 * _TOP] != "").any(axis=1))[:_TOP]
    for at, below in pairwise(used):
        row, above = text[at].tolist(), text[at - 1].tolist() if at else [""] * text.shape[1]
        if not (found := _run_of_times(row, above)):
            continue
        kind, first, times = found
        names = [row[k] or above[k] or f"column {k + 1}" for k in range(first)]
        lead, after = text[below, :first].tolist(), text[below, first : first + len(times)][:20]
        written = at + 1 + np.flatnonzero((text[at + 1 : at + 200, first:] != "").any(axis=1))
        roles = {k: role for k, name in enumerate(names) if (role := _role(name, text[written, k]))}
        both = {kind, *roles.values()}
        yearly = len(roles) == 1 and "year" in both and not both.isdisjoint(_UNITS.values())
        dated = (
            any(role_of(name) in TIME_ROLES for name in names)
            or any(map(is_date, lead))
            or (not first and kind != "date")
        )
        if (
            any(map(is_date, after))
            or any(map(is_value, row[:first]))
            or (dated and not yearly and kind != "date")
        ):
            continue
        rows = at + 1 + np.flatnonzero((text[at + 1 :] != "").any(axis=1))
        values = text[rows, first : first + len(times)]
        # Below the table, a line with no value is a note. Within it, that is a series of blanks.
        last = np.flatnonzero((values != "").any(axis=1)).max(initial=-1)
        notes = [
            k
            for k in range(last + 1, len(rows))
            if " " in text[rows[k], 0] or rows[k] > rows[0] + k
        ]
        if notes:
            cause = f"Left out line {cells.lines[rows[notes[0]]]} and what follows as a note."
            warn(Message(cause, "note_lines", count=len(rows) - notes[0]))
            rows, values = rows[: notes[0]], values[: notes[0]]
        if yearly:
            ((part, names[part]),) = roles.items()
            totals = np.array(
                [bool(TOTAL.match(cell.casefold())) for cell in text[rows, part]], bool
            )
            if totals.any():
                cause = f"Rows of totals that were left out: {totals.sum():,}, the first on line"
                warn(Message(f"{cause} {cells.lines[rows[totals][0]]}.", "totals"))
            rows, values = rows[~totals], values[~totals]
        if not len(rows):
            continue
        words = [
            k for k in range(first) if not all(map(is_number, filter(None, text[rows[:50], k])))
        ]
        kept = [
            k
            for k in range(first)
            if (k in words or names[k] in wanted or role_of(names[k]) == "id")
            and not (yearly and k in roles)
        ] + [*roles] * yearly or list(range(min(first, 1)))
        body = np.column_stack(
            [
                text[np.ix_(rows, kept)].repeat(len(times), axis=0),
                np.tile(np.array(times, object), len(rows)),
                values.ravel(),
            ]
        )
        if yearly:
            body[:, -3] = [(_STEP.fullmatch(cell) or {2: cell})[2] for cell in body[:, -3]]
        own = kind if yearly or kind in ("date", "year") else "step"
        lines = cells.lines[rows].repeat(len(times))
        return TextTable(
            [*(names[k] for k in kept), own, "count"],
            body,
            lines,
            cells.delimiter,
            decimal,
            cells.epoch,
            len(kept) - yearly,
        )
    return None
