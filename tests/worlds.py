"""Seeded worlds whose future means are known, and the bounds that a sane forecast keeps to."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import bayes_tinar as bt
from tests.results import quietly

PERIODS = (7, 12, 52)
# Every length from 10 steps to three periods. Every other world is longer, up to six periods.
SHORT = [(period, n) for period in PERIODS for n in range(10, 3 * period + 1)]


class World(NamedTuple):
    """(series, time) `counts` so far, and `means` that go on for a period."""

    seed: int
    period: int
    kind: str
    counts: np.ndarray
    means: np.ndarray


def world(seed):
    rng = np.random.default_rng(seed)
    period, n = SHORT[seed // 2 * 7 % len(SHORT)]
    if seed % 2:
        period = int(rng.choice(PERIODS))
        n = int(rng.integers(3 * period, 6 * period + 1))
    kind, series = str(rng.choice(["mild", "epidemic", "closure"])), rng.choice([1, 1, 1, 1, 6])
    time = np.arange(n + period)
    wave = np.cos(2 * np.pi * (time / period + rng.random()))
    shape = np.exp(rng.uniform(0.1, 0.6) * wave)
    if kind == "epidemic":
        shape = rng.uniform(0.02, 0.2) + np.exp(rng.uniform(2, 8) * (wave - 1))
    if kind == "closure":
        shape *= (time + rng.integers(period)) % period >= rng.integers(1, 3)
    levels = 10 ** rng.uniform(0, 5) * rng.lognormal(0, 0.5, (series, 1))
    means, size = levels.clip(1, 1e5) * shape / shape.mean(), rng.choice([10, 100, 1e6])
    counts = rng.poisson(means * rng.gamma(size, 1 / size, means.shape))
    return World(seed, period, kind, counts[:, :n], means)


def forecast_means(one):
    frame, how = pd.DataFrame(one.counts.T), {"random_seed": 1, "progressbar": False, "n_jobs": 1}
    pool = len(one.counts) > 1
    table = quietly(bt.forecast_many, bt.Auto(one.period), frame, one.period, pool=pool, **how)
    return table["mean"].to_numpy().reshape(len(one.counts), -1)


def excess(one, means):
    """Each bound's worst ratio over the series. Above 1, it is broken."""
    n = one.counts.shape[1]
    truth, seen = one.means[:, n:], n >= 3 * one.period
    total = np.exp(np.abs(np.log(means.sum(axis=1) / truth.sum(axis=1))))
    growing = one.means[:, n - 1] > 1.04 * one.means[:, n - 2]
    largest = means.max(axis=1) / (10 * one.counts.max(axis=1).clip(1))
    return {
        "total": seen * total.max() / 2,
        "step": seen * (means / (5 * truth + 1)).max(),
        "largest": (largest * ~growing).max(),
    }


def rise(seed):
    """A flat series that has then grown by 4% to 30% a step for 6 to 12 steps; and the next 4."""
    rng = np.random.default_rng(seed)
    n, lasted = rng.integers(20, 160), rng.integers(6, 13)
    ages = np.maximum(np.arange(n + 4) - (n - 1 - lasted), 0)
    means, size = 10 ** rng.uniform(1, 4) * rng.uniform(1.04, 1.3) ** ages, rng.choice([50, 1e6])
    counts = rng.poisson(means * rng.gamma(size, 1 / size, n + 4))
    return counts[:n], counts[n:]


def rise_coverage(seed):
    past, future = rise(seed)
    post = quietly(bt.sample, bt.Auto([None, 52][seed % 2]), past, random_seed=1, progressbar=False)
    ends = quietly(post.forecast, 4).interval(0.9)
    return np.mean((ends["lower"] <= future) & (future <= ends["upper"]))
