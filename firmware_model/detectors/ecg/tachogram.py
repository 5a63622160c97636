"""The RR tachogram around a minute, and the features that the minute classifier takes of it."""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from apnealab.sim.signals import FloatArray, Samples

_RATE_HZ = 2.0
_AROUND_S = 120.0
_TIMES_S = np.arange(-_AROUND_S, 60 + _AROUND_S, 1 / _RATE_HZ)
REACH_S = _AROUND_S + 15.0
"""Beats farther than this from a minute do not affect its features."""

_POSSIBLE_INTERVALS_S = (0.25, 2.5)
# Edges of bands, in cycles per window. Apneas recur at 0.01 to 0.04 Hz, which is 3 to 12.
_LONG_BANDS = (1, 3, 4, 5, 6, 7, 8, 9, 11, 13, 16, 20, 26, 33, 45, 60, 75, 90, 108, 150)
_SHORT_BANDS = (1, 3, 5, 8, 12, 18, 26, 36, 60)
_DEPTH_BANDS = (1, 4, 6, 8, 12, 21)
_APNEA, _SLOW, _BREATHING = slice(3, 13), slice(1, 45), slice(45, 150)


def normal_intervals(beats: Samples) -> Samples:
    """Return the normal-to-normal intervals, without those of missed, false or ectopic beats."""
    possible = np.clip(beats.values, *_POSSIBLE_INTERVALS_S) == beats.values
    times_s, intervals_s = beats.times_s[possible], beats.values[possible]
    median_s = median_filter(intervals_s, 7, mode="mirror")
    normal = (intervals_s > 0.75 * median_s) & (intervals_s < 1.4 * median_s)
    return Samples(times_s[normal], intervals_s[normal], "s")


def window(normal: Samples, start_s: float) -> FloatArray:
    """Return the log interval at 2 Hz over the five minutes centred on the one from `start_s`."""
    return np.interp(start_s + _TIMES_S, normal.times_s, np.log(normal.values))


def features(windows: FloatArray) -> FloatArray:
    """Return a row of features for each window.

    All come from ratios of intervals, so none depends on the resting heart rate.
    """
    level = windows - windows.mean(axis=1, keepdims=True)
    swing = level - _mean(level, 90.0)
    slow = _smooth(swing, 3.5)
    scaled = slow / np.sqrt(np.abs(_mean(slow**2, 60.0)) + 1e-5)
    depth = _log_power(level - _smooth(level, 2.5))  # of breathing, as the heart follows it
    columns = [
        *_spectra(level, swing, depth),
        *_regularity(scaled),
        *_asymmetry(level, slow, depth),
        *_breathing_in_the_cycle(level, scaled),
        *_central_minute(level, slow, depth),
    ]
    return np.column_stack(columns)


def _spectra(level: FloatArray, swing: FloatArray, depth: FloatArray) -> list[FloatArray]:
    """Return the band powers, and the coherence with the depth of breathing."""
    of_level, of_depth = _spectrum(level), _spectrum(depth)
    power, depth_power = np.abs(of_level) ** 2 + 1e-10, np.abs(of_depth) ** 2 + 1e-6
    bands = _bands(power, _LONG_BANDS)
    breathing = uniform_filter1d(power[:, _BREATHING], 5)
    coherence = (of_level * of_depth.conj())[:, _APNEA].sum(axis=1)
    coherence /= np.sqrt(power[:, _APNEA].sum(axis=1) * depth_power[:, _APNEA].sum(axis=1))
    return [
        bands - bands.mean(axis=1, keepdims=True),
        bands.mean(axis=1),
        _bands(np.abs(_spectrum(_middle(swing, 120))) ** 2 + 1e-9, _SHORT_BANDS),
        _bands(depth_power, _DEPTH_BANDS),
        np.log(power[:, _APNEA].max(axis=1) / power[:, _SLOW].sum(axis=1) + 1e-3),
        np.log(breathing.max(axis=1) / breathing.sum(axis=1)),
        breathing.argmax(axis=1) / breathing.shape[1],
        *(coherence.real, coherence.imag, np.abs(coherence)),
    ]


def _regularity(scaled: FloatArray) -> list[FloatArray]:
    """Return the autocorrelation at lags in seconds: a run of apneas repeats itself."""
    seconds = _middle(scaled, 240)[:, ::2] * np.sqrt(np.hanning(240))
    by_lag = np.fft.irfft(np.abs(np.fft.rfft(seconds, 384)) ** 2)[:, :90]
    by_lag = by_lag / (by_lag[:, :1] + 1e-9)
    peaks = [part.max(axis=1) for part in np.split(by_lag, (20, 35, 55), axis=1)[1:]]
    return [by_lag[:, (3, 6, 10, 15, 20, 27)], by_lag[:, 8:45].min(axis=1), *peaks]


def _asymmetry(level: FloatArray, slow: FloatArray, depth: FloatArray) -> list[FloatArray]:
    """Return skewness and the like: the heart slows gradually in an apnea, then surges."""
    columns = []
    for series in (slow, np.diff(slow), depth):
        part = _middle(series, 150)
        scores = (part - part.mean(axis=1, keepdims=True)) / (part.std(axis=1)[:, None] + 1e-6)
        squares = scores * scores
        columns += [np.arcsinh((squares * scores).mean(axis=1)), np.log1p(squares.var(axis=1))]
    for lag in (1, 2, 6, 16, 30):
        changes = np.sort(_middle(level[:, lag:] - level[:, :-lag], 180))
        lowest, low, middle, high, highest = changes[:, (10, 90, 180, 269, 349)].T
        span = highest - lowest + 0.005
        columns += [(highest + lowest) / span, middle / span, (high - low) / span]
    return columns


def _breathing_in_the_cycle(level: FloatArray, scaled: FloatArray) -> list[FloatArray]:
    """Return whether fast variation comes before, with or after the slowing of the heart."""
    columns = []
    smooth = _smooth(level, 1.5)
    for quick in (level - smooth, smooth - _smooth(level, 3.5)):
        power = _log_power(quick)
        power -= _mean(power, 90.0)
        for lag_s in (-10, -4, 0, 4, 10):
            columns.append((_middle(power, 180, lag_s) * _middle(scaled, 180)).mean(axis=1))
    return columns


def _central_minute(level: FloatArray, slow: FloatArray, depth: FloatArray) -> list[FloatArray]:
    """Return the features of the minute that is being classified."""
    before, after = (_middle(level, 120, shift_s).mean(axis=1) for shift_s in (-90, 90))
    changes = np.abs(np.diff(_middle(level, 60)))
    columns = [_middle(level, 60).mean(axis=1), before - after, np.log(changes.mean(axis=1) + 2e-3)]
    for shift_s in (-25, 0, 25):
        part, breaths = _middle(slow, 50, shift_s), _middle(depth, 50, shift_s)
        columns += [np.arcsinh(part.min(axis=1) / 0.03), np.arcsinh(part.max(axis=1) / 0.03)]
        columns += [np.log(part.std(axis=1) + 1e-3), breaths.mean(axis=1), breaths.std(axis=1)]
    return columns


def _middle(rows: FloatArray, length_s: float, shift_s: float = 0.0) -> FloatArray:
    """Return the central `length_s` of each row, moved by `shift_s`."""
    count = round(length_s * _RATE_HZ)
    first = (rows.shape[1] - count) // 2 + round(shift_s * _RATE_HZ)
    return rows[:, first : first + count]


def _mean(rows: FloatArray, length_s: float) -> FloatArray:
    return uniform_filter1d(rows, round(length_s * _RATE_HZ) | 1)


def _smooth(rows: FloatArray, length_s: float) -> FloatArray:
    return _mean(_mean(rows, length_s), length_s)


def _log_power(rows: FloatArray) -> FloatArray:
    logs = np.log(np.abs(_smooth(rows**2, 5.5)) + 1e-5)
    return np.asarray(logs - logs.mean(axis=1, keepdims=True))


def _spectrum(rows: FloatArray) -> np.typing.NDArray[np.complex128]:
    return np.fft.rfft(rows * np.hanning(rows.shape[1]), norm="forward")


def _bands(power: FloatArray, edges: tuple[int, ...]) -> FloatArray:
    """Return the log power between each two edges."""
    return np.log(np.add.reduceat(power, edges, axis=1)[:, :-1])
