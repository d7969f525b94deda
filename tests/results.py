"""Short ways to make results in tests."""

import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd

import bayes_tinar as bt
from bayes_tinar.bayes.priors.choice import make_priors
from bayes_tinar.bayes.reading import read_prior
from bayes_tinar.bayes.target import Target
from bayes_tinar.model.problem import make_problem
from bayes_tinar.model.splits import from_names
from bayes_tinar.predict.draws import Draws


def quietly(function, *args, **options):
    """Call with the package's own warnings silenced; a result still lists them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bt.ResultWarning)
        return function(*args, **options)


def sample(model, y, **options):
    defaults = {"sampler": "direct", "random_seed": 1, "progressbar": False}
    return quietly(bt.sample, model, y, **defaults | options)


def differences(function, z, step=1e-5):
    return np.array(
        [(function(z + step * e) - function(z - step * e)) / (2 * step) for e in np.eye(len(z))]
    )


def target_of(problem, priors=None):
    return Target(problem, make_priors(problem, priors, read_prior))


class Known(bt.Result):
    """A result with given draws, so that predictions can be checked exactly."""

    warnings = ()

    def __init__(self, model, y, theta, *values, **split):
        split |= zip(("r", "R", "delay"), values, strict=False)
        problem, theta = make_problem(model, y), np.atleast_2d(theta).astype(float)
        splits = from_names(split) + np.zeros((len(theta), 1), int)
        mixture = [Draws.distinct(problem, theta, splits)]
        self.internal = SimpleNamespace(problem=problem, mixture=mixture)

    def _headline(self):
        return []

    def summary(self):
        return pd.DataFrame(self.internal.mixture[0].theta)
