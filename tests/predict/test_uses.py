"""Totals, quantiles, paths, hub tables and alarms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_tinar as bt
from tests.results import Known, quietly, sample

WEEKS = pd.period_range("2023-01-01", periods=60, freq="W-SAT")
Y = pd.Series(
    [*bt.INAR().process(phi=0.6, lam=4).simulate(59, random_seed=1), 20], WEEKS, name="=US"
)
FORECAST = Known(bt.INAR(), Y, [0.6, 4]).forecast(6)


def test_a_total_has_the_mean_and_variance_of_poisson_inar():
    h = np.arange(1, 7)
    variances = 20 * 0.6**h * (1 - 0.6**h) + 10 * (1 - 0.6**h)
    covariance = 0.6 ** abs(h - h[:, None]) * variances[np.minimum(h, h[:, None]) - 1]
    law = FORECAST.total().distribution()
    mean = law @ law.index
    assert mean == pytest.approx((10 + 10 * 0.6**h).sum(), rel=0.002)
    assert law @ (law.index - mean) ** 2 == pytest.approx(covariance.sum(), rel=0.015)
    blocks = FORECAST.total(every=3)
    assert blocks.index.equals(FORECAST.index[::3])
    assert blocks.history.iloc[-1] == Y[-3:].sum()
    assert blocks.total().mean.iloc[0] == pytest.approx(mean, rel=0.002)
    assert bt.plot_forecast(blocks).get_xlabel() == "date"


def test_a_total_carries_the_uncertainty_in_the_parameters():
    law = Known(bt.INAR(None), Y, [[2], [10]]).forecast(10).total().distribution()
    assert law @ (law.index - 60) ** 2 == pytest.approx(60 + 40**2, rel=0.01)


def test_quantiles_and_paths_agree_also_for_a_loaded_mixture(tmp_path):
    bt.save(sample(bt.Auto(), Y), tmp_path / "auto.nc")
    forecast = bt.load(tmp_path / "auto.nc").forecast(3)
    paths = forecast.paths(20_000, random_seed=1)
    assert paths.equals(forecast.paths(20_000, random_seed=1))
    np.testing.assert_allclose(
        paths.quantile([0.1, 0.5, 0.9], axis=1).T, forecast.quantiles([0.1, 0.5, 0.9]), atol=1
    )
    exact = Known(bt.INAR(None), Y, [7]).forecast(1).quantiles([0.05, 0.99])
    assert exact.iloc[0].tolist() == stats.poisson.ppf([0.05, 0.99], 7).tolist()


def test_the_hub_table_has_the_hubverse_layout():
    table = FORECAST.to_hubverse("wk inc flu hosp", reference_date="2024-03-02")
    assert list(table)[-3:] == ["output_type", "output_type_id", "value"]
    assert table.iloc[11].tolist() == [
        "2024-03-02",
        "wk inc flu hosp",
        0,
        "2024-03-02",
        "=US",
        "quantile",
        0.5,
        FORECAST.median.iloc[0],
    ]
    assert len(table) == 6 * 23
    assert FORECAST.total(every=2).to_hubverse().iloc[0, [0, 2, 3]].tolist() == [
        "2024-02-24",
        1,
        "2024-03-09",
    ]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: FORECAST.total(every=7), "longer than the horizon"),
        (lambda: FORECAST.quantiles([0.5, 1]), "between 0 and 1"),
        (lambda: Known(bt.INAR(), Y.to_numpy(), [0.5, 2]).forecast(1).to_hubverse(), "needs dates"),
    ],
)
def test_mistakes_name_their_cause(ask, message):
    with pytest.raises(bt.InputError, match=message):
        ask()


def test_an_outbreak_keeps_its_alarm_and_the_interval_score_is_its_sum():
    y = Y.copy()
    y.iloc[54:57] = 28
    test = quietly(bt.backtest, bt.INAR(), y[:58], train=50, method="cml", progressbar=False)
    fit, alarms = bt.fit(bt.INAR(), y[:50]), test.alarms(0.99)
    assert alarms.index.tolist() == WEEKS[54:57].tolist()
    forecast, first = fit.forecast(1, new_values=y[50:54]), alarms.iloc[0]
    assert first.tolist() == pytest.approx(
        [
            28,
            forecast.mean.iloc[0],
            forecast.quantiles(0.99).iloc[0, 0],
            forecast.exceedance(27).iloc[0],
        ]
    )
    assert fit.forecast(1, new_values=y[50:55]).quantiles(0.99).iloc[0, 0] > alarms.limit.iloc[1]
    assert bt.plot_alarms(test).get_legend_handles_labels()[1][-1] == "alarms: 3"
    total = abs(28 - forecast.median.iloc[0]) / 2
    for alpha in (0.02, 0.05, *np.arange(1, 10) / 10):
        low, high = forecast.interval(1 - alpha).iloc[0]
        total += alpha / 2 * (high - low) + max(low - 28, 0) + max(28 - high, 0)
    assert test.scores.wis.iloc[4] == pytest.approx(total / 11.5)


def test_tables_export_with_a_users_text_escaped():
    x = pd.DataFrame({r"5% a|b \x": np.random.default_rng(0).normal(size=60)}, WEEKS)
    fit = quietly(bt.fit, bt.INAR(), Y, covariates=x)
    estimate = str(round(fit.params.iloc[-1], 4))
    assert rf"gamma\_5\% a\textbar{{}}b \textbackslash{{}}x & {estimate} &" in fit.to_latex()
    assert fit.to_markdown().splitlines()[-1].startswith(rf"| gamma\_5% a\|b \\x | {estimate} |")
