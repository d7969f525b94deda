"""A result as plain JSON and named arrays, and back. Every key here is part of the format."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.data.calendar import index_from_json, index_to_json
from bayes_tinar.data.series import CountSeries
from bayes_tinar.frequentist.result import Fit
from bayes_tinar.model import spec
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.thresholds import Cells
from bayes_tinar.predict.result import Result
from bayes_tinar.workflow.auto import Auto, AutoPosterior

Record = dict[str, Any]
Arrays = dict[str, np.ndarray]

_SPECS = {
    cls.__name__: cls
    for cls in (
        spec.BiNB,
        spec.SETINAR,
        spec.NBTINAR,
        spec.RCTINAR,
        spec.INAR,
        spec.TINAR,
        spec.Regime,
        Auto,
    )
}
# For each kind: its class, then its JSON values and its arrays as {key: attribute}.
_KINDS: dict[str, tuple[Any, dict[str, str], dict[str, str]]] = {
    "fit": (
        Fit,
        {key: key for key in ("method", "search", "errors", "r", "R")} | {"flags": "_flags"},
        {key: f"_{key}" for key in ("theta", "covariance", "criterion", "lam_grid")},
    ),
    "posterior": (
        Posterior,
        {key: key for key in ("log_evidence", "log_evidence_error", "sampler", "priors")}
        | {"importance_size": "_importance_size"},
        {"sampled": "_sampled", "threshold": "_r", "switch": "_R"},
    ),
}


def _from_spec(value: Any) -> Any:
    if isinstance(value, range):
        return {"class": "range", "start": value.start, "stop": value.stop, "step": value.step}
    if type(value) in _SPECS.values():
        settings = {field.name: _from_spec(getattr(value, field.name)) for field in fields(value)}
        return {"class": type(value).__name__, **settings}
    return value


def _to_spec(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if value["class"] == "range":
        return range(value["start"], value["stop"], value["step"])
    return _SPECS[value["class"]](**{k: _to_spec(v) for k, v in value.items() if k != "class"})


def to_record(result: Result) -> tuple[Record, Arrays]:
    problem, series = result._problem, result._problem.series
    record: Record = {
        "name": series.name,
        "index": index_to_json(series.index),
        "covariates": list(problem.layout.covariates),
        "results": [],
    }
    arrays = {"series": series.values}
    if problem.covariates is not None:
        arrays["covariates"] = problem.covariates.to_numpy()
    members: dict[str, Any] = {"": result}
    if isinstance(result, AutoPosterior):
        members = result.members
        record["auto"] = {
            "model": _from_spec(result.model),
            "shape": result._shape,
            "warnings": result.warnings,
        }
    for number, (name, member) in enumerate(members.items()):
        kind = "fit" if isinstance(member, Fit) else "posterior"
        _, values, tables = _KINDS[kind]
        record["results"].append(
            {
                "kind": kind,
                "name": name,
                "model": _from_spec(member.model),
                "parameters": member._problem.layout.names,
                "warnings": member.warnings,
                **{key: getattr(member, attribute) for key, attribute in values.items()},
            }
        )
        arrays |= {f"result{number}_{key}": getattr(member, at) for key, at in tables.items()}
        arrays[f"result{number}_candidates"] = member._problem.cells.r_values
    return record, arrays


def from_record(record: Record, arrays: Arrays) -> Result:
    series = CountSeries(arrays["series"], index_from_json(record["index"]), record["name"])
    names = tuple(record["covariates"])
    covariates = pd.DataFrame(arrays["covariates"], series.index, list(names)) if names else None
    members = {}
    for number, entry in enumerate(record["results"]):
        model = _to_spec(entry["model"])
        problem = Problem(model, series, covariates, model._layout(names))
        # The stored candidates hold, whatever the default range may become.
        cells = Cells(
            arrays[f"result{number}_candidates"], problem.cells.R_values, problem.rows.previous
        )
        vars(problem)["cells"] = cells
        cls, values, tables = _KINDS[entry["kind"]]
        given = {
            at: tuple(entry[k]) if isinstance(entry[k], list) else entry[k]
            for k, at in values.items()
        }
        given |= {at: arrays[f"result{number}_{key}"] for key, at in tables.items()}
        members[entry["name"]] = cls(_problem=problem, warnings=tuple(entry["warnings"]), **given)
    if "auto" not in record:
        return members[""]
    auto = record["auto"]
    chains, draws = auto["shape"]
    return AutoPosterior(_to_spec(auto["model"]), members, (chains, draws), tuple(auto["warnings"]))
