"""What the processor did in a stretch of time, as arrays of clock cycles."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from apnealab.firmware_model.processor import IDLE_FROM, IDLE_UNTIL
from apnealab.firmware_model.timers import IntArray


@dataclass(frozen=True, eq=False)
class Trace:
    """The rising cycles in each log, counted from the start of the stretch."""

    logs: Sequence[IntArray]
    length: int

    @classmethod
    def from_marks(cls, logs: IntArray, cycles: IntArray, *, log_count: int, length: int) -> Self:
        """Sort marks that are in order of time into their logs."""
        # On 16-bit keys NumPy's stable sort is a radix sort.
        order = np.argsort(logs.astype(np.uint16), kind="stable")
        ends = np.cumsum(np.bincount(logs, minlength=log_count))
        return cls(np.split(cycles[order], ends[:-1]), length)

    def idle_cycles(self, start: int, end: int) -> int:
        """Cycles in [start, end) with nothing to do."""
        return self._all_idle_cycles if end - start == self.length else self._idle_in(start, end)

    @cached_property
    def _all_idle_cycles(self) -> int:
        return self._idle_in(0, self.length)

    def _idle_in(self, start: int, end: int) -> int:
        idle_from, idle_until = (self.logs[log].clip(start, end) for log in (IDLE_FROM, IDLE_UNTIL))
        return int((idle_until - idle_from).sum())


@dataclass(frozen=True)
class Excerpt:
    """The part [start, end) of a trace that is played from the cycle `origin` of the night."""

    trace: Trace
    origin: int
    start: int
    end: int

    def part_of(self, log: int) -> IntArray:
        cycles = self.trace.logs[log]
        if self.end - self.start == self.trace.length:
            return cycles
        return cycles[cycles.searchsorted(self.start) : cycles.searchsorted(self.end)]


def gather(excerpts: Sequence[Excerpt], log: int, *, after: IntArray | None = None) -> IntArray:
    """One log of consecutive excerpts in cycles of the night, following those in `after`."""
    parts = [(excerpt.part_of(log), excerpt.origin) for excerpt in excerpts]
    if after is not None:
        parts.insert(0, (after, 0))
    cycles = np.empty(sum(len(part) for part, _ in parts), dtype=np.int64)
    filled = 0
    for part, origin in parts:
        np.add(part, origin, out=cycles[filled : filled + len(part)])
        filled += len(part)
    return cycles
