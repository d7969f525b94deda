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
    fits = {}
    for run in (range(at, len(cells)), range(at, -1, -1)):
        z, root = start, _FIRST_SCALE * np.eye(len(start))[:, free]
        for cell in run:
            if cell not in fits:
                fits[cell] = _fit_cell(density, cells[cell], z, root, free)
            mode, height, hessian = fits[cell]
            if np.isfinite(height):
                z, root[free] = mode, Proposal.root_of(hessian[np.ix_(free, free)])
    modes, heights, hessians = map(np.array, zip(*map(fits.__getitem__, sorted(fits)), strict=True))
    return Optima(modes, heights, hessians, np.isfinite(heights))


def _is_new(maxima: list[Optima], cell: int, mode: Floats) -> bool:
    offsets = (np.linalg.solve(Proposal.root_of(m.hessian[cell]), mode - m.z[cell]) for m in maxima)
    return all(np.linalg.norm(offset) > _FAR for offset in offsets)


def find_modes(density: Density, cells: Ints, free: np.ndarray, rates: np.ndarray) -> list[Optima]:
    """One sweep from the model's initial point, and one from each other mode that far-flung
    starts reveal in the best cells. `cells` holds each cell's values of r and R."""
    start = density.read(density.start)[0]
    maxima = [_sweep(density, cells, free, 0, start)]
    if not maxima[0].converged.any():
        raise InputError(
            "The model's log density is not finite at its initial point, for any r and R. Check "
            "that each phi lies from 0 to 1, lam is above 0 and R is 0 or 1; model.debug() helps."
        )
    shifts = [np.where(rates, *pair) for pair in product((0, -3, 3), (0, -2.5, -5))]
    shifts += list(np.random.default_rng(0).normal(0, 2, (_RANDOM_STARTS, len(start))))
    root = _FIRST_SCALE * np.eye(len(start))[:, free]
    for cell, shift in product(np.argsort(-maxima[0].value)[:_PROBED_CELLS].tolist(), shifts):
        mode, height, _ = _fit_cell(density, cells[cell], start + shift * free, root, free)
        best = max(found.value.max() for found in maxima)
        if len(maxima) < _MOST_SWEEPS and height > best - _HOPELESS and _is_new(maxima, cell, mode):
            maxima.append(_sweep(density, cells, free, cell, mode))
    return maxima
