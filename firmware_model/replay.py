"""Two ways through the night that give the same marks: every event, or each situation once.

What the processor does between two ticks depends only on its state, on which timers ticked and
on how long the gap is. So SimPy's answer is kept and used again, at two scales: the interval
between ticks, which repeats even under overload, and whole hyperperiods of a steady schedule.
"""

import math
from array import array
from collections.abc import Iterator

import numpy as np

from apnealab.firmware_model.processor import Processor, State
from apnealab.firmware_model.timers import Interval, hyperperiod, intervals
from apnealab.firmware_model.trace import Excerpt, Trace

_TICKS_IN_A_WINDOW = 10_000
_MOST_TICKS_IN_A_HYPERPERIOD = 200_000
# These two bound the memory, whatever the schedule.
_MOST_TICKS_KEPT = 500_000
_MOST_INTERVALS_KEPT = 200_000


class EveryEvent:
    """Takes SimPy through every event."""

    def __init__(self, processor: Processor) -> None:
        self._processor = processor
        self._now = 0

    def advance(self, end: int) -> Iterator[Excerpt]:
        """What happens from the last call up to the cycle `end`."""
        start, self._now = self._now, end
        if end > start:
            processor, length = self._processor, end - start
            marks = np.array(processor.run(intervals(processor.timers, start, end)), dtype=np.int64)
            trace = Trace.from_marks(
                marks[::2], marks[1::2], log_count=processor.log_count, length=length
            )
            yield Excerpt(trace, start, 0, length)


class Replay:
    """Takes the night in windows, and reuses one that starts in a state seen before."""

    def __init__(self, processor: Processor) -> None:
        self._timers = processor.timers
        self._memory = _IntervalMemory(processor)
        self._state = processor.state
        self._windows: dict[State, tuple[Trace, State]] = {}
        self._now = 0

        ticks_per_cycle = float(sum(1 / timer.period for timer in self._timers)) or 1e-6
        self._length = min(math.ceil(_TICKS_IN_A_WINDOW / ticks_per_cycle), 1 << 48)
        period = hyperperiod(self._timers)
        self._repeating: list[Interval] | None = None
        if period <= self._length * _MOST_TICKS_IN_A_HYPERPERIOD // _TICKS_IN_A_WINDOW:
            self._length = period * max(self._length // period, 1)
            self._repeating = intervals(self._timers, 0, self._length)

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
            coming = intervals(self._timers, self._now, self._now + self._length)
            return self._memory.run(self._state, coming)
        if self._state not in self._windows:
            if len(self._windows) * len(self._repeating) > _MOST_TICKS_KEPT:
                self._windows.clear()
            self._windows[self._state] = self._memory.run(self._state, self._repeating)
        return self._windows[self._state]


class _IntervalMemory:
    """SimPy's marks and next state for each pair of a state and an interval met so far."""

    def __init__(self, processor: Processor) -> None:
        self._processor = processor
        self._forget()

    def _forget(self) -> None:
        self._numbers: dict[State, int] = {}
        self._states: list[State] = []
        self._moves: list[dict[Interval, tuple[int, int]]] = []
        """For each state, interval -> (record, next state)."""
        self._marks = array("q")
        self._records = array("q")
        """Three numbers for each record: its first mark, its count of marks and its cycles."""

    def run(self, state: State, coming: list[Interval]) -> tuple[Trace, State]:
        """The trace of these intervals, and the state after them."""
        if len(self._records) > 3 * _MOST_INTERVALS_KEPT:
            self._forget()
        number, moves, path = self._number(state), self._moves, []
        for interval in coming:
            record, number = moves[number].get(interval) or self._simulate(number, interval)
            path.append(record)
        return self._join(path), self._states[number]

    def _number(self, state: State) -> int:
        number = self._numbers.setdefault(state, len(self._states))
        if number == len(self._states):
            self._states.append(state)
            self._moves.append({})
        return number

    def _simulate(self, number: int, interval: Interval) -> tuple[int, int]:
        self._processor.state = self._states[number]
        marks = self._processor.run([interval])
        move = len(self._records) // 3, self._number(self._processor.state)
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
