"""Links: what the last counts of other series bring to this one.

Where every regime thins, each is one more thinned source, with the rate `phi_from_a` in each
regime. Otherwise, and in a network, it adds to lam like a lag, which for Poisson arrivals is
Poisson thinning. The table has a row for each time, with the values of the step before. A label is
a role and a name, such as "from:a".
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayes_tinar.data.errors import InputError, Message
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.parameters import Family, Kind, Parameter
from bayes_tinar.model.terms.term import PriorContext, Term

# A LOOP is a link by which a series can in the end feed itself, so it shares the stick with phi. A
# NETWORK link is a weighted mean of other series. The series that is ON picks the regime.
FROM, LOOP, NETWORK, ON = "from", "loop", "network", "on"


@dataclass(frozen=True)
class Links(Term):
    """Any label that is ON comes last."""

    labels: tuple[str, ...]
    thinned: bool

    name = "links"
    acting = ()

    @classmethod
    def given(cls, table: pd.DataFrame, thins: bool) -> Self:
        labels = tuple(table.columns)
        return cls(labels, thins and not any(label.startswith(NETWORK) for label in labels))

    @property
    def links(self) -> dict[str, bool]:
        """The ending of each rate's name, and whether it is on a loop."""
        pairs = (label.split(":", 1) for label in self.labels)
        return {f"_from_{name}": role != FROM for role, name in pairs if role != ON}

    @property
    def driver(self) -> str | None:
        return self.labels[-1] if self.labels[-1].startswith(ON) else None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        added = {} if self.thinned else self.links
        return tuple(
            Parameter(f"phi{x}", Kind.RATE if on else Kind.SLOPE) for x, on in added.items()
        )

    @property
    def shares(self) -> tuple[str, ...]:
        return tuple(p.name for p in self.parameters if p.kind is Kind.RATE)

    @property
    def regimes(self) -> list[int | None]:
        return []

    @property
    def on_phi(self) -> list[bool]:
        return []

    def priors(self, context: PriorContext) -> dict[str, Family]:
        """Together they take about a third of the mean."""
        size, means = 2 * len(self.parameters), np.maximum(context.columns.mean(axis=0), 0.01)
        return {
            p.name: ("Beta", {"alpha": 1, "beta": size})
            if p.kind is Kind.RATE
            else ("Exponential", {"scale": context.mean / mean / (1 + size)})
            for p, mean in zip(self.parameters, means.tolist(), strict=False)
        }

    def sources(self, time: Ints | Floats, inputs: Mapping[str, pd.DataFrame]) -> Floats:
        """At a gap, the count before stands in. A simulation has no table, and writes its own."""
        if self.name not in inputs:
            return np.zeros((len(time), len(self.labels)))
        if time.max(initial=0) >= len(table := inputs[self.name]):
            cause = "A coupled series needs the others to be forecast so far."
            raise InputError(Message(cause, "needs_links", "Forecast the whole coupled result."))
        return np.nan_to_num(table.ffill().to_numpy(float))[time]
