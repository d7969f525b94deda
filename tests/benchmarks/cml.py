"""CML against a plain baseline: SciPy's L-BFGS-B at each r, on the sum vectorised in NumPy.

Run with: python -m tests.benchmarks.cml
"""

import timeit

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln, xlog1py, xlogy

import bayes_tinar as bt
from bayes_tinar.study.designs import DESIGNS
from tests import reference

SERIES = 5


def log_choose(n, k):
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def binomial_poisson(x, y, phi, lam):
    m = np.arange(np.minimum(x, y).max() + 1)[:, None]
    k = np.minimum(m, np.minimum(x, y))
    terms = log_choose(x, k) + xlogy(k, phi) + xlog1py(x - k, -phi)
    terms += xlogy(y - k, lam) - lam - gammaln(y - k + 1)
    return np.log((np.exp(terms) * (k == m)).sum(axis=0) + 1e-300).sum()


def negbinomial_geometric(x, y, phi, lam):
    """Every x is above a threshold, and so at least 1."""
    m = np.arange(y.max() + 1)[:, None]
    terms = log_choose(x + m - 1, m) + m * np.log(phi) - (x + m) * np.log1p(phi)
    arrivals = np.maximum(y - m, 0)
    terms += arrivals * np.log(lam) - (arrivals + 1) * np.log1p(lam)
    return np.log((np.exp(terms) * (m <= y)).sum(axis=0) + 1e-300).sum()


def plain_maximum(loglik, rates, y):
    start, bounds = [0.5] * rates + [y.mean() / 2], [(1e-6, 1 - 1e-6)] * rates + [(1e-6, None)]
    return -minimize(lambda theta: -loglik(*theta), start, method="L-BFGS-B", bounds=bounds).fun


def plain_search(y, candidates):
    def at(r):
        low = y[:-1] <= r
        below, above = ((y[:-1][side], y[1:][side]) for side in (low, ~low))

        def loglik(phi1, phi2, lam):
            return binomial_poisson(*below, phi1, lam) + negbinomial_geometric(*above, phi2, lam)

        return plain_maximum(loglik, 2, y)

    return max(map(at, candidates))


def plain_inar(y):
    return plain_maximum(lambda phi, lam: binomial_poisson(y[:-1], y[1:], phi, lam), 1, y)


def seconds(function, number, repeat):
    return min(timeit.repeat(function, number=number, repeat=repeat)) / number


def race(model, y):
    """Our time and the baseline's, for the same candidates and the same answer."""
    fit = bt.fit(model, y)
    candidates = fit.profile.r.tolist()

    def baseline():
        return plain_search(y, candidates) if candidates else plain_inar(y)

    assert abs(fit.loglik - baseline()) < 0.01
    # Taking turns, both meet the same changes in the machine's speed.
    turns = [(seconds(lambda: bt.fit(model, y), 50, 3), seconds(baseline, 1, 1)) for _ in range(5)]
    return np.min(turns, axis=0)


def report(label, times, target):
    ours, plain = np.mean(times, axis=0)
    print(
        f"{label}: {ours * 1e3:.3f} ms, baseline {plain * 1e3:,.1f} ms, "
        f"{plain / ours:,.0f} times as fast (target: {target})"
    )


def main():
    for name, n in (("A1", 200), ("A4", 1500)):
        series = [DESIGNS[name].process().simulate(n, random_seed=seed) for seed in range(SERIES)]
        report(f"Search over r, {name}, n = {n:,}", [race(bt.BiNB(R=0), y) for y in series], 200)
        both = np.mean([seconds(lambda y=y: bt.fit(bt.BiNB(), y), 50, 5) for y in series])
        print(f"  over r and R: {both * 1e3:.3f} ms")
    y = DESIGNS["A1"].process().simulate(1_000_000, random_seed=0)
    took = seconds(lambda: bt.fit(bt.BiNB(), y), 1, 5)
    print(f"A million values, r and R searched: {took:.4f} s (target: under 0.2)")
    if reference.FOLDER:
        y = reference.series("pittsburgh_burglary.csv", "area_55")
        report("Poisson INAR(1), area_55", [race(bt.INAR(), y)], 100)
    else:
        print(f"Poisson INAR(1), area_55: skipped. {reference.WHY_SKIPPED}.")


if __name__ == "__main__":
    main()
