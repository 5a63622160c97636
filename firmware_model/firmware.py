"""The microcontroller as a stage: plan a block's timing, then read the board's output."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from apnealab.firmware_model.adc import Adc
from apnealab.firmware_model.detectors.base import Detector, Findings, Stream
from apnealab.firmware_model.leds import LedDriver
from apnealab.firmware_model.program import SEND, build_program, reader, sampler, switcher
from apnealab.firmware_model.schedule import Runs, Schedule, TaskStatistics
from apnealab.firmware_model.spec import FirmwareSpec
from apnealab.firmware_model.timers import IntArray, first_cycle
from apnealab.firmware_model.uart import UartResult, transmit
from apnealab.sim.errors import InputError, SimulationError, quote, suggest
from apnealab.sim.signals import FloatArray, Samples, Signal
from apnealab.sim.spans import Span

_MOST_CYCLES_PER_SAMPLE = 10**12


@dataclass(frozen=True)
class Plan:
    """What the analog chain needs to know about the coming block."""

    span: Span
    leds: Mapping[str, Samples]
    """Each LED's current in steps; the first entry is at the start of the span."""


@dataclass(frozen=True)
class FirmwareResult:
    """What the detectors found, and how the processor and the link coped."""

    findings: Mapping[str, Findings]
    missed_deadlines: int
    dropped_samples: int
    load: float
    tasks: Mapping[str, TaskStatistics]
    uart: UartResult | None

    def to_dict(self) -> dict[str, object]:
        """Everything but the findings, as plain values."""
        return {
            "missed_deadlines": self.missed_deadlines,
            "dropped_samples": self.dropped_samples,
            "load": self.load,
            "tasks": {name: task.to_dict() for name, task in self.tasks.items()},
            "uart": self.uart.to_dict() if self.uart else None,
        }


class Firmware:
    """Call `plan` and then `acquire` for each block of the night in turn, and `finish` once."""

    def __init__(
        self,
        spec: FirmwareSpec,
        make_detectors: Callable[[Mapping[str, Stream]], Mapping[str, Detector]],
        *,
        seed: int,
        every_event: bool = False,
    ) -> None:
        adc = spec.adc
        self.streams: Mapping[str, Stream] = {
            name: Stream(spec.stream_rate_hz(name), adc.reference_v / adc.levels, adc.levels - 1)
            for name in spec.streams
        }
        self._spec = spec
        self._clock_hz = round(spec.mcu.clock_hz)
        self._detectors = make_detectors(self.streams)
        program = build_program(spec, _cycles_by_stream(self._detectors, self.streams))
        self._schedule = Schedule(program, every_event=every_event)
        self._adc = Adc(adc, spec.streams, seed=seed)
        self._leds = LedDriver(spec.led) if spec.led else None
        self._span = Span(0.0, 0.0)
        self._findings: dict[str, list[Findings]] = {name: [] for name in self._detectors}
        self._frames: list[IntArray] = [np.empty(0, dtype=np.int64)]
        self._seen_by_frames = {name: list(self._frames) for name in self._detectors}

    def plan(self, span: Span) -> Plan:
        """Decide the timing of the next block. The one after it starts where the plan ends."""
        if span.start_s != self._span.end_s or span.end_s < span.start_s:
            raise SimulationError(
                f"The firmware is at {self._span.end_s} s and cannot take {span}."
            )
        self._span = span
        runs = self._schedule.advance(first_cycle(span.end_s, self._clock_hz))
        for name in self.streams:
            reads = runs[reader(name)]
            self._adc.hold(name, reads.released[reads.carried :] / self._clock_hz)
        if self._spec.uart:
            self._note_frames(runs)
        if self._leds is None:
            return Plan(span, {})
        switches_s = [runs[switcher(slot)].finished / self._clock_hz for slot in self._leds.slots]
        return Plan(span, self._leds.drive(span.start_s, switches_s))

    def acquire(self, volts: Mapping[str, Signal]) -> dict[str, Samples]:
        """Sample each channel's voltage in the planned span, and run the detectors on the codes."""
        codes = self._adc.convert(self._span, volts)
        when = f"between {self._span.start_s:g} s and {self._span.end_s:g} s of simulated time"
        for name, detector in self._detectors.items():
            with _blaming(name, when):
                found = detector.process({stream: codes[stream] for stream in detector.inputs})
                self._keep(name, found)
        return codes

    def finish(self) -> FirmwareResult:
        """End the night."""
        findings = {}
        for name, detector in self._detectors.items():
            with _blaming(name, f"at the end, {self._span.end_s:g} s of simulated time"):
                self._keep(name, detector.finish())
                findings[name] = Findings.join(self._findings[name])
        tasks = self._schedule.statistics(self._clock_hz)
        return FirmwareResult(
            findings,
            missed_deadlines=sum(task.misses for task in tasks.values()),
            dropped_samples=sum(
                tasks[sampler(name)].lost + tasks[reader(name)].lost for name in self.streams
            ),
            load=self._schedule.load,
            tasks=tasks,
            uart=self._transmit(findings),
        )

    def _keep(self, name: str, found: Findings) -> None:
        if not isinstance(found, Findings):
            raise TypeError(f"it must return Findings, not {quote(found)}")
        self._findings[name].append(found)

    def _note_frames(self, runs: Mapping[str, Runs]) -> None:
        """Keep the time of each frame, and how far each detector had got by then."""
        frames = runs[SEND].finished
        self._frames.append(frames)
        for name, detector in self._detectors.items():
            done = [runs[reader(stream)].done_before(frames) for stream in detector.inputs]
            self._seen_by_frames[name].append(np.min([frames, *done], axis=0))

    def _transmit(self, findings: Mapping[str, Findings]) -> UartResult | None:
        uart = self._spec.uart
        if uart is None:
            return None
        written = np.concatenate(self._frames)
        values = {field: self._latest(field, findings, len(written)) for field in uart.fields}
        return transmit(uart, written, values, clock_hz=self._clock_hz, end_s=self._span.end_s)

    def _latest(self, reading: str, findings: Mapping[str, Findings], frames: int) -> FloatArray:
        """What each frame knew of a reading, from the first detector that gives it."""
        for name, found in findings.items():
            if reading in found.readings:
                last_seen = np.concatenate(self._seen_by_frames[name]) - 1
                return found.readings[reading].held_at(last_seen / self._clock_hz)
        return np.full(frames, np.nan)


def _cycles_by_stream(
    detectors: Mapping[str, Detector], streams: Mapping[str, Stream]
) -> dict[str, int]:
    cycles = dict.fromkeys(streams, 0)
    for name, detector in detectors.items():
        cost = detector.cycles_per_sample
        if not (isinstance(cost, int | float) and 0 <= cost <= _MOST_CYCLES_PER_SAMPLE):
            raise InputError(
                f"Detector {name!r}: cycles_per_sample must be a number from 0 to "
                f"{_MOST_CYCLES_PER_SAMPLE:.0e}, not {quote(cost)}."
            )
        for stream in detector.inputs:
            if stream not in streams:
                raise InputError(
                    f"Detector {name!r} reads the stream {quote(stream)}, which the device does "
                    f"not sample. {suggest(stream, streams)}"
                )
            cycles[stream] += round(cost)
    return cycles


@contextmanager
def _blaming(detector: str, when: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise SimulationError(
            f"Detector {detector!r} failed {when}: {type(error).__name__}: {error}"
        ) from error
