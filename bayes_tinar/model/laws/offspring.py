"""A thinning as the sum of i independent offspring counts: a convolution power.

Up to m = i + 1, the recursion of De Pril (1985) has only positive terms, so it is exact in the far
tail. Beyond that it would cancel, and the power comes from repeated squaring.
"""

import math

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled, inner
from bayes_tinar.model.laws.convolution import convolve
from bayes_tinar.model.native import checkpoint

_TINY = 1e-150  # a product of two smaller terms would underflow


@inner
def _band(pmf: Floats, high: int) -> tuple[int, int]:
    low = 0
    while high > 1 and pmf[high - 1] < _TINY:
        high -= 1
    while low < high - 1 and pmf[low] < _TINY:
        low += 1
    return low, high


@inner
def _multiply(a: Floats, b: Floats, spare: Floats, out: Floats) -> None:
    convolve(a, *_band(a, len(a)), b, *_band(b, len(b)), spare, 0, len(spare))
    for m in range(len(out)):
        out[m] = spare[m]


@inner
def _de_pril(one: Floats, i: int, spare: Floats, out: Floats) -> None:
    reach, scale = _band(one, len(one))[1], i * math.log(one[0])
    spare[0], out[0] = 1.0, scale
    for m in range(1, len(out)):
        total = 0.0
        for k in range(1, min(m + 1, reach)):
            total += ((i + 1) * k - m) * one[k] * spare[m - k]
        spare[m] = total = total / (m * one[0])
        out[m] = scale + math.log(total)
        if total > 1e100:
            scale += math.log(total)
            for k in range(max(m - reach, 0), m + 1):
                spare[k] /= total


@compiled
def _powers(pmfs: Floats, laws: Ints, counts: Ints, tops: Ints, room: Floats, out: Floats) -> None:
    """The rows come by their law, and then by their count. room[2 + b] is the power 2 ** b."""
    now, spare, reached, squared = room[0], room[1], 0, 0
    for row in range(len(out)):
        one, i, size = pmfs[laws[row]], counts[row], tops[row] + 1
        if row == 0 or laws[row] != laws[row - 1]:
            reached, squared = 0, 0
            for m in range(len(one)):
                now[m], room[2, m] = m == 0, one[m]
        recursive, bit = min(i + 2, size) if one[0] > 1e-100 else 0, 0
        while recursive < size and reached < i:
            if bit > squared:
                _multiply(room[1 + bit], room[1 + bit], spare, room[2 + bit])
                squared = bit
            if i - reached >> bit & 1:
                _multiply(now, room[2 + bit], spare, now)
                reached += 1 << bit
            bit += 1
        for m in range(recursive, size):
            out[row, m] = math.log(now[m])
        if recursive:
            _de_pril(one, i, spare, out[row, :recursive])
        checkpoint(size * 4)


def log_powers(pmfs: Floats, laws: Ints, counts: Ints, tops: Ints) -> Floats:
    """For each row, log P(m) up to its top, of the sum of `count` draws from its row of `pmfs`."""
    order, out = np.lexsort((counts, laws)), np.empty((len(laws), pmfs.shape[1]))
    room = np.empty((3 + int(counts.max()).bit_length(), pmfs.shape[1]))
    _powers(pmfs, laws[order], counts[order], tops[order], room, out)
    return out[order.argsort()]
