"""Reads the arguments of `compare` and `fit`, converts them to SI units and runs the search."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import TypeAlias

import numpy as np

from apnealab.circuits.analysis.response import read_frequencies
from apnealab.circuits.catalog import BoardSource, load_with_settings
from apnealab.circuits.tolerance.specification import read_gain
from apnealab.hardware.fitting.response_experiment import ResponseExperiment
from apnealab.hardware.fitting.search import Search
from apnealab.instruments.generator import FunctionGenerator
from apnealab.recordings.reading import read_recording, read_response, read_signal, split_source
from apnealab.recordings.responses import MeasuredResponse
from apnealab.sim.errors import InputError, quote, warn
from apnealab.sim.quantities import parse_quantity
from apnealab.sim.signals import Signal

File: TypeAlias = str | PathLike[str]
MeasurementLike: TypeAlias = File | MeasuredResponse | Mapping[float, float] | Signal
DriveLike: TypeAlias = File | Signal | FunctionGenerator

DEFAULT_ACCURACY = "2%"  # assumed, for the gain of one scope channel against another

_MAX_ACCURACY_PERCENT = 50
_NEEDS_A_DRIVE = (
    "A waveform needs the drive that went into the board: another channel, as in "
    "--drive scope.csv:CH1, or the generator's settings, as in --drive sine,5Hz,100mV"
)


def search_measurement(
    source: BoardSource,
    measured: MeasurementLike,
    drive: DriveLike | None,
    lag: float | str | None,
    tolerances: Mapping[str, float | str] | None,
    accuracy: str,
    settings: Mapping[str, object] | None,
    rate_hz: float | None,
    engine: str,
    nodes: tuple[str, str],
) -> Search:
    """Build the experiment that the arguments of `compare` describe, and fit it."""
    board, tolerances = load_with_settings(source, settings, *nodes), tolerances or {}
    gain_error = _read_accuracy(accuracy)
    if drive is None:
        if lag is not None:
            raise InputError(f"Only a waveform has a lag. {_NEEDS_A_DRIVE}")
        return Search(
            ResponseExperiment(board, _response(measured), tolerances, engine), gain_error
        )

    from apnealab.hardware.fitting.waveform_experiment import WaveformExperiment  # slow to import

    if not isinstance(measured, Signal | str | PathLike):
        raise InputError("A frequency response takes no drive. Leave it out.")
    shares_a_clock = lag is None and _in_one_file(measured, drive)
    lag_s = 0.0 if shares_a_clock else _read_lag_s(lag)
    capture = _waveform(measured, "capture", "V", rate_hz)
    if not isinstance(drive, FunctionGenerator):
        drive = _waveform(drive, "drive", next(iter(board.inputs.values())), rate_hz)
    experiment = WaveformExperiment(board, capture, drive, tolerances, engine, lag_s)
    if shares_a_clock:
        experiment.remarks.append(
            "Both channels are in one file, so they share a clock and the lag is 0. "
            "The lag 'auto' searches for one all the same."
        )
    return Search(experiment, gain_error)


def _in_one_file(capture: File | Signal, drive: DriveLike) -> bool:
    files = [split_source(one)[0] for one in (capture, drive) if isinstance(one, str | PathLike)]
    return len(files) == 2 and files[0] == files[1]


def _read_lag_s(lag: float | str | None) -> float | None:
    """Parse the lag, or return None if it is to be found."""
    return None if lag is None or str(lag).lower() == "auto" else parse_quantity(lag, "s")


def _read_accuracy(accuracy: str) -> float:
    """Parse a percentage such as "2%" into a fraction."""
    is_percent = str(accuracy).strip().endswith("%")
    percent = parse_quantity(str(accuracy).lstrip("± "), "%")
    if not (0 <= percent <= _MAX_ACCURACY_PERCENT and (is_percent or percent == 0)):
        raise InputError(
            f"An accuracy is from 0% to {_MAX_ACCURACY_PERCENT}%, written like '2%', "
            f"not {quote(accuracy)}."
        )
    return percent / 100


def _response(measured: MeasurementLike) -> MeasuredResponse:
    """Return the measurement as a frequency response, reading its file if it names one."""
    if isinstance(measured, MeasuredResponse):
        return measured
    if isinstance(measured, Signal):
        raise InputError(_NEEDS_A_DRIVE)
    if isinstance(measured, Mapping):
        hertz = read_frequencies(measured.keys())
        gains = np.array([read_gain(gain) for gain in measured.values()])
        return MeasuredResponse(np.sort(hertz), gains[np.argsort(hertz)])
    if not isinstance(measured, str | PathLike):
        raise InputError(f"{quote(measured)} is no file, Signal or table of gains by frequency.")
    try:
        return read_response(measured)
    except InputError as not_a_response:
        path = split_source(measured)[0]
        try:
            read_recording(path)
        except InputError:
            raise not_a_response from None
        raise InputError(f"{path} is a recording over time. {_NEEDS_A_DRIVE}") from None


def _waveform(given: File | Signal, what: str, unit: str, rate_hz: float | None) -> Signal:
    """Return a signal or a file's channel scaled to `unit`. `what` names it in messages."""
    signal = given if isinstance(given, Signal) else read_signal(given, rate_hz=rate_hz)
    if not signal.unit and not isinstance(given, Signal):
        message = f"{given} states no unit, so the {what} is taken to be in {unit}."
        warn(message)
    written = {"volt": "V", "volts": "V", "": unit}.get(signal.unit.lower(), signal.unit)
    try:
        if not written.upper().endswith(unit):
            raise InputError(written)
        scale = parse_quantity(f"1 {written}", unit)
    except InputError:
        raise InputError(f"The {what} must be in {unit}, not {quote(written)}.") from None
    return replace(signal, values=signal.values * scale, unit=unit)
