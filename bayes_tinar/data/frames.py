"""A user's table as pandas, with its dates in the index wherever they were."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from bayes_tinar.data import calendar
from bayes_tinar.data.calendar.recognise import are_years
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.tables import timeline
from bayes_tinar.data.tables.names import role_of
from bayes_tinar.data.tables.table import FrameTable


def to_pandas(given: Any) -> Any:
    """Return a polars or Arrow table or column as a pandas one, and anything else as it is."""
    if not type(given).__module__.startswith(("polars", "pyarrow", "narwhals")):
        return given
    import narwhals.stable.v2 as nw

    if type(given).__module__.startswith("pyarrow") and hasattr(given, "offset"):
        return given.to_pandas()  # narwhals takes only arrays that are chunked
    if type(given).__module__.startswith("pyarrow") and hasattr(given, "schema"):
        return given.to_pandas()  # it knows which columns were an index
    wrapped = nw.from_native(given, allow_series=True, pass_through=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, nw.DataFrame):
        return pd.DataFrame({column.name: _column(column) for column in wrapped.iter_columns()})
    return _column(wrapped) if isinstance(wrapped, nw.Series) else given


def _column(column: Any) -> pd.Series:
    """Polars' own conversion would need Arrow, which may be absent."""
    plain = column.dtype.is_integer() or column.dtype.is_float()
    return pd.Series(column.to_numpy() if plain else column.to_list(), name=column.name or None)


def type_name(given: object) -> str:
    """Return a class's name, with its library where that may be taken for pandas."""
    library, name = type(given).__module__.partition(".")[0], type(given).__name__
    return f"{library}.{name}" if name in ("DataFrame", "Series") else name


def is_dated(times: pd.Index | None) -> bool:
    """Tell whether time labels are dates or years, and not step numbers."""
    return times is not None and (times.dtype.kind != "i" or are_years(times))


def dates_to_index(frame: pd.DataFrame, keep: Collection[str] = ()) -> pd.DataFrame:
    """Move the columns that date the rows into the index, other than those in `keep`.

    Those are columns of dates, and a year with its month, week or quarter. Beside a dated index,
    or on their own, a year and a month are plain numbers.
    """
    own = calendar.time_labels(frame.index)
    levels = frame.index.nlevels if own is None else 0
    flat = frame.reset_index(drop=not levels, allow_duplicates=True)
    table = FrameTable(flat)
    reserved = [k for k in range(levels, flat.shape[1]) if flat.columns[k] in keep]
    columns = timeline.find_time_columns(table, None, reserved)
    used = columns.used
    if "date" not in used and not ("year" in used and len(used) > 1):
        return frame
    rest = frame.iloc[:, [k for k in range(frame.shape[1]) if k + levels not in used.values()]]
    if "date" not in used and (is_dated(own) or not rest.shape[1]):
        return frame
    times = timeline.read_times(table, columns, None)
    assert times is not None
    if "date" not in used and not (times.good.all() and times.labels.is_unique):
        return frame
    if not times.good.all():
        raise timeline.bad_date(table, columns, int(times.good.argmin()))
    if own is None or not is_dated(own):
        return rest.set_axis(times.labels)
    if not _agree(own, times.labels):
        name = flat.columns[used["date"]]
        if role_of(name) != "date":
            return frame
        raise InputError(f"The column {name!r} and the index give different dates. Keep one.")
    return rest


def _agree(one: pd.Index, other: pd.Index) -> bool:
    try:
        return bool((calendar.locate(one, other) == range(len(one))).all())
    except InputError:
        return False
