"""Reading a criterion that has one value per (r, R) cell."""

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.problem import Problem


def locate(problem: Problem, cell: int) -> tuple[int, int]:
    """A cell's cut and R."""
    cells = problem.cells
    side, place = divmod(cell, len(cells.cuts))
    return int(cells.cuts[place]), int(cells.R_values[side])


def threshold_of(problem: Problem, cell: int) -> tuple[int | None, int | None]:
    """The smallest r of a cell, and its R; None for a model with no threshold."""
    if not problem.layout.has_threshold:
        return None, None
    (cut, R), candidates = locate(problem, cell), problem.cells.r_values
    return int(candidates[candidates.searchsorted(problem.rows.previous[cut - 1])]), R


def as_gain(search: str, criterion: Floats) -> Floats:
    """A search's criterion with the sign that makes larger better."""
    return -criterion if search.startswith("cls-") else criterion


def splitting(problem: Problem) -> np.ndarray:
    """Whether each cut leaves some rows in both regimes."""
    return (problem.cells.cuts > 0) & (problem.cells.cuts < len(problem.rows.previous))


def leaders(problem: Problem, gain: Floats, margin: float) -> list[int]:
    """The cells within `margin` of the largest gain, by r and then R. None has an empty regime."""
    cuts: Ints = problem.cells.cuts
    usable: Floats = gain.reshape(-1, len(cuts))
    if problem.layout.has_threshold and not problem.cells.all_split:
        usable = np.where(splitting(problem), usable, np.nan)
    usable = np.fmax(usable, -np.inf).ravel()
    near = (usable >= usable.max() - margin).nonzero()[0].tolist()
    return sorted(near, key=lambda cell: cell % len(cuts))
