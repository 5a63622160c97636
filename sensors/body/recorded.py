"""Converts recordings other than airflow to the body's units, so that they can be replayed.

Each starts at time zero. A warning states whatever has to be assumed about one.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from apnealab.sensors.body.breaths import MEAN_EFFORT
from apnealab.sensors.body.heart import MAX_BEAT_S
from apnealab.sensors.body.person import Person
from apnealab.sensors.body.replayed_airflow import running_mean
from apnealab.sim.errors import InputError, quote, warn
from apnealab.sim.quantities import format_duration
from apnealab.sim.signals import FloatArray, Samples, Signal

_VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "µv": 1e-6, "μv": 1e-6}
_G = {"g": 1.0, "mg": 1e-3, "m/s2": 1 / 9.80665, "m/s²": 1 / 9.80665, "m/s^2": 1 / 9.80665}
_TYPICAL_ECG_V = 1.5e-3
_MIN_BEAT_S = 0.2
_AXES = ("accel_x", "accel_y", "accel_z")


def to_body_units(recordings: Mapping[str, Signal]) -> dict[str, Signal]:
    """Scale recordings: `effort` and `ppg` to span 1, `ecg` to V and the `accel_` axes to g.

    Gaps are filled first. `spo2` must already be in %.
    """
    scaled = {name: interpolate_gaps(name, signal) for name, signal in recordings.items()}
    for name, window_s in (("effort", 10.0), ("ppg", 2.0)):
        if name in scaled:
            wave = (
                _normalize_amplitude(name, scaled[name], window_s) + MEAN_EFFORT
            )  # a pulse's is alike
            scaled[name] = Signal(wave, scaled[name].rate_hz)
    if "spo2" in scaled:
        _check_saturation(scaled["spo2"])
    if "ecg" in scaled:
        scaled["ecg"] = _ecg_in_volts(scaled["ecg"])
    return scaled | _in_g({name: scaled[name] for name in _AXES if name in scaled})


def interpolate_gaps(name: str, signal: Signal) -> Signal:
    """Return the signal shifted to time zero, with its gaps interpolated linearly."""
    signal = replace(signal, start_s=0.0)
    known = np.isfinite(signal.values)
    if not known.any():
        raise InputError(f"The replayed {name} is empty. Choose another channel.")
    if known.all():
        return signal
    missing = format_duration((~known).sum() / signal.rate_hz)
    warn(f"The replayed {name} has gaps of {missing} in all, which straight lines bridge.")
    times_s = signal.times_s
    return replace(signal, values=np.interp(times_s, times_s[known], signal.values[known]))


def airflow_from_effort(effort: Signal, person: Person) -> Signal:
    """Return the airflow that this effort would move through an open airway."""
    smooth = running_mean(effort.values, round(0.3 * effort.rate_hz) | 1)
    flow = np.gradient(smooth) * effort.rate_hz * person.tidal_volume_l
    return Signal(flow, effort.rate_hz, "L/s")


def fill_missing_beats_s(beats: Samples, until_s: float) -> FloatArray:
    """Return the R times, with evenly spaced beats added in overlong pauses and at both ends."""
    times_s = beats.times_s[beats.times_s >= 0]
    intervals_s = np.diff(times_s)
    if len(times_s) < 3 or intervals_s.min() < _MIN_BEAT_S / 4:
        raise InputError(
            "Replayed beats must be three or more, in order and not on top of each other."
        )
    typical_s = float(np.median(intervals_s))
    if not _MIN_BEAT_S <= typical_s <= MAX_BEAT_S:
        raise InputError(f"The replayed beats are {typical_s:g} s apart, which no heart is.")
    if pauses := int((intervals_s > MAX_BEAT_S).sum()):
        warn(f"Beats were put into {pauses} pauses of over {MAX_BEAT_S:g} s in the replay.")
    edges_s = np.r_[0.0, times_s, max(until_s, times_s[-1] + typical_s)]
    gaps_s = np.diff(edges_s)
    parts = np.where(gaps_s > MAX_BEAT_S, np.round(gaps_s / typical_s).clip(min=2), 1)
    numbers = np.r_[0, np.cumsum(parts)]
    return np.interp(np.arange(1, numbers[-1] + 1), numbers, edges_s)


def _normalize_amplitude(name: str, signal: Signal, window_s: float) -> FloatArray:
    """Remove the baseline, and scale the median peak-to-peak range in `window_s` to 1."""
    width = max(2, round(window_s * signal.rate_hz))
    values = signal.values - running_mean(signal.values, 6 * width)
    windows = values[: len(values) // width * width].reshape(-1, width)
    swing = float(np.median(np.ptp(windows, axis=1))) if len(windows) else 0.0
    if not swing > 1e-9 * np.abs(signal.values).max():
        raise InputError(
            f"The replayed {name} is too short, or mostly flat. Choose another channel."
        )
    return values / swing


def _check_saturation(spo2: Signal) -> None:
    lowest, highest = spo2.values.min(), spo2.values.max()
    if lowest < 0 or not 30 <= highest <= 100:
        raise InputError(
            f"The replayed spo2 runs from {lowest:g} to {highest:g}. It must be in %, up to 100."
        )


def _ecg_in_volts(ecg: Signal) -> Signal:
    """Centre the ECG and convert it to volts. An unknown unit is scaled to a typical amplitude."""
    if scale := _VOLTS.get(ecg.unit.lower()):
        return Signal(scale * (ecg.values - np.median(ecg.values)), ecg.rate_hz, "V")
    warn(f"The replayed ecg is not in volts ({quote(ecg.unit)}). It was scaled to 1.5 mV a beat.")
    return Signal(_TYPICAL_ECG_V * _normalize_amplitude("ecg", ecg, 2.0), ecg.rate_hz, "V")


def _in_g(axes: Mapping[str, Signal]) -> dict[str, Signal]:
    """Convert acceleration to g. An unknown unit is inferred from the magnitude of gravity."""
    scales = {name: _G.get(axis.unit.lower().replace(" ", "")) for name, axis in axes.items()}
    gravity = math.hypot(*(float(np.median(axis.values)) for axis in axes.values()))
    if None in scales.values():
        unit = next((u for u in ("g", "m/s²") if abs(gravity * _G[u] - 1) < 0.2), None)
        if unit is None or len(axes) < len(_AXES):
            raise InputError(
                "The replayed acceleration is not marked as g or m/s². Put the unit in its "
                "heading, as in 'x (g)', or replay all three axes with gravity in them."
            )
        warn(f"The replayed acceleration has no known unit. By its gravity, it is in {unit}.")
        scales = dict.fromkeys(axes, _G[unit])
    return {
        name: Signal(axis.values * (scales[name] or 1.0), axis.rate_hz, "g")
        for name, axis in axes.items()
    }
