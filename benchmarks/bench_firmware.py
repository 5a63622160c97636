"""Times the firmware stage, without detectors, against simulating every event in SimPy."""

import resource
import time

import numpy as np

from apnealab.firmware_model.model.firmware import ModelFirmware
from apnealab.firmware_model.spec import FirmwareSpec
from apnealab.sim.signals import Signal
from apnealab.sim.spans import BLOCK_S, Span

NIGHT_S = 8 * 3600
EVERY_EVENT_S = 60
GRID_HZ = 1000
GRIDS_HZ = dict.fromkeys(("airflow", "ppg", "ecg"), GRID_HZ)
GRIDS_HZ |= dict.fromkeys(("chest.x", "chest.y", "chest.z"), 50)

THERMOCOUPLE = FirmwareSpec(
    led={"rate_hz": 25},
    streams={
        "airflow": {"channel": "airflow", "rate_hz": 100},
        "red": {"channel": "ppg", "phase": "red"},
        "infrared": {"channel": "ppg", "phase": "infrared"},
    },
    uart={},
)
OXIMETER = FirmwareSpec(led={"rate_hz": 0.1}, streams={"ppg": {"channel": "ppg", "rate_hz": 1000}})
HOME_MONITOR = FirmwareSpec(
    mcu={"profile": "cortex-m4", "scheduler": "preemptive"},
    adc={"bits": 12, "conversion_s": "10us"},
    led={"rate_hz": 50, "phases": ["red", "infrared", "dark"], "control": {}},
    streams={
        "airflow": {"channel": "airflow", "rate_hz": 50},
        "ecg": {"channel": "ecg", "rate_hz": 250},
        **{phase: {"channel": "ppg", "phase": phase} for phase in ("red", "infrared", "dark")},
    },
    accelerometer={"channel": "chest"},
    sd={"buffer_bytes": 4096},
    uart={},
    watchdog={},
    power={},
)
CASES = {
    "home monitor": HOME_MONITOR,
    "home monitor with jitter": HOME_MONITOR.with_settings({"mcu.interrupt_jitter_cycles": 20}),
    "thermocouple": THERMOCOUPLE,
    "oximeter": OXIMETER,
    "thermocouple at 99.9973 Hz": THERMOCOUPLE.with_settings({"streams.airflow.rate_hz": 99.9973}),
    "oximeter, overloaded": OXIMETER.with_settings({"streams.ppg.cycles": 20_011}),
}


def cpu_seconds(spec: FirmwareSpec, duration_s: float, *, every_event: bool = False) -> float:
    wave = 2.5 + 0.1 * np.sin(np.arange(BLOCK_S * GRID_HZ) / GRID_HZ)
    began = time.process_time()
    firmware = ModelFirmware(spec, {}, seed=1, every_event=every_event)
    now_s = 0.0
    while now_s < duration_s:
        span = firmware.plan(Span(now_s, min(now_s + BLOCK_S, duration_s))).span
        signals = {
            name: Signal(wave[: len(span.indices(rate_hz))], rate_hz)
            for name, rate_hz in GRIDS_HZ.items()
        }
        firmware.acquire(signals)
        now_s = span.end_s
    firmware.finish()
    return time.process_time() - began


def main() -> None:
    cpu_seconds(THERMOCOUPLE, 1)  # Loads the compiled kernels.
    print(f"CPU seconds for 8 h; every event is scaled up from {EVERY_EVENT_S} s.")
    print(f"{'':28}{'default':>9}{'every event':>13}{'ratio':>7}")
    for name, spec in CASES.items():
        fast_s = cpu_seconds(spec, NIGHT_S)
        slow_s = cpu_seconds(spec, EVERY_EVENT_S, every_event=True) * NIGHT_S / EVERY_EVENT_S
        print(f"{name:28}{fast_s:9.1f}{slow_s:13.0f}{slow_s / fast_s:7.0f}")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
