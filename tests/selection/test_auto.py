import numpy as np
import pandas as pd
import pytest

import bayes_tinar as bt
from tests import oracle
from tests.results import Known, sample

PLAIN = (
    bt.INAR("binomial", "negbinomial").process(phi=0.4, lam=3, size=2).simulate(200, random_seed=1)
)


@pytest.fixture(scope="module")
def auto():
    return sample(bt.Auto(), PLAIN)


def test_screened_evidence_is_near_the_sampled_and_the_weights_are_shown(auto):
    alone = [member.log_evidence for member in auto.members.values()]
    np.testing.assert_allclose(auto.summary().log_evidence[auto.weights.index], alone, atol=1)
    assert auto.weights.sum() == pytest.approx(1)
    table = auto.summary()
    assert table.log_evidence.idxmax() == "NB INAR"
    assert auto.weights["NB INAR"] > 0.2  # the adaptive models always keep a share
    assert table.weight.is_monotonic_decreasing
    assert auto.threshold_weight == pytest.approx(table.weight[table.threshold].sum())
    assert f"{auto.threshold_weight:.3f}" in repr(auto)


def mixed_pmf(post):
    pmfs = pd.concat({name: one.forecast(2).pmf for name, one in post.members.weighted.items()})
    shares = post.weights_by_step[:2].T.to_numpy().ravel()
    return pmfs.fillna(0).mul(shares, axis=0).groupby(level=1).sum().loc[:, :25]


def mixed_fitted(post):
    return sum(post.weights[name] * one.fitted() for name, one in post.members.weighted.items())


@pytest.mark.slow
def test_with_full_sampling_predictions_mix_those_of_the_members():
    post = sample(bt.Auto(), PLAIN, sampler="pymc", cores=1)
    np.testing.assert_allclose(post.forecast(2).pmf.loc[:, :25], mixed_pmf(post), atol=1.5e-3)
    np.testing.assert_allclose(post.fitted(), mixed_fitted(post), rtol=0.01)


def test_rough_draws_predict_nearly_as_full_sampling_does(auto):
    assert (auto.forecast(2).pmf.loc[:, :25] - mixed_pmf(auto)).abs().sum(axis=1).max() / 2 < 0.02
    assert (auto.fitted() - mixed_fitted(auto)).abs().max() < 0.1 * PLAIN.std()
    assert auto.forecast(2).lost_mass < 1e-8
    assert auto.predictive_check().p_greater.between(0.02, 0.98).all()


def test_a_threshold_gets_weight_only_where_there_is_one(auto):
    assert auto.threshold_weight < 0.5
    assert sample(bt.Auto(), oracle.A1.simulate(500, random_seed=1)).threshold_weight > 0.99


def test_season_and_memory_are_found():
    model = bt.Auto(season=12).models["Heavy trend + season"]
    values = {"alpha": 0.4, "kappa": 0.01, "rho": 0.97, "psi": 0.1, "omega": 0.1, "size": 20}
    y = model.process(lam=20, sin1=0.5, cos1=0, **values).simulate(300, random_seed=1)
    table = sample(bt.Auto(season=12), y).summary()
    assert table.weight[table.season & table.memory].sum() > 0.95


def test_a_member_is_sampled_when_asked_for_also_after_loading(tmp_path):
    post = sample(bt.Auto(season=12), PLAIN)
    assert not post.members.drawn
    bt.save(post, tmp_path / "auto.nc")
    name, loaded = "NB TINAR + memory + season", bt.load(tmp_path / "auto.nc")
    assert post.members[name].model == post.model.models[name]
    pd.testing.assert_frame_equal(loaded.members[name].summary(), post.members[name].summary())
    pd.testing.assert_frame_equal(loaded.summary(), post.summary())


@pytest.mark.parametrize(
    ("y", "season"),
    [
        ([3, 5, 2, 4, 6, 3, 1, 4], 12),
        ([0] * 49 + [1], 12),
        ([0] * 20 + [6] + [0] * 20 + [1, 0, 0, 9, 0], 12),
        (PLAIN[:60], 365),
        (1_000_000 * (20 + PLAIN[:60]), None),
    ],
)
def test_no_forecast_explodes(y, season):
    post = sample(bt.Auto(season), y)
    forecast = post.forecast(100)
    assert forecast.mean.between(np.mean(y) / 5, 1.5 * max(y)).all()
    assert forecast.interval().upper.max() < 5 * max(y)
    assert np.isfinite(post.residuals("quantile")).all()


def test_no_path_of_a_level_raises_its_own_ceiling():
    y, theta = [3, 5, 2, 4, 6, 3, 1, 4], [3.5, 2, 0.6, 0.3, 0.999, 0.2, 0.95]
    forecast = Known(bt.INAR(None, "negbinomial", memory="level"), y, theta).forecast(200)
    assert forecast.mean.max() < max(y)


def test_the_number_of_threads_changes_no_draw(auto):
    for cores in (1, 3):
        other = sample(bt.Auto(), PLAIN, cores=cores)
        pd.testing.assert_series_equal(other.weights, auto.weights, check_exact=True)
        for name, member in auto.members.weighted.items():
            np.testing.assert_array_equal(other.members[name].internal.u, member.internal.u)


def test_models_that_the_data_cannot_carry_are_left_out():
    post = sample(bt.Auto(season=4), PLAIN[:9])
    assert "NB TINAR + memory + season" not in post.members
    assert "short_series" in [doubt.kind for doubt in post.warnings]
    assert max(map(len, post.warnings)) < 200


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sample(bt.Auto(), [3] * 40), "constant"),
        (lambda: sample(bt.Auto(), PLAIN, priors={}), "default priors"),
        (lambda: bt.fit(bt.Auto(), PLAIN), "Auto works with sample"),
        (lambda: bt.Auto(season=0), "season is a period"),
    ],
)
def test_bad_calls_name_their_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
