import subprocess
import sys
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.stats import binom, poisson

import bayes_tinar as bt
from bayes_tinar.frequentist import cml
from bayes_tinar.frequentist.estimate import fit_problem
from bayes_tinar.model.problem import make_problem
from tests import reference
from tests.frequentist.plain import binb, indicators

TWO_MEANS = bt.TINAR(bt.Regime(), bt.Regime("negbinomial", "negbinomial"), r=6, shared_lam=False)
TRUTHS = [
    (bt.BiNB(4, 1), {"phi1": 0.4, "phi2": 0.3, "lam": 3}),
    (bt.SETINAR(5), {"phi1": 0.3, "phi2": 0.6, "lam": 3}),
    (bt.NBTINAR(4), {"phi1": 0.6, "phi2": 0.4, "v": 5}),
    (bt.RCTINAR(6), {"phi1": 0.3, "phi2": 0.6, "lam": 4, "concentration": 3}),
    (bt.INAR("binomial", "negbinomial"), {"phi": 0.5, "lam": 3, "size": 2}),
    (TWO_MEANS, {"phi1": 0.4, "phi2": 0.3, "lam1": 4, "lam2": 5, "size": 2}),
]


def quiet(model, y, covariates=None, **options):
    return fit_problem(make_problem(model, y, {"covariates": covariates}), **options)


def numeric_hessian(function, point):
    steps = np.diag(1e-4 * np.maximum(np.abs(point), 0.1))

    def second(a, b):
        corners = (s * t * function(point + s * a + t * b) for s in (1, -1) for t in (1, -1))
        return sum(corners) / (4 * a.sum() * b.sum())

    return np.array([[second(a, b) for a in steps] for b in steps])


@pytest.mark.parametrize("row", reference.rows("binb_fits.csv"))
def test_binb_matches_the_reference_fits(row):
    fit = quiet(bt.BiNB(), reference.series(row.file, row.column))
    assert (fit.r, fit.R) == (row.cml_r, row.cml_R)
    assert fit.loglik >= row.cml_loglik - 0.001
    assert fit.params.tolist() == pytest.approx([row.cml_phi1, row.cml_phi2, row.cml_lam], abs=2e-3)
    if np.isnan(row.se_lam):
        assert "boundary" in fit.flags.tolist()
    else:
        assert fit.bse.tolist() == pytest.approx([row.se_phi1, row.se_phi2, row.se_lam], rel=0.02)


@pytest.mark.parametrize("row", reference.rows("poisson_inar_fits.csv"))
def test_poisson_inar_matches_the_reference_fits(row):
    fit = bt.fit(bt.INAR(), reference.series(row.file, row.column))
    assert fit.params.tolist() == pytest.approx([row.phi, row.lam], abs=0.003)
    assert (fit.r, fit.R, len(fit.profile)) == (None, None, 0)


@pytest.mark.parametrize(("model", "truth"), TRUTHS, ids=lambda x: type(x).__name__)
def test_both_covariances_match_finite_differences(model, truth):
    y = model.process(**truth).simulate(1500, random_seed=2)
    fit = bt.fit(model, y)
    point = fit.params.to_numpy()

    def terms(theta):
        named = dict(zip(fit.params.index, theta, strict=True))
        return model.process(**named).logpmf(y[1:], y[:-1])

    scores = np.array(
        [(terms(point + h) - terms(point - h)) / 2e-6 for h in 1e-6 * np.eye(len(point))]
    )
    inverse = np.linalg.inv(-numeric_hessian(lambda theta: terms(theta).sum(), point))
    assert fit.loglik == pytest.approx(terms(point).sum())
    assert np.abs(scores.sum(axis=1) * fit.bse).max() < 1e-4
    assert fit.bse.to_numpy() == pytest.approx(np.sqrt(inverse.diagonal()), rel=1e-3)
    robust = bt.fit(model, y, errors="sandwich").cov_params().to_numpy()
    assert robust == pytest.approx(inverse @ scores @ scores.T @ inverse, rel=5e-3, abs=1e-6)


def varying_series(n, seed):
    model = bt.INAR(season=12, memory=True)
    truth = {"phi": 0.3, "lam": 2, "beta": 0.35, "delta": 0.7, "sin1": 0.3, "cos1": -0.2}
    truth["gamma_heat"] = 0.05
    x = pd.DataFrame({"heat": np.random.default_rng(0).normal(2, 5, n)})
    return model, truth, x, model.process(**truth).simulate(n, random_seed=seed, covariates=x)


def test_errors_with_season_memory_and_covariates_are_in_the_users_units():
    model, _, x, y = varying_series(600, 3)
    t, m = np.arange(1, len(y)), np.arange(y.max() + 1)[:, None]

    def loglik(theta):
        phi, lam, beta, delta, sine, cosine, gamma = theta
        level = [y[0]]
        for value in y[:-1]:
            level.append(delta * level[-1] + (1 - delta) * value)
        effect = sine * np.sin(np.pi * t / 6) + cosine * np.cos(np.pi * t / 6)
        mean = (lam + beta * np.array(level[1:])) * np.exp(effect + gamma * x.heat.to_numpy()[1:])
        return np.log((binom.pmf(m, y[:-1], phi) * poisson.pmf(y[1:] - m, mean)).sum(0)).sum()

    fit = bt.fit(model, y, covariates=x)
    inverse = np.linalg.inv(-numeric_hessian(loglik, fit.params.to_numpy()))
    assert fit.loglik == pytest.approx(loglik(fit.params))
    assert fit.bse.to_numpy() == pytest.approx(np.sqrt(inverse.diagonal()), rel=2e-3)


@pytest.mark.slow
def test_intervals_cover_season_memory_and_covariate_parameters():
    runs, covered = 200, []
    for seed in range(runs):
        model, truth, x, y = varying_series(1500, seed)
        ends, true = quiet(model, y, x).conf_int(0.9), pd.Series(truth)
        covered.append((ends.lower <= true) & (true <= ends.upper))
    assert np.abs(np.mean(covered, axis=0) - 0.9).max() < 3.5 * np.sqrt(0.09 / runs)


def test_cml_and_the_posterior_agree_on_a_long_series():
    y = binb(20_000)
    fit = bt.fit(bt.BiNB(), y)
    draws = bt.sample(bt.BiNB(), y, sampler="direct", random_seed=1, progressbar=False).idata
    for name, estimate in fit.params.items():
        values = draws.posterior[name].to_numpy()
        assert values.mean() == pytest.approx(estimate, abs=0.15 * fit.bse[name])
        assert values.std() == pytest.approx(fit.bse[name], rel=0.07)
    assert (draws.posterior["r"] == fit.r).all()
    assert (draws.posterior["R"] == fit.R).all()


def test_the_profile_is_the_maximum_at_each_candidate():
    y = binb(150)
    fit = bt.fit(bt.BiNB(range(2, 7)), y)
    assert len(fit.profile) == 10
    for row in fit.profile.itertuples():

        def loss(theta, model=bt.BiNB(row.r, row.R)):  # noqa: B008
            process = model.process(phi1=theta[0], phi2=theta[1], lam=theta[2])
            return -process.logpmf(y[1:], y[:-1]).sum()

        best = minimize(loss, [0.3, 0.3, 3], bounds=[(1e-9, 0.999)] * 2 + [(0.01, 20)])
        assert row.criterion == pytest.approx(-best.fun, abs=1e-3)
    assert fit.loglik == pytest.approx(fit.profile.criterion.max())


def test_information_criteria_and_rms_follow_their_definitions():
    y = binb()
    fit = bt.fit(bt.BiNB(), y)
    (x, one, two), (phi1, phi2, lam) = indicators(y, fit.r, fit.R), fit.params
    assert fit.rms == pytest.approx(
        np.sqrt(np.mean((y[1:] - (phi1 * one + phi2 * two) * x - lam) ** 2))
    )
    assert (fit.aic + 2 * fit.loglik, fit.bic + 2 * fit.loglik) == pytest.approx(
        (6, 3 * np.log(399))
    )
    assert fit.forecast(1).mean.iloc[0] == pytest.approx(
        (phi2 if y[-1] > 4 else phi1) * y[-1] + lam
    )


def test_a_rate_on_its_boundary_is_exactly_zero_and_conditions_the_other_errors():
    y = np.tile([0, 5, 1, 6, 0, 4], 20)
    with pytest.warns(bt.ResultWarning, match="phi is on its boundary at 0"):
        fit = bt.fit(bt.INAR(), y)
    assert (fit.params.phi, fit.flags.tolist()) == (0, ["boundary", ""])
    assert np.isnan([fit.bse.phi, *fit.conf_int().loc["phi"]]).all()
    assert fit.bse.lam == pytest.approx(np.sqrt(y[1:].mean() / 119), rel=1e-4)


def test_a_series_that_never_falls_has_a_rate_of_exactly_one():
    fit = quiet(bt.INAR(), np.random.default_rng(1).poisson(1, 80).cumsum())
    assert (fit.params.phi, fit.flags.phi) == (1, "boundary")


def test_underdispersion_sends_a_size_to_the_poisson_limit():
    y = np.random.default_rng(1).binomial(8, 0.6, 300)
    fit = quiet(bt.INAR("binomial", "negbinomial"), y)
    assert fit.flags["size"] == "boundary"
    assert "Poisson" in " ".join(fit.warnings)
    assert fit.loglik == pytest.approx(quiet(bt.INAR(), y).loglik, abs=1e-3)


@pytest.mark.parametrize("method", ["cml", "cls"])
def test_a_regime_of_zeros_leaves_its_rate_unidentified(method):
    with pytest.warns(bt.ResultWarning, match="cannot identify phi1"):
        fit = bt.fit(bt.BiNB(0, 0), binb(r=0, phi2=0.5, lam=1), method=method)
    assert fit.flags.tolist() == ["unidentified", "", ""]
    assert fit.bse.isna().tolist() == [True, False, False]


def test_delta_is_unidentified_when_beta_is_zero():
    fits = (
        quiet(bt.INAR(memory=True), np.random.default_rng(k).poisson(4, 300)) for k in range(30)
    )
    without = [fit for fit in fits if fit.params.beta == 0]
    assert without
    assert {fit.flags.delta for fit in without} == {"unidentified"}


def test_a_level_that_never_moves_confounds_beta_with_lam_and_spares_phi():
    series = [bt.INAR().process(phi=0.4, lam=3).simulate(200, random_seed=k) for k in range(30)]
    fits = (quiet(bt.INAR(memory=True), y) for y in series)
    still = [fit for fit in fits if fit.params.delta == 1 and fit.params.beta > 0]
    assert still
    for fit in still:
        assert fit.flags[["lam", "beta"]].tolist() == ["unidentified"] * 2
        if not fit.flags.phi:
            assert fit.bse.phi == pytest.approx(quiet(bt.INAR(), fit.y).bse.phi, rel=0.01)


def test_a_covariate_that_separates_zeros_gets_no_ordinary_error():
    y, closed = binb(200), np.arange(200) % 5 == 0
    y[closed] = 0
    fit = quiet(bt.INAR(), y, pd.DataFrame({"closed": closed * 1.0}))
    assert fit.flags.gamma_closed
    assert np.isnan(fit.bse.gamma_closed)


def test_a_failed_optimisation_is_flagged(monkeypatch):
    search = cml.search
    monkeypatch.setattr(cml, "search", lambda *args: search(*args)._replace(converged=False))
    with pytest.warns(bt.ResultWarning, match="did not converge"):
        fit = bt.fit(bt.BiNB(), binb())
    assert set(fit.flags) == {"not converged"}
    assert fit.bse.isna().all()


def test_tied_thresholds_take_the_smallest():
    y = binb(r=4)
    y[y > 4] += 3
    fit = quiet(bt.BiNB(range(4, 8), 0), y)
    assert (fit.r, fit.profile.criterion.nunique(), len(fit.profile)) == (4, 1, 4)


@pytest.mark.parametrize("search", ["cml", "cls-mean", "cls-variance", "d-ness"])
def test_candidates_that_leave_a_regime_empty_are_not_chosen(search):
    y = bt.INAR().process(phi=0.5, lam=6).simulate(200, random_seed=1)
    fit = quiet(bt.BiNB(range(60)), y, method="cml" if search == "cml" else "cls", search=search)
    assert set(fit.profile.r) == set(range(y[:-1].min(), y[:-1].max()))
    assert fit.r in set(fit.profile.r)
    assert "leave a regime empty" in fit.warnings[0]


def test_an_r_at_the_end_of_its_range_is_printed_and_not_warned_of():
    fit = bt.fit(bt.BiNB(range(4, 8)), binb())
    assert "end of its range" in repr(fit)
    assert not fit.warnings


def test_a_fit_is_rebuilt_from_its_fields_and_cannot_be_changed_through_its_tables():
    fit = bt.fit(bt.BiNB(), binb())
    params = fit.params
    params.iloc[0] = 9
    again = replace(fit, internal=replace(fit.internal, problem=make_problem(fit.model, fit.y)))
    pd.testing.assert_frame_equal(fit.summary(), again.summary())
    assert not any(isinstance(getattr(fit, f.name), pd.Series | pd.DataFrame) for f in fields(fit))


@given(
    st.lists(st.integers(0, 12), min_size=12, max_size=40).filter(lambda y: len(set(y[:-1])) > 1),
    st.sampled_from([bt.BiNB(), bt.RCTINAR(), bt.NBTINAR(), bt.INAR(memory=True), "cls"]),
)
def test_any_series_gives_an_interval_in_the_domain_or_a_reason(y, model):
    fit = quiet(bt.BiNB(), y, method="cls") if model == "cls" else quiet(model, y)
    table = fit.summary()
    assert np.isfinite([*table.estimate, fit.loglik, fit.rms]).all()
    assert (table.se.isna() == (table.flag != "")).all()
    assert fit.warnings or not table.flag.any()
    fine = table[table.flag == ""]
    assert ((fine.lower >= 0) & (fine.lower <= fine.estimate) & (fine.estimate <= fine.upper)).all()
    assert (fine.upper.filter(like="phi") <= 1).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "mle"}, "method must be one of"),
        ({"search": "d-ness"}, "goes with method='cls'"),
        ({"method": "cls", "search": "grid"}, "search must be one of"),
        ({"method": "cls", "errors": "hessian"}, "goes with method='cml'"),
        ({"lam_grid": [1, 2]}, "search='d-ness' only"),
        ({"method": "cls", "search": "d-ness", "lam_grid": 3}, "must list"),
        ({"method": "cls", "search": "d-ness", "lam_grid": [np.nan]}, "finite number"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(bt.InputError, match=message):
        bt.fit(bt.BiNB(), binb(), **options)


def test_fitting_and_testing_import_neither_pymc_nor_scipy_stats():
    code = (
        "import sys, bayes_tinar as bt, bayes_tinar.study;"
        f"y = {binb(100).tolist()}; repr(bt.fit(bt.BiNB(), y)); bt.wald_mean(y, 4, 0);"
        "bt.threshold_test(y, replications=19);"
        "print({'pymc', 'pytensor', 'arviz', 'scipy.stats'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "set()"
