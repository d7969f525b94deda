"""Is there a threshold? One answer, from models that differ in nothing else."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.data.arguments import MAX_STEPS, Seed, check_integer, make_rng
from bayes_tinar.data.errors import Message, warn
from bayes_tinar.data.inputs import align
from bayes_tinar.data.progress import progress
from bayes_tinar.data.types import (
    CountsLike,
    ExposureLike,
    GapsLike,
    HolidaysLike,
    PriorsLike,
    TableLike,
)
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.spec import Delays, delays_of
from bayes_tinar.model.terms.season import Periods, season_from_dates
from bayes_tinar.predict.display import Shown
from bayes_tinar.predict.forecast import Forecast
from bayes_tinar.predict.result import forecast_from
from bayes_tinar.selection.candidates import can_run_away
from bayes_tinar.selection.contest import POSITIVE, STRONG, Contest, Question
from bayes_tinar.selection.reasons import explanation, odds, which_threshold
from bayes_tinar.selection.rivals import Rival

_IN_DOUBT = 1.5  # Laplace's error seldom passes this. Nearer the bound, sampling decides.
_MOST_TERMS = 10_000  # in one likelihood; past this, sampling would take many seconds
_FEWEST = 100  # with fewer, the ends of r's interval rest on two draws


@dataclass(frozen=True, eq=False, repr=False)
class ThresholdEvidence(Shown):
    """The result of `threshold_evidence`.

    Attributes
    ----------
    verdict : str
        "threshold", "no threshold" or "unclear".
    log_bayes_factor : float
        For the best model with a threshold, against its best rival. A smooth bend counts as that
        only if it is 3 times as likely. Above 3 is strong. It is Laplace's approximation, and comes
        from importance sampling near that bound.
    reason : str
    r, delay : number or None
        The likeliest place and delay, where the verdict is "threshold". With hysteresis or a third
        regime, r is the pair.
    posterior : Posterior or None
        That of the best model with a threshold, where it was needed.
    warnings : tuple of str
    """

    verdict: str
    log_bayes_factor: float
    reason: str
    r: Any
    delay: int | None
    posterior: Posterior | None
    warnings: tuple[Message, ...]
    internal: Contest

    @property
    def rivals(self) -> pd.DataFrame:
        """The best "linear", "smooth", "switching", "lost" and "threshold" model that was tried,
        with its `log_evidence` by Laplace's method and its `log_bayes_factor` over the first."""
        base, rivals = self.internal.null.log_evidence, self.internal.rivals
        rows = [(one.name, one.log_evidence, one.log_evidence - base) for one in rivals.values()]
        index = pd.Index(list(rivals), name="kind")
        return pd.DataFrame(rows, index, ["model", "log_evidence", "log_bayes_factor"])

    def forecast(
        self,
        steps: int = 1,
        *,
        covariates: TableLike | None = None,
        exposure: ExposureLike | None = None,
        random_seed: Seed = 0,
    ) -> Forecast:
        """Forecast from the model with a threshold if that is the verdict, and otherwise from the
        best of its rivals. The arguments are those of `Result.forecast`."""
        steps = check_integer("The horizon (steps)", steps, 1, MAX_STEPS)
        given = {"covariates": covariates, "exposure": exposure}
        if self.verdict == "threshold" and (posterior := self.posterior):
            history = posterior.internal.problem.series
            return forecast_from(posterior, history, steps, given, random_seed)
        rivals = [*map(Rival, self.internal.nulls), *self.internal.others.values()]
        best = max(rivals, key=lambda x: (not can_run_away(x.fit.problem.model), x.log_evidence))
        return best.forecast(steps, given, random_seed)

    def summary(self) -> pd.DataFrame:
        """The log Bayes factor; for a threshold also r and the delay, with 95% intervals."""
        rows = {"log Bayes factor": [self.log_bayes_factor] * 3}
        if self.verdict == "threshold" and self.posterior:
            table = self.posterior.summary()
            pair = isinstance(self.r, tuple)
            places = zip(("r1", "r2"), self.r, strict=True) if pair else [("r", self.r)]
            for name, value in (*places, ("delay", self.delay)):
                if value is not None:
                    ends = (
                        table.loc[name, ["lower", "upper"]] if name in table.index else [value] * 2
                    )
                    rows[name] = [value, *ends]
        return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "lower", "upper"])

    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        return [f"Verdict: {self.verdict}.", self.reason], self.summary().round(2)


def _terms(problem: Problem) -> float:
    """About how many terms its likelihood has."""
    return len(problem.rows.value) * (math.sqrt(problem.mean) if problem.layout.has_thinning else 1)


def _doubts(contest: Contest) -> list[Message]:
    found = contest.null.problem.doubts()
    if contest.null.problem.runs is not None:
        cause = (
            "Only first-order models can sum over hidden counts, so memory, a drift, a bend, lost "
            "reports and a hidden switch were not among the rivals of a threshold."
        )
        found.append(Message(cause, "needs_counts"))
    return found


def judge(question: Question, rng: np.random.Generator) -> ThresholdEvidence:
    """`threshold_evidence` for a checked question. Its doubts are not yet issued."""
    contest = question.contest()
    doubts, rivals, posterior = _doubts(contest), contest.rivals, None
    if contest.alternative is None:
        reason = f"No model with a threshold can be fitted. {contest.refusal}"
        return ThresholdEvidence("unclear", 0.0, reason, None, None, None, (*doubts,), contest)

    threshold = rivals.pop("threshold")
    lead = {kind: threshold.log_evidence - one.log_evidence for kind, one in rivals.items()}
    bend = lead.get("smooth", math.inf)
    winner = min((k for k in lead if k != "smooth" or bend <= -POSITIVE), key=lead.__getitem__)
    factor, problem = lead[winner], threshold.fit.problem
    if winner == "linear" and abs(factor - STRONG) < _IN_DOUBT and _terms(problem) < _MOST_TERMS:
        posterior = threshold.sample(rng)
        factor = posterior.log_evidence - rivals[winner].sample(rng).log_evidence
        factor += math.log(len(delays_of(problem.model)) / len(question.delays))
    verdict, r, delay = "unclear", None, None
    reason = f"The data favour {'a' if factor > 0 else 'no'} threshold by {odds(factor)}"
    cause = explanation(winner, rivals[winner].fit.problem.model)
    if factor <= -POSITIVE:
        verdict, reason = "no threshold", f"{reason}. They are better explained by {cause}."
    elif factor < STRONG:
        reason += f", which is too little to tell it from {cause}."
    elif not contest.beats_surrogates(rng):
        reason += (
            ", but so do surrogates that keep only their values and their autocorrelation. That "
            "evidence is about the law of the counts, such as a spike, a cap, a floor or rounding, "
            "which no rival fits."
        )
    else:
        posterior = posterior or threshold.sample(rng)
        verdict, (r, delay, words) = "threshold", which_threshold(posterior)
        reason += f", which surrogates of the series do not match. {words}"
        if contest.may_be_gradual:
            reason += " A smooth bend fits as well as the step, so the change may be gradual."
        if (size := posterior.internal.importance_size) < _FEWEST:
            cause = f"The threshold's place is rough: it rests on {size:.0f} draws."
            doubts.append(Message(cause, "poor_weights"))
    if contest.period:
        reason += f" A season of {contest.period:g} steps was not stated, and is allowed for."
    doubts += [doubt for doubt in posterior.warnings if doubt not in doubts] if posterior else []
    return ThresholdEvidence(verdict, factor, reason, r, delay, posterior, (*doubts,), contest)


def threshold_evidence(
    y: CountsLike,
    season: Periods | str = None,
    delay: Delays = 1,
    covariates: TableLike | None = None,
    random_seed: Seed = 1,
    progressbar: bool = True,
    *,
    exposure: ExposureLike | None = None,
    threshold_on: str | None = None,
    gaps: GapsLike = "drop",
    priors: PriorsLike | None = None,
    holidays: HolidaysLike = None,
) -> ThresholdEvidence:
    """Answer "threshold", "no threshold" or "unclear".

    A threshold wins whenever it is the only way that a model can bend or cycle. So both sides get
    the same heavy tails, memory, feedback, season and covariates. A ceiling, underdispersion, lost
    reports, a hidden switch and a smooth bend are rivals too. The verdict "threshold" needs odds of
    20 to 1, and more than surrogates with the same values and autocorrelation give. It says whether
    the threshold is plain, lies in the memory, has hysteresis, or makes a third regime.

    Parameters
    ----------
    y : list, array or Series
    season : float, tuple of float or "dates", optional
        "dates" takes the natural cycle of the dates. Without any, a strong season is searched for.
    delay : int or range
        The regime may follow the count this many steps back.
    covariates, exposure, gaps, random_seed, progressbar
        As for `sample`.
    threshold_on : str, optional
        A covariate that may pick the regime instead. It also acts on log lam, on both sides.
    priors : dict, optional
        As for `sample`. Each applies to every model that samples a quantity of that name.
    holidays : str or sequence of dates, optional
        As for a model.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> y = bt.BiNB(r=6, R=0).process(phi1=0.4, phi2=0.2, lam=6).simulate(500, random_seed=1)
    >>> found = bt.threshold_evidence(y, progressbar=False)
    >>> found.verdict, found.r
    ('threshold', 6)
    """
    series = align(y, {"covariates": covariates, "exposure": exposure, "gaps": gaps})
    with progress("Weighing", 1, progressbar) as advance:
        season = season_from_dates(season, series.index)
        question = Question.of(series, season, delay, threshold_on, priors, holidays)
        found = judge(question, make_rng(random_seed))
        advance(1)
    for doubt in found.warnings:
        warn(doubt)
    return found
