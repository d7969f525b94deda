"""Open a path, a stream or standard input as bytes, within the limits on a file."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from bayes_tinar.data.arguments import MAX_LENGTH
from bayes_tinar.data.errors import InputError

Source = str | os.PathLike[str] | IO[str] | IO[bytes]

MAX_BYTES = 1_000_000_000  # its cells, as text, then fill a large laptop's memory
MAX_UNPACKED = 500_000_000  # ten million rows of a long table
MAX_CELLS = 100_000_000  # ten columns at the longest series
MAX_LINES = MAX_LENGTH + 1000  # room for a title, a header and notes
CHUNK = 1 << 20  # large enough to hide the cost of a read


def check_size(*, size: int = 0, lines: int = 0, cells: int = 0, unpacked: int = 0) -> None:
    """Refuse a file once any of its measures has passed its limit."""
    if lines > MAX_LINES:
        raise InputError(f"The file has more than {MAX_LENGTH:,} rows, which is the limit.")
    if size > MAX_BYTES:
        raise InputError(f"The file holds more than {MAX_BYTES:,} bytes, which is the limit.")
    if unpacked > MAX_UNPACKED:
        raise InputError(
            f"The file unpacks to more than {MAX_UNPACKED:,} bytes, which is the limit."
        )
    if cells > MAX_CELLS:
        raise InputError(f"The file has more than {MAX_CELLS:,} cells, which is the limit.")


@contextmanager
def opened(source: Source) -> Iterator[tuple[IO[bytes], bool]]:
    """Yield a binary file that can be rewound, and whether it was made from text, as UTF-8."""
    if isinstance(source, str) and source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if isinstance(source, str | os.PathLike):
        with _open_path(source) as file:
            if file.seekable():
                check_size(size=os.fstat(file.fileno()).st_size)
                yield file, False
            else:
                yield from _spooled(file)
    elif hasattr(source, "read"):
        yield from _spooled(source)
    else:
        raise InputError(
            f"The source must be a path, '-' or an open file, not a {type(source).__name__}."
        )


def _open_path(path: str | os.PathLike[str]) -> IO[bytes]:
    try:
        return Path(os.path.expanduser(path)).open("rb")  # Path refuses a name like ~$a.csv
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot open {os.fspath(path)[:200]!r}: {reason}.") from None


def _spooled(stream: IO[str] | IO[bytes]) -> Iterator[tuple[IO[bytes], bool]]:
    with tempfile.TemporaryFile() as copy:
        lines, was_text = 0, False
        while chunk := _next_chunk(stream):
            was_text = isinstance(chunk, str)
            data = chunk.encode(errors="replace") if isinstance(chunk, str) else chunk
            lines += data.count(b"\n")
            copy.write(data)
            check_size(size=copy.tell(), lines=lines)
        copy.seek(0)
        yield copy, was_text


def _next_chunk(stream: IO[str] | IO[bytes]) -> str | bytes:
    try:
        return stream.read(CHUNK)
    except UnicodeError as error:
        raise InputError(
            f"The open file cannot be decoded ({error}). Pass its path, or open it with 'rb'."
        ) from None
