"""The processor on SimPy: who runs when. Time is in whole clock cycles."""

from collections.abc import Generator, Sequence
from enum import IntEnum

import simpy

from apnealab.firmware_model.program import Routine
from apnealab.firmware_model.timers import Interval


class Mark(IntEnum):
    """What can happen to a routine."""

    RELEASED = 0
    REFUSED = 1
    """Released with its flag already set or its buffer full, so that this run is lost."""
    FINISHED = 2


IDLE_FROM, IDLE_UNTIL = 0, 1
State = tuple[int, ...]
"""All that the future depends on. It holds no times, so a steady schedule comes back to it."""


def log_number(routine: int, mark: Mark) -> int:
    """The log that holds these marks of this routine. The two logs of idle time come first."""
    return IDLE_UNTIL + 1 + len(Mark) * routine + mark


class Processor:
    """Interrupts pre-empt tasks but not each other, and a task never pre-empts a task.

    Waiting routines start in order of priority, then in the order of the program. Work that
    ends on the cycle of a tick ends before it; work that would start on it waits for it.
    """

    def __init__(self, routines: Sequence[Routine]) -> None:
        self._routines = routines
        numbers = {routine.name: number for number, routine in enumerate(routines)}
        ranked = sorted(numbers.values(), key=lambda number: -routines[number].priority)
        self._levels = [
            [number for number in ranked if routines[number].is_interrupt is wanted]
            for wanted in (True, False)
        ]
        self._step_ends = [_step_ends(routine, numbers) for routine in routines]
        self._logs = [[log_number(number, mark) for mark in Mark] for number in numbers.values()]
        self.log_count = log_number(len(routines), Mark.RELEASED)
        self.timers = [routine.timer for routine in routines if routine.timer]
        self._timed = [number for number, routine in enumerate(routines) if routine.timer]

        self._waiting = [0] * len(routines)
        self._step = [0] * len(routines)
        self._spent = [0] * len(routines)
        self._running: int | None = None
        self._since = 0
        self._marks: list[int] = []

    @property
    def state(self) -> State:
        return (*self._waiting, *self._step, *self._spent)

    @state.setter
    def state(self, state: State) -> None:
        count = len(self._routines)
        self._waiting, self._step, self._spent = (
            list(state[part * count : (part + 1) * count]) for part in range(3)
        )

    def run(self, intervals: Sequence[Interval]) -> list[int]:
        """Go on through the intervals. Returns log, cycle, log, cycle, ... in order of time."""
        self._marks = []
        length = sum(cycles for _, cycles in intervals)
        environment = simpy.Environment()
        core = environment.process(self._core(environment))
        environment.process(_timers(environment, core, intervals))
        environment.run(until=length)
        self._charge(length)
        return self._marks

    def _core(self, environment: simpy.Environment) -> Generator[simpy.Event, None, None]:
        while True:
            running = self._running = self._choose()
            self._since = int(environment.now)
            ticking = 0
            try:
                if running is None:
                    yield environment.event()
                else:
                    yield environment.timeout(self._left_in_step(running))
            except simpy.Interrupt as interrupt:
                ticking = interrupt.args[0]
            now = int(environment.now)
            self._charge(now)
            if running is not None and self._left_in_step(running) == 0:
                self._end_step(running, now)
            while ticking:
                self._release(self._timed[(ticking & -ticking).bit_length() - 1], now)
                ticking &= ticking - 1

    def _choose(self) -> int | None:
        """The scheduling policy: which routine has the processor now."""
        for level in self._levels:
            for claims in (self._spent, self._waiting):
                for number in level:
                    if claims[number]:
                        return number
        return None

    def _left_in_step(self, number: int) -> int:
        return self._step_ends[number][self._step[number]][0] - self._spent[number]

    def _charge(self, now: int) -> None:
        """Book the time since the last choice. A run has started once it has spent a cycle."""
        if now == self._since:
            return
        if self._running is None:
            self._marks += (IDLE_FROM, self._since, IDLE_UNTIL, now)
            return
        if self._spent[self._running] == 0:
            self._waiting[self._running] -= 1
        self._spent[self._running] += now - self._since

    def _end_step(self, number: int, now: int) -> None:
        _, released = self._step_ends[number][self._step[number]]
        if released is not None:
            self._release(released, now)
        self._step[number] += 1
        if self._step[number] == len(self._step_ends[number]):
            self._step[number] = self._spent[number] = 0
            self._marks += (self._logs[number][Mark.FINISHED], now)

    def _release(self, number: int, now: int) -> None:
        has_room = self._waiting[number] < self._routines[number].capacity
        self._waiting[number] += has_room
        self._marks += (self._logs[number][Mark.RELEASED if has_room else Mark.REFUSED], now)


def _step_ends(routine: Routine, numbers: dict[str, int]) -> list[tuple[int, int | None]]:
    """For each step, the cycles spent by its end and the routine that it then releases."""
    ends, spent = [], 0
    for step in routine.steps:
        spent += step.cycles
        ends.append((spent, None if step.releases is None else numbers[step.releases]))
    return ends


def _timers(
    environment: simpy.Environment, core: simpy.Process, intervals: Sequence[Interval]
) -> Generator[simpy.Event, None, None]:
    for ticking, cycles in intervals:
        if ticking:
            core.interrupt(ticking)
        yield environment.timeout(cycles)
