import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_tinar as bt
from tests import oracle
from tests.results import quietly

Y = pd.Series(
    oracle.A1.simulate(90, random_seed=1), pd.period_range("2001-01", periods=90, freq="M")
)
FORECASTS = ["mean", "median", "mode", "lower", "upper"]


def backtest(model, y, **options):
    return quietly(
        bt.backtest, model, y, **{"random_seed": 1, "progressbar": False, "draws": 100} | options
    )


@pytest.mark.parametrize("refit_every", [None, 4])
def test_scores_are_those_of_the_fitted_chain(refit_every):
    result = backtest(bt.BiNB(), Y, train=80, steps=2, method="cml", refit_every=refit_every)
    assert len(result.scores) == 10 + 9
    for (origin, step, date), row in result.scores.iterrows():
        known = Y.index.get_loc(origin) + 1
        fit = quietly(bt.fit, bt.BiNB(), Y[: known - (known - 80) % (refit_every or 99)])
        matrix = bt.BiNB(fit.r, fit.R).process(**fit.params).transition_matrix(150)
        pmf, counts = np.linalg.matrix_power(matrix, step)[Y[origin]], np.arange(151)
        assert (date, row.observed) == (origin + step, Y[date])
        assert row["log"] == pytest.approx(-np.log(pmf[Y[date]]), rel=1e-6)
        assert row["rps"] == pytest.approx(
            ((pmf.cumsum() - (counts >= Y[date])) ** 2).sum(), rel=1e-6
        )
        assert pmf[: Y[date]].sum() - 1e-8 <= row["pit"] <= pmf[: Y[date] + 1].sum()
        assert (row["mean"], row["mode"]) == pytest.approx((pmf @ counts, pmf.argmax()), rel=1e-6)
    first = result.scores.xs(1, level="step")
    error = first["median"] - first["observed"]
    assert result.summary().loc[1, ["bias_median", "made_median"]].tolist() == pytest.approx(
        [error.mean(), error.abs().mean()]
    )


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (bt.BiNB(memory=True, season=12), {"refit_every": 3}),
        (bt.BiNB(memory=True), {"method": "cml", "refit_every": 1, "covariates": True}),
        (bt.Auto(), {}),
    ],
    ids=["bayes", "cml", "auto"],
)
def test_later_values_never_change_an_origins_forecast(model, options):
    """The change moves the series' mean, which sets the default prior, and its quantiles."""
    x = pd.DataFrame({"x": np.random.default_rng(0).normal(size=90)}, Y.index)
    changed_y = Y.where(np.arange(90) < 84, 9 * Y + 40)
    changed_x = x.mul([1] * 86 + [3] * 4, axis=0)
    one, other = (
        backtest(
            model,
            y,
            train=80,
            steps=2,
            **options | {"covariates": z if "covariates" in options else None},
        ).scores[FORECASTS]
        for y, z in ((Y, x), (changed_y, changed_x))
    )
    before = one.index.get_level_values("origin") <= Y.index[83]
    pd.testing.assert_frame_equal(one[before], other[before], check_exact=True)
    assert (one["mean"] != other["mean"])[~before].all()


def test_a_true_model_is_calibrated():
    y = oracle.A1.simulate(2_500, random_seed=1)
    row = backtest(bt.BiNB(), y, train=1_000, method="cml").summary().loc[1]
    assert row.pit_coverage == pytest.approx(0.9, abs=0.025)
    assert row.coverage >= row.pit_coverage


def test_an_outlier_gets_its_exact_log_score_and_gaps_are_skipped():
    y = [*Y[:80], 900, None, 3]
    scores = backtest(bt.INAR(), y, train=80, steps=2, method="cml").scores
    process = bt.INAR().process(**quietly(bt.fit, bt.INAR(), y[:80]).params)
    assert scores.index.tolist() == [(79, 1, 80), (80, 2, 82), (81, 1, 82)]
    assert scores["log"].iloc[0] == pytest.approx(-process.logpmf(900, y[79]))
    assert np.isfinite(scores["log"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"train": 90}, "train must be"),
        ({"train": 3}, "With the first 3 values: The series is too short"),
        ({"train": 85, "steps": 6}, "steps must be"),
        ({"refit_every": 0}, "refit_every must be"),
        ({"method": "cml", "priors": {}}, "priors go with"),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(ValueError, match=message):
        backtest(bt.BiNB(), Y, **options)


def test_each_forecast_has_the_level_season_and_covariate_of_its_own_date():
    x = pd.DataFrame({"x": np.random.default_rng(0).normal(size=150)})
    model = bt.INAR(memory=True, season=7)
    values = {
        "phi": 0.3,
        "lam": 2,
        "beta": 0.4,
        "delta": 0.6,
        "sin1": 0.4,
        "cos1": 0,
        "gamma_x": 0.4,
    }
    y = model.process(**values).simulate(150, covariates=x, random_seed=1)
    result = backtest(model, y, covariates=x, train=120, method="cml", level=0.6)
    p = quietly(bt.fit, model, y[:120], covariates=x).params
    lam, counts, covered = oracle.intensities(y[:-1], p, 7, x), np.arange(150), []
    for t, row in zip(range(120, 150), result.scores.itertuples(), strict=True):
        pmf = np.convolve(
            stats.binom.pmf(counts, y[t - 1], p.phi), stats.poisson.pmf(counts, lam[t])
        )
        lower, median, upper = pmf.cumsum().searchsorted([0.2, 0.5, 0.8])
        covered.append(lower <= y[t] <= upper)
        assert row.log == pytest.approx(-np.log(pmf[y[t]]), rel=1e-6)
        assert (row.lower, row.median, row.upper, row.covered) == (
            lower,
            median,
            upper,
            covered[-1],
        )
    assert result.summary().coverage[1] == np.mean(covered)


@pytest.mark.parametrize("method", ["cml", "bayes"])
def test_an_indicator_has_no_effect_until_a_refit_has_seen_it(method):
    x = pd.DataFrame({"law": np.arange(90) >= 80}, Y.index)
    y = Y + 20 * x.law
    result = backtest(bt.INAR(), y, covariates=x, train=76, refit_every=6, method=method)
    without = backtest(bt.INAR(), y, train=76, method=method).scores["mean"]
    np.testing.assert_allclose(result.scores["mean"][:6], without[:6], rtol=0.05)
    assert (result.scores["mean"][6:] > 18).all()
    assert any("'law' does not yet vary" in text for text in result.warnings)
    assert not result.left_out


def test_gaps_and_holidays_without_covariates_are_counted_by_their_reason():
    days = pd.bdate_range("2024-01-01", periods=90)
    table = pd.DataFrame({"y": Y.to_numpy(), "x": np.sin(np.arange(90))}, days).drop(days[[30, 80]])
    table.loc[days[85], "y"] = np.nan
    with pytest.warns(
        bt.ResultWarning, match="1 value is left out of the scores: a value of the covariates"
    ):
        result = bt.backtest(
            bt.INAR(), table.y[::-1], covariates=table[["x"]][::-1].reset_index(drop=True),
            train=70, method="cml", progressbar=False,
        )  # fmt: skip
    assert result.scores.index.get_level_values("date").equals(days[70:].drop(days[[80, 81, 85]]))
    assert list(result.left_out.values()) == [2, 1]
    assert "2 values are left out of the scores: the count is missing" in repr(result)


def test_scoring_starts_once_the_values_so_far_can_be_fitted():
    result = backtest(bt.INAR(), [0] * 30 + Y[:10].tolist(), method="cml")
    assert result.scores.index[0] == (30, 1, 31)
    assert result.left_out == {"the values before could not yet be fitted": 3}
