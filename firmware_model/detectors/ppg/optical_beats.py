"""Finds the beats in a red and an infrared PPG, and the ratio of ratios of each."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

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


class PpgBeat(NamedTuple):
    """One beat: when it was known, its length, its R, and how well the colours correlate."""

    known_s: float
    interval_s: float
    ratio: float
    correlation: float
    perfusion: float
    """The infrared pulse as a fraction of the light; NaN if some of the beat was unusable."""


class PpgBeatFinder:
    """Splits the PPG into beats, each from one systolic upstroke to the next.

    It works on the slope of the logarithm, so it is insensitive to the light's level, and nearly so
    to slow venous baseline wander.
    """

    def __init__(self, rate_hz: float) -> None:
        self._previous = [OverlapBuffer(1), OverlapBuffer(1)]
        self._low_passes = [LowPass(rate_hz, _PULSE_BAND_HZ) for _ in range(2)]
        self._red, self._infrared, self._unusable = History(), History(), History()
        self._behind, self._ahead = round(_BEHIND_S * rate_hz), round(_AHEAD_S * rate_hz)
        self._window = OverlapBuffer(self._behind + self._ahead + 1)
        self._upstroke_s = -np.inf

    def process(self, times_s: FloatArray, red: FloatArray, infrared: FloatArray) -> list[PpgBeat]:
        """Return the beats that end in this block. NaN marks light that cannot be used."""
        red_rise, infrared_rise = (
            self._rise(colour, Samples(times_s, light))
            for colour, light in enumerate((red, infrared))
        )
        self._red.add(red_rise)
        self._infrared.add(infrared_rise)
        bad_s = times_s[np.isnan(red + infrared)]
        self._unusable.add(Samples(bad_s, bad_s))
        upstrokes_s, known_s = self._upstrokes(infrared_rise)
        edges_s = np.r_[self._upstroke_s, upstrokes_s]
        self._upstroke_s = edges_s[-1]
        beats = self._measure(edges_s, known_s) if len(known_s) else []
        for history in (self._red, self._infrared, self._unusable):
            history.forget(times_s[-1] - _KEPT_S if len(times_s) else -np.inf)
        return beats

    def _rise(self, colour: int, light: Samples) -> Samples:
        """Return the low-passed increase in absorbance since the sample before."""
        light = self._previous[colour].extend(light)
        rise = np.nan_to_num(-np.diff(np.log(light.values)), copy=False)
        return self._low_passes[colour].process(Samples(light.times_s[1:], rise))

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
        counts = np.maximum(np.diff(edges), 1)

        def sums(values: FloatArray) -> FloatArray:
            return np.add.reduceat(values, edges)[:-1]

        red_sum, infrared_sum = sums(red), sums(infrared)
        both = sums(red * infrared) - red_sum * infrared_sum / counts
        red_power = np.maximum(sums(red**2) - red_sum**2 / counts, 1e-30)
        infrared_power = np.maximum(sums(infrared**2) - infrared_sum**2 / counts, 1e-30)
        perfusions = sums(np.abs(infrared)) / 2
        perfusions[np.diff(np.searchsorted(self._unusable.samples.times_s, edges_s)) > 0] = np.nan
        correlations = both / np.sqrt(red_power * infrared_power)
        columns = (known_s, np.diff(edges_s), both / infrared_power, correlations, perfusions)
        return [PpgBeat(*row) for row in np.column_stack(columns).tolist()]
