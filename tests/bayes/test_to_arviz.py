"""The groups that ArviZ's checks need, and comparisons on shared transitions."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import bayes_tinar as bt
from bayes_tinar.bayes.compat import import_arviz
from tests import oracle
from tests.results import quietly, sample

Y = bt.datasets.load("discoveries")


def test_the_groups_are_those_of_the_priors_and_the_one_step_laws():
    post = sample(bt.BiNB(R=0), Y, draws=500)
    data = post.to_arviz()
    assert "R" not in data["posterior"]
    assert "R" in post.idata["posterior"]
    lam, prior = data["posterior"]["lam"].values, stats.expon(scale=Y.mean())
    assert data["log_prior"]["lam"].values == pytest.approx(prior.logpdf(lam))
    assert stats.kstest(data["prior"]["lam"].values[0], prior.cdf).pvalue > 0.001
    means = data["posterior_predictive"]["y"].mean(["chain", "draw"]).values
    assert means == pytest.approx(post.fitted().to_numpy(), abs=0.3)


def test_a_variable_that_the_data_settle_stays_in_the_prior():
    data = sample(bt.BiNB(), oracle.B3.simulate(1_000, random_seed=1), draws=100).to_arviz()
    assert (data["posterior"]["R"] == 1).all()
    assert data["prior"]["R"].values.mean() == pytest.approx(0.5, abs=0.06)


def test_a_hidden_previous_count_is_missing():
    post = sample(bt.INAR(), Y.mask(np.arange(len(Y)) == 20), gaps="exact", draws=100)
    previous = post.idata["constant_data"]["previous"].to_series()
    assert previous.index[previous.isna()].tolist() == [21]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("model", [bt.BiNB(R=0), bt.Auto()], ids=repr)
def test_arviz_runs_its_checks(model):
    az, data = import_arviz(), sample(model, Y, draws=200).to_arviz()
    if old := az.__version__.startswith("0."):
        pit, plots = az.loo_pit(data, y="y"), [az.plot_ppc, az.plot_trace, az.plot_dist_comparison]
    else:
        pit = az.loo_pit(data)["y"]
        plots = [az.plot_ppc_rootogram, az.plot_trace_dist, az.plot_prior_posterior]
    for plot in plots[: 1 if isinstance(model, bt.Auto) else 3]:
        plot(data)
    plt.close("all")
    assert 0.3 < np.mean(np.asarray(pit)) < 0.7
    if not (old or isinstance(model, bt.Auto)):
        assert "lam" in az.psense_summary(data).index


def test_models_with_different_lags_are_scored_on_what_they_share():
    fits = {"one": bt.fit(bt.INAR(), Y), "two": bt.fit(bt.INAR(None, feedback=2), Y)}
    with pytest.warns(bt.ResultWarning, match="the 98 that they share"):
        table = bt.compare(fits)
    first = bt.INAR().process(**fits["one"].params).logpmf(Y.iloc[1], Y.iloc[0])
    expected = [fits["one"].loglik - first, fits["two"].loglik]
    assert table.loc[["one", "two"], "loglik"].tolist() == pytest.approx(expected)
    posts = {
        name: sample(m, Y, draws=100) for name, m in {"a": bt.Auto(), "b": bt.BiNB(delay=3)}.items()
    }
    assert "log_evidence" not in quietly(bt.compare, posts)
