"""The cost of the field's other models."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import gammaln, xlog1py, xlogy

import bayes_tinar as bt
from tests import laws, oracle, reference
from tests.benchmarks._measure import timed
from tests.benchmarks.cml import log_choose, seconds
from tests.benchmarks.inference import share
from tests.model.test_other_thresholds import PAIRED, distance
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
    runs = {p: partial(quietly, bt.fit, bt.INAR(order=p), y) for p in (1, 2, 4, 12)}
    # Taking turns, all meet the same changes in the machine's speed.
    turns = [
        [seconds(partial(plain_inar2, y), 1, 1), *(seconds(run, 3, 3) for run in runs.values())]
        for _ in range(9)
    ]
    plain, *each = np.min(turns, axis=0)
    took = dict(zip(runs, each, strict=True))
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


CANDIDATES = range(3, 12)
DESIGNS = {
    bt.INAR(): bt.INAR().process(phi=0.5, lam=3.5),
    bt.SETINAR(CANDIDATES): bt.SETINAR(6).process(phi1=0.75, phi2=0.25, lam=3),
    bt.SETINAR(CANDIDATES, regimes=3): (
        bt.SETINAR((5, 9), regimes=3).process(phi1=0.25, phi2=0.8, phi3=0.2, lam=4)
    ),
    bt.SETINAR(CANDIDATES, hysteresis=True): (
        bt.SETINAR((4, 8), hysteresis=True).process(phi1=0.75, phi2=0.25, lam=3)
    ),
}


def thresholds():
    """The truths have a threshold, and counts that span the candidates."""
    for scale, r in ((3, range(11, 31)), (70, range(350, 650))):
        print(f"400 values and {len(r)} candidates (targets: 50 ms and 2 s for 20; 15 s for 300)")
        pair, rates = (5 * scale + r[0] // 9, 8 * scale), {"phi1": 0.7, "phi2": 0.3}
        recursion = {"past_obs1": 0.5, "past_mean1": 0.4, "past_obs2": 0.1, "past_mean2": 0.4}
        for model, truth in (
            (bt.SETINAR(pair, regimes=3), rates | {"phi3": 0.1, "lam": 4 * scale}),
            (bt.SETINAR(pair, hysteresis=True), rates | {"lam": 3 * scale}),
            (bt.SETPAR(7 * scale), recursion | {"lam1": 2 * scale, "lam2": 2 * scale}),
        ):
            y = model.process(**truth).simulate(400, random_seed=1)
            print(f"  {replace(model, r=None)!r}:", times(replace(model, r=r), y), flush=True)
    print("  INGARCH():", times(bt.INGARCH(), y))
    for model in list(DESIGNS)[2:]:
        print(
            f"  {replace(model, r=None)!r} on the lynx:",
            times(replace(model, r=None), bt.datasets.load("lynx")),
        )


def picks(process, rng):
    y = process.simulate(400, random_seed=rng)
    evidence = [sample(model, y, draws=100, random_seed=rng).log_evidence for model in DESIGNS]
    return np.eye(len(DESIGNS))[np.argmax(evidence)]


def evidence():
    print("The evidence's choice among these, on 200 series of each (target: 90% for the true one)")
    for model, process in DESIGNS.items():
        print(f"  {model!r}:", share(partial(picks, process), 200), flush=True)
    for name in ("three", "hysteresis") if reference.FOLDER else ():
        y = reference.table("family_series.csv")[name][:60]
        for sampler in ("direct", "pymc"):
            found = sample(PAIRED[name], y, sampler=sampler).threshold_probabilities()
            apart = distance(found.set_index(["r1", "r2"])["probability"], name)
            print(f"Total variation from quadrature, {name}, {sampler}: {apart:.3f} (target: 0.03)")


if __name__ == "__main__":
    for part in (own_laws, orders, coverage, thresholds, evidence):
        part()
