import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_tinar as bt
from tests import oracle


def test_poisson_inar_has_its_closed_forms():
    process = bt.INAR().process(phi=0.7, lam=30)
    law = process.stationary()
    np.testing.assert_allclose(law, stats.poisson.pmf(np.arange(len(law)), 100), atol=1e-12)
    assert (process.mean(), process.var()) == pytest.approx((100, 100))
    np.testing.assert_allclose(process.acf(6), 0.7 ** np.arange(7), atol=1e-10)


@pytest.mark.parametrize("process", [oracle.A1, oracle.B3], ids=repr)
def test_moments_match_a_long_simulation(process):
    y = process.simulate(1_000_000, random_seed=1)
    assert y.mean() == pytest.approx(process.mean(), rel=0.004)
    assert y.var() == pytest.approx(process.var(), rel=0.015)
    found = [np.corrcoef(y[:-k], y[k:])[0, 1] for k in (1, 2, 3)]
    np.testing.assert_allclose(found, process.acf(3)[1:], atol=0.005)


@pytest.mark.parametrize("laws", oracle.FAST, ids=str)
def test_the_transition_matrix_holds_the_pmf_far_into_the_tails(laws):
    values = oracle.parameters_of(laws) | oracle.parameters_of(("negbinomial", "geometric"))
    phi = values.pop("phi")
    values |= {"phi1": phi} if laws[0] else {}
    model = bt.TINAR(bt.Regime(*laws), bt.Regime("negbinomial", "geometric"), r=9, R=1)
    process, counts = model.process(phi2=0.2, **values), np.arange(61)
    expected = np.exp(process.logpmf(counts, counts[:, None]))
    np.testing.assert_allclose(process.transition_matrix(60), expected, rtol=1e-10)


@given(
    phi1=st.floats(0, 0.9),
    phi2=st.floats(0, 0.8),
    lam=st.floats(0.01, 5),
    r=st.integers(0, 12),
    R=st.integers(0, 1),
)
def test_the_stationary_law_is_invariant(r, R, **values):
    process = bt.BiNB(r=r, R=R).process(**values)
    law = process.stationary()
    np.testing.assert_allclose(law @ process.transition_matrix(), law, atol=1e-11)
    assert law @ process.conditional_mean(np.arange(len(law))) == pytest.approx(process.mean())


@pytest.mark.parametrize("R", [0, 1])
def test_r_itself_belongs_to_the_lower_regime(R):
    process = bt.BiNB(r=4, R=R).process(phi1=0.4, phi2=0.2, lam=3)
    for previous in (0, 4, 5):
        expected = oracle.binb_logpmf(6, previous, 0.4, 0.2, 3, 4, R)
        assert process.logpmf(6, previous) == pytest.approx(expected)


@pytest.mark.parametrize("laws", oracle.LAWS, ids=str)
def test_equal_regimes_reduce_to_inar(laws):
    values, counts = oracle.parameters_of(laws), np.arange(15)
    plain = bt.INAR(*laws).process(**values)
    rates = dict.fromkeys(["phi1", "phi2"] if laws[0] else [], values.pop("phi", 0))
    regime = bt.Regime(*laws)
    split = bt.TINAR(regime, regime, r=5).process(**rates, **values)
    np.testing.assert_array_equal(
        split.logpmf(counts, counts[:, None]), plain.logpmf(counts, counts[:, None])
    )


@pytest.mark.parametrize(
    ("model", "values", "laws", "above"),
    [
        (bt.SETINAR(r=4), {"lam": 2}, ("binomial", "poisson"), {"lam": 2}),
        (bt.NBTINAR(r=4), {"v": 3}, ("negbinomial", "negbinomial"), {"lam": 1.8, "size": 3}),
        (
            bt.RCTINAR(r=4),
            {"lam": 2, "concentration": 5},
            ("betabinomial", "poisson"),
            {"lam": 2, "concentration": 5},
        ),
        (
            bt.TINAR(bt.Regime(), bt.Regime(), r=4, shared_lam=False),
            {"lam1": 1, "lam2": 7},
            ("binomial", "poisson"),
            {"lam": 7},
        ),
    ],
)
def test_named_models_follow_their_definitions(model, values, laws, above):
    found = model.process(phi1=0.3, phi2=0.6, **values).logpmf(5, 8)
    assert found == pytest.approx(oracle.logpmf(laws, 5, 8, above | {"phi": 0.6}))


def test_a_seed_repeats_a_path_that_starts_stationary():
    process = bt.INAR().process(phi=0.99, lam=1)
    np.testing.assert_array_equal(*(process.simulate(50, random_seed=3) for _ in range(2)))
    firsts = [process.simulate(1, random_seed=seed)[0] for seed in range(200)]
    assert np.mean(firsts) == pytest.approx(100, abs=3)


def test_season_memory_and_covariates_simulate_their_conditional_mean():
    values = {
        "phi": 0.3,
        "lam": 2,
        "beta": 0.4,
        "delta": 0.7,
        "sin1": 0.3,
        "cos1": -0.2,
        "gamma_x": 0.05,
    }
    x = pd.DataFrame({"x": np.random.default_rng(0).normal(2, 3, 5_001)})
    y = (
        bt.INAR(season=7, memory=True)
        .process(**values)
        .simulate(5_000, covariates=x[:-1], random_seed=1)
    )
    lam = oracle.intensities(list(y), values, 7, x)[1:-1]
    residuals = (y[1:] - 0.3 * y[:-1] - lam) / np.sqrt(0.21 * y[:-1] + lam)
    assert residuals.mean() == pytest.approx(0, abs=0.05)
    assert residuals.var() == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bt.BiNB().process(phi1=0.4, phi2=0.2, lam=3), "fixed r and R"),
        (lambda: bt.INAR().process(phi=1, lam=3), "phi must be"),
        (lambda: bt.INAR().process(phi=0.5, lam=0), "lam must be"),
        (lambda: bt.INAR().process(phi=0.5, lam=np.nan), "lam must be a finite"),
        (lambda: bt.INAR().process(phi=0.5), "lam is missing"),
        (lambda: bt.INAR().process(phi=0.5, lam=1, size=2), "size is not one"),
        (
            lambda: bt.INAR(memory=True).process(phi=0.6, lam=1, beta=0.5, delta=0.5),
            "not stationary",
        ),
        (
            lambda: bt.INAR(season=4).process(phi=0.6, lam=1, sin1=0, cos1=1).stationary(),
            "no meaning",
        ),
        (lambda: bt.INAR().process(phi=0.5, lam=1e5).stationary(), "too large for a matrix"),
        (lambda: oracle.A1.logpmf(1, [2, -1]), "previous is -1 at position 1"),
        (lambda: oracle.A1.logpmf(np.nan, 1), "value is nan"),
        (lambda: oracle.A1.simulate(10_000_001), "10,000,000"),
        (lambda: bt.BiNB(r=2.5), "r must be a whole number"),
        (lambda: bt.BiNB(r=range(3, 3)), "no candidates"),
        (lambda: bt.BiNB(R=2), "R must be"),
        (lambda: bt.BiNB(season=1), "season is a period"),
        (lambda: bt.BiNB(season=12, harmonics=7), "harmonics must be"),
        (lambda: bt.NBTINAR(memory=True), "no lam"),
        (lambda: bt.INAR(innovation="normal"), "innovation must be one of"),
        (lambda: bt.TINAR("binomial", bt.Regime()), "first must be a Regime"),
    ],
)
def test_bad_arguments_name_their_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_models_are_immutable_values():
    assert bt.BiNB(r=np.int8(4), season=12.0) == bt.BiNB(r=4, season=12)
    assert len({bt.BiNB(r=[5, 3]), bt.BiNB(r=(3, 5)), bt.SETINAR(r=(3, 5))}) == 2
    with pytest.raises(AttributeError):
        bt.BiNB().r = 3
