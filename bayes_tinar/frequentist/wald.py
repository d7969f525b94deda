"""The Wald tests of Section 3.4: do the regimes differ in their mean, or in their variance?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bayes_tinar.data.arguments import check_level
from bayes_tinar.data.errors import InputError, Message, warn
from bayes_tinar.data.types import CountsLike
from bayes_tinar.frequentist.estimate import fit_problem
from bayes_tinar.frequentist.least_squares import mean_design, regress_mean
from bayes_tinar.frequentist.linear import Regression, regress
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.problem import Problem, make_problem
from bayes_tinar.model.regimes import cut_at
from bayes_tinar.model.spec import BiNB, Thresholds
from bayes_tinar.model.splits import from_names
from bayes_tinar.predict.display import Shown

_SEARCHED = Message(
    "r was estimated from the same data, so the Wald p-value is too small.",
    "searched_threshold",
    "threshold_test allows for the search.",
)
_NOT_JOINT = Message(
    "The paper's statistic adds two correlated squares, so it is not chi-square: it rejects about "
    "8% of true hypotheses at the 5% level.",
    "not_joint",
    "joint=True holds the level.",
)
_FEW_IN_REGIME = 10  # with fewer, a slope's sandwich error is far from its limit


@dataclass(frozen=True, eq=False, repr=False)
class WaldTest(Shown):
    """A Wald test at one threshold.

    Attributes
    ----------
    statistic, pvalue : float
    df : int
        The degrees of freedom of the chi-square law.
    r, R : int
    params, bse : pandas.Series
        The least squares estimates that are compared, not clipped, and their sandwich errors.
    hypothesis : str
    warnings : tuple of str
        Reasons to doubt the p-value.
    """

    statistic: float
    pvalue: float
    df: int
    r: int
    R: int
    params: pd.Series
    bse: pd.Series
    hypothesis: str
    warnings: tuple[Message, ...]

    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        head = (
            f"Wald test of {self.hypothesis} at r = {self.r:,}, R = {self.R}: statistic "
            f"{self.statistic:.3f}, df {self.df}, p-value {self.pvalue:.3g}."
        )
        return [head], pd.concat([self.params, self.bse], axis=1)


@dataclass(frozen=True, eq=False, repr=False)
class WaldTwoStep(Shown):
    """The paper's two-step procedure.

    Attributes
    ----------
    reject : bool
        Whether either step finds that the regimes differ.
    level : float
        The level of each step. Together they reject a true hypothesis up to twice as often.
    mean : WaldTest
    variance : WaldTest or None
        None where the first step settles it.
    """

    reject: bool
    level: float
    mean: WaldTest
    variance: WaldTest | None

    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        found = "The regimes differ in their " + ("variance" if self.variance else "mean")
        head = found if self.reject else "Neither step finds that the regimes differ"
        steps = [step for step in (self.mean, self.variance) if step]
        rows = [(step.r, step.R, step.statistic, step.df, step.pvalue) for step in steps]
        columns = ["r", "R", "statistic", "df", "pvalue"]
        table = pd.DataFrame(rows, [step.hypothesis for step in steps], columns)
        return [f"{head}, at the level {self.level:g} for each step."], table

    @property
    def warnings(self) -> tuple[Message, ...]:
        """Reasons to doubt the p-values."""
        return (self.variance or self.mean).warnings


def regress_variance(problem: Problem, split: Ints, mean: Regression) -> Regression:
    """Theorem 3.3: the squared residuals on a line of their own in each regime."""
    intercepts = problem.regimes(split) == np.arange(2)[:, None]
    design = np.vstack([mean_design(problem, split)[:-1], intercepts])
    return regress(design, mean.residuals**2, problem.rows.weight)


def _check(line: Regression, spread: Floats, what: str) -> None:
    if line.flat:
        raise InputError(
            f"The {what} test cannot be made at this r: the previous counts in one regime vary "
            "too little to give a slope. Choose an r nearer the middle of the series."
        )
    if not (spread > 1e-20 * (line.coefficients @ line.coefficients)).all():
        raise InputError(f"The {what} test cannot be made: its regression fits the data exactly.")


def _differences(slopes: int, intercepts: int) -> Floats:
    """The first regime's coefficients less the second's. Each has its `slopes`; then come the
    `intercepts`, one for both or one for each."""
    found = np.pad(np.hstack([np.eye(slopes), -np.eye(slopes)]), [(0, 0), (0, intercepts)])
    return np.vstack([found, [*[0] * 2 * slopes, 1, -1]]) if intercepts > 1 else found


def _quadratic_form(line: Regression, contrasts: Floats, joint: bool, what: str) -> float:
    covariance = contrasts @ line.covariance @ contrasts.T
    _check(line, spread := covariance.diagonal(), what)
    z = contrasts @ line.coefficients / np.sqrt(spread)
    correlation = covariance / np.sqrt(np.outer(spread, spread)) if joint else np.eye(len(z))
    _check(line, spread * (np.linalg.eigvalsh(correlation)[0] > 1e-12), what)
    return float(z @ np.linalg.solve(correlation, z))


def mean_statistic(line: Regression) -> float:
    """The paper's T(Wald-E)."""
    return _quadratic_form(line, _differences(len(line.coefficients) // 2, 1), True, "mean")


def variance_statistic(line: Regression, joint: bool) -> float:
    """The quadratic form in the differences, or the paper's sum of their squares."""
    contrasts = _differences(len(line.coefficients) // 2 - 1, 2)
    return _quadratic_form(line, contrasts, joint, "variance")


class _Split:
    """A series at one threshold, with its CLS line."""

    def __init__(self, y: CountsLike, r: Thresholds, R: int | None, order: int) -> None:
        self.problem = problem = make_problem(BiNB(r, R, order=order), y)
        cells, self.warnings = problem.cells, problem.doubts()
        self.r, self.R = int(cells.r_values[0]), int(cells.R_values[0])
        if len(cells.splits) > 1:
            best = fit_problem(problem)
            self.r, self.R = best.r or 0, best.R or 0  # type: ignore[assignment]
        if len(cells.cuts) > 1:
            self.warnings.append(_SEARCHED)
        self.split = from_names({"r": self.r, "R": self.R})
        low = int(problem.rows.weight[: cut_at(problem.rows.driver, self.r)].sum())
        if (fewest := min(low, problem.n_transitions - low)) < _FEW_IN_REGIME:
            cause = f"One regime has {fewest} transitions, too few for a Wald p-value."
            self.warnings.append(Message(cause, "small_regime", count=fewest))
        self.line = regress_mean(problem, self.split)
        for note in self.warnings:
            warn(note)

    def _result(
        self, statistic: float, df: int, line: Regression, names: list[str], hypothesis: str
    ) -> WaldTest:
        params = pd.Series(line.coefficients, names, name="estimate")
        bse = pd.Series(np.sqrt(line.covariance.diagonal()), names, name="se")
        pvalue, warnings = float(chdtrc(df, statistic)), tuple(self.warnings)
        return WaldTest(statistic, pvalue, df, self.r, self.R, params, bse, hypothesis, warnings)

    def mean(self) -> WaldTest:
        statistic, names = mean_statistic(self.line), self.problem.layout.names
        order = self.problem.model.order
        hypothesis = "phi1 = phi2" + " at each lag" * (order > 1)
        return self._result(statistic, order, self.line, names, hypothesis)

    def variance(self, joint: bool) -> WaldTest:
        line = regress_variance(self.problem, self.split, self.line)
        hypothesis = "sigma2_1 = sigma2_2 and b1 = b2"
        if not joint:
            self.warnings.append(_NOT_JOINT)
            warn(_NOT_JOINT)
        names = [name.replace("phi", "sigma2_") for name in self.problem.layout.names[:-1]]
        statistic, df = variance_statistic(line, joint), 1 + self.problem.model.order
        return self._result(statistic, df, line, [*names, "b1", "b2"], hypothesis)


def wald_mean(
    y: CountsLike, r: Thresholds = None, R: int | None = None, *, order: int = 1
) -> WaldTest:
    """Test phi1 = phi2 from the CLS estimates of `BiNB` and their sandwich covariance.

    Parameters
    ----------
    y : list, array or Series
    r : int, range or None
        The p-value holds for an r that was chosen before seeing the data. None or a range takes
        the CML estimate, and warns.
    R : 0, 1 or None
        It only names the regimes. None takes the CML estimate.
    order : int
        The number of thinned lags. Each adds a degree of freedom.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> bt.wald_mean(bt.datasets.load("strikes"), r=4, R=0).df
    1
    """
    return _Split(y, r, R, order).mean()


def wald_variance(
    y: CountsLike, r: Thresholds = None, R: int | None = None, *, joint: bool = True, order: int = 1
) -> WaldTest:
    """Test that Var(count | previous) = sigma2 * previous + b is the same line in both regimes.

    Parameters
    ----------
    y, r, R, order
        See `wald_mean`.
    joint : bool
        True gives the quadratic form in both differences. False gives the paper's sum of two
        squares, which ignores their correlation, rejects too often and has less power.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> bt.wald_variance(bt.datasets.load("strikes"), r=4, R=0).params.index.tolist()
    ['sigma2_1', 'sigma2_2', 'b1', 'b2']
    """
    return _Split(y, r, R, order).variance(joint)


def wald_two_step(
    y: CountsLike,
    r: Thresholds = None,
    R: int | None = None,
    *,
    level: float = 0.05,
    joint: bool = True,
    order: int = 1,
) -> WaldTwoStep:
    """Run `wald_mean`, and then `wald_variance` if the first does not reject at `level`.

    Examples
    --------
    >>> import bayes_tinar as bt
    >>> y = bt.BiNB(r=6, R=0).process(phi1=0.4, phi2=0.4, lam=6).simulate(1000, random_seed=1)
    >>> bt.wald_two_step(y, r=6, R=0).reject
    True
    """
    level, split = check_level(level), _Split(y, r, R, order)
    mean = split.mean()
    variance = None if mean.pvalue <= level else split.variance(joint)
    return WaldTwoStep((variance or mean).pvalue <= level, level, mean, variance)
