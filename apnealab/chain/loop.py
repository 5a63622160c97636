"""The night, block by block: firmware timing, patient, sensors, circuits, ADC, detectors."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike

from apnealab.chain.analog import Stages
from apnealab.chain.firmware import start_firmware
from apnealab.chain.night import Night
from apnealab.chain.replay import Replayable
from apnealab.chain.setup import DeviceLike, Setup, prepare
from apnealab.chain.traces import Recorder
from apnealab.chain.vitals import record_truth
from apnealab.devices.catalog import DEFAULT_DEVICE
from apnealab.devices.device import Device
from apnealab.firmware_model.detectors.base import Stream
from apnealab.firmware_model.detectors.spec import DetectorLike
from apnealab.firmware_model.spec import CURRENT_STREAMS
from apnealab.recordings.sources import TruthLike
from apnealab.scenarios.changes import ScenarioLike
from apnealab.sensors.body.patient import REPLAYABLE, Body, Patient
from apnealab.sim.signals import Samples, Signal
from apnealab.sim.spans import BLOCK_S, Progress, Span, blocks


def run(
    scenario: ScenarioLike | None = None,
    *,
    device: DeviceLike = DEFAULT_DEVICE,
    detector: DetectorLike | None = None,
    firmware: str | PathLike[str] | None = None,
    settings: Mapping[str, object] | None = None,
    seed: int = 0,
    duration: float | str | None = None,
    engine: str = "auto",
    every_event: bool = False,
    replay: Mapping[str, Replayable] | None = None,
    truth: TruthLike | None = None,
    probes: Iterable[str] = (),
    cross_check: bool = True,
    progress: Progress | None = None,
) -> Night:
    """Simulate a night from the patient to the verdict, and score it.

    `scenario` and `device` are built-in names, TOML files or objects. `settings` changes any part
    or parameter by its path, as in `{"airflow.C1": "2.2uF"}`. `duration` is seconds or text such
    as "20min". `replay={"airflow": "FILE:CHANNEL"}` puts a recording in the place of a
    stage, and `truth` then gives the events to score against. `detector` is a built-in name,
    `file.py:Class`, the class itself or `file.c`. `firmware` is the ELF file of an ATmega328P
    program, which then runs in simavr in place of the firmware model. `probes` are any of the
    device's `nodes`, to record and to save. `cross_check` compares the start of each board's
    night with ngspice, where that is installed.
    """
    setup = prepare(
        scenario,
        device,
        detector=detector,
        firmware=firmware,
        settings=settings,
        seed=seed,
        duration=duration,
        engine=engine,
        every_event=every_event,
        replay=replay,
        truth=truth,
        probes=probes,
    )
    return simulate(setup, progress=progress, check=cross_check)


def simulate(
    setup: Setup, *, progress: Progress | None = None, block_s: float = BLOCK_S, check: bool = True
) -> Night:
    """Run a setup. `check` compares each board with ngspice, where that is installed."""
    return simulate_together([setup], progress=progress, block_s=block_s, check=check)[0]


def simulate_together(
    setups: Sequence[Setup],
    *,
    progress: Progress | None = None,
    block_s: float = BLOCK_S,
    check: bool = True,
    traces: bool = True,
) -> list[Night]:
    """Run several devices on one patient in lockstep. Each night is what it would be alone.

    The patient, and each sensor and board that is the same in two of them, is computed once.
    Without `traces`, a night keeps only the signals that its readings are scored against.
    """
    began_s = time.perf_counter()
    scenario, seed, replay = setups[0].scenario, setups[0].seed, setups[0].replay
    if any((one.scenario, one.seed, one.replay) != (scenario, seed, replay) for one in setups):
        raise ValueError("Setups that run together need the same scenario, seed and replay.")
    recordings = {name: one.recording for name, one in replay.items() if name in REPLAYABLE}
    patient = Patient(scenario, seed=seed, replay=recordings)
    stages = Stages(patient.person)
    recorder = Recorder if traces else _VitalsOnly
    monitors = [_Monitor(one, stages, recorder(scenario.duration_s)) for one in setups]
    for block in blocks(scenario.duration_s, block_s):
        body = patient.advance(block)
        for monitor in monitors:
            monitor.process(body)
        if progress:
            progress(block.end_s, scenario.duration_s)
    return [monitor.finish(patient, began_s, check=check) for monitor in monitors]


class _Monitor:
    """One device on the patient.

    A check of the LED currents cuts a block short for the firmware and for the sensors that see
    the LEDs. The other channels take the block whole, whatever this firmware or another does.
    """

    def __init__(self, setup: Setup, stages: Stages, recorder: Recorder) -> None:
        self._setup, self._recorder = setup, recorder
        self._firmware = start_firmware(setup)
        device = setup.device
        self._lit = {name for name, one in device.channels.items() if one.sensor.sees_leds}
        light = self._firmware.led_key
        self._paths = {
            name: stages.path(name, setup, light if name in self._lit else None, recorder)
            for name in device.channels
        }

    def process(self, body: Body) -> None:
        firmware, block = self._firmware, body.span
        record_truth(self._recorder, body)
        whole: dict[str, Signal] = {}
        now_s = block.start_s
        while now_s < block.end_s:
            plan = firmware.plan(Span(now_s, block.end_s))
            signals: dict[str, Signal] = {}
            for name, path in self._paths.items():
                if name in self._lit:
                    signals |= path.process(replace(body, span=plan.span), plan.leds)
                elif now_s == block.start_s:
                    whole |= path.process(body, {})
            signals |= {name: _part(signal, block, plan.span) for name, signal in whole.items()}
            for name, samples in firmware.acquire(signals).items():
                stream = firmware.streams[name]
                _record_stream(self._recorder, self._setup.device, name, stream, samples)
            now_s = plan.span.end_s

    def finish(self, patient: Patient, began_s: float, *, check: bool) -> Night:
        setup = self._setup
        true_events = None if setup.replay else patient.events
        firmware = self._firmware.finish()
        boards = {name: path.board for name, path in self._paths.items() if path.board}
        circuits = {name: board.finish(check=check) for name, board in boards.items()}
        timing_s = {
            "circuits": sum(board.time_s for board in boards.values()),
            "total": time.perf_counter() - began_s,
        }
        return Night(
            true_events=true_events if setup.truth is None else setup.truth,
            person=patient.person,
            firmware=firmware,
            circuits=circuits,
            timing_s=timing_s,
            _setup=setup,
            _traces=self._recorder.traces,
        )


class _VitalsOnly(Recorder):
    def add_signal(self, name: str, label: str, block: Signal) -> None:
        if name in ("sao2", "heart_rate"):
            super().add_signal(name, label, block)

    def add_codes(self, name: str, label: str, codes: Samples, rate_hz: float) -> None:
        pass


def _part(signal: Signal, block: Span, span: Span) -> Signal:
    """What lies in `span` of a signal on the grid of `block`."""
    if span == block:
        return signal
    wanted, first = span.indices(signal.rate_hz), block.indices(signal.rate_hz).start
    values = signal.values[wanted.start - first : wanted.stop - first]
    return replace(signal, values=values, start_s=wanted.start / signal.rate_hz)


def _record_stream(
    recorder: Recorder, device: Device, name: str, stream: Stream, samples: Samples
) -> None:
    if name in device.streams:
        recorder.add_codes(f"adc.{name}", f"ADC code, {name}", samples, stream.rate_hz)
    elif name not in CURRENT_STREAMS.values():
        recorder.add_codes(f"register.{name}", f"Register, {name}", samples, stream.rate_hz)
    elif device.led and device.led.control and len(samples):
        currents = Signal(samples.values, stream.rate_hz, samples.unit, samples.times_s[0])
        recorder.add_signal(f"led.{name}", f"LED, {name}", currents)
