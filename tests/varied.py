"""Seeded series of many kinds, lengths and sizes, for checks that must hold on any data."""

import numpy as np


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
