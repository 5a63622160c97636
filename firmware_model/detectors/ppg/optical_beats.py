"""Finds the beats in a red and an infrared PPG, and the ratio of ratios of each."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from apnealab.firmware_model.detectors.ppg.light import FAULTS, Light
from apnealab.firmware_model.detectors.streaming.buffers import (
    History,
    OverlapBuffer,
    outside_refractory,
)
from apnealab.firmware_model.detectors.streaming.filters import LowPass
from apnealab.sim.signals import FloatArray, Samples

_PULSE_BAND_HZ = 4.0
_BEHIND_S, _AHEAD_S = 1.5, 0.3
_UPSTROKE_FRACTION = 0.55  # of the steepest nearby; the wave after the dicrotic notch is gentler
_REFRACTORY_S = 0.27
_KEPT_S = 4.0
_MIN_MEAN = 1e-3  # of the infrared pulse; it keeps a division finite


class PpgBeat(NamedTuple):
    """One beat, or a longer stretch in which none was found, and the measures of its quality."""

    known_s: float
    interval_s: float
    ratio: float
    correlation: float
    """How well the pulses of the two colours agree."""
    perfusion: float
    """The infrared pulse as a fraction of the light."""
    level_gap: float
    """The difference between the colours' mean levels, as a fraction of them."""
    dark_wander: float
    """How much the dark phase moves in the pulse's band, relative to the colours' mean pulse."""
    dark_pulse: float
    """The share of the infrared pulse that is in the dark phase. A high-pass makes it negative."""
    droop: float
    """One round of the LEDs over the time constant of the board's high-pass; near 0 without one."""
    unusable_s: dict[str, float]
    """For how long each fault made the light unusable. It is empty for a clean beat."""


class PpgBeatFinder:
    """Splits the PPG into beats, each from one systolic upstroke to the next.

    It works on the slope of the logarithm, so it is insensitive to the light's level, and nearly so
    to slow venous baseline wander.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._red, self._infrared, self._dark, self._mean = (_Slope(rate_hz) for _ in range(4))
        self._gap = History()
        self._fault_counts = {fault: _RunningCount() for fault in FAULTS}
        self._behind, self._ahead = round(_BEHIND_S * rate_hz), round(_AHEAD_S * rate_hz)
        self._window = OverlapBuffer(self._behind + self._ahead + 1)
        self._upstroke_s = -np.inf
        self._first_s = self._last_s = math.nan

    def process(self, light: Light) -> list[PpgBeat]:
        """Return the beats that end in this block. The first is the stretch before any upstroke."""
        times_s = light.times_s
        if not len(times_s):
            return []
        self._first_s, self._last_s = float(np.fmin(self._first_s, times_s[0])), float(times_s[-1])
        both = light.red + light.infrared
        self._red.extend(Samples(times_s, -np.log(light.red)))
        rise = self._infrared.extend(Samples(times_s, -np.log(light.infrared)))
        self._dark.extend(Samples(times_s, light.dark), scale=both / 2)
        self._mean.extend(Samples(times_s, light.dark + both / 3), scale=both / 2)
        gap = np.nan_to_num(2 * (light.red - light.infrared) / both)
        self._gap.add(Samples(rise.times_s, gap[len(gap) - len(rise) :]))
        for fault, counter in self._fault_counts.items():
            counter.count(times_s[light.faults[fault]])
        upstrokes_s, known_s = self._upstrokes(rise)
        edges_s = np.r_[self._upstroke_s, upstrokes_s]
        self._upstroke_s = edges_s[-1]
        beats = self._measure(edges_s, known_s) if len(known_s) else []
        slopes = (self._red, self._infrared, self._dark, self._mean)
        for history in (*slopes, self._gap, *self._fault_counts.values()):
            history.forget(self._last_s - _KEPT_S)
        return beats

    def finish(self) -> tuple[float, dict[str, float]]:
        """Return the time since the last upstroke, and how much of it each fault took."""
        if math.isnan(self._last_s):
            return 0.0, {}
        since_s = max(float(self._upstroke_s), self._first_s)
        return self._last_s - since_s, self._unusable_s(np.array([np.inf]))[0]

    def _upstrokes(self, rise: Samples) -> tuple[FloatArray, FloatArray]:
        """Return when each upstroke began, and when it was detected."""
        rise, width = self._window.extend(rise), self._behind + self._ahead + 1
        if len(rise) <= width:
            return np.empty(0), np.empty(0)
        steepest = maximum_filter1d(rise.values, width, origin=-(width // 2))[: 1 - width]
        is_steep = rise.values[self._behind :][: len(steepest)] > _UPSTROKE_FRACTION * steepest
        starts = np.flatnonzero(is_steep[1:] & ~is_steep[:-1]) + 1 + self._behind
        starts = starts[
            outside_refractory(rise.times_s[starts], self._upstroke_s, refractory_s=_REFRACTORY_S)
        ]
        return rise.times_s[starts], rise.times_s[starts + self._ahead]

    def _measure(self, edges_s: FloatArray, known_s: FloatArray) -> list[PpgBeat]:
        """Measure each beat. R is the regression slope of red's rise on infrared's."""
        edges = np.searchsorted(self._infrared.samples.times_s, edges_s)
        red, infrared = self._red.samples.values, self._infrared.samples.values
        dark, mean = self._dark.samples.values, self._mean.samples.values
        counts = np.maximum(np.diff(edges), 1)

        def sums(values: FloatArray) -> FloatArray:
            return np.add.reduceat(values, edges)[:-1]

        def covariance(first: FloatArray, second: FloatArray) -> FloatArray:
            return sums(first * second) - sums(first) * sums(second) / counts

        def size(values: FloatArray) -> FloatArray:
            return np.sqrt(np.maximum(covariance(values, values), 1e-30))

        both, red_size, infrared_size = covariance(red, infrared), size(red), size(infrared)
        columns = (
            known_s,
            np.diff(np.maximum(edges_s, self._first_s)),
            both / infrared_size**2,
            both / (red_size * infrared_size),
            sums(np.abs(infrared)) / 2,
            np.abs(sums(self._gap.samples.values)) / counts,
            2 * size(dark) / (red_size + infrared_size),
            -covariance(dark, infrared) / infrared_size**2,
            # Behind a high-pass, the dark level moves at the phases' mean over the time constant.
            size(np.diff(dark, prepend=0.0)) / np.maximum(size(mean), _MIN_MEAN * infrared_size),
        )
        rows = zip(*(one.tolist() for one in columns), self._unusable_s(edges_s[1:]), strict=True)
        return [*map(PpgBeat._make, rows)]

    def _unusable_s(self, ends_s: FloatArray) -> list[dict[str, float]]:
        """Return the time that each fault took in the stretches that end at these times."""
        found: list[dict[str, float]] = [{} for _ in ends_s]
        for fault, counter in self._fault_counts.items():
            samples = counter.take_until(ends_s)
            for index in np.flatnonzero(samples):
                found[index][fault] = float(samples[index]) / self._rate_hz
        return found


class _Slope(History):
    """Keeps a signal's low-passed increase from sample to sample, which is 0 around a NaN."""

    def __init__(self, rate_hz: float) -> None:
        super().__init__()
        self._previous = OverlapBuffer(1)
        self._low_pass = LowPass(rate_hz, _PULSE_BAND_HZ)

    def extend(self, block: Samples, *, scale: FloatArray | None = None) -> Samples:
        """Add a block, and return its slope, in units of `scale` if that is given."""
        block = self._previous.extend(block)
        steps = np.diff(block.values)
        if scale is not None:
            steps /= scale[len(scale) - len(steps) :]
        steps[np.isnan(steps)] = 0.0
        slope = self._low_pass.process(Samples(block.times_s[1:], steps))
        self.add(slope)
        return slope


class _RunningCount(History):
    """Counts instants, so that those in a stretch of any length need not all be kept."""

    def __init__(self) -> None:
        super().__init__()
        self._total = self._taken = 0.0

    def count(self, times_s: FloatArray) -> None:
        if len(times_s):
            self.add(Samples(times_s, self._total + np.arange(1.0, len(times_s) + 1)))
            self._total += len(times_s)

    def take_until(self, ends_s: FloatArray) -> FloatArray:
        """Return how many fell before each end, and after the end before it."""
        before = np.r_[self._taken, self.samples.values][self.samples.times_s.searchsorted(ends_s)]
        counts: FloatArray = np.diff(before, prepend=self._taken)
        self._taken = before[-1]
        return counts
