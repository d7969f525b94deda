import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_tinar as bt
from bayes_tinar.predict.distribution import Distribution
from tests import oracle
from tests.results import Known, quietly

Y = oracle.A1.simulate(60, random_seed=1)
MONTHS = pd.period_range("2001-01", periods=60, freq="M")


def assert_pmf(row, expected, atol=1e-9):
    size = max(len(row), len(expected))
    row, expected = (np.pad(np.asarray(x), (0, size - len(x))) for x in (row, expected))
    np.testing.assert_allclose(row, expected, atol=atol)


def test_forecast_averages_matrix_powers_over_draws_r_and_R():
    draws = [(0.4, 0.2, 3, 4, 0), (0.4, 0.2, 3, 4, 0), (0.7, 0.6, 1, 2, 1), (0.1, 0.5, 4, 9, 0)]
    table = np.array(draws)
    result = Known(bt.BiNB(), Y, table[:, :3], r=table[:, 3], R=table[:, 4])
    forecast, counts = result.forecast(40), np.arange(220)
    processes = [bt.BiNB(r=r, R=R).process(phi1=a, phi2=b, lam=c) for a, b, c, r, R in draws]
    matrices = np.exp([p.logpmf(counts, counts[:, None]) for p in processes])
    for h in (1, 2, 7, 40):
        assert_pmf(
            forecast.pmf.iloc[h - 1], np.linalg.matrix_power(matrices, h)[:, Y[-1]].mean(axis=0)
        )
    assert forecast.method == "exact"
    assert forecast.lost_mass < 1e-8


@pytest.mark.parametrize("laws", oracle.LAWS, ids=str)
def test_every_law_forecasts_its_own_chain(laws):
    values, counts = oracle.parameters_of(laws), np.arange(420 if "heavy" in laws else 160)
    matrix = np.exp(bt.INAR(*laws).process(**values).logpmf(counts, counts[:, None]))
    forecast = Known(bt.INAR(*laws), Y, list(values.values())).forecast(3)
    assert_pmf(forecast.pmf.iloc[2], np.linalg.matrix_power(matrix, 3)[Y[-1]])


def test_summaries_match_the_closed_form_of_poisson_inar():
    forecast = Known(bt.INAR(), [*Y, 0], [0.5, 10.2]).forecast(5)
    law = stats.poisson(10.2 * (1 - 0.5 ** np.arange(1, 6)) / 0.5)
    np.testing.assert_allclose(forecast.mean, law.mean())
    np.testing.assert_allclose(forecast.exceedance(20), law.sf(20), atol=1e-8)
    assert forecast.median.tolist() == law.median().tolist()
    assert forecast.mode.tolist() == np.floor(law.mean()).tolist()
    assert forecast.interval(0.8).to_numpy().T.tolist() == np.array(law.interval(0.8)).tolist()
    assert forecast.to_frame().dtypes.iloc[1:].eq("int64").all()


@pytest.mark.parametrize("phi2", [0.2, 0.95])
def test_the_longest_horizon_reaches_the_stationary_law_and_keeps_its_mass(phi2):
    forecast = Known(bt.BiNB(), Y, [0.4, phi2, 3], 4).forecast(10_000)
    assert_pmf(
        forecast.pmf.iloc[-1], bt.BiNB(4, 0).process(phi1=0.4, phi2=phi2, lam=3).stationary()
    )
    assert forecast.lost_mass < 1e-8


def test_a_season_continues_its_phase():
    p = {"phi": 0.5, "lam": 3, "sin1": 0.6, "cos1": -0.3}
    forecast = Known(bt.INAR(season=7), Y, list(p.values())).forecast(9)
    mean, expected = Y[-1], []
    for lam in oracle.intensities([*Y, *[0] * 8], p, 7)[60:]:
        expected.append(mean := 0.5 * mean + lam)
    np.testing.assert_allclose(forecast.mean, expected, rtol=1e-7)


def test_memory_is_exact_for_one_step_and_simulated_after():
    p = {"phi": 0.3, "lam": 1, "beta": 0.5, "delta": 0.6}
    result, path = Known(bt.INAR(memory=True), Y, list(p.values())), list(Y)
    lam = oracle.intensities(path, p)[-1]
    one = [oracle.logpmf(("binomial", "poisson"), j, Y[-1], p | {"lam": lam}) for j in range(50)]
    for _ in range(8):
        path.append(0.3 * path[-1] + oracle.intensities(path, p)[-1])
    forecast = result.forecast(8)
    assert_pmf(forecast.pmf.iloc[0], np.exp(one))
    np.testing.assert_allclose(forecast.mean, path[60:], rtol=0.015)
    assert (result.forecast(1).method, forecast.method) == ("exact", "simulation")
    assert "memory" in forecast.note
    assert forecast.pmf.equals(result.forecast(8).pmf)


def test_huge_counts_are_simulated_and_say_so():
    forecast = Known(bt.INAR("negbinomial", "geometric"), Y * 10_000, [0.5, 2e5]).forecast(3)
    mean = [Y[-1] * 1e4 * 0.5**h + 4e5 * (1 - 0.5**h) for h in (1, 2, 3)]
    np.testing.assert_allclose(forecast.mean, mean, rtol=0.01)
    assert forecast.method == "simulation"
    assert "too large" in repr(forecast)
    assert forecast.lost_mass < 1e-8


def test_a_closing_gap_is_forecast_through_and_dates_continue():
    y = pd.Series(Y, MONTHS, dtype="Int64")
    whole = Known(bt.BiNB(), y[:58], [0.4, 0.2, 3], 4).forecast(5)
    gapped = Known(bt.BiNB(), y.mask(MONTHS[58] <= MONTHS), [0.4, 0.2, 3], 4).forecast(3)
    pd.testing.assert_frame_equal(gapped.to_frame(), whole.to_frame()[2:])
    assert str(gapped.index[0]) == "2006-01"


def test_new_values_move_the_origin_without_a_refit():
    y = pd.Series(Y, MONTHS)
    model = bt.INAR(season=12, memory=True)
    theta = [0.3, 1, 0.4, 0.6, 0.2, 0.1]
    expected = Known(model, y, theta).forecast(3).pmf
    for new in (y, y[50:], Y[50:].tolist()):
        pd.testing.assert_frame_equal(
            Known(model, y[:50], theta).forecast(3, new_values=new).pmf, expected
        )


def test_future_covariates_are_used_and_missing_ones_named():
    months = pd.period_range("2001-01", periods=63, freq="M")
    x = pd.DataFrame({"rain": np.random.default_rng(0).normal(50, 9, 63)}, months)
    fit = quietly(bt.fit, bt.INAR(), pd.Series(Y, MONTHS), covariates=x)
    p = fit.params
    expected = p.phi * Y[-1] + p.lam * np.exp(p.gamma_rain * x.rain.iloc[60])
    assert fit.forecast(3, covariates=x).mean.iloc[0] == pytest.approx(expected)
    for given_x, message in (
        (None, "'rain'"),
        (x[:61], "2006-02"),
        (x.add_prefix("_"), "lack 'rain'"),
    ):
        with pytest.raises(ValueError, match=message):
            fit.forecast(3, covariates=given_x)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.forecast(0), "horizon"),
        (lambda r: r.forecast(10_001), "10,000"),
        (lambda r: r.forecast(1).interval(90), "level must lie between 0 and 1"),
        (lambda r: r.forecast(1).exceedance(np.nan), "finite"),
        (lambda r: r.forecast(2).distribution(3), "step must be"),
        (lambda r: r.forecast(1, covariates=pd.DataFrame({"x": [1]})), "without covariates"),
    ],
)
def test_bad_requests_name_their_cause(ask, message):
    with pytest.raises(ValueError, match=message):
        ask(Known(bt.INAR(), Y, [0.5, 2]))


@given(st.dictionaries(st.integers(0, 40), st.floats(0.01, 1), min_size=1), st.integers(0, 50))
def test_ranked_probability_score_is_its_sum(masses, observed):
    row = np.bincount(list(masses), list(masses.values()), 60) / sum(masses.values())
    expected = ((row.cumsum() - (np.arange(60) >= observed)) ** 2).sum()
    assert Distribution.from_row(row).ranked_probability_score(observed) == pytest.approx(
        expected, abs=1e-12
    )


def test_counts_of_many_millions_need_no_table():
    y = 40_000_000 + 1_000 * Y
    forecast, law = Known(bt.INAR(None), y, [4e7]).forecast(3), stats.poisson(4e7)
    np.testing.assert_allclose(
        forecast.interval().iloc[2], law.interval(0.9), atol=0.04 * law.std()
    )
    with pytest.raises(bt.InputError, match="Ask for to_frame"):
        forecast.pmf  # noqa: B018
    residuals = Known(bt.INAR(None), y, [4e7]).residuals("quantile")
    np.testing.assert_allclose(stats.norm.cdf(residuals), law.cdf(y[1:]), atol=0.02)


def test_the_mode_of_a_sparse_histogram_is_near_that_of_its_law():
    values = np.random.default_rng(1).gamma(3, 500, (20, 6_000)).astype(int)
    modes = [Distribution.of(row, 1 / 6_000).mode() for row in values]
    assert np.median(np.abs(np.subtract(modes, 1_000))) < 100
