"""The modelled microcontroller: it plans a block's timing, then reads boards and chips."""

from collections.abc import Mapping, Sequence

import numpy as np

from apnealab.firmware_model.detectors.base import Findings
from apnealab.firmware_model.detectors.pipeline import DetectorPipeline
from apnealab.firmware_model.detectors.spec import DetectorSpec
from apnealab.firmware_model.faults import TimedFault, intervals_of
from apnealab.firmware_model.interface import BlockPlan, Firmware
from apnealab.firmware_model.model.external_events import external_events
from apnealab.firmware_model.model.program import (
    SEND,
    SOUND,
    build_program,
    led_task,
    logged_bytes_per_s,
    read_task,
    sample_task,
)
from apnealab.firmware_model.model.timelines import ModelTimelines
from apnealab.firmware_model.peripherals.adc import Adc
from apnealab.firmware_model.peripherals.base import PeripheralDriver
from apnealab.firmware_model.peripherals.buzzer import BuzzerResult, sound
from apnealab.firmware_model.peripherals.leds import LedControl, LedDriver
from apnealab.firmware_model.peripherals.sd_card import SdCard, write_time_s
from apnealab.firmware_model.peripherals.uart import UartResult, transmit
from apnealab.firmware_model.power import power_budget
from apnealab.firmware_model.result import FirmwareResult
from apnealab.firmware_model.scheduler.polling import PollingTask
from apnealab.firmware_model.scheduler.routines import BOOT, TOUCH
from apnealab.firmware_model.scheduler.schedule import Schedule
from apnealab.firmware_model.scheduler.timers import first_cycle
from apnealab.firmware_model.spec import CURRENT_RATE_HZ, CURRENT_STREAMS, FirmwareSpec
from apnealab.sim.errors import SimulationError
from apnealab.sim.signals import Samples, Signal
from apnealab.sim.spans import Span


class ModelFirmware(Firmware):
    """The firmware that a device's tables describe, scheduled cycle by cycle on SimPy."""

    def __init__(
        self,
        spec: FirmwareSpec,
        detectors: Mapping[str, DetectorSpec],
        *,
        seed: int,
        faults: Sequence[TimedFault] = (),
        every_event: bool = False,
        recorded_codes: Mapping[str, Signal] | None = None,
    ) -> None:
        self.streams = spec.all_streams()
        self._recorded_codes = recorded_codes or {}
        self._spec, self._seed, self._faults = spec, seed, faults
        self._clock_hz = spec.mcu.true_hz
        detector_bytes = sum(one.detector_class.ram_bytes for one in detectors.values())
        self._ram_bytes = spec.check_ram(detector_bytes)
        self._detectors = DetectorPipeline(detectors, self.streams, is_on=spec.touch is None)
        self.program = build_program(spec, self._detectors.cycles_by_stream(), seed=seed)
        coming = external_events(spec, faults, seed=seed)
        self._schedule = Schedule(self.program, coming, every_event=every_event)
        low_supply = intervals_of(faults, "low-battery")
        self._adc = Adc(spec.adc, spec.streams, seed=seed, low_supply=low_supply)
        parts = spec.digital_parts()
        self._parts = {
            name: PeripheralDriver(part, name=name, adc=spec.adc, seed=seed)
            for name, part in parts.items()
        }
        self._leds = LedDriver(spec.led, faults) if spec.led else None
        self._control = None
        if self._leds and spec.led and spec.led.control:
            self._control = LedControl(spec.led.control, self._leds, spec.adc, spec.streams)
        self._card = _start_card(spec, faults, seed)
        self._span = Span(0.0, 0.0)
        self._resets_s: list[float] = []

        sources = {name: name for name in spec.streams}
        sources |= {stream: name for name, part in parts.items() for stream in part.streams()}
        readers = {
            name: [
                read_task(sources[s]) for s in self._detectors.streams_behind(name) if s in sources
            ]
            for name in detectors
        }
        self._pollers = {
            task: PollingTask(task, readers, self._clock_hz)
            for task, part in ((SEND, spec.uart), (SOUND, spec.buzzer))
            if part
        }

    @property
    def led_key(self) -> object:
        """Under automatic control the currents follow the data; else they follow the schedule."""
        spec = self._spec
        return self if self._control else (spec.led, spec.mcu, spec.sd, spec.touch, self.program)

    def plan(self, span: Span) -> BlockPlan:
        """Run the schedule of the next block, which ends early at a check of the LED currents."""
        if span.start_s != self._span.end_s or span.end_s < span.start_s:
            raise SimulationError(
                f"The firmware is at {self._span.end_s} s and cannot take {span}."
            )
        if self._control:
            span = Span(span.start_s, min(span.end_s, self._control.next_check_s))
        self._span, clock_hz = span, self._clock_hz
        runs = self._schedule.advance(first_cycle(span.end_s, clock_hz))
        for name in self._spec.streams:
            self._adc.hold(name, runs[read_task(name)].released / clock_hz)
        for name, part in self._parts.items():
            part.note_reads(runs[read_task(name)].released / clock_hz)
        resets_s = runs[BOOT].released / clock_hz
        touches_s = (runs[TOUCH].finished / clock_hz).tolist() if TOUCH in runs else []
        self._resets_s += resets_s.tolist()
        self._detectors.queue_restarts(resets_s.tolist(), touches_s)
        for poller in self._pollers.values():
            poller.record(runs)
        if self._card:
            self._card.log(runs)
        if self._leds is None:
            return BlockPlan(span, {})
        switches_s = [runs[led_task(slot)].finished / clock_hz for slot in self._leds.slots]
        return BlockPlan(span, self._leds.drive(span, switches_s, resets_s))

    def acquire(self, signals: Mapping[str, Signal]) -> dict[str, Samples]:
        """Sample the planned span, run the detectors, and return each stream's new samples."""
        span = self._span
        samples = self._adc.convert(span, signals)
        for name, recording in self._recorded_codes.items():
            times_s = samples[name].times_s
            latest = np.minimum((times_s * recording.rate_hz).astype(np.intp), len(recording) - 1)
            samples[name] = Samples(times_s, np.rint(recording.values[latest]), samples[name].unit)
        for part in self._parts.values():
            samples |= part.deliver(span, signals)
        if self._leds:
            times_s = span.times_s(CURRENT_RATE_HZ)
            for colour, name in CURRENT_STREAMS.items():
                currents_a = np.full(len(times_s), self._leds.currents_a[colour])
                samples[name] = Samples(times_s, currents_a, "A")
        if self._control:
            self._control.watch(samples, span.end_s)
        reach_s = min([self._adc.reach_s, *(part.reach_s for part in self._parts.values())])
        self._detectors.process(samples, reach_s)
        return samples

    def finish(self) -> FirmwareResult:
        end_s = self._span.end_s
        findings = self._detectors.finish(end_s)
        tasks = self._schedule.statistics(self._clock_hz)
        del tasks[BOOT]
        skipped = {
            name: tasks[sample_task(name)].lost + tasks[read_task(name)].lost
            for name in (*self._spec.streams, *self._parts)
        }
        dropped = sum(skipped[name] for name in self._spec.streams)
        dropped += sum(part.dropped_samples(skipped[name]) for name, part in self._parts.items())
        card = self._card.finish(first_cycle(end_s, self._clock_hz)) if self._card else None
        buzzer = self._sound(findings)
        buzzed_s = sum(stop_s - start_s for start_s, stop_s in buzzer.sounded_s) if buzzer else 0
        per_s = 1 / end_s if end_s else 0.0
        power = power_budget(
            self._spec,
            load=self._schedule.load,
            led_a=self._leds.charge_c * per_s if self._leds else 0.0,
            card_share=min(card.busy_s * per_s, 1.0) if card else 0.0,
            buzzer_share=buzzed_s * per_s,
        )
        # Without the detectors that a device also holds, the result can be pickled.
        tables = FirmwareSpec.model_construct(
            **{name: getattr(self._spec, name) for name in FirmwareSpec.model_fields}
        )
        return FirmwareResult(
            findings,
            missed_deadlines=sum(task.misses for task in tasks.values()),
            dropped_samples=dropped,
            load=self._schedule.load,
            ram_bytes=self._ram_bytes,
            tasks=tasks,
            resets_s=tuple(self._resets_s),
            led_changes=self._control.changes if self._control else 0,
            uart=self._transmit(findings),
            sd=card,
            buzzer=buzzer,
            power=power,
            _timelines=ModelTimelines(tables, self.program, self._faults, self._seed, end_s),
        )

    def _sound(self, findings: Mapping[str, Findings]) -> BuzzerResult | None:
        if (poller := self._pollers.get(SOUND)) is None:
            return None
        alarm = poller.latest("alarm", findings, self._detectors.restarts_s)
        return sound(poller.polls / self._clock_hz, alarm, self._span.end_s)

    def _transmit(self, findings: Mapping[str, Findings]) -> UartResult | None:
        if (uart := self._spec.uart) is None:
            return None
        poller = self._pollers[SEND]
        return transmit(
            uart,
            poller.polls,
            {
                name: poller.latest(name, findings, self._detectors.restarts_s)
                for name in uart.fields
            },
            mcu=self._spec.mcu,
            outages=intervals_of(self._faults, "link-loss"),
            seed=self._seed,
            end_s=self._span.end_s,
        )


def _start_card(spec: FirmwareSpec, faults: Sequence[TimedFault], seed: int) -> SdCard | None:
    """Return the card, if there is one. Each run of a reading task logs its samples."""
    if spec.sd is None:
        return None
    widths = spec.sample_bytes()
    bytes_per_run = {read_task(name): widths[name] for name in spec.streams}
    for name, part in spec.digital_parts().items():
        rate = sum(widths[key] * stream.rate_hz for key, stream in part.streams().items())
        bytes_per_run[read_task(name)] = round(rate / part.reads_hz)
    write_s = write_time_s(spec.sd, logged_bytes_per_s(spec))
    return SdCard(spec.sd, spec.mcu, bytes_per_run, write_s=write_s, faults=faults, seed=seed)
