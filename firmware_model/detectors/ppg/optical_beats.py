"""Heartbeats in two colours of light, each with the ratio of their pulses."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from apnealab.firmware_model.detectors.streaming.buffers import History, Overlap, spaced
from apnealab.firmware_model.detectors.streaming.filters import LowPass
from apnealab.sim.signals import FloatArray, Samples

_PULSE_BAND_HZ = 4.0
_BEHIND_S, _AHEAD_S = 1.5, 0.3
_UPSTROKE_SHARE = 0.55  # of the steepest nearby; the wave after the notch is gentler
_REFRACTORY_S = 0.27
_KEPT_S = 4.0


class OpticalBeat(NamedTuple):
    known_s: float
    interval_s: float
    ratio: float
    correlation: float
    size: float
    """The infrared pulse as a share of the light; NaN if some of the beat was unusable."""


class OpticalBeats:
    """A beat runs from one upstroke to the next.

    Working on slopes of the logarithm makes it blind to the light's level, and nearly so to the
    slow swell of the veins.
    """

    def __init__(self, rate_hz: float) -> None:
        self._previous = [Overlap(1), Overlap(1)]
        self._low_passes = [LowPass(rate_hz, _PULSE_BAND_HZ) for _ in range(2)]
        self._red, self._infrared, self._unusable = History(), History(), History()
        self._behind, self._ahead = round(_BEHIND_S * rate_hz), round(_AHEAD_S * rate_hz)
        self._window = Overlap(self._behind + self._ahead + 1)
        self._upstroke_s = -np.inf

    def process(
        self, times_s: FloatArray, red: FloatArray, infrared: FloatArray
    ) -> list[OpticalBeat]:
        """The beats that end in this block. NaN marks light that cannot be used."""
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
        """How much the absorbance grew since the sample before."""
        light = self._previous[colour].extend(light)
        rise = np.nan_to_num(-np.diff(np.log(light.values)), copy=False)
        return self._low_passes[colour].process(Samples(light.times_s[1:], rise))

    def _upstrokes(self, rise: Samples) -> tuple[FloatArray, FloatArray]:
        """When each upstroke began, and when that could be told."""
        rise, width = self._window.extend(rise), self._behind + self._ahead + 1
        if len(rise) <= width:
            return np.empty(0), np.empty(0)
        steepest = maximum_filter1d(rise.values, width, origin=-(width // 2))[: 1 - width]
        is_steep = rise.values[self._behind :][: len(steepest)] > _UPSTROKE_SHARE * steepest
        starts = np.flatnonzero(is_steep[1:] & ~is_steep[:-1]) + 1 + self._behind
        starts = starts[spaced(rise.times_s[starts], self._upstroke_s, least_gap_s=_REFRACTORY_S)]
        return rise.times_s[starts], rise.times_s[starts + self._ahead]

    def _measure(self, edges_s: FloatArray, known_s: FloatArray) -> list[OpticalBeat]:
        edges = np.searchsorted(self._infrared.samples.times_s, edges_s)
        red, infrared = self._red.samples.values, self._infrared.samples.values
        counts = np.maximum(np.diff(edges), 1)

        def sums(values: FloatArray) -> FloatArray:
            return np.add.reduceat(values, edges)[:-1]

        red_sum, infrared_sum = sums(red), sums(infrared)
        both = sums(red * infrared) - red_sum * infrared_sum / counts
        red_power = np.maximum(sums(red**2) - red_sum**2 / counts, 1e-30)
        infrared_power = np.maximum(sums(infrared**2) - infrared_sum**2 / counts, 1e-30)
        sizes = sums(np.abs(infrared)) / 2
        sizes[np.diff(np.searchsorted(self._unusable.samples.times_s, edges_s)) > 0] = np.nan
        correlations = both / np.sqrt(red_power * infrared_power)
        columns = (known_s, np.diff(edges_s), both / infrared_power, correlations, sizes)
        return [OpticalBeat(*row) for row in np.column_stack(columns).tolist()]
