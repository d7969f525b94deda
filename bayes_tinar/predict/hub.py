"""Quantile tables in the hubverse's layout for model output.

The task columns are those of the influenza and COVID-19 hubs. `output_type`, `output_type_id` and
`value` follow them. The model's name belongs in the file's name, not in the table.
"""

import numpy as np
import pandas as pd

from bayes_tinar.data import calendar
from bayes_tinar.data.errors import InputError


def _last_days(index: pd.Index) -> np.ndarray:
    if isinstance(index, pd.PeriodIndex):
        return index.asfreq("D", how="end").asi8.astype("M8[D]")
    if not isinstance(starts := calendar.as_dates(index), pd.DatetimeIndex):
        raise InputError("A hub's table needs dates, and this series has none.")
    days = starts.tz_localize(None).to_numpy().astype("M8[D]")
    return days + np.timedelta64(6 * isinstance(index, pd.MultiIndex), "D")


def hub_table(
    quantiles: pd.DataFrame, past: pd.Index, target: str, location: object, reference_date: object
) -> pd.DataFrame:
    """`quantiles` has a row for each step's last date, and a column per level. `past` ends just
    before them."""
    days = _last_days(quantiles.index)
    ends = np.append(_last_days(past[-1:]), days)
    if (np.diff(ends) <= np.timedelta64(0, "D")).any():
        raise InputError("A hub's table has a row per day at most. Sum the steps by total(every=).")
    try:
        reference = (
            ends[0]
            if reference_date is None
            else np.datetime64(pd.Timestamp(reference_date).date())
        )
    except (TypeError, ValueError):
        raise InputError(f"reference_date must be a date, not {reference_date!r}.") from None
    zero = round(float((reference - ends[0]) / np.median(np.diff(ends))))
    levels = quantiles.sort_index(axis=1)
    steps, width = levels.shape
    return pd.DataFrame(
        {
            "reference_date": str(reference),
            "target": target,
            "horizon": np.arange(1 - zero, 1 - zero + steps).repeat(width),
            "target_end_date": days.astype(str).repeat(width),
            "location": "all" if location is None else str(location),
            "output_type": "quantile",
            "output_type_id": np.tile(levels.columns, steps),
            "value": levels.to_numpy().ravel(),
        }
    )
