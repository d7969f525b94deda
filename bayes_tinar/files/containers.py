"""From a file's bytes to its cells: text, workbooks, Parquet, and archives of one of those."""

import gzip
import tempfile
import zipfile
import zlib
from typing import IO

import numpy as np

from bayes_tinar.data.errors import InputError
from bayes_tinar.data.tables.names import listed
from bayes_tinar.files.delimited import Cells, read_delimited
from bayes_tinar.files.source import CHUNK, check_size
from bayes_tinar.files.workbook import cell_text, read_old_workbook, read_workbook

MAX_UNPACKED = 500_000_000  # ten million rows of a long table
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def _check_unpacked(size: int) -> None:
    if size > MAX_UNPACKED:
        raise InputError(
            f"The file unpacks to more than {MAX_UNPACKED:,} bytes, which is the limit."
        )


def _unpacked(
    stream: IO[bytes] | gzip.GzipFile, sheet: str | int | None, encoding: str | None
) -> Cells:
    with tempfile.TemporaryFile() as copy:
        while chunk := stream.read(CHUNK):
            copy.write(chunk)
            _check_unpacked(copy.tell())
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
        tables = [name for name in tables if not name.lower().endswith(".txt")] or tables
        if sheet in names:
            tables, sheet = [str(sheet)], None
        if len(tables) != 1:
            raise InputError(
                f"The archive holds {listed(names) or 'nothing'}. Name one with sheet= (--sheet)."
            )
        _check_unpacked(archive.getinfo(tables[0]).file_size)
        with archive.open(tables[0]) as member:
            return _unpacked(member, sheet, encoding)


def _from_parquet(file: IO[bytes]) -> Cells:
    try:
        from pyarrow import parquet
    except ImportError:
        raise InputError("A Parquet file needs pyarrow: pip install pyarrow") from None
    stored = parquet.ParquetFile(file)
    about = stored.metadata
    check_size(lines=about.num_rows, cells=about.num_rows * about.num_columns)
    _check_unpacked(sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups)))
    frame = stored.read().to_pandas()
    frame = (
        frame if frame.index.dtype.kind == "i" and frame.index.name is None else frame.reset_index()
    )
    text = np.empty((len(frame) + 1, frame.shape[1]), object)
    for k, (name, column) in enumerate(frame.items()):
        codes, values = column.factorize()
        text[0, k], text[1:, k] = (
            str(name),
            np.array([*map(cell_text, values.tolist()), ""], object)[codes],
        )
    return Cells(text, np.arange(len(text)), None)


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
            return _from_parquet(file)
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
    return read_delimited(file, encoding)
