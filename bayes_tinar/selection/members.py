"""`Auto`'s models, each sampled when it is first asked for."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import cast

from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.bayes.sampled import Sampled
from bayes_tinar.bayes.sampling import Pilot
from bayes_tinar.bayes.settings import Settings
from bayes_tinar.data.arguments import stream
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.problem import Problem
from bayes_tinar.selection.screen import FINE, on_grid, screen

_FEWEST_DRAWS = 600  # twice the effective size below which a posterior warns
# A forecast's spread is mostly the counts' own, so the parameters need few effective draws: this
# share of the draws, and enough not to warn.
_EFFECTIVE_SHARE, _FEWEST_EFFECTIVE = 0.1, 400


@dataclass(frozen=True, eq=False)
class Member:
    """One that was not screened has no `log_evidence` yet. Forecasts use any `rough` draws.
    `weight` is its share of the next step, and `later` that of each step after it."""

    problem: Problem
    weight: float
    log_evidence: float | None
    rough: Sampled | None = None
    later: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Members(Mapping[str, Posterior]):
    """A model's draws depend on its place and the `entropy`, not on when it is sampled."""

    listed: dict[str, Member]
    settings: Settings
    entropy: int
    drawn: dict[str, Posterior] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Posterior:
        if name not in self.drawn:
            member, chains = self.listed[name], self.settings.chains
            draws = max(
                math.ceil(member.weight * self.settings.draws), -(-_FEWEST_DRAWS // chains), 8
            )
            enough = max(_EFFECTIVE_SHARE * draws * chains, _FEWEST_EFFECTIVE)
            rng = stream(self.entropy, list(self).index(name))
            pilot = Pilot(on_grid(member.problem, FINE), None, rng, enough)
            settings = replace(self.settings, draws=draws, progressbar=False)
            self.drawn[name] = pilot.run(settings, check_range=False)
        return self.drawn[name]

    def __contains__(self, name: object) -> bool:
        return name in self.listed

    def __iter__(self) -> Iterator[str]:
        return iter(self.listed)

    def __len__(self) -> int:
        return len(self.listed)

    def __repr__(self) -> str:
        return f"The posteriors of {list(self)}"

    def copy(self) -> dict[str, Posterior]:
        return dict(self)

    def log_evidence(self, name: str) -> float:
        """Laplace's approximation. A model that was not screened is screened now."""
        if (member := self.listed[name]).log_evidence is None:
            try:
                evidence = screen({name: member.problem}, {})[name].log_evidence
            except InputError:
                evidence = -math.inf
            self.listed[name] = replace(member, log_evidence=evidence)
        return cast(float, self.listed[name].log_evidence)

    @property
    def leaders(self) -> list[str]:
        """The names of those that predictions use, heaviest first."""
        weights = {name: member.weight for name, member in self.listed.items() if member.weight}
        return sorted(weights, key=lambda name: -weights[name])

    @property
    def weighted(self) -> dict[str, Posterior]:
        return {name: self[name] for name in self.leaders}
