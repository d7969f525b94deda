"""The paper's formulas, written out one time point at a time."""

import numpy as np

import bayes_tinar as bt


def binb(n=400, seed=1, r=4, R=0, phi1=0.4, phi2=0.2, lam=3):
    return bt.BiNB(r, R).process(phi1=phi1, phi2=phi2, lam=lam).simulate(n, random_seed=seed)


def indicators(y, r, R):
    x = y[:-1].astype(float)
    first = (x <= r) if R == 0 else (x > r)
    return x, first * 1.0, 1.0 - first


def sandwich(design, target):
    """Least squares, V^-1 W V^-1 / n, and the residuals."""
    n = len(target)
    estimate = np.linalg.lstsq(design, target, rcond=None)[0]
    residuals = target - design @ estimate
    inverse = np.linalg.inv(design.T @ design / n)
    filling = (design.T * residuals**2) @ design / n
    return estimate, inverse @ filling @ inverse / n, residuals


def cls(y, r, R):
    x, one, two = indicators(y, r, R)
    return sandwich(np.column_stack([x * one, x * two, np.ones(len(x))]), y[1:])


def variance_regression(y, r, R):
    x, one, two = indicators(y, r, R)
    return sandwich(np.column_stack([x * one, x * two, one, two]), cls(y, r, R)[2] ** 2)
