"""The modes of a user's own PyMC model, in every (r, R) cell."""

from itertools import product

import numpy as np
import scipy

from bayes_tinar.bayes.proposal.laplace import Proposal
from bayes_tinar.bayes.pymc.density import Density
from bayes_tinar.data.errors import InputError
from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.fitting.newton import Optima

_FIRST_SCALE = 0.3  # a usual posterior sd on the logit and log scales
_PROBED_CELLS = 2  # a mode that matters shows in the best cells, and each costs a round of starts
# These try the directions that the fixed shifts of the rates and means leave out.
_RANDOM_STARTS = 6
_MOST_SWEEPS = 4  # the proposal has room for four modes, and a sweep costs a fit per cell
_FAR = 4.0  # in sds: a mode nearer than this lies within the reach of the Student t
# With more cells than this, only some are fitted: a random spread, then rounds of likelier ones.
_MOST_FITS, _SPREAD, _PER_ROUND, _POWERS = 80, 32, 16, (0.1, 0.3, 1.0)
_HOPELESS = 15.0  # a mode this much lower in log density holds under a millionth of the mass


def _fit_cell(
    density: Density, k: Ints, start: Floats, root: Floats, free: np.ndarray
) -> tuple[Floats, float, Floats]:
    """The mode, height and Hessian. `root` spans the free coordinates and sets their scale."""

    def objective(e: Floats) -> tuple[float, Floats]:
        value, gradient = density.with_gradient(start + root @ e, k)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return 1e300, np.zeros(len(e))
        return -value, -gradient @ root

    options = {"gtol": 1e-2, "ftol": 1e-13, "maxiter": 300}
    best = scipy.optimize.minimize(
        objective, np.zeros(root.shape[1]), jac=True, method="L-BFGS-B", options=options
    )
    step = 1e-4
    slopes = np.array(
        [objective(best.x + step * unit)[1] - best.jac for unit in np.eye(len(best.x))]
    )
    inverse = np.linalg.inv(root[free])
    hessian = -np.eye(len(start))
    hessian[np.ix_(free, free)] = -inverse.T @ (slopes + slopes.T) @ inverse / (2 * step)
    return start + root @ best.x, -best.fun if best.fun < 1e300 else -np.inf, hessian


def _sweep(density: Density, cells: Ints, free: np.ndarray, at: int, start: Floats) -> Optima:
    """Fit the cells outward from the one `at`, each starting from its neighbour's mode."""
    if len(cells) > _MOST_FITS:
        return _sparse_sweep(density, cells, free, at, start)
    fits = {}
    for run in (range(at, len(cells)), range(at, -1, -1)):
        z, root = start, _root(free)
        for cell in run:
            if cell not in fits:
                fits[cell] = _fit_cell(density, cells[cell], z, root, free)
            mode, height, hessian = fits[cell]
            if np.isfinite(height):
                z, root = mode, _root(free, hessian)
    modes, heights, hessians = map(np.array, zip(*map(fits.__getitem__, sorted(fits)), strict=True))
    return Optima(modes, heights, hessians, np.isfinite(heights))


def _sparse_sweep(
    density: Density, cells: Ints, free: np.ndarray, at: int, start: Floats
) -> Optima:
    """Fit some of the cells. Each other one borrows the fitted mode at which it is highest."""
    rng, count, size = np.random.default_rng(0), len(cells), len(start)
    modes, hessians = (
        np.tile(start, (count, 1)),
        np.tile(-np.eye(size) / _FIRST_SCALE**2, (count, 1, 1)),
    )
    heights, fitted = density(modes, cells, density.start), np.zeros(count, bool)
    for power in (0.0, *_POWERS):
        # The top of log weights plus Gumbel noise is a sample without replacement.
        keys = power * np.maximum(heights, -1e300) + rng.gumbel(size=count)
        keys[at], keys[fitted | np.isneginf(heights)] = np.inf, -np.inf
        for cell in np.argsort(-keys)[: _PER_ROUND if power else _SPREAD].tolist():
            root, fitted[cell] = _root(free, hessians[cell]), True
            mode, _, hessian = _fit_cell(density, cells[cell], modes[cell], root, free)
            near = np.flatnonzero(heights >= heights.max() - 2 * _HOPELESS if power else ~fitted)
            near = np.append(near[~fitted[near]], cell)
            offered = density(np.tile(mode, (len(near), 1)), cells[near], density.start)
            gains = offered >= heights[near]
            better = near[gains]
            modes[better], heights[better], hessians[better] = mode, offered[gains], hessian
    return Optima(modes, heights, hessians, np.isfinite(heights))


def _root(free: np.ndarray, hessian: Floats | None = None) -> Floats:
    root = _FIRST_SCALE * np.eye(len(free))[:, free]
    if hessian is not None:
        root[free] = Proposal.root_of(hessian[np.ix_(free, free)])
    return root


def _is_new(maxima: list[Optima], cell: int, mode: Floats) -> bool:
    offsets = (np.linalg.solve(Proposal.root_of(m.hessian[cell]), mode - m.z[cell]) for m in maxima)
    return all(np.linalg.norm(offset) > _FAR for offset in offsets)


def find_modes(
    density: Density, cells: Ints, start: Floats, free: np.ndarray, rates: np.ndarray | None
) -> list[Optima]:
    """One sweep from `start`. Given the mask of the `rates`, also one from each other mode that
    dispersed starts reveal in the best cells. `cells` holds each cell's values of the switches."""
    maxima = [_sweep(density, cells, free, 0, start)]
    if not maxima[0].converged.any():
        raise InputError(
            "The model's log density is not finite at its initial point, for any r and R. Check "
            "that each phi lies from 0 to 1, lam is above 0 and R is 0 or 1; model.debug() helps."
        )
    if rates is None:
        return maxima
    shifts = [np.where(rates, *pair) for pair in product((0, -3, 3), (0, -2.5, -5))]
    shifts += list(np.random.default_rng(0).normal(0, 2, (_RANDOM_STARTS, len(start))))
    root = _root(free)
    for cell, shift in product(np.argsort(-maxima[0].value)[:_PROBED_CELLS].tolist(), shifts):
        mode, height, _ = _fit_cell(density, cells[cell], start + shift * free, root, free)
        best = max(found.value.max() for found in maxima)
        if len(maxima) < _MOST_SWEEPS and height > best - _HOPELESS and _is_new(maxima, cell, mode):
            maxima.append(_sweep(density, cells, free, cell, mode))
    return maxima
