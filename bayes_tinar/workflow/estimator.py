"""One way to fit a model, Bayesian or not, for work that fits many times."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_tinar.bayes.sampling import Settings
from bayes_tinar.data.arguments import check_choice
from bayes_tinar.data.errors import InputError
from bayes_tinar.frequentist.estimate import fit_problem
from bayes_tinar.model.problem import make_problem
from bayes_tinar.model.spec import Model, check_model
from bayes_tinar.predict.result import Result
from bayes_tinar.workflow.auto import Auto
from bayes_tinar.workflow.sample import sample_quietly


@dataclass(frozen=True)
class Estimator:
    """Calling it gives a result whose doubts are in its `warnings`, not yet issued."""

    model: Model | Auto
    method: str
    settings: Settings
    priors: Mapping[str, Any] | None = None
    partial: bool = False

    def __post_init__(self) -> None:
        bayesian = check_choice("method", self.method, ("bayes", "cml", "cls")) == "bayes"
        if not (bayesian and isinstance(self.model, Auto)):
            check_model(self.model)
        if self.priors is not None and not bayesian:
            raise InputError(f"priors go with method='bayes', not {self.method!r}.")

    def __call__(self, y: Any, covariates: Any, rng: np.random.Generator) -> Result:
        if self.method == "bayes":
            return sample_quietly(
                self.model, y, covariates, self.priors, self.settings, rng, partial=self.partial
            )
        problem = make_problem(check_model(self.model), y, covariates, partial=self.partial)
        return fit_problem(problem, method=self.method)
