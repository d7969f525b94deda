import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import bayes_tinar as bt
from tests import oracle
from tests.results import sample

PLAIN = (
    bt.INAR("binomial", "negbinomial").process(phi=0.4, lam=3, size=2).simulate(200, random_seed=1)
)


@pytest.fixture(scope="module")
def auto():
    return sample(bt.Auto(), PLAIN)


def test_weights_are_the_posterior_probabilities_of_the_models(auto):
    alone = [
        sample(model, PLAIN, random_seed=2).log_evidence for model in bt.Auto().models.values()
    ]
    np.testing.assert_allclose(auto.weights, softmax(alone), atol=0.03)
    table = auto.summary()
    assert table.weight.is_monotonic_decreasing
    assert auto.threshold_weight == pytest.approx(table.weight[table.threshold].sum())
    assert f"{auto.threshold_weight:.3f}" in repr(auto)


def test_predictions_mix_those_of_the_members(auto):
    pmfs = pd.concat({name: post.forecast(2).pmf for name, post in auto.members.items()}).fillna(0)
    expected = pmfs.mul(auto.weights, axis=0, level=0).groupby(level=1).sum()
    np.testing.assert_allclose(auto.forecast(2).pmf.loc[:, :25], expected.loc[:, :25], atol=1.5e-3)
    fitted = pd.DataFrame({name: post.fitted() for name, post in auto.members.items()})
    np.testing.assert_allclose(auto.fitted(), fitted @ auto.weights, rtol=0.01)
    assert auto.forecast(2).lost_mass < 1e-8
    assert auto.predictive_check().p_greater.between(0.02, 0.98).all()


def test_a_threshold_gets_weight_only_where_there_is_one(auto):
    assert auto.threshold_weight < 0.5
    assert sample(bt.Auto(), oracle.A1.simulate(500, random_seed=1)).threshold_weight > 0.99


def test_season_and_memory_are_found():
    values = {"phi": 0.2, "lam": 1, "beta": 0.6, "delta": 0.8, "sin1": 0.5, "cos1": 0}
    y = bt.INAR(season=12, memory=True).process(**values).simulate(400, random_seed=1)
    table = sample(bt.Auto(season=12), y).summary()
    assert table.weight[table.season & table.memory].sum() > 0.95


def test_the_number_of_threads_changes_no_draw(auto):
    for cores in (1, 3):
        other = sample(bt.Auto(), PLAIN, cores=cores)
        pd.testing.assert_series_equal(other.weights, auto.weights, check_exact=True)
        for name, member in auto.members.items():
            np.testing.assert_array_equal(other.members[name].internal.u, member.internal.u)


def test_models_that_the_data_cannot_carry_are_left_out_with_a_warning():
    post = sample(bt.Auto(season=4), PLAIN[:9])
    assert "NB TINAR + memory + season" not in post.members
    assert any("is left out. The series is too short" in text for text in post.warnings)
    assert all(text.startswith(tuple(bt.Auto(season=4).models)) for text in post.warnings)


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
