"""The names and order of a model's continuous parameters."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from bayes_tinar.data.errors import InputError
from bayes_tinar.model import innovation, thinning
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.parameters import Kind, Parameter
from bayes_tinar.model.structure import ABSENT, Structure


@dataclass(frozen=True, eq=False)
class Layout:
    """theta is: the rates, the means, the laws' shapes, beta and delta, harmonics, covariates."""

    parameters: tuple[Parameter, ...]
    structure: Structure
    has_threshold: bool
    season: float | None
    waves: tuple[tuple[str, int], ...]
    covariates: tuple[str, ...]

    @cached_property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def memory(self) -> bool:
        return self.structure.beta != ABSENT

    @property
    def varying(self) -> bool:
        """Whether lam changes with time."""
        return self.memory or bool(self.waves or self.covariates)

    @property
    def rates(self) -> slice:
        """Where the phi lie in theta."""
        return slice(0, 2 if self.has_threshold else 1)

    @property
    def scaled(self) -> list[int]:
        """Where the parameters lie that season and covariates multiply: each lam, and beta."""
        slots = {*self.structure.slots[:, 2].tolist(), self.structure.beta}
        return sorted(slots - {ABSENT})

    @property
    def gammas(self) -> slice:
        """Where the covariates' coefficients lie in theta."""
        return slice(len(self.parameters) - len(self.covariates), None)

    def harmonics(self, time: Ints | Floats) -> Floats:
        """The season's columns of the design at some times."""
        out = np.empty((len(time), len(self.waves)))
        for column, (wave, k) in enumerate(self.waves):
            period = self.season or 1
            out[:, column] = getattr(np, wave)(2 * np.pi * k * (time % period) / period)
        return out

    def cycle(self) -> Floats:
        """`harmonics` over one period, on a fine grid where the period is not whole."""
        period = self.season or 1
        points = period if isinstance(period, int) and period <= 400 else 400
        return self.harmonics(np.arange(points) * period / points)


@lru_cache(maxsize=256)
def make_layout(
    regimes: tuple[tuple[str, str], ...],
    lam: str,
    season: float | None,
    harmonics: int,
    memory: bool,
    covariates: tuple[str, ...],
) -> Layout:
    """Lay out one or two regimes whose lam is "shared", "separate", or "tied" to size and rate."""
    if lam == "tied" and (season or memory or covariates):
        raise InputError(
            "NBTINAR has no lam, so it takes no season, memory or covariates. TINAR with two "
            "Regime('negbinomial', 'negbinomial') does."
        )
    laws = [(thinning.LAWS[a], innovation.LAWS[b]) for a, b in regimes]
    local: list[tuple[Parameter | None, ...]] = []
    for number, (thins, arrives) in enumerate(laws, 1):
        phi = Parameter(f"phi{number}" if len(laws) > 1 else "phi", Kind.RATE)
        mean = Parameter(f"lam{number}" if lam == "separate" else "lam", Kind.INTENSITY)
        if lam == "tied":
            local.append((phi, thins.shape, None, Parameter("v", Kind.INTENSITY)))
        else:
            local.append((phi, thins.shape, mean, arrives.shape))
    found = (regime[column] for column in (0, 2, 1, 3) for regime in local)
    parameters = list(dict.fromkeys(p for p in found if p is not None))

    beta = len(parameters) if memory else ABSENT
    if memory:
        parameters += [Parameter("beta", Kind.RATE), Parameter("delta", Kind.RATE)]
    # The sine at half the period is 0 at every step.
    waves = tuple(
        (wave, k)
        for k in range(1, harmonics + 1 if season else 1)
        for wave in ("sin", "cos")
        if wave == "cos" or 2 * k != season
    )
    effects = [f"{wave}{k}" for wave, k in waves] + [f"gamma_{name}" for name in covariates]
    structure = Structure(
        np.array([[law.code for law in laws[regime]] for regime in (0, -1)], np.int64),
        np.array([[parameters.index(p) if p else ABSENT for p in local[g]] for g in (0, -1)]),
        beta,
        len(parameters),
    )
    parameters += [Parameter(name, Kind.EFFECT) for name in effects]
    return Layout(tuple(parameters), structure, len(laws) > 1, season, waves, covariates)
