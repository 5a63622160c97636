from dataclasses import dataclass

import numpy as np
import pytest

from apnealab.firmware_model import replay
from apnealab.firmware_model.firmware import Firmware, FirmwareResult, Plan
from apnealab.firmware_model.spec import FirmwareSpec
from apnealab.sim.signals import Samples, Signal
from apnealab.sim.spans import blocks


@dataclass
class FirmwareRun:
    plans: list[Plan]
    codes: dict[str, Samples]
    result: FirmwareResult


def _run_firmware(
    spec, duration_s, *, volts=np.ones_like, detectors=None, block_s=120.0, seed=0, **options
):
    """Every channel gets `volts(t)`: `airflow` on a grid of 250 Hz, the others at 1 kHz."""
    spec = FirmwareSpec(**spec) if isinstance(spec, dict) else spec
    firmware = Firmware(
        spec,
        lambda streams: {name: kind(streams) for name, kind in (detectors or {}).items()},
        seed=seed,
        **options,
    )
    rates_hz = {"airflow": 250.0, "ppg": 1000.0}
    plans, parts = [], []
    for span in blocks(duration_s, block_s):
        plans.append(firmware.plan(span))
        board = {name: Signal(volts(span.times_s(rate)), rate) for name, rate in rates_hz.items()}
        parts.append(firmware.acquire(board))
    codes = {name: Samples.join([part[name] for part in parts]) for name in spec.streams}
    return FirmwareRun(plans, codes, firmware.finish())


@pytest.fixture(scope="session")
def run_firmware():
    return _run_firmware


@pytest.fixture(scope="session")
def thermocouple_firmware():
    streams = {
        "airflow": {"channel": "airflow", "rate_hz": 100},
        "red": {"channel": "ppg", "phase": "red"},
        "infrared": {"channel": "ppg", "phase": "infrared"},
    }
    return FirmwareSpec(led={"rate_hz": 25}, streams=streams, uart={"baud": 115_200})


@pytest.fixture(scope="session")
def oximeter_firmware():
    return FirmwareSpec(led={"rate_hz": 0.1}, streams={"ppg": {"channel": "ppg", "rate_hz": 1000}})


@pytest.fixture
def small_windows(monkeypatch):
    """Lets a short run cross many windows."""
    monkeypatch.setattr(replay, "_TICKS_IN_A_WINDOW", 40)
    monkeypatch.setattr(replay, "_MOST_TICKS_IN_A_HYPERPERIOD", 400)
