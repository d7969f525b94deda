"""Three regimes, hysteresis and the INGARCH recursion, against plain loops and closed forms."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_tinar as bt
from bayes_tinar.bayes.pymc.backend import pm
from bayes_tinar.cli import main
from tests import reference
from tests.results import Known, quietly, sample

THREE = bt.SETINAR(r=(5, 9), regimes=3).process(phi1=0.2, phi2=0.8, phi3=0.2, lam=4)
HELD = bt.SETINAR(r=(4, 8), hysteresis=True).process(phi1=0.75, phi2=0.25, lam=3)
SETPAR = {"lam1": 0.5, "past_obs1": 0.7, "past_mean1": 0.5}
SETPAR |= {"lam2": 0.5, "past_obs2": 0.1, "past_mean2": 0.4}
Y = HELD.simulate(200, random_seed=1)
PAIRED = {
    "three": bt.SETINAR(r=range(3, 12), regimes=3),
    "hysteresis": bt.SETINAR(r=range(3, 11), hysteresis=True),
}


def above(drivers, r1, r2):
    """For each driver in turn. NaN compares as false."""
    states = [False]
    for driver in drivers:
        states.append(driver > r2 or (states[-1] and not driver <= r1))
    return np.array(states[1:])


@given(
    st.integers(2, 9), st.integers(0, 5), st.integers(1, 3), st.integers(0, 1), st.integers(5, 99)
)
def test_the_regime_is_held_between_the_thresholds_and_across_a_gap(r1, width, delay, R, gap):
    y = np.where(np.arange(200) == gap, np.nan, Y)
    model = bt.BiNB(hysteresis=True, delay=delay)
    found = Known(model, y, [0.7, 0.2, 3], r=r1, r2=r1 + width, R=R, delay=delay).regimes()
    expected = above(y, r1, r1 + width)[found.index - delay] ^ bool(R)
    assert found["regime"].tolist() == (1 + expected).tolist()


def test_equal_thresholds_are_the_plain_model():
    held, plain = (
        bt.fit(bt.BiNB(r=range(4, 9), hysteresis=one), Y).profile for one in (True, False)
    )
    diagonal = held[held["r1"] == held["r2"]]["criterion"]
    assert diagonal.to_numpy() == pytest.approx(plain["criterion"], abs=0.05)
    one, other = (bt.fit(bt.BiNB(r=5, hysteresis=one), Y) for one in (True, False))
    assert (one.r, one.loglik) == ((5, 5), pytest.approx(other.loglik))


def test_a_forecast_carries_the_regime():
    fit = bt.fit(bt.SETINAR(r=(4, 8), hysteresis=True), Y)
    phi1, phi2, lam = fit.params
    assert fit.r == (4, 8)
    for new, phi in (([2, 7, 6], phi1), ([12, 7, 6], phi2)):
        assert fit.forecast(new_values=new).mean.item() == pytest.approx(6 * phi + lam)
    after = fit.forecast(2, new_values=[12, 6])
    k = after.pmf.columns.to_numpy()
    second = after.pmf.iloc[0] @ (lam + k * np.where(k > 4, phi2, phi1))
    assert after.mean.iloc[1] == pytest.approx(second, rel=0.005)


@pytest.mark.parametrize(
    "process",
    [
        THREE,
        HELD,
        bt.INGARCH("negbinomial", [1, 3], 1).process(
            lam=2, size=8, past_obs=0.3, past_obs_lag3=0.1, past_mean=0.3
        ),
    ],
    ids=repr,
)
def test_the_moments_are_those_of_a_simulation(process):
    y = pd.Series(process.simulate(400_000, random_seed=1))
    assert [process.mean(), process.var()] == pytest.approx([y.mean(), y.var()], rel=0.015)
    assert process.acf(4) == pytest.approx([y.autocorr(k) for k in range(5)], abs=0.006)


def test_ingarch_has_the_variance_of_ferland_latour_and_oraichi():
    process = bt.INGARCH().process(lam=2, past_obs=0.3, past_mean=0.5)
    assert process.var() == pytest.approx(10 * (1 - 0.8**2 + 0.3**2) / (1 - 0.8**2))


def test_ingarch_with_lags_a_gap_and_inputs_is_the_plain_loop():
    y, x = np.where(np.arange(200) == 50, np.nan, Y), np.random.default_rng(0).normal(9, 1, 200)
    given = {"covariates": pd.DataFrame({"x": x}), "exposure": np.linspace(1, 2, 200)}
    fit = quietly(bt.fit, bt.INGARCH(past_obs=[1, 4], past_mean=2), y, **given)
    lam, a1, a4, b1, b2, gamma = fit.params
    factor = np.exp(gamma * x) * given["exposure"]
    counts, means = [y[0] / factor[0]] * 4, [y[0] / factor[0]] * 4
    for t in range(1, 200):
        means.append(lam + a1 * counts[-1] + a4 * counts[-4] + b1 * means[-1] + b2 * means[-2])
        counts.append(means[-1] if np.isnan(y[t]) else y[t] / factor[t])
    found = fit.fitted()
    assert found.to_numpy() == pytest.approx((means[3:] * factor)[found.index], rel=1e-6)


def test_only_setpars_lower_regime_may_explode():
    y = bt.SETPAR(r=6).process(**SETPAR | {"past_obs1": 1.3}).simulate(2_000, random_seed=1)
    fit = bt.fit(bt.SETPAR(), y)
    assert (fit.r, fit.params["past_obs1"]) == (6, pytest.approx(1.3, abs=0.1))
    with pytest.raises(bt.InputError, match=r"past_obs2 \+ past_mean2 is 1.1"):
        bt.SETPAR(r=6).process(**SETPAR | {"past_obs2": 0.7})


def test_a_pair_that_leaves_a_regime_empty_is_left_out():
    y = 2 * Y
    for table in (
        quietly(bt.fit, model := bt.SETINAR(r=range(40), regimes=3), y).profile,
        sample(model, y, draws=50).threshold_probabilities(),
    ):
        pairs = [(a, b) for a in range(40) for b in range(a + 1, 40)]
        kept = {pair for pair in pairs if len({*np.searchsorted(pair, y[:-1])}) == 3}
        assert {*zip(table["r1"], table["r2"], strict=True)} == kept


def distance(found, name):
    table = reference.table("family_posterior.csv")
    exact = table[table["series"] == name].set_index(["r1", "r2"])["probability"]
    return exact.sub(found, fill_value=0).abs().sum() / 2


@pytest.mark.parametrize("sampler", ["direct", pytest.param("pymc", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", PAIRED)
def test_the_posterior_of_the_pair_is_that_of_quadrature(name, sampler):
    y = reference.table("family_series.csv")[name][:60]
    found = sample(PAIRED[name], y, sampler=sampler, draws=2_000).threshold_probabilities()
    assert distance(found.set_index(["r1", "r2"])["probability"], name) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("name", PAIRED)
def test_plain_pm_sample_is_right_on_a_users_two_thresholds(name):
    y, family = reference.table("family_series.csv")[name][:60].to_numpy(), PAIRED[name]
    with pm.Model():
        rates = {f"phi{k + 1}": pm.Uniform(f"phi{k + 1}") for k in range(family.regimes)}
        lam = pm.Exponential("lam", scale=y.mean())
        r1, r2 = (
            pm.DiscreteUniform(n, family.r[0], family.r[-1], initval=start)
            for n, start in (("r1", 5), ("r2", 7))
        )
        pm.Potential("apart", pm.math.switch(r1 < r2 + int(family.hysteresis), 0, -np.inf))
        bt.MixtureThinning("y", y[:-1], family=family, r=(r1, r2), lam=lam, observed=y[1:], **rates)
        drawn = pm.sample(2_000, tune=100, chains=4, cores=1, random_seed=1, quiet=True).posterior
    pairs = pd.DataFrame({n: drawn[n].values.ravel() for n in ("r1", "r2")})
    assert distance(pairs.value_counts(normalize=True), name) < 0.03


def test_the_distribution_holds_the_regime_along_its_last_axis():
    values = {"family": bt.SETINAR(hysteresis=True), "phi1": 0.75, "phi2": 0.25, "lam": 3}
    step = bt.MixtureThinning.dist(Y[:-1], r1=4, r2=8, **values)
    m, phi = np.arange(40)[:, None], np.where(above(Y[:-1], 4, 8), 0.25, 0.75)
    expected = (stats.binom.pmf(m, Y[:-1], phi) * stats.poisson.pmf(Y[1:] - m, 3)).sum(axis=0)
    assert pm.logp(step, Y[1:]).eval(mode="FAST_COMPILE") == pytest.approx(np.log(expected))
    with pytest.raises(pm.logprob.utils.ParameterValueError):
        pm.logp(bt.MixtureThinning.dist(Y[:-1], r1=8, r2=4, **values), 3).eval(mode="FAST_COMPILE")


def test_the_probability_of_a_regime_sums_those_of_the_pairs():
    post = sample(PAIRED["three"], Y[:80], priors={"r2": {7: 1, 9: 3}}, draws=200)
    pairs, found = post.threshold_probabilities(), post.regimes()
    assert {*pairs[pairs["probability"] > 0]["r2"]} == {7, 9}
    expected = [pairs["probability"] @ ((pairs["r1"] < x) & (x <= pairs["r2"])) for x in Y[:79]]
    assert found["p2"].tolist() == pytest.approx(expected)


def test_least_squares_and_the_bootstrap_find_the_pair():
    y, model = THREE.simulate(600, random_seed=1), PAIRED["three"]
    assert bt.fit(model, y, method="cls").r == (5, 9)
    assert (5, 9) in bt.fit(model, y).bootstrap(39, random_seed=1).r_set()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bt.SETINAR(regimes=3, hysteresis=True), "no hysteresis"),
        (lambda: bt.SETINAR(r=4, regimes=3), "two thresholds"),
        (lambda: bt.TINAR(bt.Regime(), bt.Regime(None), R=1, third=bt.Regime()), "only R=0"),
        (lambda: bt.fit(bt.SETINAR(r=(3, 90), regimes=3), Y), "a step in every regime"),
        (lambda: bt.fit(bt.SETINAR(r=range(2_000), regimes=3), Y), "at most 1,000"),
        (lambda: bt.fit(PAIRED["hysteresis"], [*Y, None, 3], gaps="exact"), "its hysteresis"),
        (lambda: bt.fit(PAIRED["three"], Y, method="cls", search="d-ness"), "'cls-mean'"),
        (lambda: HELD.logpmf(3, 5), "last regime"),
        (lambda: bt.INGARCH(memory=True), "its own recursion"),
        (lambda: bt.SETPAR(order=2), "has none"),
        (lambda: bt.INGARCH(past_obs=0), "never sees"),
        (
            lambda: bt.INGARCH("geometric").process(lam=1, past_obs=0.8, past_mean=0).var(),
            "infinite",
        ),
        (lambda: bt.fit(bt.INAR(), Y).regimes(), "no regimes"),
    ],
)
def test_a_refusal_gives_its_reason(make, message):
    with pytest.raises(bt.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("words", "model"),
    [
        ("setinar --regimes 3", bt.SETINAR(regimes=3)),
        ("binb --hysteresis --r 3,5,8", bt.BiNB([3, 5, 8], hysteresis=True)),
        ("ingarch --past-obs 1,12 --past-mean 0", bt.INGARCH(past_obs=[1, 12], past_mean=0)),
        ("setpar --innovation negbinomial", bt.SETPAR(innovation="negbinomial")),
    ],
)
def test_the_command_line_takes_them(words, model):
    fit = quietly(bt.fit, model, bt.datasets.load("strikes"))
    arguments = f"fit --example strikes --model {words}".split()
    assert f"{fit.loglik:.2f}" in CliRunner().invoke(main, arguments).output


def test_the_plots_map_the_pair_and_shade_each_regime():
    fit, post = bt.fit(PAIRED["three"], Y), sample(PAIRED["three"], Y, draws=100)
    shares = bt.plot_threshold(post).collections[0].get_array()
    assert shares.max() == post.threshold_probabilities()["probability"].max()
    assert bt.plot_profile(fit).collections[0].get_array().max() == pytest.approx(fit.loglik)
    shaded = [one.get_label() for one in bt.plot_series(post).collections]
    assert shaded == ["regime 1", "regime 2", "regime 3"]
