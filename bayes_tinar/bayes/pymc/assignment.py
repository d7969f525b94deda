"""The call of `pm.sample` that is choosing its step methods.

PyMC shows a step's `competence` one variable, and neither the model nor the call's options. Both
decide what `ThresholdJump` should claim, so they are read from the callers' arguments.
"""

import inspect
from dataclasses import dataclass
from typing import Any, Self

from bayes_tinar.bayes.pymc.backend import Tensor, pm


@dataclass(frozen=True)
class Assignment:
    """`open` are the value variables that no step of the user's takes. `options` are the steps'
    keywords, by the steps' names."""

    model: pm.Model
    open: list[Tensor]
    options: dict[str, Any]
    initvals: Any
    by_pymc: bool

    @classmethod
    def current(cls, rv: Tensor) -> Self | None:
        given: dict[str, Any] = {}
        frame = inspect.currentframe()
        while frame:
            if frame.f_globals.get("__name__") == pm.sampling.mcmc.__name__:
                given = dict(frame.f_locals) | given
                if frame.f_code.co_name == "sample":
                    break
            frame = frame.f_back
        model = given.get("model") or pm.Model.get_context(error_if_none=False)
        if model is None or rv not in model.rvs_to_values:
            return None
        steps = given.get("provided_steps") or given.get("step") or []
        steps = steps if isinstance(steps, list | tuple) else [steps]
        taken = {v for step in steps for v in step.vars}
        # With no options in sight, NUTS must stay: PyMC refuses options for a step that it lacks.
        options = given.get("kwargs", {"nuts": {}})
        rest = [v for v in model.value_vars if v not in taken]
        return cls(model, rest, options, given.get("initvals"), "model" in given)

    def is_first(self, value: Tensor) -> bool:
        """Whether this variable opens the questions. PyMC asks about each of `open` in turn."""
        return not self.by_pymc or self.open[:1] == [value]

    def start(self) -> dict[str, Tensor]:
        """The first chain's initial point."""
        initvals = self.initvals[0] if isinstance(self.initvals, list | tuple) else self.initvals
        make = pm.initial_point.make_initial_point_fns_per_chain
        return make(model=self.model, overrides=initvals, jitter_rvs=set(), chains=1)[0](0)
