from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import bayes_tinar as bt
from bayes_tinar.bayes.compat import import_arviz
from tests import oracle
from tests.results import quietly, sample

Y = oracle.A1.simulate(500, random_seed=1)
MODELS = {"inar": bt.INAR(), "binb": bt.BiNB(), "rctinar": bt.RCTINAR()}


@pytest.mark.filterwarnings("ignore::UserWarning:arviz")
def test_posteriors_get_arviz_loo_and_the_evidence():
    posts = {name: sample(model, Y, draws=300) for name, model in MODELS.items()}
    table = quietly(bt.compare, posts)
    assert table.index[0] == "binb"
    assert (
        table.index.tolist()
        == import_arviz().compare({n: p.idata for n, p in posts.items()}).index.tolist()
    )
    for name, post in posts.items():
        loglik = post.idata.log_likelihood["y"].values.reshape(1_200, -1)
        assert table.elpd_loo[name] == pytest.approx(
            (np.log(1_200) - logsumexp(-loglik, axis=0)).sum(), abs=0.5
        )
        assert table.log_evidence[name] == post.log_evidence
    np.testing.assert_allclose(table.elpd_diff, table.elpd_loo - table.elpd_loo.max(), atol=1e-9)
    np.testing.assert_allclose(
        np.log(table.probability), table.log_evidence - logsumexp(table.log_evidence)
    )


def test_auto_can_be_compared():
    table = quietly(bt.compare, {1: sample(bt.INAR(), Y[:150]), 2: sample(bt.Auto(), Y[:150])})
    assert table.index.tolist() == [2, 1]


def test_fits_get_the_papers_table():
    fits = {name: quietly(bt.fit, model, Y) for name, model in MODELS.items()}
    table = bt.compare(fits)
    assert table.index[0] == "binb"
    assert table.aic.is_monotonic_increasing
    best = fits["binb"]
    assert table.loc["binb", ["r", "rms", "bic", "lam", "se_lam"]].tolist() == [
        4,
        best.rms,
        best.bic,
        best.params.lam,
        best.bse.lam,
    ]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (Y[1:], "different data: 500 and 499"),
        (np.append(Y[:-1], Y[-1] + 1), "different data: they differ first at 499"),
        ([*Y[:7], None, *Y[8:]], "different rows"),
    ],
)
def test_different_data_or_rows_are_refused(other, message):
    with pytest.raises(ValueError, match=message):
        bt.compare({"a": bt.fit(bt.INAR(), Y), "b": bt.fit(bt.INAR(), other)})


def test_other_mistakes_are_refused():
    fit = bt.fit(bt.INAR(), Y)
    dated = [
        bt.fit(bt.INAR(), pd.Series(Y, pd.date_range(year, periods=500)))
        for year in ("2001", "2002")
    ]
    for given, message in (
        ([fit, fit], "takes a dict"),
        ({"a": fit, "b": bt.INAR()}, "not a result"),
        ({"a": fit, "b": sample(bt.INAR(), Y)}, "one kind"),
        (dict(enumerate(dated)), "not their dates"),
    ):
        with pytest.raises(ValueError, match=message):
            bt.compare(given)


def test_too_few_draws_for_loo_are_named_where_arviz_refuses_them():
    posts = {name: sample(MODELS[name], Y[:60], draws=8, chains=2) for name in ("inar", "binb")}
    if import_arviz().__version__.startswith("0."):
        assert quietly(bt.compare, posts).warning.all()
    else:
        with pytest.raises(bt.InputError, match="'binb' has only 16 draws"):
            bt.compare(posts)


@pytest.mark.parametrize("run", [bt.fit, partial(bt.sample, sampler="direct", progressbar=False)])
def test_a_warning_names_its_model(run):
    with pytest.warns(bt.ResultWarning) as caught:
        run(bt.INAR(season=4), Y[:12])
    assert all(str(one.message).endswith("[INAR(season=4)]") for one in caught)
