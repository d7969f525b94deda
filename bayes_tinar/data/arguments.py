"""The package's limits, and the checks on scalar arguments."""

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import TypeVar, cast

import numpy as np

from bayes_tinar.data.errors import InputError, Message

MAX_COUNT = 100_000_000  # log probabilities are right to 1e-9 up to here
MAX_LENGTH = 10_000_000  # a table with a season then takes about a gigabyte
MAX_LAG = 400  # over a year of days; each step of a lag is carried through the series
MAX_STEPS = 10_000  # over a year of hours

Seed = int | np.random.Generator | np.random.SeedSequence | None
_Choice = TypeVar("_Choice", bound=str | None)


def check_integer(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return `value` as an int if it is a whole number from `low` to `high`."""
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if whole and not isinstance(value, bool):
        number = int(cast(float, value))
        if low <= number and (high is None or number <= high):
            return number
    span = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
    wanted = f"must be a whole number {span}, not {_shown(value)}."
    raise InputError(Message(f"{name} {wanted}", "argument", name=name, wanted=wanted))


def check_number(name: str, value: object) -> float:
    """Return `value` as a float if it is a finite number."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    raise InputError(f"{name} must be a finite number, not {_shown(value)}.")


def check_flag(name: str, value: object) -> bool:
    """Return `value` as a bool if it is one."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_level(level: object, name: str = "level") -> float:
    """Return a probability that lies strictly between 0 and 1."""
    if isinstance(level, Real) and 0 < float(level) < 1:
        return float(level)
    raise InputError(f"{name} must lie between 0 and 1, such as 0.9, not {_shown(level)}.")


def check_levels(levels: object, name: str = "Each quantile's level") -> list[float]:
    """Return one or several probabilities as a list, without the noise of their arithmetic."""
    many = levels if isinstance(levels, Iterable) and not isinstance(levels, str) else [levels]
    exact = (check_level(level, name) for level in many)
    return list(dict.fromkeys(x if (y := float(f"{x:.14g}")) == 1 else y for x in exact))


def check_choice(name: str, value: object, choices: Collection[_Choice]) -> _Choice:
    """Return `value` if it is one of `choices`."""
    if isinstance(value, str | None) and value in choices:
        return cast(_Choice, value)
    listed = ", ".join(map(repr, choices))
    raise InputError(f"{name} must be one of {listed}, not {_shown(value)}.")


def make_rng(random_seed: Seed) -> np.random.Generator:
    """Return the generator for a `random_seed` argument."""
    if random_seed is None or isinstance(random_seed, np.random.Generator | np.random.SeedSequence):
        return np.random.default_rng(random_seed)
    return np.random.default_rng(check_integer("random_seed", random_seed, 0))


def stream(entropy: int, *key: int) -> np.random.Generator:
    """One of many independent generators. It depends on its `key`, not on the order of use."""
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=key))


def make_entropy(random_seed: Seed) -> int:
    """The number that `stream` starts from."""
    return int(make_rng(random_seed).integers(2**63))


def _shown(value: object) -> str:
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 60 else f"a {type(value).__name__}"
