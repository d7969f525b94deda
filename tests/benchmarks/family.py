"""The cost of the field's other models."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import gammaln, xlog1py, xlogy

import bayes_tinar as bt
from tests import laws, oracle
from tests.benchmarks._measure import timed
from tests.benchmarks.cml import log_choose, seconds
from tests.benchmarks.inference import share
from tests.results import quietly, sample


def times(model, y):
    fit, draws = (
        timed(partial(verb, model, y), 3)[0] for verb in (partial(quietly, bt.fit), sample)
    )
    return f"fit {fit * 1e3:,.1f} ms, 4,000 direct draws {draws:.2f} s"


def own_laws():
    y = oracle.A1.simulate(144, random_seed=1)
    print("BiNB from SciPy's pmfs:", times(laws.binb(), y), "(targets: 300 ms, 2 s)")
    print("  with a season:", times(laws.binb(season=12), y), "(targets: 10 times those)")
    y = bt.INAR().process(phi=0.5, lam=1_000).simulate(144, random_seed=1)
    took, _ = timed(partial(bt.fit, bt.INAR(laws.CALM.thinning, laws.CALM.innovation), y))
    print(f"  INAR on counts up to {y.max():,}: fit {took:.2f} s")


def plain_inar2(y):
    """SciPy's L-BFGS-B on the double sum, vectorised in NumPy."""
    now, last, before = y[2:], y[1:-1], y[:-2]
    a, b = np.arange(y.max() + 1)[:, None, None], np.arange(y.max() + 1)[:, None]

    def binomial(m, i, phi):
        k = np.minimum(m, i)
        return np.exp(log_choose(i, k) + xlogy(k, phi) + xlog1py(i - k, -phi)) * (k == m)

    def loss(theta):
        k = np.maximum(now - a - b, 0)
        arrivals = np.exp(xlogy(k, theta[2]) - theta[2] - gammaln(k + 1)) * (a + b <= now)
        terms = binomial(a, last, theta[0]) * binomial(b, before, theta[1]) * arrivals
        return -np.log(terms.sum(axis=(0, 1)) + 1e-300).sum()

    bounds = [(1e-6, 1 - 1e-6)] * 2 + [(1e-6, None)]
    return -minimize(loss, [0.25, 0.25, y.mean() / 2], method="L-BFGS-B", bounds=bounds).fun


def orders():
    y = bt.INAR(order=2).process(phi=0.3, phi_lag2=0.3, lam=2).simulate(400, random_seed=1)
    assert abs(bt.fit(bt.INAR(order=2), y).loglik - plain_inar2(y)) < 0.01
    plain = seconds(partial(plain_inar2, y), 1, 5)
    took = {p: seconds(partial(quietly, bt.fit, bt.INAR(order=p), y), 5, 5) for p in (1, 2, 4, 12)}
    print(f"INAR(2) is {plain / took[2]:.0f} times as fast as SciPy's {plain:.3f} s (target: 50)")
    for p, own in took.items():
        print(f"  order {p}: {own / took[1]:.0f} times order 1;", times(bt.INAR(order=p), y))


X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=400)})
TRUTHS = [
    (bt.INAR(order=2), {"phi": 0.3, "phi_lag2": 0.3, "lam": 2}),
    (bt.BAR(20), {"phi": 0.6, "entry": 0.15}),
    (bt.SETBAR(20, r=6), {"phi1": 0.3, "entry1": 0.2, "phi2": 0.7, "entry2": 0.25}),
    (bt.INAR(phi_on=["x"]), {"phi": 0.45, "lam": 3, "phi_gamma_x": 0.7}),
]


def covers(model, truth, rng):
    given = {"covariates": X} if model.phi_on else {}
    y = model.process(**truth).simulate(400, random_seed=rng, **given)
    posterior = sample(model, y, draws=250, random_seed=rng, **given).summary(0.9)
    tables = bt.fit(model, y, **given).conf_int(0.9), posterior
    return [one.lower[n] <= x <= one.upper[n] for one in tables for n, x in truth.items()]


def coverage():
    print("Coverage of 90% intervals on 300 series, by CML and then by the posterior")
    for model, truth in TRUTHS:
        rates = share(partial(covers, model, truth), 300)
        print(f"  {model!r}:", ", ".join(f"{rate:.1%}" for rate in rates), flush=True)


if __name__ == "__main__":
    own_laws()
    orders()
    coverage()
