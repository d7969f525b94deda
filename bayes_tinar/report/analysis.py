"""The numbers behind the report: the CML fit, the tests, the checks and the rivals."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar, cast

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.bayes.settings import Settings
from bayes_tinar.data.arguments import Seed, make_entropy, make_rng, stream
from bayes_tinar.data.errors import InputError, ResultWarning, ignoring, message_of
from bayes_tinar.data.gaps import bounded
from bayes_tinar.data.progress import progress
from bayes_tinar.data.series import CountSeries
from bayes_tinar.frequentist.estimate import fit_problem
from bayes_tinar.frequentist.result import Fit
from bayes_tinar.frequentist.threshold import ThresholdTest, threshold_test
from bayes_tinar.frequentist.wald import WaldTest, wald_mean, wald_variance
from bayes_tinar.model.problem import make_problem
from bayes_tinar.model.spec import INAR, BiNB, Delays, Model, Thresholds, delays_of, term_options
from bayes_tinar.model.terms.season import Periods
from bayes_tinar.predict.diagnostics import Diagnostics
from bayes_tinar.predict.result import Result
from bayes_tinar.report.lead import Lead, misfit
from bayes_tinar.report.summaries import Outlook, has_threshold, leading, model_name
from bayes_tinar.selection.auto import AutoPosterior
from bayes_tinar.selection.candidates import simpler_models
from bayes_tinar.selection.compare import compare
from bayes_tinar.selection.contest import Question
from bayes_tinar.selection.estimator import Estimator
from bayes_tinar.selection.evidence import ThresholdEvidence, judge

_Part = TypeVar("_Part")
VERDICT = "The verdict"
_RIVAL_SETTINGS = Settings("direct", draws=500, chains=4)
# ArviZ then takes some seconds for each model.
_MAX_LOO_ENTRIES = 20_000_000
# The bootstrap's replications, by the most work that one may take. Work is counted, not timed, so
# that a report is the same on every machine.
_REPLICATIONS = {3_000: 499, 15_000: 199, 100_000: 99}


@dataclass(frozen=True)
class Analysis:
    """A posterior and all that the report sets beside it. A part that failed is None or absent.

    Attributes
    ----------
    models : dict
        The posteriors that are compared, the report's own among them.
    comparison : DataFrame
        A row for each, by falling `log_evidence`, with `threshold` and `probability`; and with
        `elpd_diff`, `dse` and `warning` where there is LOO.
    omitted : dict
        Why each failed part is missing, by its name.
    lead : Lead or None
        `Auto`'s forecast, where it leads a report on the paper's model.
    misfit : str
        Why that model's plots and tests are left out, if they are.
    """

    posterior: Result
    outlook: Outlook | None
    fit: Fit | None
    threshold_test: ThresholdTest | None
    wald: dict[str, WaldTest]
    diagnostics: Diagnostics
    predictive_check: pd.DataFrame | None
    models: dict[str, Posterior]
    comparison: pd.DataFrame
    omitted: dict[str, str]
    verdict: ThresholdEvidence | None
    lead: Lead | None
    misfit: str = ""


class _Parts:
    """Runs optional parts, and keeps the reason for any that is refused."""

    def __init__(self, advance: Callable[[int], None]) -> None:
        self.omitted: dict[str, str] = {}
        self._advance = advance

    def attempt(self, name: str, work: Callable[[], _Part]) -> _Part | None:
        try:
            with ignoring(category=ResultWarning):  # the page shows them in place
                return work()
        except InputError as error:
            self.omitted[name] = message_of(error)
            return None
        finally:
            self._advance(1)


def _rivals(posterior: Result, own: dict[str, Posterior]) -> dict[str, Model]:
    """The simpler models; and BiNB, if nothing else could speak for a threshold."""
    if isinstance(posterior, AutoPosterior):
        return {}  # it has both kinds
    model = posterior.model
    rivals = simpler_models(model)
    if not any(map(has_threshold, own.values())):
        rivals.append(BiNB(**term_options(replace(model, dispersion="fixed"))))
    present = [member.model for member in own.values()]
    return {model_name(rival): rival for rival in rivals if rival not in present}


def _loo(models: dict[str, Posterior]) -> pd.DataFrame:
    entries = max(one.internal.size * one.n_transitions for one in models.values())
    if entries > _MAX_LOO_ENTRIES:
        raise InputError(
            f"It would need {entries:,} log-likelihoods for one model, and the report stops at "
            f"{_MAX_LOO_ENTRIES:,}. The comparison rests on the evidence."
        )
    return compare(models)[["elpd_diff", "dse", "warning"]]


def _unsuppressed(y: CountSeries) -> CountSeries:
    if bounded(y).any():
        raise InputError("It would drop the suppressed counts, and so be biased.")
    return y


def _replications(y: CountSeries, delay: Delays, function: str) -> int:
    """Refuses a test that would take minutes."""
    plain = make_problem(INAR(), y)
    work = len(plain.rows.value) * math.sqrt(plain.mean + 1) + len(y) / 100
    work *= 1 if delay == 1 else 4 * np.size(delay)
    for most, replications in _REPLICATIONS.items():
        if work <= most:
            return replications
    raise InputError(
        "With so many values and such large counts it would take minutes. To run it all the same, "
        f"call bayes_tinar.{function} in Python."
    )


def _bootstrap(
    y: CountSeries, r: Thresholds, delay: Delays, rng: np.random.Generator
) -> ThresholdTest:
    y = replace(_unsuppressed(y), inputs={})
    replications = _replications(y, delay, "threshold_test")
    return threshold_test(y, r, delay=delay, replications=replications, random_seed=rng)


def _wald(test: Callable[..., WaldTest], y: CountSeries, r: Thresholds, model: Model) -> WaldTest:
    if delays_of(model) != (1,):
        raise InputError("It splits by the previous count, and this model has another driver.")
    _replications(y := replace(_unsuppressed(y), inputs={}), 1, test.__name__)
    return test(y.to_pandas(), r)


def _comparison(models: dict[str, Posterior], loo: pd.DataFrame | None) -> pd.DataFrame:
    evidence = [one.log_evidence for one in models.values()]
    columns = {
        "threshold": [has_threshold(one) for one in models.values()],
        "log_evidence": evidence,
        "probability": softmax(evidence),
    }
    table = pd.DataFrame(columns, index=list(models))
    return (table if loo is None else table.join(loo)).sort_values("log_evidence", ascending=False)


def verdict_on(
    result: Result, seed: Seed, season: Periods = None
) -> ThresholdEvidence | InputError:
    """The verdict on a result's series, with its model's season, delays and driver."""
    model, problem = result.model, result.internal.problem
    own = model.season or season, getattr(model, "delay", 1), getattr(model, "threshold_on", None)
    try:
        return judge(Question.of(problem.series, *own, holidays=model.holidays), make_rng(seed))
    except InputError as error:
        return error


def analyse(
    posterior: Result,
    outlook: Outlook | None,
    *,
    verdict: ThresholdEvidence | InputError | None = None,
    lead: Lead | None = None,
    random_seed: Seed = None,
    progressbar: bool = False,
) -> Analysis:
    """Fit, test and compare. For `Auto`, the CML fit is that of its heaviest model."""
    (name, best), entropy = leading(posterior), make_entropy(random_seed)
    models: dict[str, Posterior] = {name: cast(Posterior, best)}
    if isinstance(posterior, AutoPosterior):
        table = posterior.summary().sort_values("log_evidence", ascending=False)
        leaders = table.drop_duplicates("threshold").index
        models = posterior.members.weighted | {one: posterior.members[one] for one in leaders}
    if lead and (why := misfit(posterior, lead.posterior)):
        omitted = {} if isinstance(verdict, ThresholdEvidence) else {VERDICT: str(verdict)}
        return Analysis(
            posterior, outlook, None, None, {}, posterior.diagnostics(), None, models,
            _comparison(models, None), omitted, None if omitted else verdict, lead, why,  # type: ignore[arg-type]
        )  # fmt: skip
    rivals = _rivals(posterior, models)
    y = best.internal.problem.series
    problem = best.internal.problem
    r, delay = getattr(best.model, "r", None), getattr(best.model, "delay", 1)
    r = r if problem.levels is None else None
    with progress("Checking", len(rivals) + 6, progressbar) as advance:
        parts = _Parts(advance)
        if isinstance(verdict := verdict or verdict_on(posterior, entropy), InputError):
            parts.omitted[VERDICT], verdict = message_of(verdict), None
        for number, (label, rival) in enumerate(rivals.items(), 2):
            rng = stream(entropy, number)
            work = partial(
                Estimator(rival, "bayes", _RIVAL_SETTINGS, extra_lags=problem.lags), y, rng
            )
            if (found := parts.attempt(label, work)) is not None:
                models[label] = cast(Posterior, found)
        loo = parts.attempt("LOO", partial(_loo, models))
        fit = parts.attempt("The CML fit", partial(fit_problem, best.internal.problem))
        test = parts.attempt(
            "The test of no threshold",
            partial(_bootstrap, y, r, delay, stream(entropy, 0)),
        )
        wald = {
            what: parts.attempt(
                f"The Wald test of the {what}", partial(_wald, run, y, r, best.model)
            )
            for what, run in (("mean", wald_mean), ("variance", wald_variance))
        }
        check = parts.attempt(
            "The predictive check",
            partial(posterior.predictive_check, random_seed=stream(entropy, 1)),
        )
    return Analysis(
        posterior, outlook, fit, test, {what: one for what, one in wald.items() if one},
        posterior.diagnostics(), check, models, _comparison(models, loo), parts.omitted,
        verdict, lead,
    )  # fmt: skip
