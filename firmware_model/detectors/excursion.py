"""How large the breaths are now, as a share of how large they have lately been."""

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from apnealab.firmware_model.detectors.buffers import Decimator, LowPass, Overlap
from apnealab.sim.signals import FloatArray, Samples

WINDOW_S = 4.0
"""About one breath."""

_WORKING_RATE_HZ = 10.0
_BREATHING_BAND_HZ = 0.8  # passes 48 breaths a minute, and softens heartbeats and swallows
_BASELINE_EVERY_S = 4.0
_BASELINE_QUANTILE = 0.6  # above the middle, since reduced breaths outnumber enlarged ones
_BASELINE_FLOOR = 0.25  # smaller excursions are kept out, so a long event cannot lower it


class Excursion:
    """The RMS about a straight line through the last `WINDOW_S`, over its recent typical value.

    Taking the line out removes offset and the slow cooling of a thermal sensor in an apnea, so
    the same measure serves flow, pressure and temperature, in any unit.
    """

    def __init__(self, rate_hz: float, *, baseline_s: float) -> None:
        self._decimator = Decimator(rate_hz, _WORKING_RATE_HZ)
        rate_hz = self._decimator.rate_hz
        self._low_pass = LowPass(rate_hz, _BREATHING_BAND_HZ)
        self._width = max(3, round(WINDOW_S * rate_hz))
        self._overlap = Overlap(self._width - 1)
        self._stride = max(1, round(_BASELINE_EVERY_S * rate_hz))
        self._recent: deque[float] = deque(maxlen=round(baseline_s / _BASELINE_EVERY_S))
        self._baseline = 0.0
        self._seen = 0

    def process(self, samples: Samples) -> Samples:
        """The share at the end of each window; NaN until there has been any breathing."""
        smooth = self._overlap.extend(self._low_pass.process(self._decimator.process(samples)))
        if len(smooth) < self._width:
            return Samples.empty()
        sizes = _rms_about_line(sliding_window_view(smooth.values, self._width))
        baselines = self._baselines(sizes)
        shares = np.divide(sizes, baselines, out=np.full(len(sizes), np.nan), where=baselines > 0)
        return Samples(smooth.times_s[self._width - 1 :], shares)

    def _baselines(self, sizes: FloatArray) -> FloatArray:
        baselines = np.full(len(sizes), self._baseline)
        for index in range(-self._seen % self._stride, len(sizes), self._stride):
            if sizes[index] > _BASELINE_FLOOR * self._baseline:
                self._recent.append(sizes[index])
                self._baseline = sorted(self._recent)[int(_BASELINE_QUANTILE * len(self._recent))]
            baselines[index : index + self._stride] = self._baseline
        self._seen += len(sizes)
        return baselines


def _rms_about_line(windows: FloatArray) -> FloatArray:
    ramp = np.linspace(-1.0, 1.0, windows.shape[1])
    ramp /= np.linalg.norm(ramp)
    centred = windows - windows.mean(axis=1, keepdims=True)
    residual = np.einsum("ij,ij->i", centred, centred) - np.einsum("ij,j->i", centred, ramp) ** 2
    return np.asarray(np.sqrt(np.maximum(residual, 0.0) / windows.shape[1]))
