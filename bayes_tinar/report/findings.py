"""The report's opening: four questions, answered in plain words."""

import math
from typing import NamedTuple

from bayes_tinar.data.errors import within
from bayes_tinar.data.types import Json
from bayes_tinar.report import summaries
from bayes_tinar.report.analysis import VERDICT, Analysis
from bayes_tinar.report.lead import Lead
from bayes_tinar.report.wording import p_value, percent, span
from bayes_tinar.selection.auto import AutoPosterior

_LEVEL = 0.05  # the customary level of one test
_POSITIVE = math.log(3)  # Kass and Raftery's (1995) bound for "positive" evidence
_VERDICTS = {
    "threshold": "There is strong evidence of a threshold.",
    "no threshold": "A model with no threshold does better.",
    "unclear": "The data cannot tell whether there is a threshold.",
}
# Several checks are made, so each needs a low level before it condemns a model.
_CHECK_LEVEL = 0.01
_FEW_TRANSITIONS = 30  # with fewer, the checks have next to no power
_VAGUE = 0.15  # an r that is less likely than this is one of many alike
_FAR_APART = 5  # in joint standard errors: too far for chance or for the prior
_FEATURES = {"zeros": "share of zeros"}


class Finding(NamedTuple):
    """A question, its answer in one sentence, and the grounds."""

    topic: str
    question: str
    answer: str
    grounds: list[str]


def _whether(analysis: Analysis) -> Finding:
    question, found, test = "Is there a threshold?", analysis.verdict, analysis.threshold_test
    if found is None:
        return Finding("threshold", question, "It cannot be judged.", [analysis.omitted[VERDICT]])
    grounds = [
        found.reason,
        "Both sides have the same tails, memory, feedback, season and covariates.",
    ]
    if test and not analysis.lead and test.pvalue <= _LEVEL and found.verdict != "threshold":
        grounds.append(
            f"A simpler bootstrap test rejects “no threshold” ({p_value(test.pvalue)}), as it also "
            "does for a spike, a drift, a season, or counts with an odd law."
        )
    answer = _VERDICTS[found.verdict]
    if found.verdict == "threshold" and found.internal.may_be_gradual:
        answer = "There is strong evidence of a threshold, or of a smooth bend in its place."
    return Finding("threshold", question, answer, grounds)


def _where(analysis: Analysis) -> Finding | None:
    found = analysis.verdict
    supported = found is not None and found.verdict == "threshold"
    source = found.posterior if found and found.posterior and supported else analysis.posterior
    if (pairs := summaries.threshold_table(source)) is None:
        return None
    if "r2" in pairs:
        shares = summaries.by_pair(pairs)
        (r1, r2), share = shares.idxmax(), percent(shares.max())
        answer = f"Most likely at r1 = {r1:,} and r2 = {r2:,}, with probability {share}."
        note = "That is by this report's model, which always reports two thresholds."
        return Finding("where", "Where is it?", answer, [] if supported else [note])
    r, chance = summaries.likeliest(pairs, "r")
    r = found.r if found and found.r is not None else r
    if pairs["r"].nunique() == 1:
        return Finding("where", "Where is it?", f"The only candidate was r = {r:,}.", [])
    opening = "Most" if supported else "If there is one, it is most"
    answer = f"{opening} likely at r = {r:,}, with probability {percent(chance)}."
    grounds = [
        f"The 95% interval of r is {span(*summaries.threshold_interval(pairs))}; the "
        f"candidates were {span(pairs['r'].min(), pairs['r'].max())}."
    ]
    if chance < _VAGUE:
        answer, grounds = "The data do not single out one r.", [*grounds, answer]
    if not supported:
        grounds.append("That is by this report's model, which always reports an r.")
    return Finding("where", "Where is it?", answer, grounds)


def _faults(analysis: Analysis) -> list[str]:
    checks, faults = analysis.diagnostics, []
    if checks.ljung_box.pvalue < _CHECK_LEVEL:
        faults.append(
            f"The residuals are autocorrelated (Ljung-Box {p_value(checks.ljung_box.pvalue)}), so "
            "the model misses some pattern in time."
        )
    squares = analysis.posterior.residuals() ** 2
    if abs(checks.variance - 1) > max(0.15, 2.58 * squares.sem()) or checks.variance > 2:
        width = "narrow" if checks.variance > 1 else "wide"
        faults.append(
            f"The residuals' variance is {checks.variance:,.2f} where it should be 1, so the "
            f"intervals are too {width}."
        )
    rows = () if analysis.predictive_check is None else analysis.predictive_check.itertuples()
    faults += [
        f"The series' {_FEATURES.get(row.Index, row.Index)} is {row.observed:,.2f}, where the "
        f"model gives {row.lower:,.2f} to {row.upper:,.2f}."
        for row in rows
        if min(row.p_greater, 1 - row.p_greater) < _CHECK_LEVEL
    ]
    return faults


def _fit(analysis: Analysis) -> Finding:
    checks, posterior = analysis.diagnostics, analysis.posterior
    name = type(posterior.model).__name__
    answer = "The model does not fit well."
    if not (grounds := [analysis.misfit] if analysis.misfit else _faults(analysis)):
        answer = "The checks find no clear fault in the model."
        grounds = [
            f"The residuals have variance {checks.variance:.2f} (ideally 1), and the Ljung-Box "
            f"test of their autocorrelation gives {p_value(checks.ljung_box.pvalue)}."
        ]
        if checks.ljung_box.pvalue <= _LEVEL:
            grounds.append(
                f"That test rejects at {_LEVEL:.0%}, but among several checks one often does by "
                f"chance, so a fault is named only below {_CHECK_LEVEL:.0%}."
            )
        tests = [analysis.threshold_test, *analysis.wald.values()]
        if any(test and test.pvalue <= _LEVEL for test in tests):
            grounds.append(
                "The bootstrap or Wald test that rejects asks whether the dynamics change at a "
                "threshold, not whether this model fits."
            )
        if posterior.n_transitions < _FEW_TRANSITIONS:
            grounds.append("On so short a series the checks can find little.")
    return Finding("fit", f"Does {name} fit?", answer, grounds)


def _next(analysis: Analysis) -> Finding:
    question, outlook = (
        "What comes next?",
        analysis.lead.outlook if analysis.lead else analysis.outlook,
    )
    if outlook is None:
        why = ["The data hold no future values of the covariates."]
        return Finding("forecast", question, "There is no forecast.", why)
    rows = outlook.table.to_dict("records")
    first, last = rows[0], rows[-1]
    step = "step " if summaries.counts_steps(analysis.posterior.y.index) else ""

    def expect(row: Json) -> str:
        return (
            f"For {step}{row['date']}, expect about {row['median']:,} "
            f"({100 * outlook.level:g}% interval {span(row['lower'], row['upper'])})."
        )

    grounds = [expect(last)] if len(rows) > 1 else []
    if outlook.exceed is not None:
        grounds.append(
            f"The chance of more than {outlook.exceed:,.10g} is {percent(first['exceedance'])} "
            f"for {step}{first['date']}."
        )
    name, table = summaries.leading(analysis.posterior)[0], analysis.comparison
    if analysis.lead:
        grounds.append("This forecast is Auto's, which mixes the models that predict best.")
    elif table["log_evidence"].iloc[0] - table["log_evidence"][name] > _POSITIVE:
        source = "Auto" if isinstance(analysis.posterior, AutoPosterior) else name
        grounds.append(f"This forecast comes from {source}, although {table.index[0]} fits better.")
    return Finding("forecast", question, expect(first), grounds)


def doubts(analysis: Analysis) -> list[str]:
    """The posterior's warnings, and any estimate on which CML flatly disagrees with it."""
    posterior, fit = analysis.posterior, analysis.fit
    # They stand beside the verdict, which is another model's.
    name = type(posterior.model).__name__
    found: list[str] = [within(f"{name}:", doubt) for doubt in posterior.warnings]
    if fit is None:
        return found
    bayes = summaries.leading(posterior)[1].summary().loc[fit.params.index]
    apart = (fit.params - bayes["mean"]) ** 2 > _FAR_APART**2 * (fit.bse**2 + bayes["sd"] ** 2)
    if apart.any():
        found.append(
            f"The Bayesian and CML estimates of {', '.join(apart.index[apart])} lie far apart. The "
            "likelihood may have more than one peak, so both may understate the uncertainty."
        )
    return found


def _record(lead: Lead) -> Finding | None:
    if (test := lead.record) is None:
        return None
    scores, values = test.scores, lead.posterior.y.astype(float)
    error = (scores["median"] - scores["observed"]).abs().mean()
    naive = values.diff().abs().iloc[-len(scores) :].mean()
    answer = (
        f"Its {100 * test.level:g}% intervals held {scores['covered'].sum()} of the last "
        f"{len(scores)} counts."
    )
    grounds = [
        f"Fitted to the counts before them, it was off by {error:,.1f} one step ahead, on average. "
        f"Repeating the last count was off by {naive:,.1f}."
    ]
    return Finding("record", "How well has it forecast?", answer, grounds)


def findings(analysis: Analysis) -> tuple[list[Finding], list[Finding]]:
    """Those that open the page; and where `Auto` leads, those on the paper's model."""
    where, fit = _where(analysis), _fit(analysis)
    opening, later = [_next(analysis), _whether(analysis), where, fit], list[Finding | None]()
    if analysis.lead:
        supported = analysis.verdict and analysis.verdict.verdict == "threshold"
        opening[2:] = [where if supported else None, _record(analysis.lead)]
        later = [fit, None if supported or analysis.misfit else where]
    return [*filter(None, opening)], [*filter(None, later)]
