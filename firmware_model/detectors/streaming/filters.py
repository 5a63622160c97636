"""Filters that keep their state, so that the size of the blocks changes nothing."""

from functools import lru_cache

import numpy as np
from scipy.signal import butter, lfilter, lfilter_zi

from apnealab.firmware_model.detectors.streaming.buffers import Framer, OverlapBuffer
from apnealab.sim.signals import FloatArray, Samples

MAX_CUTOFF = 0.45
"""The highest cutoff frequency, as a fraction of the sampling rate."""


class Decimator:
    """Downsamples to about `target_hz` by averaging frames. Each mean has its frame's last time."""

    def __init__(self, rate_hz: float, target_hz: float) -> None:
        self._groups = Framer(round(rate_hz / target_hz))
        self.rate_hz = rate_hz / self._groups.size

    def process(self, samples: Samples) -> Samples:
        whole, size = self._groups.take(samples), self._groups.size
        sums = np.einsum("ij->i", whole.values.reshape(-1, size))
        return Samples(whole.times_s[size - 1 :: size], sums / size)


class MovingAverage:
    """A moving average, run `passes` times. Each value keeps the time of its last sample."""

    def __init__(self, width: int, passes: int) -> None:
        self._weights = np.ones(1)
        for _ in range(passes):
            self._weights = np.convolve(self._weights, np.full(width, 1 / width))
        self._overlap = OverlapBuffer(len(self._weights) - 1)

    def process(self, samples: Samples) -> Samples:
        samples, width = self._overlap.extend(samples), len(self._weights)
        if len(samples) < width:
            return Samples.empty()
        smooth = np.convolve(samples.values, self._weights, "valid")
        return Samples(samples.times_s[width - 1 :], smooth)


class LowPass:
    """A second-order Butterworth filter that starts settled at its first value."""

    def __init__(self, rate_hz: float, cutoff_hz: float) -> None:
        self._b, self._a, self._settled = _design(rate_hz, min(cutoff_hz, MAX_CUTOFF * rate_hz))
        self._state: FloatArray | None = None

    def process(self, samples: Samples) -> Samples:
        return Samples(samples.times_s, self.filter(samples.values))

    def filter(self, values: FloatArray) -> FloatArray:
        if len(values):
            state = self._settled * values[0] if self._state is None else self._state
            values, self._state = lfilter(self._b, self._a, values, zi=state)
        return values


@lru_cache
def _design(rate_hz: float, cutoff_hz: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the filter's coefficients, and its steady state for an input of 1."""
    b, a = butter(2, cutoff_hz, fs=rate_hz)
    return b, a, lfilter_zi(b, a)
