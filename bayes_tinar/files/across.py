"""A table whose time runs across its columns, turned into one with a row per value."""

from collections.abc import Hashable
from itertools import accumulate, pairwise

import numpy as np

from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.tables.names import TIME_ROLES, fold, listed, role_of
from bayes_tinar.data.tables.numbers import is_missing, is_number
from bayes_tinar.data.tables.spellings import is_date
from bayes_tinar.data.tables.table import TextTable
from bayes_tinar.data.tables.timeline import TOTAL
from bayes_tinar.files.axes import PARTS, Axis, axis_of
from bayes_tinar.files.delimited import Cells, is_value

_TOP, _SAMPLE = 30, 200  # rows in which a header is sought, and that show a column's kind
_FEWEST = 3  # two columns of dates are a start and an end


def _kind(axis: Axis) -> str:
    return "year" if axis.is_seasons else axis.kind


def _partner(head: Axis, body: np.ndarray, names: dict[int, str]) -> int | None:
    """The column that makes one time with the header: years for its months, or the reverse."""
    found = {}
    for k, name in names.items():
        side, labels = axis_of(body[:, k].tolist(), name), {*body[:, k]} - {""}
        enough = len(side.distinct) >= min(_FEWEST, len(labels) / 2) and not side.assumed
        if side.kind and enough and 2 * len(side.distinct) >= len(labels) and role_of(name) != "id":
            found[k] = _kind(side)
    kinds = {_kind(head), *found.values()}
    return min(found) if len(kinds) == 2 and "year" in kinds and kinds & {*PARTS} else None


def _rows_below(cells: Cells, at: int, span: list[int]) -> np.ndarray:
    """Below the table, a line with no value is a note. Within it, that is a series of blanks."""
    rows = at + 1 + np.flatnonzero((cells.text[at + 1 :] != "").any(axis=1))
    while len(rows) > 1 and not any(
        is_missing(x) or x[0].isdigit() or len(x) < 2 for x in cells.text[rows[0], span]
    ):
        cause = f"Left out line {cells.lines[rows[0]]} as notes on the columns."
        warn(Message(cause, "note_lines", count=1))
        rows = rows[1:]
    last = np.flatnonzero((cells.text[np.ix_(rows, span)] != "").any(axis=1)).max(initial=-1)
    for k in range(last + 1, len(rows)):
        if " " in cells.text[rows[k], 0] or rows[k] > rows[0] + k:
            cause = f"Left out line {cells.lines[rows[k]]} and what follows as a note."
            warn(Message(cause, "note_lines", count=len(rows) - k))
            return rows[:k]
    return rows


def _filled_down(cells: np.ndarray) -> np.ndarray:
    return np.asarray(cells[np.maximum.accumulate(np.arange(len(cells)) * (cells != ""))])


def _without_margins(
    body: np.ndarray, lines: np.ndarray, column: int, name: str
) -> tuple[np.ndarray, Axis]:
    """The rows that the `column` dates, and their axis. Other rows are totals or the like if they
    say so, or if a year is whole without them."""
    side = axis_of(body[:, column].tolist(), name)
    other = np.array(side.times) == ""
    whole = len(side.distinct) >= PARTS.get(side.kind, 0)
    for k in np.flatnonzero(other & (not whole)):
        if not TOTAL.match(body[k, column].casefold()):
            raise InputError(
                f"Cannot read {body[k, column]!r} on line {lines[k]} as a {side.kind}."
            )
    if other.any():
        cause = (
            f"Rows of totals, or of no {_kind(side)}, that were left out: {other.sum():,}, the "
            f"first on line {lines[other][0]} ({body[other, column][0]!r})."
        )
        warn(Message(cause, "totals"))
    return ~other, side._replace(times=[*filter(None, side.times)])


def _on_the_calendar(years: np.ndarray, parts: np.ndarray, axes: list[Axis]) -> None:
    """A year such as 2018/19 becomes the calendar year of each of its parts."""
    if axes[0].is_seasons:
        first = int(axes[1].distinct[0])
        years[:] = [str(int(x[:4]) + (int(k) < first)) for x, k in zip(years, parts, strict=True)]
    elif axes[1].turns_the_year:
        first, *_, last = map(int, axes[1].distinct)
        cause = (
            f"The table's years begin with {axes[1].kind} {first}, but are read as calendar years, "
            f"so {axes[1].kind}s 1 to {last} come first."
        )
        remedy = "If they belong to the next year, write years as 2018/19."
        warn(Message(cause, "fiscal_years", remedy))


def _keys(
    body: np.ndarray, names: dict[int, str], first: int, side: list[int], wanted: list[object]
) -> list[int]:
    """The columns of words, the `wanted`, and those that name a series. One that comes after the
    times, as a remark may, is kept only while the others do not tell the rows apart."""
    kept = list[int]()
    for k in (k for k in names if k not in side):
        words = not all(map(is_number, filter(None, body[:50, k])))
        needed = k < first or len({*map(tuple, body[:, kept + side])}) < len(body)
        if names[k] in wanted or role_of(names[k]) == "id" or (words and needed):
            kept.append(k)
    later = [k for k in names if k > first and k not in kept + side and is_number(body[0, k])]
    if later:
        cause = f"Left out the column {listed([names[k] for k in later])}, which tells no time."
        warn(Message(cause, "columns_left_out"))
    return kept + side or list(range(min(first, 1)))


def _long(
    cells: Cells, at: int, head: Axis, names: dict[int, str], side: int | None, wanted: list[object]
) -> TextTable:
    """Beside a `side` of times, a key that is written once stands for the rows below it."""
    rows = _rows_below(cells, at, head.places)
    body, lines, kind = cells.text[rows], cells.lines[rows], head.kind
    if side is not None:
        for k in range(head.places[0]):
            body[:, k] = (
                body[:, k] if k == side and _kind(head) == "year" else _filled_down(body[:, k])
            )
        dated, axis = _without_margins(body, lines, side, names[side])
        body, lines, kind, names = (
            body[dated],
            lines[dated],
            _kind(head),
            names | {side: _kind(axis)},
        )
        body[:, side] = axis.times
    kept = _keys(body, names, head.places[0], [] if side is None else [side], wanted)
    times = np.tile(np.array(head.distinct, object), len(body))
    long = np.column_stack(
        [body[:, kept].repeat(len(head.places), axis=0), times, body[:, head.places].ravel()]
    )
    header: list[Hashable] = [
        *(names[k] for k in kept),
        "step" if side is None and kind in PARTS else kind,
        "count",
    ]
    lines, keys = lines.repeat(len(head.places)), len(kept) - (side is not None)
    table = TextTable(header, long, lines, cells.delimiter, None, cells.epoch, keys)
    if side is None:
        return table
    order = slice(None, None, -1 if kind == "year" else 1)
    years, parts = long[:, -3:-1].T[order]
    _on_the_calendar(years, parts, [axis, head][order])
    return table.only((parts != "53") | ~np.array([*map(is_missing, long[:, -1])]))


def melted(cells: Cells, wanted: list[object], dates: list[object]) -> TextTable | None:
    """None unless a header holds times. Years on one side and their parts on the other are one
    time, unless the parts are bare numbers and the years alone are named as the `dates`."""
    text = cells.text
    used = np.flatnonzero((text[: 10 * _TOP] != "").any(axis=1))[:_TOP]
    for at, below in pairwise(used):
        row, above = text[at].tolist(), text[at - 1].tolist() if at else [""] * text.shape[1]
        years = [*accumulate(above, lambda held, cell: cell or held)]
        head = axis_of(row, " ".join([row[0], *filter(None, above[1:3])]), years)
        others = [k for k, time in enumerate(head.times) if not time]
        if len(span := head.places) < 2 or any(is_value(row[k]) for k in others):
            continue
        names = {
            k: row[k] or above[k] or f"column {k + 1}"
            for k in others
            if k < span[0] or (row[k] and not TOTAL.match(row[k].casefold()))
        }
        sample = text[at + 1 : at + _SAMPLE]
        side = _partner(head, sample[(sample[:, span] != "").any(axis=1)], names)
        if any(map(is_date, text[below, span][:20])) or not head.runs(side is not None):
            continue
        if side is None:
            dated = any(
                role_of(x) in TIME_ROLES or is_date(text[below, k]) for k, x in names.items()
            )
            bare = row[span[0]].isdecimal() and head.kind in PARTS
            if (
                len(span) < _FEWEST
                or bare
                or head.assumed
                or ((dated or not names) and head.kind != "date")
            ):
                continue
        elif head.assumed:
            if [*map(fold, dates)] == [fold(names[side])]:
                return None
            cause = f"The columns {row[span[0]]} to {row[span[-1]]} are taken as {head.kind}s."
            remedy = (
                f"If they are series, name the years alone with date= (--date), as {names[side]!r}."
            )
            warn(Message(cause, "assumed_parts", remedy, assumed=f"{head.kind}s across"))
        if any(not row[k] and text[below, k] for k in range(span[0], span[-1])):
            raise InputError(
                f"A time on line {cells.lines[at]} stands over several columns. Keep one column "
                "for each time, and put what tells them apart in a column of its own."
            )
        return _long(cells, at, head, names, side, wanted)
    return None
