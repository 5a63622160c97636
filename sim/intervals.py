"""When something holds, as a list of stretches of time."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from apnealab.sim.signals import FloatArray

Interval = tuple[float, float]
"""A start and an end, in seconds."""


def merged(stretches: Iterable[Interval]) -> list[Interval]:
    """The same time, as stretches that are in order and apart."""
    apart: list[Interval] = []
    for start, end in sorted(stretches):
        if apart and start <= apart[-1][1]:
            apart[-1] = apart[-1][0], max(end, apart[-1][1])
        else:
            apart.append((start, end))
    return apart


def clipped(stretches: Iterable[Interval], window: Interval) -> list[Interval]:
    """The parts that lie in the window, merged."""
    inside = ((max(start, window[0]), min(end, window[1])) for start, end in stretches)
    return merged((start, end) for start, end in inside if start < end)


def within(stretches: Sequence[Interval], times_s: FloatArray) -> NDArray[np.bool_]:
    """Which of the times lie in one of these merged stretches."""
    return (np.searchsorted(np.ravel(stretches), times_s, "right") % 2).astype(np.bool_)


def widened(stretches: Iterable[Interval], least_s: float) -> list[Interval]:
    """For drawing: each stretch lasts `least_s` or more, so that the briefest still shows."""
    return merged((start, max(end, start + least_s)) for start, end in stretches)


def spaced_out(times_s: FloatArray, gap_s: float) -> FloatArray:
    """For drawing: the first of the times in each `gap_s`, so that their marks stay apart."""
    return times_s[np.unique(times_s // gap_s, return_index=True)[1]]
