"""Two ways through the night that give the same marks: every event, or each situation once.

What the processor does in a stretch depends only on its state, on the ticks and upsets in the
stretch, and on where the draws of jitter stand. So SimPy's answer is kept and used again, at two
scales: windows in which the fast timers repeat and, without jitter, the gaps between ticks.
"""

import heapq
import math
from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache
from itertools import count

import numpy as np

from apnealab.firmware_model.scheduler.activity import Activity, Excerpt
from apnealab.firmware_model.scheduler.gap_cache import GapCache
from apnealab.firmware_model.scheduler.processor import Processor, State
from apnealab.firmware_model.scheduler.routines import Program
from apnealab.firmware_model.scheduler.timers import Agenda, Happening, Timer, tick_gaps
from apnealab.sim.errors import warn

# Short windows are met again more often, and long ones cost less to play.
_TICKS_IN_A_WINDOW = 2000
_MAX_TICKS_IN_A_WINDOW = 120_000
_TICKS_IN_A_SLOW_PERIOD = 200
_TICKS_IN_A_STRETCH = 10_000
_MAX_WINDOW_CYCLES = 1 << 48
_MAX_MARKS_KEPT = 8_000_000
_TICKS_WORTH_A_WARNING = 1_000_000


def _simulate(
    processor: Processor, start: int, end: int, external_events: Sequence[Happening]
) -> Activity:
    """Take SimPy through every event in [start, end)."""
    marks = processor.run(tick_gaps(processor.timers, start, end, external_events), origin=start)
    logs, cycles = np.array(marks, dtype=np.int64).reshape(-1, 2).T
    return Activity.from_marks(logs, cycles, log_count=processor.log_count)


class EveryEvent:
    """Takes SimPy through every event."""

    def __init__(self, processor: Processor, external_events: Agenda, start: int = 0) -> None:
        self._processor = processor
        self._upsets = external_events
        self._length = _cycles_for(_TICKS_IN_A_STRETCH, processor.timers)
        self._now = start

    def advance(self, end: int) -> Iterator[Excerpt]:
        """What happens from the last call up to the cycle `end`."""
        while (start := self._now) < end:
            self._now = min(end, start + self._length)
            external_events = self._upsets.take(start, self._now)
            yield _simulate(self._processor, start, self._now, external_events), start


class _Windows:
    """For each situation met so far, the window's activity and the state after it."""

    def __init__(self) -> None:
        self.known: dict[Hashable, tuple[Activity, State]] = {}
        self._marks = 0

    def keep(self, situation: Hashable, activity: Activity, state: State) -> None:
        if self._marks > _MAX_MARKS_KEPT:
            self.known, self._marks = {}, 0
        self.known[situation] = activity, state
        self._marks += len(activity.cycles) + 2 * len(activity.idle_from)


@lru_cache(maxsize=1)
def _windows_of(program: Program, length: int, *slow_timers: Timer) -> _Windows:
    """They outlive the night, for its timeline and for another night of the same program."""
    return _Windows()


class WindowCache:
    """Takes the night in windows, and reuses one whose situation it has met before."""

    def __init__(self, processor: Processor, external_events: Agenda) -> None:
        self._processor = processor
        self._upsets = external_events
        self._memory = GapCache(processor) if processor.jitter_repeat == 1 else None
        self._state = processor.state
        self._now = self._cycles_stepped = 0

        length, slow_timers = _window_for(processor.timers)
        self._repeats = length is not None
        self._length = length or _cycles_for(_TICKS_IN_A_STRETCH, processor.timers)
        self._windows = _windows_of(processor.program, self._length, *slow_timers)
        self._slow_ticks = Agenda(heapq.merge(*map(_every_tick, slow_timers, count())))
        self._cycles_worth_a_warning: float = _cycles_for(_TICKS_WORTH_A_WARNING, processor.timers)

    def advance(self, end: int) -> Iterator[Excerpt]:
        """What happens from the last call up to the cycle `end`."""
        while self._now < end:
            start = self._now % self._length
            origin = self._now - start
            if start == 0:
                self._window, self._state = self._next_window()
            self._now = min(end, origin + self._length)
            is_whole = self._now - origin - start == self._length
            part = self._window if is_whole else self._window.between(start, self._now - origin)
            yield part, origin

    def every_event_from(self, near: int) -> EveryEvent:
        """Skip from the start of the night to the last window's edge before `near`."""
        for _ in self.advance(near - near % self._length):
            pass
        self._processor.state = self._state
        return EveryEvent(self._processor, self._upsets, self._now)

    def _next_window(self) -> tuple[Activity, State]:
        start, end = self._now, self._now + self._length
        external_events = self._upsets.take(start, end)
        if not self._repeats:
            return self._run(start, end, external_events)
        jitter_phase = start % self._processor.jitter_repeat
        situation = self._state, external_events, self._slow_ticks.take(start, end), jitter_phase
        known = self._windows.known.get(situation)
        if known is None:
            known = self._run(start, end, external_events)
            self._windows.keep(situation, *known)
        return known

    def _run(
        self, start: int, end: int, external_events: Sequence[Happening]
    ) -> tuple[Activity, State]:
        processor = self._processor
        if self._memory and self._memory.is_full:
            self._memory = GapCache(processor) if self._memory.has_paid else None
        if self._memory:
            return self._memory.run(
                self._state, tick_gaps(processor.timers, start, end, external_events)
            )
        self._cycles_stepped += end - start
        if self._cycles_stepped > max(self._cycles_worth_a_warning, start / 2):
            self._cycles_worth_a_warning = math.inf
            warn(
                "The firmware's schedule does not repeat, so every event is simulated and the "
                "run will be slow. Overload, and jitter with unrelated periods, are usual causes."
            )
        processor.state = self._state
        return _simulate(processor, start, end, external_events), processor.state


def _cycles_for(ticks: int, timers: Sequence[Timer]) -> int:
    """How long the timers take to tick so often."""
    ticks_per_cycle = sum(1 / timer.period for timer in timers)
    return (
        min(math.ceil(ticks / ticks_per_cycle), _MAX_WINDOW_CYCLES)
        if timers
        else _MAX_WINDOW_CYCLES
    )


def _window_for(timers: Sequence[Timer]) -> tuple[int | None, list[Timer]]:
    """A length after which all but some slow timers repeat, if there is one; and those timers."""
    wanted, longest, slow_period = (
        _cycles_for(ticks, timers)
        for ticks in (_TICKS_IN_A_WINDOW, _MAX_TICKS_IN_A_WINDOW, _TICKS_IN_A_SLOW_PERIOD)
    )
    length, slow = 1, []
    for timer in sorted(timers, key=lambda timer: timer.period):
        shared = math.lcm(length, timer.repeat)
        if shared > max(wanted, length) and timer.period >= slow_period:
            slow.append(timer)
        elif shared > longest:
            return None, []
        else:
            length = shared
    # Round multiples keep step with the slow timers and with the draws of jitter.
    multiples = (digit * 10**power for power in range(16) for digit in (1, 2, 5))
    return length * max(m for m in multiples if m == 1 or m * length <= wanted), slow


def _every_tick(timer: Timer, label: int) -> Iterator[Happening]:
    length = _cycles_for(_TICKS_IN_A_WINDOW, [timer])
    for start in count(0, length):
        ticks = timer.ticks(start, start + length)
        yield from ((start + tick, label) for tick in ticks.tolist())
