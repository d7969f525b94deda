"""How to sample."""

from dataclasses import dataclass

from bayes_tinar.data.arguments import check_choice, check_integer
from bayes_tinar.data.errors import InputError

# The draws of ten parameters then take under a gigabyte.
_MAX_DRAWS = 10_000_000


@dataclass(frozen=True)
class Settings:
    """How to sample. The public `sample` documents each."""

    sampler: str
    draws: int = 1_000
    chains: int = 4
    cores: int | None = None
    progressbar: bool = False

    def __post_init__(self) -> None:
        check_choice("sampler", self.sampler, ("pymc", "direct"))
        for name, low in (("draws", 8), ("chains", 1)):
            object.__setattr__(self, name, check_integer(name, getattr(self, name), low))
        if self.cores is not None:
            object.__setattr__(self, "cores", check_integer("cores", self.cores, 1))
        if self.draws * self.chains > _MAX_DRAWS:
            raise InputError(f"draws times chains must be at most {_MAX_DRAWS:,}.")
