"""Splits, as the rest of the package may see them: by name.

A *split* is a choice of the threshold r, the regimes' order R, the delay, and a second threshold
r2, which is r where a model has one alone. An array holds them along its last axis.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_tinar.model.compiled import Ints
from bayes_tinar.model.regimes import NO_THRESHOLD, is_above, regime_on

# As users see them. Beside an r2, they call r by the name r1.
SPLIT_NAMES = ("r", "r1", "r2", "R", "delay")
_COLUMNS = ("r", "R", "delay", "r2")
_DEFAULTS = {"r": NO_THRESHOLD, "R": 0, "delay": 1}


def by_name(splits: Ints) -> dict[str, Ints]:
    """With a covariate as the driver, r is a place among its candidates, and the delay is 0."""
    return {name: splits[..., k] for k, name in enumerate(_COLUMNS[: splits.shape[-1]])}


def regime_under(driver: Any, split: Mapping[str, Any]) -> Any:
    """That of a driver, with no hysteresis. It takes arrays and PyTensor's symbols."""
    if "r2" in split:
        return is_above(driver, split["r1"]) * 1 + is_above(driver, split["r2"])
    above = is_above(driver, split["r"])
    return regime_on(above, split["R"]) if "R" in split else above


def from_names(given: Mapping[str, Ints | int]) -> Ints:
    """The inverse of `by_name`. Any that is left out is as in a model with no threshold."""
    known = {**_DEFAULTS, **given}
    known["r"] = known.get("r1", known["r"])
    columns = np.broadcast_arrays(*(known.get(name, known["r"]) for name in _COLUMNS))
    return np.stack(columns, axis=-1).astype(np.int64)
