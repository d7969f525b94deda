"""Short ways to make results in tests."""

import warnings

import numpy as np
import pandas as pd

import bayes_tinar as bt
from bayes_tinar.model.problem import make_problem
from bayes_tinar.model.structure import NO_THRESHOLD
from bayes_tinar.predict.draws import Draws


def quietly(function, *args, **options):
    """Call with the package's own warnings silenced; a result still lists them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bt.ResultWarning)
        return function(*args, **options)


def sample(model, y, **options):
    defaults = {"sampler": "direct", "random_seed": 1, "progressbar": False}
    return quietly(bt.sample, model, y, **defaults | options)


class Known(bt.Result):
    """A result with given draws, so that predictions can be checked exactly."""

    warnings = ()

    def __init__(self, model, y, theta, r=NO_THRESHOLD, R=0):
        self._problem, theta = make_problem(model, y), np.atleast_2d(theta).astype(float)
        self._draws = Draws.distinct(
            self._problem, theta, np.full(len(theta), r), np.full(len(theta), R)
        )

    @property
    def _mixture(self):
        return [self._draws]

    def _headline(self):
        return []

    def summary(self):
        return pd.DataFrame(self._draws.theta)
