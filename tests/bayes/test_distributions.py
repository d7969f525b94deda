from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import bayes_tinar as bt
from bayes_tinar.bayes.pymc.backend import pm, pt, pytensor
from bayes_tinar.bayes.pymc.evaluator import evaluator, interpreted
from tests import oracle

A1 = {"phi1": 0.4, "phi2": 0.2, "lam": 3.0, "r": 4, "R": 0}
Y = oracle.A1.simulate(40, random_seed=1)


@pytest.fixture(autouse=True)
def _no_compiling():
    with interpreted():
        yield


def test_logp_is_per_time_point_and_broadcasts():
    lam, R = np.linspace(1, 5, 39), np.array([[0], [1]])
    found = pm.logp(
        bt.MixtureThinning.dist(previous=Y[:-1], **A1 | {"lam": lam, "R": R}), Y[1:]
    ).eval()
    expected = [
        [oracle.binb_logpmf(Y[t + 1], Y[t], 0.4, 0.2, lam[t], 4, side) for t in range(39)]
        for side in (0, 1)
    ]
    np.testing.assert_allclose(found, expected)


def test_a_scalar_stays_a_scalar_and_bad_values_are_impossible():
    step = bt.MixtureThinning.dist(previous=3, **A1)
    assert pm.logp(step, 2).eval().shape == ()
    assert pm.logp(step, -1).eval() == -np.inf


@pytest.mark.parametrize("bad", [{"phi1": 1.2}, {"phi2": -0.1}, {"lam": 0.0}, {"R": 2}])
def test_bad_parameters_raise_as_pymcs_do(bad):
    with pytest.raises(pm.logprob.utils.ParameterValueError):
        pm.logp(bt.MixtureThinning.dist(previous=3, **A1 | bad), 2).eval()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"previous": [1, 2.5], **A1}, "previous: .*position 1"),
        ({"previous": [1, np.nan], **A1}, "missing at position 1"),
        ({"previous": 1, "phi1": 0.2, "r": 3}, "needs phi2, lam, R"),
        ({"previous": 1, "family": bt.INAR(), "phi": 0.1, "lam": 1, "r": 2}, "no threshold"),
    ],
)
def test_bad_arguments_name_their_cause(options, message):
    with pytest.raises(ValueError, match=message):
        bt.MixtureThinning.dist(**options)


@pytest.mark.parametrize("laws", oracle.LAWS, ids=str)
def test_every_law_has_its_logp_and_gradient(laws):
    values, theta = oracle.parameters_of(laws), pt.dvector()
    given = {n.replace("size", "innovation_size"): theta[k] for k, n in enumerate(values)}
    logp = pm.logp(
        bt.MixtureThinning.dist(previous=Y[:-1], family=bt.INAR(*laws), **given), Y[1:]
    ).sum()
    point = np.array(list(values.values()))
    value, gradient = evaluator([theta], [logp, pytensor.grad(logp, theta)])(point)

    def plain(at):
        p = dict(zip(values, at, strict=True))
        return sum(oracle.logpmf(laws, j, i, p) for i, j in pairwise(Y))

    assert value == pytest.approx(plain(point))
    slopes = [(plain(point + h) - plain(point - h)) / 2e-5 for h in 1e-5 * np.eye(len(point))]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-6)


def test_draws_follow_the_pmf_of_each_previous_value():
    draws = pm.draw(
        bt.MixtureThinning.dist(previous=[0, 4, 9], size=(5_000, 3), **A1), random_seed=1
    )
    for column, previous in zip(draws.T, (0, 4, 9), strict=True):
        pmf = np.exp(oracle.A1.logpmf(np.arange(9), previous))
        counts = np.bincount(np.minimum(column, 9))
        assert stats.chisquare(counts, 5_000 * np.append(pmf, 1 - pmf.sum())).pvalue > 1e-3


def test_dims_data_and_the_support_point():
    with pm.Model(coords={"t": range(3)}) as model:
        previous = pm.Data("previous", np.array([0, 4, 30]), dims="t")
        bt.MixtureThinning("y", previous=previous, dims="t", **A1)
        assert model.initial_point()["y"].tolist() == [3, 4, 9]
        pm.set_data({"previous": np.full(5, 1_000)}, coords={"t": range(5)})
        drawn = pm.sample_prior_predictive(50, random_seed=1).prior["y"]
    assert drawn.sizes == {"chain": 1, "draw": 50, "t": 5}
    assert float(drawn.mean()) == pytest.approx(203, rel=0.03)


def test_paths_run_freely_and_share_the_one_step_logp():
    path = bt.MixtureThinningPath.dist(initial=[60, 0], steps=40, size=(3_000, 2), **A1)
    draws, matrix = pm.draw(path, random_seed=1), oracle.A1.transition_matrix()
    means = [
        np.linalg.matrix_power(matrix, h)[[60, 0]] @ np.arange(len(matrix)) for h in range(1, 41)
    ]
    np.testing.assert_allclose(draws.mean(axis=0).T, means, rtol=0.05)
    with pm.Model() as model:
        bt.MixtureThinningPath("y", initial=Y[0], observed=Y[1:], **A1)
    np.testing.assert_allclose(model.logp(sum=False)[0].eval(), oracle.A1.logpmf(Y[1:], Y[:-1]))


@pytest.mark.parametrize(
    ("previous", "observed", "message"),
    [
        (Y[:-1], Y[1:] + 0.5, "observed: .*position 0"),
        (Y[:-1] + 0.5, Y[1:], "previous: .*position 0"),
        (Y, Y[1:], r"previous=y\[:-1\]"),
        (Y[:-1, None], Y[1:], "shape"),
    ],
)
def test_bad_data_in_a_model_are_refused(previous, observed, message):
    with pm.Model(), pytest.raises(ValueError, match=message):
        bt.MixtureThinning("y", previous=pm.Data("x", previous), observed=observed, **A1)
