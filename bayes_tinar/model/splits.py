"""Splits, as the rest of the package may see them: by name.

A *split* is a choice of the threshold r, the regimes' order R and the delay. An array holds them
along its last axis.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_tinar.model.compiled import Ints
from bayes_tinar.model.regimes import NO_THRESHOLD, is_above, regime_on

SPLIT_NAMES = ("r", "R", "delay")
_DEFAULTS = {"r": NO_THRESHOLD, "R": 0, "delay": 1}


def by_name(splits: Ints) -> dict[str, Ints]:
    """With a covariate as the driver, r is a place among its candidates, and the delay is 0."""
    return {name: splits[..., k] for k, name in enumerate(SPLIT_NAMES)}


def regime_under(driver: Any, split: Mapping[str, Any]) -> Any:
    """The regime that a driver picks. It takes arrays and PyTensor's symbols."""
    above = is_above(driver, split["r"])
    return regime_on(above, split["R"]) if "R" in split else above


def from_names(given: Mapping[str, Ints | int]) -> Ints:
    """The inverse of `by_name`. Any that is left out is as in a model with no threshold."""
    columns = np.broadcast_arrays(*(given.get(name, _DEFAULTS[name]) for name in SPLIT_NAMES))
    return np.stack(columns, axis=-1).astype(np.int64)
