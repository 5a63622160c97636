"""A cache of simulated gaps between timer ticks, which repeat even when the schedule does not."""

from array import array

import numpy as np

from apnealab.firmware_model.scheduler.activity import Activity
from apnealab.firmware_model.scheduler.processor import Processor, State
from apnealab.firmware_model.scheduler.timers import TickGap

_MAX_DISTINCT_GAP_FRACTION = 0.1
_GRAIN_CYCLES = 1024
# Simulating one gap on its own costs about as much as this many gaps in one SimPy run.
_MISS_COST_GAPS = 3
# These bound the memory, whatever the schedule.
_MAX_CACHED_WORDS = 12_000_000
_OVERHEAD_WORDS = 70


class GapCache:
    """Caches the events and the next state for each pair of a processor state and a gap."""

    def __init__(self, processor: Processor) -> None:
        self._processor = processor
        self._gaps_run = 0
        self._numbers: dict[State, int] = {}
        self._states: list[State] = []
        self._transitions: list[dict[TickGap, tuple[int, int]]] = []
        """For each state, gap -> (record, next state)."""
        self._events = array("q")
        self._records = array("q")
        """Three numbers for each record: its first event, its count of events and its cycles."""

    @property
    def is_full(self) -> bool:
        words = len(self._processor.state) + _OVERHEAD_WORDS
        return self._misses * words > _MAX_CACHED_WORDS

    @property
    def is_worthwhile(self) -> bool:
        """Whether the cache misses have cost less than simulating every gap would have."""
        return self._misses * _MISS_COST_GAPS < self._gaps_run

    @property
    def _misses(self) -> int:
        return len(self._records) // 3

    def run(self, state: State, gaps: list[TickGap]) -> tuple[Activity, State]:
        """Return the event logs of these gaps, starting from `state`, and the state after them."""
        self._gaps_run += len(gaps)
        gaps = _split_gaps(gaps)
        number, transitions, path = self._number(state), self._transitions, []
        for gap in gaps:
            record, number = transitions[number].get(gap) or self._simulate_gap(number, gap)
            path.append(record)
        return self._join(path), self._states[number]

    def _number(self, state: State) -> int:
        """Return the index of a state, and add the state if it is new."""
        number = self._numbers.setdefault(state, len(self._states))
        if number == len(self._states):
            self._states.append(state)
            self._transitions.append({})
        return number

    def _simulate_gap(self, number: int, gap: TickGap) -> tuple[int, int]:
        """Handle a cache miss: simulate one gap from state `number`, and store the transition."""
        self._processor.state = self._states[number]
        events = self._processor.run([gap], origin=0)
        transition = self._misses, self._number(self._processor.state)
        self._records.extend((len(self._events) // 2, len(events) // 2, gap[2]))
        self._events.extend(events)
        self._transitions[number][gap] = transition
        return transition

    def _join(self, path: list[int]) -> Activity:
        """Concatenate the cached records of consecutive gaps into event logs."""
        records = np.frombuffer(self._records, dtype=np.int64).reshape(-1, 3)
        events = np.frombuffer(self._events, dtype=np.int64).reshape(-1, 2)
        firsts, counts, lengths = records.take(path, axis=0).T
        rows = np.repeat(firsts - (counts.cumsum() - counts), counts) + np.arange(counts.sum())
        logs, cycles = events.take(rows, axis=0).T
        cycles = cycles + np.repeat(lengths.cumsum() - lengths, counts)
        return Activity.from_events(logs, cycles, log_count=self._processor.log_count)


def _split_gaps(gaps: list[TickGap]) -> list[TickGap]:
    """Split each gap into whole grains and a remainder, if too few of the gaps are alike.

    Timers that drift past each other leave gaps of every length, but the two parts repeat.
    """
    if len(set(gaps)) < len(gaps) * _MAX_DISTINCT_GAP_FRACTION:
        return gaps
    pieces = []
    for ticking, external_events, cycles in gaps:
        rest = cycles % _GRAIN_CYCLES
        if 0 < rest < cycles:
            pieces += [(ticking, external_events, cycles - rest), (0, 0, rest)]
        else:
            pieces.append((ticking, external_events, cycles))
    return pieces
