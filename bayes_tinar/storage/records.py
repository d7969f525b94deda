"""A result as plain JSON and named arrays, and back. Every key here is part of the format.

A model is stored by the options that differ from their defaults, and an input by its keyword. So a
new term or option needs no new format, and a release that does not know one refuses the file.
"""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.bayes.sampled import Sampled
from bayes_tinar.bayes.settings import Settings
from bayes_tinar.data.calendar import index_from_json, index_to_json
from bayes_tinar.data.errors import InputError, Message
from bayes_tinar.data.gaps import GAPS
from bayes_tinar.data.series import CountSeries
from bayes_tinar.data.types import Json
from bayes_tinar.frequentist.estimation import Estimation, Options
from bayes_tinar.frequentist.flags import Estimate
from bayes_tinar.frequentist.result import Fit
from bayes_tinar.model.bounded import BAR
from bayes_tinar.model.ingarch import INGARCH
from bayes_tinar.model.laws.own import OwnLaw
from bayes_tinar.model.problem import Problem, without_spare_effects
from bayes_tinar.model.spec import INAR, Regime, ThresholdModel, has_pair, laws_of
from bayes_tinar.model.splits import by_name, from_names
from bayes_tinar.model.terms import INPUTS, Links
from bayes_tinar.model.terms.holidays import PREFIX
from bayes_tinar.predict.result import Result
from bayes_tinar.selection.auto import Auto, AutoPosterior, Mixed
from bayes_tinar.selection.members import Member, Members

Arrays = dict[str, np.ndarray]

_SPLIT_KEYS = {"r": "threshold", "R": "switch", "delay": "delay", "r2": "upper"}
_SPECS: Json = {
    kind.__name__: kind
    for kind in (*ThresholdModel.__subclasses__(), INAR, BAR, INGARCH, Regime, Auto)
}


def from_spec(value: Any) -> object:
    if isinstance(value, range):
        return {"class": "range", "start": value.start, "stop": value.stop, "step": value.step}
    if isinstance(value, OwnLaw):
        return {"class": type(value).__name__, "name": value.name}
    if type(value) not in _SPECS.values():
        return value
    changed = (f.name for f in fields(value) if getattr(value, f.name) != f.default)
    return {"class": type(value).__name__} | {n: from_spec(getattr(value, n)) for n in changed}


def to_spec(value: Any, laws: Sequence[OwnLaw] = ()) -> Any:
    if not isinstance(value, dict):
        return value
    if value["class"] == "range":
        return range(value["start"], value["stop"], value["step"])
    if value["class"] in ("Thinning", "Innovation"):
        return _find(laws, value["class"], value["name"])
    options = {key: to_spec(item, laws) for key, item in value.items() if key != "class"}
    try:
        return _SPECS[value["class"]](**options)
    except (KeyError, TypeError, InputError) as error:
        raise _unknown(f"a model or an option ({error})") from None


def _find(laws: Sequence[OwnLaw], kind: str, name: str) -> OwnLaw:
    found = {law for law in laws if (type(law).__name__, law.name) == (kind, name)}
    if len(found) > 1:
        raise InputError(f"laws has {len(found)} laws of the name {name!r}. Pass one of them.")
    if not found:
        cause = f"The file needs the {kind.lower()} {name!r}, and a file holds no code."
        remedy = f"In Python, make that {kind} again and pass it: load(path, laws=[...])."
        raise InputError(Message(cause, "needs_law", remedy, name=name))
    return found.pop()


def _own_laws(problem: Problem) -> list[OwnLaw]:
    every = (law for pair in laws_of(problem.model) for law in pair if isinstance(law, OwnLaw))
    return list(dict.fromkeys(every))


def _fingerprint(result: Result) -> list[float]:
    """The log-likelihood of a few draws, by which a user's law is known again."""
    draws = result.internal.mixture[0][:5]
    return draws.problem.loglik(draws.theta, draws.splits).clip(-1e300).tolist()


def _other_law(problem: Problem, how: str) -> InputError:
    names = " or ".join(repr(law.name) for law in _own_laws(problem))
    return InputError(f"The law {names} is not the one that was saved: it gives {how}.")


def check_laws(record: Json, result: Result) -> None:
    """Refuse a user's law that gives another likelihood than was saved."""
    saved = record["results"][0].get("loglik") if record["results"] else None
    if saved and not np.allclose(found := _fingerprint(result), saved, rtol=1e-9, atol=1e-6):
        how = f"the log-likelihood {found[0]:.6f}, not {saved[0]:.6f}"
        raise _other_law(result.internal.problem, how)


def _unknown(what: str) -> InputError:
    return InputError(f"The file uses {what} that this release does not know. Upgrade bayes_tinar.")


def messages(stored: list[Json]) -> tuple[Message, ...]:
    return tuple(Message(m["cause"], m["kind"], m["remedy"], **m["fields"]) for m in stored)


def _stored(splits: np.ndarray, problem: Problem) -> np.ndarray:
    """r, R, the delay, and any r2."""
    return splits[..., : 3 + has_pair(problem.model)]


def _entry(member: Result) -> tuple[Json, Arrays]:
    if isinstance(member, Fit):
        (*options, grid), found = member.internal.options, member.internal.found
        values: Json = dict(zip(Options._fields, options, strict=False))
        values["split"] = _stored(found.split, member.internal.problem).tolist()
        tables = {key: getattr(found, key) for key in ("theta", "covariance", "criterion")}
        return values | {"kind": "fit", "flags": found.flags}, tables | {"lam_grid": grid}
    assert isinstance(member, Posterior)
    drawn, keys = member.internal, ("log_evidence", "log_evidence_error", "sampler", "priors")
    values = {key: getattr(member, key) for key in keys} | {
        "importance_size": drawn.importance_size
    }
    named = by_name(_stored(drawn.splits, drawn.problem))
    splits = {_SPLIT_KEYS[name]: column for name, column in named.items()}
    return values | {"kind": "posterior"}, {"sampled": drawn.u} | splits


def _member(problem: Problem, entry: Json, tables: Arrays) -> Any:
    warnings = messages(entry["warnings"])
    if entry["kind"] == "fit":
        split = from_names(by_name(np.array(entry["split"])))
        found = Estimate(
            tables["theta"], tables["covariance"], entry["flags"], [], split, tables["criterion"]
        )
        options = Options(entry["method"], entry["search"], entry["errors"], tables["lam_grid"])
        return Fit(Estimation(problem, options, found), warnings)
    splits = from_names({name: tables[key] for name, key in _SPLIT_KEYS.items() if key in tables})
    drawn = Sampled(problem, tables["sampled"], splits, entry["sampler"], entry["importance_size"])
    return Posterior(
        drawn, entry["log_evidence"], entry["log_evidence_error"], entry["priors"], warnings
    )


def _finite(number: float | None) -> float | None:
    return number if number is not None and np.isfinite(number) else None


def to_record(result: Result) -> tuple[Json, Arrays]:
    inputs, series = result.internal.problem.inputs, result.internal.problem.series
    record: Json = {"name": series.name, "index": index_to_json(series.index), "results": []}
    record["inputs"] = {name: list(table.columns) for name, table in inputs.items()}
    if block := result.internal.problem.block:
        record["block"] = block
    arrays = {"series": series.values} | {
        name: x.to_numpy()[: len(series)] for name, x in inputs.items()
    }

    def common(one: Result) -> Json:
        return {"model": from_spec(one.model), "warnings": [vars(m) for m in one.warnings]}

    stored: Mapping[str, Result] = {"": result}
    if isinstance(result, AutoPosterior):
        members, stored = result.members, result.members.drawn
        record["auto"] = common(result) | {
            "settings": {k: getattr(members.settings, k) for k in ("sampler", "draws", "chains")},
            "entropy": members.entropy,
            "members": {
                name: [from_spec(one.problem.model), one.weight, _finite(one.log_evidence)]
                for name, one in members.listed.items()
            },
            "later": {name: one.later for name, one in members.listed.items() if one.later},
            "holidays": result.internal.problem.holiday_names,
            "zeros": result.internal.zeros,
        }
        for number, one in enumerate(members.listed.values()):
            if one.rough:
                arrays |= {
                    f"rough{number}_sampled": one.rough.u,
                    f"rough{number}_splits": _stored(one.rough.splits, one.problem),
                }
    for number, (name, member) in enumerate(sorted(stored.items())):
        (values, tables), problem = _entry(member), member.internal.problem
        record["results"].append(
            common(member) | values | {"name": name, "parameters": problem.layout.names}
        )
        if own := _own_laws(problem):
            if len({(type(law), law.name) for law in own}) < len(own):
                raise InputError(
                    "Two of the model's laws have one name, so no file can tell them apart."
                )
            record["results"][-1]["loglik"] = _fingerprint(member)
        tables["candidates"] = problem.cells.r_values
        tables |= {} if problem.levels is None else {"levels": problem.levels}
        arrays |= {f"result{number}_{key}": table for key, table in tables.items()}
    return record, arrays


def from_format_1(record: Json) -> Json:
    """Format 1 knew covariates as the only input, and a warning as its text alone. Its `Auto`
    held the draws of every model, and weighted them by their evidence."""
    if auto := record.get("auto"):
        results = record["results"]
        weights = softmax([one["log_evidence"] for one in results]).tolist()
        auto["members"] = {
            one["name"]: [one["model"], weight, one["log_evidence"]]
            for one, weight in zip(results, weights, strict=True)
        }
        (chains, draws), auto["entropy"] = auto["shape"], 0
        auto["settings"] = {"sampler": results[0]["sampler"], "draws": draws, "chains": chains}
    for part in [*record["results"], record.get("auto", {"warnings": []})]:
        if part.get("kind") == "fit":
            given = {name: part[name] for name in ("r", "R") if part["r"] is not None}
            part["split"] = from_names(given).tolist()
        part["warnings"] = [vars(Message(text)) for text in part["warnings"]]
    return record | {"inputs": {"covariates": record["covariates"]} if record["covariates"] else {}}


def from_record(record: Json, arrays: Arrays, laws: Sequence[OwnLaw] = ()) -> Result:
    index = index_from_json(record["index"])
    for name in record["inputs"].keys() - {*INPUTS, GAPS, Links.name}:
        raise _unknown(f"the input {name!r}")
    inputs = {n: pd.DataFrame(arrays[n], index, labels) for n, labels in record["inputs"].items()}
    series = CountSeries(arrays["series"], index, record["name"], inputs=inputs)
    members = {}
    for number, entry in enumerate(record["results"]):
        prefix = f"result{number}_"
        tables = {k.removeprefix(prefix): a for k, a in arrays.items() if k.startswith(prefix)}
        # The stored candidates hold, whatever the default range may become.
        candidates = tables.get("levels", tables["candidates"])
        # So do the stored holidays, whatever their calendar may become.
        held = [n for n in entry["parameters"] if n.partition("_")[0] == PREFIX]
        names = tuple(name.partition("_")[2] for name in held)
        model = to_spec(entry["model"], laws)
        padded = "auto" in record and bool(model.feedback)
        problem = Problem(
            model,
            series,
            candidates=candidates,
            holidays=names,
            padded=padded,
            block=record.get("block", 0),
        )
        problem = without_spare_effects(problem) if record.get("auto", {}).get("zeros") else problem
        if problem.layout.names != entry["parameters"]:
            if _own_laws(problem):
                raise _other_law(problem, f"other parameters than {', '.join(entry['parameters'])}")
            raise _unknown(f"the parameters {', '.join(entry['parameters'])}, in an order")
        members[entry["name"]] = _member(problem, entry, tables)
    if "auto" not in record:
        return members[""]
    auto = record["auto"]
    listed, names = {}, auto.get("holidays")
    for number, (name, (spec, weight, evidence)) in enumerate(auto["members"].items()):
        model, rough = to_spec(spec), None
        problem = Problem(
            model, series, holidays=names and tuple(names), padded=bool(model.feedback)
        )
        if (u := arrays.get(f"rough{number}_sampled")) is not None:
            problem = without_spare_effects(problem)
            splits = from_names(by_name(arrays[f"rough{number}_splits"]))
            rough = Sampled(problem, u, splits, "laplace", u.shape[1])
        later = tuple(auto.get("later", {}).get(name, ()))
        listed[name] = Member(problem, weight, evidence, rough, later)
    stored = Members(listed, Settings(**auto["settings"]), auto["entropy"], members)
    return AutoPosterior(
        Mixed(to_spec(auto["model"]), stored, tuple(auto.get("zeros", ()))),
        messages(auto["warnings"]),
    )
