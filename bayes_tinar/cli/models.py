"""From a command's options to its model and its result."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from bayes_tinar.bayes.settings import Settings
from bayes_tinar.cli.shell import Options, refuse_given
from bayes_tinar.coupled.spec import Coupled
from bayes_tinar.data import calendar
from bayes_tinar.data.arguments import make_rng
from bayes_tinar.data.errors import InputError, warn
from bayes_tinar.files.weights import read_weights
from bayes_tinar.model.bounded import BAR, SETBAR
from bayes_tinar.model.ingarch import INGARCH, SETPAR
from bayes_tinar.model.spec import INAR, NBTINAR, RCTINAR, SETINAR, BiNB, Model, estimate_system
from bayes_tinar.model.terms.season import Periods
from bayes_tinar.selection.auto import Auto
from bayes_tinar.selection.estimator import Estimator

CLASSES: dict[str, type[Model | Auto]] = {
    kind.__name__.lower(): kind
    for kind in (BiNB, SETINAR, NBTINAR, RCTINAR, INAR, BAR, SETBAR, INGARCH, SETPAR, Auto)
}
SETTINGS = (*{field.name: None for kind in CLASSES.values() for field in fields(kind)}, "trend")


def takes(name: str) -> set[str]:
    """The options of the model of that name."""
    own = {field.name for field in fields(CLASSES[name])}
    return own | {"trend"} if "memory" in own else own


def check_settings(names: Sequence[str]) -> None:
    """Refuse an option that none of the named models takes."""
    unused = set(SETTINGS).difference(*map(takes, names))
    refuse_given(" ".join(unused), f"to --model {' or '.join(names)}")


def _season(name: str, options: Options, indexes: Sequence[pd.Index]) -> Periods:
    given = options["season"]
    if given == "none" or (given is None and name != "auto"):
        return None
    if given not in (None, "dates"):
        return tuple(given)
    periods = {calendar.periods_of(index) for index in indexes} or {None}
    if len(periods) > 1:
        raise InputError("The series' dates have different steps. Give --season N or none.")
    if given and periods == {None}:
        raise InputError("No season can be read from the dates. Give its period, as --season 12.")
    return calendar.periods_of(max(indexes, key=len), name == "auto") if indexes else None


def build(name: str, options: Options, indexes: Sequence[pd.Index]) -> Model | Auto:
    """A model with those of the options that it takes, for series with these indexes."""
    given = {key: options[key] for key in takes(name) if options[key] is not None}
    if given.pop("trend", False):
        refuse_given("memory", "with --trend, which is another kind of memory")
        given["memory"] = "trend"
    if given.get("thinning") == "none":
        given["thinning"] = None
    if "n" in takes(name) and "n" not in given:
        raise InputError(f"--model {name} needs its ceiling, such as --n 20.")
    given["season"] = _season(name, options, indexes)
    if given["season"] is None and options["harmonics"] != 1:
        raise InputError("--harmonics needs a season, such as --season 12.")
    model: Model | Auto = CLASSES[name](**given)
    return model


def read_model(options: Options, *indexes: pd.Index) -> Model | Auto:
    """The one model that the options describe."""
    check_settings([options["model"]])
    return build(options["model"], options, indexes)


def with_links(options: Options, model: Model | Auto) -> Any:
    """The model, coupled if --links asks."""
    if (links := options["links"]) is None:
        return model
    return Coupled(model, None if links == "all" else read_weights(links))


def read_estimator(options: Options, model: Model | Auto, *, progressbar: bool = True) -> Estimator:
    """The way to fit `model` that the options describe."""
    auto, method = isinstance(model, Auto), options["method"]
    if method != "bayes":
        refuse_given("sampler draws chains", f"to --method {method}, only to --method bayes")
        if auto:
            raise InputError(f"--model auto needs --method bayes, not {method}.")
    sampler = options["sampler"] or ("direct" if auto else "pymc")
    settings = Settings(sampler, options["draws"], options["chains"], progressbar=progressbar)
    return Estimator(model, method, settings)


def estimate(options: Options, model: Model | Auto, data: Any) -> Any:
    """Fit or sample, and issue the result's doubts."""
    estimator, rng = read_estimator(options, model), make_rng(options["seed"])
    if options.get("links") is None:
        result = estimator(data, rng)
    else:
        result = estimate_system(with_links(options, model), data, {}, estimator.of_problem(rng))
    for doubt in result.warnings:
        warn(doubt)
    return result
