"""Every model through every verb, by the checks that need no oracle."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_tinar as bt
from bayes_tinar.bayes.pymc.density import Density
from bayes_tinar.bayes.pymc.graph import sampled_splits
from bayes_tinar.model.coordinates import pull_back, to_theta
from bayes_tinar.model.fitting.objective import Objective
from bayes_tinar.predict.ahead import Forecaster
from bayes_tinar.predict.draws import Draws
from tests import laws
from tests.conformance.cases import AHEAD, CASES, N
from tests.results import differences, quietly

pytestmark = pytest.mark.parametrize("case", CASES, ids=repr)


def test_probabilities_sum_to_one_and_give_the_moments(case):
    kernel, table = case.problem.layout.kernel, case.problem.laws(*case.draws)[:, ::9]
    counts = np.arange(4_000 if kernel.most > 10**6 else 600)
    pmf = np.exp(kernel.logpmf(table[:, :, None].repeat(len(counts), axis=2), counts))
    np.testing.assert_allclose(pmf.sum(axis=-1), 1, atol=1e-8)
    np.testing.assert_allclose(pmf @ counts, kernel.mean(table), rtol=1e-5)
    spread = pmf @ counts**2 - (pmf @ counts) ** 2
    np.testing.assert_allclose(spread, kernel.variance(table), rtol=1e-3)
    np.testing.assert_allclose(pmf[..., :7].sum(axis=-1), kernel.below(table, 7), atol=1e-10)


def test_the_one_step_forecast_is_the_likelihood_of_the_next_count(case):
    problem, values = case.problem, case.problem.series.values
    forecaster = Forecaster([Draws.distinct(problem, *case.draws)], problem.series)
    expected = np.exp(problem.pointwise(*case.draws)).mean(axis=0)
    for back in (20, 2, 1):
        step = forecaster.after(values[:-back], 1, np.random.default_rng(0)).steps[0]
        assert step.at(values[-back]) == pytest.approx(expected[-back], rel=1e-6)


def test_simulated_paths_follow_the_forecasts_pmf(case):
    problem, rng = case.problem, np.random.default_rng(1)
    forecaster = Forecaster([Draws.distinct(problem, *case.draws)], problem.series)
    prediction = forecaster.after(problem.series.values[:-AHEAD], AHEAD, rng)
    for law, values in zip(prediction.steps, prediction.paths(3_000, rng), strict=True):
        pmf = np.array([law.at(k) for k in range(values.max() + 1)])
        uniform = pmf.cumsum()[values] - rng.random(len(values)) * pmf[values]
        assert stats.kstest(uniform, "uniform").pvalue > 1e-4


def test_the_score_and_hessian_are_those_of_finite_differences(case):
    problem, space, (states, points) = case.problem, case.target.space, case.points
    split, z = problem.cells.splits[states[0]], points[0]

    def derivatives(at):
        _, score, hessian = Objective(problem).expand(to_theta(space, at[None])[0], split)
        return pull_back(space, at, score, hessian)

    gradient, hessian, _ = derivatives(z)
    slopes = differences(lambda at: case.target.log_density(states[:1], at[None])[0], z)
    np.testing.assert_allclose(gradient, slopes, rtol=1e-4, atol=1e-4)
    if not problem.layout.follows:  # such a model has the Gauss-Newton matrix instead
        curves = differences(lambda at: derivatives(at)[0], z)
        np.testing.assert_allclose(hessian, curves, rtol=1e-4, atol=1e-4)


def test_the_pymc_model_has_the_direct_samplers_density_and_gradient(case):
    density, (states, z) = Density(bt.to_pymc(case.model, case.y, **case.inputs)), case.points
    named = sampled_splits(case.problem, case.problem.cells.splits[states])
    k = np.column_stack([0 * states, *(named[one.name] for one in density.switches)])[:, 1:]
    np.testing.assert_allclose(density(z, k, {}), case.target.log_density(states, z), rtol=1e-6)
    slopes = differences(lambda at: case.target.log_density(states[:1], at[None])[0], z[0])
    np.testing.assert_allclose(density.with_gradient(z[0], k[0])[1], slopes, rtol=1e-4, atol=1e-4)


@pytest.mark.slow
def test_both_samplers_agree(case):
    one, other = (case.sample(sampler=name).summary() for name in ("pymc", "direct"))
    error = np.sqrt(one.sd**2 / one.ess_bulk + other.sd**2 / other.ess_bulk)
    assert ((one["mean"] - other["mean"]).abs() <= 4.5 * error).all()


@pytest.mark.parametrize("verb", ["fit", "sample"])
def test_saving_and_loading_change_nothing(case, verb, tmp_path):
    saved = case.fit() if verb == "fit" else case.sample(draws=40)
    bt.save(saved, tmp_path / "result.nc")
    loaded = bt.load(tmp_path / "result.nc", laws=laws.ALL)
    assert (type(loaded), loaded.model, repr(loaded)) == (type(saved), saved.model, repr(saved))
    for answer in (
        lambda one: one.summary(),
        lambda one: one.forecast(AHEAD, **case.future).pmf,
        lambda one: one.residuals("quantile").to_frame(),
        lambda one: one.replicates(3),
    ):
        pd.testing.assert_frame_equal(answer(loaded), answer(saved), check_exact=True)
    assert [path.name for path in tmp_path.iterdir()] == ["result.nc"]


def test_a_backtest_starts_with_the_forecast_of_a_fit(case):
    how = {"train": N - 4, "method": "cml", "progressbar": False}
    scores = quietly(bt.backtest, case.model, case.y, **case.inputs, **how).scores
    fit = quietly(bt.fit, case.model, case.y[: N - 4], **case.inputs)
    assert scores["mean"].iloc[0] == pytest.approx(fit.forecast(**case.future).mean.iloc[0])
