"""The program as the scheduler sees it: routines made of steps that cost cycles."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

from apnealab.firmware_model.spec import FirmwareSpec
from apnealab.firmware_model.timers import Timer, exact

SEND = "send:uart"
# An AVR holds its input 1.5 clocks into a conversion of 13.
_SHARE_BEFORE_HOLD = 1.5 / 13


@dataclass(frozen=True)
class Step:
    """At least one cycle of work, at whose end another routine may be released."""

    cycles: int
    releases: str | None = None


@dataclass(frozen=True)
class Routine:
    """An interrupt routine or a task. Each release asks for one run through its steps."""

    name: str
    steps: tuple[Step, ...]
    deadline: int
    timer: Timer | None = None
    is_interrupt: bool = False
    priority: int = 0
    capacity: int = 1
    """Releases that can wait to start: one for a flag, more for a buffer."""


def switcher(slot: int) -> str:
    """The interrupt routine at whose end this LED phase begins."""
    return f"led:{slot}"


def sampler(stream: str) -> str:
    """The interrupt routine that converts a sample of this stream."""
    return f"sample:{stream}"


def reader(stream: str) -> str:
    """The task that runs the detectors on a sample. It is released as the ADC holds the input."""
    return f"read:{stream}"


def build_program(spec: FirmwareSpec, detector_cycles: Mapping[str, int]) -> list[Routine]:
    """The routines of a device whose detectors cost so much for a sample of each stream."""
    clock_hz = round(spec.mcu.clock_hz)
    return [
        *_led_routines(spec, clock_hz),
        *_stream_routines(spec, clock_hz, detector_cycles),
        *_tasks(spec, clock_hz),
    ]


def _led_routines(spec: FirmwareSpec, clock_hz: int) -> Iterator[Routine]:
    if spec.led is None:
        return
    period = clock_hz / exact(spec.led.rate_hz)
    phase = period / len(spec.led.phases)
    steps = (Step(spec.mcu.interrupt_cycles),)
    for slot in range(len(spec.led.phases)):
        timer = Timer(period, math.floor(slot * phase))
        yield Routine(switcher(slot), steps, math.ceil(phase), timer, is_interrupt=True)


def _stream_routines(
    spec: FirmwareSpec, clock_hz: int, detector_cycles: Mapping[str, int]
) -> Iterator[Routine]:
    conversion = max(round(spec.adc.conversion_s * clock_hz), 1)
    before_hold = round(conversion * _SHARE_BEFORE_HOLD)
    for name, stream in spec.streams.items():
        period = clock_hz / exact(spec.stream_rate_hz(name))
        share = Fraction(0)
        if spec.led and stream.phase:
            slot = spec.led.phases.index(stream.phase)
            share = (slot + Fraction(str(spec.led.read_at))) / len(spec.led.phases)
        steps = (
            Step(spec.mcu.interrupt_cycles + before_hold, releases=reader(name)),
            Step(conversion - before_hold),
        )
        timer = Timer(period, math.floor(share * period))
        yield Routine(sampler(name), steps, math.ceil(period), timer, is_interrupt=True)
        yield Routine(
            reader(name),
            (Step(stream.cycles + detector_cycles[name]),),
            deadline=math.ceil(period * stream.buffer_samples),
            priority=stream.priority,
            capacity=stream.buffer_samples,
        )


def _tasks(spec: FirmwareSpec, clock_hz: int) -> Iterator[Routine]:
    if uart := spec.uart:
        period = clock_hz / exact(uart.frame_rate_hz)
        steps = (Step(uart.cycles_per_byte * uart.frame_bytes),)
        yield Routine(SEND, steps, math.ceil(period), Timer(period), priority=uart.priority)
    for name, task in spec.tasks.items():
        period = clock_hz * exact(task.period_s)
        timer = Timer(period, math.floor(clock_hz * exact(task.offset_s) % period))
        deadline = math.ceil(clock_hz * exact(task.deadline_s or task.period_s))
        yield Routine(name, (Step(task.cycles),), deadline, timer, priority=task.priority)
