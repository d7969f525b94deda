"""Whole distributions: a law as a band of probabilities, and bands pushed through the chain.

A step of the chain is a vector times the transition matrix. The matrix is never formed: the vector
is thinned, then convolved with the innovation law, each over the counts that carry any mass.
"""

import math

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.laws import innovation, thinning, transitions
from bayes_tinar.model.laws.innovation import Innovation
from bayes_tinar.model.laws.thinning import Thinning
from bayes_tinar.model.native import checkpoint
from bayes_tinar.model.regimes import regime_of

NEGLIGIBLE = 1e-16  # a term this far below the peak is lost in rounding


@inner
def thinning_band(thin: Thinning, i: int, cutoff: float, out: Floats) -> tuple[int, int]:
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


@compiled
def innovation_band(arrive: Innovation, cutoff: float, out: Floats) -> tuple[int, int]:
    """Write P(k) into out[low:high], where it matters and `out` has room; return low and high."""
    least, last = arrive.first, len(out) - 1
    for k in range(innovation.parts(arrive)):
        # The first part is the widest, and the others are added within its range.
        chance, law, _, _ = innovation.part(arrive, k)
        start = int(min(max(law.a / (1 - law.b), least), last))
        peak = chance * math.exp(innovation.logpmf(law, start))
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
        out[:least] = 0.0
        least = 0
        out[0] = math.exp(innovation.logpmf(arrive, least))
    return least, last + 1


def below(laws: Floats, values: Ints) -> Floats:
    """P(X < value) for each row of a table."""
    _below(laws, values, out := np.zeros(len(values)))
    return out


@compiled
def _below(laws: Floats, values: Ints, out: Floats) -> None:
    top = work = 0
    for value in values:
        top = max(top, value)
    survivors, arrivals = np.empty(top), np.empty(top)
    for row, value in enumerate(values):
        work = checkpoint(work + 1 + value // 256)
        if value > 0:
            thin, arrive = transitions.laws_at(laws, row)
            i = int(laws[row, transitions.PREVIOUS])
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
    store[at : at + high - low] = 0.0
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
    mass[low:high] = 0.0


@inner
def _convolve_geometric(
    mass: Floats, low: int, high: int, ratio: float, stop: int, out: Floats
) -> None:
    """`_convolve` up to `stop` for a law with a constant ratio: each sum follows from the last."""
    running = 0.0
    for j in range(np.uint64(low), np.uint64(stop)):
        running = running * ratio + (1 - ratio) * mass[j]
        out[j] += running
    mass[low:high] = 0.0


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


@compiled
def propagate(
    laws: Floats, splits: Ints, start: Ints, weights: Floats, out: Floats, budget: float
) -> float:
    """Add each chain's weighted distribution after 1, 2, ... steps to the rows of `out`.

    `laws` is (chain, step, regime, column), with a single step where the laws never change.
    Returns a bound on the multiplications, and stops early once they pass `budget`; or inf if the
    counts outgrew `out`. Trimming tails loses less than 2e-9 over all steps.
    """
    steps, top = out.shape
    constant = laws.shape[1] == 1
    allowance = 3e-10 / steps
    room = min(top * top, 2**24, top + int(budget / (4 * len(start))))  # four chains' share of it
    store, scratch = np.empty(room), np.empty(top)
    # Per previous count: the chain that its thinning band was made for, its place, low and high.
    made, scale = np.full((top, 4), -1), np.empty(top)
    arrivals, spans = np.zeros((2, top + 3)), np.empty((2, 2), np.int64)
    now, later, thinned = np.zeros(top), np.zeros(top), np.zeros(top)
    settled = np.zeros((steps if constant and steps > 1 else 0, top))
    work, reach, unchecked = 0.0, 0, 0
    for chain in range(len(start)):
        if start[chain] >= top:
            return math.inf
        low, high, used = start[chain], start[chain] + 1, 0
        now[low] = 1.0
        spans[:] = -1
        for step in range(steps):
            new_low, new_high, unchecked = top, 0, checkpoint(unchecked + high - low)
            last = low
            while last < high:  # each run of counts that share a regime
                first, regime = last, regime_of(last, splits[chain])
                while last < high and regime_of(last, splits[chain]) == regime:
                    last += 1
                thin, arrive = transitions.laws_at(laws[chain, 0 if constant else step], regime)
                least, most = top, 0
                for i in range(first, last):
                    if made[i, 0] != chain:
                        a, b = thinning_band(thin, i, NEGLIGIBLE, scratch)
                        if b == top or used + b - a > len(store):
                            return math.inf
                        made[i, 0], made[i, 1], made[i, 2], made[i, 3] = chain, used, a, b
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
                    arrivals[regime, a : a + 3] = 0.0
                    band[b : b + 3] = 0.0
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
        now[low:high] = 0.0
    for step in range(len(settled)):
        add_scaled(now, 0, 1.0, settled[step], 0, reach)
        add_scaled(out[step], 0, 1.0, now, 0, reach)
    return work


def factors(laws: Floats) -> tuple[Floats, Floats]:
    """For the table of previous counts 0, 1, ...: the thinning matrix, and the innovation pmf of
    its first and last row. Entries whose products would underflow are left 0."""
    thinned, arrivals = np.zeros((len(laws), len(laws))), np.zeros((2, len(laws)))
    _factors(laws, thinned, arrivals)
    return thinned, arrivals


@compiled
def _factors(laws: Floats, thinned: Floats, arrivals: Floats) -> None:
    states, tiny = len(laws), 1e-150
    for i in range(states):
        thinning_band(transitions.laws_at(laws, i)[0], i, tiny, thinned[i])
    for end in range(2):
        innovation_band(transitions.laws_at(laws, end * (states - 1))[1], tiny, arrivals[end])


def stationary_law(matrix: Floats) -> Floats:
    """The stationary law of a truncated chain in which lost mass moves to the last state."""
    system = matrix.T - np.eye(len(matrix))
    system[-1] = 1.0
    total = np.zeros(len(matrix))
    total[-1] = 1.0
    law = np.maximum(np.linalg.solve(system, total), 0.0)
    return law / law.sum()
