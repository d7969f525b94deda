"""The forward and backward recursions over a run of gaps.

    a[t](j) = sum over i of a[t - 1](i) P(j | i),    for j within the bounds at t

The sum of the last a is the run's factor in the likelihood. Each a is stored normalised, which
makes it the filtered law.
"""

import math

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.hidden.runs import MAX_STATES, Runs
from bayes_tinar.model.intensity import COLUMN, Structure, feed_back, write_step
from bayes_tinar.model.laws import propagation, thinning, transitions
from bayes_tinar.model.native import checkpoint
from bayes_tinar.model.regimes import CODE_COLUMN, DELAY, regime_of

_KERNEL_COST = 40  # an entry from the kernel costs about this many from the recursion
_UNDERFLOW = 1e-200  # below this, the recursion may have lost terms that matter


@inner
def regime_at(design: Floats, t: int, previous: int, split: Ints) -> int:
    return regime_of(previous if split[DELAY] else int(design[t, CODE_COLUMN]), split)


@compiled
def _laws(
    structure: Structure, theta: Floats, split: Ints, design: Floats, t: int, low: int, high: int
) -> Floats:
    """The table of laws at time t, for the previous counts `low` to `high`."""
    out, state = np.empty((high - low + 1, transitions.WIDTH)), np.empty(0)
    row, recent = design[t : t + 1] if design.shape[1] else design, np.empty(1, np.int64)
    row = row.copy()
    for i in range(low, high + 1):
        recent[0] = i
        feed_back(structure, row[0], recent)
        write_step(structure, theta, regime_at(design, t, i, split), state, row, 0, out[i - low])
        out[i - low, transitions.PREVIOUS] = i
    return out


@inner
def _thin_one_more(code: int, phi: float, row: Floats) -> None:
    """Convolve a law with the survivors of one more count: a Bernoulli or a geometric law."""
    if code == thinning.BINOMIAL:
        for j in range(len(row) - 1, 0, -1):
            row[j] += phi * (row[j - 1] - row[j])
        row[0] *= 1 - phi
    elif code == thinning.NEGBINOMIAL:
        running, rest = 0.0, 1 / (1 + phi)
        for j in range(len(row)):
            row[j] = running = rest * row[j] + phi * rest * running


@compiled
def _matrix(laws: Floats, columns: int) -> Floats:
    """P(j | i) for the rows of a table, and j from 0. A row follows from the one before it, where
    only the previous count differs."""
    out, row = np.zeros((len(laws), columns)), np.zeros(columns)
    survivors, arrivals = np.zeros(columns), np.zeros(columns)
    for k in range(len(laws)):
        code = int(laws[k, transitions.THINNING])
        if k and code != thinning.BETABINOMIAL and transitions.repeats_laws(laws, k, k - 1):
            _thin_one_more(code, laws[k, transitions.PHI], row)
        else:
            thin, arrive = transitions.laws_at(laws, k)
            i = int(laws[k, transitions.PREVIOUS])
            low, high = propagation.thinning_band(thin, i, 0.0, survivors)
            least, most = propagation.innovation_band(arrive, 0.0, arrivals)
            row[:] = 0.0
            for m in range(low, high):
                count = min(most, columns - m) - least
                propagation.add_scaled(row, m + least, survivors[m], arrivals, least, count)
        propagation.add_scaled(out[k], 0, 1.0, row, 0, columns)
    return out


@compiled
def _scaled_block(laws: Floats, low: int, high: int) -> tuple[Floats, float]:
    """P(j | i) for j from `low` to `high` by the kernel, over its largest; and the log of that."""
    out, top = np.empty((len(laws), high - low + 1)), -1e300
    values, logs = np.empty(len(laws)), np.empty(len(laws))
    for j in range(low, high + 1):
        values[:] = j
        transitions.write_log_probabilities(laws, values, logs)
        for k, logp in enumerate(logs):
            out[k, j - low], top = logp, max(top, logp)
    for k in range(len(out)):
        for j in range(out.shape[1]):
            out[k, j] = math.exp(out[k, j] - top)
    return out, top


@compiled
def constant_matrix(
    structure: Structure, theta: Floats, split: Ints, design: Floats, runs: Runs
) -> Floats:
    """The transition matrix from 0 up, if it is the same at all times and of a fair size."""
    top = 0
    for high in runs.high:
        top = max(top, high if high < MAX_STATES else 0)
    first = structure.feedback[0, COLUMN] if len(structure.feedback) else 0
    for k in range(design.shape[1]):
        for t in range(0 if 0 <= k - first < len(structure.feedback) else len(design)):
            if design[t, k] != design[0, k]:
                return np.empty((0, 0))
    return _matrix(_laws(structure, theta, split, design, 0, 0, top), top + 1)


@compiled
def block(
    structure: Structure, theta: Floats, split: Ints, design: Floats, runs: Runs, node: int,
    matrix: Floats, careful: bool,
) -> tuple[Floats, int, int, float]:  # fmt: skip
    """The transitions into a node: an array that holds them, the row and the column at which they
    start, and the log of any factor that was taken out."""
    i, last, j, high = runs.low[node - 1], runs.high[node - 1], runs.low[node], runs.high[node]
    if max(last, high) < len(matrix) and not careful:
        return matrix, i, j, 0.0
    laws = _laws(structure, theta, split, design, runs.time[node], i, last)
    dense = high * (len(laws) + min(i, high) / 4)
    if dense < _KERNEL_COST * len(laws) * (high - j + 1) and not careful:
        return _matrix(laws, high + 1), 0, j, 0.0
    scaled, log_scale = _scaled_block(laws, j, high)
    return scaled, 0, 0, log_scale


@inner
def _push(
    laws: Floats, before: int, at: int, stop: int, chances: Floats, row: int, column: int
) -> None:
    """laws[at:stop] += laws[before:at] @ chances[row:, column:]."""
    if stop == at + 1:
        total = 0.0
        for i in range(at - before):
            total += laws[before + i] * chances[row + i, column]
        laws[at] += total
    else:
        for i in range(at - before):
            propagation.add_scaled(laws, at, laws[before + i], chances[row + i], column, stop - at)


@compiled
def forward(
    structure: Structure, theta: Floats, split: Ints, design: Floats, runs: Runs, matrix: Floats,
    filtered: Floats, careful: Ints, out: Floats,
) -> None:  # fmt: skip
    """Write the filtered laws, whether each node needed the kernel, and its log factor."""
    work = 0
    for run in range(len(runs.first) - 1):
        start = runs.first[run]
        filtered[runs.offset[start]], out[start] = 1.0, 0.0
        for node in range(start + 1, runs.first[run + 1]):
            before, at, stop = runs.offset[node - 1], runs.offset[node], runs.offset[node + 1]
            total, log_scale, work = 0.0, 0.0, checkpoint(work + stop - before)
            for attempt in range(2):
                careful[node] = attempt
                chances, row, column, log_scale = block(
                    structure, theta, split, design, runs, node, matrix, attempt > 0
                )
                filtered[at:stop] = total = 0.0
                _push(filtered, before, at, stop, chances, row, column)
                for k in range(at, stop):
                    total += filtered[k]
                if total > _UNDERFLOW:
                    break
            for k in range(at, stop):
                filtered[k] = filtered[k] / total if total > 0 else 1 / (stop - at)
            out[node] = math.log(total) + log_scale if total > 0 else -math.inf


@compiled
def backward(
    structure: Structure, theta: Floats, split: Ints, design: Floats, runs: Runs, matrix: Floats,
    filtered: Floats, careful: Ints,
) -> Floats:  # fmt: skip
    """The smoothed laws: s[t - 1](i) = sum over j of s[t](j) P(i | j, the past)."""
    smoothed = filtered.copy()
    for run in range(len(runs.first) - 1):
        for node in range(runs.first[run + 1] - 1, runs.first[run] + 1, -1):
            pairs = smoothed_pairs(
                structure, theta, split, design, runs, node, matrix, filtered, careful, smoothed
            )
            for i in range(len(pairs)):
                total = 0.0
                for chance in pairs[i]:
                    total += chance
                smoothed[runs.offset[node - 1] + i] = total
    return smoothed


@compiled
def smoothed_pairs(
    structure: Structure, theta: Floats, split: Ints, design: Floats, runs: Runs, node: int,
    matrix: Floats, filtered: Floats, careful: Ints, smoothed: Floats,
) -> Floats:  # fmt: skip
    """The chance of each transition into a node, given the counts on both sides."""
    before, at = runs.offset[node - 1], runs.offset[node]
    chances, row, column, _ = block(
        structure, theta, split, design, runs, node, matrix, careful[node] > 0
    )
    out = np.empty((at - before, runs.offset[node + 1] - at))
    totals = np.zeros(out.shape[1])
    for i in range(len(out)):
        for j in range(len(totals)):
            out[i, j] = filtered[before + i] * chances[row + i, column + j]
            totals[j] += out[i, j]
    for i in range(len(out)):
        for j in range(len(totals)):
            out[i, j] = smoothed[at + j] * (out[i, j] / totals[j]) if totals[j] > 0 else 0.0
    return out


NO_LAWS, FILTERED, SMOOTHED = range(3)


def filter_draws(
    structure: Structure, theta: Floats, splits: Ints, design: Floats, runs: Runs, wanted: int
) -> Floats:
    """For each draw, the log factor of each node; or the law that is `wanted`, over all states."""
    out = np.zeros((len(theta), len(runs.time) if wanted == NO_LAWS else runs.offset[-1]))
    _filter_draws(structure, theta, splits, design, runs, wanted, out)
    return out


@compiled
def _filter_draws(
    structure: Structure, theta: Floats, splits: Ints, design: Floats, runs: Runs, wanted: int,
    out: Floats,
) -> None:  # fmt: skip
    nodes, states, work = len(runs.time), runs.offset[-1], 0
    filtered, careful, factors = np.empty(states), np.zeros(nodes, np.int64), np.empty(nodes)
    for draw in range(len(theta)):
        one, split, work = theta[draw], splits[draw], checkpoint(work + states)
        matrix = constant_matrix(structure, one, split, design, runs)
        forward(structure, one, split, design, runs, matrix, filtered, careful, factors)
        found = factors if wanted == NO_LAWS else filtered
        if wanted == SMOOTHED:
            found = backward(structure, one, split, design, runs, matrix, filtered, careful)
        for k in range(len(found)):
            out[draw, k] = found[k]
