"""A series that is the sum of those beside it."""

import numpy as np

_CLOSE, _MOSTLY, _FEWEST = 0.01, 0.9, 4  # a published total may hold a few cases of no known part


def total_among(counts: np.ndarray) -> int | None:
    """The row of (series, time) counts that is the sum of two or more others, if any is."""
    at = int(np.nansum(counts, axis=1).argmax())
    parts = np.delete(counts, at, axis=0)
    rest, seen = np.nansum(parts, axis=0), np.isfinite(counts[at]) & np.isfinite(parts).any(axis=0)
    seen &= rest + counts[at] > 0
    if seen.sum() < _FEWEST or (np.nansum(parts, axis=1) > 0).sum() < 2:
        return None
    return at if np.mean(abs(counts[at] - rest)[seen] <= _CLOSE * rest[seen]) >= _MOSTLY else None
