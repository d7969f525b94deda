"""The models that every check takes. A new one joins with a line in `CASES`."""

from functools import cached_property

import numpy as np
import pandas as pd

import bayes_tinar as bt
from bayes_tinar.model.coordinates import to_theta
from bayes_tinar.model.problem import make_problem
from tests import laws, oracle
from tests.results import quietly, sample, target_of

N, AHEAD = 80, 3
Y = pd.Series(oracle.B3.simulate(N, random_seed=1), dtype="Int64").mask(np.arange(N) == 30)
X = pd.DataFrame(np.random.default_rng(0).normal(20, 4, (N + AHEAD, 2)), columns=["km/h", "x"])
EXPOSURE = pd.Series(np.linspace(1, 2, N + AHEAD))
R = range(5, 10)
NB, LOG_LINEAR = bt.Regime("negbinomial", "negbinomial"), bt.Regime(None, "negbinomial")


class Case:
    """A model with a series, and inputs that reach `AHEAD` steps past it."""

    def __init__(self, model, y=Y, **inputs):
        self.model, self.y, self.inputs = model, y, inputs
        self.future = {name: x for name, x in inputs.items() if name != "gaps"}

    def __repr__(self):
        return "+".join([repr(self.model), *self.inputs])

    @cached_property
    def problem(self):
        return make_problem(self.model, self.y, self.inputs)

    @cached_property
    def target(self):
        return target_of(self.problem)

    @cached_property
    def points(self):
        """Some states and values of z that the posterior finds plausible."""
        states, z = next(self.target.proposals()).draw(60, np.random.default_rng(1))
        with np.errstate(all="ignore"):
            best = np.argsort(-np.nan_to_num(self.target.log_density(states, z), nan=-np.inf))[:20]
        return states[best], z[best]

    @cached_property
    def draws(self):
        """theta and the splits at three of those."""
        states, z = self.points
        return to_theta(self.target.space, z[::7].copy()), self.problem.cells.splits[states[::7]]

    def fit(self):
        return quietly(bt.fit, self.model, self.y, **self.inputs)

    def sample(self, **options):
        return sample(self.model, self.y, **self.inputs, **options)


CASES = [
    Case(bt.BiNB()),
    Case(bt.BiNB(r=R, delay=[1, 2], season=5.5)),
    Case(bt.BiNB(r=R, R=1), gaps="exact"),
    Case(bt.SETINAR(threshold_on="x", r=[18, 20, 22]), covariates=X),
    Case(bt.NBTINAR(r=R)),
    Case(bt.RCTINAR(r=R), exposure=EXPOSURE),
    Case(bt.INAR("binomial", "zipoisson", lags=[3])),
    Case(bt.INAR("negbinomial", "robust", memory="level")),
    Case(bt.INAR(None, "heavy", memory="trend", dispersion="moving", season=12)),
    Case(bt.INAR(None, "negbinomial", memory="growth", season=4, seasonality="closures")),
    Case(bt.INAR(None, "geometric", season=4, seasonality="moving")),
    Case(bt.TINAR(bt.Regime(), NB, R, None, False, season=4, memory=True), covariates=X),
    Case(bt.INAR("poisson", "compoisson", season=12)),
    Case(bt.INAR("poisson", "zinegbinomial"), gaps="exact"),
    Case(bt.TINAR(bt.Regime(), bt.Regime(laws.DEPENDENT, laws.LINDLEY), R, None), covariates=X),
    Case(bt.INAR(laws.BRANCHING, laws.SHIFTED, memory=True)),
    Case(bt.BiNB(r=R, order=2, delay=[1, 3])),
    Case(bt.INAR(laws.DEPENDENT, "negbinomial", order=3, lags=[5])),
    Case(bt.INAR(order=2, phi_on=["x"], memory="trend"), covariates=X),
    Case(bt.NBTINAR(r=R, order=2)),
    Case(bt.BAR(40, season=6, phi_on=["x"]), covariates=X),
    Case(bt.SETBAR(40, R, thinning="betabinomial"), gaps="exact"),
    Case(bt.BiNB(r=R, R=0, phi_on=["km/h"], memory=True), covariates=X),
    Case(bt.SETINAR(r=R, phi_on=["x"]), covariates=X),
    Case(bt.SETINAR(regimes=3), gaps="exact"),
    Case(bt.TINAR(bt.Regime(), NB, R, 0, False, third=LOG_LINEAR, feedback=2, delay=[1, 2])),
    Case(bt.BiNB(r=R, hysteresis=True, delay=[1, 2])),
    Case(bt.SETBAR(40, [18, 20, 22], hysteresis=True, threshold_on="x"), covariates=X),
    Case(bt.INGARCH("negbinomial", [1, 3], 2, season=7), covariates=X, exposure=EXPOSURE),
    Case(bt.SETPAR(R, laws.LINDLEY, season=4)),
    Case(bt.SETPAR(R, hysteresis=True, delay=2)),
    Case(bt.TINAR(bt.Regime(), LOG_LINEAR, R, shared_lam=False, feedback=[1, 3])),
]
