import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import bayes_tinar as bt
from bayes_tinar.model import coordinates
from bayes_tinar.model.fitting.maximise import likelihood_space, maximise
from bayes_tinar.model.fitting.objective import Objective
from bayes_tinar.model.problem import make_problem
from tests import oracle
from tests.results import differences, target_of

Y = oracle.B3.simulate(80, random_seed=1)
X = pd.DataFrame({"x": np.random.default_rng(0).normal(20, 4, 81)})
MIXED = bt.TINAR(
    bt.Regime("betabinomial", "geometric"), bt.Regime("negbinomial", "negbinomial"),
    r=7, R=1, shared_lam=False, season=6, harmonics=3, memory=True,
)  # fmt: skip
CASES = [(bt.INAR(*laws), None) for laws in oracle.FAST] + [
    (bt.NBTINAR(r=7), None),
    (MIXED, X),
]


@pytest.mark.parametrize(("model", "x"), CASES, ids=lambda v: repr(v)[:60] if v is not X else "x")
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1, -2), (30, 3)])
def test_score_and_hessian_match_finite_differences(model, x, scale, shift):
    y = pd.Series(Y * scale, dtype="Int64").mask(np.arange(80) == 30)
    problem = make_problem(model, y, {"covariates": x})
    target = target_of(problem)
    z = np.random.default_rng(2).normal(0, 0.3, len(problem.layout.names))
    z[problem.layout.rates.stop : problem.layout.effects] += shift

    def derivatives(at):
        theta = coordinates.to_theta(target.space, at[None])[0]
        _, score, hessian = Objective(problem).expand(theta, problem.cells.splits[0])
        return coordinates.pull_back(target.space, at, score, hessian)

    gradient, hessian, jacobian = derivatives(z)
    value = lambda at: target.log_density(np.zeros(1, int), at[None])[0]  # noqa: E731
    np.testing.assert_allclose(gradient, differences(value, z), rtol=1e-6, atol=1e-5)
    np.testing.assert_allclose(
        hessian, differences(lambda at: derivatives(at)[0], z), rtol=1e-5, atol=1e-5
    )
    theta_at = lambda at: coordinates.to_theta(target.space, at[None])[0]  # noqa: E731
    np.testing.assert_allclose(jacobian, differences(theta_at, z).T, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    "laws",
    [("binomial", "poisson"), ("negbinomial", "heavy"), ("betabinomial", "poisson")],
    ids=str,
)
def test_derivatives_hold_where_the_kernel_integrates(laws):
    problem = make_problem(bt.INAR(*laws), 1_000_000 + 400 * Y[:20])
    theta = np.array([0.4, 601_000.0, 5_000.0])[: len(problem.layout.names)]
    at = lambda z: Objective(problem).expand(theta * z, problem.cells.splits[0])  # noqa: E731
    one = np.ones(len(theta))
    np.testing.assert_allclose(
        at(one)[1] * theta, differences(lambda z: at(z)[0], one, 1e-6), rtol=1e-4
    )
    np.testing.assert_allclose(
        at(one)[2][:2, :2] * theta[:2, None],
        differences(lambda z: at(z)[1], one, 1e-6)[:2, :2],
        rtol=1e-3,
    )


def test_the_likelihood_follows_the_recursion_in_the_users_units_and_skips_gaps():
    y = [None, *Y[1:30], None, None, *Y[32:]]
    problem = make_problem(bt.BiNB(r=7, R=1, season=12, memory=True), y, {"covariates": X})
    theta = np.array([0.3, 0.4, 2.0, 0.2, 0.7, 0.3, -0.1, 0.2])
    p = dict(zip(problem.layout.names, problem.units.reported(theta), strict=True))
    lam = oracle.intensities(y, p, 12, X)
    used = [t for t in range(1, 80) if y[t] is not None and y[t - 1] is not None]
    expected = sum(oracle.binb_logpmf(y[t], y[t - 1], 0.3, 0.4, lam[t], 7, 1) for t in used)
    assert problem.loglik(theta[None], problem.cells.splits)[0] == pytest.approx(expected)
    assert (problem.n_transitions, problem.n_dropped) == (75, 4)
    np.testing.assert_allclose(
        problem.units.jacobian(theta), differences(problem.units.reported, theta).T, atol=1e-8
    )


@pytest.mark.parametrize("model", [bt.BiNB(), bt.RCTINAR(), bt.NBTINAR()], ids=repr)
def test_no_other_optimiser_beats_the_sweep_in_any_cell(model):
    problem = make_problem(model, Y)
    box, cells = likelihood_space(problem), problem.cells
    found = maximise(problem, box, 1e-4)
    assert found.converged.all()
    for state in range(0, len(cells.splits), 3):
        split = cells.splits[[state]]

        def loss(z, split=split):
            return -problem.loglik(coordinates.to_theta(box, z[None]), split)[0]

        best = minimize(
            loss, np.full(len(box.low), 0.5), bounds=list(zip(box.low, box.high, strict=True))
        )
        cell = cells.cell[state]
        assert found.value[cell] >= -best.fun - 1e-4
        assert found.value[cell] == pytest.approx(-loss(found.z[cell]), abs=1e-4)


@given(st.lists(st.floats(-6, 6), min_size=8, max_size=8))
def test_every_point_of_a_memory_model_is_stationary(z):
    problem = make_problem(bt.INAR(season=12, harmonics=2, memory=True), Y)
    box = target_of(problem).space
    phi, _, beta, delta, *effects = coordinates.to_theta(box, np.array([z]))[0]
    year = np.eye(2)
    for factor in np.exp(problem.layout.cycle()[:, :-1] @ effects):
        # The means of (count, level) move on linearly.
        step = np.array(
            [[phi, beta * factor], [(1 - delta) * phi, delta + (1 - delta) * beta * factor]]
        )
        year = step @ year
    assert np.abs(np.linalg.eigvals(year)).max() < 1
