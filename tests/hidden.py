"""Suppressed series, and sums over their hidden counts that use SciPy alone."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import softmax

import bayes_tinar as bt

PROCESS = bt.BiNB(r=3, R=0).process(phi1=0.6, phi2=0.3, lam=4.5)


def suppressed(n, seed, process=PROCESS):
    """A series with its counts from 1 to 4 hidden, and the whole of it. The first is seen."""
    whole = process.simulate(n, random_seed=seed)
    whole[0] = 6
    return np.where((whole >= 1) & (whole <= 4), np.nan, whole), whole


def brute_force(matrix, y, bounds):
    """The log-likelihood, for any batch of transition matrices."""
    counts, total = np.arange(matrix.shape[-1]), 0.0
    law = counts == y[0]
    for value, (low, high) in zip(y[1:], np.broadcast_to(bounds, (len(y), 2))[1:], strict=True):
        kept = (counts >= low) & (counts <= high) if np.isnan(value) else counts == value
        rows = np.flatnonzero(np.reshape(law, (-1, len(counts))).any(axis=0))
        law = np.einsum("...i,...ij->...j", law[..., rows], matrix[..., rows, :]) * kept
        total = total + np.log(law.sum(axis=-1))
        law = law / law.sum(axis=-1, keepdims=True)
    return total


def split_posterior(y, thresholds):
    """P(R, r) for BiNB under its default priors, by the midpoint rule."""
    return _split_posterior(tuple(np.nan_to_num(y, nan=-1)), thresholds)


@cache
def _split_posterior(values, thresholds):
    y = np.where(np.array(values) < 0, np.nan, values)
    k, phi = np.arange(int(np.nanmax(y)) + 1), (np.arange(20)[:, None, None] + 0.5) / 20
    i, shift, found = k[:, None], k - k[:, None], {}
    thinned = (
        stats.binom.pmf(k, i, phi),
        np.where(i > 0, stats.nbinom.pmf(k, i + (i == 0), 1 / (1 + phi)), k == 0),
    )
    for lam in np.arange(0.15, 9, 0.3):
        calm = thinned[0] @ stats.poisson.pmf(shift, lam)
        wild = thinned[1] @ stats.geom.pmf(shift + 1, 1 / (1 + lam))
        prior = -lam / np.nan_to_num(y, nan=2).mean()
        for R in (0, 1):
            for r in thresholds:
                matrix = np.where((i <= r) != R, calm[:, None], wild[None, :])
                total = np.logaddexp.reduce(brute_force(matrix, y, (1, 4)).ravel()) + prior
                found[R, r] = np.logaddexp(found.get((R, r), -np.inf), total)
    return pd.Series(
        softmax(list(found.values())), pd.MultiIndex.from_tuples(found, names=["R", "r"])
    )
