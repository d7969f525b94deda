"""Read one sheet of a workbook as text."""

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing
from decimal import Decimal
from types import SimpleNamespace
from typing import IO, Any
from xml.etree import ElementTree

import numpy as np

from bayes_tinar.data.arguments import check_integer
from bayes_tinar.data.errors import InputError, Message, ignoring, warn
from bayes_tinar.data.tables.names import fold, listed
from bayes_tinar.data.tables.numbers import is_number
from bayes_tinar.data.tables.spellings import EPOCH
from bayes_tinar.files.delimited import Cells, is_value, trim
from bayes_tinar.files.source import check_size

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    OSError,
    SyntaxError,
    ValueError,
    TypeError,
)
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/(\w+)")
_RECALCULATE = "Open it in a spreadsheet program, and save it."
_MERGED = re.compile(rb"mergeCell ref=.(\w+:\w+)")
_SPARSE = 1_000_000  # past this many cells, empty columns are not stored
_STALE = re.compile(rb"calcPr\b[^>]*\b(fullCalcOnLoad=.(1|true)|calc(OnSave|Completed)=.(0|false))")


def read_workbook(file: IO[bytes], sheet: str | int | None) -> Cells:
    """Read the named sheet, or the only one that holds numbers."""
    try:
        with zipfile.ZipFile(file) as archive:
            check_size(size=sum(member.file_size for member in archive.infolist()))
            stale = _awaits_calculation(archive)
        with ignoring(module="openpyxl"):  # it warns of styles and extensions that it leaves out
            try:
                rows, epoch = _rows(file, sheet, stale)
            except (InputError, MemoryError):
                raise
            except Exception:  # openpyxl fails in many ways on styles that it does not know
                rows, epoch = _rows(_plain_copy(file), sheet, stale)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"The file is not an xlsx workbook, or is damaged ({error}). Save it as xlsx or CSV."
        ) from None
    return _as_cells(rows, epoch)


def _plain_copy(file: IO[bytes]) -> IO[bytes]:
    """The workbook in the transitional format, with no styles but its number formats."""
    copy = io.BytesIO()
    with zipfile.ZipFile(file) as source, zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            part = _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/\2", source.read(name))
            target.writestr(name, _number_formats(part) if name == "xl/styles.xml" else part)
    return copy


def _number_formats(styles: bytes) -> bytes:
    """They are what tells a date from a number."""
    root, new = ElementTree.fromstring(styles), ElementTree.Element("styleSheet")
    kept = ("numFmts", "numFmt", ("numFmtId", "formatCode")), ("cellXfs", "xf", ("numFmtId",))
    for group, item, keys in kept:
        parent = ElementTree.SubElement(new, group)
        for one in root.iterfind(f"{{*}}{group}/{{*}}{item}"):
            ElementTree.SubElement(parent, item, {key: one.get(key, "0") for key in keys})
    return bytes(ElementTree.tostring(new))


def read_old_workbook(file: IO[bytes], sheet: str | int | None) -> Cells:
    """Likewise for xls."""
    import xlrd

    empty: list[object] = []

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:  # an empty cell has another type
            empty.append(cell)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def page(own: Any) -> SimpleNamespace:
        def iter_rows(max_row: int = own.nrows, **_: object) -> Iterator[list[object]]:
            return ([*map(value, own.row(k))] for k in range(min(max_row, own.nrows)))

        state = "hidden" if own.visibility else "visible"
        return SimpleNamespace(
            title=own.name, sheet_state=state, iter_rows=iter_rows, merged=own.merged_cells
        )

    try:
        book = xlrd.open_workbook(
            file_contents=file.read(), ragged_rows=True, formatting_info=True, logfile=io.StringIO()
        )
        chosen = _chosen([*map(page, book.sheets())], sheet)
        empty.clear()
        _fill_merged(rows := _text_rows(chosen), chosen.merged)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"The old xls workbook is damaged, or has a password ({error}).") from None
    if empty:
        cause = (
            f"Formulas with an empty result, which may never have been calculated: {len(empty):,}."
        )
        warn(Message(f"{cause} They are gaps.", "stale_formulas", _RECALCULATE))
    return _as_cells(rows, np.datetime64("1904-01-01") if book.datemode else EPOCH)


def _text_rows(page: Any) -> list[list[str]]:
    rows, cells = [], 0
    for values in page.iter_rows(values_only=True):
        row = [cell_text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        cells += len(values)
        check_size(lines=len(rows), cells=cells)
    return rows


def _fill_merged(rows: list[list[str]], ranges: Iterable[tuple[int, int, int, int]]) -> None:
    """A key that is merged down its rows belongs to each. A number is a key only if no value that
    is not merged stands before it. A range is its first and end row, then those of its columns."""
    filled = set()
    for top, end, k, _ in sorted(ranges, key=lambda one: one[2]):
        row = rows[top] if top < len(rows) else []
        before = (cell for j, cell in enumerate(row[:k]) if (top, j) not in filled)
        if k < len(row) and not (
            is_number(row[k]) and (k + 1 == len(row) or any(map(is_value, before)))
        ):
            for line in range(top, min(end, len(rows))):
                if line == top or any(rows[line]):
                    rows[line] += [""] * (k + 1 - len(rows[line]))
                    rows[line][k] = row[k]
                    filled.add((line, k))


def _merged_ranges(file: IO[bytes], page: Any) -> list[tuple[int, int, int, int]]:
    """A sheet that is read row by row does not know them."""
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(file) as archive:
        names = _MERGED.findall(archive.read(page._worksheet_path))  # noqa: SLF001
    ends = (range_boundaries(name.decode()) for name in names)
    return [(top - 1, bottom, left - 1, right) for left, top, right, bottom in ends]


def _as_cells(rows: list[list[str]], epoch: datetime.datetime | np.datetime64) -> Cells:
    width = max(map(len, rows), default=0)
    check_size(cells=len(rows) * width)
    if len(rows) * width > _SPARSE:
        used = sorted({k for row in rows for k, cell in enumerate(row) if cell})
        rows, width = [[row[k] for k in used if k < len(row)] for row in rows], len(used)
    text = np.full((len(rows), width), "", dtype=object)
    for k, row in enumerate(rows):
        text[k, : len(row)] = row
    return Cells(text, np.arange(1, len(rows) + 1), None, np.datetime64(epoch, "us"))


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Whether the workbook marks its saved results as not calculated.

    openpyxl cannot tell: it takes an absent flag for a raised one.
    """
    parts = (name for name in archive.namelist() if re.fullmatch(r"xl/workbook\d*\.xml", name))
    return any(_STALE.search(archive.read(name)) for name in parts)


def _rows(
    file: IO[bytes], sheet: str | int | None, stale: bool
) -> tuple[list[list[str]], datetime.datetime]:
    """The cells, and the day 0 of the workbook's date system."""
    from openpyxl import load_workbook

    with closing(load_workbook(file, read_only=True)) as book:
        if not book.worksheets:
            raise ValueError("it has no sheet")
        page = _chosen(book.worksheets, sheet)
        check_size(lines=page.max_row or 0)
        page.reset_dimensions()  # some programs state them wrongly
        rows = _text_rows(page)
    if any(cell.startswith("=") for row in rows for cell in row):
        with closing(load_workbook(file, read_only=True, data_only=True)) as book:
            _fill_results(rows, book[page.title], stale)
    _fill_merged(rows, _merged_ranges(file, page))
    return rows, book.epoch


def _fill_results(rows: list[list[str]], page: Any, stale: bool) -> None:
    """Replace formulas by their saved results. One without stays text, and never becomes a gap.

    A program that cannot calculate saves 0 for every result, and marks the workbook as `stale`.
    """
    page.reset_dimensions()
    saved = {
        (line, k): cell_text(result.value)
        for line, (row, results) in enumerate(zip(rows, page.iter_rows(), strict=False))
        for k, (cell, result) in enumerate(zip(row, results, strict=False))
        if cell.startswith("=") and (result.value is not None or result.data_type == "str")
    }
    if stale and set(saved.values()) <= {"0"}:
        return
    if stale:
        cause = (
            f"The workbook marks its formulas as not calculated, so their saved results may be "
            f"wrong: {len(saved):,}, the first on line {min(saved)[0] + 1}."
        )
        warn(Message(cause, "stale_formulas", _RECALCULATE))
    for (line, k), text in saved.items():
        rows[line][k] = text


def _chosen(pages: list[Any], sheet: str | int | None) -> Any:
    titles = [page.title for page in pages]
    if sheet is None:
        shown = [page for page in pages if page.sheet_state == "visible"]
        found = shown if len(shown) == 1 else [page for page in shown if _holds_numbers(page)]
        if len(found) != 1:
            raise InputError(
                f"The workbook has the sheets {listed(titles)}. Name one with sheet= (--sheet)."
            )
        return found[0]
    if not isinstance(sheet, str):
        return pages[check_integer("sheet", sheet, 0, len(pages) - 1)]
    found = [page for page in pages if page.title == sheet]
    found = found or [page for page in pages if fold(page.title) == fold(sheet)]
    if len(found) != 1:
        raise InputError(f"There is no sheet {sheet!r}. The sheets are {listed(titles)}.")
    return found[0]


def _holds_numbers(page: Any) -> bool:
    rows = page.iter_rows(max_row=200, max_col=50, values_only=True)
    return sum(any(cell_text(value)[:1].isdigit() for value in row) for row in rows) > 2


def cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float | Decimal):
        value = float(value)
        # With an exponent, 1.234 cannot be taken for a thousand.
        return str(int(value)) if value.is_integer() else np.format_float_scientific(value)
    if isinstance(value, datetime.datetime):
        # Times are stored as fractions of a day, a hair away from the second meant.
        return (value + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return "={array}" if hasattr(value, "ref") else trim(str(value))  # an array formula has a `ref`
