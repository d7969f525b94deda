"""Is there a threshold? One answer, from models that differ in nothing else."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.bayes.sampling import Pilot
from bayes_tinar.bayes.settings import Settings
from bayes_tinar.data.arguments import Seed, make_rng
from bayes_tinar.data.errors import Message, warn
from bayes_tinar.data.inputs import align
from bayes_tinar.data.progress import progress
from bayes_tinar.data.types import CountsLike, ExposureLike, GapsLike, TableLike
from bayes_tinar.model.problem import Problem
from bayes_tinar.model.spec import Delays
from bayes_tinar.model.terms.season import Periods
from bayes_tinar.predict.display import Shown
from bayes_tinar.selection.contest import Contest, Question

# Kass and Raftery's (1995) bounds for "positive" and "strong" evidence.
_POSITIVE, _STRONG = math.log(3), math.log(20)
_IN_DOUBT = 2.0  # Laplace's error seldom passes this. Nearer the bound, sampling decides.
_EFFECTIVE = 400  # this many draws give each log evidence to 0.05
_FEWEST = 100  # with fewer, the ends of r's interval rest on two draws
_SETTINGS = Settings("direct", draws=250)


@dataclass(frozen=True, eq=False, repr=False)
class ThresholdEvidence(Shown):
    """The result of `threshold_evidence`.

    Attributes
    ----------
    verdict : str
        "threshold", "no threshold" or "unclear".
    log_bayes_factor : float
        For the best model with a threshold, against the best without. Above 3 is strong. It is
        Laplace's approximation, and comes from importance sampling near that bound.
    reason : str
    r, delay : number or None
        The likeliest place and delay, where the verdict is "threshold".
    posterior : Posterior or None
        That of the best model with a threshold, where it was needed.
    warnings : tuple of str
    """

    verdict: str
    log_bayes_factor: float
    reason: str
    r: float | None
    delay: int | None
    posterior: Posterior | None
    warnings: tuple[Message, ...]
    internal: Contest

    def summary(self) -> pd.DataFrame:
        """The log Bayes factor; for a threshold also r and the delay, with 95% intervals."""
        rows = {"log Bayes factor": [self.log_bayes_factor] * 3}
        if self.verdict == "threshold" and self.posterior:
            table = self.posterior.summary()
            for name, value in (("r", self.r), ("delay", self.delay)):
                if value is not None:
                    ends = (
                        table.loc[name, ["lower", "upper"]] if name in table.index else [value] * 2
                    )
                    rows[name] = [value, *ends]
        return pd.DataFrame.from_dict(rows, "index", columns=["estimate", "lower", "upper"])

    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        return [f"Verdict: {self.verdict}.", self.reason], self.summary().round(2)


def odds(log_odds: float) -> str:
    """Odds either way, in words."""
    size = abs(log_odds)
    if size > math.log(1_000):
        return "over 1,000 to 1"
    return f"{math.exp(size):,.{0 if size > math.log(10) else 1}f} to 1"


def _place(posterior: Posterior, driver: str | None) -> tuple[float, int | None, str]:
    table = posterior.threshold_probabilities()
    delays = table.assign(delay=table.get("delay", 1)).groupby("delay")["probability"].sum()
    delay = int(delays.idxmax())
    places = table[table["delay"] == delay] if "delay" in table else table
    r = places.groupby("r")["probability"].sum().idxmax().item()
    low, high = posterior.summary().loc["r", ["lower", "upper"]]
    what = (
        repr(driver)
        if driver
        else f"the count {delay} steps back"
        if delay > 1
        else "the previous count"
    )
    interval = f"95% interval {low:,.10g} to {high:,.10g}"
    words = f"The regime changes when {what} is above {r:,.10g} ({interval})."
    if len(delays) > 1:
        words += f" That delay has probability {delays.max():.2f}."
    return r, None if driver else delay, words


def judge(question: Question, rng: np.random.Generator) -> ThresholdEvidence:
    """`threshold_evidence` for a checked question. Its doubts are not yet issued."""
    contest = question.contest()
    doubts = contest.null.problem.doubts()
    if contest.null.problem.runs is not None:
        cause = "Only first-order models can sum over hidden counts, so memory or a drift was not "
        doubts.append(Message(f"{cause}among the rivals of a threshold.", "needs_counts"))
    if contest.alternative is None:
        reason = f"No model with a threshold can be fitted. {contest.refusal}"
        return ThresholdEvidence("unclear", 0.0, reason, None, None, None, (*doubts,), contest)

    def sample(problem: Problem) -> Posterior:
        return Pilot(problem, None, rng, _EFFECTIVE).run(_SETTINGS, check_range=False)

    factor, posterior = contest.log_bayes_factor, None
    if abs(factor - _STRONG) < _IN_DOUBT:
        posterior = sample(contest.alternative.problem)
        factor = posterior.log_evidence - sample(contest.null.problem).log_evidence
        factor += math.log(
            np.size(posterior.model.delay) / np.size(question.regime_options["delay"])
        )
    verdict, r, delay = "unclear", None, None
    reason = f"The data favour {'a' if factor > 0 else 'no'} threshold by {odds(factor)}"
    if factor <= -_POSITIVE:
        verdict, reason = "no threshold", f"{reason}: a model with none explains them better."
    elif factor < _STRONG:
        reason += ", which is too little to tell."
    elif (without := question.without_telling(contest)) < _POSITIVE:
        reason += (
            f", but that rests on a few values, as at a spike: {contest.name_telling()}. "
            f"Without them, the odds are {odds(without)} {'for' if without > 0 else 'against'}."
        )
    else:
        posterior = posterior or sample(contest.alternative.problem)
        verdict, (r, delay, words) = "threshold", _place(posterior, question.driver)
        reason += f", and by {odds(without)} without its most telling values. {words}"
        if (size := posterior.internal.importance_size) < _FEWEST:
            doubts.append(
                Message(
                    f"The threshold's place is rough: it rests on {size:.0f} draws.",
                    "poor_weights",
                )
            )
    return ThresholdEvidence(verdict, factor, reason, r, delay, posterior, (*doubts,), contest)


def threshold_evidence(
    y: CountsLike,
    season: Periods = None,
    delay: Delays = 1,
    covariates: TableLike | None = None,
    random_seed: Seed = 1,
    progressbar: bool = True,
    *,
    exposure: ExposureLike | None = None,
    threshold_on: str | None = None,
    gaps: GapsLike = "drop",
) -> ThresholdEvidence:
    """Answer "threshold", "no threshold" or "unclear".

    A threshold wins whenever it is the only way that a model can bend. So both sides get the same
    heavy tails, memory, season and covariates, and a linear term for each delay. The verdict
    "threshold" needs odds of 20 to 1, and still 3 to 1 without the few transitions that favour it
    most. It says that the dynamics change with the level; it cannot tell a step from a steep bend.

    Parameters
    ----------
    y : list, array or Series
    season : float or tuple of float, optional
    delay : int or range
        The regime may follow the count this many steps back.
    covariates, exposure, gaps, random_seed, progressbar
        As for `sample`.
    threshold_on : str, optional
        A covariate that may pick the regime instead. It also acts on log lam, on both sides.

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
        found = judge(Question.of(series, season, delay, threshold_on), make_rng(random_seed))
        advance(1)
    for doubt in found.warnings:
        warn(doubt)
    return found
