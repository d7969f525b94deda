"""Coupled series on one calendar; and those of a network end to end, as one series."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_tinar.data import calendar
from bayes_tinar.data.errors import InputError, within
from bayes_tinar.data.gaps import GAPS
from bayes_tinar.data.inputs import exposure_of
from bayes_tinar.data.series import MISSING, CountSeries
from bayes_tinar.model.compiled import Floats
from bayes_tinar.panel.job import aligned
from bayes_tinar.panel.many import tasks_of

_KEYS = ("id", "date", "column", "absent", "covariates", "exposure", "priors")


def on_one_calendar(
    frame: Any, given: Mapping[str, Any], steps: int = 0
) -> dict[Hashable, CountSeries]:
    """Each series has gaps before its start and after its end. Its inputs reach `steps` ahead."""
    given = dict.fromkeys(_KEYS) | {"gaps": "drop"} | dict(given)
    panel, tasks = tasks_of(frame, given, placed=True, pool=False)
    if len({*map(str, panel.names)}) < max(len(panel), 2):
        raise InputError("Coupled needs a table of two or more series, each with its own name.")
    found = {}
    for task in tasks():
        try:
            y = aligned(task, steps + task.late if steps else 0)
            if (clock := panel.clock(y)) is None or panel.calendar is None:
                raise InputError("Its dates are not those of the others, as Coupled needs.")
            if GAPS in y.inputs:
                raise InputError("Coupled cannot sum over hidden counts. Use gaps='drop'.")
        except InputError as error:
            raise InputError(within(f"The series {task.name!r}:", error)) from None
        values = np.pad(y.values, (clock, task.late), constant_values=MISSING)
        rows = np.arange(len(values) + steps) - clock
        inputs = {
            k: x.reset_index(drop=True).reindex(rows).reset_index(drop=True)
            for k, x in y.inputs.items()
        }
        found[task.name] = CountSeries(values, panel.calendar, str(task.name), inputs=inputs)
    return found


def levels_of(panel: Sequence[CountSeries]) -> tuple[Floats, Floats]:
    """Each series' mean count under Jeffreys' prior; and that per unit of its exposure, relative to
    the panel's mean count. A series with no count yet has the others' mean."""
    totals = np.array([y.values[y.observed].sum() + 0.5 for y in panel])
    seen = np.array([y.observed.sum() for y in panel])
    means = np.where(seen, totals / seen.clip(1), (totals / seen.clip(1))[seen > 0].mean())
    exposures = [exposure_of(y, 0)[y.observed].sum() / max(y.observed.sum(), 1) or 1 for y in panel]
    return means, means / exposures / means.mean()


def with_level(series: CountSeries, level: float, steps: int = 0) -> CountSeries:
    table = pd.DataFrame({"exposure": level * exposure_of(series, steps)})
    return replace(series, inputs={**series.inputs, "exposure": table})


def stacked(panel: Sequence[CountSeries], block: int) -> CountSeries:
    """Gaps fill each series up to a `block`, so that no lag reaches into the one before."""
    n, inputs = len(panel[0]), {}
    values = np.pad([y.values for y in panel], ((0, 0), (0, block - n)), constant_values=MISSING)
    for name, first in panel[0].inputs.items():
        if odd := [y.name for y in panel if list(y.inputs[name]) != list(first)]:
            raise InputError(f"A network shares its effects, but {odd[0]!r} has other {name}.")
        rows = np.array([y.inputs[name].to_numpy()[:n] for y in panel])
        rows = np.pad(rows, ((0, 0), (0, block - n), (0, 0)), "edge")
        inputs[name] = pd.DataFrame(rows.reshape(values.size, -1), columns=first.columns)
    calendar.check_length(values.size)
    return CountSeries(values.ravel(), pd.RangeIndex(values.size), inputs=inputs)
