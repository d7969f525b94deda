"""A hub's model output table from forecasts: as its config asks, or else in the usual form."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import check_integer
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.tables.names import listed
from bayes_tinar.model.compiled import Ints
from bayes_tinar.predict.distribution import HUB_LEVELS, Distribution
from bayes_tinar.predict.hub import check_reference, output_rows, task_columns
from bayes_tinar.predict.hub_config import Config, Hub, HubTask, required_of, values_of

Laws = Mapping[str, Sequence[Distribution]]
"""Each location's steps."""
_DAYS = {"day": (1, 1), "week": (7, 7), "month": (28, 31)}
_MOST_SAMPLES = 10_000


def submission(
    laws: Laws, days: np.ndarray, target: str, config: Config | None, reference_date: object,
    levels: list[float] | None, samples: int, paths: Callable[[int], Iterable[Ints]],
) -> pd.DataFrame:  # fmt: skip
    """`days` end the last known step and those ahead, and `paths` gives each location's samples.
    With a config, the table's `attrs` hold the hub's column `types`."""
    samples = check_integer("samples", samples, 0, _MOST_SAMPLES)
    reference = None if reference_date is None else check_reference(reference_date)
    if config is None:
        steps = task_columns(days, days[0] if reference is None else reference, target)
        parts = _rows(laws, steps, "quantile", sorted(levels or HUB_LEVELS))
        return _joined(parts + _sample_rows(laws, steps, samples, paths, 0, True))
    hub = Hub.read(config)
    tasks, reference = _round(hub, target, days, reference)
    for task in tasks:
        _check_unit(task, days)
    steps = task_columns(days, reference + np.timedelta64(tasks[0].shift, "D"), target)
    steps, parts = steps.assign(reference_date=str(reference)), []
    if unknown := [x for x in laws if not any(_takes(task, x) for task in tasks)]:
        raise InputError(f"The hub does not know the location {listed(unknown)}.")
    for kind, given in (("sample", samples), ("quantile", levels)):
        if given and not any(kind in task.outputs for task in tasks):
            raise InputError(f"The hub takes no {kind}s of {target!r}.")
    for number, task in enumerate(tasks):
        parts += _of_task(task, laws, steps, levels, samples, paths, number)
    if not parts:
        asked = tasks[0].allowed("horizon") or tasks[0].allowed("target_end_date")
        raise InputError(f"No step falls at the hub's horizons, {listed(asked)}.")
    table = _joined(parts)
    table.attrs["types"] = {name: hub.types[name] for name in table}
    return table


def _round(
    hub: Hub, target: str, days: np.ndarray, reference: np.datetime64 | None
) -> tuple[list[HubTask], np.datetime64]:
    """By default the first after the data, or else that of their last day."""
    every = hub.tasks_for(target)
    dates = {day for task in every for day in task.allowed("reference_date")}
    if reference is None:
        later = [day for day in dates if str(days[0]) < day <= str(days[-1])]
        reference = (
            np.datetime64(min(later))
            if later
            else days[int(bool(dates) and str(days[0]) not in dates)]
        )
    for tasks in reversed(hub.rounds):
        now = [
            t for t in tasks if str(reference) in (t.allowed("reference_date") or [str(reference)])
        ]
        if own := [task for task in now if task in every]:
            if others := [t.name for t in now if t.is_compulsory and not t.is_for(target)]:
                cause = f"The hub also requires the target {listed(others)}."
                warn(Message(cause, "other_targets", "Join their rows to these in one file."))
            return own, reference
    raise InputError(f"The hub has no round on {reference}. The data end on {days[0]}.")


def _takes(task: HubTask, place: str) -> bool:
    return place in [*map(str, task.allowed("location") or [place])]


def _check_unit(task: HubTask, days: np.ndarray) -> None:
    step, unit = np.median(np.diff(days).astype(int)), task.about.get("time_unit")
    if unit in _DAYS and not _DAYS[unit][0] <= step <= _DAYS[unit][1]:
        remedy = f" Sum the counts by {unit} first, or the forecast by total(every=)."
        raise InputError(
            f"The hub's horizons are in {unit}s, and a step of these counts is {step:g} "
            f"day{'s' * bool(step != 1)}.{remedy * bool(step < _DAYS[unit][0])}"
        )


def _of_task(
    task: HubTask, laws: Laws, steps: pd.DataFrame, levels: list[float] | None, samples: int,
    paths: Callable[[int], Iterable[Ints]], number: int,
) -> list[pd.DataFrame]:  # fmt: skip
    """The rows that a task takes, in its columns: quantiles, any samples, and what it requires."""
    for role in ("horizon", "target_end_date"):
        steps = steps[steps[role].isin(task.allowed(role) or steps[role])]
    own = {place: one for place, one in laws.items() if _takes(task, place)}
    if own.keys() and not task.allowed("location") and len(laws) > 1:
        raise InputError("The hub has no column for a series' name, so it takes only one series.")
    wanted = {"quantile": True, "sample": samples}
    kinds = [kind for kind in task.outputs if wanted.get(kind) or task.requires(kind)]
    kinds = kinds or [kind for kind in task.outputs if kind in ("mean", "median", "cdf")]
    if not (kinds and (task.is_compulsory or (own and len(steps)))):
        return []
    present = {"location": list(own), "horizon": steps["horizon"]}
    given = {task.column(role): values for role, values in present.items()}
    for name, values in (given | {key: [value] for key, value in task.keys.items()}).items():
        _check_required(str(name), values, task.ids.get(name or ""))
    parts = []
    for kind in kinds:
        if kind == "sample":
            count, apart = _sample_plan(task, samples, (number + 1) * len(laws))
            found = _sample_rows(laws, steps, count, paths, number * len(laws), apart)
            found = [rows for place, rows in zip(laws, found, strict=True) if place in own]
        else:
            found = _rows(own, steps, kind, _ids(task, kind, levels))
        parts += [_in_columns(task, rows, task.outputs[kind]["value"]) for rows in found]
    return parts


def _check_required(name: str, values: Iterable[Any], rule: Any) -> None:
    had = {*map(str, values)}
    if lacking := [value for value in required_of(rule) if str(value) not in had]:
        raise InputError(f"The hub requires the {name} {listed(lacking)}, which the table lacks.")


def _ids(task: HubTask, kind: str, levels: list[float] | None) -> list[Any]:
    if kind in ("mean", "median"):
        return [None]
    ids = values_of(rule := task.outputs[kind]["output_type_id"])
    if kind != "quantile":
        if not all(str(one).replace(".", "", 1).isdecimal() for one in ids):
            raise InputError(f"The hub requires a {kind} at {listed(ids)}, which are not counts.")
        return ids
    if unknown := sorted(set(levels or ()) - set(ids)):
        raise InputError(f"The hub does not know the level {listed(unknown)}.")
    if lacking := sorted(set(required_of(rule)) - set(levels or ids)):
        raise InputError(f"The hub requires the level {listed(lacking)}, which the table lacks.")
    return sorted(levels or ids)


def _sample_plan(task: HubTask, samples: int, blocks: int) -> tuple[int, bool]:
    """Their number, and whether each location has ids of its own."""
    rule = task.outputs["sample"]["output_type_id_params"]
    least, most = rule["min_samples_per_task"], rule["max_samples_per_task"]
    if not least <= (samples := samples or least) <= most:
        raise InputError(f"The hub takes {least} to {most} samples, not {samples}.")
    apart = task.column("location") in (rule.get("compound_taskid_set") or task.ids)
    if (
        apart
        and rule["type"] == "character"
        and len(str(samples * blocks)) > rule.get("max_length", 99)
    ):
        apart = False  # the paths are joint, so the locations may share their ids
    return samples, apart


def _rows(laws: Laws, steps: pd.DataFrame, kind: str, ids: list[Any]) -> list[pd.DataFrame]:
    measure: Callable[[Distribution], Any] = {
        "quantile": lambda law: law.quantiles(ids),
        "median": lambda law: [law.quantile(0.5)],
        "mean": lambda law: [law.mean()],
        "cdf": lambda law: [1 - law.above(float(one)) for one in ids],
        "pmf": lambda law: np.bincount(
            np.searchsorted(sorted(map(float, ids))[:-1], law.counts), law.probabilities, len(ids)
        )[np.argsort(np.argsort([*map(float, ids)]))],
    }[kind]
    return [
        output_rows(steps, place, kind, ids, np.array([measure(own[k]) for k in steps.index]))
        for place, own in laws.items()
    ]


def _sample_rows(
    laws: Laws, steps: pd.DataFrame, count: int, paths: Callable[[int], Iterable[Ints]], first: int,
    apart: bool,
) -> list[pd.DataFrame]:  # fmt: skip
    """A sample's id is shared by the rows that were drawn together, as far as the hub allows."""
    parts = []
    for k, (place, values) in enumerate(zip(laws, paths(count), strict=True) if count else ()):
        ids = 1 + np.arange(count) + count * (first + k * apart)
        parts.append(output_rows(steps, place, "sample", [*map(str, ids)], values[steps.index]))
    return parts


def _in_columns(task: HubTask, rows: pd.DataFrame, rule: Mapping[str, Any]) -> pd.DataFrame:
    low, high = rule.get("minimum", -np.inf), rule.get("maximum", np.inf)
    value = rows["value"].round().astype(int) if rule["type"] == "integer" else rows["value"]
    if not value.between(low, high).all():
        raise InputError(
            f"The hub takes values from {low} to {high}, and those of {rows['location'].iloc[0]!r} "
            f"run from {value.min():g} to {value.max():g}."
        )
    roles = ("reference_date", "horizon", "target_end_date", "location")
    own = {task.column(role): rows[role] for role in roles if task.allowed(role)} | task.keys
    columns = {name: own[name] if name in own else task.constant(name) for name in task.ids}
    return pd.DataFrame(columns | dict(rows[["output_type", "output_type_id"]]) | {"value": value})


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Beside those of samples, all ids are text."""
    table = pd.concat(
        [part.astype({"output_type_id": object}) for part in parts], ignore_index=True
    )
    ids = table["output_type_id"]
    textual = any(isinstance(one, str) for one in ids.unique())
    return table.assign(
        output_type_id=ids.map(str, na_action="ignore") if textual else ids.astype(float)
    )
