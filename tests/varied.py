"""Seeded series of many kinds, lengths and sizes, for checks that must hold on any data."""

from dataclasses import replace

import numpy as np

import bayes_tinar as bt

_NB, _MOVING = bt.INAR(None, "negbinomial"), {"season": 12, "seasonality": "moving"}
_LEVEL, _TREND = replace(_NB, memory="level"), replace(_NB, memory="trend")
_REGIME = bt.Regime("binomial", "negbinomial")
# A model, and one that it holds, on the same transitions.
NESTED_PAIRS = [
    (bt.SETINAR(), bt.INAR()),
    (bt.RCTINAR(), bt.SETINAR()),
    (bt.INAR("binomial", "negbinomial"), _NB),
    (bt.INAR("binomial", "zipoisson"), bt.INAR()),
    (bt.INAR("negbinomial", "negbinomial"), bt.INAR("negbinomial", "geometric")),
    (bt.TINAR(_REGIME, _REGIME, shared_lam=False), bt.TINAR(_REGIME, _REGIME)),
    (bt.BiNB(season=12, harmonics=2), bt.BiNB(season=12)),
    (bt.INAR(memory=True), bt.INAR()),
    (bt.INAR(memory=True, season=12), bt.INAR(memory=True)),
    (_LEVEL, _NB),
    (_LEVEL, bt.INAR(None, memory="level")),
    (replace(_LEVEL, thinning="binomial"), _LEVEL),
    (replace(_LEVEL, **_MOVING), _LEVEL),
    (replace(_TREND, season=12), _TREND),
    (replace(_TREND, feedback=1), _TREND),
    (replace(_NB, **_MOVING), replace(_NB, season=12)),
    (bt.SETINAR(memory="trend"), bt.INAR(memory="trend")),
]


def varied_series(seed):
    """Counts around a mean that may drift, trend, jump or have a season of 12 steps."""
    rng = np.random.default_rng([seed, 2309])
    n, mean = int(rng.integers(40, 240)), 10 ** rng.uniform(-0.3, 3)
    time, has = np.arange(n), rng.random(6) < (0.6, 0.3, 0.5, 0.15, 0.5, 0.15)
    drift, memory = np.zeros(n), rng.uniform(0.5, 1)
    for t, shock in enumerate(rng.normal(0, rng.uniform(0.03, 0.25), n)):
        drift[t] = memory * drift[t - 1] + shock
    logs = has[0] * drift + has[1] * rng.normal(0, 1) * time / n
    logs += has[2] * rng.uniform(0.1, 1) * np.sin(2 * np.pi * time / 12 + rng.uniform(0, 7))
    logs += has[3] * rng.normal(0, 0.7) * (time > rng.integers(n))
    size = 10 ** rng.uniform(0, 2)
    noise = rng.gamma(size, 1 / size, n) if has[4] else 1
    y = rng.poisson(mean * np.exp(logs - logs.mean()) * noise)
    y[rng.integers(n)] *= 1 + 5 * has[5]
    return y
