"""Pulse rate and SpO2 from one PPG trace in which red and infrared alternate slowly."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.signal import find_peaks

from apnealab.firmware_model.detectors.base import Detector, Findings, Stream
from apnealab.firmware_model.detectors.ppg.extinction import beer_lambert_spo2
from apnealab.firmware_model.detectors.ppg.rejections import Rejections
from apnealab.firmware_model.detectors.streaming.buffers import (
    OverlapBuffer,
    as_readings,
    outside_refractory,
)
from apnealab.firmware_model.detectors.streaming.filters import Decimator, LowPass
from apnealab.sim.parameters import Parameters, Seconds
from apnealab.sim.signals import FloatArray, Samples

_WORKING_RATE_HZ = 100.0
_PULSE_BAND_HZ = 5.0
_EDGE_S = 0.1
_EDGE_FRACTION = 0.15  # of the level within _EDGE_S; a pulse moves it by a few per cent at most
_MIN_BEAT_S = 0.3
_MIN_PROMINENCE = 0.35  # of a phase's range, for a trough to be a beat
_MAX_PHASE_S = 120.0
_MAX_PAIR_S = 30.0  # a reading is stale after this long


@dataclass(frozen=True)
class _Pulses:
    """The mean level, peak, trough and beat interval of one LED phase."""

    level: float
    peak: float
    trough: float
    interval_s: float

    def absorbance(self, *, shift: float = 0.0) -> float:
        """Return the pulsatile absorbance, ln(peak / trough), after shifting both."""
        low = self.trough + shift
        return math.log((self.peak + shift) / low) if low > 0 else math.nan


class Alternating(Detector):
    """Finds the LED phases by their steps, and reads each dim (red) then bright (infrared) pair.

    R = ln(max / min of red) / ln(max / min of infrared), and SpO2 follows by Beer-Lambert. It is
    not limited to 100 %, so that a bias shows.
    """

    class Options(Parameters):
        align: Literal["shift", "scale"] = "shift"
        """How infrared is brought to red's level. Shifting is as published, and biases R."""
        settle_s: Seconds = Field(default=0.6, ge=0.2, le=10)
        """Time left out after each LED change, while the filters settle."""

    options: Options
    inputs = ("ppg",)
    outputs = ("pulse_rate", "spo2")
    cycles_per_sample = 100

    def __init__(self, streams: Mapping[str, Stream], options: Options | None = None) -> None:
        super().__init__(streams, options)
        self._decimator = Decimator(streams["ppg"].rate_hz, _WORKING_RATE_HZ)
        self._rate_hz = self._decimator.rate_hz
        self._low_pass = LowPass(self._rate_hz, _PULSE_BAND_HZ)
        self._lag = max(1, round(_EDGE_S * self._rate_hz))
        self._overlap = OverlapBuffer(self._lag)
        self._trace = Samples.empty()
        self._edge_s = -math.inf
        self._red: _Pulses | None = None
        self._rates_bpm: list[float] = []
        self._rejections = Rejections(("dim", "no_pulse", "no_led_steps"))
        self._judged_s = self._last_s = math.nan

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        smooth = self._low_pass.process(self._decimator.process(samples["ppg"]))
        self._trace = Samples.join([self._trace, smooth])
        if len(smooth):
            self._last_s = float(smooth.times_s[-1])
            if math.isnan(self._judged_s):
                self._judged_s = float(smooth.times_s[0])
        rates, saturations = [], []
        for edge_s, rising in self._edges(smooth):
            start_s = max(self._edge_s + self.options.settle_s, edge_s - _MAX_PHASE_S)
            phase = self._pulses(self._trace.between(start_s, edge_s - _EDGE_S).values)
            self._edge_s = edge_s
            if not rising and self._red is not None:
                interval_s = (self._red.interval_s + phase.interval_s) / 2
                rates.append((edge_s, 60 / interval_s))
                saturations.append((edge_s, self._spo2(self._red, phase)))
                has_pulse, is_read = not math.isnan(interval_s), not math.isnan(saturations[-1][1])
                self._count(None if is_read else "dim" if has_pulse else "no_pulse", float(edge_s))
            self._red = phase if rising else None
        if len(smooth):
            oldest_s = max(self._edge_s, smooth.times_s[-1] - _MAX_PHASE_S)
            self._trace = self._trace.between(oldest_s, math.inf)
        self._rates_bpm += [rate for _, rate in rates if not math.isnan(rate)]
        readings = {"pulse_rate": as_readings(rates, "bpm"), "spo2": as_readings(saturations, "%")}
        return Findings(readings=readings)

    def finish(self) -> Findings:
        mean_bpm = float(np.mean(self._rates_bpm)) if self._rates_bpm else None
        if self._last_s - self._judged_s > _MAX_PAIR_S:
            self._count("no_led_steps", self._last_s)
        return Findings(summary={"mean_pulse_rate_bpm": mean_bpm, **self._rejections.summary()})

    def _count(self, reason: str | None, until_s: float) -> None:
        """Count the time since the last pair. What is too long for one pair had no steps."""
        elapsed_s, self._judged_s = until_s - self._judged_s, until_s
        self._rejections.add(reason, min(elapsed_s, _MAX_PAIR_S))
        self._rejections.add("no_led_steps", max(0.0, elapsed_s - _MAX_PAIR_S))

    def _edges(self, smooth: Samples) -> list[tuple[float, bool]]:
        """Return when each LED step was first seen, and whether it rose."""
        smooth = self._overlap.extend(smooth)
        before, after = smooth.values[: -self._lag], smooth.values[self._lag :]
        steps = np.flatnonzero(np.abs(after - before) > _EDGE_FRACTION * np.maximum(before, after))
        times_s = smooth.times_s[self._lag :][steps]
        first = outside_refractory(times_s, self._edge_s, refractory_s=self.options.settle_s)
        return [(times_s[index], after[steps[index]] > before[steps[index]]) for index in first]

    def _pulses(self, values: FloatArray) -> _Pulses:
        """Measure the beats of one phase. All values are NaN if it has too few."""
        unreadable = _Pulses(math.nan, math.nan, math.nan, math.nan)
        if len(values) < self._rate_hz:
            return unreadable
        # Light dips sharply with each beat, so the troughs time it best.
        spacing = max(1.0, _MIN_BEAT_S * self._rate_hz)
        troughs, _ = find_peaks(
            -values, distance=spacing, prominence=_MIN_PROMINENCE * np.ptp(values)
        )
        if len(troughs) < 2:
            return unreadable
        peaks = np.maximum.reduceat(values[: troughs[-1]], troughs[:-1])
        interval_s = (troughs[-1] - troughs[0]) / (len(troughs) - 1) / self._rate_hz
        return _Pulses(values.mean(), peaks.mean(), values[troughs[1:]].mean(), interval_s)

    def _spo2(self, red: _Pulses, infrared: _Pulses) -> float:
        # Scaling cancels in max / min, so it needs no step of its own.
        shift = red.level - infrared.level if self.options.align == "shift" else 0.0
        return beer_lambert_spo2(red.absorbance() / infrared.absorbance(shift=shift))
