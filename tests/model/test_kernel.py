import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayes_tinar as bt
from bayes_tinar.model.laws import catalogue
from tests import oracle, reference


def process(laws, **values):
    return bt.INAR(*laws).process(**oracle.parameters_of(laws, oracle.TYPICAL | values))


def test_the_oracle_covers_every_law():
    assert set(oracle.THINNINGS) == set(catalogue.THINNINGS)
    assert set(oracle.INNOVATIONS) == set(catalogue.INNOVATIONS)


@pytest.mark.parametrize("row", reference.rows("transitions.csv"))
def test_matches_the_reference_transitions(row):
    R = int(row.regime != "binomial_poisson")
    binb = bt.BiNB(r=1_000_000, R=R).process(phi1=row.phi, phi2=row.phi, lam=row.lam)
    assert binb.logpmf(row.value, row.previous) == pytest.approx(row.logp, rel=1e-9)


def log_uniform(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


@pytest.mark.parametrize("laws", oracle.LAWS, ids=str)
@given(
    value=st.integers(0, 30) | st.integers(0, 3000),
    previous=st.integers(0, 30) | st.integers(0, 3000),
    phi=st.floats(1e-4, 1 - 1e-4),
    lam=log_uniform(1e-4, 3e3),
    size=log_uniform(1e-3, 1e3),
    concentration=log_uniform(1e-2, 1e4),
)
def test_matches_a_brute_force_convolution(laws, value, previous, **values):
    expected = oracle.logpmf(laws, value, previous, oracle.TYPICAL | values)
    assert process(laws, **values).logpmf(value, previous) == pytest.approx(
        expected, rel=1e-9, abs=1e-9
    )


@pytest.mark.parametrize(
    ("laws", "values"),
    [
        (("binomial", "negbinomial"), {"phi": 0.5, "lam": 300, "size": 1e-9}),
        (("betabinomial", "poisson"), {"phi": 0.5, "lam": 300, "concentration": 1e-9}),
        (("betabinomial", "negbinomial"), {"lam": 90, "concentration": 0.01, "size": 0.01}),
    ],
)
def test_finds_both_peaks_when_the_terms_have_two(laws, values):
    counts = np.arange(150, 800, 13)
    expected = [oracle.logpmf(laws, j, 400, oracle.TYPICAL | values) for j in counts]
    np.testing.assert_allclose(process(laws, **values).logpmf(counts, 400), expected, rtol=1e-9)


@pytest.mark.parametrize("laws", oracle.FAST[:24], ids=str)
@settings(max_examples=10)
@given(
    previous=st.integers(2_500, 40_000),
    place=st.sampled_from([0.3, 0.98, 1.0, 1.02, 2.0]),
    phi=st.floats(0.01, 0.99),
    lam=log_uniform(10, 1e5),
    size=log_uniform(1e-3, 1e3),
    concentration=log_uniform(1e-3, 1e4),
)
def test_wide_sums_with_spikes_at_their_ends_match_too(laws, previous, place, **values):
    for value in (int(place * previous), int(place * values["phi"] * previous)):
        expected = oracle.logpmf(laws, value, previous, oracle.TYPICAL | values)
        found = process(laws, **values).logpmf(value, previous)
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_keeps_its_precision_at_the_largest_counts():
    i, j, phi, lam = 1_000_000, 999_000, 0.9, 99_500
    with mpmath.workdps(40):
        m, p = 890_000, mpmath.mpf(phi)
        term = mpmath.binomial(i, m) * p**m * (1 - p) ** (i - m)
        term *= mpmath.exp(-lam) * mpmath.mpf(lam) ** (j - m) / mpmath.factorial(j - m)
        total = 0
        for k in range(m, 910_000):
            total += term
            term *= (i - k) * p * (j - k) / ((k + 1) * (1 - p) * lam)
        expected = float(mpmath.log(total))
    found = bt.INAR().process(phi=phi, lam=lam).logpmf(j, i)
    assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("huge", [1e8, 1e12, 1e18, 1e200])
def test_huge_shapes_tend_to_poisson_and_binomial(huge):
    counts = np.arange(120)
    plain = process(("binomial", "poisson"), lam=30).logpmf(counts, 50)
    for laws in (("binomial", "negbinomial"), ("betabinomial", "poisson")):
        found = process(laws, lam=30, size=huge, concentration=huge).logpmf(counts, 50)
        np.testing.assert_allclose(found, plain, rtol=0, atol=1e-12 + 1e4 / huge)


@pytest.mark.parametrize("laws", oracle.FAST, ids=str)
@pytest.mark.parametrize(("previous", "lam"), [(0, 2.5), (7, 2.5), (900, 400)])
@pytest.mark.slow
def test_simulation_and_moments_match_the_pmf(laws, previous, lam):
    p = process(laws, lam=lam)
    counts = np.arange((20_000 if previous > 100 else 200) * (8 if "heavy" in laws else 1))
    pmf = np.exp(p.logpmf(counts, previous))
    assert pmf.sum() == pytest.approx(1, abs=1e-10)
    assert p.conditional_mean(previous) == pytest.approx(pmf @ counts)
    assert p.conditional_var(previous) == pytest.approx(pmf @ (counts - pmf @ counts) ** 2)

    rng = np.random.default_rng(1)
    draws = np.array([p.simulate(1, initial=previous, random_seed=rng)[0] for _ in range(3_000)])
    uniform = pmf.cumsum()[draws] - rng.random(len(draws)) * pmf[draws]
    assert stats.kstest(uniform, "uniform").pvalue > 1e-4


def test_impossible_values_have_no_probability():
    assert oracle.A1.logpmf([-1, 2.5, np.inf], 3).tolist() == [-np.inf] * 3


def test_a_rate_of_zero_leaves_the_innovation_law():
    for name in catalogue.THINNINGS:
        found = process((name, "poisson"), phi=0).logpmf(np.arange(9), 20)
        np.testing.assert_allclose(found, stats.poisson.logpmf(np.arange(9), 2.5))


def exact_logs(laws, i, j, m, p):
    """The log of one term, at 50 digits."""
    G, log, mpf = mpmath.loggamma, mpmath.log, mpmath.mpf
    phi, lam, k = mpf(p["phi"]), mpf(p["lam"]), j - m

    def negbin(x, s, mu):
        return G(x + s) - G(s) - G(x + 1) + s * log(s / (s + mu)) + x * log(mu / (s + mu))

    if laws[0] == "negbinomial":
        kept = negbin(m, i, i * phi)
    elif laws[0] == "binomial":
        kept = G(i + 1) - G(m + 1) - G(i - m + 1) + m * log(phi) + (i - m) * log(1 - phi)
    elif laws[0] == "betabinomial":
        a, b = phi * p["concentration"], (1 - phi) * p["concentration"]
        kept = (
            G(i + 1)
            - G(m + 1)
            - G(i - m + 1)
            + log(mpmath.beta(a + m, b + i - m) / mpmath.beta(a, b))
        )
    else:
        kept = m * log(i * phi) - i * phi - G(m + 1) if laws[0] else 0
    if laws[1] == "poisson":
        return kept + k * log(lam) - lam - G(k + 1)
    sizes = (
        oracle.heavy_parts(p["size"])
        if laws[1] == "heavy"
        else [(1, 1 if laws[1] == "geometric" else p["size"])]
    )
    return kept + log(sum(w * mpmath.exp(negbin(k, mpf(s), lam)) for w, s in sizes))


@pytest.mark.parametrize("i", [40_000, 3_000_000, 90_000_000])
@pytest.mark.parametrize(
    "laws",
    [
        ("binomial", "poisson"), ("negbinomial", "geometric"), ("binomial", "heavy"),
        ("negbinomial", "negbinomial"), ("betabinomial", "poisson"), (None, "heavy"),
        ("poisson", "negbinomial"),
        (None, "poisson"),
    ],
    ids=str,
)  # fmt: skip
def test_log_probabilities_at_millions_are_right_to_nine_decimals(laws, i):
    p = {"phi": 0.4, "lam": (0.6 if laws[0] else 1) * i, "size": 300.0, "concentration": 2.0 * i}
    sd = i**0.5
    j, stride = i + int(2 * sd), int(sd / 8)  # three times as fine as the kernel's own
    survivors = range(int(0.4 * i - 9 * sd), int(0.4 * i + 10 * sd), stride) if laws[0] else [0]
    with mpmath.workdps(50):
        total = sum(mpmath.exp(exact_logs(laws, i, j, m, p)) for m in survivors)
        expected = float(mpmath.log(total * (stride if laws[0] else 1)))
    assert process(laws, **p).logpmf(j, i) == pytest.approx(expected, abs=1e-9, rel=0)
