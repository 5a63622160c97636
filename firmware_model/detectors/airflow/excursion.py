"""The excursion of breathing, which is its amplitude envelope, and its running baseline."""

from collections import deque

import numpy as np

from apnealab.firmware_model.detectors.streaming.buffers import OverlapBuffer
from apnealab.firmware_model.detectors.streaming.filters import Decimator, LowPass
from apnealab.sim.signals import FloatArray, Samples

WINDOW_S = 4.0
"""The envelope's window, which holds about one breath."""

DELAY_S = 0.3
"""How late the low-passed signal is."""

WORKING_RATE_HZ = 10.0
"""The rate to which breathing is decimated."""

_BREATHING_BAND_HZ = 0.8  # passes 48 breaths a minute, and softens heartbeats and swallows
_BASELINE_EVERY_S = 4.0
_BASELINE_QUANTILE = 0.6  # above the middle, since reduced breaths outnumber enlarged ones
_FLOOR = 0.25  # of the baseline; smaller breaths are left out of it
_FLOOR_TIMEOUT_S, _MIN_FLOOR = 120.0, 0.1


class Excursion:
    """Computes the envelope as the detrended RMS of the last `WINDOW_S`, in the signal's unit.

    Removing a straight line takes out offset and the slow cooling of a thermal sensor in an apnea,
    so the same measure serves flow, pressure, temperature and the tilt of the chest.
    """

    def __init__(self, rate_hz: float) -> None:
        self._decimator = Decimator(rate_hz, WORKING_RATE_HZ)
        self.rate_hz = self._decimator.rate_hz
        self._low_pass = LowPass(self.rate_hz, _BREATHING_BAND_HZ)
        self._width = max(3, round(WINDOW_S * self.rate_hz))
        self._overlap = OverlapBuffer(self._width - 1)

    def process(self, samples: Samples) -> tuple[Samples, Samples]:
        """Return the envelope at the end of each window, and the low-passed signal."""
        fresh = self._low_pass.process(self._decimator.process(samples))
        smooth = self._overlap.extend(fresh)
        if len(smooth) < self._width:
            return Samples.empty(), fresh
        envelope = _rms_about_line(smooth.values, self._width)
        return Samples(smooth.times_s[self._width - 1 :], envelope), fresh


class SmoothedEnvelope:
    """Takes the RMS of the envelope over another window, to remove the ripple of slow breaths."""

    def __init__(self, rate_hz: float) -> None:
        self._weights = np.ones(max(1, round(WINDOW_S * rate_hz)))
        self._overlap = OverlapBuffer(len(self._weights) - 1)

    def process(self, envelope: Samples) -> Samples:
        envelope, width = self._overlap.extend(envelope), len(self._weights)
        if len(envelope) < width:
            return Samples.empty()
        power = np.convolve(envelope.values**2, self._weights, "valid") / width
        return Samples(envelope.times_s[width - 1 :], np.sqrt(power))


class Baseline:
    """Follows the baseline of the envelope, which is a percentile of its recent values.

    Pauses are left out of it, so that a long apnea cannot lower it, unless they go on for minutes,
    as when a probe has shifted.
    """

    def __init__(self, rate_hz: float, *, baseline_s: float) -> None:
        self._stride = max(1, round(_BASELINE_EVERY_S * rate_hz))
        self._recent: deque[float] = deque(maxlen=round(baseline_s / _BASELINE_EVERY_S))
        self._baseline = 0.0
        self._seen = 0
        self._below_floor_s = 0.0

    def process(self, envelope: Samples) -> Samples:
        """Return the baseline at each sample. It is NaN until there has been breathing."""
        baselines = np.full(len(envelope), self._baseline)
        for index in range(-self._seen % self._stride, len(envelope), self._stride):
            self._update(float(envelope.values[index]))
            baselines[index : index + self._stride] = self._baseline
        self._seen += len(envelope)
        return Samples(envelope.times_s, np.where(baselines > 0, baselines, np.nan))

    def _update(self, level: float) -> None:
        floor = _FLOOR if self._below_floor_s < _FLOOR_TIMEOUT_S else _MIN_FLOOR
        if level > floor * self._baseline:
            self._recent.append(level)
            self._baseline = sorted(self._recent)[int(_BASELINE_QUANTILE * len(self._recent))]
        is_small = level <= _FLOOR * self._baseline
        self._below_floor_s = self._below_floor_s + _BASELINE_EVERY_S if is_small else 0.0


def _rms_about_line(values: FloatArray, width: int) -> FloatArray:
    """Return the RMS about the least-squares line in each sliding window."""
    ramp = np.linspace(-1.0, 1.0, width)
    ramp /= np.linalg.norm(ramp)
    flat = np.full(width, width**-0.5)
    power = np.convolve(values**2, np.ones(width), "valid")
    residual = (
        power - np.convolve(values, flat, "valid") ** 2 - np.convolve(values, ramp, "valid") ** 2
    )
    # What is left of a constant is rounding error, which must not pass for breathing.
    return np.sqrt(np.where(residual > 1e-13 * power, residual, 0.0) / width)
