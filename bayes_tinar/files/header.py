"""Find the table among a file's cells: below any title, above any notes."""

import re
from collections.abc import Collection, Hashable

import numpy as np

from bayes_tinar.data.calendar.recognise import are_years
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.tables.names import TIME_ROLES, role_of
from bayes_tinar.data.tables.numbers import is_missing, is_number
from bayes_tinar.data.tables.spellings import is_date
from bayes_tinar.data.tables.table import TextTable
from bayes_tinar.files.delimited import Cells, is_value

_MOST_TITLE_LINES = 100  # more than any published file's preamble is likely to have
_FAR_ABOVE = 5  # times a column's largest count
_NOTE = re.compile(r"[#*(\u00a9\u2020]|(source|note|quelle)s?\b|\S+ +\S+ +\S", re.IGNORECASE)


def find_table(cells: Cells) -> TextTable:
    """Return the header and the rows below it. Blank rows between others are kept."""
    text, lines = cells.text, cells.lines
    if cells.dates is not None:
        if len(text) < 2 or not text.size:
            raise InputError("The file is empty.")
        return TextTable([*text[0]], text[1:], lines[1:], dates=cells.dates)
    filled = text != ""
    used = np.flatnonzero(filled.any(axis=1))
    if not len(used):
        raise InputError("The file is empty.")
    top = [text[row].tolist() for row in used[:_MOST_TITLE_LINES]]
    header, first = _find_header(top)
    if header is None and _are_codes(top[first:]):
        header, first = first, first + 1
        cause = (
            f"Line {lines[used[header]]} is unlike the counts below it, so it is taken as names."
        )
        warn(Message(cause, "codes_as_names", "If it holds counts, put a line of names above it."))
    if header is not None and first > header + 1:
        own = lines[used[header + 1 : first]].tolist()
        cause = (
            f"Left out line {own[0]} ({top[header + 1][0]!r}) and {len(own) - 1} more"
            if own[1:]
            else f"Left out line {own[0]}"
        )
        warn(Message(f"{cause} as notes on the columns.", "note_lines", count=len(own)))
    if (
        header
        and used[header - 1] == used[header] - 1
        and _is_bad_count(top[header - 1 : header + 1])
    ):
        header, first = header - 1, header
    if first == len(used):
        raise InputError(f"The file has no rows of numbers below line {lines[used[first - 1]]}.")
    start = used[first] if header is None else used[first - 1] + 1
    rows = _without_notes(text, lines, filled, used[first:], start)
    names = None if header is None else top[header]
    names, body = _named_columns(names, text[rows], filled[rows], lines[rows])
    return TextTable(names, body, lines[rows], cells.delimiter, epoch=cells.epoch)


def without(cells: Cells, skip: Collection[int]) -> Cells:
    if not skip:
        return cells
    written = cells.lines[(cells.text != "").any(axis=1)]
    lines = [written[line] if -len(written) <= line < 0 else line for line in skip]
    absent = np.setdiff1d(lines, cells.lines)
    if len(absent):
        raise InputError(f"skip names line {absent[0]}, which the file does not have.")
    kept = ~np.isin(cells.lines, lines)
    return cells._replace(text=cells.text[kept], lines=cells.lines[kept])


def _find_header(rows: list[list[str]]) -> tuple[int | None, int]:
    """Return the header's row, if there is one, and the first row that belongs to the data."""
    data = next((k for k in range(len(rows)) if _is_data(rows, k)), len(rows))
    dated, width = _first_dated(rows), max(sum(map(bool, row)) for row in rows[data:] or rows)
    ranked = [(rank, k) for k in range(data) if (rank := _header_rank(rows[k], width))]
    if not ranked:
        return None, data
    header = max(ranked)[1]
    lone = np.flatnonzero(rows[header]).tolist() == [0]
    below = rows[data : data + 9]
    is_title = (
        lone
        and not role_of(rows[header][0])
        and below
        and all(sum(map(bool, row)) > 1 for row in below)
    )
    # Rows above the first date describe the columns, unless all of them could be counts.
    notes = any(not all(map(is_number, filter(None, row[1:]))) for row in rows[header + 1 : dated])
    return (None, data) if is_title else (header, dated if notes else header + 1)


def _are_codes(rows: list[list[str]]) -> bool:
    """Whether a first row of distinct whole numbers names its columns, as districts' codes do: it
    alone has leading zeros, or each lies far above all the numbers below it."""
    first, below = rows[0] if rows else [], rows[1:]
    if not (len(below) >= 5 and len({*first}) == len(first) > 1 and all(map(str.isdecimal, first))):
        return False
    padded = [any(re.fullmatch(r"0\d+", cell) for cell in row) for row in rows]
    columns = ([float(x) for x in cells if x.isdecimal()] for cells in zip(*below, strict=True))
    return (padded[0] and not any(padded[1:])) or all(
        float(code) > _FAR_ABOVE * (max(counts, default=np.inf) + 1)
        for code, counts in zip(first, columns, strict=True)
    )


def _first_dated(rows: list[list[str]]) -> int:
    """The first of three rows that start with a date or a year; 0 if another value comes sooner."""
    starts = [is_date(row[0]) or bool(re.fullmatch(r"(1[6-9]|2[01])\d\d", row[0])) for row in rows]
    first = next((k for k, row in enumerate(rows) if is_value(row[0])), 0)
    return first if all(starts[first : first + 3]) else 0


def _is_bad_count(rows: list[list[str]]) -> bool:
    """Tell a bare column's name above a mistyped count from a title above the name."""
    above, cells = ([cell for cell in row if cell] for row in rows)
    if len(above) > 1 or len(cells) > 1 or role_of(cells[0]):
        return False
    return above[0].isidentifier() or bool(re.search(r"^#|^\W?inf(inity)?$|\b\d", cells[0], re.I))


def _has_time_name(row: list[str]) -> bool:
    return any(role_of(cell) in TIME_ROLES and not is_value(cell) for cell in row[:20])


def _is_like_next(rows: list[list[str]], k: int) -> bool:
    """A row is data, whatever words it holds, if it has a date where the next has one; or values
    where the next has them, below a full row of names."""
    if k + 1 == len(rows):
        return bool(k) and _is_like_next([*rows, rows[k]], k)
    pairs = list(zip(rows[k][:50], rows[k + 1], strict=False))
    if any(is_date(a) and is_date(b) and not is_number(a) for a, b in pairs):
        return True
    alike = [is_value(a) for a, b in pairs if is_value(b) and not is_missing(a)]
    above = [cell for cell in rows[k - 1] if cell] if k else []
    named = len(above) >= sum(map(bool, rows[k])) > 1 and not any(map(is_value, above[:50]))
    return named and bool(alike) and all(alike)


def _is_data(rows: list[list[str]], k: int) -> bool:
    row = [cell for cell in rows[k] if cell][:20]
    if k == 0 and len(rows) > 1 and not rows[0][0] and rows[1][0]:
        return False  # a saved index has no name, and the other names may be numbers
    if is_value(row[0]) or all(map(is_missing, row)):
        return True
    if not row[0].startswith("#") and _is_like_next(rows, k):
        return True
    if row[0].startswith("#") or _has_time_name(row) or role_of(row[0]) == "id":
        return False
    # A mistyped first count is not a name, nor is a line of values that starts with a label.
    mistyped = len(row) == 1 and row[0][0].isdigit() and len(row[0]) < 5
    following = rows[k + 1] if k + 1 < len(rows) else [""]
    return mistyped or (sum(map(is_value, row)) > 1 and not is_value(following[0]))


def _header_rank(row: list[str], width: int) -> tuple[int, ...] | None:
    """A header best names every column once, but perhaps that of the dates."""
    cells = [cell for cell in row if cell]
    if cells[0].startswith("sep="):
        return None
    named = any(role_of(cell) for cell in cells[:20])
    full = len({*row[1:]} - {""}) >= width - 1 > 0
    over_dates = full and (not row[0] or role_of(row[0]) in TIME_ROLES)
    return (
        over_dates and bool(row[0]),
        over_dates and len(cells) > 1,
        len(cells) > 1,
        full,
        named,
        not any(map(is_value, cells[:20])),
        len(cells),
    )


def _without_notes(
    text: np.ndarray, lines: np.ndarray, filled: np.ndarray, used: np.ndarray, start: int
) -> np.ndarray:
    """Return the rows from `start` on, less comment lines and the notes below the table."""
    end = len(used)
    while end > 1 and _may_be_note(text[used[end - 1]].tolist()):
        end -= 1
    alone = filled[used[:end]].any(axis=0).sum() == 1
    # In a bare column, a word just below the numbers may be a mistyped count.
    while alone and end < len(used) and used[end] == used[end - 1] + 1:
        if _NOTE.match(" ".join(text[used[end]]).strip()):
            break
        end += 1
    rows = np.arange(start, used[end - 1] + 1)
    marked = rows[text[rows, 0].astype("U1") == "#"]
    comments = [row for row in marked if _is_comment(text[row].tolist())]
    if len(comments) == len(rows):
        raise InputError("The file holds only comments.")
    if notes := [*comments, *used[end:]]:
        more = f" and {len(notes) - 1:,} more" if len(notes) > 1 else ""
        words = " ".join(text[notes[0]]).strip()[:40]
        cause = f"Left out line {lines[notes[0]]} ({words!r}){more} as a note: it holds no counts."
        warn(Message(cause, "note_lines", count=len(notes)))
    return rows[~np.isin(rows, comments)]


def _is_comment(row: list[str]) -> bool:
    spreadsheet_error = re.fullmatch(r"#[A-Z/0]+[!?]?|#+", row[0]) and row[0] != "#"
    return not spreadsheet_error and not any(map(is_number, row[1:]))


def _may_be_note(row: list[str]) -> bool:
    cells = [cell for cell in row if not is_missing(cell)]
    if cells and re.match(r"(source|note|quelle)s?:", cells[0], re.IGNORECASE):
        return True
    mistyped = bool(cells) and cells[0][0].isdigit() and not _NOTE.match(cells[0])
    return bool(cells) and not mistyped and not any(map(is_value, cells))


def _named_columns(
    header: list[str] | None, body: np.ndarray, filled: np.ndarray, lines: np.ndarray
) -> tuple[list[Hashable], np.ndarray]:
    used = filled.any(axis=0)
    if header is None:
        body = body[:, used]
        return _made_up_names(body), body
    last = max(k for k, name in enumerate(header) if name)
    one_more = used[last + 1 :].sum() == 1 and filled[:, last + 1].all()
    if one_more and body[:3, 0].tolist() == ["1", "2", "3"]:  # R's row names have no header
        header, last = ["", *header[:-1]], last + 1
    beyond = filled[:, last + 1 :].any(axis=1)
    for row in np.flatnonzero(beyond):
        if any(map(is_number, body[row, last + 1 :])):
            raise InputError(
                f"Line {lines[row]} has a number beyond the last named column, {header[last]!r}. "
                "Name that column, or put quotes around a number that holds a comma."
            )
    kept = [k for k in range(last + 1) if header[k] or used[k]]
    names: list[Hashable] = [
        " ".join(header[k].split()) or ("" if k == kept[0] else f"column {k + 1}") for k in kept
    ]
    return names, body[:, kept]


def _made_up_names(body: np.ndarray) -> list[Hashable]:
    """Name the columns of a file without a header, knowing years with months or weeks by sight."""
    names: list[Hashable] = [f"column {k + 1}" for k in range(body.shape[1])]
    if len(names) == 1:
        return ["count"]
    start = [row[:2] for row in body[:200].tolist() if row[0].isdecimal() and row[1].isdecimal()]
    if len(start) > 1 and max(len(cell) for row in start for cell in row) < 10:
        first, second = np.array(start).astype(np.int64).T
        steps = np.diff(first)
        if are_years(first) and len(names) > 2 and (steps == 0).any():
            most = second.max()
            names[:2] = ["year", "week" if most > 12 else "month" if most > 4 else "quarter"]
        elif are_years(first) and steps.all():
            names[0] = "year"
        elif (steps > 0).all() and np.median(steps) == 1:
            names[0] = "t"
    return names
