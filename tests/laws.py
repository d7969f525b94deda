"""Laws of the literature, as a user would write them."""

import numpy as np
from scipy import stats

import bayes_tinar as bt


def _lindley(k, lam):
    theta = (1 - lam + np.sqrt((lam - 1) ** 2 + 8 * lam)) / (2 * lam)
    return 2 * np.log(theta) + np.log(k + theta + 2) - (k + 3) * np.log1p(theta)


def _dependent(m, i, phi, theta):
    high = np.log(phi) + stats.binom.logpmf(m, i, phi + theta - phi * theta)
    return np.logaddexp(high, np.log1p(-phi) + stats.binom.logpmf(m, i, phi - phi * theta))


LINDLEY = bt.Innovation("lindley", _lindley)
DEPENDENT = bt.Thinning("dependent", _dependent, parameters={"theta": (0, 1)})
BRANCHING = bt.Thinning("poisson", offspring=lambda k, phi: stats.poisson.logpmf(k, phi))
# Its variance is its mean times `index`.
SHIFTED = bt.Innovation(
    "nb1", lambda k, lam, index: stats.nbinom.logpmf(k, lam / (index - 1), 1 / index),
    {"index": (1, None)},
)  # fmt: skip
ALL = [LINDLEY, DEPENDENT, BRANCHING, SHIFTED]
CALM = bt.Regime(
    bt.Thinning("binomial", lambda m, i, phi: stats.binom.logpmf(m, i, phi)),
    bt.Innovation("poisson", lambda k, lam: stats.poisson.logpmf(k, lam)),
)
WILD = bt.Regime(
    bt.Thinning("negbinomial", lambda m, i, phi: stats.nbinom.logpmf(m, i, 1 / (1 + phi))),
    bt.Innovation("geometric", lambda k, lam: stats.nbinom.logpmf(k, 1, 1 / (1 + lam))),
)


def binb(**options):
    """BiNB, restated with SciPy's pmfs."""
    return bt.TINAR(CALM, WILD, **{"R": None} | options)
