"""`bayes-tinar compare`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_tinar.cli import display, models
from bayes_tinar.cli.inputs import input_columns, read_data
from bayes_tinar.cli.shell import Options, Output, refuse_given
from bayes_tinar.data.arguments import make_entropy, stream
from bayes_tinar.data.errors import InputError, warn, within
from bayes_tinar.data.progress import progress
from bayes_tinar.model.spec import Model, layout_of
from bayes_tinar.predict.result import Result
from bayes_tinar.report.summaries import model_name
from bayes_tinar.report.wording import number
from bayes_tinar.selection.auto import Auto
from bayes_tinar.selection.candidates import simpler_models
from bayes_tinar.selection.compare import compare

_NOTES = {
    "bayes": "Ranked by LOO, which measures one-step fit. probability comes from the evidence, "
    "which depends on the priors.",
    "cml": "Ranked by AIC, which does not count r and R, and so flatters a threshold.",
    "cls": "Ranked by AIC at the least squares estimates. It does not count r and R.",
}


def _named(chosen: Sequence[Model | Auto]) -> dict[str, Model | Auto]:
    return {"Auto" if isinstance(one, Auto) else model_name(one): one for one in chosen}


def _candidates(options: Options, index: pd.Index) -> dict[str, Model | Auto]:
    if names := list(dict.fromkeys(options["model"])):
        if len(names) < 2:
            raise InputError("Give --model for two or more different models, or leave it out.")
        models.check_settings(names)
        return _named([models.build(name, options, [index]) for name in names])
    refuse_given("thinning innovation dispersion", "without --model inar")
    refuse_given("n regimes past_obs past_mean", "without a --model that takes it")
    first = models.build("binb", options, [index])
    assert isinstance(first, Model)
    names = ["setinar", "nbtinar", "rctinar"]
    if layout_of(first).terms or input_columns(options):
        names.remove("nbtinar")  # it has no lam for them to act on
    others = [models.build(name, options, [index]) for name in names]
    return _named([first, *others, *simpler_models(first)])


def _text(table: pd.DataFrame, results: dict[str, Result]) -> str:
    """Fits have few parameters in common, so each one's estimates get a line, not columns."""
    if "aic" not in table:
        return display.text_table(table, index=True)
    lines = [display.text_table(table.loc[:, :"bic"], index=True), "", "Estimates (errors)"]
    for name in table.index:
        rows = results[name].summary().itertuples()
        cells = (f"{r.Index} {number(r.estimate)} ({r.flag or number(r.se)})" for r in rows)
        lines.append(f"{name}: {', '.join(cells)}")
    return "\n".join(lines)


def run(options: Options) -> Output:
    data = read_data(options)
    estimators = {
        name: models.read_estimator(options, model, progressbar=False)
        for name, model in _candidates(options, data.index).items()
    }
    # Every model but Auto is fitted to the transitions that all of them can use.
    extra_lags = (*np.ravel(options["delay"] or 1).tolist(), *range(1, 1 + (options["order"] or 1)))
    for one in estimators.values():
        terms = () if isinstance(one.model, Auto) else layout_of(one.model).terms
        extra_lags += tuple(lag for term in terms for lag in term.lags)
    extra_lags = tuple(sorted(set(extra_lags)))
    estimators = {name: replace(one, extra_lags=extra_lags) for name, one in estimators.items()}
    entropy, results, refusals = make_entropy(options["seed"]), {}, {}
    with progress("Fitting", len(estimators), True) as advance:
        for key, (name, estimator) in enumerate(estimators.items()):
            try:
                results[name] = estimator(data, stream(entropy, key))
            except InputError as error:
                if options["model"]:
                    raise
                refusals[name] = error
            advance(1)
    if len(results) < 2:
        raise next(iter(refusals.values()))
    for name, refusal in refusals.items():
        warn(within(f"{name} is left out.", refusal))
    for name, result in results.items():
        for doubt in result.warnings:
            warn(within(f"{name}:", doubt))
    table, method = compare(results), options["method"]
    return Output(
        lambda: f"{_NOTES[method]}\n{_text(table, results)}",
        lambda: {"method": method, "models": display.plain(display.named(table, "model"))},
    )
