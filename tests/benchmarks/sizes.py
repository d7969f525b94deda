"""The size at 5% of each test that the library prints, on 200 values from a true model."""

from functools import partial

import numpy as np
import pandas as pd

import bayes_tinar as bt
from tests.benchmarks.inference import share

N, RUNS = 200, 1_000
X = pd.DataFrame({"x": np.random.default_rng(0).normal(size=N), "rare": np.arange(N) % 70 == 9}) * 1
NB, PLAIN = ("binomial", "negbinomial"), {"phi": 0.4, "lam": 4}
SEASON, SIZE = {"sin1": 0.4, "cos1": 0.2}, {"lam": 20, "size": 15}
STEPS = {"alpha": 0.3, "kappa": 0.03, "rho": 0.9, "psi": 0.3}
TRUTHS = {
    "independent": (bt.INAR(None), {"lam": 5}),
    "INAR": (bt.INAR(), PLAIN),
    "negative binomial": (bt.INAR(*NB), PLAIN | {"size": 2}),
    "BiNB": (bt.BiNB(r=4, R=0), {"phi1": 0.4, "phi2": 0.2, "lam": 3}),
    "season": (bt.INAR(season=12), PLAIN | SEASON),
    "lags": (bt.INAR(lags=[2, 3]), PLAIN | {"lag2": 0.2, "lag3": 0.15}),
    "feedback": (bt.INAR(None, feedback=2), {"lam": 4, "feedback1": 0.6, "feedback2": -0.3}),
    "memory": (bt.INAR(memory=True), PLAIN | {"beta": 0.4, "delta": 0.7}),
    "trend": (bt.INAR(None, "negbinomial", memory="trend"), SIZE | STEPS),
    "level": (bt.INAR(None, "negbinomial", memory="level"), SIZE | STEPS | {"damping": 0.8}),
    "moving season": (
        bt.INAR(None, "negbinomial", season=12, seasonality="moving"),
        SIZE | SEASON | {"forgetting": 0.15, "stiffness": 25},
    ),
    "moving dispersion": (bt.INAR(None, "negbinomial", dispersion="moving"), SIZE | {"omega": 0.4}),
}


def ljung_box(model, truth, lost, rng):
    y = model.process(**truth).simulate(N, random_seed=rng).astype(float)
    y[1:][rng.random(N - 1) < lost] = np.nan
    fit = bt.fit(model, y)
    return [fit.diagnostics(lags).ljung_box.pvalue < 0.05 for lags in (None, 10)]


def intervals(model, truth, rng):
    """An interval that misses 0 is a test of an effect."""
    y = model.process(**truth).simulate(N, random_seed=rng)
    ends = [bt.fit(model, y, covariates=X, errors=e).conf_int() for e in ("hessian", "sandwich")]
    return [one.loc[f"gamma_{name}"].prod() > 0 for one in ends for name in X]


def thresholds(model, truth, options, rng):
    y = model.process(**truth).simulate(N, random_seed=rng)
    test = bt.threshold_test(y, replications=19, random_seed=rng, **options)
    wald = [test(y, int(np.median(y)), 0).pvalue for test in (bt.wald_mean, bt.wald_variance)]
    return np.array([test.pvalue, *wald][: 1 if options else 3]) <= 0.05


def show(name, trial):
    print(f"  {name}: " + ", ".join(f"{rate:.1%}" for rate in share(trial, RUNS)), flush=True)


def main():
    print("Ljung-Box, at the default lags and at 10")
    for name, (model, truth) in TRUTHS.items():
        show(name, partial(ljung_box, model, truth, 0))
    show("INAR with a fifth lost", partial(ljung_box, *TRUTHS["INAR"], 0.2))
    print("An effect, and one that rests on 3 counts: by the Hessian, then by the sandwich")
    for name in ("INAR", "negative binomial", "BiNB", "season", "memory", "trend"):
        show(name, partial(intervals, *TRUTHS[name]))
    print("threshold_test; then the Wald tests of the mean and the variance, at the median")
    cases = {"season": {"season": 12}, "lags": {"delay": [1, 2, 3]}}
    for name in ("independent", "INAR", "negative binomial", *cases):
        show(name, partial(thresholds, *TRUTHS[name], cases.get(name, {})))


if __name__ == "__main__":
    main()
