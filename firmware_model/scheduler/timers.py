"""Time in whole clock cycles, and the timers that divide it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

IntArray = NDArray[np.int64]


def exact(value: float) -> Fraction:
    """Return the simple fraction that a typed number such as 0.1 stands for."""
    return Fraction(value).limit_denominator(10**6)


def first_cycle(time_s: float, clock_hz: float) -> int:
    """Return the first cycle whose time, as a float, is not before `time_s`."""
    cycle = math.floor(time_s * clock_hz)
    return cycle if cycle / clock_hz >= time_s else cycle + 1


@dataclass(frozen=True)
class Timer:
    """Ticks at offset + floor(k * period), so its mean rate is exact at any clock."""

    period: Fraction
    offset: int = 0
    grain: int = 1
    """The scheduler's tick length: a tick is delayed to the next multiple of this."""

    @property
    def repeat(self) -> int:
        """The number of cycles after which the pattern of ticks repeats."""
        return math.lcm(self.period.numerator, self.grain)

    def ticks(self, start: int, end: int) -> IntArray:
        """Return the ticks in [start, end), in cycles after `start`."""
        if self.grain == 1:
            return self._due(start, end)
        first, stop = ((edge - 1) // self.grain * self.grain + 1 for edge in (start, end))
        return self._due(first, stop) // self.grain * self.grain + (first - 1 + self.grain - start)

    def _due(self, start: int, end: int) -> IntArray:
        """Return what `ticks` does, without the delay to a multiple of `grain`."""
        first, stop = (math.ceil((edge - self.offset) / self.period) for edge in (start, end))
        # Whole and fractional parts are kept apart, or a long night would overflow 64 bits.
        base, carry = divmod(first * self.period.numerator, self.period.denominator)
        whole, part = divmod(self.period.numerator, self.period.denominator)
        count = np.arange(stop - first, dtype=np.int64)
        fractions = (carry + count * part) // self.period.denominator
        return (self.offset + base - start) + count * whole + fractions


TimedEvent = tuple[int, int]
"""A timed event: its cycle, and bits that say what happens."""


class EventQueue:
    """A queue of timed events, read an interval at a time. They are in order and may never end."""

    def __init__(self, happenings: Iterator[TimedEvent]) -> None:
        self._later = happenings
        self._next = next(happenings, None)

    def take(self, start: int, end: int) -> tuple[TimedEvent, ...]:
        """Remove the events before `end` and return them, in cycles after `start`."""
        taken = []
        while self._next and self._next[0] < end:
            taken.append((self._next[0] - start, self._next[1]))
            self._next = next(self._later, None)
        return tuple(taken)


TickGap = tuple[int, int, int]
"""The time from one tick or external event to the next.

It holds a bit mask of the timers that tick at its start, a bit mask of the external events there,
and its length in cycles.
"""


def tick_gaps(
    timers: Sequence[Timer], start: int, end: int, external_events: Sequence[TimedEvent]
) -> list[TickGap]:
    """Split [start, end) at every tick and external event. The events count from `start`."""
    ticks = [timer.ticks(start, end) for timer in timers]
    cuts = np.unique(np.concatenate([[0, *(cycle for cycle, _ in external_events)], *ticks]))
    ticking, external = np.zeros((2, len(cuts)), dtype=np.uint64)
    for bit, times in enumerate(ticks):
        ticking[np.searchsorted(cuts, times)] |= np.uint64(1 << bit)
    for cycle, bits in external_events:
        external[np.searchsorted(cuts, cycle)] |= np.uint64(bits)
    lengths = np.diff(cuts, append=end - start)
    return list(zip(ticking.tolist(), external.tolist(), lengths.tolist(), strict=True))
