import os

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_tinar as bt
from tests import oracle
from tests.results import quietly

MONTHS = pd.period_range("2001-01", periods=60, freq="M")
WIDE = pd.DataFrame({f"s{k}": oracle.A1.simulate(60, random_seed=k) for k in range(20)}, MONTHS)


def many(frame, model=None, **options):
    defaults = {"random_seed": 1, "progressbar": False, "n_jobs": 1, "draws": 400}
    return quietly(bt.forecast_many, model or bt.BiNB(), frame, 3, **defaults | options)


def test_each_series_gets_its_own_forecast():
    table = many(WIDE, method="cml", level=0.8)
    assert len(table) == 60
    for name, rows in table.groupby("series"):
        expected = quietly(bt.fit, bt.BiNB(), WIDE[name]).forecast(3).to_frame(0.8)
        assert rows.date.tolist() == expected.index.tolist()
        np.testing.assert_allclose(rows[expected.columns].astype(float), expected)


def test_a_long_table_gives_the_same_as_a_wide_one():
    long = (
        WIDE.iloc[:, :3]
        .rename_axis("date")
        .reset_index()
        .melt("date", var_name="id", value_name="count")
    )
    pd.testing.assert_frame_equal(many(long), many(WIDE.iloc[:, :3]))


def test_results_depend_on_neither_the_workers_nor_the_other_series():
    one = many(WIDE)
    pd.testing.assert_frame_equal(many(WIDE, n_jobs=2), one, check_exact=True)
    pd.testing.assert_frame_equal(many(WIDE[["s19"]]), one[-3:].reset_index(drop=True))


@pytest.mark.parametrize(
    "index", [MONTHS, pd.RangeIndex(60), pd.date_range("2020", periods=60, tz="Europe/Oslo")]
)
def test_a_failed_series_is_listed_and_stops_nothing(index):
    frame = WIDE[["s0"]].assign(zeros=0, halves=0.5, s1=WIDE.s1).set_axis(index)
    with pytest.warns(bt.ResultWarning, match="1 of 4 series"):
        table = bt.forecast_many(bt.INAR(), frame, 2, method="cml", progressbar=False)
    assert table.series.tolist() == ["s0", "s0", "zeros", "zeros", "halves", "s1", "s1"]
    assert "all zeros" in table.warning[2]
    assert "row 0" in table.error[4]
    assert table["mean"].notna().tolist() == (table.error == "").tolist()
    assert table.date[0] == bt.fit(bt.INAR(), frame.s0).forecast().index[0]


def test_a_forecasts_own_doubt_is_listed():
    y = [*WIDE.s0[:-2], None, 3]
    assert "a delay or a lag needs is missing" in many({"a": y}, bt.BiNB(delay=2)).warning[0]


def test_a_table_of_failures_only_and_bad_options():
    assert "negative" in many({"a": [-1] * 9}).error[0]
    with pytest.raises(ValueError, match="method must be"):
        many(WIDE, method="mcmc")


def test_flat_and_short_series_get_a_rough_forecast_that_says_why():
    table = many(
        {"zeros": [0] * 10, "flat": [7] * 10, "short": [3, 4]}, quantiles=[0.95]
    ).set_index("series")
    assert (table.method == "rough").all()
    for name, total, n, why in (
        ("zeros", 0, 10, "all zeros"),
        ("flat", 70, 10, "constant"),
        ("short", 7, 2, "too short"),
    ):
        law, row = stats.nbinom(total + 0.5, n / (n + 1)), table.loc[name].iloc[0]
        assert row["mean"] == pytest.approx(law.mean(), abs=0.03 * law.std())
        assert row["q0.95"] == pytest.approx(law.ppf(0.95), abs=1)
        assert why in row.warning


def test_inputs_may_be_shared_or_per_series_in_any_shape():
    months = pd.period_range("2001-01", periods=63, freq="M", name="date")
    rng = np.random.default_rng(0)
    x = {name: pd.DataFrame({"price": rng.normal(size=63)}, months) for name in ("s0", "s1")}
    people = pd.DataFrame(rng.uniform(1, 2, (63, 2)), months, list(x))
    long = pd.concat(x, names=["id"])
    for given in (x, long, long.reset_index(), x["s1"]):
        table = many(
            WIDE[list(x)],
            bt.INAR(),
            method="cml",
            covariates=given,
            exposure=people,
            quantiles=[0.1],
        )
        own = {"covariates": x["s1"], "exposure": people.s1}
        expected = quietly(bt.fit, bt.INAR(), WIDE.s1, **own).forecast(3, **own)
        np.testing.assert_allclose(table["mean"][3:], expected.mean)
        assert table["q0.1"][3:].tolist() == expected.quantiles(0.1)[0.1].tolist()
    for options, message in (
        ({"covariates": {"s0": x["s0"]}}, "nothing for the series 's1'"),
        ({"quantiles": [5]}, "between 0 and 1"),
        ({"pool": True, "method": "cml"}, "needs method='bayes'"),
    ):
        with pytest.raises(bt.InputError, match=message):
            many(WIDE[list(x)], **options)


def test_a_pool_shares_the_season_and_keeps_each_level():
    rng, levels = np.random.default_rng(1), np.geomspace(2, 500, 24)
    means = levels * np.exp(0.6 * np.cos(2 * np.pi * np.arange(17) / 12))[:, None]
    frame = pd.DataFrame(rng.poisson(means[:14]), MONTHS[:14], dtype=float)
    frame.iloc[:3, ::2] = np.nan  # some start later
    errors = [
        np.log(many(frame, bt.INAR(season=12), pool=pool)["mean"].to_numpy() / means[14:].T.ravel())
        for pool in (False, True)
    ]
    assert np.abs(errors[1]).mean() < 0.8 * np.abs(errors[0]).mean()
    assert np.abs(errors[1][-12:]).mean() < 0.1  # the largest series are not pulled down


def test_a_pool_gives_sparse_series_the_drift_that_their_noise_hides():
    means = np.append(np.geomspace(1.5, 0.4, 30), [0.4] * 6)
    frame = pd.DataFrame(np.random.default_rng(1).poisson(means[:, None], (36, 60)), MONTHS[:36])
    alone, pooled = (many(frame, bt.INAR(season=12), pool=p)["mean"].mean() for p in (False, True))
    assert alone > 0.6
    assert pooled == pytest.approx(0.4, abs=0.1)


def test_large_counts_keep_the_uncertainty_of_a_drift_that_they_share():
    rng = np.random.default_rng(1)
    means = 5_000 * np.exp(rng.normal(0, 0.1, 48).cumsum())
    frame = pd.DataFrame(rng.poisson(means[:, None], (48, 6)), MONTHS[:48])
    table = many(frame, bt.INAR(None, "negbinomial", memory="trend", season=12), pool=True)
    third = table[table.step == 3]
    widths = np.log(third.upper / third.lower) / (2 * 1.645 * 0.1 * 3**0.5)
    assert widths.between(0.7, 1.4).all()


def test_a_pool_does_not_take_the_exposure_for_a_shape():
    hours = pd.Series(np.tile([4.0] * 3 + [1.0] * 9, 3), MONTHS[:36]) * np.linspace(1, 2, 36)
    frame = pd.DataFrame(np.random.default_rng(1).poisson(hours.iloc[:24], (30, 24)).T, MONTHS[:24])
    table = many(frame, bt.INAR(None, season=12), pool=True, exposure=hours)
    assert table.groupby("step")["mean"].mean().tolist() == pytest.approx(hours[24:27], rel=0.15)


class Fatal(pd.DataFrame):
    """Ends the worker process that unpickles it."""

    def __reduce__(self):
        return os._exit, (1,)


@pytest.mark.slow
def test_a_series_that_kills_its_worker_is_named_and_the_rest_are_kept():
    frame = {f"{k}": WIDE.iloc[:, k % 20] for k in range(27)}
    x = dict.fromkeys(frame) | {"26": Fatal()}
    table = many(frame, bt.INAR(), method="cml", n_jobs=2, covariates=x)
    assert table.series[table.error != ""].tolist() == ["26"]
    assert "worker process died" in table.error.iloc[-1]
    assert table["mean"].notna().sum() == 26 * 3


def test_dates_are_not_taken_for_integers_when_every_series_fails():
    table = quietly(bt.forecast_many, bt.INAR(), {"a": [-1] * 30}, method="cml", progressbar=False)
    assert table["error"].ne("").all()
    assert table["date"].tolist() == [None]
