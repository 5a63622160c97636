"""Aligns a measured waveform with a simulated one by normalized cross-correlation."""

import numpy as np
from scipy.signal import correlate

from apnealab.sim.errors import InputError
from apnealab.sim.signals import FloatArray, Signal

MAX_LAGS = 5_000_000

_PEAK_TOLERANCE = 1e-3  # of correlation: the peaks of a periodic wave differ by less


def rough_lag_s(measured: Signal, simulated: Signal, *, near_s: float) -> float:
    """Return the lag, to a sample, at which measured(t) best correlates with simulated(t - lag).

    The two must overlap for half of the shorter. Of equally good lags, the one nearest to `near_s`
    wins.
    """
    rate_hz, count = measured.rate_hz, len(measured)
    spare_s = measured.duration_s - min(measured.duration_s, simulated.duration_s) / 2
    steps = round((simulated.duration_s + 2 * spare_s) * rate_hz)
    if steps > MAX_LAGS:
        raise InputError(
            f"The drive lasts {simulated.duration_s:g} s, too long to search for a capture of "
            f"{measured.duration_s:g} s. Cut the drive to what was played, or give the lag."
        )
    times_s = simulated.start_s - spare_s + np.arange(max(steps, count)) / rate_hz
    wave = simulated.at(times_s) - simulated.values.mean()
    known = np.nan_to_num(measured.values - np.nanmean(measured.values))
    energy = _running_sums(wave**2, count) - _running_sums(wave, count) ** 2 / count
    # A flat interval has next to no energy, and must not win by rounding error.
    energy = np.maximum(energy, 1e-6 * energy.max() + np.finfo(float).tiny)
    scores = correlate(wave, known, "valid", "fft") / np.sqrt(energy) / np.sqrt(known @ known)
    around = np.pad(scores, 1, constant_values=-np.inf)
    peaks = np.flatnonzero(
        (scores >= around[:-2])
        & (scores >= around[2:])
        & (scores >= scores.max() - _PEAK_TOLERANCE)
    )
    lags_s = measured.start_s - times_s[peaks]
    return float(lags_s[np.abs(lags_s - near_s).argmin()])


def averaged(signal: Signal, size: int) -> Signal:
    """Decimate by averaging each `size` samples. Each mean is timed at its block's centre."""
    if size == 1:
        return signal
    means = signal.values[: len(signal) // size * size].reshape(-1, size).mean(axis=1)
    start_s = signal.start_s + (size - 1) / 2 / signal.rate_hz
    return Signal(means, signal.rate_hz / size, signal.unit, start_s)


def smoothed(signal: Signal, window_s: float) -> Signal:
    """Return the centred moving average over `window_s`."""
    values, step_s = signal.values, 1 / signal.rate_hz
    areas = np.append(0, np.cumsum(values))
    edges = np.arange(len(areas)) - 0.5
    first, last = (
        np.clip(np.arange(len(values)) + side * window_s / step_s / 2, edges[0], edges[-1])
        for side in (-1, 1)
    )
    means = (np.interp(last, edges, areas) - np.interp(first, edges, areas)) / (last - first)
    return Signal(means, signal.rate_hz, signal.unit, signal.start_s)


def _running_sums(values: FloatArray, count: int) -> FloatArray:
    """Return the sum of every window of `count` values."""
    sums = np.append(0, np.cumsum(values))
    return np.asarray(sums[count:] - sums[:-count])
