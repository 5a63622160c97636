"""ECG delineation: QRS onset and T-wave end, measured on a running average of beats."""

import math

import numpy as np
from numba import njit

from apnealab.firmware_model.detectors.ecg.beats import Beats
from apnealab.sim.signals import FloatArray, Samples

_RATE_HZ = 250.0
_R = 60  # the place of the R wave in the average
_LENGTH = _R + 225
_KEPT_S = 15.0
_AVERAGED_BEATS = 6
_MAX_UNLIKE_BEATS = 5  # after these the shape has changed for good, and the average restarts
_MIN_SIMILARITY = 0.8
_EARLY = 0.7  # of the mean interval
_ISOELECTRIC_S = (-0.1, -0.07)  # between the P wave and the QRS complex
_INTERVALS_S = (0.3, 2.5)
_MAINS_BLUR_S, _T_BLUR_S = 0.006, 0.016
_QUIET_FRACTION = 0.06  # of the QRS complex's steepest slope
_LAST_SLOPE_FRACTION = 0.38  # of the T wave's steepest slope
_KNEE_REACH_S = 0.13

# The places in the state: beats averaged, unlike beats in a row, and the mean interval.
_COUNT, _UNLIKE, _INTERVAL_S = range(3)


class WaveDelineator:
    """Measures each beat once the next is known, which gives its baseline and its far end."""

    def __init__(self) -> None:
        self._ecg = Samples.empty()
        self._last_s = math.nan
        self._average = np.zeros(_LENGTH)
        self._state = np.zeros(3)

    def add(self, ecg: Samples) -> None:
        if len(self._ecg):
            self._ecg = self._ecg.between(self._ecg.times_s[-1] - _KEPT_S, math.inf)
        self._ecg = Samples.join([self._ecg, ecg])

    def measure(self, beats: Beats) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return QRS onset, T end and mean RR for the beat before each of these, or NaN."""
        r_times_s = np.concatenate(([self._last_s], beats.r_times_s))
        self._last_s = r_times_s[-1]
        is_kept = beats.known_s - r_times_s[:-1] < _KEPT_S - 1
        intervals_s = np.where(is_kept, beats.intervals_s, np.nan)
        ecg = self._ecg
        rows = _measure(ecg.times_s, ecg.values, r_times_s, intervals_s, self._average, self._state)
        return rows[:, 0], rows[:, 1], rows[:, 2]


@njit(cache=True)
def _measure(
    times_s: FloatArray,
    values: FloatArray,
    r_times_s: FloatArray,
    intervals_s: FloatArray,
    average: FloatArray,
    state: FloatArray,
) -> FloatArray:
    """Add each beat to the running average, and delineate that. `average` and `state` change."""
    rows = np.full((len(intervals_s), 3), np.nan)
    mains_blur, t_blur = _gaussian(_MAINS_BLUR_S), _gaussian(_T_BLUR_S)
    for index, interval_s in enumerate(intervals_s):
        r_time_s = r_times_s[index]
        if not _INTERVALS_S[0] <= interval_s <= _INTERVALS_S[1]:
            continue
        beat = _extract_beat(times_s, values, r_time_s, interval_s)
        is_similar = (
            _similarity(beat[_R - 20 : _R + 25], average[_R - 20 : _R + 25]) > _MIN_SIMILARITY
        )
        # An early beat falls on the T wave before it.
        if is_similar and interval_s > _EARLY * state[_INTERVAL_S]:
            state[_COUNT] = min(state[_COUNT] + 1, _AVERAGED_BEATS)
        elif state[_COUNT] < 2 or state[_UNLIKE] >= _MAX_UNLIKE_BEATS:
            state[_COUNT] = 1
        else:
            state[_UNLIKE] += 1
            continue
        state[_UNLIKE] = 0
        average += (beat - average) / state[_COUNT]
        state[_INTERVAL_S] += (interval_s - state[_INTERVAL_S]) / state[_COUNT]
        onset_s = r_time_s + _qrs_onset_s(_slopes(average[: _R + 30], mains_blur))
        end_s = r_time_s + _t_end_s(_slopes(average, t_blur), state[_INTERVAL_S])
        rows[index] = onset_s, end_s, state[_INTERVAL_S]
    return rows


@njit(cache=True)
def _extract_beat(
    times_s: FloatArray, values: FloatArray, r_time_s: float, interval_s: float
) -> FloatArray:
    """Return one beat at 250 Hz, less the line from its isoelectric level to the next beat's.

    It is zero from the next beat's isoelectric point on.
    """
    middle_s = (_ISOELECTRIC_S[0] + _ISOELECTRIC_S[1]) / 2
    first = max(0, int(np.searchsorted(times_s, r_time_s - _R / _RATE_HZ)) - 1)
    stop = int(np.searchsorted(times_s, r_time_s + interval_s)) + 1
    near_s, near = times_s[first:stop] - r_time_s, values[first:stop]
    level_s = np.linspace(_ISOELECTRIC_S[0], _ISOELECTRIC_S[1], 8)
    here, there = (
        _interpolate(level_s, near_s, near).mean(),
        _interpolate(level_s + interval_s, near_s, near).mean(),
    )
    grid_s = (np.arange(_LENGTH) - _R) / _RATE_HZ
    beat: FloatArray = _interpolate(grid_s, near_s, near) - here
    beat -= (there - here) * (grid_s - middle_s) / interval_s
    beat[_R + int((interval_s + middle_s) * _RATE_HZ) :] = 0.0
    return beat


@njit(cache=True)
def _interpolate(wanted_s: FloatArray, times_s: FloatArray, values: FloatArray) -> FloatArray:
    """Do what np.interp does, for rising `wanted_s`. Numba compiles this far sooner."""
    found, left = np.empty(len(wanted_s)), 0
    for index, time_s in enumerate(wanted_s):
        while left < len(times_s) - 2 and times_s[left + 1] < time_s:
            left += 1
        share = min(max((time_s - times_s[left]) / (times_s[left + 1] - times_s[left]), 0.0), 1.0)
        found[index] = values[left] + share * (values[left + 1] - values[left])
    return found


@njit(cache=True)
def _similarity(one: FloatArray, other: FloatArray) -> float:
    """Return 1 for two complexes of one shape and size, and 0 for unrelated ones."""
    return float(2 * (one * other).sum() / ((one**2).sum() + (other**2).sum() + 1e-300))


@njit(cache=True)
def _gaussian(blur_s: float) -> FloatArray:
    """Return one half of a derivative-of-Gaussian kernel, for offsets of 1, 2, ... samples."""
    away = np.arange(1, math.ceil(3 * blur_s * _RATE_HZ) + 1).astype(np.float64)
    weights: FloatArray = away * np.exp(-0.5 * (away / (blur_s * _RATE_HZ)) ** 2)
    return weights


@njit(cache=True)
def _slopes(values: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the smoothed derivative, by the half kernel of `_gaussian`."""
    slopes, reach = np.zeros(len(values)), len(weights)
    inner = slopes[reach:-reach]
    for away in range(1, reach + 1):
        later, earlier = values[reach + away :], values[reach - away :]
        for index in range(len(inner)):
            inner[index] += weights[away - 1] * (later[index] - earlier[index])
    return slopes


@njit(cache=True)
def _qrs_onset_s(slopes: FloatArray) -> float:
    """Return the QRS onset: back from the first steep slope, where 16 ms are nearly flat."""
    lengths = np.abs(slopes)
    steepest = lengths[_R - 25 : _R + 25].max()
    at = _R - 25 + int(np.argmax(lengths[_R - 25 :] >= 0.4 * steepest))
    quietest, min_length = at, math.inf
    for end in range(at, _R - 42, -1):
        length = lengths[end - 3 : end + 1].max()
        if length < min_length:
            quietest, min_length = end, length
        if length < _QUIET_FRACTION * steepest:
            break
    return (quietest - _R) / _RATE_HZ


@njit(cache=True)
def _t_end_s(slopes: FloatArray, interval_s: float) -> float:
    """Return the T-wave end: the knee of the curve length after its last steep slope.

    The length grows while the wave keeps its direction and stops growing where it ends. The knee
    is the point farthest above the chord of that growth.
    """
    root = math.sqrt(interval_s)
    before_p_s = max(interval_s - 0.25, 0.55 * interval_s)
    first = _R + int(_RATE_HZ * 0.17 * root)
    stop = _R + int(_RATE_HZ * min(0.62 * root, before_p_s, 0.8))
    sizes = np.abs(slopes)
    steepest, last = 0.0, -1
    for at in range(first, stop):
        if sizes[at - 1] < sizes[at] >= max(sizes[at + 1], _LAST_SLOPE_FRACTION * steepest):
            steepest, last = max(steepest, sizes[at]), at
    if last < 0:
        return math.nan
    steps = slopes[last : last + int(_KNEE_REACH_S * _RATE_HZ)] * np.sign(slopes[last])
    steps = np.maximum(steps, 0.0)
    knee = last + int(np.argmax(np.cumsum(steps - steps.mean())))
    return (knee + 1 - _R) / _RATE_HZ
