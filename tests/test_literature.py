"""The fits on the page of models that no reference file has, against sums in SciPy."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import bayes_tinar as bt
from tests.results import quietly

PAGE = (Path(__file__).parent.parent / "docs" / "literature.md").read_text(encoding="utf-8")
Y = bt.datasets.load("burglary").to_numpy()
BEFORE, AFTER, M = Y[:-1, None], Y[1:, None], np.arange(Y.max() + 1)
NEW, RATE, MEAN = AFTER - M, (1e-7, 0.99), (0.1, 99)


def offspring(phi):
    return stats.nbinom.pmf(M, BEFORE, 1 / (1 + phi))


def binomial(phi):
    return stats.binom.pmf(M, BEFORE, phi)


def by_regime(p, r):
    return np.where(r >= BEFORE, p[0], p[1])


def negbinomial(k, mean, size):
    return stats.nbinom.pmf(k, size, size / (size + mean))


CASES = {
    "SETINAR(r=9)": (
        lambda p: binomial(by_regime(p, 9)) * stats.poisson.pmf(NEW, p[2]),
        [RATE, RATE, MEAN],
    ),
    "NBTINAR(r=16)": (
        lambda p: offspring(by_regime(p, 16)) * negbinomial(NEW, p[2] * by_regime(p, 16), p[2]),
        [RATE, RATE, MEAN],
    ),
    "RCTINAR(r=8)": (
        lambda p: (
            stats.betabinom.pmf(M, BEFORE, p[3] * by_regime(p, 8), p[3] * (1 - by_regime(p, 8)))
            * stats.poisson.pmf(NEW, p[2])
        ),
        [(0.01, 0.99)] * 2 + [MEAN] * 2,
    ),
    'INAR("negbinomial", "geometric")': (
        lambda p: offspring(p[0]) * negbinomial(NEW, p[1], 1),
        [RATE, MEAN],
    ),
    'INAR("binomial", "negbinomial")': (
        lambda p: binomial(p[0]) * negbinomial(NEW, *p[1:]),
        [RATE, MEAN, MEAN],
    ),
    'INAR("binomial", "zipoisson")': (
        lambda p: binomial(p[0]) * (p[2] * (NEW == 0) + (1 - p[2]) * stats.poisson.pmf(NEW, p[1])),
        [RATE, MEAN, RATE],
    ),
    'INAR("poisson")': (lambda p: stats.poisson.pmf(AFTER, p[0] * BEFORE + p[1]), [RATE, MEAN]),
    "INAR(None, feedback=1)": (
        lambda p: stats.poisson.pmf(AFTER, p[1] * (1 + BEFORE) ** p[0]),
        [RATE, MEAN],
    ),
}


@pytest.mark.parametrize("call", CASES)
def test_the_page_gives_the_maximum_of_the_direct_sum(call):
    terms, bounds = CASES[call]
    start = [0.3 if one[1] < 1 else 6 for one in bounds]
    best = optimize.minimize(
        lambda p: -np.log(terms(p).sum(axis=1) + 1e-300).sum(), start, bounds=bounds
    )
    assert quietly(bt.fit, eval(f"bt.{call}"), Y).loglik == pytest.approx(-best.fun, abs=0.002)
    (row,) = (
        line
        for line in PAGE.splitlines()
        if f"`{call.split('r=')[0]}" in line and "burglary" in line
    )
    assert f"{-best.fun:.2f}" in row
