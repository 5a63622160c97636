"""The night, block by block: firmware timing, patient, sensors, circuits, ADC, detectors."""

import time
from collections.abc import Callable, Mapping
from os import PathLike

from apnealab.chain.analog import AnalogPath, SensorPath
from apnealab.chain.firmware import start_firmware
from apnealab.chain.night import Night
from apnealab.chain.setup import DeviceLike, ScenarioLike, Setup, SignalLike, TruthLike, prepare
from apnealab.chain.traces import Recorder
from apnealab.chain.vitals import record_truth
from apnealab.devices.catalog import DEFAULT_DEVICE
from apnealab.devices.device import Device
from apnealab.firmware_model.detectors.base import Stream
from apnealab.firmware_model.detectors.spec import DetectorLike
from apnealab.firmware_model.spec import CURRENT_STREAMS
from apnealab.sensors.body.patient import Patient
from apnealab.sim.signals import Samples, Signal
from apnealab.sim.spans import BLOCK_S, Span

Progress = Callable[[float, float], None]
"""Called after each block with the seconds simulated so far, and the seconds in all."""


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
    replay: Mapping[str, SignalLike] | None = None,
    truth: TruthLike | None = None,
    progress: Progress | None = None,
) -> Night:
    """Simulate a night from the patient to the verdict, and score it.

    `scenario` and `device` are built-in names, TOML files or objects. `settings` changes any part
    or parameter by its path, as in `{"airflow.C1": "2.2uF"}`. `duration` is seconds or text such
    as "20min". `replay={"airflow": "FILE:CHANNEL"}` breathes a recording in place of the
    scenario's events, and `truth` then gives the events to score against. `detector` is a
    built-in name, `file.py:Class`, the class itself or `file.c`. `firmware` is the ELF file of an
    ATmega328P program, which then runs in simavr in place of the firmware model.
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
    )
    return simulate(setup, progress=progress)


def simulate(
    setup: Setup, *, progress: Progress | None = None, block_s: float = BLOCK_S, check: bool = True
) -> Night:
    """Run a setup. `check` compares each board with ngspice, where that is installed."""
    began_s = time.perf_counter()
    device, duration_s = setup.device, setup.scenario.duration_s
    recordings = {name: source.signal for name, source in setup.replay.items()}
    patient = Patient(setup.scenario, seed=setup.seed, replay=recordings)
    firmware = start_firmware(setup)
    recorder = Recorder()
    paths = {
        name: (AnalogPath if channel.board else SensorPath)(name, setup, patient.person, recorder)
        for name, channel in device.channels.items()
    }
    boards = {name: path for name, path in paths.items() if isinstance(path, AnalogPath)}

    now_s = 0.0
    while now_s < duration_s:
        plan = firmware.plan(Span(now_s, min(now_s + block_s, duration_s)))
        body = patient.advance(plan.span)
        record_truth(recorder, body)
        signals: dict[str, Signal] = {}
        for path in paths.values():
            signals |= path.process(body, plan.leds)
        for name, samples in firmware.acquire(signals).items():
            _record_stream(recorder, device, name, firmware.streams[name], samples)
        now_s = plan.span.end_s
        if progress:
            progress(now_s, duration_s)

    true_events = None if setup.replay else patient.events
    firmware_result = firmware.finish()
    circuits = {name: path.finish(check=check) for name, path in boards.items()}
    timing_s = {
        "circuits": sum(path.circuit_time_s for path in boards.values()),
        "total": time.perf_counter() - began_s,
    }
    return Night(
        true_events=true_events if setup.truth is None else setup.truth,
        person=patient.person,
        firmware=firmware_result,
        circuits=circuits,
        timing_s=timing_s,
        _setup=setup,
        _traces=recorder.traces,
    )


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
