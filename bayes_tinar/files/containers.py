"""From a file's bytes to its cells: text, workbooks, typed tables, and archives of one of those."""

import gzip
import re
import tempfile
import zipfile
import zlib
from typing import IO

from bayes_tinar.data.errors import InputError
from bayes_tinar.data.tables.names import listed
from bayes_tinar.files.delimited import Cells, read_delimited
from bayes_tinar.files.source import CHUNK, check_size
from bayes_tinar.files.typed import is_json, read_json, read_parquet
from bayes_tinar.files.workbook import read_old_workbook, read_workbook

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".parquet", ".json", ".jsonl", ".gz")
_NOTES = re.compile(r"(.*/)?_?(read.?me|licen[cs]e|notes?|citation|copyright)\b[^/]*\.txt", re.I)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def _unpacked(
    stream: IO[bytes] | gzip.GzipFile, sheet: str | int | None, encoding: str | None
) -> Cells:
    with tempfile.TemporaryFile() as copy:
        while chunk := stream.read(CHUNK):
            copy.write(chunk)
            check_size(unpacked=copy.tell())
        copy.seek(0)
        return read_cells(copy, sheet, encoding, packed=False)


def _from_zip(
    file: IO[bytes], sheet: str | int | None, encoding: str | None, packed: bool
) -> Cells:
    with zipfile.ZipFile(file) as archive:
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if not packed or any(name.startswith("xl/") or name == "mimetype" for name in names):
            return read_workbook(file, sheet)
        tables = [name for name in names if name.lower().endswith(_TABLES)] or names
        tables = [name for name in tables if not _NOTES.fullmatch(name)] or tables
        if sheet in names:
            tables, sheet = [str(sheet)], None
        if len(tables) != 1:
            raise InputError(
                f"The archive holds {listed(names) or 'nothing'}. Name one with sheet= (--sheet)."
            )
        check_size(unpacked=archive.getinfo(tables[0]).file_size)
        with archive.open(tables[0]) as member:
            return _unpacked(member, sheet, encoding)


def read_cells(
    file: IO[bytes], sheet: str | int | None, encoding: str | None, *, packed: bool = True
) -> Cells:
    """The kind of file is told by its first bytes. An archive is opened only if it may be
    `packed`."""
    start = file.read(4)
    file.seek(0)
    try:
        if start in (b"PK\x03\x04", b"PK\x05\x06"):
            return _from_zip(file, sheet, encoding, packed)
        if start[:2] == b"\x1f\x8b" and packed:
            with gzip.GzipFile(fileobj=file, mode="rb") as stream:
                return _unpacked(stream, sheet, encoding)
        if start == b"PAR1":
            return read_parquet(file)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"The file is damaged, or not an xlsx workbook or an archive ({error})."
        ) from None
    if start == b"\xd0\xcf\x11\xe0":
        return read_old_workbook(file, sheet)
    if sheet is not None:
        raise InputError("sheet= (--sheet) applies to a workbook, and this is a text file.")
    return read_json(file, encoding) if is_json(file) else read_delimited(file, encoding)
