import numpy as np
import pandas as pd
import pytest

import bayes_tinar as bt
from bayes_tinar.frequentist.bootstrap import over_replicates
from bayes_tinar.frequentist.estimate import fit_problem
from bayes_tinar.model.problem import make_problem
from tests.frequentist.plain import binb


@pytest.mark.parametrize("method", ["cml", "cls"])
def test_on_a_long_series_the_bootstrap_agrees_with_the_standard_errors(method):
    fit = bt.fit(bt.BiNB(4, 0), binb(2000), method=method)
    boot = fit.bootstrap(500, random_seed=1)
    assert boot.summary().se.to_numpy() == pytest.approx(fit.bse.to_numpy(), rel=0.15)
    assert ((boot.conf_int(0.9) - fit.conf_int(0.9)).div(fit.bse, axis=0).abs() < 0.4).all(
        axis=None
    )


def test_the_search_is_repeated_and_a_seed_repeats_it():
    fit = bt.fit(bt.BiNB(), binb(200), method="cls")
    boot = fit.bootstrap(99, random_seed=1)
    assert boot.estimates.r.nunique() > 1
    assert fit.r in boot.r_set(0.5)
    assert set(boot.r_set(0.5)) <= set(boot.r_set(0.99)) <= set(fit.profile.r)
    pd.testing.assert_frame_equal(boot.estimates, fit.bootstrap(99, random_seed=1).estimates)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_tinar.ResultWarning")
def test_the_set_for_r_covers_where_the_estimate_often_misses():
    fits = [bt.fit(bt.BiNB(), binb(60, seed, phi2=0.4)) for seed in range(120)]
    boots = [fit.bootstrap(59, random_seed=k) for k, fit in enumerate(fits)]
    covered = [4 in boot.r_set(0.9) for boot in boots]
    assert np.mean([fit.r == 4 for fit in fits]) < 0.75
    assert np.mean(covered) > 0.9 - 3 * np.sqrt(0.09 / len(fits))
    assert np.mean(covered) < 0.9 + 3 * np.sqrt(0.09 / len(fits))


@pytest.mark.filterwarnings("ignore::bayes_tinar.ResultWarning")
@pytest.mark.parametrize(("method", "sign"), [("cml", 1), ("cls", -1)])
def test_the_set_for_r_is_that_of_a_bootstrap_by_hand(method, sign):
    model, shortfalls = bt.BiNB(r=range(2, 8)), []
    fit = bt.fit(model, binb(80, phi2=0.4), method=method)

    def gains(found):
        return sign * found.profile.set_index(["R", "r"]).criterion

    for _, path in fit.replicates(99, random_seed=1).items():
        again = gains(bt.fit(model, path, method=method))
        shortfalls.append(again.max() - again[fit.R, fit.r])
    boot, behind = fit.bootstrap(99, random_seed=1), gains(fit).max() - gains(fit)
    sets = [boot.r_set(level) for level in (0.5, 0.8, 0.9, 0.99)]
    for level, found in zip((0.5, 0.8, 0.9, 0.99), sets, strict=True):
        inside = behind <= np.quantile(shortfalls, level, method="higher")
        assert found == sorted({r for _, r in behind.index[inside]})
    assert len(sets[0]) < len(sets[-1])


def test_simulated_series_keep_the_gaps_and_the_first_value():
    y = binb().astype(float)
    y[[0, 50, 51, 399]] = np.nan
    paths, _ = over_replicates(
        bt.fit(bt.BiNB(), y).internal, lambda series: series.values, 19, 1, False
    )
    assert ((np.array(paths) < 0) == np.isnan(y)).all()
    assert {path[1] for path in paths} == {y[1]}


def test_covariates_stay_and_a_model_without_a_threshold_has_no_set():
    x = pd.DataFrame({"x": np.random.default_rng(1).normal(3, 4, 600)})
    y = bt.INAR().process(phi=0.4, lam=3, gamma_x=0.1).simulate(600, random_seed=1, covariates=x)
    fit = bt.fit(bt.INAR(), y, covariates=x)
    boot = fit.bootstrap(300, random_seed=1)
    assert boot.summary().se.to_numpy() == pytest.approx(fit.bse.to_numpy(), rel=0.2)
    with pytest.raises(bt.InputError, match="no threshold"):
        boot.r_set()


def test_an_unidentified_parameter_gets_no_interval():
    fit = fit_problem(make_problem(bt.BiNB(0, 0), binb(r=0, phi2=0.5, lam=1)))
    with pytest.warns(bt.ResultWarning, match="flagged"):
        boot = fit.bootstrap(19, random_seed=1)
    assert boot.conf_int().lower.isna().tolist() == [True, False, False]


def test_series_that_cannot_be_fitted_are_replaced_and_counted():
    fit = fit_problem(make_problem(bt.INAR(), [0] * 20 + [1] + [0] * 20))
    with pytest.warns(bt.ResultWarning) as caught:
        boot = fit.bootstrap(50, random_seed=1)
    assert len(boot.estimates) == 50
    assert "were replaced" in str(caught[0].message)
