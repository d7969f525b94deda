"""One way to fit a model, Bayesian or not."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.bayes.priors.choice import prior_names
from bayes_tinar.bayes.sampling import Pilot
from bayes_tinar.bayes.settings import Settings
from bayes_tinar.data.arguments import check_choice
from bayes_tinar.data.errors import InputError
from bayes_tinar.data.series import CountSeries
from bayes_tinar.data.types import PriorsLike
from bayes_tinar.frequentist.estimate import fit_problem
from bayes_tinar.model.problem import Problem, make_problem
from bayes_tinar.model.spec import Model, check_model
from bayes_tinar.predict.result import Result
from bayes_tinar.selection.auto import Auto, Learned, sample_auto
from bayes_tinar.selection.rough import rough_draws
from bayes_tinar.selection.screen import laplace


@dataclass(frozen=True)
class Estimator:
    """Calling it gives a result whose doubts are in its `warnings`, not yet issued."""

    model: Model | Auto
    method: str
    settings: Settings
    priors: PriorsLike | None = None
    partial: bool = False
    extra_lags: tuple[int, ...] = ()
    learned: Learned = field(default_factory=dict)

    def __post_init__(self) -> None:
        bayesian = check_choice("method", self.method, ("bayes", "cml", "cls")) == "bayes"
        if not (bayesian and isinstance(self.model, Auto)):
            check_model(self.model)
        if self.priors is not None and not bayesian:
            raise InputError(f"priors go with method='bayes', not {self.method!r}.")
        if self.priors is not None and isinstance(self.model, Auto):
            raise InputError("Auto uses the default priors. To set priors, sample a single model.")

    def of_problem(self, rng: np.random.Generator) -> Callable[[Problem], Result]:
        """For coupled series. `Auto`'s direct draws come from Laplace's approximation."""

        def run(problem: Problem) -> Result:
            if self.method != "bayes":
                return fit_problem(problem, method=self.method)
            if isinstance(self.model, Auto) and self.settings.sampler == "direct":
                drawn = rough_draws(screened := laplace(problem), math.inf, rng)
                doubts = tuple(problem.doubts())
                return Posterior(drawn, screened.log_evidence, 0.0, {}, doubts)
            return Pilot(problem, self._priors_of(problem), rng).run(self.settings)

        return run

    def _priors_of(self, problem: Problem) -> PriorsLike | None:
        """Those that a series takes, and any that is no link's, for `make_priors` to refuse."""
        taken = prior_names(problem)
        return self.priors and {
            name: x
            for name, x in self.priors.items()
            if name in taken or "_from_" not in name or problem.block
        }

    def __call__(self, series: CountSeries, rng: np.random.Generator) -> Result:
        if isinstance(self.model, Auto):
            return sample_auto(self.model, series, self.settings, rng, self.partial, self.learned)
        problem = make_problem(self.model, series, partial=self.partial, extra_lags=self.extra_lags)
        if self.method == "bayes":
            problem = replace(problem, learned=self.learned[""]) if self.learned else problem
            return Pilot(problem, self.priors, rng).run(self.settings)
        return fit_problem(problem, method=self.method)
