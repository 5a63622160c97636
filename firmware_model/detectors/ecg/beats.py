"""The decision rules that tell which peaks are QRS complexes."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from apnealab.firmware_model.detectors.ecg.peaks import (
    AT_S,
    BOTTOM,
    BOTTOM_S,
    COLUMNS,
    CONTRAST,
    HEIGHT,
    LOST_S,
    SEEN_S,
    SHAPE,
    SLOPE,
    TOP,
    TOP_S,
    PeakFinder,
)
from apnealab.firmware_model.detectors.streaming.filters import Decimator
from apnealab.sim.errors import InputError
from apnealab.sim.signals import FloatArray, Samples

Indices = NDArray[np.int64]

_MIN_RATE_HZ = 50.0
_WORKING_RATE_HZ = 250.0
_CHUNK = 16384  # samples at a time, which stay in cache

# The local QRS height is the median of the tallest peaks of these segments.
_SEGMENT_S = 1.6
_SEGMENTS_BEFORE, _SEGMENTS_AFTER = 4, 2
_BEHIND_S = (_SEGMENTS_BEFORE + 0.5) * _SEGMENT_S
_AHEAD_S = (_SEGMENTS_AFTER + 0.5) * _SEGMENT_S

_THRESHOLD = 0.3  # of that height
_T_WAVE_S = 0.36
# A peak under the threshold, or a doubtful one, counts in a gap of so many mean RR intervals.
_SEARCH_BACK_INTERVALS, _GAP_INTERVALS = 1.5, 1.2
_MIN_CONTRAST = 3.0  # the tallest peaks of steady noise stand less far above their floor
_CLEAR_CONTRAST = 8.0
_MIN_OWN_CONTRAST = 2.5
_MIN_CORRELATION, _CLOSE_CORRELATION, _SAME_CORRELATION = 0.7, 0.82, 0.95
_MAX_INTERVAL_S = 6.0

# The places in the state: four of the last beat, the mean RR interval, and the mean polarity.
_LAST_S, _LAST_R_S, _LAST_SLOPE, _LAST_LOST_S, _MEAN_RR_S, _UPRIGHT = range(6)


@dataclass(frozen=True)
class Beats:
    """Heartbeats: when each was detected, its R time, and the RR interval that it ends.

    `intervals_s` is NaN for the first beat, and for one after an interval with no signal.
    """

    known_s: FloatArray
    r_times_s: FloatArray
    intervals_s: FloatArray
    heights: FloatArray
    """From the lowest point of each QRS complex to its highest."""


class BeatFinder:
    """Classifies each peak 4 s after it, when it can be compared with the beats on both sides."""

    def __init__(self, rate_hz: float) -> None:
        if rate_hz < _MIN_RATE_HZ:
            raise InputError(
                f"An ECG needs {_MIN_RATE_HZ:g} samples a second or more, and this signal has "
                f"{rate_hz:g}. Check the channel and its rate."
            )
        self._decimator = Decimator(rate_hz, _WORKING_RATE_HZ)
        slower_hz = self._decimator.rate_hz
        # A mean belongs to the middle of its group, but is stamped with the end.
        self._lag_s = (1 / slower_hz - 1 / rate_hz) / 2
        self._peaks = PeakFinder(slower_hz)
        self._table = np.empty((0, COLUMNS))
        self._classified = 0
        self._now_s = -math.inf
        self._state = np.array([-math.inf, -math.inf, 0.0, 0.0, 1.0, 0.0])

    def process(self, ecg: Samples) -> Beats:
        slower = ecg if self._lag_s == 0 else self._decimator.process(ecg)
        parts = (slice(first, first + _CHUNK) for first in range(0, len(slower), _CHUNK))
        found = [self._peaks.process(Samples(slower.times_s[p], slower.values[p])) for p in parts]
        self._table = np.concatenate([self._table, *found])
        if len(ecg):
            self._now_s = ecg.times_s[-1]
        due_s = self._table[self._classified :, SEEN_S] + _AHEAD_S
        due_s = due_s[due_s <= slower.times_s[-1]] if len(slower) else due_s[:0]
        return self._classify(slower.times_s[np.searchsorted(slower.times_s, due_s)])

    def finish(self) -> Beats:
        self._table = np.concatenate([self._table, self._peaks.finish()])
        return self._classify(np.full(len(self._table) - self._classified, self._now_s))

    def _classify(self, known_s: FloatArray) -> Beats:
        """Classify the next peaks, one for each time in `known_s`."""
        stop = self._classified + len(known_s)
        rows = _apply_rules(self._table, self._classified, stop, self._state)
        is_beat = np.isfinite(rows[:, 0])
        r_times_s, intervals_s, heights = rows[is_beat].T
        if stop:
            oldest_s = self._table[stop - 1, AT_S] - _BEHIND_S
            spent = int(np.searchsorted(self._table[:, AT_S], oldest_s))
            self._table, self._classified = self._table[spent:], stop - spent
        return Beats(known_s[is_beat], r_times_s - self._lag_s, intervals_s, heights)


@njit(cache=True)
def _apply_rules(peaks: FloatArray, first: int, stop: int, state: FloatArray) -> FloatArray:
    """Return R time, interval and height of each peak from `first` to `stop`; NaN if no beat."""
    rows = np.full((stop - first, 3), np.nan)
    for at in range(first, stop):
        if not _is_beat(peaks, at, state):
            continue
        peak = peaks[at]
        # Keeping to one tip stops the R time from hopping between an R and an S of like size.
        upright = (peak[TOP] - peak[BOTTOM]) / (peak[TOP] + peak[BOTTOM])
        state[_UPRIGHT] += 0.05 * (upright - state[_UPRIGHT])
        is_upright = upright + math.copysign(0.4, state[_UPRIGHT]) > 0
        r_time_s = peak[TOP_S] if is_upright else peak[BOTTOM_S]
        interval_s = r_time_s - state[_LAST_R_S]
        if interval_s > _MAX_INTERVAL_S or peak[LOST_S] > state[_LAST_LOST_S]:
            interval_s = np.nan
        else:
            state[_MEAN_RR_S] += (min(interval_s, 1.5 * state[_MEAN_RR_S]) - state[_MEAN_RR_S]) / 8
        state[_LAST_S], state[_LAST_R_S] = peak[AT_S], r_time_s
        state[_LAST_SLOPE], state[_LAST_LOST_S] = peak[SLOPE], peak[LOST_S]
        rows[at - first] = r_time_s, interval_s, peak[TOP] + peak[BOTTOM]
    return rows


@njit(cache=True)
def _is_beat(peaks: FloatArray, at: int, state: FloatArray) -> bool:
    """Apply T-wave rejection, the adaptive threshold, template matching and search-back."""
    time_s, height = peaks[at, AT_S], peaks[at, HEIGHT]
    is_early = time_s - state[_LAST_S] < _T_WAVE_S
    if is_early and peaks[at, SLOPE] < state[_LAST_SLOPE] / 2:
        return False
    tallest = _tallest_per_segment(peaks, at)
    median_height = _median(peaks[:, HEIGHT][tallest])
    threshold = _THRESHOLD * median_height
    if height < threshold / 2 or not _holds_an_ecg(peaks, tallest):
        return False
    correlation = _correlation(peaks, at, tallest)
    if height > 2 * threshold and correlation > (
        _SAME_CORRELATION if is_early else _MIN_CORRELATION
    ):
        return True
    if peaks[at, CONTRAST] < _MIN_OWN_CONTRAST and correlation < _MIN_CORRELATION:
        return False
    # The next likely beat shows whether the rhythm has room for this one.
    next_s = time_s + _AHEAD_S / 2
    for later in peaks[at + 1 :]:
        if later[AT_S] >= next_s or later[HEIGHT] > min(height, 2 * threshold):
            next_s = min(next_s, later[AT_S])
            break
    gap = (next_s - state[_LAST_S]) / state[_MEAN_RR_S]
    if height < threshold:
        return bool(gap > _SEARCH_BACK_INTERVALS and next_s - time_s > _T_WAVE_S)
    stands_out = height > 2 * threshold and peaks[at, CONTRAST] > 2 * _MIN_OWN_CONTRAST
    return bool(gap > _GAP_INTERVALS or (stands_out and (height > median_height or not is_early)))


@njit(cache=True)
def _tallest_per_segment(peaks: FloatArray, at: int) -> Indices:
    """Return the row of the tallest peak in each segment around a peak, if it has any."""
    tallest = np.full(_SEGMENTS_BEFORE + 1 + _SEGMENTS_AFTER, -1)
    start_s = peaks[at, AT_S] - _BEHIND_S
    first = at
    while first > 0 and peaks[first - 1, AT_S] > start_s:
        first -= 1
    for row in range(first, len(peaks)):
        segment = int((peaks[row, AT_S] - start_s) / _SEGMENT_S)
        if segment >= len(tallest):
            break
        if tallest[segment] < 0 or peaks[row, HEIGHT] > peaks[tallest[segment], HEIGHT]:
            tallest[segment] = row
    return tallest[tallest >= 0]


@njit(cache=True)
def _holds_an_ecg(peaks: FloatArray, tallest: Indices) -> bool:
    """Tell whether the peaks stand above the noise floor and resemble each other.

    The noise of a loose lead does neither.
    """
    contrast = _median(peaks[:, CONTRAST][tallest])
    if len(tallest) < 2 or contrast < _MIN_CONTRAST:
        return False
    alike, min_correlation = (
        0,
        _MIN_CORRELATION if contrast > _CLEAR_CONTRAST else _CLOSE_CORRELATION,
    )
    for row in tallest:
        alike += _correlation(peaks, row, tallest) > min_correlation
        if 3 * alike >= len(tallest):
            return True
    return False


@njit(cache=True)
def _correlation(peaks: FloatArray, at: int, others: Indices) -> float:
    """Return the best correlation between the shape of a peak and that of any other."""
    best = 0.0
    for other in others:
        product = 0.0
        for column in range(SHAPE, COLUMNS):
            product += peaks[at, column] * peaks[other, column]
        best = max(best, product if other != at else 0.0)
    return best


@njit(cache=True)
def _median(values: FloatArray) -> float:
    """Return the lower median, by counting: there are too few values for a sort to pay."""
    median = 0.0
    for value in values:
        below = 0
        for other in values:
            below += other < value
        median = max(median, value if 2 * below < len(values) else 0.0)
    return median
