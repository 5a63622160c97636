"""The firmware of a setup: starting it, and looking into a window of its night."""

import math
from pathlib import Path

from apnealab.chain.replay import replayed_under
from apnealab.chain.setup import Setup
from apnealab.devices.device import wired_channels
from apnealab.firmware_model.faults import TimedFault
from apnealab.firmware_model.interface import Firmware
from apnealab.firmware_model.model.firmware import ModelFirmware
from apnealab.firmware_model.native.avr import DEFAULT_WINDOW_S, AvrFirmware
from apnealab.firmware_model.native.chip import TRACED_S
from apnealab.firmware_model.result import FirmwareResult, choose_window
from apnealab.firmware_model.timeline import Timeline
from apnealab.outputs import output_file
from apnealab.sim.errors import InputError

MAX_WINDOW_S = 60.0


def start_firmware(setup: Setup) -> Firmware:
    """Start the user's binary if the setup has one, and else the model of the device's tables."""
    device, seed, faults = setup.device, setup.seed, _faults(setup)
    if setup.firmware:
        return AvrFirmware(setup.firmware, device, wired_channels(device), seed=seed, faults=faults)
    return ModelFirmware(
        device,
        device.detector_specs(),
        seed=seed,
        faults=faults,
        every_event=setup.every_event,
        recorded_codes=replayed_under(setup.replay, "adc"),
    )


def check_window(setup: Setup, start_s: float | None, duration_s: float | None) -> None:
    """Refuse a timeline's window that the night cannot give, before the night is simulated."""
    night_s = setup.scenario.duration_s
    if start_s is not None and not 0 <= start_s < night_s:
        raise InputError(f"A timeline cannot start at {start_s:g} s: the night is {night_s:g} s.")
    if duration_s is not None and not 1e-6 <= duration_s <= MAX_WINDOW_S:
        raise InputError(f"A timeline lasts from 1 µs to {MAX_WINDOW_S:g} s, not {duration_s:g} s.")
    if setup.firmware and (start_s or 0) + (duration_s or DEFAULT_WINDOW_S) > TRACED_S:
        raise InputError(f"The timeline of a binary has to lie in its first {TRACED_S:g} s.")


def timeline_of(
    setup: Setup, result: FirmwareResult, start_s: float | None, duration_s: float | None
) -> Timeline:
    """Return a window of the night, by default around the first fault or missed deadline."""
    check_window(setup, start_s, duration_s)
    return result.timeline(choose_window(result, start_s, duration_s))


def save_vcd(timeline: Timeline, path: Path) -> Path:
    with output_file(path) as scratch, scratch.open("w", encoding="ascii") as file:
        timeline.write_vcd(file)
    return path


def _faults(setup: Setup) -> list[TimedFault]:
    return [
        TimedFault(fault.kind, fault.start_s, fault.start_s + (fault.duration_s or math.inf))
        for fault in setup.scenario.faults
        if fault.start_s < setup.scenario.duration_s
    ]
