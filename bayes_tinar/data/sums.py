"""Series that are sums of those beside them."""

from collections.abc import Hashable, Sequence

import numpy as np

from bayes_tinar.data.tables.names import listed

_CLOSE, _MOSTLY, _FEWEST = 0.01, 0.9, 4  # a published total may hold a few cases of no known part
_LEAST = 30  # cases, below which small counts may add up by chance
_TIMES = 120  # the latest, which bound the cost


def _subtotals(counts: np.ndarray) -> list[int]:
    """The rows that are exactly the sum of two or more smaller ones. Each is solved for in a basis
    of the smaller ones, for as long as the times outnumber those."""
    basis, found = list[int](), list[int]()
    for k in counts.sum(axis=1).argsort(kind="stable").tolist():
        if len(basis) >= counts.shape[1]:
            break
        shares = np.linalg.lstsq(counts[basis].T, counts[k], rcond=None)[0]
        if not np.allclose(shares @ counts[basis], counts[k], 0, 1e-4):
            basis.append(k)
        elif np.array_equal((parts := shares > 0.5) @ counts[basis], counts[k]) and parts.sum() > 1:
            found += [k] * bool(
                np.count_nonzero(counts[k]) >= _FEWEST and counts[k].sum() >= _LEAST
            )
    return found


def _multiple(counts: np.ndarray, at: int) -> int:
    """How often the other rows add up to this one: about once, or exactly so for several levels."""
    parts = np.delete(counts, at, axis=0)
    rest, seen = np.nansum(parts, axis=0), np.isfinite(counts[at]) & np.isfinite(parts).any(axis=0)
    seen &= rest + counts[at] > 0
    own, rest, sizes = counts[at, seen], rest[seen], np.nansum(parts, axis=1)
    if len(own) < _FEWEST or np.count_nonzero(sizes) < 2 or sizes.max() >= own.sum():
        return 0
    levels = round(rest.sum() / own.sum())
    close = abs(levels * own - rest) <= _CLOSE * rest * (levels == 1)
    return levels * bool(close.mean() >= _MOSTLY)


def totals_among(counts: np.ndarray) -> tuple[list[int], list[int]]:
    """The rows of (series, time) counts that are totals, largest first; and the rows whose sum
    counts each case once."""
    totals = _subtotals(np.nan_to_num(counts[:, -_TIMES:]))[::-1]
    rest = [k for k in range(len(counts)) if k not in totals]
    top = rest[np.nansum(counts[rest], axis=1).argmax()]
    if levels := _multiple(counts[rest], rest.index(top)):
        return [top, *totals], [top] if levels > 1 else [k for k in rest if k != top]
    return totals, rest


def as_totals(names: Sequence[Hashable]) -> str:
    return f"{listed(names)} {'are totals of' if names[1:] else 'is the total of'} other series"
