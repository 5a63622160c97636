"""The night's timing in blocks: when each routine was released and finished, and how late."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numba
import numpy as np

from apnealab.firmware_model.scheduler.activity import gather
from apnealab.firmware_model.scheduler.processor import Mark, Processor, log_number
from apnealab.firmware_model.scheduler.routines import Program, Routine
from apnealab.firmware_model.scheduler.timers import Agenda, Happening, IntArray
from apnealab.firmware_model.scheduler.window_cache import EveryEvent, WindowCache

_NEVER = int(np.iinfo(np.int64).max)


@dataclass(frozen=True)
class TaskStatistics:
    """How one task or interrupt routine fared."""

    runs: int
    worst_response_s: float
    """Longest time from a release to the end of its run, or to the end of the night."""
    jitter_s: float
    """The longest response less the shortest."""
    misses: int
    """Runs that were overdue or lost."""
    lost: int
    """Releases that found the last one still waiting, the buffer full or the processor booting."""
    high_water: int
    """Most places of its buffer or queue that were in use, counting the run in progress."""
    capacity: int
    first_miss_s: float | None

    def to_dict(self) -> dict[str, float | None]:
        return asdict(self)


@dataclass(frozen=True)
class Runs:
    """One routine in one block, in cycles of the night."""

    released: IntArray
    ended: IntArray
    """The ends of runs, in the order of their releases, be it by finishing or by a reset."""
    finished: IntArray
    earlier: IntArray
    """Releases that earlier blocks left open."""

    def done_before(self, cycles: IntArray) -> IntArray:
        """For each of `cycles`, the moment before which every release had been dealt with."""
        oldest = self.ended.searchsorted(cycles, "right")
        released: IntArray = np.concatenate((self.earlier, self.released, [_NEVER]))[oldest]
        return np.minimum(released, cycles)


class _Ledger:
    """Pairs a routine's releases with their ends, first in, first out."""

    def __init__(self, routine: Routine) -> None:
        self._routine = routine
        self._open: IntArray = np.empty(0, dtype=np.int64)
        self._runs = self._late = self._lost = self._worst = self._most_open = 0
        self._best = self._first_miss = _NEVER

    def enter(
        self, released: IntArray, refused: IntArray, ended: IntArray, aborted: IntArray
    ) -> Runs:
        earlier, finished = self._open, ended
        if not len(released) + len(refused) + len(ended):
            return Runs(released, ended, finished, earlier)
        every = np.concatenate((earlier, released)) if len(earlier) else released
        self._open = every[len(ended) :].copy()
        best, worst, most_open = _extremes(every, ended)
        if len(aborted):
            # A run that finishes on the very cycle of a reset comes before those that it aborts.
            later_ones = aborted.searchsorted(aborted, "right") - np.arange(len(aborted))
            places = ended.searchsorted(aborted, "right") - later_ones
            finished = np.delete(ended, places)
            best = np.delete(ended - every[: len(ended)], places).min(initial=_NEVER)
        if worst > (deadline := self._routine.deadline):
            late = np.flatnonzero(ended - every[: len(ended)] > deadline)
            self._late += len(late)
            self._first_miss = min(self._first_miss, int(every[late[0]]) + deadline)
        if len(refused):
            self._lost += len(refused)
            self._first_miss = min(self._first_miss, int(refused[0]))
        self._best, self._worst = min(self._best, int(best)), max(self._worst, worst)
        self._most_open = max(self._most_open, most_open)
        self._runs += len(finished)
        return Runs(released, ended, finished, earlier)

    def statistics(self, now: int, clock_hz: float) -> TaskStatistics:
        deadline, capacity = self._routine.deadline, self._routine.capacity
        ages = now - self._open
        overdue = self._open[ages > deadline] + deadline
        worst, first_miss = (
            int(ages.max(initial=self._worst)),
            overdue.min(initial=self._first_miss),
        )
        return TaskStatistics(
            self._runs,
            worst / clock_hz,
            max(worst - self._best, 0) / clock_hz,
            self._late + len(overdue) + self._lost,
            self._lost,
            min(self._most_open, capacity),
            capacity,
            None if first_miss == _NEVER else int(first_miss) / clock_hz,
        )


@numba.njit(cache=True)
def _extremes(released: IntArray, ended: IntArray) -> tuple[int, int, int]:
    """The shortest and longest response, and the most releases that were open at once."""
    best, worst = _NEVER, 0
    for k in range(len(ended)):
        response = ended[k] - released[k]
        best, worst = min(best, response), max(worst, response)
    most_open = min(len(released), 1)
    for k in range(len(ended)):
        while k + most_open < len(released) and released[k + most_open] < ended[k]:
            most_open += 1
    return best, worst, max(most_open, len(released) - len(ended))


class Schedule:
    """Runs a program's timing, which does not depend on the values that it reads."""

    def __init__(
        self, program: Program, external_events: Iterator[Happening], *, every_event: bool
    ) -> None:
        processor = Processor(program)
        self._log_count = processor.log_count
        self._engine = (EveryEvent if every_event else WindowCache)(
            processor, Agenda(external_events)
        )
        self._ledgers = {routine.name: _Ledger(routine) for routine in program.routines}
        self._now = self._idle = 0

    def advance(self, end: int) -> dict[str, Runs]:
        """What each routine does from the last call up to the cycle `end`."""
        excerpts = list(self._engine.advance(end))
        self._now = end
        self._idle += sum(activity.idle_cycles for activity, _ in excerpts)
        logs = gather(excerpts, self._log_count)
        return {
            name: ledger.enter(*logs[log_number(number, Mark.RELEASED) :][: len(Mark)])
            for number, (name, ledger) in enumerate(self._ledgers.items())
        }

    @property
    def load(self) -> float:
        """The share of the time so far in which the processor worked."""
        return (self._now - self._idle) / max(self._now, 1)

    def statistics(self, clock_hz: float) -> dict[str, TaskStatistics]:
        return {name: book.statistics(self._now, clock_hz) for name, book in self._ledgers.items()}
