"""Cuts a session into the intervals (clips) that are compared, and measures each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from apnealab.sim.events import Event
from apnealab.sim.signals import FloatArray, Samples

BASELINE = Event(25.0, 30.0, "baseline")
RECOVERY_S = {"A": (55.0, 85.0), "B": (5.0, 25.0)}
"""For each protocol, the clip's start and end after a hold is over."""

_MAX_NADIR_DELAY_S = 25.0  # after the event; assumed
_PLATEAU_PERCENT = 0.5  # a reading this near the highest has not yet begun to fall
_MIN_FALL_PERCENT = 1.0


@dataclass(frozen=True)
class Clip:
    """One row of `clips.csv`. Beat features are means over the clip, and NaN if unreadable."""

    subject: int
    protocol: str
    """A, B or sleep."""
    posture: str
    kind: str
    """Awake: baseline, hold or recovery. Asleep: normal, hypopnea or apnea."""
    start_s: float
    duration_s: float
    beats: int
    peak_v: float
    valley_v: float
    amplitude_v: float
    area_v_s: float
    peak_to_peak_s: float
    spo2_slope_percent_per_s: float
    spo2_delay_s: float


def awake_intervals(holds: Sequence[Event], protocol: str) -> Iterator[Event]:
    """Yield the baseline, and then each breath hold and its recovery."""
    first_s, last_s = RECOVERY_S[protocol]
    yield BASELINE
    for hold in holds:
        yield Event(hold.start_s, hold.duration_s, "hold")
        yield Event(hold.end_s + first_s, last_s - first_s, "recovery")


def asleep_intervals(events: Sequence[Event]) -> Iterator[Event]:
    """Yield each event, and as normal breathing the 30 s that end 5 s before it."""
    for event in events:
        yield Event(event.start_s - 35, 30.0, "normal")
        kind = "hypopnea" if event.kind == "hypopnea" else "apnea"
        yield Event(event.start_s, event.duration_s, kind)


def measure_clip(
    interval: Event, readings: Mapping[str, Samples], *, subject: int, protocol: str, posture: str
) -> Clip:
    """Measure one interval. `readings` holds those of the `pulse-shape` detector, and `spo2`."""
    peaks_s = readings["peak_time"].values
    inside = (peaks_s >= interval.start_s) & (peaks_s < interval.end_s)
    peak, valley, amplitude, area, interval_s = (
        float(readings[name].values[inside].mean()) if inside.any() else math.nan
        for name in ("peak", "valley", "amplitude", "area", "peak_to_peak")
    )
    if interval.kind in ("hold", "hypopnea", "apnea"):
        slope, delay_s = fall_after(interval, readings["spo2"])
    else:
        slope, delay_s = (
            _slope(*_known(readings["spo2"], interval.start_s, interval.end_s)),
            math.nan,
        )
    where = (subject, protocol, posture, interval.kind, interval.start_s, interval.duration_s)
    return Clip(
        *where, int(inside.sum()), peak, valley, amplitude, area, interval_s, slope, delay_s
    )


def fall_after(event: Event, spo2: Samples) -> tuple[float, float]:
    """Return the slope of the largest desaturation, and its onset after the event's start.

    If SpO2 falls by less than a point, the slope is that over the event, and the delay is NaN.
    """
    times_s, values = _known(spo2, event.start_s, event.end_s + _MAX_NADIR_DELAY_S)
    falls = np.maximum.accumulate(values) - values
    if falls.max(initial=0.0) < _MIN_FALL_PERCENT:
        return _slope(*_known(spo2, event.start_s, event.end_s)), math.nan
    nadir = int(falls.argmax())
    onset = np.flatnonzero(values[:nadir] >= values[:nadir].max() - _PLATEAU_PERCENT)[-1]
    fall = slice(onset, nadir + 1)
    return _slope(times_s[fall], values[fall]), float(times_s[onset] - event.start_s)


def _known(spo2: Samples, start_s: float, end_s: float) -> tuple[FloatArray, FloatArray]:
    """Return the times and values of the valid readings in an interval."""
    part = spo2.between(start_s, end_s)
    known = np.isfinite(part.values)
    return part.times_s[known], part.values[known]


def _slope(times_s: FloatArray, values: FloatArray) -> float:
    return float(np.polyfit(times_s - times_s[0], values, 1)[0]) if len(values) > 1 else math.nan
