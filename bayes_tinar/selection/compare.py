"""Set several results for one series side by side."""

from collections.abc import Hashable, Mapping
from functools import reduce
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayes_tinar.bayes import compat
from bayes_tinar.data import calendar
from bayes_tinar.data.errors import InputError, Message, ignoring, warn
from bayes_tinar.data.series import as_counts
from bayes_tinar.frequentist.result import Fit
from bayes_tinar.model.compiled import Ints
from bayes_tinar.predict.result import Result
from bayes_tinar.selection.forecast_scores import compare_scores

Name = TypeVar("Name", bound=Hashable)

_MAX_LOO_ENTRIES = 200_000_000  # 1.6 GB, of which ArviZ makes several copies


def compare(results: Mapping[Name, Any]) -> pd.DataFrame:
    """Compare posteriors, fits or backtests of the same series. The best comes first.

    For posteriors, the table is ArviZ's PSIS-LOO comparison: `rank`, `elpd_loo`, `p_loo`,
    `elpd_diff` (0 for the best, negative for the rest), the stacking `weight`, `se` and `dse`.
    `warning` marks a model whose LOO is unreliable. Beside them stand `log_evidence` and
    `probability`, each model's posterior probability if all were equally likely beforehand.

    LOO leaves out one transition at a time, so later values inform the parameters: it measures
    one-step fit, not forecasting. For that, see `backtest`. The evidence depends on the priors.

    For backtests, which leave the future out, the table has the mean `log`, `rps` and `wis` over
    the forecasts that they share. Each has its difference from the first row, such as `log_diff`,
    with a standard error that allows for autocorrelation, `log_dse`.

    Results of `Coupled` are compared over all their series; ``links={}`` is the uncoupled model.

    Models with different delays, lags or feedback are scored on the transitions that they share,
    with a warning, and without the evidence.

    For fits, the table is the paper's, ordered by AIC: `r`, `R`, `loglik`, `rms`, `aic`, `bic`,
    then each estimate with its standard error. A cell is empty where a model has no such
    parameter, or where `flags` gives the reason.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> y = bt.datasets.load("strikes")
    >>> fits = {"inar": bt.fit(bt.INAR(), y), "binb": bt.fit(bt.BiNB(), y)}
    >>> bt.compare(fits).index.tolist()
    ['binb', 'inar']
    """
    if not isinstance(results, Mapping) or len(results) < 2:
        raise InputError('compare takes a dict of two or more results, as {"a": one, "b": other}.')
    scores = {name: getattr(result, "scores", None) for name, result in results.items()}
    if all(isinstance(table, pd.DataFrame) for table in scores.values()):
        return compare_scores(scores)  # type: ignore[arg-type]
    if all(
        isinstance(result, Mapping) and hasattr(result, "internal") for result in results.values()
    ):
        return _compare_coupled(results)
    for name, result in results.items():
        if not isinstance(result, Result):
            raise InputError(
                f"{name!r} is a {type(result).__name__}, not a result of fit or sample on one "
                "series. Backtests and coupled results go with their like."
            )
    _check_same_data(results)
    times = _shared_times([result.internal.problem.times for result in results.values()])
    fits = {name: result for name, result in results.items() if isinstance(result, Fit)}
    if not fits:
        return _compare_posteriors(results, times)
    if len(fits) < len(results):
        raise InputError(
            f"{next(iter(fits))!r} is a fit, and others are posteriors. Compare one kind."
        )
    return _compare_fits(fits, times)


def _compare_coupled(results: Mapping[Name, Any]) -> pd.DataFrame:
    (first, one), *rest = results.items()
    for name, other in rest:
        if not other.y.equals(one.y) or other.internal.has_draws != one.internal.has_draws:
            raise InputError(f"{first!r} and {name!r} must be of one kind, and on the same table.")
    times = _shared_times([result.internal.times for result in results.values()])
    if one.internal.has_draws:
        return _compare_posteriors(results, times)
    if times is not None:
        raise InputError("Coupled fits on different transitions have no common AIC. Sample them.")
    rows = {name: {"loglik": fit.loglik, "aic": fit.aic} for name, fit in results.items()}
    return pd.DataFrame.from_dict(rows, "index").sort_values("aic", kind="stable")


def _check_same_data(results: Mapping[Name, Result]) -> None:
    (first, mine), *rest = ((name, result.internal.problem) for name, result in results.items())
    for name, theirs in rest:
        one, other = as_counts(results[first].y), as_counts(results[name].y)
        pair = f"{first!r} and {name!r} were fitted to different"
        if len(one) != len(other):
            raise InputError(f"{pair} data: {len(one):,} and {len(other):,} values.")
        if one.values.tolist() == other.values.tolist() and not all(
            map(np.array_equal, mine.runs or [[]], theirs.runs or [[]])
        ):
            raise InputError(f"{pair} data: they were given different gaps=.")
        same = np.array_equal(mine.times, theirs.times)
        if (
            differs := (one.values != other.values) & (one.observed & other.observed | (not same))
        ).any():
            at = int(differs.argmax())
            what = "data" if one.observed[at] and other.observed[at] else "rows of the data"
            raise InputError(
                f"{pair} {what}: they differ first at {calendar.label(one.index, at)}."
            )
        undated = calendar.is_positional(one.index) or calendar.is_positional(other.index)
        if not undated and not calendar.as_dates(one.index).equals(calendar.as_dates(other.index)):
            raise InputError(f"{pair} data: the counts agree, but not their dates.")


def _shared_times(each: list[Ints]) -> Ints | None:
    """The transitions that all have, unless they all have the same."""
    if len(times := reduce(np.intersect1d, each)) == max(map(len, each)):
        return None
    cause = (
        f"The models were fitted to different transitions, so they are scored on the "
        f"{len(times):,} that they share. Their evidence is not comparable, and is left out."
    )
    warn(Message(cause, "shared_transitions", count=len(times)))
    return times


def _scores_at(fit: Fit, times: Ints) -> dict[str, object]:
    problem, point = fit.internal.problem, fit.internal.mixture[0]
    size = fit.internal.effective_parameters
    at = problem.times.searchsorted(times)
    loglik = problem.pointwise(point.theta, point.splits)[0, at].sum()
    rms = np.sqrt(np.mean((problem.series.values[times] - fit.fitted().to_numpy()[at]) ** 2))
    aic, bic = (-2 * loglik + size * charge for charge in (2, np.log(len(times))))
    return {"loglik": loglik, "rms": rms, "aic": aic, "bic": bic}


def _idata_at(post: Any, times: Ints | None) -> Any:
    if times is None:
        return post.idata
    scores = post.idata["log_likelihood"]["y"].sel(time=times).to_dataset()
    posterior = getattr(group := post.idata["posterior"], "to_dataset", lambda: group)()
    return compat.inference_data({"posterior": posterior, "log_likelihood": scores})


def _compare_fits(fits: Mapping[Name, Fit], times: Ints | None) -> pd.DataFrame:
    rows, delayed = [], ["delay"] * any((fit.delay or 1) > 1 for fit in fits.values())
    for fit in fits.values():
        row: dict[str, object] = {
            n: getattr(fit, n) for n in ("r", "R", *delayed, "loglik", "rms", "aic", "bic")
        }
        row |= {} if times is None else _scores_at(fit, times)
        for name, estimate, error in zip(fit.params.index, fit.params, fit.bse, strict=True):
            row |= {name: estimate, f"se_{name}": error}
        rows.append(row)
    table = pd.DataFrame(rows, index=list(fits))
    whole = ["r"] * all(isinstance(fit.r, int | None) for fit in fits.values())
    table = table.astype(dict.fromkeys([*whole, "R", *delayed], "Int64"))
    table["flags"] = [
        "; ".join(f"{n}: {flag}" for n, flag in f.flags.items() if flag) for f in fits.values()
    ]
    return table.sort_values("aic", kind="stable")


def _compare_posteriors(posteriors: Mapping[Name, Any], times: Ints | None) -> pd.DataFrame:
    names = list(posteriors)
    idata = {str(number): _idata_at(post, times) for number, post in enumerate(posteriors.values())}
    entries = max(one["log_likelihood"]["y"].size for one in idata.values())
    if entries > _MAX_LOO_ENTRIES:
        raise InputError(
            f"LOO would need {entries:,} log-likelihoods for one model; the limit is "
            f"{_MAX_LOO_ENTRIES:,}. Take fewer draws, or compare the results' log_evidence."
        )
    # ArviZ's warnings do not say which model they are about; the one below does.
    with ignoring(), np.errstate(all="ignore"):
        try:
            table = compat.loo_table(idata)
        except ValueError as error:
            draws = {name: post.idata["posterior"].sizes for name, post in posteriors.items()}
            fewest, name = min((d["chain"] * d["draw"], str(name)) for name, d in draws.items())
            raise InputError(
                f"ArviZ cannot work out LOO: {str(error).rstrip('.')}. {name!r} has only "
                f"{fewest:,} draws; take more, or compare the results' log_evidence."
            ) from error
    order = table.index.astype(int)
    problems = (getattr(post.internal, "problem", None) for post in posteriors.values())
    if times is None and not any(one and one.is_part for one in problems):  # its evidence is of all
        evidence = np.array([post.log_evidence for post in posteriors.values()])
        table = table.assign(log_evidence=evidence[order], probability=softmax(evidence)[order])
    table.index = pd.Index([names[number] for number in order])
    if table["warning"].any():
        cause = (
            f"LOO is unreliable for {', '.join(map(repr, table.index[table['warning']]))}: Pareto "
            "k is too high for a few transitions. They are outliers, or change regime with an "
            "uncertain r."
        )
        warn(Message(cause, "unreliable_loo", "Rely on the evidence or a backtest."))
    return table
