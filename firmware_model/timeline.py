"""A window of the night as a logic analyser would see it, found by running its timing again."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TextIO

import numpy as np

from apnealab.firmware_model.analog_specs import COLOURS
from apnealab.firmware_model.faults import TimedFault, external_events, stalls_before
from apnealab.firmware_model.peripherals.uart import transmit_pin
from apnealab.firmware_model.program import sampler, switcher
from apnealab.firmware_model.result import FirmwareResult
from apnealab.firmware_model.scheduler.activity import gather
from apnealab.firmware_model.scheduler.processor import (
    HUNG,
    IDLE,
    Mark,
    Processor,
    Slice,
    log_number,
)
from apnealab.firmware_model.scheduler.routines import BOOT, Program
from apnealab.firmware_model.scheduler.timers import Agenda, first_cycle
from apnealab.firmware_model.scheduler.window_cache import WindowCache
from apnealab.firmware_model.spec import FirmwareSpec
from apnealab.sim.intervals import Interval, clipped
from apnealab.sim.signals import FloatArray

_VCD_STEP_S = 100e-9
_HANG = "hang:mcu"

Lanes = dict[str, list[Interval]]


@dataclass(frozen=True, eq=False, repr=False)
class Timeline:
    """A window of the firmware: its pins as on a logic analyser, and who had the processor.

    Times are seconds into the night. A task or a pin is a list of (start, end) pairs, in order,
    apart, and cut to the window.
    """

    start_s: float
    """Where the window begins."""
    end_s: float
    """Where the window ends."""
    tasks: Mapping[str, Sequence[Interval]]
    """When each task had the processor; `boot:mcu` and `hang:mcu` only if they occur."""
    lost_s: Mapping[str, FloatArray]
    """By task, when it fell due and that run was lost. Empty for a real binary."""
    pins: Mapping[str, Sequence[Interval]]
    """When each line was high. A bus's line is high while the bus is busy."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Timeline) and self._as_lists() == other._as_lists()

    def _as_lists(self) -> tuple[object, ...]:
        lost_s = {name: list(times_s) for name, times_s in self.lost_s.items()}
        return self.start_s, self.end_s, self.tasks, self.pins, lost_s

    def __repr__(self) -> str:
        lanes = f"{len(self.tasks)} tasks, {len(self.pins)} pins"
        return f"<Timeline from {self.start_s:.10g} to {self.end_s:.10g} s: {lanes}>"

    def write_vcd(self, file: TextIO) -> None:
        """Write a value change dump to an open text file. Its time zero is `start_s`."""
        from vcd import VCDWriter

        comment = f"apnealab: time zero is {self.start_s:g} s into the night"
        writer = VCDWriter(file, timescale="100 ns", date="", comment=comment)
        end, changes = round((self.end_s - self.start_s) / _VCD_STEP_S), []
        for scope, lanes in (("pins", self.pins), ("tasks", self.tasks)):
            for number, (name, stretches) in enumerate(lanes.items()):
                label = name.replace(":", ".").encode("ascii", "backslashreplace").decode()
                wire = writer.register_var(scope, label, "wire", size=1, init=0)
                edges_s = np.ravel(stretches) - self.start_s
                steps = np.rint(edges_s / _VCD_STEP_S).astype(int).tolist()
                changes += [(step, number, k, wire) for k, step in enumerate(steps) if step < end]
        for step, _, edge, wire in sorted(changes, key=lambda change: change[:3]):
            writer.change(wire, step, 1 - edge % 2)
        writer.close(end)


def capture(
    spec: FirmwareSpec,
    program: Program,
    result: FirmwareResult,
    *,
    faults: Sequence[TimedFault],
    seed: int,
    window: Interval,
) -> Timeline:
    """The timing does not depend on the values that were read, so this is what the night did."""
    clock_hz, routines = spec.mcu.true_hz, program.routines
    processor = Processor(program)
    lead_s = 1 / spec.led.rate_hz if spec.led else 0.0  # to learn which LED is lit
    near, end = (first_cycle(max(t, 0), clock_hz) for t in (window[0] - lead_s, window[1]))
    coming = Agenda(external_events(spec, faults, seed=seed))
    engine = WindowCache(processor, coming).every_event_from(near)
    processor.slices = []
    logs = gather(list(engine.advance(end)), processor.log_count)
    marks_s = {
        (routine.name, mark): logs[log_number(number, mark)] / clock_hz
        for number, routine in enumerate(routines)
        for mark in Mark
    }

    tasks, buses = _work(program, processor.slices, clock_hz)
    pins = dict(_led_pins(spec, marks_s, window[1])) | buses
    if spec.streams:
        pins["adc_busy"] = [busy for name in spec.streams for busy in tasks[sampler(name)]]
    if spec.sd:
        stalls = stalls_before(end, spec, seed=seed)
        pins["sd_stall"] = [(begun / clock_hz, over / clock_hz) for begun, over in stalls]
    if spec.uart and result.uart:
        bit_s = spec.mcu.nominal_hz / clock_hz / spec.uart.baud
        pins["uart_tx"] = transmit_pin(result.uart.line, bit_s, window)
    if result.buzzer:
        pins["buzzer"] = list(result.buzzer.sounded_s)

    tasks = clipped_lanes(tasks, window)
    tasks = {name: runs for name, runs in tasks.items() if runs or name not in (BOOT, _HANG)}
    refused_s = {one.name: marks_s[one.name, Mark.REFUSED] for one in routines if one.name != BOOT}
    lost_s = {name: times_s[times_s >= window[0]] for name, times_s in refused_s.items()}
    return Timeline(*window, tasks, lost_s, clipped_lanes(pins, window))


def clipped_lanes(lanes: Mapping[str, Sequence[Interval]], window: Interval) -> Lanes:
    return {name: clipped(stretches, window) for name, stretches in lanes.items()}


def _work(program: Program, slices: Sequence[Slice], clock_hz: float) -> tuple[Lanes, Lanes]:
    """When each routine had the processor, and when one held each bus."""
    tasks: Lanes = {routine.name: [] for routine in program.routines} | {_HANG: []}
    buses: Lanes = {}
    for number, step, begun, left in slices:
        stretch = begun / clock_hz, left / clock_hz
        if number == HUNG:
            tasks[_HANG].append(stretch)
        elif number != IDLE:
            routine = program.routines[number]
            tasks[routine.name].append(stretch)
            if (bus := routine.steps[step].mutex) in ("i2c", "spi"):
                buses.setdefault(f"{bus}_busy", []).append(stretch)
    return tasks, buses


def _led_pins(
    spec: FirmwareSpec, marks_s: Mapping[tuple[str, Mark], FloatArray], end_s: float
) -> Iterator[tuple[str, list[Interval]]]:
    if spec.led is None:
        return
    switches = [(time_s, "dark") for time_s in marks_s[BOOT, Mark.RELEASED].tolist()]
    for slot, phase in enumerate(spec.led.phases):
        ended_s, aborted_s = (marks_s[switcher(slot), mark] for mark in (Mark.ENDED, Mark.ABORTED))
        switches += [(time_s, phase) for time_s in np.setdiff1d(ended_s, aborted_s).tolist()]
    switches = [*sorted(switches), (end_s, "dark")]
    for colour in COLOURS:
        lit = [k for k, (_, phase) in enumerate(switches) if phase == colour]
        yield f"led_{colour}", [(switches[k][0], switches[k + 1][0]) for k in lit]
