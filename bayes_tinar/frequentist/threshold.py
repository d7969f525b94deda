"""A bootstrap test of "no threshold" that allows for the search and for overdispersion.

The null family is INAR(1) with any thinning law and innovations of free dispersion. The statistic
is the largest, over r, of the score statistic for a change at r in phi, lam and that dispersion.
It is scaled by the scores' own products, so it depends little on the null's parameters, or on
whether the null's laws are exactly right.
"""

from dataclasses import dataclass, replace
from itertools import islice, pairwise

import numpy as np
import pandas as pd

from bayes_tinar.data.arguments import Seed, make_rng
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.series import CountSeries
from bayes_tinar.data.types import CountsLike
from bayes_tinar.frequentist.bootstrap import over_replicates
from bayes_tinar.frequentist.confounders import other_causes
from bayes_tinar.frequentist.estimate import fit_problem
from bayes_tinar.frequentist.result import Fit
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.coordinates import to_theta
from bayes_tinar.model.fitting.maximise import likelihood_space, maximise
from bayes_tinar.model.problem import Problem, make_problem
from bayes_tinar.model.spec import INAR, BiNB, Delays, Thresholds
from bayes_tinar.model.splits import by_name
from bayes_tinar.model.surrogates import surrogates
from bayes_tinar.model.terms.season import Periods
from bayes_tinar.predict.display import Shown

_NULLS = tuple(INAR(thins, "negbinomial") for thins in ("binomial", "negbinomial", "betabinomial"))
# A ridge, so that a regime with one or two distinct previous counts adds only what it can.
_RIDGE = 1e-9
_SURROGATES = 19
_REJECTS = 0.1  # the highest level at which anyone rejects


@dataclass(frozen=True, eq=False, repr=False)
class ThresholdTest(Shown):
    """The result of `threshold_test`.

    Attributes
    ----------
    statistic, pvalue : float
    r, delay : int
        The candidate with the largest statistic. `fit` estimates r better.
    null : Fit
        The model with no threshold from which the series were simulated.
    replications : int
    warnings : tuple of str
    """

    statistic: float
    pvalue: float
    r: int
    null: Fit
    replications: int
    warnings: tuple[Message, ...]
    delay: int = 1

    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        head = f"Test of no threshold, on {self.replications:,} series of {self.null.model!r}."
        row = {"statistic": self.statistic, "r": self.r, "pvalue": self.pvalue}
        row |= {"delay": self.delay} if self.null.internal.problem.lags[1:] else {}
        return [head], pd.DataFrame([row], ["no threshold"])


def _best_null(split: Problem) -> tuple[Problem, Floats]:
    """The member of the null family with the least AIC, and its estimate."""
    offers = []
    for model in _NULLS:
        if not split.timeless:
            model = replace(model, season=split.model.season, lags=split.lags[1:])
        problem = Problem(model, split.series)
        space = likelihood_space(problem)
        z, loglik, _, converged = maximise(problem, space, 1e-6)
        if converged[0] and np.isfinite(loglik[0]):
            offers.append((loglik[0] - z.size, problem, space, z))
    if not offers:
        raise InputError("No model without a threshold could be fitted to the series.")
    _, problem, space, z = max(offers, key=lambda offer: offer[0])
    return problem, to_theta(space, z)


def _explained(gram: Floats, total: Floats) -> Floats:
    """total' gram^-1 total over the last axes."""
    ridged = gram + _RIDGE * np.eye(total.shape[-1])
    return (total * np.linalg.solve(ridged, total[..., None])[..., 0]).sum(axis=-1)


def score_statistics(null: Problem, theta: Floats, split: Problem) -> Floats:
    """At each cut, what the scores of the rows below it add to those of the whole series."""
    rows, cuts = null.rows, split.cells.cuts
    kernel = null.layout.kernel
    scores = kernel.scores(null.laws(theta, null.cells.splits)[0], rows.value).T.copy()
    # All but the thinning's shape may change at r.
    fixed = [kernel.column_of(p) - 1 for p in kernel.regimes[0].thinning.parameters]
    size, changing = len(scores), [k for k in range(len(scores)) if k not in fixed]
    scores /= np.sqrt(scores**2 @ rows.weight + 1e-300)[:, None]
    columns = np.vstack([scores, np.ones(len(rows.value))])
    if not null.timeless:
        columns = columns[:, null.row_of_time[null.times.searchsorted(split.rows.time)]]
    ends = [0, *cuts.tolist(), len(rows.value)]
    pieces = [slice(*pair) for pair in pairwise(ends)]
    running = np.cumsum([(columns[:, p] * rows.weight[p]) @ columns[:, p].T for p in pieces], 0)
    # The first columns are the scores of every row, and the next those of the rows below the cut.
    order, whole = (
        [*range(size), *changing, size],
        (running[-1, :size, :size], running[-1, :size, -1]),
    )
    moments = running[:-1, order][:, :, order]
    moments[:, :size, :size], moments[:, :size, -1] = whole
    common = _explained(*whole)
    return _explained(moments[:, :-1, :-1], moments[:, :-1, -1]) - common


def _measure(split: Problem) -> tuple[float, Ints, Problem]:
    (null, theta), offers = _best_null(split), []
    for one in split.each_delay():
        statistics = score_statistics(null, theta, one)
        cell = one.cells.leaders(statistics, 1e-9)[0]
        offers.append((max(float(statistics[cell]), 0.0), one.cells.examples[cell], null))
    return max(offers, key=lambda offer: offer[0])


def threshold_test(
    y: CountsLike,
    r: Thresholds = None,
    *,
    season: Periods = None,
    delay: Delays = 1,
    replications: int = 499,
    random_seed: Seed = None,
    progressbar: bool = False,
) -> ThresholdTest:
    """Test "no threshold" against a change in the mean or the variance at some unknown r.

    The p-value comes from series simulated from the best INAR(1) model with free dispersion. The
    choice of that model and the search over r are repeated on each. Both orders R of the regimes
    are covered. A spike, a drift, a season that is not given, or a law that the null cannot have
    can also make the test reject. It then warns, and `threshold_evidence` allows for them.

    Parameters
    ----------
    y : list, array or Series
    r : int, range or None
        The candidates; by default from the 10% to the 90% quantile.
    season : float, optional
        A period, which the null follows with one harmonic.
    delay : int or range
        The delays that are searched. The null gains the counts at those lags.
    replications : int
        The number of simulated series. The least p-value is 1 / (replications + 1).
    random_seed : int or Generator, optional
    progressbar : bool

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> y = bt.BiNB(r=6, R=0).process(phi1=0.4, phi2=0.2, lam=6).simulate(500, random_seed=1)
    >>> bt.threshold_test(y, replications=99, random_seed=1).pvalue
    0.01
    """
    split = make_problem(BiNB(r, 0, season=season, delay=delay), y)
    statistic, best, chosen = _measure(split)
    null, doubts = fit_problem(chosen), split.doubts()

    def measure(series: CountSeries) -> float:
        return _measure(Problem(split.model, series))[0]

    simulated, more = over_replicates(
        null.internal, measure, replications, random_seed, progressbar
    )
    pvalue = (1 + sum(value >= statistic - 1e-9 for value in simulated)) / (1 + len(simulated))
    if pvalue <= _REJECTS:
        others = [*map(measure, islice(surrogates(chosen, make_rng(0)), _SURROGATES))]
        # Their statistics are too large for the null, and the series' is one of them.
        agree = np.median(others) > np.quantile(simulated, 0.75) and max(others) >= statistic
        doubts += other_causes(null, bool(agree))
    for doubt in doubts:
        warn(doubt)
    place, lag = (int(by_name(best)[name]) for name in ("r", "delay"))
    return ThresholdTest(statistic, pvalue, place, null, len(simulated), (*doubts, *more), lag)
