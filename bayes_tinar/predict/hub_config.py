"""What a hub's `tasks.json` asks of one target, and a table checked against it."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from bayes_tinar.data.errors import InputError
from bayes_tinar.data.tables.names import listed
from bayes_tinar.data.types import Json

Config = str | os.PathLike[str] | Mapping[str, Any]
_OTHER_NAMES = {"origin_date": "reference_date", "target_date": "target_end_date"}


def _values(rule: Json | None) -> list[Any]:
    return [*((rule or {}).get("required") or ()), *((rule or {}).get("optional") or ())]


@dataclass(frozen=True)
class HubTask:
    """`ids` holds the rule of each task column, and `outputs` that of each output type."""

    ids: Json
    outputs: Json

    @classmethod
    def read(cls, config: Config, target: str) -> list[Self]:
        """The tasks that take quantiles of `target`, one for each round that has it."""
        try:
            whole = config if isinstance(config, Mapping) else json.loads(Path(config).read_bytes())
            tasks = [task for one in whole["rounds"] for task in one["model_tasks"]]
            found = [cls(task["task_ids"], task["output_type"]) for task in tasks]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"The config cannot be read as a hub's tasks.json: {error!r}."
            ) from None
        found = [task for task in found if "quantile" in task.outputs and task.allowed("horizon")]
        if not (own := [t for t in found if target in (t.allowed("target") or [target])]):
            names = [name for task in found for name in task.allowed("target")]
            raise InputError(
                f"The hub takes no quantiles by horizon of {target!r}, only of {listed(names)}."
            )
        return own

    def allowed(self, column: str) -> list[Any]:
        own = (rule for name, rule in self.ids.items() if _OTHER_NAMES.get(name, name) == column)
        return _values(next(own, None))

    @property
    def levels(self) -> list[float]:
        return sorted(_values(self.outputs["quantile"]["output_type_id"]))

    @property
    def sample_rule(self) -> Json:
        return dict(self.outputs.get("sample", {}).get("output_type_id_params", {}))

    def checked(self, table: pd.DataFrame, samples: int) -> pd.DataFrame:
        """The rows at the hub's horizons, in its columns. Any other fault is refused."""
        table = table[table["horizon"].isin(self.allowed("horizon"))].reset_index(drop=True)
        if table.empty:
            raise InputError(f"No step falls at the hub's horizons, {self.allowed('horizon')}.")
        rule, columns = self.sample_rule, {}
        least, most = (rule.get(f"{end}_samples_per_task", 0) for end in ("min", "max"))
        if (
            samples or self.outputs.get("sample", {}).get("is_required")
        ) and not least <= samples <= most:
            raise InputError(f"The hub takes {least} to {most} samples, not {samples}.")
        for name, own in self.ids.items():
            column, allowed = table.get(_OTHER_NAMES.get(name, name)), _values(own)
            if column is None and len(allowed) > 1:
                raise InputError(
                    f"The hub's task column {name!r} is not one that can be filled in."
                )
            columns[name] = column if column is not None else next(iter(allowed), None)
            if column is not None:
                _check(name, column, own)
        quantiles = table["output_type_id"][table["output_type"] == "quantile"].astype(float)
        _check("level", quantiles, self.outputs["quantile"]["output_type_id"])
        if table["value"].max() > (top := self.outputs["quantile"]["value"].get("maximum", 1e300)):
            raise InputError(f"The hub takes values up to {top}, so this target is no count.")
        return pd.DataFrame(columns | dict(table[["output_type", "output_type_id", "value"]]))


def _check(name: str, column: pd.Series, rule: Json) -> None:
    if unknown := sorted(set(column) - set(_values(rule))):
        raise InputError(f"The hub does not know the {name} {listed(unknown)}.")
    if lacking := sorted(set(rule.get("required") or ()) - set(column)):
        raise InputError(f"The hub requires the {name} {listed(lacking)}, which the table lacks.")
