"""SimPy's answers for single gaps between ticks, which repeat even when the schedule does not."""

from array import array

import numpy as np

from apnealab.firmware_model.scheduler.activity import Activity
from apnealab.firmware_model.scheduler.processor import Processor, State
from apnealab.firmware_model.scheduler.timers import TickGap

_SHARE_OF_DISTINCT_INTERVALS = 0.1
_GRAIN_CYCLES = 1024
# Working out one interval alone costs about this many in a row.
_COST_OF_A_MISS = 3
# These bound the memory, whatever the schedule.
_MAX_WORDS_KEPT = 12_000_000
_WORDS_BESIDE_A_STATE = 70


class GapCache:
    """SimPy's marks and next state for each pair of a state and an interval met so far."""

    def __init__(self, processor: Processor) -> None:
        self._processor = processor
        self._intervals_run = 0
        self._numbers: dict[State, int] = {}
        self._states: list[State] = []
        self._moves: list[dict[TickGap, tuple[int, int]]] = []
        """For each state, interval -> (record, next state)."""
        self._marks = array("q")
        self._records = array("q")
        """Three numbers for each record: its first mark, its count of marks and its cycles."""

    @property
    def is_full(self) -> bool:
        words = len(self._processor.state) + _WORDS_BESIDE_A_STATE
        return self._misses * words > _MAX_WORDS_KEPT

    @property
    def has_paid(self) -> bool:
        return self._misses * _COST_OF_A_MISS < self._intervals_run

    @property
    def _misses(self) -> int:
        return len(self._records) // 3

    def run(self, state: State, coming: list[TickGap]) -> tuple[Activity, State]:
        """The activity of these intervals, and the state after them."""
        self._intervals_run += len(coming)
        coming = _with_fewer_lengths(coming)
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

    def _learn(self, number: int, interval: TickGap) -> tuple[int, int]:
        self._processor.state = self._states[number]
        marks = self._processor.run([interval], origin=0)
        move = self._misses, self._number(self._processor.state)
        self._records.extend((len(self._marks) // 2, len(marks) // 2, interval[2]))
        self._marks.extend(marks)
        self._moves[number][interval] = move
        return move

    def _join(self, path: list[int]) -> Activity:
        records = np.frombuffer(self._records, dtype=np.int64).reshape(-1, 3)
        marks = np.frombuffer(self._marks, dtype=np.int64).reshape(-1, 2)
        firsts, counts, lengths = records.take(path, axis=0).T
        rows = np.repeat(firsts - (counts.cumsum() - counts), counts) + np.arange(counts.sum())
        logs, cycles = marks.take(rows, axis=0).T
        cycles = cycles + np.repeat(lengths.cumsum() - lengths, counts)
        return Activity.from_marks(logs, cycles, log_count=self._processor.log_count)


def _with_fewer_lengths(coming: list[TickGap]) -> list[TickGap]:
    """Timers that slide past each other leave gaps of every length. Cut in two, they repeat."""
    if len(set(coming)) < len(coming) * _SHARE_OF_DISTINCT_INTERVALS:
        return coming
    pieces = []
    for ticking, external_events, cycles in coming:
        rest = cycles % _GRAIN_CYCLES
        if 0 < rest < cycles:
            pieces += [(ticking, external_events, cycles - rest), (0, 0, rest)]
        else:
            pieces.append((ticking, external_events, cycles))
    return pieces
