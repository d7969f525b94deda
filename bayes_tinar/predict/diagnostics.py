"""Checks on residuals, and on free-running replicates of the series."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bayes_tinar.data.errors import Message, warn
from bayes_tinar.data.gaps import bounded, hidden_like, with_midpoints
from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Flags, Floats, Ints
from bayes_tinar.model.simulation import Paths
from bayes_tinar.predict.display import Shown
from bayes_tinar.predict.draws import Mixture, systematic


@dataclass(frozen=True)
class LjungBox:
    """The Ljung-Box test of no autocorrelation. Each autoregressive term of the model takes a
    degree of freedom."""

    statistic: float
    pvalue: float
    df: int


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(Shown):
    """The Pearson residuals in brief. A good model has mean 0, variance 1 and no autocorrelation.

    Attributes
    ----------
    mean, variance : float
    acf, pacf : pandas.Series
        By lag, from 1. Each rests on the pairs that touch no gap.
    ljung_box : LjungBox
        With `statistic`, `pvalue` and `df`.
    """

    mean: float
    variance: float
    acf: pd.Series
    pacf: pd.Series
    ljung_box: LjungBox

    def to_frame(self) -> pd.DataFrame:
        """The single figures as a table."""
        figures = {
            "residual mean": self.mean,
            "residual variance": self.variance,
            "lag-1 autocorrelation": self.acf.iloc[0],
            f"Ljung-Box statistic, {len(self.acf)} lags": self.ljung_box.statistic,
            "Ljung-Box p-value": self.ljung_box.pvalue,
        }
        return pd.Series(figures, name="value").to_frame()

    def _shown(self) -> tuple[list[str], pd.DataFrame]:
        return ["Pearson residuals."], self.to_frame()


def _pairs(known: Flags, lags: int) -> Ints:
    return np.array([(known[k:] & known[:-k]).sum() for k in range(1, lags + 1)])


def _lagged_products(x: Floats, known: Flags, lags: int) -> Floats:
    """Their sums over the known pairs, over the sum of squares; 0 where x is constant."""
    centred = np.where(known, x - x[..., known].mean(axis=-1, keepdims=True), 0.0)
    products = [(centred[..., k:] * centred[..., :-k]).sum(axis=-1) for k in range(1, lags + 1)]
    return np.array(products) / np.maximum((centred**2).sum(axis=-1), 1e-300)


def autocorrelations(x: Floats, known: Flags, lags: int) -> Floats:
    """Lags 1 to `lags` along the last axis. Each is scaled from its known pairs to as many as the
    known values would make with no gap."""
    whole, pairs = known.sum() - np.arange(1, lags + 1), np.maximum(_pairs(known, lags), 1)
    return np.clip(_lagged_products(x, known, lags).T * (whole / pairs), -1, 1).T


def partial_autocorrelations(acf: Floats) -> Floats:
    """The Durbin-Levinson recursion. After gaps, `acf` may be that of no process; the values are
    0 from the lag at which that shows."""
    out, weights = np.zeros(len(acf)), np.empty(0)
    for k in range(len(acf)):
        covariance, variance = acf[k] - weights @ acf[:k][::-1], 1 - weights @ acf[:k]
        if not abs(covariance) < variance:
            break
        out[k] = covariance / variance
        weights = np.append(weights - out[k] * weights[::-1], out[k])
    return out


def diagnose(residuals: Floats, times: Ints, lags: int, order: int) -> Diagnostics:
    """Summarise the residuals that lie at `times`, of a model with `order` autoregressive terms."""
    x, known = np.zeros(times[-1] + 1), np.zeros(times[-1] + 1, bool)
    x[times], known[times] = residuals, True
    acf, n = autocorrelations(x, known, lags), len(times)
    pairs, products = _pairs(known, lags), _lagged_products(x, known, lags)
    statistic = float(n * (n + 2) * (products**2 / np.maximum(pairs, 1)).sum())
    if (df := int(np.count_nonzero(pairs)) - order) < 1:
        cause = (
            f"The model's {order} autoregressive terms leave the Ljung-Box test at {lags} lags no "
            "degree of freedom. It is given one, so its p-value is too large."
        )
        warn(Message(cause, "few_lags", "Take more lags."))
        df = 1
    index = pd.RangeIndex(1, lags + 1, name="lag")
    return Diagnostics(
        float(residuals.mean()),
        float(residuals.var(ddof=1)),
        pd.Series(acf, index, name="acf"),
        pd.Series(partial_autocorrelations(acf), index, name="pacf"),
        LjungBox(statistic, float(chdtrc(df, statistic)), df),
    )


def free_running(mixture: Mixture, count: int, rng: np.random.Generator) -> Ints:
    """`count` replicates of the whole series, each run on from its first observed value."""
    series = mixture[0].problem.series
    first = int(series.observed.argmax())
    out = np.full((count, len(series)), series.values[first])
    model = systematic(np.array([part.share for part in mixture]), count)
    for number in np.unique(model):
        part, chosen = mixture[number], model == number
        design = part.problem.design(series)
        draws = part.resampled(int(chosen.sum()))
        paths = Paths.start(
            part.problem.layout, draws.theta, draws.splits, series.values[: first + 1], design
        )
        out[chosen, first + 1 :] = paths.advance(design[first + 1 :], rng)
    return rng.permutation(out)


def predictive_check(series: CountSeries, replicates: Ints) -> pd.DataFrame:
    """Set the series' dispersion, zeros and autocorrelation beside those of its replicates.
    They are suppressed as it was, and a suppressed count is the middle of its bounds."""
    values = with_midpoints(series)
    if bounded(series).any():
        replicates = np.array([with_midpoints(hidden_like(series, path)) for path in replicates])
    known = values >= 0
    paths = np.vstack([values, replicates]).astype(float)
    seen = paths[:, known]
    statistics = {
        "dispersion": seen.var(axis=1, ddof=1) / np.maximum(seen.mean(axis=1), 1e-300),
        "zeros": (seen == 0).mean(axis=1),
        "autocorrelation": autocorrelations(paths, known, 1)[0],
    }
    rows = {
        name: (
            x[0],
            x[1:].mean(),
            *np.quantile(x[1:], [0.05, 0.95]),
            (1 + np.sign(x[1:] - x[0]).mean()) / 2,
        )
        for name, x in statistics.items()
    }
    columns = ["observed", "mean", "lower", "upper", "p_greater"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)
