"""From the arguments that a user gave a distribution to the laws of a transition."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from bayes_tinar.bayes.pymc.backend import Tensor, pm, pt
from bayes_tinar.bayes.pymc.ops import PMF, Held, LogTransition
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.layout import Layout
from bayes_tinar.model.simulation import simulate_steps
from bayes_tinar.model.spec import Model, has_hysteresis, layout_of
from bayes_tinar.model.splits import regime_under

_KEYWORDS = ("size", "shape", "dims", "name", "observed", "steps", "initial", "family", "transform")
_VALID = "previous is possible, r1 <= r2, R in {0, 1}, 0 <= phi <= 1, lam > 0, valid shapes"


def argument_names(family: Model) -> list[str]:
    """A model's parameters as keywords. One that PyMC keeps, such as `size`, gets its law's role
    in front."""
    layout = layout_of(family)
    own = {p.name for laws in layout.kernel.regimes for p in laws.thinning.parameters}
    return [
        f"{'thinning' if name in own else 'innovation'}_{name}" if name in _KEYWORDS else name
        for name in layout.names
    ]


def lag_names(family: Model) -> list[str]:
    """The keywords of the counts before the previous one."""
    return [f"previous_lag{k}" for k in range(2, 1 + family.order)]


@dataclass(frozen=True)
class Form:
    """The `names` of a distribution's arguments after the previous count: the parameters of the
    `family`, then any earlier counts, and any that pick the regime."""

    family: Model
    names: tuple[str, ...]
    was_held: bool = False

    @property
    def layout(self) -> Layout:
        return layout_of(self.family)

    def _sorted(self, arguments: Sequence[Any]) -> tuple[Sequence[Any], dict[str, Any]]:
        size = len(self.layout.names)
        return arguments[:size], dict(zip(self.names[size:], arguments[size:], strict=True))

    def without_hysteresis(
        self, previous: Tensor | None, *arguments: Tensor
    ) -> tuple["Form", list[Tensor]]:
        """The same laws, under a driver that is 1 in the upper regime, and r = 0."""
        if not has_hysteresis(self.family):
            return self, list(arguments)
        named = dict(zip(self.names, arguments, strict=True))
        driver, r1, r2 = named.pop("driver", previous), named.pop("r1"), named.pop("r2")
        if driver is None:
            raise InputError(
                "A path knows only its last count, so its hysteresis needs driver=. Use "
                "MixtureThinning."
            )
        # Thresholds out of order give r = -1, which fails the check of the parameters.
        named |= {"r": pt.switch(r1 <= r2, 0, -1), "driver": Held()(driver > r2, driver <= r1)}
        plain = replace(self.family, hysteresis=False)  # type: ignore[call-arg]
        return Form(plain, tuple(named), True), list(named.values())

    def _recent(self, previous: Any, arguments: Sequence[Any]) -> list[Any]:
        return [previous, *map(self._sorted(arguments)[1].get, lag_names(self.family))]

    def _row(self, previous: Tensor, arguments: Sequence[Tensor]) -> list[Tensor]:
        """The columns of the kernel's table."""
        theta, split = self._sorted(arguments)
        zero = pt.as_tensor(np.float64(0))
        local, *others = self.layout.local_values([_float64(x) for x in theta], zero)
        regime = regime_under(split.get("driver", previous), split) if others else zero
        for number, other in enumerate(others, 1):
            here = pt.eq(regime, number) if others[1:] else regime
            local = [
                a if a is b else pt.switch(here, b, a) for a, b in zip(local, other, strict=True)
            ]
        room = [self.layout.ceiling - previous] if self.layout.ceiling else []
        return [regime, *local, *self._recent(previous, arguments), *room]

    def _conditions(self, previous: Any, arguments: Sequence[Any]) -> list[Any]:
        theta, split = self._sorted(arguments)
        R = split.get("R", np.zeros(()))
        within = (p.holds(x) for p, x in zip(self.layout.parameters, theta, strict=True))
        counts = (c for x in self._recent(previous, arguments) for c in (x >= 0, x % 1 <= 0))
        below = [previous <= self.layout.ceiling] if self.layout.ceiling else []
        rising = [split["r1"] <= split["r2"]] if "r2" in split else []
        rising += [split["r"] >= 0] if self.was_held else []
        return [*counts, *below, *rising, abs(R * (R - 1)) <= 0, *within]

    def log_probability(
        self, value: Tensor, previous: Tensor, *arguments: Tensor, event: int = PMF
    ) -> Tensor:
        """log P(event | previous), for each element."""
        logp = LogTransition(self.layout.kernel, event)(value, *self._row(previous, arguments))
        if all(pt.as_tensor(x).ndim == 0 for x in (value, previous, *arguments)):
            logp = logp[0]
        # NumPy settles the conditions on constants now, which keeps them out of the graph.
        conditions = self._conditions(_constant(previous), [*map(_constant, arguments)])
        settled = all(x.all() for x in conditions if not isinstance(x, Tensor))
        symbolic = [x.all() for x in conditions if isinstance(x, Tensor)] if settled else []
        # One joined condition is far cheaper to evaluate in batches than a stack of them.
        valid = reduce(operator.and_, symbolic or [pt.as_tensor(np.array(settled))])
        return pm.distributions.dist_math.check_parameters(logp, valid, msg=_VALID)

    def typical_value(self, previous: Tensor, *arguments: Tensor) -> Tensor:
        """The conditional mean, rounded down."""
        parts = self.layout.kernel.parts(self._row(previous, arguments))
        return pt.floor(parts.mean()).astype("int64")

    def draw(self, initial: Ints, arguments: Sequence[Floats], rng: np.random.Generator) -> Ints:
        """(chain, step) values after each `initial` count, with each argument as (chain, step)."""
        if not all(x.all() for x in self._conditions(initial, arguments)):
            raise InputError(
                "A draw needs previous >= 0, phi from 0 to 1, lam > 0 and valid shapes."
            )
        theta, split = self._sorted(arguments)
        earlier = (split.pop(name)[:, 0] for name in lag_names(self.family))
        recent = np.column_stack([initial, *earlier]).astype(np.int64)
        return simulate_steps(self.layout, recent, np.stack(theta, -1, dtype=float), split, rng)


def _constant(x: Tensor) -> Tensor:
    return getattr(x, "data", x)


def _float64(x: Tensor) -> Tensor:
    is_constant = isinstance(x, pt.TensorConstant)
    return pt.as_tensor(x.data.astype(float)) if is_constant else x.astype("float64")
