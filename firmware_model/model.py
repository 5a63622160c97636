"""The microcontroller as a stage: plan a block's timing, then read the boards and sensors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from apnealab.firmware_model.detectors.base import Findings
from apnealab.firmware_model.detectors.pipeline import DetectorPipeline
from apnealab.firmware_model.detectors.spec import DetectorSpec
from apnealab.firmware_model.faults import TimedFault, external_events, intervals_of
from apnealab.firmware_model.peripherals.adc import Adc
from apnealab.firmware_model.peripherals.base import start_part
from apnealab.firmware_model.peripherals.buzzer import BuzzerResult, sound
from apnealab.firmware_model.peripherals.leds import LedControl, LedDriver
from apnealab.firmware_model.peripherals.sd_card import SdCard
from apnealab.firmware_model.peripherals.uart import UartResult, transmit
from apnealab.firmware_model.power import power_budget
from apnealab.firmware_model.program import SEND, SOUND, build_program, reader, sampler, switcher
from apnealab.firmware_model.result import FirmwareResult
from apnealab.firmware_model.scheduler.polling import PollingTask
from apnealab.firmware_model.scheduler.routines import BOOT, TOUCH
from apnealab.firmware_model.scheduler.schedule import Schedule
from apnealab.firmware_model.scheduler.timers import first_cycle
from apnealab.firmware_model.spec import CURRENT_RATE_HZ, CURRENT_STREAMS, FirmwareSpec
from apnealab.sim.errors import SimulationError
from apnealab.sim.signals import Samples, Signal
from apnealab.sim.spans import Span


@dataclass(frozen=True)
class BlockPlan:
    """What the analog chain needs to know about the coming block."""

    span: Span
    leds: Mapping[str, Samples]
    """Each LED's current in steps; the first entry is at the start of the span."""


class Firmware:
    """Call `plan` and then `acquire` for each block of the night in turn, and `finish` once."""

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
        self._bank = DetectorPipeline(detectors, self.streams, is_on=spec.touch is None)
        self.program = build_program(spec, self._bank.cycles_by_stream(), seed=seed)
        coming = external_events(spec, faults, seed=seed)
        self._schedule = Schedule(self.program, coming, every_event=every_event)
        low_supply = intervals_of(faults, "low-battery")
        self._adc = Adc(spec.adc, spec.streams, seed=seed, low_supply=low_supply)
        parts = spec.digital_parts()
        self._parts = {name: start_part(part, spec.adc, seed=seed) for name, part in parts.items()}
        self._leds = LedDriver(spec.led, faults) if spec.led else None
        is_controlled = spec.led and spec.led.control
        self._control = LedControl(spec, self._leds) if self._leds and is_controlled else None
        self._card = SdCard(spec, faults, seed=seed) if spec.sd else None
        self._span = Span(0.0, 0.0)
        self._resets_s: list[float] = []

        sources = {name: name for name in spec.streams}
        sources |= {stream: name for name, part in parts.items() for stream in part.streams()}
        readers = {
            name: [reader(sources[s]) for s in self._bank.streams_behind(name) if s in sources]
            for name in detectors
        }
        self._lookouts = {
            task: PollingTask(task, readers, self._clock_hz)
            for task, part in ((SEND, spec.uart), (SOUND, spec.buzzer))
            if part
        }

    def plan(self, span: Span) -> BlockPlan:
        """Decide the timing of the next block, which ends early at a check of the LED currents.

        The one after it starts where the plan ends.
        """
        if span.start_s != self._span.end_s or span.end_s < span.start_s:
            raise SimulationError(
                f"The firmware is at {self._span.end_s} s and cannot take {span}."
            )
        if self._control:
            span = Span(span.start_s, min(span.end_s, self._control.next_check_s))
        self._span, clock_hz = span, self._clock_hz
        runs = self._schedule.advance(first_cycle(span.end_s, clock_hz))
        for name in self._spec.streams:
            self._adc.hold(name, runs[reader(name)].released / clock_hz)
        for name, part in self._parts.items():
            part.note_reads(runs[reader(name)].released / clock_hz)
        resets_s = runs[BOOT].released / clock_hz
        touches_s = (runs[TOUCH].finished / clock_hz).tolist() if TOUCH in runs else []
        self._resets_s += resets_s.tolist()
        self._bank.note(resets_s.tolist(), touches_s)
        for lookout in self._lookouts.values():
            lookout.note(runs)
        if self._card:
            self._card.log(runs)
        if self._leds is None:
            return BlockPlan(span, {})
        switches_s = [runs[switcher(slot)].finished / clock_hz for slot in self._leds.slots]
        return BlockPlan(span, self._leds.drive(span, switches_s, resets_s))

    def acquire(self, signals: Mapping[str, Signal]) -> dict[str, Samples]:
        """Sample the planned span, run the detectors, and return each stream's new samples.

        `signals` has each board's output under its channel's name, and the outputs of a sensor
        with no board as `channel.output`.
        """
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
        self._bank.process(samples, reach_s)
        return samples

    def finish(self) -> FirmwareResult:
        """End the night."""
        end_s = self._span.end_s
        findings = self._bank.finish(end_s)
        tasks = self._schedule.statistics(self._clock_hz)
        del tasks[BOOT]
        # A skipped read of the accelerometer loses nothing unless the chip overwrites it.
        sources = [*self._spec.streams, *(set(self._parts) - {"accelerometer"})]
        dropped = sum(tasks[sampler(name)].lost + tasks[reader(name)].lost for name in sources)
        dropped += sum(part.overwritten for part in self._parts.values())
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
        )

    def _sound(self, findings: Mapping[str, Findings]) -> BuzzerResult | None:
        if (lookout := self._lookouts.get(SOUND)) is None:
            return None
        alarm = lookout.latest("alarm", findings, self._bank.restarts_s)
        return sound(lookout.looks / self._clock_hz, alarm, self._span.end_s)

    def _transmit(self, findings: Mapping[str, Findings]) -> UartResult | None:
        if (uart := self._spec.uart) is None:
            return None
        lookout = self._lookouts[SEND]
        return transmit(
            uart,
            lookout.looks,
            {name: lookout.latest(name, findings, self._bank.restarts_s) for name in uart.fields},
            mcu=self._spec.mcu,
            outages=intervals_of(self._faults, "link-loss"),
            seed=self._seed,
            end_s=self._span.end_s,
        )
