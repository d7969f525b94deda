"""Find the encoding of a text file."""

import codecs
import re
from typing import IO

from bayes_tinar.data.errors import InputError
from bayes_tinar.files.source import CHUNK, check_size

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1258)), "cp932", "gb18030", "cp949", "cp950"]
# Spellings that a detector takes for Windows-1250 in a short header, as in Première, lunedì and m³.
_WESTERN = re.compile(
    r"è([b-df-hj-np-z]{1,2}es?|s)\b|[dls]ì\b|\b[kcd]?m³|\b[Nn]º|\bÈ\b|[éäöüßáíóúç]"
)
STRAY = "bayes_tinar.stray"  # reads a byte that is not UTF-8 as Windows-1252


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "ignore"), error.end


codecs.register_error(STRAY, _as_western)


def _is_mostly_utf8(file: IO[bytes]) -> bool:
    """Text in a code page seldom forms a valid sequence by chance."""
    file.seek(0)
    valid = stray = 0
    while chunk := file.read(CHUNK):
        text = chunk.decode("utf-8", "replace")
        stray += text.count("\ufffd")
        valid += len(text) - len(text.encode("ascii", "ignore")) - text.count("\ufffd")
    return valid >= 2 * stray


def scan_text(file: IO[bytes], encoding: str | None) -> tuple[str, int]:
    """Return a file's encoding and its number of lines, holding little of it at a time."""
    stated = encoding or _marked(file.read(4096))
    try:
        return stated or "utf-8", _count_lines(file, stated or "utf-8")
    except LookupError:
        raise InputError(f"There is no text encoding called {encoding!r}.") from None
    except UnicodeError as error:
        if not encoding and stated in (None, "utf-8-sig") and _is_mostly_utf8(file):
            return stated or "utf-8", _count_lines(file, "utf-8", STRAY)
        if stated or not isinstance(error, UnicodeDecodeError):
            raise _undecodable(stated) from None
        guess = _code_page(error.object)
    try:
        return guess, _count_lines(file, guess)
    except UnicodeError:
        return "latin-1", _count_lines(file, "latin-1")


def _marked(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if 4 * abs(even - odd) > len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _count_lines(file: IO[bytes], encoding: str, errors: str = "strict") -> int:
    "".encode(encoding)  # refuses codecs that are not for text
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    feeds = returns = 0
    text = ""
    file.seek(0)
    while chunk := file.read(CHUNK):
        text = decoder.decode(chunk)
        if "\0" in text:
            raise InputError("The file is neither text nor an xlsx workbook. Save it as CSV.")
        feeds, returns = feeds + text.count("\n"), returns + text.count("\r")
        check_size(lines=feeds or returns)
    decoder.decode(b"", final=True)
    return (feeds or returns) + (not text.endswith(("\n", "\r")))


def _code_page(data: bytes) -> str:
    """Guess a legacy code page. It shapes names and notes only: digits are the same in all."""
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    if _WESTERN.sub("", sample.decode("cp1252", "replace")).isascii():
        return "cp1252"
    import chardet

    # Accents here and there are letters of a Latin alphabet; other scripts come in runs.
    pages = _CODE_PAGES if re.search(rb"[\x80-\xff]{3}", sample) else ["cp1250", "cp1252"]
    return chardet.detect(sample, include_encodings=pages)["encoding"] or "cp1252"


def _undecodable(encoding: str | None) -> InputError:
    return InputError(
        f"The file is not valid {encoding} text. Name its encoding with encoding= (--encoding), "
        "such as 'cp1252'."
    )
