"""The law of a sum of independent counts, from a table of each one's log pmf.

    P(j) = sum over m1 + ... + mF = j of P1(m1) ... PF(mF)

A backward pass gives the probability that the later factors make up what is left, and a forward
pass carries the derivatives (the forward-backward algorithm). Each runs only over the counts that
have any mass. Far in the tails that would underflow, so there the factors are exponentially tilted
until j is a likely sum.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.laws.propagation import add_scaled
from bayes_tinar.model.native import checkpoint

# Terms below the first are dropped, which is safe for a sum above the second. Beside a bound, a
# tiny term can have huge derivatives.
_FOR_VALUES, _FOR_DERIVATIVES, _TINY = (1e-21, 1e-6), (1e-60, 1e-25), 1e-150
_SHORT = 12  # vector instructions do not pay for fewer terms
# The columns of `Room.bands`: where a factor's terms start, and their number; then the counts that
# matter of the factor, and of the sum of those before it.
START, SIZE, LOW, HIGH, FROM, TO = range(6)


class Terms(NamedTuple):
    """`which[row, factor]` is a key, or below 0 where the factor is 0 for sure. From `starts[key]`
    on, `logs` has a row for each count from 0: log P and any derivatives. `weights` are those P
    over the key's largest, whose log is its `peak`. `columns[regime, factor]` lists the local
    parameters of the derivatives, and ends in zeros."""

    which: Ints
    starts: Ints
    logs: Floats
    weights: Floats
    peaks: Floats
    columns: Ints


class Room(NamedTuple):
    """Vectors over the counts: `own` and `rest` by factor; `carried` by local parameter, after the
    partial sum's own law; and three spare ones."""

    bands: Ints
    own: Floats
    rest: Floats
    carried: Floats
    spare: Floats

    @classmethod
    def of(cls, factors: int, size: int, top: int) -> "Room":
        vectors = (np.empty((rows, top)) for rows in (factors, factors + 1, 1 + size, 3))
        return cls(np.empty((factors + 1, 6), np.int64), *vectors)


@inner
def convolve(
    a: Floats, a_low: int, a_high: int, b: Floats, b_low: int, b_high: int, out: Floats, low: int,
    high: int,
) -> None:  # fmt: skip
    """out[y] = sum of a[x] b[y - x], for y from `low` to `high`."""
    if min(high - low, b_high - b_low) < _SHORT:
        for y in range(low, high):
            total = 0.0
            for x in range(max(a_low, y - b_high + 1), min(a_high, y - b_low + 1)):
                total += a[np.uint64(x)] * b[np.uint64(y - x)]
            out[np.uint64(y)] = total
        return
    for y in range(np.uint64(low), np.uint64(max(high, low))):
        out[y] = 0.0
    for x in range(a_low, a_high):
        first = max(b_low, low - x)
        add_scaled(out, x + first, a[x], b, first, min(b_high, high - x) - first)


@inner
def _correlate(
    a: Floats, a_low: int, a_high: int, b: Floats, b_low: int, b_high: int, out: Floats, low: int,
    high: int,
) -> None:  # fmt: skip
    """out[x] = sum of a[m] b[x + m], for x from `low` to `high`."""
    if min(high - low, b_high - b_low) < _SHORT:
        for x in range(low, high):
            total = 0.0
            for m in range(max(a_low, b_low - x), min(a_high, b_high - x)):
                total += a[np.uint64(m)] * b[np.uint64(x + m)]
            out[np.uint64(x)] = total
        return
    for x in range(np.uint64(low), np.uint64(high)):
        out[x] = 0.0
    for m in range(a_low, a_high):
        first = max(low, b_low - m)
        add_scaled(out, first, a[m], b, first + m, min(high, b_high - m) - first)


@inner
def _trim(own: Floats, band: Ints, cutoff: float) -> None:
    low, high = 0, band[SIZE]
    while high > low and not own[high - 1] > cutoff:
        high -= 1
    while low < high and not own[low] > cutoff:
        low += 1
    band[LOW], band[HIGH] = low, high


@compiled
def _load(terms: Terms, row: int, j: int, room: Room, negligible: float) -> float:
    """Copy the factors' weights up to j, and return the log of their scale."""
    scale = 0.0
    for f in range(len(room.own)):
        key, own, band = terms.which[row, f], room.own[f], room.bands[f]
        own[0], band[START], band[SIZE] = 1.0, -1, 1
        if key >= 0:
            start, scale = terms.starts[key], scale + terms.peaks[key]
            band[START], band[SIZE] = start, min(terms.starts[key + 1] - start, j + 1)
            for m in range(band[SIZE]):
                own[m] = terms.weights[start + m]
        _trim(own, band, negligible)
    return scale


@inner
def _log_term(terms: Terms, band: Ints, m: int) -> float:
    if m >= band[SIZE]:
        return -math.inf
    return terms.logs[band[START] + m, 0] if band[START] >= 0 else 0.0


@compiled
def _tilt(terms: Terms, j: int, room: Room) -> float:
    """`_load`, with each factor times exp(t m), where t makes their modes sum to j. Of two factors,
    the first takes the whole of each term instead."""
    factors, low, high, tilt, scale = len(room.own), -750.0, 750.0, 0.0, 0.0
    for attempt in range(0 if factors > 2 else 24, 25):
        tilt, modes, scale = (low + high) / 2, 0, 0.0
        for f in range(factors):
            band, own, top, mode = room.bands[f], room.own[f], -1e300, 0
            for m in range(band[SIZE]):
                own[m] = _log_term(terms, band, m) + tilt * m
                if factors == 2:
                    own[m] = 0.0 if f else own[m] + _log_term(terms, room.bands[1], j - m)
                top, mode = (own[m], m) if own[m] > top else (top, mode)
            modes, scale = modes + mode, scale + top
            if attempt == 24:
                for m in range(band[SIZE]):
                    own[m] = math.exp(own[m] - top)
                _trim(own, band, _TINY)
        low, high = (tilt, high) if modes < j else (low, tilt)
    return scale - tilt * j


@compiled
def _backward(j: int, room: Room) -> float:
    """Write rest[f, x], the weight of reaching j from a partial sum x; return that from 0."""
    bands, factors, least, most = room.bands, len(room.own), 0, 0
    for f in range(factors + 1):
        bands[f, FROM], bands[f, TO] = least, most + 1
        if f < factors:
            least, most = least + bands[f, LOW], most + bands[f, HIGH] - 1
    room.rest[factors, j], least, most = 1.0, j, j
    for f in range(factors, -1, -1):
        band = bands[f]
        if f < factors:
            least, most = least - band[HIGH] + 1, most - band[LOW]
        band[FROM], band[TO] = max(band[FROM], least), min(band[TO], most + 1)
        if band[TO] <= band[FROM] or band[FROM] < 0:
            return 0.0
        if f < factors:
            _correlate(
                room.own[f], band[LOW], band[HIGH], room.rest[f + 1], bands[f + 1, FROM],
                bands[f + 1, TO], room.rest[f], band[FROM], band[TO],
            )  # fmt: skip
    return room.rest[0, 0]


@compiled
def _forward(terms: Terms, regime: int, room: Room, total: float, out: Floats) -> None:
    """Add E d and E (d' + d d) to an expansion, where d is the score of the factors' counts."""
    size, carried, seen = len(room.carried) - 1, room.carried, 0
    signed, ahead, moved = room.spare[0], room.spare[1], room.spare[2]
    carried[0, 0] = 1 / total
    for f in range(len(room.own)):
        band, own, rest, columns = (
            room.bands[f],
            room.own[f],
            room.rest[f + 1],
            terms.columns[regime, f],
        )
        start, low, high, count = band[START], band[LOW], band[HIGH], 0
        x0, x1, y0, y1 = band[FROM], band[TO], room.bands[f + 1, FROM], room.bands[f + 1, TO]
        while start >= 0 and count < len(columns) and columns[count]:
            count += 1
        _correlate(carried[0], x0, x1, rest, y0, y1, ahead, low, high)
        for m in range(low, high if count else low):
            weight, d = own[m] * ahead[m], terms.logs[start + m]
            for a in range(count if weight else 0):
                out[columns[a]] += weight * d[1 + a]
                for b in range(count):
                    curve = d[1 + count * (1 + a) + b] + d[1 + a] * d[1 + b]
                    out[columns[a] * size + columns[b]] += weight * curve
        for a in range(count if seen else 0):  # with the parameters of the factors before
            for m in range(low, high):
                signed[m] = own[m] * terms.logs[start + m, 1 + a]
            _correlate(signed, low, high, rest, y0, y1, ahead, x0, x1)
            for c in range(1, 1 + size):
                cross = 0.0
                for x in range(x0, x1 if seen >> c & 1 else x0):
                    cross += carried[c, x] * ahead[x]
                out[c * size + columns[a]] += cross
                out[columns[a] * size + c] += cross
        for c in range(size if f + 1 < len(room.own) else -1, -1, -1):
            old, new = c == 0 or seen >> c & 1, -1
            for a in range(count):
                new = a if columns[a] == c else new
            if old or new >= 0:
                convolve(carried[c], x0, x1 if old else x0, own, low, high, moved, y0, y1)
                for y in range(y0, y1):
                    carried[c, y] = moved[y]
            if new >= 0:
                for m in range(low, high):
                    signed[m] = own[m] * terms.logs[start + m, 1 + new]
                convolve(carried[0], x0, x1, signed, low, high, moved, y0, y1)
                add_scaled(carried[c], y0, 1.0, moved, y0, y1 - y0)
                seen |= 1 << c
    for a in range(1, 1 + size):
        for b in range(1, 1 + size):
            out[a * size + b] -= out[a] * out[b]


@compiled
def log_sums(terms: Terms, table: Floats, values: Ints, room: Room, out: Floats) -> None:
    """Write log P(value) for each row, and as many derivatives as `out` has columns for."""
    (negligible, safe), work = _FOR_DERIVATIVES if out.shape[1] > 1 else _FOR_VALUES, 0
    for row in range(len(values)):
        j, total, scale = values[row], 0.0, 0.0
        for k in range(out.shape[1]):
            out[row, k] = 0.0
        if j >= 0:
            scale, total = _load(terms, row, j, room, negligible), _backward(j, room)
            if not total > safe:
                scale, total = _tilt(terms, j, room), _backward(j, room)
        out[row, 0], work = scale + math.log(total), checkpoint(work + 2 + j // 4)
        if total > 0 and out.shape[1] > 1:
            _forward(terms, int(table[row, 0]), room, total, out[row])


@compiled
def bands_of(terms: Terms, lows: Ints, values: Ints, ends: Ints, room: Room, out: Floats) -> None:
    """Add each row's P(j), for j from its `low` to its value, to `out` before its `end`."""
    work = 0
    for row in range(len(values)):
        top, now, later = values[row] + 1, room.spare[0], room.spare[1]
        if top > 0:
            now[0], low, high = (
                math.exp(_load(terms, row, top - 1, room, _FOR_DERIVATIVES[0])),
                0,
                1,
            )
            for f in range(len(room.own)):
                a, b = room.bands[f, LOW], room.bands[f, HIGH]
                least, most = min(low + a, top), min(high + b - 1, top)
                convolve(now, low, high, room.own[f], a, b, later, least, most)
                now, later, low, high = later, now, least, most
            low = max(low, lows[row])
            add_scaled(out, ends[row] - top + low, 1.0, now, low, high - low)
        work = checkpoint(work + 2 + top // 4)
