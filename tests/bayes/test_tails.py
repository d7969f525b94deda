"""The log cdf and survival function against brute-force sums, and what PyMC builds on them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

import bayes_tinar as bt
from bayes_tinar.bayes.pymc.backend import pm, pt, pytensor
from bayes_tinar.bayes.pymc.evaluator import evaluator, interpreted
from tests import oracle

A1 = {"phi1": 0.4, "phi2": 0.2, "lam": 3.0, "r": 4, "R": 0}
logccdf = pm.logprob.basic.logccdf


@pytest.fixture(autouse=True)
def _no_compiling():
    with interpreted():
        yield


def log_pmf(laws, previous, parameters, top):
    """log P(0), ..., log P(top - 1), by the convolution in SciPy."""
    k = np.arange(top)
    survive, arrive = (
        oracle.THINNINGS[laws[0]](k, previous, parameters),
        oracle.INNOVATIONS[laws[1]](k, parameters),
    )
    m = k[: top if laws[0] in ("negbinomial", "poisson") else previous + 1]
    return logsumexp(
        np.where(k[:, None] >= m, survive[m] + arrive[k[:, None] - m], -np.inf), axis=1
    )


def log_tails(log_pmf, at):
    """Each from the smaller of the two, so that a value next to 0 keeps its digits."""
    both = np.array([(logsumexp(log_pmf[: j + 1]), logsumexp(log_pmf[j + 1 :])) for j in at]).T
    return np.where(both < -1, both, np.log1p(-np.exp(np.minimum(both[::-1], -1e-3))))


@pytest.mark.parametrize("laws", oracle.LAWS, ids=str)
def test_both_tails_and_their_gradients_match_brute_force(laws):
    values = oracle.parameters_of(laws, oracle.TYPICAL | {"size": 40.0})
    theta, at = pt.dvector(), np.array([0, 1, 5, 20, 30, 45, 70, 160])
    given = {n.replace("size", "innovation_size"): theta[k] for k, n in enumerate(values)}
    step = bt.MixtureThinning.dist(previous=60, family=bt.INAR(*laws), **given)
    tails, weights = pt.stack([pm.logcdf(step, at), logccdf(step, at)]), pt.dmatrix()
    run = evaluator([theta, weights], [tails, pytensor.grad((tails * weights).sum(), theta)])
    point = np.array(list(values.values()))

    def plain(x):
        return log_tails(log_pmf(laws, 60, dict(zip(values, x, strict=True)), 500), at)

    expected = plain(point)
    scale = 1 / np.maximum(np.abs(expected), 1e-250)  # so that every entry counts alike
    found, gradient = run(point, scale)
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-250)
    steps = 1e-6 * np.diag(point)
    slopes = [((plain(point + h) - plain(point - h)) * scale).sum() / (2 * h.sum()) for h in steps]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-6)


@given(st.floats(0.01, 5_000), st.floats(-30, 30))
def test_with_nothing_to_thin_the_tails_are_poissons(lam, sds):
    j = max(int(lam + sds * lam**0.5), 0)
    terms = stats.poisson.logpmf(np.arange(j + 2_000), lam)
    np.testing.assert_allclose(POISSON_TAILS(lam, j), log_tails(terms, [j])[:, 0], rtol=1e-7)


def poisson_tails():
    lam, j = pt.dscalar(), pt.lscalar()
    step = bt.MixtureThinning.dist(previous=0, **A1 | {"lam": lam})
    return evaluator([lam, j], [pm.logcdf(step, j), logccdf(step, j)])


POISSON_TAILS = poisson_tails()


@pytest.mark.parametrize(
    ("laws", "parameters"),
    [
        (("betabinomial", "poisson"), {"phi": 0.02, "concentration": 0.01, "lam": 0.1}),
        (("binomial", "zipoisson"), {"phi": 0.01, "inflation": 0.999, "lam": 0.2}),
    ],
)
def test_a_second_peak_is_not_missed(laws, parameters):
    step, at = bt.MixtureThinning.dist(200, family=bt.INAR(*laws), **parameters), [3, 60, 150]
    found = [pm.logcdf(step, at).eval(), logccdf(step, at).eval()]
    np.testing.assert_allclose(found, log_tails(log_pmf(laws, 200, parameters, 600), at), rtol=1e-8)


def test_values_outside_the_support():
    step = bt.MixtureThinning.dist(previous=3, **A1)
    low, fraction, whole, high = pm.logcdf(step, [-1, 2.5, 2, 10**17]).eval()
    assert (low, fraction, high) == (-np.inf, whole, 0)


@pytest.mark.parametrize(("lower", "upper"), [(2, 7), (None, 3), (40, None)])
def test_censored_and_truncated_laws(lower, upper):
    k = np.arange(200)
    logp = np.array([oracle.binb_logpmf(j, 3, **A1) for j in k])
    low, high = lower or 0, upper or 199
    at = k[low : min(high, low + 9) + 1]
    censored = [logsumexp(logp[np.clip(k, low, high) == j]) for j in at]
    truncated = logp[at] - logsumexp(logp[low : high + 1])
    for kind, expected in ((pm.Censored, censored), (pm.Truncated, truncated)):
        law = kind.dist(bt.MixtureThinning.dist(previous=3, **A1), lower=lower, upper=upper)
        # The plain sum rounds a log probability next to 0.
        np.testing.assert_allclose(pm.logp(law, at).eval(), expected, atol=1e-15)


def test_truncated_draws_follow_their_law():
    law = pm.Truncated.dist(bt.MixtureThinning.dist(3, **A1), lower=2, upper=5, size=2_000)
    pmf = np.exp([oracle.binb_logpmf(j, 3, **A1) for j in range(2, 6)])
    counts = np.bincount(pm.draw(law, random_seed=1) - 2)
    assert stats.chisquare(counts, 2_000 * pmf / pmf.sum()).pvalue > 1e-3
