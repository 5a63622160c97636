"""Time in whole clock cycles, and the timers that divide it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

IntArray = NDArray[np.int64]


def exact(value: float) -> Fraction:
    """The simple fraction that a typed number such as 0.1 stands for."""
    return Fraction(value).limit_denominator(10**6)


def first_cycle(time_s: float, clock_hz: int) -> int:
    """The first cycle whose time, as a float, is not before `time_s`."""
    cycle = math.floor(time_s * clock_hz)
    return cycle if cycle / clock_hz >= time_s else cycle + 1


@dataclass(frozen=True)
class Timer:
    """Ticks at offset + floor(k * period), so its mean rate is exact at any clock."""

    period: Fraction
    offset: int = 0

    def ticks(self, start: int, end: int) -> IntArray:
        """The ticks in [start, end), in cycles after `start`."""
        first, stop = (math.ceil((edge - self.offset) / self.period) for edge in (start, end))
        # Whole and fractional parts go apart, or a long night would overflow 64 bits.
        base, carry = divmod(first * self.period.numerator, self.period.denominator)
        whole, part = divmod(self.period.numerator, self.period.denominator)
        count = np.arange(stop - first, dtype=np.int64)
        fractions = (carry + count * part) // self.period.denominator
        return (self.offset + base - start) + count * whole + fractions


def hyperperiod(timers: Iterable[Timer]) -> int:
    """The fewest cycles after which all the timers tick as before."""
    return math.lcm(*(timer.period.numerator for timer in timers))


Interval = tuple[int, int]
"""The timers that tick now, with a bit for each, and the cycles until the next tick."""


def intervals(timers: Sequence[Timer], start: int, end: int) -> list[Interval]:
    """[start, end) cut at every tick."""
    ticks = [timer.ticks(start, end) for timer in timers]
    cuts = np.unique(np.concatenate([[0], *ticks]))
    ticking = np.zeros(len(cuts), dtype=np.int64)
    for bit, times in enumerate(ticks):
        ticking[np.searchsorted(cuts, times)] |= 1 << bit
    return list(zip(ticking.tolist(), np.diff(cuts, append=end - start).tolist(), strict=True))
