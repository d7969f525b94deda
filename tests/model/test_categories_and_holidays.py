"""Effects of categories and of holidays."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bayes_tinar as bt
from bayes_tinar.cli import main
from tests.results import quietly, sample

DAYS = pd.date_range("2021-01-01", "2024-12-31")
RNG = np.random.default_rng(0)
CODES = np.append(RNG.integers(0, 3, 200), [0, 1, 2])
SALES = pd.Series(RNG.poisson(np.array([10, 40, 20])[CODES[:200]]), DAYS[:200], name="count")
MEANS = SALES[1:].groupby(CODES[1:200]).mean().to_numpy()


@pytest.mark.parametrize("column", [pd.Categorical(CODES + 1), np.array([*"abc"])[CODES]])
def test_each_level_gets_its_mean_also_after_loading(column, tmp_path):
    table = pd.DataFrame({"promo": column}, DAYS[:203])
    bt.save(bt.fit(bt.INAR(None), SALES, covariates=table), tmp_path / "fit.nc")
    fit = bt.load(tmp_path / "fit.nc")
    assert fit.params.index[1] == f"gamma_promo[{column[-2]} vs {column[-3]}]"
    assert fit.forecast(3, covariates=table).mean.to_numpy() == pytest.approx(MEANS)
    with pytest.raises(bt.InputError, match=r"level 'new' of the covariate 'promo' at 2021-07-20"):
        fit.forecast(covariates=pd.DataFrame({"promo": ["new"]}))


def test_the_command_line_reads_levels(tmp_path):
    table = pd.DataFrame(
        {"count": SALES, "promo": pd.Series([*"abc"]).take(CODES).set_axis(DAYS[:203])}
    )
    table.to_csv(tmp_path / "y.csv", index_label="date")
    words = "--model inar --thinning none --method cml --covariates promo --horizon 3 --out"
    line = ["forecast", str(tmp_path / "y.csv"), *words.split(), str(tmp_path / "out.csv")]
    assert CliRunner().invoke(main, line).exit_code == 0
    assert pd.read_csv(tmp_path / "out.csv")["mean"].to_numpy() == pytest.approx(MEANS, rel=1e-3)


def test_a_future_value_far_outside_warns():
    price = pd.DataFrame({"price": np.append(CODES[:200] / 50 + 9.95, 8.99)}, DAYS[:201])
    with pytest.warns(bt.ResultWarning, match=r"'price' is 8.99 .* 9.95 to 9.99"):
        bt.fit(bt.INAR(None), SALES, covariates=price).forecast(covariates=price)


def test_every_series_of_a_panel_gets_a_forecast():
    panel = {"still": SALES, "short": SALES[-5:]}
    promo = pd.DataFrame({"promo": 0}, DAYS[:202])
    table = quietly(bt.forecast_many, bt.INAR(None, lags=[7]), panel, covariates=promo, n_jobs=1)
    assert table["error"].tolist() == ["", ""]
    assert table["method"][1] == "rough"


def daily():
    factor = pd.Series(1.0, DAYS)
    factor[DAYS.strftime("%m-%d") == "12-25"] = 0.2
    factor[DAYS.strftime("%m-%d") == "07-04"] = 1.5
    return pd.Series(np.random.default_rng(1).poisson(200 * factor), DAYS)


@pytest.mark.parametrize(
    "holidays", ["US", "us-ca", [f"{y}-{d}" for y in range(2021, 2025) for d in ("12-25", "07-04")]]
)
def test_a_holiday_is_forecast(holidays, tmp_path):
    model, y = bt.INAR(None, holidays=holidays), daily()[:"2024-06-30"]
    bt.save(sample(model, y), tmp_path / "post.nc")
    for result in (bt.fit(model, y), bt.load(tmp_path / "post.nc")):
        mean = result.forecast(184).mean[["2024-07-04", "2024-08-01", "2024-12-25"]]
        assert mean.to_numpy() == pytest.approx([300, 200, 40], rel=0.2)


def test_auto_learns_one_holidays_eve_and_keeps_the_week_at_large_counts():
    days = pd.date_range("2021-01-01", "2024-12-31")
    factor = pd.Series(days.strftime("%m-%d")).map({"12-24": 0.7, "12-25": 0.5}).fillna(1)
    mean = pd.Series(10_000 * factor.to_numpy() * np.where(days.day_of_week == 6, 0.6, 1), days)
    y = pd.Series(np.random.default_rng(1).poisson(mean), days)[:"2024-12-15"]
    forecast = sample(bt.Auto((7, 365.25), holidays="US"), y).forecast(16)
    assert forecast.mean.to_numpy() == pytest.approx(mean["2024-12-16":].to_numpy(), rel=0.05)
    assert forecast.interval().upper["2024-12-22"] < 7_000


def test_a_week_gets_the_effect_of_its_holiday():
    weekly = daily().resample("W").sum().iloc[1:-3]
    mean = bt.fit(bt.INAR(None, holidays="US"), weekly).forecast(2).mean
    assert mean["2024-12-29"] == pytest.approx(200 * 6.2, rel=0.04)


def test_holidays_are_refused_with_the_reason():
    with pytest.raises(bt.InputError, match="needs a series with dates"):
        bt.sample(bt.Auto(holidays="US"), SALES.to_numpy())
    with pytest.raises(bt.InputError, match="14 days or less"):
        bt.fit(bt.INAR(holidays="US"), bt.datasets.load("strikes"))
    with pytest.raises(bt.InputError, match="is not known"):
        bt.INAR(holidays="Narnia")
