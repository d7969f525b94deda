"""Effects that few counts determine: those at infinity, and those with a high leverage."""

import numpy as np
from scipy.linalg import null_space, qr

from bayes_tinar.model.compiled import Floats, Ints
from bayes_tinar.model.problem import Problem

_NO_ARRIVALS = 1e-4  # a search that runs off to infinity ends far below this lam[t]
_HIGH_LEVERAGE = 0.05  # an effect then rests on fewer than twenty counts


def _free_effects(problem: Problem) -> list[int]:
    """Those on lam that no penalty or region holds, and whose columns are not 0."""
    layout = problem.layout
    if not layout.terms:
        return []
    held = {*layout.penalised, *layout.exponents, *problem.unidentified_effects}
    on_lam = layout.targets[:, layout.lams].any(axis=1)
    return [k for k in np.flatnonzero(on_lam).tolist() if k not in held]


def _columns(problem: Problem, effects: list[int], times: Ints) -> Floats:
    """An intercept, then theirs."""
    own = problem.layout.by_parameter(problem.rows.design[times])[:, effects]
    return np.column_stack([np.ones(len(times)), own])


def infinite_effects(problem: Problem, theta: Floats, split: Ints) -> tuple[list[int], list[int]]:
    """The parameters that run off where nothing arrives, as under separation in a logistic
    regression; and some of them that, held still, stop them all.

    They are those that the other steps leave undetermined. In the user's units, lam may be one.
    """
    if not (effects := _free_effects(problem)):
        return [], []
    lam = problem.layout.kernel.arrivals(problem.laws(theta[None], split[None]))[
        0, problem.row_of_time
    ]
    silent = np.isin(problem.times, problem.direct_times[lam < _NO_ARRIVALS])
    if problem.runs is not None:  # after a gap, the count before is not known
        silent |= _factors(problem, theta) < _NO_ARRIVALS / problem.highest
    if silent.all() or not silent.any():
        return [], []
    directions = null_space(
        qr(_columns(problem, effects, problem.times[~silent]), mode="r")[0][: len(effects) + 1],
        1e-9,
    )
    moving = [k for k, row in zip(effects, directions[1:], strict=True) if np.abs(row).sum() > 1e-6]
    pivots = qr(directions[1:].T, mode="r", pivoting=True)[1][: directions.shape[1]]
    centre, unit = problem.scaling
    at_zero = np.append(1, -(centre / unit)[effects]) @ directions
    scaled = problem.layout.lams + problem.layout.shares
    return moving + scaled * bool(np.abs(at_zero).sum() > 1e-6), [effects[k] for k in pivots]


def _factors(problem: Problem, theta: Floats) -> Floats:
    """What the effects multiply lam by at each time, over the most that they do."""
    logs = problem.layout.by_parameter(problem.rows.design[problem.times]) @ theta
    return np.asarray(np.exp(logs - logs.max()))


def leverages(problem: Problem) -> dict[int, float]:
    """For each effect that rests on few counts, their mean leverage. That share of their variance
    is missing from their residuals, and so from the sandwich."""
    if not (effects := _free_effects(problem)):
        return {}
    columns = _columns(problem, effects, problem.times)
    weights = np.linalg.pinv(columns)
    shares = weights[1:] ** 2 @ (columns * weights.T).sum(axis=1) / (weights[1:] ** 2).sum(axis=1)
    return {k: float(h) for k, h in zip(effects, shares, strict=True) if h > _HIGH_LEVERAGE}
