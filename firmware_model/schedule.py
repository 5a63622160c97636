"""The night's timing in blocks: when each routine was released and finished, and how late."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from apnealab.firmware_model.processor import Mark, Processor, log_number
from apnealab.firmware_model.program import Routine
from apnealab.firmware_model.replay import EveryEvent, Replay
from apnealab.firmware_model.timers import IntArray
from apnealab.firmware_model.trace import Excerpt, gather


@dataclass(frozen=True)
class TaskStatistics:
    """How one task or interrupt routine fared."""

    runs: int
    worst_response_s: float
    """Longest time from a release to the end of its run, or to the end of the night."""
    misses: int
    """Runs that were overdue or lost."""
    lost: int
    """Releases that found the last one still waiting, or the buffer full."""

    def to_dict(self) -> dict[str, float]:
        return asdict(self)


@dataclass(frozen=True)
class Runs:
    """One routine in one block, in cycles of the night. `finished[k]` answers `released[k]`."""

    released: IntArray
    """Starts with `carried` releases that earlier blocks left unfinished."""
    finished: IntArray
    carried: int

    def done_before(self, cycles: IntArray) -> IntArray:
        """For each of `cycles`, the moment before which every release had been dealt with."""
        oldest = self.finished.searchsorted(cycles, "right")
        released: IntArray = np.append(self.released, np.iinfo(np.int64).max)[oldest]
        return released.clip(max=cycles)


class _Ledger:
    """Pairs a routine's releases with its finishes, first in, first out."""

    def __init__(self, number: int, deadline: int) -> None:
        self._number = number
        self._deadline = deadline
        self._open: IntArray = np.empty(0, dtype=np.int64)
        self._runs = self._late = self._lost = self._worst = 0

    def enter(self, excerpts: Sequence[Excerpt]) -> Runs:
        runs = Runs(
            gather(excerpts, log_number(self._number, Mark.RELEASED), after=self._open),
            gather(excerpts, log_number(self._number, Mark.FINISHED)),
            carried=len(self._open),
        )
        refused = log_number(self._number, Mark.REFUSED)
        self._lost += sum(len(excerpt.part_of(refused)) for excerpt in excerpts)
        count = len(runs.finished)
        responses = runs.finished - runs.released[:count]
        worst = int(responses.max(initial=0))
        if worst > self._deadline:
            self._late += int(np.count_nonzero(responses > self._deadline))
        self._worst = max(self._worst, worst)
        self._runs += count
        self._open = runs.released[count:].copy()
        return runs

    def statistics(self, now: int, clock_hz: int) -> TaskStatistics:
        ages = now - self._open
        overdue = self._late + int(np.count_nonzero(ages > self._deadline))
        worst_s = int(ages.max(initial=self._worst)) / clock_hz
        return TaskStatistics(self._runs, worst_s, overdue + self._lost, self._lost)


class Schedule:
    """Runs a program's timing, which does not depend on the values that it reads."""

    def __init__(self, routines: Sequence[Routine], *, every_event: bool) -> None:
        self._engine = (EveryEvent if every_event else Replay)(Processor(routines))
        self._ledgers = {
            routine.name: _Ledger(number, routine.deadline)
            for number, routine in enumerate(routines)
        }
        self._now = self._idle = 0

    def advance(self, end: int) -> dict[str, Runs]:
        """What each routine does from the last call up to the cycle `end`."""
        excerpts = list(self._engine.advance(end))
        self._now = end
        self._idle += sum(part.trace.idle_cycles(part.start, part.end) for part in excerpts)
        return {name: ledger.enter(excerpts) for name, ledger in self._ledgers.items()}

    @property
    def load(self) -> float:
        """The share of the time so far in which the processor worked."""
        return (self._now - self._idle) / max(self._now, 1)

    def statistics(self, clock_hz: int) -> dict[str, TaskStatistics]:
        return {name: book.statistics(self._now, clock_hz) for name, book in self._ledgers.items()}
