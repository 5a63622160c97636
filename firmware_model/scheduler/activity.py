"""What the processor did in a stretch of time, as arrays of clock cycles."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numba
import numpy as np

from apnealab.firmware_model.scheduler.processor import IDLE_FROM, IDLE_UNTIL
from apnealab.firmware_model.scheduler.timers import IntArray


@dataclass(frozen=True, eq=False)
class Activity:
    """The rising cycles of each log, counted from the start of the stretch, log after log."""

    cycles: IntArray
    counts: IntArray
    """The length of each log. Those of idle time are left empty here."""
    idle_from: IntArray
    idle_until: IntArray

    @classmethod
    def from_marks(cls, logs: IntArray, cycles: IntArray, *, log_count: int) -> Self:
        """Sort marks that are in order of time into their logs."""
        # On 16-bit keys NumPy's stable sort is a radix sort.
        cycles = cycles[np.argsort(logs.astype(np.uint16), kind="stable")]
        counts = np.bincount(logs, minlength=log_count)
        idle_from, idle_until, rest = np.split(cycles, counts[:2].cumsum())
        counts[[IDLE_FROM, IDLE_UNTIL]] = 0
        return cls(rest, counts, idle_from, idle_until)

    @cached_property
    def idle_cycles(self) -> int:
        return int((self.idle_until - self.idle_from).sum())

    def between(self, start: int, end: int) -> Self:
        inside = (self.cycles >= start) & (self.cycles < end)
        logs = np.repeat(np.arange(len(self.counts)), self.counts)
        counts = np.bincount(logs[inside], minlength=len(self.counts))
        idle = (edges.clip(start, end) for edges in (self.idle_from, self.idle_until))
        return type(self)(self.cycles[inside], counts, *idle)


Excerpt = tuple[Activity, int]
"""Some activity, and the cycle of the night at which it begins."""


def gather(excerpts: Sequence[Excerpt], log_count: int) -> list[IntArray]:
    """Each log of consecutive excerpts, in cycles of the night."""
    counts = sum((activity.counts for activity, _ in excerpts), np.zeros(log_count, dtype=np.int64))
    ends = counts.cumsum()
    cycles, filled = np.empty(ends[-1], dtype=np.int64), ends - counts
    bounds = list(zip(filled.tolist(), ends.tolist(), strict=True))
    for activity, origin in excerpts:
        _play(activity.cycles, activity.counts, origin, cycles, filled)
    return [cycles[first:stop] for first, stop in bounds]


@numba.njit(cache=True)
def _play(
    source: IntArray, counts: IntArray, origin: int, target: IntArray, filled: IntArray
) -> None:
    taken = 0
    for log, count in enumerate(counts):
        part, place = source[taken : taken + count], target[filled[log] : filled[log] + count]
        for k in range(count):
            place[k] = part[k] + origin
        taken += count
        filled[log] += count
