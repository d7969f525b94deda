"""A table's rows as sums of independent factors: each thinned source, and the innovation.

Many rows share a factor, so each distinct one, a law's *key*, is evaluated once.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayes_tinar.model.compiled import Floats, Ints, compiled
from bayes_tinar.model.laws.convolution import Terms
from bayes_tinar.model.laws.law import COUNT, Law, ranges

# The columns of a plan: a factor's law, then the table's columns of its key. 0 stands for 1.
LAW, KEY = range(2)
_ONE = int(np.ones(1).view(np.int64)[0])
_MIX = 0x5851F42D4C957F2D  # Knuth's multiplier for 64 bits


class Found(NamedTuple):
    """The distinct `keys` of each law lie before its `end`. `tops` is the largest value of any row
    with that key, and `values` is -1 for an impossible row."""

    values: Ints
    which: Ints
    keys: Floats
    tops: Ints
    ends: Ints


@compiled
def _gather(
    table: Floats, bits: Ints, wanted: Floats, plan: Ints, domains: Floats, found: Found,
    key_bits: Ints, slots: Ints,
) -> None:  # fmt: skip
    """By open addressing on the keys' bits."""
    count, width = 0, plan.shape[2] - KEY
    for row in range(len(table)):
        factors, value = plan[int(table[row, 0])], wanted[row]
        possible = 0 <= value < 2.0**53 and value == math.floor(value)
        for f in range(len(factors)):
            for k in range(width if factors[f, LAW] >= 0 else 0):
                x, domain = table[row, factors[f, KEY + k]], domains[factors[f, LAW], k]
                possible &= not factors[f, KEY + k] or domain[0] <= x <= domain[1]
            found.which[row, f] = -1
        found.values[row] = int(value) if possible else -1
    for law in range(len(domains)):
        first = count
        for row in range(len(table)):
            factors = plan[int(table[row, 0])]
            for f in range(len(factors) if found.values[row] >= 0 else 0):
                columns, slot = factors[f, KEY:], law
                if factors[f, LAW] != law or (columns[COUNT] and table[row, columns[COUNT]] == 0):
                    continue
                for k in range(width):
                    key_bits[count, k] = bits[row, columns[k]] if columns[k] else _ONE
                    slot = (slot ^ key_bits[count, k] ^ key_bits[count, k] >> 32) * _MIX
                slot, key = slot >> 24, -1
                while key < 0:
                    slot = slot + 1 & len(slots) - 1
                    if slots[slot] < first:
                        slots[slot], found.tops[count], count = count, 0, count + 1
                        key = count - 1
                    else:
                        key = slots[slot]
                        for k in range(width):
                            key = key if key_bits[slots[slot], k] == key_bits[count, k] else -1
                found.which[row, f], found.tops[key] = key, max(found.tops[key], found.values[row])
        found.ends[law] = count


class Factors:
    """`plan[regime, factor]` names one of the `laws`, or has -1 for none."""

    def __init__(self, laws: Sequence[Law], plan: Ints) -> None:
        self.laws, self.plan, self.columns = laws, plan, plan[..., KEY + 1 :].copy()
        self._domains = np.zeros((len(laws), plan.shape[2] - KEY, 2))
        for domains, law in zip(self._domains, laws, strict=True):
            domains[: 1 + len(law.domains)] = [(0, 2.0**53), *law.domains]
            domains[1] += 0 if law.thins else (1e-300, 0)
        self._domains = self._domains.clip(-1e300, 1e300)

    def gather(self, rows: Floats, values: Floats) -> Found:
        most, width = len(rows) * self.plan.shape[1] + 1, self.plan.shape[2] - KEY
        found = Found(
            np.empty(len(rows), np.int64), np.empty((len(rows), self.plan.shape[1]), np.int64),
            np.empty((most, width)), np.empty(most, np.int64), np.empty(len(self.laws), np.int64),
        )  # fmt: skip
        slots, key_bits = np.full(2 << most.bit_length(), -1, np.int32), found.keys.view(np.int64)
        _gather(rows, rows.view(np.int64), values, self.plan, self._domains, found, key_bits, slots)
        return found

    def by_law(self, found: Found) -> Iterator[tuple[Law, Floats, slice]]:
        """Each law that occurs, with its keys and their place."""
        ends = found.ends.tolist()
        for law, start, stop in zip(self.laws, [0, *ends], ends, strict=False):
            if stop > start:
                yield law, found.keys[start:stop, : 1 + len(law.domains)], slice(start, stop)

    def terms(self, found: Found, derivatives: bool) -> Terms:
        """Each key's log pmf, from 0 to its top."""
        size, sizes = self.columns.shape[2], found.tops[: found.ends[-1]] + 1
        parts = list(self.by_law(found))
        for law, keys, at in parts:
            if law.bounded:
                sizes[at] = np.minimum(sizes[at], keys[:, COUNT] + 1)
        starts = np.zeros(len(sizes) + 1, np.int64)
        sizes.cumsum(out=starts[1:])
        owner, values = np.arange(len(sizes)).repeat(sizes), ranges(0, sizes)
        logs = np.empty((len(values), 1 + (size + size * size) * derivatives))
        for law, keys, at in parts:
            own = slice(starts[at.start], starts[at.stop])
            asked = keys, owner[own] - at.start, values[own]
            answer = law.expand(*asked) if derivatives else law.logpmf(*asked)[:, None]
            logs[own, : answer.shape[1]] = answer
        peaks = np.maximum(np.maximum.reduceat(logs[:, 0], starts[:-1]), -1e300)
        weights = np.exp(logs[:, 0] - peaks[owner])
        return Terms(found.which, starts, logs, weights, peaks, self.columns)
