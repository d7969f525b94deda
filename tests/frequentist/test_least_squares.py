import numpy as np
import pytest
from scipy.optimize import minimize

import bayes_tinar as bt
from bayes_tinar.frequentist.estimate import fit_problem
from bayes_tinar.frequentist.variance import variance_terms
from bayes_tinar.model.laws.catalogue import INNOVATIONS, THINNINGS
from bayes_tinar.model.problem import make_problem
from bayes_tinar.model.spec import layout_of
from tests.frequentist import plain
from tests.frequentist.plain import binb


def cls(model, y, **options):
    return fit_problem(make_problem(model, y), method="cls", **options)


@pytest.mark.parametrize("R", [0, 1])
def test_estimates_and_sandwich_match_plain_least_squares(R):
    y = binb(R=R)
    estimate, covariance, residuals = plain.cls(y, 4, R)
    fit = bt.fit(bt.BiNB(4, R), y, method="cls")
    assert fit.params.to_numpy() == pytest.approx(estimate)
    assert fit.cov_params().to_numpy() == pytest.approx(covariance)
    assert fit.rms == pytest.approx(np.sqrt(np.mean(residuals**2)))


def test_one_regime_or_two_means_are_ordinary_straight_lines():
    y = binb(2000)
    x, low = y[:-1], y[:-1] <= 4
    assert cls(bt.INAR(), y).params.tolist() == pytest.approx(np.polyfit(x, y[1:], 1))
    fit = cls(bt.TINAR(bt.Regime(), bt.Regime(), r=4, shared_lam=False), y)
    assert fit.params[["phi1", "lam1"]].tolist() == pytest.approx(np.polyfit(x[low], y[1:][low], 1))
    least = sum(np.polyfit(x[side], y[1:][side], 1, full=True)[1][0] for side in (low, ~low))
    assert fit.profile.criterion[0] == pytest.approx(least)


def test_an_estimate_outside_the_domain_is_clipped_and_flagged():
    y = np.tile([0, 5, 1, 6, 0, 4], 20)
    with pytest.warns(bt.ResultWarning, match="phi is clipped to its boundary at 0"):
        fit = bt.fit(bt.INAR(), y, method="cls")
    assert fit.params.tolist() == pytest.approx([0, np.polyfit(y[:-1], y[1:], 1)[1]], abs=1e-10)
    assert fit.bse.isna().tolist() == [True, False]


def test_the_mean_search_minimises_the_sum_of_squares():
    y = binb()
    fit = cls(bt.BiNB(), y, search="cls-mean")
    least = [(plain.cls(y, row.r, row.R)[2] ** 2).sum() for row in fit.profile.itertuples()]
    assert fit.profile.criterion.tolist() == pytest.approx(least)
    assert fit.r == fit.profile.r[np.argmin(least)]


def test_dness_follows_the_appendix():
    y, grid = binb(), np.linspace(2, 6, 5)

    def squares(lam, *columns):
        return np.linalg.lstsq(np.column_stack(columns), y[1:] - lam, rcond=None)[1][0]

    def largest_j(r):
        x, one, two = plain.indicators(y, r, 0)
        return max(squares(lam, x) - squares(lam, x * one, x * two) for lam in grid)

    fit = cls(bt.BiNB(R=0), y, search="d-ness", lam_grid=grid)
    expected = [largest_j(r) for r in fit.profile.r]
    assert fit.profile.criterion.tolist() == pytest.approx(expected)
    assert fit.r == fit.profile.r[np.argmax(expected)]


@pytest.mark.parametrize("lam", [3, 3000])
def test_the_variance_search_minimises_over_all_three_parameters(lam):
    r = lam * 4 // 3
    y = binb(200, lam=lam, r=r)
    fit = cls(bt.BiNB([r - 1, r, int(np.quantile(y, 0.8))]), y, search="cls-variance")
    for row in fit.profile.itertuples():
        x, one, two = plain.indicators(y, row.r, row.R)

        def criterion(point, x=x, one=one, two=two):
            a, b, mean = point[0], point[1], point[2] * lam
            variance = (a * (1 - a) * x + mean) * one + (b * (1 + b) * x + mean * (1 + mean)) * two
            return np.log((((y[1:] - (a * one + b * two) * x - mean) ** 2 - variance) ** 2).sum())

        starts = [(a, b, 1) for a in (0.1, 0.5, 0.9) for b in (0.1, 0.5, 0.9)]
        bounds = [(0, 1), (0, 1), (0, None)]
        least = min(minimize(criterion, s, bounds=bounds, tol=1e-12).fun for s in starts)
        assert np.log(row.criterion) == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize("thins", [n for n, law in THINNINGS.items() if n and not law.parameters])
@pytest.mark.parametrize("arrives", [n for n, law in INNOVATIONS.items() if not law.parameters])
def test_every_law_that_cls_takes_has_a_quadratic_variance(thins, arrives):
    model = bt.INAR(thins, arrives)
    variance = variance_terms(layout_of(model))[0] @ [0.7 * 9, 0.49 * 9, 6, 36]
    assert variance == pytest.approx(model.process(phi=0.7, lam=6).conditional_var(9))


@pytest.mark.parametrize("search", ["cls-variance", "cls-mean", "d-ness"])
@pytest.mark.parametrize("R", [0, 1])
def test_every_search_finds_r_and_the_order_of_the_regimes_in_a_long_series(search, R):
    fit = cls(bt.BiNB(), binb(30_000, R=R), search=search)
    assert (fit.r, fit.R) == (4, R)


def test_the_default_search_uses_the_variance_only_where_the_laws_differ():
    assert cls(bt.BiNB(), binb()).search == "cls-variance"
    assert cls(bt.SETINAR(), binb()).search == "cls-mean"


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (bt.RCTINAR(), "concentration"),
        (bt.NBTINAR(), "v"),
        (bt.INAR(innovation="negbinomial"), "size"),
        (bt.BiNB(season=12), "sin1, cos1"),
        (bt.BiNB(memory=True), "beta, delta"),
    ],
)
def test_parameters_outside_the_straight_line_are_refused(model, name):
    with pytest.raises(bt.InputError, match=f"does not give {name} of"):
        bt.fit(model, binb(), method="cls")


def test_dness_needs_a_threshold():
    with pytest.raises(bt.InputError, match="needs a threshold"):
        bt.fit(bt.INAR(), binb(), method="cls", search="d-ness")
