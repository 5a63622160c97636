"""Two ways through the night that give the same marks: every event, or each situation once.

What the processor does between two ticks depends only on its state, on which timers ticked and
on how long the gap is. So SimPy's answer is kept and used again, at two scales: the interval
between ticks, which repeats even under overload, and whole hyperperiods of a steady schedule.
"""

import math
import warnings
from array import array
from collections.abc import Iterator, Sequence

import numpy as np

from apnealab.firmware_model.processor import Processor, State
from apnealab.firmware_model.timers import Interval, Timer, hyperperiod, intervals
from apnealab.firmware_model.trace import Excerpt, Trace
from apnealab.sim.errors import ApnealabWarning

_TICKS_IN_A_WINDOW = 10_000
_MOST_TICKS_IN_A_HYPERPERIOD = 120_000
_LONGEST_WINDOW = 1 << 48
_SHARE_OF_DISTINCT_INTERVALS = 0.1
_GRAIN_CYCLES = 1024
# Working out one interval alone costs about this many in a row.
_COST_OF_A_MISS = 3
# These bound the memory, whatever the schedule.
_MOST_TICKS_KEPT = 500_000
_MOST_WORDS_KEPT = 12_000_000
_WORDS_BESIDE_A_STATE = 70


def _cycles_for(ticks: int, timers: Sequence[Timer]) -> int:
    """How long the timers take to tick so often."""
    ticks_per_cycle = sum(1 / timer.period for timer in timers)
    return min(math.ceil(ticks / ticks_per_cycle), _LONGEST_WINDOW) if timers else _LONGEST_WINDOW


def _simulate(processor: Processor, coming: list[Interval]) -> Trace:
    logs, cycles = np.array(processor.run(coming), dtype=np.int64).reshape(-1, 2).T
    length = sum(cycles for _, cycles in coming)
    return Trace.from_marks(logs, cycles, log_count=processor.log_count, length=length)


def _with_fewer_lengths(coming: list[Interval]) -> list[Interval]:
    """Timers that slide past each other leave gaps of every length. Cut in two, they repeat."""
    if len(set(coming)) < len(coming) * _SHARE_OF_DISTINCT_INTERVALS:
        return coming
    pieces = []
    for ticking, cycles in coming:
        rest = cycles % _GRAIN_CYCLES
        pieces += (
            [(ticking, cycles - rest), (0, rest)] if 0 < rest < cycles else [(ticking, cycles)]
        )
    return pieces


class EveryEvent:
    """Takes SimPy through every event."""

    def __init__(self, processor: Processor) -> None:
        self._processor = processor
        self._length = _cycles_for(_TICKS_IN_A_WINDOW, processor.timers)
        self._now = 0

    def advance(self, end: int) -> Iterator[Excerpt]:
        """What happens from the last call up to the cycle `end`."""
        while (start := self._now) < end:
            self._now = min(end, start + self._length)
            coming = intervals(self._processor.timers, start, self._now)
            yield Excerpt(_simulate(self._processor, coming), start, 0, self._now - start)


class Replay:
    """Takes the night in windows, and reuses one that starts in a state seen before."""

    def __init__(self, processor: Processor) -> None:
        self._processor = processor
        self._timers = processor.timers
        self._memory: _IntervalMemory | None = _IntervalMemory(processor)
        self._state = processor.state
        self._window = Trace((), 0)
        self._windows: dict[State, tuple[Trace, State]] = {}
        self._now = 0

        self._length = _cycles_for(_TICKS_IN_A_WINDOW, self._timers)
        period = hyperperiod(self._timers)
        self._repeating: list[Interval] | None = None
        if period <= _cycles_for(_MOST_TICKS_IN_A_HYPERPERIOD, self._timers):
            self._length = period * max(self._length // period, 1)
            self._repeating = self._intervals()

    def advance(self, end: int) -> Iterator[Excerpt]:
        """What happens from the last call up to the cycle `end`."""
        while self._now < end:
            start = self._now % self._length
            origin = self._now - start
            if start == 0:
                self._window, self._state = self._next_window()
            self._now = min(end, origin + self._length)
            yield Excerpt(self._window, origin, start, self._now - origin)

    def _next_window(self) -> tuple[Trace, State]:
        if self._repeating is None:
            return self._run(self._intervals())
        if self._state not in self._windows:
            if len(self._windows) * len(self._repeating) > _MOST_TICKS_KEPT:
                self._windows.clear()
            self._windows[self._state] = self._run(self._repeating)
        return self._windows[self._state]

    def _intervals(self) -> list[Interval]:
        return _with_fewer_lengths(intervals(self._timers, self._now, self._now + self._length))

    def _run(self, coming: list[Interval]) -> tuple[Trace, State]:
        if self._memory and self._memory.is_full:
            self._memory = _IntervalMemory(self._processor) if self._memory.has_paid else None
            if self._memory is None:
                warnings.warn(
                    "The firmware's schedule does not repeat, so every event is simulated and "
                    "the run will be slow. Overload and unrelated periods are the usual causes.",
                    ApnealabWarning,
                    stacklevel=1,
                )
        if self._memory:
            return self._memory.run(self._state, coming)
        self._processor.state = self._state
        return _simulate(self._processor, coming), self._processor.state


class _IntervalMemory:
    """SimPy's marks and next state for each pair of a state and an interval met so far."""

    def __init__(self, processor: Processor) -> None:
        self._processor = processor
        self._intervals_run = 0
        self._numbers: dict[State, int] = {}
        self._states: list[State] = []
        self._moves: list[dict[Interval, tuple[int, int]]] = []
        """For each state, interval -> (record, next state)."""
        self._marks = array("q")
        self._records = array("q")
        """Three numbers for each record: its first mark, its count of marks and its cycles."""

    @property
    def is_full(self) -> bool:
        words = len(self._processor.state) + _WORDS_BESIDE_A_STATE
        return self._misses * words > _MOST_WORDS_KEPT

    @property
    def has_paid(self) -> bool:
        return self._misses * _COST_OF_A_MISS < self._intervals_run

    @property
    def _misses(self) -> int:
        return len(self._records) // 3

    def run(self, state: State, coming: list[Interval]) -> tuple[Trace, State]:
        """The trace of these intervals, and the state after them."""
        self._intervals_run += len(coming)
        number, moves, path = self._number(state), self._moves, []
        for interval in coming:
            record, number = moves[number].get(interval) or self._learn(number, interval)
            path.append(record)
        return self._join(path), self._states[number]

    def _number(self, state: State) -> int:
        number = self._numbers.setdefault(state, len(self._states))
        if number == len(self._states):
            self._states.append(state)
            self._moves.append({})
        return number

    def _learn(self, number: int, interval: Interval) -> tuple[int, int]:
        self._processor.state = self._states[number]
        marks = self._processor.run([interval])
        move = self._misses, self._number(self._processor.state)
        self._records.extend((len(self._marks) // 2, len(marks) // 2, interval[1]))
        self._marks.extend(marks)
        self._moves[number][interval] = move
        return move

    def _join(self, path: list[int]) -> Trace:
        records = np.frombuffer(self._records, dtype=np.int64).reshape(-1, 3)
        marks = np.frombuffer(self._marks, dtype=np.int64).reshape(-1, 2)
        firsts, counts, lengths = records.take(path, axis=0).T
        rows = np.repeat(firsts - (counts.cumsum() - counts), counts) + np.arange(counts.sum())
        logs, cycles = marks.take(rows, axis=0).T
        cycles = cycles + np.repeat(lengths.cumsum() - lengths, counts)
        log_count = self._processor.log_count
        return Trace.from_marks(logs, cycles, log_count=log_count, length=int(lengths.sum()))
