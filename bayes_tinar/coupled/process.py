"""Coupled series with a value for every parameter."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_tinar.coupled.wiring import Weights, Wiring, as_its_own_driver
from bayes_tinar.data.arguments import MAX_LENGTH, Seed, check_integer, check_number, make_rng
from bayes_tinar.data.errors import InputError, within
from bayes_tinar.data.panel import by_series
from bayes_tinar.model.coupling import advance_together
from bayes_tinar.model.process import Process, node_of
from bayes_tinar.model.spec import driver_of, process_of
from bayes_tinar.model.studied import Studied, truth_of


@dataclass(frozen=True, eq=False, repr=False)
class CoupledProcess(Studied):
    """`Coupled.process` makes one."""

    spec: Any
    wiring: Wiring
    parts: Sequence[Process]

    @classmethod
    def of(
        cls, spec: Any,
        given: Mapping[Hashable, Any] | None, parameters: Mapping[str, Any],
    ) -> "CoupledProcess":  # fmt: skip
        model, links = spec.model, spec.links
        if isinstance(links, Weights):
            own = dict.fromkeys(links.names, 1.0) if given is None else dict(given)
            levels = np.array([check_number(f"The level of {k!r}", x) for k, x in own.items()])
            if levels.min() <= 0:
                raise InputError(f"The level of {list(own)[levels.argmin()]!r} must be above 0.")
            wiring = Wiring.network(list(own), links, levels, False)
            return cls(spec, wiring, [process_of(model, parameters, wiring.labels[0])] * len(own))
        each, parts = dict[Any, Any](given or {}) | dict(parameters), []
        if len(each) < 2 or not all(isinstance(x, Mapping | pd.Series) for x in each.values()):
            raise InputError(
                'Give each series its parameters, as a={"phi": 0.5, "lam": 2}, b={...}.'
            )
        wiring = Wiring.free(list(each), links, driver_of(model))
        for (series, values), labels in zip(each.items(), wiring.labels, strict=True):
            try:
                parts.append(process_of(as_its_own_driver(model, series), dict(values), labels))
            except InputError as error:
                raise InputError(within(f"The series {series!r}:", error)) from None
        return cls(spec, wiring, parts)

    def __repr__(self) -> str:
        return f"A process of {self.spec!r}, for {len(self.parts):,} series."

    def _truth(self) -> tuple[Any, dict[str, float]]:
        """A network's fit takes the levels' mean into lam."""
        model, levels = self.spec.model, self.wiring.levels
        spec = replace(self.spec, model=replace(model, r=None) if hasattr(model, "r") else model)
        if levels is not None:
            own = truth_of(self.parts[0])[1]
            return spec, {
                k: x * (levels.mean() if k.startswith("lam") else 1) for k, x in own.items()
            }
        pairs = zip(self.wiring.names, self.parts, strict=True)
        return spec, {
            f"{name}.{k}": x for name, part in pairs for k, x in truth_of(part)[1].items()
        }

    def simulate(
        self, n: int, *, random_seed: Seed = None, covariates: Any = None, exposure: Any = None
    ) -> pd.DataFrame:
        """Draw `n` values of each series, after a burn-in. Inputs are shared or by series."""
        n, names = check_integer("n", n, 1, MAX_LENGTH), list(self.wiring.names)
        parts = {"covariates": covariates, "exposure": exposure}
        parts = {key: by_series(x, key, names, None) for key, x in parts.items()}
        inputs = [{key: part(name) for key, part in parts.items()} for name in names]
        for own, level in zip(
            inputs, () if self.wiring.levels is None else self.wiring.levels, strict=False
        ):
            own["exposure"] = level * (
                1 if own["exposure"] is None else np.asarray(own["exposure"])
            )
        pairs = list(zip(self.parts, inputs, strict=True))
        burn = max(
            node_of(part, n, own)[1]
            for part, own in pairs[: 1 if self.wiring.levels is not None else None]
        )
        nodes = [node_of(part, n, own, burn)[0] for part, own in pairs]
        steps = advance_together(nodes, self.wiring, burn + n, make_rng(random_seed))
        return pd.DataFrame(np.array(list(steps))[burn:, :, 0], columns=names)
