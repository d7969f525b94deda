import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import bayes_tinar as bt
from bayes_tinar.cli import main
from tests.results import quietly, sample

NAMES = [f"0{k}" for k in range(8)]
RING = pd.DataFrame(np.roll(np.eye(8), 1, axis=1), NAMES, NAMES)  # each feeds the next
MODEL = bt.Coupled(bt.INAR("poisson", season=12), RING)
TRUTH = {"phi": 0.3, "lam": 2.0, "phi_from_neighbours": 0.4, "sin1": 0.3, "cos1": 0.0}
LEVELS = dict(zip(NAMES, np.geomspace(0.5, 3, 8), strict=True))
FRAME = MODEL.process(LEVELS, **TRUTH).simulate(150, random_seed=1)


def test_the_likelihood_is_that_of_the_formula_and_the_parameters_are_found():
    fit, y = bt.fit(MODEL, FRAME), FRAME.to_numpy()
    p, level, angle = (
        fit.params,
        (y.sum(axis=0) + 0.5) / 150,
        np.arange(1, 150)[:, None] * np.pi / 6,
    )
    near = level * np.roll(y[:-1] / level, 1, axis=1)
    season = np.exp(p.sin1 * np.sin(angle) + p.cos1 * np.cos(angle))
    mean = p.phi * y[:-1] + season * (p.phi_from_neighbours * near + p.lam * level / level.mean())
    assert fit.loglik == pytest.approx(stats.poisson.logpmf(y[1:], mean).sum())
    np.testing.assert_allclose(fit["03"].fitted(), mean[:, 3])
    assert p.drop("lam").to_dict() == pytest.approx(
        {n: TRUTH[n] for n in p.drop("lam").index}, abs=0.06
    )
    shuffled = bt.fit(bt.Coupled(MODEL.model, RING.iloc[::-1, [3, 0, 1, 2, 7, 6, 5, 4]]), FRAME)
    assert shuffled.loglik == pytest.approx(fit.loglik)


def test_each_series_has_a_state_of_its_own():
    model = bt.Coupled(bt.INAR(None, "negbinomial", memory=True, dispersion="moving"), RING)
    fit = quietly(bt.fit, model, FRAME)
    assert sum(one.loglik for one in fit.values()) == pytest.approx(fit.loglik)


def test_auto_forecasts_zeros_and_gaps_and_is_stored(tmp_path):
    frame = FRAME.astype(float).assign(**{"00": 0})
    frame.loc[[20, 149], "04"] = frame.loc[:30, "06"] = np.nan
    post = sample(bt.Coupled(bt.Auto(12), RING), frame)
    assert post["05"].n_transitions == 149
    table = post.forecast(3).to_frame()
    assert table.query("series == '00'")["mean"].between(1e-4, 0.1).all()
    ratios = table.groupby("series")["mean"].mean() / frame.mean()
    assert ratios[1:].between(0.5, 2).all()
    bt.save(post, tmp_path / "network.nc")
    assert bt.load(tmp_path / "network.nc").forecast(3).to_frame().equals(table)
    assert bt.plot_components(post, "01").get_ylabel() == "01"


@pytest.mark.parametrize("before", [np.nan, 0])
def test_a_series_that_wakes_does_not_swamp_its_neighbour(before):
    frame = FRAME.astype(float)
    frame.loc[:141, "03"] = before
    test = quietly(bt.backtest, MODEL, frame, train=140, method="cml", progressbar=False)
    assert test["04"].scores["mean"].max() < (2 if np.isnan(before) else 10) * frame["04"].max()


@pytest.mark.parametrize("sampler", ["direct", pytest.param("pymc", marks=pytest.mark.slow)])
def test_loo_prefers_the_network(sampler):
    how = {"sampler": sampler, "draws": 100, "chains": 2}
    posts = {k: sample(bt.Coupled(MODEL.model, k * RING), FRAME[:60], **how) for k in (0, 1)}
    assert quietly(bt.compare, posts).index[0] == 1


def test_a_backtest_beats_the_series_alone_and_scores_a_series_of_zeros():
    frame, how = FRAME.assign(**{"00": 0}), {"method": "bayes", "draws": 50, "n_jobs": 1}
    test = quietly(bt.backtest, MODEL, frame, train=120, pool=True, random_seed=1, **how)
    assert test.scores.notna().all(axis=None)
    assert len(test.scores) == 8 * 30
    assert test.scores["rps"].mean() < test.scores["rps_unpooled"].mean()


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (RING.iloc[:-1], "not square: '07'"),
        (RING.replace(1, -1), "from '07' to '00' is -1"),
        (RING.rename(index={"03": "x"}, columns={"03": "x"}), "'x', which is no series"),
        (RING.iloc[:-1, :-1], "no row and column for '07'"),
    ],
)
def test_bad_weights_are_refused_by_name(weights, message):
    with pytest.raises(bt.InputError, match=message):
        bt.fit(bt.Coupled(bt.INAR(), weights), FRAME)


def test_the_command_line_takes_links(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dated = FRAME.set_axis(pd.period_range("2001-01", periods=150, freq="M", name="month"))
    dated.to_csv("y.csv")
    dated[:-2].to_csv("old.csv")
    dated.iloc[:, :2].to_csv("two.csv")
    RING.to_csv("ring.csv")
    for line, shown in (
        ("fit old.csv --model inar --links ring.csv --save fit.nc", "phi_from_neighbours"),
        ("forecast fit.nc --new y.csv --horizon 2 --quantiles 0.3", "2013-08"),
        ("forecast y.csv --links ring.csv --horizon 2", "2013-08"),
        ("fit two.csv --model inar --links all", "phi_from_00"),
        ("backtest two.csv --model inar --method cml --links all --train 145", "worst series"),
    ):
        done = CliRunner().invoke(main, line)
        assert done.exit_code == 0, done.stderr
        assert shown in done.stdout
