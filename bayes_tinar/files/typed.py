"""Files that state their own columns and types: Parquet and JSON. Nothing in them is guessed."""

import json
import re
from typing import IO

import numpy as np
import pandas as pd

from bayes_tinar.data import calendar
from bayes_tinar.data.calendar.recognise import are_years
from bayes_tinar.data.calendar.regular import is_row_order
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.tables.names import role_of
from bayes_tinar.files.delimited import Cells
from bayes_tinar.files.encodings import STRAY, scan_text
from bayes_tinar.files.source import check_size
from bayes_tinar.files.workbook import cell_text

_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"')
_BATCH = 4_096  # rows; a batch is unpacked before it can be measured
_MILLISECONDS = 10**11  # as seconds, a date this large would lie past the year 5000


def read_parquet(file: IO[bytes]) -> Cells:
    """Text is read as a dictionary, so that repeats take no room. Nested columns are not read."""
    try:
        import pyarrow as pa
        from pyarrow import parquet
    except ImportError:
        raise InputError("A Parquet file needs pyarrow: pip install pyarrow") from None
    stored = parquet.ParquetFile(file)
    about, schema = stored.metadata, stored.schema_arrow
    sizes = (about.row_group(k).total_byte_size for k in range(about.num_row_groups))
    check_size(lines=about.num_rows, cells=about.num_rows * len(schema), unpacked=sum(sizes))
    flat = [field.name for field in schema if not pa.types.is_nested(field.type)]
    stored, batches, size = parquet.ParquetFile(file, read_dictionary=flat), [], 0
    for batch in stored.iter_batches(_BATCH, columns=flat):
        batches.append(batch)
        size += sum(getattr(column, "indices", column).nbytes for column in batch.columns)
        check_size(unpacked=size)
    if not batches:
        raise InputError("The file is empty.")
    table = pa.Table.from_batches(batches).replace_schema_metadata(schema.metadata)
    return _as_cells(_with_index(table.to_pandas()))


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """The index as columns, under a name that says what it holds."""
    times, dated = calendar.time_labels(frame.index), "date" in map(role_of, frame.columns)
    if frame.index.nlevels > 1 or times is None:
        return frame.reset_index(drop=frame.index.name in frame, allow_duplicates=True)
    numbered = times.dtype.kind == "i"
    if dated or frame.index.name in frame:
        return frame
    if numbered and (calendar.is_positional(times) or is_row_order(times)):
        return frame if frame.index.name is None else frame.reset_index()
    name = frame.index.name if role_of(frame.index.name) else None
    name = name or ("date" if not numbered else "year" if are_years(times) else "t")
    return frame if name in frame else frame.set_axis(times).reset_index(names=name)


def is_json(file: IO[bytes]) -> bool:
    start = file.read(4_096)
    file.seek(0)
    return bool(_JSON.match(start))


def read_json(file: IO[bytes], encoding: str | None) -> Cells:
    """An array of records, alone or as the one such array of an object; or a record a line."""
    encoding = scan_text(file, encoding)[0]
    file.seek(0)
    text = file.read().decode(encoding, STRAY)
    check_size(unpacked=len(text))
    decoder, records, at = json.JSONDecoder(), [], 0
    try:
        while start := re.compile(r"\S").search(text, at):
            value, at = decoder.raw_decode(text, start.start())
            records.append(value)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The file is not valid JSON: {error}.") from None
    if len(records) == 1:
        arrays = records[0].values() if isinstance(records[0], dict) else records
        arrays = [x for x in arrays if isinstance(x, list) and x and isinstance(x[0], dict)]
        records = arrays[0] if len(arrays) == 1 else [None]
    if not all(isinstance(record, dict) for record in records):
        raise InputError(
            'A JSON file must hold one array of records such as {"date": "2024-01-01", '
            '"count": 3}, or one record a line.'
        )
    check_size(lines=len(records), cells=len(records) * len(set().union(*records)))
    frame = pd.json_normalize(records)
    for name, column in frame.items():
        if column.dtype == object and any(isinstance(cell, list) for cell in column):
            del frame[name]
        elif role_of(name) == "date" and column.dtype.kind in "if" and column.max() > _MILLISECONDS:
            frame[name] = pd.to_datetime(column, unit="ms")
    return _as_cells(frame)


def _as_cells(frame: pd.DataFrame) -> Cells:
    text, dates = np.empty((len(frame) + 1, frame.shape[1]), object), {}
    for k, (name, column) in enumerate(frame.items()):
        codes, values = column.factorize()
        text[0, k] = str(name)
        text[1:, k] = np.array([*map(cell_text, values.tolist()), ""], object)[codes]
        if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
            dates[str(name)] = column
    return Cells(text, np.arange(len(text)), None, dates=dates)
