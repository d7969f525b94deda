"""The exact likelihood across gaps, against sums over whole transition matrices."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayes_tinar as bt
from bayes_tinar.cli import main
from bayes_tinar.model.fitting.across_gaps import add_runs
from bayes_tinar.model.problem import make_problem
from tests import reference, simulated
from tests.hidden import PROCESS, brute_force, split_posterior, suppressed
from tests.results import quietly, sample


@pytest.mark.parametrize("name", ["suppressed", "lost", "every_second"])
def test_the_reference_fits(name):
    y, known = reference.table("gaps_series.csv")[name], reference.table("gaps_fits.csv")
    fit = bt.fit(bt.BiNB(r=6, R=0), y, gaps=(1, 4) if name == "suppressed" else "exact")
    assert [fit.loglik, *fit.params] == pytest.approx(known.set_index("series").loc[name], abs=2e-3)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(["binomial", "negbinomial", "betabinomial", None]),
    st.sampled_from(["poisson", "geometric", "negbinomial", "zipoisson", "heavy"]),
    st.integers(0, 1_000),
)
def test_every_law_agrees_with_products_of_matrices(thinning, innovation, seed):
    rng = np.random.default_rng(seed)
    model = bt.TINAR(bt.Regime(), bt.Regime(thinning, innovation), r=3, R=int(seed % 2))
    y = rng.poisson(4, 30).astype(float)
    y[1:][rng.random(29) < 0.35] = np.nan
    lower = rng.integers(0, 4, 30)
    bounds = pd.DataFrame({"lower": lower, "upper": lower + rng.integers(0, 12, 30)})
    problem = make_problem(model, y, {"gaps": bounds})
    theta = rng.uniform(0.2, 0.8, len(problem.layout.names))
    matrix = model.process(**dict(zip(problem.layout.names, theta, strict=True))).transition_matrix(
        40
    )
    found = problem.pointwise(theta[None], problem.cells.splits)
    assert found.shape == (1, np.isfinite(y).sum() - 1)
    assert found.sum() == pytest.approx(brute_force(matrix, y, bounds.to_numpy()), abs=1e-9)


@pytest.mark.parametrize("gaps", ["exact", (1, 4)])
@pytest.mark.parametrize("driver", [None, "x"])
def test_the_score_and_hessian_agree_with_differences(gaps, driver):
    rng, y = np.random.default_rng(0), suppressed(80, 1)[0]
    regimes = bt.Regime("betabinomial", "zipoisson"), bt.Regime("negbinomial", "heavy")
    model = bt.TINAR(*regimes, r=0.0 if driver else 2, season=12, threshold_on=driver)
    table = pd.DataFrame(rng.normal(size=(80, 2)), columns=["x", "z"])
    inputs = {"gaps": gaps, "covariates": table, "exposure": rng.uniform(1, 2, 80)}
    problem = make_problem(model, y, inputs)
    theta, split = rng.uniform(0.2, 0.7, len(problem.layout.names)), problem.cells.splits[0]

    def at(x):
        total, scores = add_runs(problem, x, split, hessian := np.zeros((len(x), len(x))), 0.0)
        return np.append(total, scores.sum(axis=0)), hessian

    slopes = np.array([at(theta + h)[0] - at(theta - h)[0] for h in 1e-5 * np.eye(len(theta))])
    assert slopes[:, 0] / 2e-5 == pytest.approx(at(theta)[0][1:], rel=1e-5, abs=1e-5)
    assert slopes[:, 1:] / 2e-5 == pytest.approx(at(theta)[1], rel=1e-5, abs=1e-4)


def test_bounds_that_leave_one_count_give_the_complete_fit():
    y, whole = suppressed(150, 2)
    options = {"exposure": np.linspace(1, 2, 150), "errors": "hessian"}
    model, bounds = (
        bt.BiNB(r=range(2, 8), season=12),
        pd.DataFrame({"lower": whole, "upper": whole}),
    )
    exact, full = bt.fit(model, y, gaps=bounds, **options), bt.fit(model, whole, **options)
    assert (exact.r, exact.R, exact.loglik) == (full.r, full.R, pytest.approx(full.loglik))
    assert exact.bse.to_numpy() == pytest.approx(full.bse, rel=1e-4)
    ahead = (one.forecast(2, exposure=2).mean.to_numpy() for one in (exact, full))
    assert next(ahead) == pytest.approx(next(ahead), rel=1e-5)


def test_a_suppressed_count_between_large_ones_does_not_underflow():
    y = np.r_[np.random.default_rng(0).poisson(2_000, 20), np.nan, 2_000]
    problem = make_problem(bt.INAR(), y, {"gaps": (4, 4)})
    process = bt.INAR().process(phi=0.5, lam=1_000)
    found = problem.pointwise(np.array([[0.5, 1_000]]), problem.cells.splits)[0, -1]
    assert found == pytest.approx(process.logpmf([4, 2_000], [y[19], 4]).sum())


def test_a_forecast_starts_from_the_filtered_law_and_impute_uses_both_sides():
    y = np.r_[suppressed(200, 3)[0], 7, np.nan, 5, np.nan, np.nan]
    fit = bt.fit(bt.BiNB(r=3, R=0), y, gaps=(1, 4))
    matrix, inside = fit.model.process(**fit.params).transition_matrix(80), np.arange(81) < 5
    inside[0] = False
    last = (matrix[5] * inside) @ matrix * inside
    assert fit.forecast().pmf.iloc[0, :20].to_numpy() == pytest.approx(
        (last @ matrix)[:20] / last.sum()
    )
    middle = matrix[7] * inside * matrix[:, 5]
    table = fit.impute()
    assert table.index.tolist() == np.flatnonzero(np.isnan(y)).tolist()
    assert table.loc[201, "mean"] == pytest.approx(middle @ np.arange(81) / middle.sum())
    assert table.loc[204, "mean"] == pytest.approx(last @ np.arange(81) / last.sum())
    before = matrix[7] * inside
    assert fit.fitted()[202] == pytest.approx(before @ matrix @ np.arange(81) / before.sum())


def test_suppression_does_not_bias_the_estimates_or_the_checks():
    whole = bt.INAR().process(phi=0.5, lam=2.85).simulate(3_000, random_seed=1)
    y = pd.Series(whole).mask(whole < 5)
    fit = bt.fit(bt.INAR(), y, gaps=(0, 4), errors="sandwich")
    assert (abs(fit.params - [0.5, 2.85]) < 3 * fit.bse).all()
    assert fit.bse.to_numpy() == pytest.approx(bt.fit(bt.INAR(), y, gaps=(0, 4)).bse, rel=0.1)
    assert fit.forecast(30).mean.iloc[-1] == pytest.approx(whole.mean(), abs=0.1)
    assert abs(fit.pit() - 1).max() < 0.15
    assert fit.predictive_check(100)["p_greater"].between(0.01, 0.99).all()
    assert fit.bootstrap(30, random_seed=1).estimates["phi"].mean() == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("sampler", ["direct", "pymc"])
def test_the_posterior_of_the_split_agrees_with_quadrature(sampler):

    y = suppressed(70, 5)[0]
    post = sample(bt.BiNB(r=range(2, 7)), y, gaps=(1, 4), sampler=sampler)
    found = post.threshold_probabilities().set_index(["R", "r"])["probability"]
    assert (found - split_posterior(y, range(2, 7))).abs().sum() / 2 < 0.04


@pytest.mark.slow
def test_plain_pm_sample_and_predictive_draws_work_on_the_pymc_model():
    from bayes_tinar.bayes.pymc.backend import pm

    y = suppressed(70, 5)[0]
    with bt.to_pymc(bt.BiNB(r=range(2, 7)), y, gaps=(1, 4)) as model:
        idata = pm.sample(
            2_000,
            tune=100,
            chains=2,
            cores=1,
            random_seed=1,
            quiet=True,
            compute_convergence_checks=False,
        )
        drawn = pm.draw(model["y"], random_seed=1, mode="FAST_COMPILE")
    found = (
        idata.posterior.to_dataset() if hasattr(idata.posterior, "to_dataset") else idata.posterior
    )
    shares = found[["R", "r"]].to_dataframe().value_counts(normalize=True)
    assert shares.sub(split_posterior(y, range(2, 7)), fill_value=0).abs().sum() / 2 < 0.04
    assert drawn.shape == (np.isfinite(y).sum() - 1,)
    point, logp = model.initial_point(), model.compile_logp(mode="FAST_COMPILE")
    moved = [logp(point | {"lam_log__": point["lam_log__"] + h}) for h in (1e-6, -1e-6)]
    slope = model.compile_dlogp([model["lam"]], mode="FAST_COMPILE")(point)
    assert slope == pytest.approx((moved[0] - moved[1]) / 2e-6, rel=1e-5)


def test_results_compare_save_and_load(tmp_path):
    y = suppressed(120, 6)[0]
    posts = {n: sample(m, y, gaps=(1, 4)) for n, m in (("a", bt.BiNB()), ("b", bt.INAR()))}
    assert posts["a"].idata["log_likelihood"]["y"].shape[-1] == np.isfinite(y).sum() - 1
    assert quietly(bt.compare, posts).index[0] == "a"
    with pytest.raises(bt.InputError, match="different gaps="):
        bt.compare(posts | {"b": sample(bt.INAR(), y, gaps="exact")})
    bt.save(posts["a"], tmp_path / "a.nc")
    again = bt.load(tmp_path / "a.nc")
    assert again.impute().equals(posts["a"].impute())
    ahead = [one.forecast(2, new_values=[6, None]).to_frame() for one in (again, posts["a"])]
    assert ahead[0].equals(ahead[1])


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (bt.INAR(memory=True), {}, "first-order model"),
        (bt.INAR(lags=[3]), {}, "first-order model"),
        (bt.BiNB(delay=2), {}, "first-order model. With its delay,"),
        (bt.INAR(season=7, seasonality="moving"), {}, "With its seasonality,"),
        (bt.INAR(), {"method": "cls"}, "Least squares"),
        (bt.INAR(), {"gaps": (4, 1)}, "lower <= upper"),
        (bt.INAR(), {"gaps": "all"}, "gaps must be"),
    ],
)
def test_what_cannot_sum_over_gaps_is_refused_with_the_reason(model, options, message):
    with pytest.raises(bt.InputError, match=message):
        bt.fit(model, suppressed(100, 1)[0], **{"gaps": "exact"} | options)


def test_autos_refusal_to_impute_gives_a_remedy_that_works():
    y = np.where(np.arange(200) == 90, np.nan, simulated.drift(np.random.default_rng(1)))
    with pytest.raises(bt.InputError, match="gaps='exact'"):
        sample(bt.Auto(), y).impute()
    assert sample(bt.Auto(), y, gaps="exact").impute().index.tolist() == [90]


def test_a_gap_of_too_many_states_is_refused():
    y = stats.poisson.rvs(5_000, size=50, random_state=1).astype(float)
    y[10] = np.nan
    with pytest.raises(bt.InputError, match=r"gap at 10 may hold any of .* 500 at most"):
        bt.fit(bt.INAR(), y, gaps="exact")


def test_a_series_with_no_gap_is_unchanged():
    y = PROCESS.simulate(100, random_seed=1)
    assert bt.fit(bt.INAR(), y, gaps="exact").params.equals(bt.fit(bt.INAR(), y).params)


def test_auto_the_verdict_backtests_and_panels_take_gaps():
    y = suppressed(200, 7)[0]
    with pytest.warns(bt.ResultWarning, match="only its first-order models"):
        post = bt.sample(bt.Auto(), y, gaps=(1, 4), random_seed=1, progressbar=False)
    assert post.impute()["mean"].between(1, 4).all()
    with pytest.warns(bt.ResultWarning, match="Only first-order models"):
        found = bt.threshold_evidence(y, gaps=(1, 4), progressbar=False)
    assert found.rivals.loc["threshold", "model"] == "BiNB()"
    assert found.log_bayes_factor > np.log(3)
    how = {"method": "cml", "gaps": (1, 4), "progressbar": False}
    origin = 150 + int((np.isnan(y[149:-1]) & np.isfinite(y[150:])).argmax())
    expected = bt.fit(bt.INAR(), y[:origin], gaps=(1, 4)).forecast().mean.iloc[0]
    test = bt.backtest(bt.INAR(), y, train=origin, **how)
    many = bt.forecast_many(bt.INAR(), {"a": y[:origin]}, n_jobs=1, **how)
    assert [test.scores["mean"].iloc[0], many["mean"][0]] == pytest.approx([expected] * 2)


@pytest.mark.parametrize("mark", ["<5", "1-4", "Suppressed", "≤4"])
def test_the_reader_knows_suppression(mark, tmp_path):
    y, file = suppressed(60, 1)[0], tmp_path / "cases.csv"
    cells = [mark if np.isnan(x) else int(x) for x in y]
    pd.DataFrame({"year": range(1950, 2010), "cases": cells}).to_csv(file, index=False)
    with pytest.raises(bt.InputError, match=r"missing=.*gaps="):
        bt.read_counts(file)
    with pytest.warns(bt.ResultWarning, match="biased"):
        assert bt.read_counts(file, missing=[mark]).isna().sum() == np.isnan(y).sum()


def test_the_command_line_sums_over_suppressed_cells(tmp_path):
    y = suppressed(120, 2)[0]
    cells = ["<5" if np.isnan(x) else str(int(x)) for x in y]
    (tmp_path / "y.csv").write_text("\n".join(["cases", *cells]))
    words = ["fit", tmp_path / "y.csv", "--model", "inar", "--save", tmp_path / "fit.nc"]
    assert CliRunner().invoke(main, [*map(str, words)]).exit_code == 1
    assert (
        CliRunner().invoke(main, [*map(str, words), "--missing", "<5", "--gaps", "1:4"]).exit_code
        == 0
    )
    expected = bt.fit(bt.INAR(), y, gaps=(1, 4))
    assert bt.load(tmp_path / "fit.nc").loglik == pytest.approx(expected.loglik)
