"""Higher orders, ceilings and covariates on survival, against closed forms and direct sums."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit, logit, logsumexp

import bayes_tinar as bt
from bayes_tinar.bayes.pymc.backend import pm
from bayes_tinar.cli import main
from tests.laws import DEPENDENT, LINDLEY
from tests.results import quietly, sample

INAR2 = bt.INAR(order=2).process(phi=0.3, phi_lag2=0.4, lam=2)
BINB2 = bt.BiNB(r=5, R=0, order=2).process(phi1=0.45, phi1_lag2=0.2, phi2=0.1, phi2_lag2=0.3, lam=2)
BAR = bt.BAR(20).process(phi=0.6, entry=0.15)
Y = pd.Series(INAR2.simulate(300, random_seed=1), pd.period_range("2000-01", periods=300, freq="M"))
X = pd.DataFrame({"x": np.random.default_rng(0).normal(5, 2, 303)})
counts = st.integers(0, 12) | st.integers(0, 300)


@given(counts, st.tuples(counts, counts, counts), st.floats(1e-4, 0.33), st.floats(0.01, 200))
def test_three_thinned_lags_are_the_triple_sum(value, previous, phi, lam):
    rates, k = phi * np.array([1, 0.5, 1.4]), np.arange(value + 1)
    logs = stats.poisson.logpmf(k, lam)
    for count, rate in zip(previous, rates, strict=True):
        terms = stats.binom.logpmf(k[:, None] - k, count, rate) + logs
        logs = logsumexp(terms, axis=1)
    values = dict(zip(("phi", "phi_lag2", "phi_lag3"), rates, strict=True))
    found = bt.INAR(order=3).process(lam=lam, **values).logpmf(value, previous)
    assert found == pytest.approx(logs[-1], rel=1e-9, abs=1e-9)


def test_inar2_has_the_yule_walker_moments():
    first = 0.3 / (1 - 0.4)
    second, mean = 0.3 * first + 0.4, 2 / 0.3
    errors = 2 + mean * (0.3 * 0.7 + 0.4 * 0.6)
    assert INAR2.acf(2) == pytest.approx([1, first, second])
    assert INAR2.var() == pytest.approx(errors / (1 - 0.3 * first - 0.4 * second))
    assert INAR2.stationary() @ np.arange(len(INAR2.stationary())) == pytest.approx(mean)


def test_the_chain_of_equal_regimes_has_the_closed_forms():
    rates = {"phi1": 0.3, "phi1_lag2": 0.2, "phi2": 0.3, "phi2_lag2": 0.2}
    chain = bt.RCTINAR(r=3, order=2).process(**rates, lam=2, concentration=9)
    linear = bt.INAR("betabinomial", order=2).process(phi=0.3, phi_lag2=0.2, lam=2, concentration=9)
    for moment in ("mean", "var", "acf"):
        assert getattr(chain, moment)() == pytest.approx(getattr(linear, moment)())


@pytest.mark.parametrize(
    "process",
    [BINB2, bt.SETBAR(9, r=3, delay=3).process(phi1=0.8, entry1=0.4, phi2=0.2, entry2=0.1)],
)
def test_a_threshold_chain_has_the_moments_of_a_simulation(process):
    y = pd.Series(process.simulate(400_000, random_seed=1))
    assert [process.mean(), process.var()] == pytest.approx([y.mean(), y.var()], rel=0.015)
    assert process.acf(3) == pytest.approx([y.autocorr(k) for k in range(4)], abs=0.006)


def test_bar_is_binomial_with_a_geometric_autocorrelation():
    assert BAR.stationary() == pytest.approx(stats.binom.pmf(np.arange(21), 20, 0.15 / 0.55))
    assert BAR.acf(3) == pytest.approx(0.45 ** np.arange(4))


@pytest.mark.parametrize("model", [bt.BAR(12, season=12), bt.SETBAR(12, delay=2)], ids=repr)
def test_no_forecast_passes_the_ceiling(model):
    y = bt.BAR(12).process(phi=0.9, entry=0.7).simulate(100, random_seed=1)
    for result in (quietly(bt.fit, model, y), sample(model, y, draws=100)):
        pmf = result.forecast(6).pmf
        assert pmf.columns.max() == 12
        assert pmf.sum(axis=1).to_numpy() == pytest.approx(1)


def test_an_order_forecasts_the_means_of_the_autoregression():
    fit = bt.fit(bt.INAR(order=2), Y)
    (a, b, lam), means = fit.params, list(Y.iloc[-2:])
    for _ in range(4):
        means.append(a * means[-1] + b * means[-2] + lam)
    assert fit.forecast(4).mean.to_numpy() == pytest.approx(means[2:], rel=0.01)


def test_order_twelve_stays_stationary_on_a_trend():
    y = np.random.default_rng(0).poisson(np.linspace(1, 25, 150))
    assert quietly(bt.fit, bt.INAR(order=12), y).params.iloc[:12].sum() <= 1 + 1e-5
    draws = sample(bt.INAR(order=12), y[:60], draws=25).idata.posterior
    assert (sum(draws[n] for n in ["phi", *(f"phi_lag{k}" for k in range(2, 13))]) < 1).all()


def test_orders_are_compared_on_shared_transitions():
    fits = {p: quietly(bt.fit, bt.INAR(order=p), Y) for p in (1, 2, 5)}
    with pytest.warns(bt.ResultWarning, match="295 that they share"):
        assert bt.compare(fits)["bic"].idxmin() == 2


def test_effects_on_phi_are_in_the_users_units():
    model, truth = bt.INAR(phi_on="x"), {"phi": 0.05, "lam": 3, "phi_gamma_x": 0.6}
    y = model.process(**truth).simulate(303, covariates=X, random_seed=1)[:300]
    fit = bt.fit(model, y, covariates=X)

    def loglik(phi, lam, effect):
        m, rates = np.arange(y.max() + 1)[:, None], expit(logit(phi) + effect * X["x"].to_numpy())
        terms = stats.binom.pmf(m, y[:-1], rates[1:300]) * stats.poisson.pmf(y[1:] - m, lam)
        return np.log(terms.sum(axis=0)).sum()

    point, steps = fit.params.to_numpy(), 1e-4 * np.diag(fit.params)
    assert loglik(*point) == pytest.approx(fit.loglik)
    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    hessian = [
        [sum(i * j * loglik(*point + i * a + j * b) for i, j in signs) / (4 * a.sum() * b.sum())
         for a in steps]
        for b in steps
    ]  # fmt: skip
    assert fit.bse.to_numpy() == pytest.approx(
        np.linalg.inv(-np.array(hessian)).diagonal() ** 0.5, rel=1e-3
    )
    rate = expit(logit(point[0]) + point[2] * X["x"][300])
    assert fit.forecast(covariates=X).mean.item() == pytest.approx(rate * y[-1] + point[1])
    with pytest.raises(bt.InputError, match="covariate"):
        fit.forecast()


def test_phi_on_takes_a_categorical_covariate_by_its_name():
    wards = pd.DataFrame({"ward": list("ab") * 150})
    fit = bt.fit(bt.INAR(phi_on=["ward"]), Y.to_numpy(), covariates=wards)
    assert fit.params.index.tolist() == ["phi", "lam", "phi_gamma_ward[b vs a]"]


def test_least_squares_is_the_regression_on_the_sources():
    y = Y.to_numpy()
    for model, columns in (
        (bt.INAR(order=2), [y[1:-1], y[:-2], np.ones(298)]),
        (bt.BAR(30), [y[:-1], 30 - y[:-1]]),
    ):
        expected = np.linalg.lstsq(np.transpose(columns), y[-len(columns[0]) :], rcond=None)[0]
        assert bt.fit(model, y, method="cls").params.to_numpy() == pytest.approx(expected)


def test_the_wald_tests_gain_a_degree_of_freedom_for_each_lag():
    series = (INAR2.simulate(500, random_seed=seed) for seed in range(200))
    tests = [(bt.wald_mean(y, 6, 0, order=2), bt.wald_variance(y, 6, 0, order=2)) for y in series]
    for df, each in zip((2, 3), zip(*tests, strict=True), strict=True):
        assert each[0].df == df
        assert stats.kstest([test.pvalue for test in each], "uniform").pvalue > 0.01
    y = BINB2.simulate(2_000, random_seed=1)
    assert bt.wald_mean(y, 5, 0, order=2).pvalue < 1e-6
    assert bt.fit(bt.BiNB(order=2), y, method="cls").r == 5


def test_the_distribution_takes_earlier_counts_and_a_ceiling():
    lagged = bt.MixtureThinning.dist(
        [3, 9], previous_lag2=[7, 0], family=bt.INAR(order=2), phi=0.3, phi_lag2=0.4, lam=2
    )
    bounded = bt.MixtureThinning.dist([3, 9], family=bt.BAR(20), phi=0.6, entry=0.15)
    for step, process, previous in ((lagged, INAR2, [[3, 7], [9, 0]]), (bounded, BAR, [3, 9])):
        found = pm.logp(step, 5).eval(mode="FAST_COMPILE")
        assert found == pytest.approx(process.logpmf(5, previous))
        draws = pm.draw(step, 1_500, random_seed=1, mode="FAST_COMPILE")
        assert draws.mean(axis=0) == pytest.approx(process.conditional_mean(previous), abs=0.2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bt.fit(bt.BAR(9), Y), f"count at {Y.index[(Y > 9).argmax()]} is .* ceiling"),
        (lambda: bt.fit(bt.BAR(30), Y).forecast(new_values=[31]), "2025-01 is 31, above"),
        (lambda: bt.fit(bt.BAR(30), Y.mask(Y > 12), gaps=(40, 50)), "40 or more, above"),
        (lambda: BAR.logpmf(3, 21), "count from 0 to 20"),
        (lambda: bt.BAR(9, order=2), "could pass it"),
        (lambda: bt.BAR(9, thinning="poisson"), "no more than there were"),
        (lambda: bt.BAR(9, memory=True), "takes no memory"),
        (lambda: bt.fit(bt.BAR(30), Y, exposure=Y + 1), "takes no exposure"),
        (lambda: bt.INAR(None, order=2), "lags="),
        (lambda: bt.INAR(order=2).process(phi=0.6, phi_lag2=0.4, lam=1), r"phi \+ phi_lag2 is 1"),
        (lambda: INAR2.logpmf(3, 4), "2 steps back"),
        (lambda: bt.fit(bt.INAR(phi_on=["z"]), Y.to_numpy(), covariates=X), "covariates are 'x'"),
        (lambda: bt.fit(bt.INAR(order=2), Y.mask(Y == 3), gaps="exact"), "With its order"),
        (lambda: bt.fit(bt.BiNB(order=2), Y, method="cls", search="d-ness"), "'cls-mean'"),
        (lambda: bt.fit(bt.INAR(DEPENDENT, LINDLEY, order=2), Y, method="cls"), "not give theta"),
    ],
)
def test_a_refusal_gives_its_reason(make, message):
    with pytest.raises(bt.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("words", "model"),
    [
        ("inar --order 2", bt.INAR(order=2)),
        ("setbar --n 30 --r 4:6", bt.SETBAR(30, range(4, 7))),
        ("inar --covariates x --phi-on x", bt.INAR(phi_on=["x"])),
    ],
)
def test_the_command_line_takes_them(words, model, tmp_path):
    X[:300].assign(y=Y.to_numpy()).to_csv(path := tmp_path / "y.csv", index=False)
    fit = quietly(bt.fit, model, Y.to_numpy(), covariates=X if model.phi_on else None)
    arguments = ["fit", str(path), "--column", "y", "--model", *words.split()]
    assert f"{fit.loglik:.2f}" in CliRunner().invoke(main, arguments).output
