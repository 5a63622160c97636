"""Pulse rate and SpO2 as the thermocouple monitor finds them (Demirkol Çakmak, METU, 2018)."""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

from apnealab.firmware_model.detectors.base import Coefficient, Detector, Findings, Level, Stream
from apnealab.firmware_model.detectors.ppg.rejections import Rejections
from apnealab.firmware_model.detectors.streaming.buffers import (
    Framer,
    History,
    OverlapBuffer,
    outside_refractory,
)
from apnealab.sim.parameters import Number, Parameters, Seconds
from apnealab.sim.signals import FloatArray, Samples


class ThreePoint(Detector):
    """Finds beats as infrared samples above their neighbours and a threshold; SpO2 = a - b R.

    R is (AC / DC of red) / (AC / DC of infrared), with AC the range and DC the mean of a window.
    """

    class Options(Parameters):
        threshold_v: Level = 1.5
        """A peak must be higher than this; in a recording, in the recording's unit."""
        fastest_bpm: Number = Field(default=110.0, gt=0, le=10_000)
        """A peak that would mean a faster pulse is ignored."""
        window_s: Seconds = Field(default=3.0, ge=1, le=60)
        """Time between SpO2 readings."""
        intercept: Coefficient = 99.4764
        """The a of SpO2 = a - b R."""
        slope: Coefficient = 2.4366
        """The b of SpO2 = a - b R."""

    options: Options
    inputs = ("red", "infrared")
    outputs = ("pulse_rate", "spo2", "ratio")
    cycles_per_sample = 400

    def __init__(self, streams: Mapping[str, Stream], options: Options | None = None) -> None:
        super().__init__(streams, options)
        infrared = streams["infrared"]
        self._threshold = self.options.threshold_v / (infrared.volts_per_code or 1.0)
        self._neighbours = OverlapBuffer(2)
        self._beat_s = -np.inf
        self._windows = Framer(round(self.options.window_s * infrared.rate_hz))
        self._red = History()
        self._rejections = Rejections(("dim", "no_pulse"))

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        pulse_rate = self._pulse_rate(samples["infrared"])
        ratio = self._ratio(samples["red"], samples["infrared"])
        percent = self.options.intercept - self.options.slope * ratio.values
        spo2 = Samples(ratio.times_s, percent, "%")
        return Findings(readings={"pulse_rate": pulse_rate, "spo2": spo2, "ratio": ratio})

    def finish(self) -> Findings:
        return Findings(summary=self._rejections.summary())

    def _pulse_rate(self, infrared: Samples) -> Samples:
        infrared = self._neighbours.extend(infrared)
        before, middle, after = infrared.values[:-2], infrared.values[1:-1], infrared.values[2:]
        is_peak = (middle > before) & (middle >= after) & (middle > self._threshold)
        peaks_s = infrared.times_s[2:][is_peak]
        beats_s = peaks_s[
            outside_refractory(peaks_s, self._beat_s, refractory_s=60 / self.options.fastest_bpm)
        ]
        intervals_s = np.diff(beats_s, prepend=self._beat_s)
        if len(beats_s):
            self._beat_s = beats_s[-1]
        known = np.isfinite(intervals_s)
        return Samples(beats_s[known], 60 / intervals_s[known], "bpm")

    def _ratio(self, red: Samples, infrared: Samples) -> Samples:
        infrared, size = self._windows.take(infrared), self._windows.size
        paired_red = self._red.paired_with(infrared, red)
        ratio = _modulation(paired_red, size) / _modulation(infrared.values, size)
        levels = np.minimum(
            *(one.reshape(-1, size).mean(1) for one in (paired_red, infrared.values))
        )
        window_s = self.options.window_s
        self._rejections.add(None, window_s * float(np.sum(np.isfinite(ratio))))
        self._rejections.add("dim", window_s * float(np.sum(~(levels > 0))))
        self._rejections.add("no_pulse", window_s * float(np.sum(np.isnan(ratio) & (levels > 0))))
        return Samples(infrared.times_s[size - 1 :: size], ratio)


def _modulation(values: FloatArray, size: int) -> FloatArray:
    """Return AC over DC in each window, or NaN where there is no pulse or no light."""
    windows = values.reshape(-1, size)
    swing, level = np.ptp(windows, axis=1), windows.mean(axis=1)
    usable = (swing > 0) & (level > 0)
    return np.asarray(swing / np.where(usable, level, np.nan))
