"""pymc-extras sums one r and one R out of a whole path. It pins PyMC, so `make test-extras` gives
it an environment of its own."""

import numpy as np
import pytest
from scipy.special import logsumexp

import bayes_tinar as bt
from bayes_tinar.bayes.pymc.backend import pm
from bayes_tinar.bayes.pymc.evaluator import interpreted
from tests import oracle

extras = pytest.importorskip("pymc_extras")
Y = np.array([oracle.B3.simulate(25, random_seed=seed) for seed in (1, 2)])
GIVEN = {"phi1": 0.3, "phi2": 0.6, "lam": 5.0}


def loglik(y, r, R):
    return sum(oracle.binb_logpmf(y[t], y[t - 1], **GIVEN, r=r, R=R) for t in range(1, len(y)))


@pytest.mark.parametrize("y", [Y[0], Y], ids=["one", "two"])
@pytest.mark.parametrize("path", [False, True], ids=["step", "path"])
def test_the_marginal_density_is_the_sum_over_r_and_R(y, path, request):
    if path and y.ndim > 1 and pm.__version__.startswith("5."):
        why = "pymc-extras 0.10 sums the wrong axis of any batch of vectors, as of pm.MvNormal"
        request.applymarker(pytest.mark.xfail(raises=np.exceptions.AxisError, reason=why))
    kind, start = (bt.MixtureThinningPath, y[..., 0]) if path else (bt.MixtureThinning, y[..., :-1])
    with pm.Model() as model, interpreted():
        r, R = pm.DiscreteUniform("r", 5, 9), pm.Bernoulli("R", 0.5)
        kind("y", start, r=r, R=R, observed=y[..., 1:], **GIVEN)
        found = extras.marginalize(model, ["r", "R"]).compile_logp()({})
    cells = [
        sum(loglik(one, r, R) for one in np.atleast_2d(y)) for r in range(5, 10) for R in (0, 1)
    ]
    assert found == pytest.approx(logsumexp(cells) - np.log(10))
