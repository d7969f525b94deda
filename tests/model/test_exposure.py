import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayes_tinar as bt
from bayes_tinar.bayes.pymc.backend import pm
from tests import oracle
from tests.results import quietly, sample

MONTHS = pd.period_range("2001-01", periods=123, freq="M")
PEOPLE = pd.Series(np.random.default_rng(0).uniform(2e5, 9e5, 123), MONTHS, name="people")
RATES = bt.BiNB(r=5, R=0).process(phi1=0.4, phi2=0.2, lam=6e-6)
Y = pd.Series(RATES.simulate(120, exposure=PEOPLE[:120], random_seed=1), MONTHS[:120])


def intensities(y, exposure, p, season=None):
    """The level follows the counts per unit of exposure."""
    rates = [count / size if size else None for count, size in zip(y, exposure, strict=False)]
    return oracle.intensities(rates, p, season) * exposure[: len(y) + 1]


@pytest.mark.parametrize("options", [{}, {"season": 12, "memory": True}])
def test_the_likelihood_and_the_forecast_are_the_brute_force_ones(options):
    y, people = Y.to_numpy(), PEOPLE.to_numpy()
    fit = quietly(bt.fit, bt.BiNB(r=5, R=0, **options), Y[:110][::-1], exposure=people[:110][::-1])
    p, lam = fit.params, intensities(y, people, fit.params, options.get("season"))
    terms = [
        oracle.binb_logpmf(y[t], y[t - 1], p.phi1, p.phi2, lam[t], 5, 0) for t in range(1, 110)
    ]
    assert fit.loglik == pytest.approx(sum(terms))
    expected = (p.phi1 if y[-1] <= 5 else p.phi2) * y[-1] + lam[120]
    assert fit.forecast(new_values=Y, exposure=PEOPLE).mean.item() == pytest.approx(expected)


def test_simulated_rates_are_recovered():
    people = np.geomspace(1e4, 1e6, 2_000)
    true = {"phi": 0.3, "lam": 2e-5, "beta": 0.4, "delta": 0.7}
    y = bt.INAR(memory=True).process(**true).simulate(2_000, exposure=people, random_seed=1)
    assert y[-200:].sum() / people[-200:].sum() == pytest.approx(2e-5 / 0.3, rel=0.1)
    fit = bt.fit(bt.INAR(memory=True), y, exposure=people)
    assert ((fit.params - pd.Series(true)).abs() < 3 * fit.bse).all()
    assert (fit.bse < 0.25 * fit.params).all()


RUNS = {
    "cml": lambda *a, **k: quietly(bt.fit, *a, **k),
    "direct": lambda *a, **k: sample(*a, draws=50, **k),
    "pymc": lambda *a, **k: sample(*a, draws=30, chains=1, sampler="pymc", **k),
}


@pytest.mark.parametrize("run", RUNS.values(), ids=list(RUNS))
def test_doubling_every_exposure_halves_lam_and_leaves_the_forecast(run, tmp_path):
    one, two = (run(bt.BiNB(r=5, R=0, memory=True), Y, exposure=k * PEOPLE) for k in (1, 2))
    bt.save(two, tmp_path / "two.nc")
    two = bt.load(tmp_path / "two.nc")
    expected = one.summary().iloc[:, 0].rename(None)
    expected["lam"] /= 2
    np.testing.assert_allclose(two.summary().iloc[:, 0], expected)
    np.testing.assert_allclose(
        two.forecast(3, exposure=2 * PEOPLE).pmf, one.forecast(3, exposure=PEOPLE).pmf
    )


@settings(max_examples=10)
@given(st.floats(1e-9, 1e9))
def test_one_exposure_throughout_only_changes_the_unit(size):
    plain, fit = (quietly(bt.fit, bt.BiNB(), Y, exposure=e) for e in (None, size))
    np.testing.assert_allclose(
        fit.summary().iloc[:, :4].mul([1, 1, size], axis=0), plain.summary().iloc[:, :4], rtol=1e-5
    )


@pytest.mark.parametrize("sampler", ["direct", "pymc"])
def test_a_prior_on_the_rate_gives_the_exact_posterior(sampler):
    """With no survivors the posterior is a gamma law."""
    priors = {"lam": pm.Gamma.dist(300, 5e7), "phi": pm.Uniform.dist(0, 1e-6)}
    post = sample(bt.INAR(), Y, exposure=PEOPLE, priors=priors, sampler=sampler, draws=250)
    exact = stats.gamma(300 + Y[1:].sum(), scale=1 / (5e7 + PEOPLE[1:120].sum()))
    assert post.summary()["mean"]["lam"] == pytest.approx(exact.mean(), abs=0.15 * exact.std())
    assert post.summary()["sd"]["lam"] == pytest.approx(exact.std(), rel=0.1)
    assert post.priors["lam"] == "Gamma(alpha=300, beta=50000000)"


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_backtests_and_comparisons_see_the_exposure():
    options = {"train": 100, "method": "cml", "progressbar": False}
    scores = quietly(bt.backtest, bt.INAR(), Y, exposure=PEOPLE, **options).scores
    phi, lam = quietly(bt.fit, bt.INAR(), Y[:100], exposure=PEOPLE).params
    np.testing.assert_allclose(scores["mean"], (phi * Y.shift() + lam * PEOPLE)[100:120])
    posts = {
        name: sample(bt.BiNB(), Y, exposure=e, draws=100)
        for name, e in [("counts", None), ("rates", PEOPLE)]
    }
    assert quietly(bt.compare, posts).index[0] == "rates"
    assert "lam" in bt.to_pymc(bt.BiNB(), Y, exposure=PEOPLE).named_vars


def test_with_no_exposure_only_survivors_are_left():
    y, people = Y.copy(), PEOPLE.copy()
    y.iloc[49:51], people.iloc[50] = (4, 2), 0
    fit = quietly(bt.fit, bt.INAR("binomial", "negbinomial", memory=True), y, exposure=people)
    p, v = fit.params, y.to_numpy()
    lam = intensities(v, people.to_numpy(), p)
    laws = ("binomial", "negbinomial")
    terms = [
        oracle.logpmf(laws, v[t], v[t - 1], {**p, "lam": lam[t]}) for t in range(1, 120) if t != 50
    ]
    assert fit.loglik == pytest.approx(sum(terms) + stats.binom.logpmf(2, 4, p.phi))
    shut = fit.forecast(1, exposure=0).distribution()[: v[-1] + 1]
    np.testing.assert_allclose(shut, stats.binom.pmf(shut.index, v[-1], p.phi), atol=1e-9)


GROWN = Y.index[(Y.diff() > 0) & Y.shift().between(1, 3)][0]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (np.nan, "no value of 'people'"),
        (-1, "negative"),
        (np.inf, "infinite"),
        (0, "thinning cannot"),
    ],
)
@pytest.mark.parametrize("run", [bt.fit, bt.backtest])
def test_a_bad_exposure_names_its_date(run, value, cause):
    with pytest.raises(bt.InputError, match=cause) as error:
        run(bt.BiNB(r=5, R=0), Y, exposure=PEOPLE.mask(MONTHS == GROWN, value))
    assert str(GROWN) in str(error.value)
    assert "exposure" in str(error.value)


def test_survivors_that_multiply_can_grow_without_exposure():
    fit = quietly(bt.fit, bt.BiNB(r=5), Y, exposure=PEOPLE.mask(MONTHS == GROWN, 0))
    assert (fit.R, np.isfinite(fit.loglik)) == (1, True)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: bt.fit(bt.INAR(), Y, exposure=PEOPLE).forecast(2), "Pass exposure="),
        (lambda: bt.fit(bt.INAR(), Y, exposure=PEOPLE).forecast(4, exposure=PEOPLE), "2011-04"),
        (lambda: bt.fit(bt.INAR(), Y).forecast(exposure=1), "without exposure"),
        (lambda: bt.fit(bt.INAR(), Y, exposure=[1, 2]), "exposures have 2 rows"),
        (lambda: bt.fit(bt.INAR(), Y, exposure="people"), "one column"),
        (lambda: bt.fit(bt.INAR(), Y, exposure=0), "0 throughout"),
        (lambda: bt.fit(bt.INAR(), Y, exposure=PEOPLE, method="cls"), "the exposure"),
        (lambda: bt.fit(bt.NBTINAR(), Y, exposure=PEOPLE), "takes no exposure"),
    ],
)
def test_other_mistakes_are_refused(call, cause):
    with pytest.raises(bt.InputError, match=cause):
        quietly(call)


def test_with_no_thinning_any_count_at_zero_exposure_is_refused():
    y, exposure = np.random.default_rng(0).poisson(6, 80), np.ones(80)
    y[39], y[40], exposure[40] = 9, 4, 0
    with pytest.raises(bt.InputError, match="exposure at 40 is 0"):
        bt.fit(bt.INAR(None, "negbinomial"), y, exposure=exposure)
