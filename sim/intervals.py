"""Operations on lists of time intervals."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from apnealab.sim.signals import FloatArray

Interval = tuple[float, float]
"""A start and an end, in seconds."""


def merged(intervals: Iterable[Interval]) -> list[Interval]:
    """Return the union of the intervals as a sorted list of disjoint intervals."""
    disjoint: list[Interval] = []
    for start, end in sorted(intervals):
        if disjoint and start <= disjoint[-1][1]:
            disjoint[-1] = disjoint[-1][0], max(end, disjoint[-1][1])
        else:
            disjoint.append((start, end))
    return disjoint


def clipped(intervals: Iterable[Interval], window: Interval) -> list[Interval]:
    """Return the parts of the intervals that lie in `window`, merged."""
    inside = ((max(start, window[0]), min(end, window[1])) for start, end in intervals)
    return merged((start, end) for start, end in inside if start < end)


def within(intervals: Sequence[Interval], times_s: FloatArray) -> NDArray[np.bool_]:
    """Return a mask of the times that lie in one of the intervals, which must be merged."""
    return (np.searchsorted(np.ravel(intervals), times_s, "right") % 2).astype(np.bool_)


def widen_intervals(intervals: Iterable[Interval], min_length_s: float) -> list[Interval]:
    """Extend each interval to at least `min_length_s`, so that short ones are visible in a plot."""
    return merged((start, max(end, start + min_length_s)) for start, end in intervals)


def thin_times(times_s: FloatArray, gap_s: float) -> FloatArray:
    """Keep the first time in each bin of `gap_s`, so that markers in a plot do not overlap."""
    return times_s[np.unique(times_s // gap_s, return_index=True)[1]]
