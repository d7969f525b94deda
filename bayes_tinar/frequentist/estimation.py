"""An estimator's run on one problem: what a `Fit` holds inside."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_tinar.frequentist import cml, least_squares
from bayes_tinar.frequentist.flags import BOUNDARY, Estimate
from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.parameters import Kind
from bayes_tinar.model.problem import Problem
from bayes_tinar.predict.draws import Draws, Mixture


class Options(NamedTuple):
    """The checked options of `fit`. An empty grid means the default."""

    method: str
    search: str
    errors: str
    lam_grid: Floats

    def run(self, problem: Problem) -> "Estimation":
        found = [
            cml.estimate(one, self.errors == "sandwich")
            if self.method == "cml"
            else least_squares.estimate(one, self.search, self.lam_grid)
            for one in problem.each_delay()
        ]
        if len(found) == 1:
            return Estimation(problem, self, found[0])
        criterion = np.concatenate([one.criterion for one in found])
        gains = least_squares.as_gain(self.search, criterion[problem.cells.cell])
        best = max(found, key=lambda one: gains[problem.cells.state_of(one.split)])
        return Estimation(problem, self, best._replace(criterion=criterion))


@dataclass(frozen=True, eq=False)
class Estimation:
    problem: Problem
    options: Options
    found: Estimate

    @cached_property
    def mixture(self) -> Mixture:
        return [Draws(self.problem, self.found.theta[None], self.found.split[None], np.ones(1))]

    @cached_property
    def values(self) -> Floats:
        """The estimates in the user's units, exactly on any boundary at 0 or 1."""
        theta = self.found.theta.copy()
        for k, parameter in enumerate(self.problem.layout.parameters):
            if self.found.flags[k] == BOUNDARY and parameter.kind is not Kind.DISPERSION:
                for end in parameter.domain:
                    if abs(theta[k] - end) < 1e-6:
                        theta[k] = end
        return self.problem.units.reported(theta)

    @cached_property
    def covariance(self) -> Floats:
        """That of `values`; NaN for flagged parameters."""
        jacobian = self.problem.units.jacobian(self.found.theta)
        covariance = jacobian @ self.found.covariance @ jacobian.T
        flagged = np.array(self.found.flags) != ""
        covariance[flagged] = covariance[:, flagged] = np.nan
        return covariance

    @cached_property
    def effective_parameters(self) -> float:
        return cml.effective_parameters(self.problem, self.found)

    @property
    def gains(self) -> Floats:
        """The search's criterion in each state, with the sign that makes larger better."""
        by_state = self.found.criterion[self.problem.cells.cell]
        return least_squares.as_gain(self.options.search, by_state)

    def by_name(self, values: Floats | list[str], name: str) -> pd.Series:
        return pd.Series(values, self.problem.layout.names, name=name, copy=True)
