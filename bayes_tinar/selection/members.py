"""`Auto`'s models, each sampled when it is first asked for."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from bayes_tinar.bayes.posterior import Posterior
from bayes_tinar.bayes.sampling import Pilot
from bayes_tinar.bayes.settings import Settings
from bayes_tinar.data.arguments import stream
from bayes_tinar.model.problem import Problem

_FEWEST_DRAWS = 600  # twice the effective size below which a posterior warns
# A forecast's spread is mostly the counts' own, so the parameters need few effective draws: this
# share of the draws, and enough not to warn.
_EFFECTIVE_SHARE, _FEWEST_EFFECTIVE = 0.1, 400


@dataclass(frozen=True, eq=False)
class Member:
    problem: Problem
    weight: float
    log_evidence: float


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
            pilot = Pilot(
                member.problem, None, stream(self.entropy, list(self).index(name)), enough
            )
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

    @property
    def weighted(self) -> dict[str, Posterior]:
        """Those that predictions use."""
        return {name: self[name] for name, member in self.listed.items() if member.weight > 0}
