"""The firmware of a setup: starting it, and looking into a window of its night."""

import math
from pathlib import Path

from apnealab.chain.replay import replayed_under
from apnealab.chain.setup import Setup
from apnealab.devices.device import wired_channels
from apnealab.firmware_model.faults import TimedFault
from apnealab.firmware_model.model import Firmware
from apnealab.firmware_model.native.avr import AvrFirmware, AvrResult
from apnealab.firmware_model.native.chip import TRACED_S
from apnealab.firmware_model.result import FirmwareResult
from apnealab.firmware_model.scheduler.routines import Program
from apnealab.firmware_model.timeline import Timeline, capture
from apnealab.outputs import output_file
from apnealab.sim.errors import InputError
from apnealab.sim.intervals import Interval

MAX_WINDOW_S = 60.0

_TICKS_IN_A_QUIET_WINDOW = 40
_AROUND_A_FAULT_S = 4.0
_QUIET_AT_S = 1.0
_BINARY_WINDOW = 0.97, 0.1  # start and length in seconds, around a first frame at 1 s


def start_firmware(setup: Setup) -> Firmware | AvrFirmware:
    if setup.firmware is None:
        return _start_model(setup)
    device, faults = setup.device, _faults(setup)
    return AvrFirmware(
        setup.firmware, device, wired_channels(device), seed=setup.seed, faults=faults
    )


def _start_model(setup: Setup) -> Firmware:
    return Firmware(
        setup.device,
        setup.device.detector_specs(),
        seed=setup.seed,
        faults=_faults(setup),
        every_event=setup.every_event,
        recorded_codes=replayed_under(setup.replay, "adc"),
    )


def check_window(setup: Setup, start_s: float | None, duration_s: float | None) -> None:
    night_s = setup.scenario.duration_s
    if start_s is not None and not 0 <= start_s < night_s:
        raise InputError(f"A timeline cannot start at {start_s:g} s: the night is {night_s:g} s.")
    if duration_s is not None and not 1e-6 <= duration_s <= MAX_WINDOW_S:
        raise InputError(f"A timeline lasts from 1 µs to {MAX_WINDOW_S:g} s, not {duration_s:g} s.")
    if setup.firmware and (start_s or 0) + (duration_s or _BINARY_WINDOW[1]) > TRACED_S:
        raise InputError(f"The timeline of a binary has to lie in its first {TRACED_S:g} s.")


def timeline_of(
    setup: Setup, result: FirmwareResult, start_s: float | None, duration_s: float | None
) -> Timeline:
    """What is not given of the window is chosen around the first fault or miss."""
    check_window(setup, start_s, duration_s)
    if isinstance(result, AvrResult):
        length_s = duration_s or _BINARY_WINDOW[1]
        end_s = min(setup.scenario.duration_s, TRACED_S)
        start_s = max(min(_BINARY_WINDOW[0], end_s - length_s), 0) if start_s is None else start_s
        return result.timeline((start_s, min(start_s + length_s, end_s)))
    program = _start_model(setup).program
    middle_s, length_s = _telling_window(setup, result, program)
    length_s = duration_s or length_s
    start_s = max(middle_s - length_s / 3, 0.0) if start_s is None else start_s
    window = start_s, min(start_s + length_s, setup.scenario.duration_s)
    faults, seed = _faults(setup), setup.seed
    return capture(setup.device, program, result, faults=faults, seed=seed, window=window)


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


def _telling_window(setup: Setup, result: FirmwareResult, program: Program) -> Interval:
    """A moment worth seeing, and how much time to show around it."""
    periods = [float(routine.timer.period) for routine in program.routines if routine.timer]
    ticks_hz = sum(setup.device.mcu.true_hz / period for period in periods)
    quiet_s = _TICKS_IN_A_QUIET_WINDOW / max(ticks_hz, _TICKS_IN_A_QUIET_WINDOW / _AROUND_A_FAULT_S)
    troubles = [(fault.start_s, _AROUND_A_FAULT_S) for fault in _faults(setup)]
    troubles += [
        (task.first_miss_s, min(max(2 * task.worst_response_s, quiet_s), _AROUND_A_FAULT_S))
        for task in result.tasks.values()
        if task.first_miss_s is not None
    ]
    return min(troubles, default=(min(_QUIET_AT_S, setup.scenario.duration_s / 2), quiet_s))
