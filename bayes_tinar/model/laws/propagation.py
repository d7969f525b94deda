"""Whole distributions: a law as a band of probabilities, and bands pushed through the chain.

A step of the chain is a vector times the transition matrix. The matrix is never formed: the vector
is thinned, then convolved with the innovation law, each over the counts that carry any mass.
"""

import math

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.laws import innovation, table, thinning, transition
from bayes_tinar.model.laws.innovation import Arrivals
from bayes_tinar.model.laws.thinning import Survivors
from bayes_tinar.model.native import checkpoint
from bayes_tinar.model.regimes import regime_of

NEGLIGIBLE = 1e-16  # a term this far below the peak is lost in rounding
DENSE_UP_TO = 10_000
_SUM_COST = 40  # an entry from its own sum costs about this many from the row before
_TINY = 1e-150  # a product of two smaller terms would underflow, which is slow


@inner
def thinning_band(thin: Survivors, i: int, cutoff: float, out: Floats) -> tuple[int, int]:
    """Write P(m) into out[low:high], where it matters and `out` has room; return low and high."""
    last = thinning.most(thin, i, len(out) - 1)
    low = high = min(int(thin.phi * i), last)
    out[low] = term = math.exp(thinning.logpmf(thin, low, i))
    cutoff *= term / thinning.roughness(thin, i)
    while high < last and term > cutoff:
        up, down = thinning.ratio(thin, high, i)
        high += 1
        out[high] = term = term * (up / down)
    term = out[low]
    while low > 0 and term > cutoff:
        low -= 1
        up, down = thinning.ratio(thin, low, i)
        out[low] = term = term * (down / up)
    return low, high + 1


@inner
def _clear(band: Floats, low: int, high: int) -> None:
    for k in range(low, high):
        band[np.uint64(k)] = 0.0


@compiled
def innovation_band(arrive: Arrivals, cutoff: float, out: Floats) -> tuple[int, int]:
    """Write P(k) into out[low:high], where it matters and `out` has room; return low and high."""
    least, last = arrive.first, len(out) - 1
    for k in range(innovation.parts(arrive)):
        # The first part is the widest, and the others are added within its range.
        weight, law, _, _ = innovation.part(arrive, k)
        start = int(min(max(law.a / (1 - law.b), least), last))
        peak = weight * math.exp(innovation.logpmf(law, start))
        out[start] = peak + (out[start] if k else 0.0)
        high, term = start, peak
        while high < last and term > cutoff * peak:
            up, down = innovation.ratio(law, high)
            high, term = high + 1, term * (up / down)
            out[high] = term + (out[high] if k else 0.0)
        low, term = start, peak
        while low > least and term > cutoff * peak:
            up, down = innovation.ratio(law, low - 1)
            low, term = low - 1, term * (down / up)
            out[low] = term + (out[low] if k else 0.0)
        if k == 0:
            least, last = low, high
    if arrive.first:
        _clear(out, 0, least)
        least = 0
        out[0] = math.exp(innovation.logpmf(arrive, least))
    return least, last + 1


@compiled
def below(forms: Floats, laws: Floats, values: Ints, room: Floats, out: Floats) -> None:
    """Add P(X < value) for each row of a table."""
    survivors, arrivals, work = room[0], room[1], 0
    for row in range(len(values)):
        value = values[row]
        work = checkpoint(work + 1 + value // 256)
        if value > 0:
            (thin, arrive), i = table.laws_at(forms, laws, row), table.previous_at(laws, row)
            low, high = thinning_band(thin, i, NEGLIGIBLE, survivors[:value])
            k, stop = innovation_band(arrive, NEGLIGIBLE, arrivals[: value - low])
            cumulative = 0.0
            for m in range(high - 1, low - 1, -1):
                while k < min(stop, value - m):
                    cumulative += arrivals[k]
                    k += 1
                out[row] += survivors[m] * cumulative


@inner
def add_scaled(out: Floats, at: int, weight: float, band: Floats, start: int, count: int) -> None:
    """out[at:] += weight * band[start:], with unsigned positions so that it vectorises."""
    target, source = np.uint64(at), np.uint64(start)
    for k in range(np.uint64(max(count, 0))):
        out[target + k] += weight * band[source + k]


@inner
def _total(band: Floats, low: int, high: int) -> float:
    even = odd = 0.0  # two sums run side by side
    for k in range(low, high - 1, 2):
        even, odd = even + band[np.uint64(k)], odd + band[np.uint64(k + 1)]
    return even + odd + (band[high - 1] if (high - low) % 2 else 0.0)


@inner
def _keep(band: Floats, low: int, high: int, store: Floats, at: int) -> float:
    """Copy a band into the store, and return its total."""
    _clear(store, at, at + high - low)
    add_scaled(store, at, 1.0, band, low, high - low)
    return _total(band, low, high)


@inner
def _convolve(mass: Floats, low: int, high: int, band: Floats, a: int, b: int, out: Floats) -> None:
    """Add the convolution of mass[low:high] and band[a:b] to `out`, and clear `mass`.

    Four shifts go in one pass, which is several times faster than one at a time. So `mass` must
    have three zeros after its end, and `band` is stored three places on, between three zeros.
    """
    for m in range(low, high, 4):
        w0, w1, w2, w3 = mass[m], mass[m + 1], mass[m + 2], mass[m + 3]
        target, source = out[m + a :], band[a:]
        for k in range(np.uint64(b - a + 3)):
            one, two, three = k + np.uint64(1), k + np.uint64(2), k + np.uint64(3)
            target[k] += w3 * source[k] + w2 * source[one] + w1 * source[two] + w0 * source[three]
    _clear(mass, low, high)


@inner
def _convolve_geometric(
    mass: Floats, low: int, high: int, ratio: float, stop: int, out: Floats
) -> None:
    """`_convolve` up to `stop` for a law with a constant ratio: each sum follows from the last."""
    running = 0.0
    for j in range(np.uint64(low), np.uint64(stop)):
        running = running * ratio + (1 - ratio) * mass[j]
        out[j] += running
    _clear(mass, low, high)


@inner
def _trim(mass: Floats, low: int, high: int, allowance: float) -> tuple[int, int]:
    """Drop up to `allowance` from each tail."""
    dropped = 0.0
    while high - low > 1 and dropped + mass[high - 1] <= allowance:
        high -= 1
        dropped += mass[high]
        mass[high] = 0.0
    dropped = 0.0
    while high - low > 1 and dropped + mass[low] <= allowance:
        dropped += mass[low]
        mass[low] = 0.0
        low += 1
    return low, high


def propagate(
    forms: Floats,
    laws: Floats,
    splits: Ints,
    start: Ints,
    weights: Floats,
    out: Floats,
    budget: float,
) -> float:
    """Add each chain's weighted distribution after 1, 2, ... steps to the rows of `out`.

    `laws` is (chain, step, regime, column), with a single step where the laws never change.
    Returns a bound on the multiplications, and stops early once they pass `budget`; or inf if the
    counts outgrew `out`. Trimming tails loses less than 2e-9 over all steps.
    """
    (steps, top), regimes = out.shape, laws.shape[2]
    room = min(top * top, 2**24, top + int(budget / (4 * len(start))))  # four chains' share of it
    settled = np.zeros((steps if laws.shape[1] == 1 < steps else 0, top))
    vectors, made = np.zeros((5 + regimes, top + 3)), np.full((top + regimes, 4), -1)
    return _propagate(
        forms, laws, splits, start, weights, out, budget, np.empty(room), settled, vectors, made
    )


@compiled
def _propagate(
    forms: Floats, laws: Floats, splits: Ints, start: Ints, weights: Floats, out: Floats,
    budget: float, store: Floats, settled: Floats, vectors: Floats, made: Ints,
) -> float:  # fmt: skip
    """`made` has for each previous count the `stamp` of the rates that its thinning band was made
    for, its place in the `store`, low and high. Then for each regime, the ends of its
    innovation band."""
    (steps, top), constant = out.shape, laws.shape[1] == 1
    allowance, scratch, scale = 3e-10 / steps, vectors[0, :top], vectors[1]
    now, later, thinned, arrivals, spans = (
        vectors[2],
        vectors[3],
        vectors[4],
        vectors[5:],
        made[top:],
    )
    work, reach, unchecked, stamp, used = 0.0, 0, 0, 0, 0
    for chain in range(len(start)):
        if start[chain] >= top:
            return math.inf
        low, high = start[chain], start[chain] + 1
        now[low] = 1.0
        for regime in range(len(spans)):
            spans[regime, 0] = -1
        for step in range(steps):
            new_low, new_high, unchecked = top, 0, checkpoint(unchecked + high - low)
            last, moved = low, step == 0
            for regime in range(0 if constant or moved else len(spans)):
                rates = laws[chain, :, regime, table.PHI]
                moved |= rates[step] != rates[step - 1]
            if moved:
                stamp, used = stamp + 1, 0
            while last < high:  # each run of counts that share a regime
                first, regime = last, regime_of(last, splits[chain], len(spans), 0)
                while last < high and regime_of(last, splits[chain], len(spans), 0) == regime:
                    last += 1
                thin, arrive = table.laws_at(forms, laws[chain, 0 if constant else step], regime)
                least, most = top, 0
                for i in range(first, last):
                    if made[i, 0] != stamp:
                        a, b = thinning_band(thin, i, NEGLIGIBLE, scratch)
                        if b == top or used + b - a > len(store):
                            return math.inf
                        made[i, 0], made[i, 1], made[i, 2], made[i, 3] = stamp, used, a, b
                        scale[i] = 1 / _keep(scratch, a, b, store, used)
                        used += b - a
                        work += 16.0 * (b - a)
                    a, b = made[i, 2], made[i, 3]
                    add_scaled(thinned, a, now[i] * scale[i], store, made[i, 1], b - a)
                    least, most = min(least, a), max(most, b)
                    work += b - a
                least, most = _trim(thinned, least, most, 0.5 * allowance)

                band = arrivals[regime, 3:]
                if spans[regime, 0] < 0 or not constant:
                    a, b = innovation_band(arrive, NEGLIGIBLE, band)
                    if b + 6 >= top:
                        return math.inf
                    _clear(arrivals[regime], a, a + 3)
                    _clear(band, b, b + 3)
                    work += 16.0 * (b - a)
                    share = 1 / _total(band, a, b)
                    for k in range(a, b):
                        band[k] *= share
                    spans[regime, 0], spans[regime, 1] = _trim(band, a, b, 0.5 * allowance)
                a, b = spans[regime, 0], spans[regime, 1]
                work += float(most - least) * (b - a)
                if work > budget or most + b + 6 >= top:
                    return work if work > budget else math.inf
                if arrive.a == arrive.b:
                    _convolve_geometric(thinned, least, most, arrive.a, most + b - 1, later)
                else:
                    _convolve(thinned, least, most, arrivals[regime], a, b, later)
                new_low, new_high = min(new_low, least + a), max(new_high, most + b - 1)

            new_low, new_high = _trim(later, new_low, new_high, allowance)
            change = 0.0
            for i in range(min(low, new_low), max(high, new_high)):
                change += abs(later[i] - now[i])
                now[i], later[i] = later[i], 0.0
            low, high, reach = new_low, new_high, max(reach, new_high)
            # Once nothing moves but the trimmed tails, every later step is the same.
            done = len(settled) > 0 and change < 8 * allowance + 1e-14
            add_scaled(
                settled[step] if done else out[step], low, weights[chain], now, low, high - low
            )
            if done:
                break
        _clear(now, low, high)
    for step in range(len(settled)):
        add_scaled(now, 0, 1.0, settled[step], 0, reach)
        add_scaled(out[step], 0, 1.0, now, 0, reach)
    return work


@inner
def _adds_one(thin: Survivors) -> bool:
    return not thin.concentration and (thin.sign != 0 or not thin.thins)


@inner
def _thin_one_more(thin: Survivors, row: Floats) -> None:
    """Convolve a law with the survivors of one more count: a Bernoulli or a geometric law."""
    if thin.sign < 0:
        for j in range(len(row) - 1, 0, -1):
            row[j] += thin.phi * (row[j - 1] - row[j])
        row[0] *= 1 - thin.phi
    elif thin.sign > 0:
        running = 0.0
        for j in range(len(row)):
            row[j] = running = thin.per_rest * (row[j] + thin.phi * running)


@compiled
def blocks_of(
    forms: Floats, tables: Floats, blocks: Ints, room: Floats, wide: bool | None, out: Floats
) -> None:
    """`Kernel.pmf`. A row follows from the one before it, where only the previous count differs by
    1. That is quicker than the sum for each entry, unless the block is narrow and far from 0."""
    work = 0
    for draw in range(len(tables)):
        laws, at = tables[draw], 0
        for block in range(len(blocks)):
            first, rows, low, columns = (
                blocks[block, 0],
                blocks[block, 1],
                blocks[block, 2],
                blocks[block, 3],
            )
            top = low + columns
            cost = top * (rows + min(table.previous_at(laws, first), top) / 4)
            dense = top <= room.shape[1] and cost < _SUM_COST * rows * columns
            whole, survivors, arrivals = room[0, :top], room[1, :top], room[2, :top]
            for k in range(first, first + rows):
                (thin, arrive), i = table.laws_at(forms, laws, k), table.previous_at(laws, k)
                if not dense:
                    for j in range(columns):
                        logp = transition.log_transition(thin, arrive, i, low + j, wide)
                        out[draw, at + j] = math.exp(logp)
                elif k > first and _adds_one(thin) and table.repeats_laws(laws, k, k - 1):
                    _thin_one_more(thin, whole)
                else:
                    a, b = thinning_band(thin, i, _TINY, survivors)
                    least, most = innovation_band(arrive, _TINY, arrivals)
                    _clear(whole, 0, top)
                    for m in range(a, b):
                        count = min(most, top - m) - least
                        add_scaled(whole, m + least, survivors[m], arrivals, least, count)
                add_scaled(out[draw], at, 1.0, whole, low, columns * dense)
                at, work = at + columns, checkpoint(work + 1 + columns // 8)
