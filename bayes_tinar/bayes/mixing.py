"""Effective sample size and R-hat, as in Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).

They equal ArviZ's. Importing its statistics would take longer than sampling does.
"""

import numpy as np
from scipy.special import ndtri

from bayes_tinar.model.compiled import Floats


def _halves(chains: Floats) -> Floats:
    half = chains.shape[1] // 2
    return np.vstack([chains[:, :half], chains[:, -half:]])


def _normal_scores(x: Floats) -> Floats:
    _, place, ties = np.unique(x, return_inverse=True, return_counts=True)
    ranks = ties.cumsum() - (ties - 1) / 2
    return ndtri((ranks - 3 / 8) / (x.size + 1 / 4))[place].reshape(x.shape)


def _variances(chains: Floats) -> tuple[float, float]:
    """The variance within chains, and an estimate of the posterior's."""
    within = chains.var(axis=1, ddof=1).mean()
    return within, chains.var(axis=1).mean() + chains.mean(axis=1).var(ddof=1)


def effective_size(chains: Floats) -> float:
    """The bulk effective sample size of a (chain, draw) array, by Geyer's monotone sequence."""
    z = _normal_scores(_halves(chains))
    (within, whole), length = _variances(z), z.shape[1]
    if whole == 0:
        return float(z.size)
    power = np.abs(np.fft.rfft(z - z.mean(axis=1, keepdims=True), 2 * length)) ** 2
    rho = 1 - (within - np.fft.irfft(power.mean(axis=0))[:length] / length) / whole
    rho[0] = 1.0
    pairs = rho[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    stop = np.append(pairs[:-1] <= 0, True).argmax()
    time = 2 * np.minimum.accumulate(pairs[:stop]).sum() - 1 + max(rho[2 * stop], 0)
    return float(z.size / max(time, 1 / np.log10(z.size)))


def r_hat(chains: Floats) -> float:
    """The rank-normalised split R-hat: the larger of those for the bulk and for the tails."""
    halves, ratios = _halves(chains), [0.0]
    for x in (halves, np.abs(halves - np.median(halves))):
        if np.ptp(x):  # the distances of a two-valued variable may all be the same
            within, whole = _variances(_normal_scores(x))
            ratios.append(whole / max(within, 1e-12))
    return float(np.sqrt(max(ratios))) or 1.0
