import numpy as np
import pytest

import bayes_tinar as bt
from tests import laws
from tests.results import quietly

HOW = {"random_seed": 1, "progressbar": False, "n_jobs": 1}


def test_independent_counts_have_the_mse_of_a_mean():
    row = bt.INAR(None).process(lam=4).study(51, 400, **HOW).summary().loc[51, "cml", "lam"]
    assert (
        abs(row["bias"]) < 3 * row["bias_se"] == pytest.approx(3 * np.sqrt(4 / 50 / 400), rel=0.1)
    )
    assert row["mse"] == pytest.approx(4 / 50, abs=3 * row["mse_se"])
    assert row["coverage"] == pytest.approx(0.95, abs=3 * row["coverage_se"])


def test_every_method_recovers_a_clear_threshold():
    process = bt.SETINAR(r=6).process(phi1=0.8, phi2=0.1, lam=3)
    study = quietly(process.study, [30, 300], 6, ["cml", "cls", "bayes"], draws=100, **HOW)
    assert study.summary().xs((300, "r"), level=("n", "parameter"))["recovered"].tolist() == [1] * 3
    assert r"300 & bayes & phi1 & 0.8 &" in study.to_latex()
    assert [ax.get_title() for ax in study.plot().axes] == ["phi1", "phi2", "lam", "r"]


def test_failed_fits_are_counted():
    with pytest.warns(bt.ResultWarning, match="fits failed.*constant"):
        study = bt.INAR(None).process(lam=0.1).study(10, 40, **HOW)
    assert len(study.failures) == study.summary()["failed"].iloc[0] == 40 - len(study.estimates) > 5


@pytest.mark.slow
def test_workers_give_the_same_numbers_with_an_own_law():
    process = bt.INAR("binomial", laws.LINDLEY).process(phi=0.4, lam=2)
    one, two = (process.study(60, 24, **HOW | {"n_jobs": k}) for k in (1, 2))
    assert one.estimates.equals(two.estimates)


def test_coupled_series_have_a_study():
    each = {"a": {"phi": 0.5, "lam": 3}, "b": {"phi": 0.3, "phi_from_a": 0.4, "lam": 1}}
    table = bt.Coupled(bt.INAR(), {"b": ["a"]}).process(each).study(200, 5, **HOW).summary()
    assert abs(table.loc[(200, "cml", "b.phi_from_a"), "bias"]) < 0.1


@pytest.mark.parametrize(
    "model",
    [bt.BiNB(), bt.SETINAR(regimes=3), bt.SETINAR(delay=range(1, 3)), bt.INAR(order=2), bt.BAR(40)],
    ids=repr,
)
def test_a_fits_process_has_its_likelihood(model):
    y = bt.datasets.load("burglary").to_numpy()
    fit = quietly(bt.fit, model, y)
    depth, first = max(model.order, fit.delay or 1), len(y) - fit.n_transitions
    previous = np.column_stack([y[first - k : -k] for k in range(1, 1 + depth)]).squeeze()
    assert fit.process().logpmf(y[first:], previous).sum() == pytest.approx(fit.loglik)


def test_a_process_keeps_a_fits_covariates_and_season():
    y, x = bt.datasets.load("van_drivers"), bt.datasets.covariates("van_drivers")
    fit = bt.fit(bt.INAR(season=12), y, covariates=x)
    study = fit.process().study(192, 30, covariates=x, **HOW).summary().loc[192, "cml"]
    assert study["truth"].tolist() == fit.params.tolist()
    assert (study["bias"].abs() < fit.bse).all()
