"""Surrogates of a series, by the iterated amplitude-adjusted Fourier transform (IAAFT; Schreiber
and Schmitz, 1996).

A surrogate has the series' own values and gaps, and nearly its autocorrelation. All else is random,
so it is a monotone function of a linear Gaussian process. The work is done on normal scores. Their
regression on the season and the inputs is kept, and only the residuals are shuffled.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from bayes_tinar.data.series import CountSeries
from bayes_tinar.model.compiled import Floats
from bayes_tinar.model.problem import Problem

_ROUNDS = 50  # the ranks have mostly stopped changing by then


def _regressors(problem: Problem, times: np.ndarray) -> Floats:
    """An intercept, the columns that do not depend on the counts, and the log of the scale."""
    layout, model, columns = problem.layout, problem.model, [np.ones(len(times))]
    if layout.terms:
        design = np.nan_to_num(problem.design(problem.series)[times])
        effects = design[:, : len(layout.names) - layout.effects]
        columns += [np.delete(effects, layout.feedback.places, axis=1), np.log(design[:, -1])]
    for period in np.ravel(model.season or ()) if model.seasonality != "fixed" else ():
        columns.append(np.eye(round(period))[(times % period).astype(int) % round(period)])
    return np.column_stack(columns)


def surrogates(problem: Problem, rng: np.random.Generator) -> Iterator[CountSeries]:
    """Those of a problem's series, without end."""
    series = problem.series
    seen, every = np.flatnonzero(series.observed), np.arange(len(series))
    counts, ordered = series.values[seen], np.sort(series.values[seen])
    ranks = ordered.searchsorted(counts) + ordered.searchsorted(counts, "right")
    scores = ndtri(ranks / (2 * len(seen)))
    design, levels = _regressors(problem, seen), np.sort(scores)
    fitted = design @ np.linalg.lstsq(design, scores, rcond=None)[0]

    def spectrum(residuals: Floats) -> np.ndarray:
        return np.fft.rfft(np.interp(every, seen, residuals))

    amplitudes = np.abs(spectrum(scores - fitted))
    while True:
        residuals, order = rng.permutation(scores - fitted), seen[:0]
        for _ in range(_ROUNDS):
            phases = np.exp(1j * np.angle(spectrum(residuals)))
            linear = fitted + np.fft.irfft(amplitudes * phases, len(every))[seen]
            if np.array_equal(order, order := linear.argsort()):
                break
            residuals[order] = levels - fitted[order]
        values = series.values.copy()
        values[seen[order]] = ordered
        yield replace(series, values=values)
