"""How large the breaths are now, as a share of how large they have lately been."""

from collections import deque

import numpy as np

from apnealab.firmware_model.detectors.streaming.buffers import Overlap
from apnealab.firmware_model.detectors.streaming.filters import Decimator, LowPass
from apnealab.sim.signals import FloatArray, Samples

WINDOW_S = 4.0
"""About one breath."""

_WORKING_RATE_HZ = 10.0
_BREATHING_BAND_HZ = 0.8  # passes 48 breaths a minute, and softens heartbeats and swallows
_BASELINE_EVERY_S = 4.0
_BASELINE_QUANTILE = 0.6  # above the middle, since reduced breaths outnumber enlarged ones
_PATIENCE_S, _MIN_FLOOR = 120.0, 0.1


class Excursion:
    """The RMS about a straight line through the last `WINDOW_S`, in the signal's own unit.

    Taking the line out removes offset and the slow cooling of a thermal sensor in an apnea, so
    the same measure serves flow, pressure, temperature and the tilt of the chest.
    """

    def __init__(self, rate_hz: float) -> None:
        self._decimator = Decimator(rate_hz, _WORKING_RATE_HZ)
        self.rate_hz = self._decimator.rate_hz
        self._low_pass = LowPass(self.rate_hz, _BREATHING_BAND_HZ)
        self._width = max(3, round(WINDOW_S * self.rate_hz))
        self._overlap = Overlap(self._width - 1)

    def process(self, samples: Samples) -> tuple[Samples, Samples]:
        """The size at the end of each window, and the smoothed signal that it was taken from."""
        fresh = self._low_pass.process(self._decimator.process(samples))
        smooth = self._overlap.extend(fresh)
        if len(smooth) < self._width:
            return Samples.empty(), fresh
        sizes = _rms_about_line(smooth.values, self._width)
        return Samples(smooth.times_s[self._width - 1 :], sizes), fresh


class Steadied:
    """The RMS of sizes over another window, without the ripple that slow breaths leave in them."""

    def __init__(self, rate_hz: float) -> None:
        self._weights = np.ones(max(1, round(WINDOW_S * rate_hz)))
        self._overlap = Overlap(len(self._weights) - 1)

    def process(self, sizes: Samples) -> Samples:
        sizes, width = self._overlap.extend(sizes), len(self._weights)
        if len(sizes) < width:
            return Samples.empty()
        power = np.convolve(sizes.values**2, self._weights, "valid") / width
        return Samples(sizes.times_s[width - 1 :], np.sqrt(power))


class Baseline:
    """Turns sizes into shares of their recent typical value.

    Shares under `floor` are kept out of the baseline, so that a long event cannot lower it,
    unless they go on for minutes, as when a probe has shifted.
    """

    def __init__(self, rate_hz: float, *, baseline_s: float, floor: float) -> None:
        self._floor = floor
        self._stride = max(1, round(_BASELINE_EVERY_S * rate_hz))
        self._recent: deque[float] = deque(maxlen=round(baseline_s / _BASELINE_EVERY_S))
        self._baseline = 0.0
        self._seen = 0
        self._refused_s = 0.0

    def process(self, sizes: Samples) -> Samples:
        """NaN until there has been any breathing."""
        baselines = np.full(len(sizes), self._baseline)
        for index in range(-self._seen % self._stride, len(sizes), self._stride):
            self._consider(float(sizes.values[index]))
            baselines[index : index + self._stride] = self._baseline
        self._seen += len(sizes)
        return Samples(sizes.times_s, sizes.values / np.where(baselines > 0, baselines, np.nan))

    def _consider(self, size: float) -> None:
        floor = self._floor if self._refused_s < _PATIENCE_S else _MIN_FLOOR
        if size > floor * self._baseline:
            self._recent.append(size)
            self._baseline = sorted(self._recent)[int(_BASELINE_QUANTILE * len(self._recent))]
        is_small = size <= self._floor * self._baseline
        self._refused_s = self._refused_s + _BASELINE_EVERY_S if is_small else 0.0


def _rms_about_line(values: FloatArray, width: int) -> FloatArray:
    ramp = np.linspace(-1.0, 1.0, width)
    ramp /= np.linalg.norm(ramp)
    flat = np.full(width, width**-0.5)
    power = np.convolve(values**2, np.ones(width), "valid")
    residual = (
        power - np.convolve(values, flat, "valid") ** 2 - np.convolve(values, ramp, "valid") ** 2
    )
    # What is left of a constant is rounding error, which must not pass for breathing.
    return np.sqrt(np.where(residual > 1e-13 * power, residual, 0.0) / width)
