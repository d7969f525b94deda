"""Inverses that say which coordinates are not identified, and least squares on top of them."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dsyev, dtrtri

from bayes_tinar.model.compiled import Floats, Ints

_SINGULAR = 1e-11  # an eigenvalue of a correlation matrix below this is rounding
_REGULAR = 1e-8  # the determinant of the correlation matrix


def invert(information: Floats, keep: list[int]) -> tuple[Floats, list[int]]:
    """A generalised inverse over the coordinates in `keep`, whose diagonal entries are positive.

    Also return those of them that lie along a direction with no information.
    """
    if len(keep) == len(information):
        # The usual case, and much the quicker: far from singular, so Cholesky's inverse will do.
        root, failed = dpotrf(information)
        pivots = zip(root.diagonal().tolist(), information.diagonal().tolist(), strict=True)
        if not failed and math.prod(pivot * pivot / whole for pivot, whole in pivots) > _REGULAR:
            half = dtrtri(root)[0]
            return half @ half.T, []
    diagonal = information.diagonal().tolist()
    scale = np.array([d**-0.5 if k in keep else 0.0 for k, d in enumerate(diagonal)])
    correlation = information * scale * scale[:, None]
    correlation.flat[:: len(scale) + 1] = 1.0
    values, vectors, _ = dsyev(correlation)
    flat = []
    if values[0] < _SINGULAR:
        null = values < _SINGULAR
        flat = np.flatnonzero((vectors[:, null] ** 2).sum(axis=1) > 1e-6).tolist()
        values[null] = np.inf
    vectors *= scale[:, None]
    return (vectors / values) @ vectors.T, flat


class Regression(NamedTuple):
    """Least squares, with the sandwich covariance and the coefficients that are not identified."""

    coefficients: Floats
    covariance: Floats
    residuals: Floats
    flat: list[int]


def regress(design: Floats, target: Floats | Ints, weight: Floats) -> Regression:
    """Solve the normal equations for rows that occur `weight` times. `design` is (column, row).

    The covariance is V^-1 W V^-1 / n of the paper's Theorems 3.1 and 3.3.
    """
    weighted = design * weight
    gram = weighted @ design.T
    used = (gram.diagonal() > 0).tolist()
    inverse, flat = invert(gram, [k for k, is_used in enumerate(used) if is_used])
    influence = inverse @ design
    coefficients = inverse @ (weighted @ target)
    residuals = target - coefficients @ design
    covariance = (influence * (weight * residuals**2)) @ influence.T
    flat += [k for k, is_used in enumerate(used) if not is_used]
    return Regression(coefficients, covariance, residuals, flat)
