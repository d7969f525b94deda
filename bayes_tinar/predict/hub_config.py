"""What a hub's `tasks.json` asks of one target, by versions 3 to 6 of the hubverse's schema.

A round has modelling tasks. Each gives the required and optional values of every task column, and
its output types. One target may be spread over several tasks.
"""

import datetime
import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from bayes_tinar.data.errors import InputError
from bayes_tinar.data.tables.names import listed
from bayes_tinar.data.types import Json

Config = str | os.PathLike[str] | Mapping[str, Any]
# The schema's standard task columns, by our names for them.
_ROLES = dict.fromkeys(("reference_date", "origin_date", "forecast_date"), "reference_date")
_ROLES |= dict.fromkeys(("target_end_date", "target_date"), "target_end_date")
_ROLES |= {"horizon": "horizon", "location": "location"}
_NO_COUNT = re.compile(
    r"propor|percent|%|\brates?\b|ratio\b|fraction|share|\bper\W+(\d|capita)", re.I
)


def values_of(rule: Json | None) -> list[Any]:
    return [*required_of(rule), *((rule or {}).get("optional") or ())]


def required_of(rule: Json | None) -> list[Any]:
    return [*((rule or {}).get("required") or ())]


def _type_of(values: Iterable[Any]) -> set[str]:
    def one(value: Any) -> str:
        if not isinstance(value, str):
            return {bool: "logical", int: "integer"}.get(type(value), "double")
        try:
            datetime.date.fromisoformat(value if "-" in value else "")
        except ValueError:
            return "character"
        return "Date"

    return {one(value) for value in values if value not in (None, "NA")}


@dataclass(frozen=True)
class HubTask:
    """`ids` holds the rule of each task column, and `outputs` that of each output type. `about` is
    the metadata of one target, and `round_id` names the round or its column."""

    ids: Json
    outputs: Json
    about: Json
    round_id: str

    @property
    def keys(self) -> Json:
        """The columns that name the target, with their values."""
        return dict(self.about.get("target_keys") or {})

    @property
    def name(self) -> str:
        return str(self.about.get("target_id") or " ".join(self.keys.values()))

    def is_for(self, target: str) -> bool:
        return not self.keys or target in (self.name, " ".join(self.keys.values()))

    def column(self, role: str) -> str | None:
        """The hub's name for one of ours. With no `location`, the series are the one other column
        that has a choice."""
        own = [name for name in self.ids if _ROLES.get(name) == role]
        if role == "reference_date" and _type_of(values_of(self.ids.get(self.round_id))) == {
            "Date"
        }:
            return self.round_id
        if role == "location" and not own:
            taken = {*_ROLES, *self.keys, self.round_id}
            own = [n for n, rule in self.ids.items() if n not in taken and values_of(rule)[1:]]
            return own[0] if len(own) == 1 and len(required_of(self.ids[own[0]])) != 1 else None
        return next(iter(own), None)

    def allowed(self, role: str) -> list[Any]:
        return values_of(self.ids.get(self.column(role) or ""))

    @property
    def shift(self) -> int:
        """The days from a round to the end of its horizon 0, for a hub whose rounds fall within
        its weeks. Its first round, horizon and target date show them."""
        lists = [*map(self.allowed, ("reference_date", "horizon", "target_end_date"))]
        dated = all(lists) and _type_of([*lists[0], *lists[2]]) == {"Date"}
        if not dated or self.about.get("time_unit") != "week":
            return 0
        start, end = (datetime.date.fromisoformat(min(dates)) for dates in lists[::2])
        days = (end - start).days - 7 * int(min(lists[1]))
        return days if abs(days) < 7 else 0

    def constant(self, name: str) -> Any:
        """The value of a column that says nothing of the series or the step."""
        values = required_of(self.ids[name]) or values_of(self.ids[name])
        if values[1:]:
            raise InputError(
                f"The hub's task column {name!r} may be {listed(values)}, and a forecast does not "
                "say which. In a copy of the config, leave only the value that it is for."
            )
        return next(iter(values), None)

    def requires(self, kind: str) -> bool:
        """Version 3 says so within the ids or their parameters."""
        rule = self.outputs[kind]
        within = rule.get("output_type_id_params", {}).get("is_required")
        return bool(rule.get("is_required", within or required_of(rule.get("output_type_id"))))

    @property
    def is_compulsory(self) -> bool:
        """Whether every submission must have rows of it."""
        derived = self.round_id, self.column("target_end_date")
        rules = [rule for name, rule in self.ids.items() if name not in derived and values_of(rule)]
        return all(map(required_of, rules)) and any(map(self.requires, self.outputs))

    @property
    def why_no_count(self) -> str:
        units, kind = self.about.get("target_units", ""), self.about.get("target_type", "discrete")
        values = (
            rule["value"] for name, rule in self.outputs.items() if name not in ("cdf", "pmf")
        )
        if kind not in ("discrete", "continuous"):
            return f"its type is {kind!r}"
        if _NO_COUNT.search(units):
            return f"its units are {units!r}"
        return "its values are at most 1" * any(value.get("maximum", 2) <= 1 for value in values)


@dataclass(frozen=True)
class Hub:
    """Each round's tasks, once for each of their targets; and each column's type."""

    rounds: list[list[HubTask]]
    types: dict[str, str]

    @classmethod
    def read(cls, config: Config) -> Self:
        try:
            whole = config if isinstance(config, Mapping) else json.loads(Path(config).read_bytes())
            rounds = [
                [
                    HubTask(task["task_ids"], task["output_type"], about, one.get("round_id", ""))
                    for task in one["model_tasks"]
                    for about in _targets(task)
                ]
                for one in whole["rounds"]
            ]
            return cls(rounds, _types(rounds, whole.get("output_type_id_datatype", "auto")))
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            cause = f"The config cannot be read as a hub's tasks.json: {error!r}."
            raise InputError(cause) from None

    def tasks_for(self, target: str) -> list[HubTask]:
        """Those of all rounds. A target that a forecast of counts cannot serve is refused."""
        every = [task for tasks in self.rounds for task in tasks]
        if not (own := [task for task in every if task.is_for(target)]):
            names = [*dict.fromkeys(task.name for task in every)]
            raise InputError(f"The hub has no target {target!r}. Its targets are {listed(names)}.")
        if not (counts := [task for task in own if not task.why_no_count]):
            raise InputError(f"The target {target!r} is no count: {own[0].why_no_count}.")
        ahead = [t for t in counts if t.allowed("horizon") or t.allowed("target_end_date")]
        if not (ahead := [task for task in ahead if task.about.get("is_step_ahead", True)]):
            raise InputError(f"The target {target!r} is not a count some steps ahead.")
        return ahead


def _targets(task: Json) -> list[Json]:
    names = values_of(task["task_ids"].get("target"))
    return task.get("target_metadata") or [{"target_keys": {"target": x}} for x in names] or [{}]


def _types(rounds: list[list[HubTask]], of_ids: str) -> dict[str, str]:
    """For each column, the simplest of R's types that holds its values in all tasks."""
    seen: dict[str, set[str]] = {"output_type": set(), "output_type_id": set(), "value": set()}
    for task in (task for tasks in rounds for task in tasks):
        for name, rule in task.ids.items():
            seen.setdefault(name, set()).update(_type_of(values_of(rule)))
        for kind, rule in task.outputs.items():
            own = {rule["output_type_id_params"]["type"]} if kind == "sample" else set()
            seen["output_type_id"] |= own | _type_of(values_of(rule.get("output_type_id")))
            seen["value"].add(rule["value"]["type"])
    seen["output_type_id"] = seen["output_type_id"] if of_ids == "auto" else {of_ids}
    return {
        name: kinds.pop()
        if len(kinds) == 1
        else "double"
        if kinds == {"integer", "double"}
        else "character"
        for name, kinds in seen.items()
    }
