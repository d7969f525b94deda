"""Line covariates up with a series."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_tinar.data import calendar
from bayes_tinar.data.calendar.recognise import are_years
from bayes_tinar.data.calendar.regular import is_row_order
from bayes_tinar.data.categories import LINEAR, indicators, is_categorical, labels_for, source_of
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.frames import dates_to_index, is_dated, to_pandas, type_name
from bayes_tinar.data.series import CountSeries
from bayes_tinar.data.tables.names import role_of
from bayes_tinar.data.values import as_floats


def align_covariates(
    covariates: object,
    series: CountSeries,
    *,
    columns: Sequence[str] | None = None,
    needed: np.ndarray | None = None,
    noun: str = "covariate",
) -> pd.DataFrame:
    """Return the covariates as float64 columns with text names, exactly on the series' index.

    Rows are matched by their dates, in the index or in columns, and extra rows are ignored. Where
    one side has no dates, each row goes with the count that the user gave in the same row.

    Parameters
    ----------
    covariates : DataFrame or named Series
    series : CountSeries
        A series, or a `window` on its future.
    columns : sequence of str, optional
        The labels to give, in this order. By default all columns, with categories as indicators.
    needed : array of bool, optional
        Where False, a row may be absent or NaN, and is NaN in the result.
    noun : str
        What an error calls one column.
    """
    index = series.index
    table = _as_table(covariates)
    sources = {label: label if label in table else source_of(label) for label in columns or ()}
    table = _dated_by_year(dates_to_index(table, sources.values()), index)
    table = _selected(table, None if columns is None else list(dict.fromkeys(sources.values())))
    if (
        isinstance(index, pd.RangeIndex)
        and index.start != series.skipped > 0
        and len(table) != len(index)
    ):
        _refuse_row_numbers(table.index, index, noun)
    rows = _rows_for(table.index, index, series.placed, noun)
    present = np.flatnonzero(rows >= 0)
    needed = np.ones(len(index), bool) if needed is None else np.asarray(needed, bool)
    aligned: dict[str, Any] = {}
    lacking = np.zeros((len(index), table.shape[1]), bool)
    for k, name in enumerate(table.columns):
        column, dates = table[name].iloc[rows[present]], index[present]
        labels = [label for label, source in sources.items() if source == name]
        if columns is None:
            coded = noun == "covariate" and is_categorical(column)
            labels = labels_for(column[needed[present]]) if coded else [name]
        place = partial(_place, f"{noun} {name!r}", dates)
        values = np.full((len(index), len(labels)), np.nan)
        if labels[0].removesuffix(LINEAR) == name.removesuffix(LINEAR):
            values[present] = _numbers(column, place)[:, None]
        else:
            values[present] = indicators(column, labels, needed[present], place)
        aligned |= dict(zip(labels, values.T, strict=True))
        lacking[:, k] = np.isnan(values[:, 0]) & needed
    if lacking.any():
        raise _lacking(table.columns, index, lacking, noun)
    return pd.DataFrame(aligned, index)[list(columns or aligned)]


def _as_table(covariates: object) -> pd.DataFrame:
    covariates = to_pandas(covariates)
    if isinstance(covariates, pd.Series):
        if covariates.name is None:
            raise InputError("A Series of covariates needs a name: use series.rename('price').")
        covariates = covariates.to_frame()
    if not isinstance(covariates, pd.DataFrame):
        raise InputError(
            "covariates must be a DataFrame or a named Series, of pandas, polars or Arrow, not a "
            f"{type_name(covariates)}."
        )
    return covariates.set_axis([str(name) for name in covariates.columns], axis=1)


def _dated_by_year(table: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """A lone year is a covariate, as a trend. It also dates the rows of a yearly series."""
    years = [k for k, name in enumerate(table.columns) if role_of(name) == "year"]
    if years and calendar.is_yearly(index) and not is_dated(calendar.time_labels(table.index)):
        labels = pd.Index(table.iloc[:, years[0]].to_numpy())
        if labels.dtype.kind in "if" and labels.is_unique and are_years(labels):
            return table.set_axis(labels)
    return table


def _selected(table: pd.DataFrame, columns: Sequence[str] | None) -> pd.DataFrame:
    if columns is not None:
        absent = [name for name in columns if name not in table.columns]
        if absent:
            raise InputError(
                f"The covariates lack {', '.join(map(repr, absent))}; "
                f"they have {', '.join(map(repr, table.columns[:10])) or 'no columns'}."
            )
        table = table[list(columns)]
    elif not table.shape[1]:
        raise InputError("The table of covariates has no columns, other than dates.")
    if not table.columns.is_unique:
        name = table.columns[table.columns.duplicated()][0]
        raise InputError(f"The covariate name {name!r} is repeated.")
    return table


def _rows_for(
    labels: pd.Index, index: pd.Index, placed: np.ndarray | None, noun: str
) -> np.ndarray:
    """Return the table's row for each label of `index`, or -1."""
    rows = np.full(len(index), -1)
    if not len(labels) or not len(index):
        return rows
    times = calendar.time_labels(labels)
    if times is None or _goes_by_position(times, index):
        if times is not None and is_dated(times):
            _refuse_disorder(times, noun)
        if placed is not None and len(labels) == len(placed):
            rows[placed] = np.arange(len(placed))
            return rows
        shuffled = placed is not None and (np.diff(placed) < 0).any()
        if len(labels) != len(index) or shuffled:
            wanted = len(index) if placed is None else len(placed)
            raise InputError(
                f"The {noun}s have {len(labels):,} rows where {wanted:,} are needed "
                f"({calendar.label(index, 0)} to {calendar.label(index, len(index) - 1)}). "
                f"Rows are taken in order unless the series and the {noun}s both have dates."
            )
        return np.arange(len(index))
    positions = calendar.locate(index, times)
    used = np.flatnonzero(positions >= 0)
    repeated = pd.Index(positions[used]).duplicated()
    if repeated.any():
        date = calendar.label(index, positions[used][np.argmax(repeated)])
        raise InputError(f"The {noun}s have more than one row for {date}.")
    rows[positions[used]] = used
    return rows


def _refuse_row_numbers(labels: pd.Index, index: pd.Index, noun: str) -> None:
    if calendar.is_positional(labels):
        raise InputError(
            f"The series is not labelled from 0, as the {noun}s are, so their rows cannot be "
            f"matched. Label them alike, or pass just the {len(index):,} rows from {index[0]} on."
        )


def _refuse_disorder(times: pd.Index, noun: str) -> None:
    """A series with no dates is taken as oldest first, with no step skipped."""
    try:
        placed = calendar.make_regular(times)[1]
    except InputError:  # uneven dates have no step to skip
        placed = None if times.is_monotonic_increasing else times.argsort().argsort()
    if placed is not None:
        at = int(np.argmax(np.diff(placed) != 1))
        raise InputError(
            f"The {noun}s' dates pass from {calendar.label(times, at)} to "
            f"{calendar.label(times, at + 1)}, and the series has no dates to match them by. Give "
            f"the series its dates as its index, or take them off the {noun}s."
        )


def _goes_by_position(times: pd.Index, index: pd.Index) -> bool:
    numbered = isinstance(index, pd.RangeIndex)
    if calendar.is_positional(times):
        # Row numbers can name the steps of an undated series' future, but not labels from 1.
        return (
            not numbered or len(times) == len(index) or not index[-1] < len(times) or index[0] == 1
        )
    if calendar.is_positional(index):
        return times.dtype.kind != "i" or is_row_order(times) or len(times) == len(index)
    if not numbered:
        return is_row_order(times)
    return times.dtype.kind != "i" and not are_years(index)


def _place(what: str, dates: pd.Index, position: int) -> str:
    return f"of the {what} at {calendar.label(dates, position)}"


def _numbers(column: pd.Series, place: Callable[[int], str]) -> np.ndarray:
    if column.dtype.kind in "biuf":
        numbers = column.to_numpy(np.float64, na_value=np.nan)
    else:
        items = [int(x) if isinstance(x, bool | np.bool_) else x for x in column]
        numbers = as_floats(np.fromiter(items, dtype=object, count=len(items)), place)
    if np.isinf(numbers).any():
        raise InputError(f"The value {place(int(np.argmax(np.isinf(numbers))))} is infinite.")
    return numbers


def _lacking(names: pd.Index, index: pd.Index, lacking: np.ndarray, noun: str) -> InputError:
    first = int(np.argmax(lacking.any(axis=0)))
    rows = np.flatnonzero(lacking[:, first])
    alike = names[lacking[rows].all(axis=0)]
    more = f" and {len(rows) - 3:,} more" if len(rows) > 3 else ""
    return InputError(
        f"The {noun}s have no value of {', '.join(map(repr, alike))} for "
        f"{', '.join(calendar.labels(index[rows[:3]]))}{more}."
    )
