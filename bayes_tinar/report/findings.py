"""The report's opening: four questions, answered in plain words."""

import math
from typing import NamedTuple

import pandas as pd

from bayes_tinar.data.types import Json
from bayes_tinar.report import summaries
from bayes_tinar.report.analysis import Analysis
from bayes_tinar.report.wording import odds, p_value, percent, span
from bayes_tinar.workflow.auto import AutoPosterior

_LEVEL = 0.05  # the customary level of one test
# Kass and Raftery's (1995) bounds for "positive" and "strong" evidence.
_POSITIVE, _STRONG = math.log(3), math.log(20)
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


class Verdict(NamedTuple):
    """Whether the data support a threshold, and the sentence that says so."""

    supported: bool
    text: str


def verdict(log_odds: float, loo_lead: float | None, pvalue: float | None) -> Verdict:
    """A threshold needs the evidence, LOO and the bootstrap test all on its side.

    `log_odds` and `loo_lead` set the best model with a threshold against the best without.
    """
    if log_odds < -_POSITIVE:
        return Verdict(False, "A model with no threshold does better.")
    if log_odds < 0:
        return Verdict(False, "A model with no threshold does better, though only slightly.")
    if loo_lead is not None and loo_lead < 0:
        return Verdict(False, "A model with no threshold does better by LOO, but not by evidence.")
    if log_odds < _POSITIVE:
        return Verdict(False, "The data cannot tell: a model with no threshold does about as well.")
    if pvalue is None:
        return Verdict(False, "A threshold fits better, but no bootstrap test could confirm it.")
    if pvalue > _LEVEL:
        return Verdict(
            False, "A threshold fits better, but the bootstrap test does not confirm it."
        )
    strength = "strong" if log_odds >= _STRONG and pvalue <= _CHECK_LEVEL else "some"
    return Verdict(True, f"There is {strength} evidence of a threshold.")


def _loo_lead(split: pd.DataFrame, plain: pd.DataFrame) -> float | None:
    if "elpd_diff" not in split:
        return None
    return float(split["elpd_diff"].max() - plain["elpd_diff"].max())


def _whether(analysis: Analysis) -> tuple[Verdict, list[str]]:
    table, test = analysis.comparison, analysis.threshold_test
    split, plain = table[table["threshold"]], table[~table["threshold"]]
    if split.empty or plain.empty:
        missing = "with a" if split.empty else "with no"
        return Verdict(
            False, f"It cannot be judged: no model {missing} threshold could be fitted."
        ), []
    log_odds = split["log_evidence"].iloc[0] - plain["log_evidence"].iloc[0]
    lead = _loo_lead(split, plain)
    sides = [f"{split.index[0]}, which has a threshold", f"{plain.index[0]}, which has none"]
    winner, loser = sides if log_odds >= 0 else sides[::-1]
    grounds = [f"The evidence favours {winner}, over {loser}, by {odds(log_odds)}."]
    if lead is not None:
        side = "a threshold" if lead >= 0 else "no threshold"
        grounds.append(f"Leave-one-out fit (LOO) favours {side}, by {abs(lead):,.1f} in log score.")
    if isinstance(analysis.posterior, AutoPosterior):
        weight = percent(analysis.posterior.threshold_weight)
        grounds.append(f"Auto puts {weight} of its weight on models with a threshold.")
    if test:
        outcome = "rejects" if test.pvalue <= _LEVEL else "does not reject"
        grounds.append(
            f"A bootstrap test that allows for overdispersion {outcome} “no threshold” "
            f"({p_value(test.pvalue)})."
        )
    found = verdict(log_odds, lead, test.pvalue if test else None)
    if found.supported or (test and test.pvalue <= _LEVEL):
        grounds += _other_causes(analysis, found.supported)
    return found, grounds


def _other_causes(analysis: Analysis, supported: bool) -> list[str]:
    if not supported:
        return [
            "That test also rejects for a season, a drifting level, or a threshold of another "
            "kind than these models have."
        ]
    if isinstance(analysis.posterior, AutoPosterior) or analysis.posterior.model.memory:
        return []
    return ["A drifting level or a season can look like a threshold; --model auto allows for both."]


def _where(analysis: Analysis, supported: bool) -> Finding | None:
    pairs = summaries.threshold_table(analysis.posterior)
    if pairs is None and supported:  # the report's own model has none, but its best rival has
        pairs = summaries.threshold_table(analysis.models[analysis.comparison.index[0]])
    if pairs is None:
        return None
    r, chance = summaries.likeliest(pairs, "r")
    if pairs["r"].nunique() == 1:
        answer = f"The only candidate was r = {r:,}."
        grounds = []
    else:
        opening = "Most" if supported else "If there is one, it is most"
        answer = f"{opening} likely at r = {r:,}, with probability {percent(chance)}."
        grounds = [
            f"The 95% interval of r is {span(*summaries.threshold_interval(pairs))}; the "
            f"candidates were {span(pairs['r'].min(), pairs['r'].max())}."
        ]
        if chance < _VAGUE:
            answer, grounds = "The data do not single out one r.", [*grounds, answer]
    grounds.append(f"The regime changes when the previous count is above {r:,}.")
    if pairs["R"].nunique() > 1 and not isinstance(analysis.posterior, AutoPosterior):
        R, chance = summaries.likeliest(pairs, "R")
        side = "high" if R == 0 else "low"
        grounds.append(
            f"The more variable regime follows {side} counts (R = {R}), with probability "
            f"{percent(chance)}."
        )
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
    answer = "The model does not fit well."
    if not (grounds := _faults(analysis)):
        answer = "The checks find no clear fault in the model."
        grounds = [
            f"The residuals have variance {checks.variance:.2f} (ideally 1), and the Ljung-Box "
            f"test of their autocorrelation gives {p_value(checks.ljung_box.pvalue)}."
        ]
        if posterior.n_transitions < _FEW_TRANSITIONS:
            grounds.append("On so short a series the checks can find little.")
    return Finding("fit", "Does the model fit?", answer, grounds)


def _next(analysis: Analysis) -> Finding:
    question, outlook = "What comes next?", analysis.outlook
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
    if table["log_evidence"].iloc[0] - table["log_evidence"][name] > _POSITIVE:
        source = "Auto" if isinstance(analysis.posterior, AutoPosterior) else name
        grounds.append(f"This forecast comes from {source}, although {table.index[0]} fits better.")
    return Finding("forecast", question, expect(first), grounds)


def doubts(analysis: Analysis) -> list[str]:
    """The posterior's warnings, and any estimate on which CML flatly disagrees with it."""
    found, fit = list[str](analysis.posterior.warnings), analysis.fit
    if fit is None:
        return found
    bayes = summaries.leading(analysis.posterior)[1].summary().loc[fit.params.index]
    apart = (fit.params - bayes["mean"]) ** 2 > _FAR_APART**2 * (fit.bse**2 + bayes["sd"] ** 2)
    if apart.any():
        found.append(
            f"The Bayesian and CML estimates of {', '.join(apart.index[apart])} lie far apart. The "
            "likelihood may have more than one peak, so both may understate the uncertainty."
        )
    return found


def findings(analysis: Analysis) -> list[Finding]:
    """Whether there is a threshold, where, whether the model fits, and what comes next."""
    found, grounds = _whether(analysis)
    whether = Finding("threshold", "Is there a threshold?", found.text, grounds)
    where = _where(analysis, found.supported)
    return [whether, *([where] if where else []), _fit(analysis), _next(analysis)]
