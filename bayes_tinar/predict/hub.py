"""Tables in the hubverse's layout for model output.

The task columns are those of the influenza and COVID-19 hubs. `output_type`, `output_type_id` and
`value` follow them. The model's name belongs in the file's name, not in the table.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_tinar.data import calendar
from bayes_tinar.data.errors import InputError

_EARLIEST = 4  # a reference date may lie this many steps before the last known one


def _last_days(index: pd.Index) -> np.ndarray:
    if isinstance(index, pd.PeriodIndex):
        return index.asfreq("D", how="end").asi8.astype("M8[D]")
    if not isinstance(starts := calendar.as_dates(index), pd.DatetimeIndex):
        raise InputError("A hub's table needs dates, and this series has none.")
    days = starts.tz_localize(None).to_numpy().astype("M8[D]")
    return days + np.timedelta64(6 * isinstance(index, pd.MultiIndex), "D")


def step_ends(index: pd.Index, steps: int) -> pd.Index:
    """Labels for the last known step and those ahead. Months that are dated by their first day get
    their last."""
    labels = calendar.window(index, len(index) - 1, steps + 2)
    monthly = isinstance(labels, pd.DatetimeIndex) and (labels.day == 1).all()
    if monthly and labels[1] - labels[0] > pd.Timedelta(days=27):
        return labels[1:].tz_localize(None) - pd.Timedelta(days=1)
    return labels[:-1]


def last_days(ends: pd.Index) -> np.ndarray:
    days = _last_days(ends)
    if (np.diff(days).astype(int) <= 0).any():
        raise InputError("A hub's table has a row per day at most. Sum the steps by total(every=).")
    return days


def check_reference(reference_date: object) -> np.datetime64:
    try:
        return np.datetime64(pd.Timestamp(reference_date).date())
    except (TypeError, ValueError):
        raise InputError(f"reference_date must be a date, not {reference_date!r}.") from None


def task_columns(days: np.ndarray, reference: np.datetime64, target: str) -> pd.DataFrame:
    """A row for each step. `days` are the ends of the last known step and of those ahead."""
    step, offset = np.median(np.diff(days).astype(int)), (reference - days[0]).astype(int)
    zero = round(offset / step)
    near = -_EARLIEST <= zero < len(days)
    if not (near and (reference in days or abs(offset - zero * step) <= 2 * (step > 27))):
        raise InputError(
            f"The reference date {reference} does not fit the data. It must end one of the "
            f"forecast's steps, or a step just before them, such as {days[0]} or {days[1]}."
        )
    columns = {"reference_date": str(reference), "target": target}
    horizons = np.arange(1, len(days)) - zero
    return pd.DataFrame(columns | {"horizon": horizons, "target_end_date": days[1:].astype(str)})


def output_rows(
    tasks: pd.DataFrame, location: str, kind: str, ids: Sequence[object], values: np.ndarray
) -> pd.DataFrame:
    """`values` has a row for each step and a column for each of `ids`."""
    rows = tasks.loc[tasks.index.repeat(len(ids))].assign(location=location, output_type=kind)
    return rows.assign(output_type_id=[*ids] * len(tasks), value=values.ravel())
