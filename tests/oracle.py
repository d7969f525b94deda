"""Slow, plain answers from SciPy, written without the package's own code."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import brentq
from scipy.special import gammaln, log_softmax, logsumexp, softmax

import bayes_tinar as bt
from bayes_tinar.model.spec import layout_of


def heavy_parts(size, least=0.1):
    least = least * size / (size + least)
    return [(w, least + (size - least) / wider) for w, wider in ((0.9, 1), (0.09, 6), (0.01, 50))]


def _mixed(k, p, least):
    parts = heavy_parts(p["size"], least)
    logs = [np.log(w) + INNOVATIONS["negbinomial"](k, p | {"size": s}) for w, s in parts]
    return logsumexp(logs, axis=0)


@cache
def _compoisson(lam, nu):
    k = np.arange(10_000)
    logs = lambda eta: log_softmax(eta * k - nu * gammaln(k + 1))  # noqa: E731
    return logs(brentq(lambda eta: np.exp(logs(eta)) @ k - lam, -30, 30, xtol=1e-15, rtol=1e-15))


THINNINGS = {
    "binomial": lambda m, i, p: stats.binom.logpmf(m, i, p["phi"]),
    "negbinomial": lambda m, i, p: stats.nbinom.logpmf(m, i, 1 / (1 + p["phi"])),
    "betabinomial": lambda m, i, p: stats.betabinom.logpmf(
        m, i, p["phi"] * p["concentration"], (1 - p["phi"]) * p["concentration"]
    ),
    "poisson": lambda m, i, p: stats.poisson.logpmf(m, i * p["phi"]),
    None: lambda m, i, p: np.where(m, -np.inf, 0.0),
}
INNOVATIONS = {
    "poisson": lambda k, p: stats.poisson.logpmf(k, p["lam"]),
    "geometric": lambda k, p: stats.nbinom.logpmf(k, 1, 1 / (1 + p["lam"])),
    "negbinomial": lambda k, p: stats.nbinom.logpmf(
        k, p["size"], p["size"] / (p["size"] + p["lam"])
    ),
    "zipoisson": lambda k, p: np.logaddexp(
        np.where(k, -np.inf, np.log(p["inflation"])),
        np.log1p(-p["inflation"]) + stats.poisson.logpmf(k, p["lam"] / (1 - p["inflation"])),
    ),
    "heavy": lambda k, p: _mixed(k, p, 0.1),
    "robust": lambda k, p: _mixed(k, p, 0.6),
    "zinegbinomial": lambda k, p: np.logaddexp(
        np.where(k, -np.inf, np.log(p["inflation"])),
        np.log1p(-p["inflation"])
        + INNOVATIONS["negbinomial"](k, p | {"lam": p["lam"] / (1 - p["inflation"])}),
    ),
    "compoisson": lambda k, p: _compoisson(p["lam"], p["nu"])[k],
}
TYPICAL = {"inflation": 0.3, "phi": 0.45, "lam": 2.5, "concentration": 4.0, "size": 1.7, "nu": 1.6}
# Every pair of the compiled family, and each other law once.
FAST = list(itertools.product(THINNINGS, list(INNOVATIONS)[:6]))
LAWS = [*FAST, ("negbinomial", "zinegbinomial"), ("betabinomial", "compoisson")]

A1 = bt.BiNB(r=4, R=0).process(phi1=0.4, phi2=0.2, lam=3)
B3 = bt.BiNB(r=7, R=1).process(phi1=0.3, phi2=0.6, lam=5)


def parameters_of(laws, values=TYPICAL):
    return {name: values[name] for name in layout_of(bt.INAR(*laws)).names}


def logpmf(laws, value, previous, parameters):
    """The convolution, term by term."""
    m = np.arange(value + 1)
    survive = THINNINGS[laws[0]](m, previous, parameters) if previous else np.where(m, -np.inf, 0)
    return logsumexp(survive + INNOVATIONS[laws[1]](value - m, parameters))


def binb_logpmf(value, previous, phi1, phi2, lam, r, R):
    if (previous <= r) == (R == 0):
        return logpmf(("binomial", "poisson"), value, previous, {"phi": phi1, "lam": lam})
    return logpmf(("negbinomial", "geometric"), value, previous, {"phi": phi2, "lam": lam})


def intensities(y, p, season=None, x=None):
    """lam[t] for t = 0 to len(y), by the recursion in the docs. None in y is a gap."""
    level, out = next(v for v in y if v is not None), []
    for t in range(len(y) + 1):
        log_factor = 0.0 if x is None else sum(p[f"gamma_{c}"] * x[c].iloc[t] for c in x)
        if season:
            angle = 2 * np.pi * t / season
            log_factor += p["sin1"] * np.sin(angle) + p["cos1"] * np.cos(angle)
        out.append((p["lam"] + p.get("beta", 0) * level) * np.exp(log_factor))
        if t < len(y) and y[t] is not None:
            level = p.get("delta", 0) * level + (1 - p.get("delta", 0)) * y[t]
    return np.array(out)


def followed(y, p, factors):
    """(lam[t], size[t]) for memory="trend" with dispersion="moving", by their formulas."""
    level = slope = centre = carry = excess = 0.0
    phi, last, out = p.get("phi", 0), None, []
    for value, factor in zip([*y, None], factors, strict=False):
        lam = p["lam"] * np.exp(level + carry) * factor
        size = p["size"] * np.sqrt(lam) / (1 + p["omega"] * excess)
        out.append((lam, size))
        if last is None:
            if value is not None:
                level, last = np.log((value * (1 - phi) + 1) / (lam + 1)), value
            continue
        mean = phi * last + lam
        last = mean if value is None else value
        if value is not None:
            error = value - mean
            square = error**2 / (mean + lam**1.5 / p["size"])
            excess = 0.8 * excess + 0.2 * (1 / (1 / square + 1 / 25) - 1)
            x = max(error / np.sqrt(1 + error**2 / 25 / (mean + lam**2 / size + 1)), -lam) / (
                lam + 1
            )
            step = np.log(1 + p["alpha"] * x)
            slope = 0.8 * slope + p["kappa"] * step
            level = centre + p["rho"] * (level - centre) + step + slope
            centre += 0.05 * (level - centre if level > centre else np.exp(level - centre) - 1)
            carry = p["psi"] * (carry + np.log(1 + x) - step)
    return out


def binb_posterior(y, thresholds, prior_phi1=None, prior_phi2=None, prior_lam=None, points=40):
    """P(R, r | y) as an array [R, r], the log evidence and the mean of phi1, by Gauss quadrature.

    The priors are frozen SciPy laws; r and R are uniform.
    """
    nodes, weights = np.polynomial.legendre.leggauss(points)
    unit, weights = (nodes + 1) / 2, np.log(weights / 2)
    priors = prior_phi1 or stats.uniform(), prior_phi2 or stats.uniform()
    prior_lam = prior_lam or stats.expon(scale=np.mean(y))
    top = min(prior_lam.support()[1], 1.6 * np.mean(y))
    lam, log_lam = top * unit, weights + np.log(top) + prior_lam.logpdf(top * unit)
    pairs, counts = np.unique(np.column_stack([y[:-1], y[1:]]), axis=0, return_counts=True)
    grids, tables = [], []
    for laws, prior in zip(
        [("binomial", "poisson"), ("negbinomial", "geometric")], priors, strict=True
    ):
        low, high = prior.support()
        phi = low + (high - low) * unit
        grids.append((phi, weights + np.log(high - low) + prior.logpdf(phi)))
        p, rows = {"phi": phi[:, None, None], "lam": lam[None, :, None]}, []
        for i, j in pairs:
            m = np.arange(j + 1)
            survive = THINNINGS[laws[0]](m, i, p) if i else np.where(m, -np.inf, 0) + 0 * p["phi"]
            rows.append(logsumexp(survive + INNOVATIONS[laws[1]](j - m, p), axis=-1))
        tables.append(np.array(rows) * counts[:, None, None])
    evidence, phi1 = np.empty((2, 2, len(thresholds)))
    for R, (k, r) in itertools.product((0, 1), enumerate(thresholds)):
        first = (pairs[:, 0] <= r) == (R == 0)
        second = logsumexp(tables[1][~first].sum(axis=0) + grids[1][1][:, None], axis=0)
        joint = tables[0][first].sum(axis=0) + grids[0][1][:, None] + second + log_lam
        evidence[R, k] = logsumexp(joint)
        phi1[R, k] = np.exp(joint - evidence[R, k]).sum(axis=1) @ grids[0][0]
    total = logsumexp(evidence)
    chances = np.exp(evidence - total)
    return chances, total - np.log(evidence.size), (chances * phi1).sum()


def total_variation(exact, thresholds, r, R):
    """Between an array [R, r] and draws."""
    found = [[np.mean((r == one) & (side == R)) for one in thresholds] for side in (0, 1)]
    return np.abs(exact - found).sum() / 2 + (1 - np.sum(found)) / 2


def delay_posterior(y, delays, thresholds, points=24):
    """P(delay, R, r) of BiNB by Gauss quadrature, given the first max(delays) values."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    phi, lam, times = (nodes + 1) / 2, (nodes + 1) * 0.8 * y.mean(), np.arange(max(delays), len(y))
    p, tables = {"phi": phi[:, None, None], "lam": lam[None, :, None]}, []
    for thins, arrives in (("binomial", "poisson"), ("negbinomial", "geometric")):
        rows = []
        for i, j in zip(y[times - 1], y[times], strict=True):
            m = np.arange(j + 1)
            kept = THINNINGS[thins if i else None](m, i, p) + 0 * p["phi"]
            rows.append(logsumexp(kept + INNOVATIONS[arrives](j - m, p), axis=-1))
        tables.append(np.array(rows))
    found = {}
    for delay in delays:
        for R in (0, 1):
            for r in thresholds:
                first = (y[times - delay] <= r) == (R == 0)
                one, two = (
                    logsumexp(t[side].sum(0), 0, weights[:, None])
                    for t, side in zip(tables, (first, ~first), strict=True)
                )
                found[delay, R, r] = logsumexp(one + two - lam / y.mean(), b=weights)
    return pd.Series(
        softmax(list(found.values())), pd.MultiIndex.from_tuples(found, names=["delay", "R", "r"])
    )
