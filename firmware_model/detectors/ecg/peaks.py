"""Turns the ECG into a table of peaks, each of which is a candidate QRS complex."""

import math
from functools import lru_cache

import numpy as np
import pywt
from numba import njit
from scipy.signal import butter, lfilter

from apnealab.firmware_model.detectors.streaming.buffers import OverlapBuffer
from apnealab.firmware_model.detectors.streaming.filters import MAX_CUTOFF
from apnealab.sim.signals import FloatArray, Samples

# The columns of the table.
AT_S = 0
SEEN_S = 1  # when the last sample that it needs came
HEIGHT = 2  # of the envelope
CONTRAST = 3  # the height over the local noise floor
SLOPE = 4
LOST_S = 5  # time lost in gaps so far
TOP_S, TOP, BOTTOM_S, BOTTOM = 6, 7, 8, 9  # the tips of the complex, and how far they reach
SHAPE = 10  # from here on, the slopes around its larger tip as a unit vector
COLUMNS = SHAPE + 24

_BAND_HZ = (0.5, 40.0)
_WAVELETS_HZ = {"db2": 14.0, "db3": 18.0}  # D4 for wide beats, D6 for narrow ones
_WAVELET_S = 0.2
_WINDOW_S = 0.08
_REFRACTORY_S = 0.2
_HALF_QRS_S = 0.08
_SLOPE_S = 0.012
_SHAPE_STEP_S = 0.012
_FLOOR_REACH_S = 0.5
_FLOOR_POINTS = 25
_MIN_RETURN = 0.15  # the smaller of its rise and its fall, as a share of the larger
_MIN_STEPS = 2.5  # of the ADC: a flickering last bit is not a beat


class PeakFinder:
    """Finds the peaks of an envelope: band-pass, D4 and D6 wavelets, and their RMS over 80 ms.

    The wavelets are sampled at the rate in use, so they cover the same band at any rate. A peak is
    the highest point of the envelope within the refractory period of 200 ms, where the ECG both
    rises and falls.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        high_hz = min(_BAND_HZ[1], MAX_CUTOFF * rate_hz)
        self._band_pass = _band_pass(rate_hz, high_hz)
        self._band_state = np.zeros(4)
        warped_hz = rate_hz / math.pi * math.tan(math.pi * high_hz / rate_hz)
        self._band_delay_s = math.sqrt(2) / (2 * math.pi * warped_hz)
        self._wavelets = _wavelets(rate_hz)
        self._window = _tap_count(_WINDOW_S, rate_hz)
        reach = round(_FLOOR_REACH_S * rate_hz)
        self._margin = reach + self._wavelets.shape[1] // 2 + self._window // 2
        self._raw, self._band = OverlapBuffer(2 * self._margin), OverlapBuffer(2 * self._margin)
        self._offset = math.nan
        self._last = (math.nan, math.nan)
        self._carried = np.array([math.inf, 0.0])  # the smallest step, and time lost in gaps

    def process(self, ecg: Samples) -> FloatArray:
        """Return a row for each peak that this block confirms, with the columns named above."""
        if not len(ecg):
            return np.empty((0, COLUMNS))
        if math.isnan(self._offset):
            self._offset = ecg.values[0]
            self._scan(self._padding(ecg.times_s[0], self._offset, np.arange(-self._margin, 0)))
        self._last = (ecg.times_s[-1], ecg.values[-1])
        return self._scan(ecg)

    def finish(self) -> FloatArray:
        if math.isnan(self._offset):
            return np.empty((0, COLUMNS))
        return self._scan(self._padding(*self._last, np.arange(1, self._margin + 1)))

    def _padding(self, time_s: float, value: float, steps: np.ndarray) -> Samples:
        """Return constant padding for either end, so that the first and last beats are found."""
        return Samples(time_s + steps / self._rate_hz, np.full(len(steps), value))

    def _scan(self, ecg: Samples) -> FloatArray:
        filtered, self._band_state = lfilter(
            *self._band_pass, ecg.values - self._offset, zi=self._band_state
        )
        raw, band = self._raw.extend(ecg), self._band.extend(Samples(ecg.times_s, filtered)).values
        if len(band) <= 2 * self._margin:
            return np.empty((0, COLUMNS))
        power = _power(band, self._wavelets, self._window)
        peaks = _find(
            raw.times_s, raw.values, band, power, self._rate_hz, self._margin, self._carried
        )
        peaks[:, [TOP_S, BOTTOM_S]] -= self._band_delay_s
        return peaks


def _tap_count(duration_s: float, rate_hz: float) -> int:
    """Return a filter length near this duration that is an odd multiple of three."""
    return 6 * round((duration_s * rate_hz - 3) / 6) + 3


@lru_cache
def _band_pass(rate_hz: float, high_hz: float) -> tuple[FloatArray, FloatArray]:
    b, a = butter(2, (_BAND_HZ[0], high_hz), "bandpass", fs=rate_hz)
    return b, a


@lru_cache
def _wavelets(rate_hz: float) -> FloatArray:
    """Return each wavelet's taps, centred on its energy, with a gain of 1 at its frequency."""
    half = _tap_count(_WAVELET_S, rate_hz) // 2
    edges_s = (np.arange(-half, half + 2) - 0.5) / rate_hz
    rows = []
    for name, frequency_hz in _WAVELETS_HZ.items():
        _, shape, places = pywt.Wavelet(name).wavefun(level=8)
        centred = places - np.average(places, weights=shape**2)
        times_s = centred * pywt.central_frequency(name) / frequency_hz
        taps = np.diff(np.interp(edges_s, times_s, np.cumsum(shape)))
        taps -= taps.sum() * np.abs(taps) / np.abs(taps).sum()
        rows.append(taps / abs(taps @ np.exp(2j * np.pi * frequency_hz * edges_s[1:])))
    return np.array(rows)


@njit(cache=True)
def _power(band: FloatArray, wavelets: FloatArray, window: int) -> FloatArray:
    """Return the envelope squared, aligned with `band`. It is zero where the taps overhang."""
    energy, power = np.zeros(len(band)), np.zeros(len(band))
    for taps in wavelets:
        detail = np.zeros(len(band))
        _add_filtered(band, taps, detail)
        energy += detail * detail
    _add_filtered(energy, np.full(window, 1 / window), power)
    return power


@njit(cache=True)
def _add_filtered(values: FloatArray, taps: FloatArray, sums: FloatArray) -> None:
    """Add the output of a centred FIR filter to `sums`."""
    # Three taps at a time over short chunks: it vectorises, and rounds alike wherever a block
    # begins, which np.convolve does not promise.
    count, half = len(values) - len(taps) + 1, len(taps) // 2
    for first in range(0, count, 1024):
        part = sums[first + half : min(first + 1024, count) + half]
        for tap in range(0, len(taps), 3):
            shifted, (a, b, c) = values[first + tap :], taps[tap : tap + 3]
            if a or b or c:
                for k in range(len(part)):
                    part[k] += a * shifted[k] + b * shifted[k + 1] + c * shifted[k + 2]


@njit(cache=True)
def _find(
    times_s: FloatArray,
    raw: FloatArray,
    band: FloatArray,
    power: FloatArray,
    rate_hz: float,
    margin: int,
    carried: FloatArray,
) -> FloatArray:
    """Return the table of peaks between the margins, and update `carried` for the next block."""
    apart, half = round(_REFRACTORY_S * rate_hz), round(_HALF_QRS_S * rate_hz)
    stride = int(_FLOOR_REACH_S * rate_hz) // (_FLOOR_POINTS // 2)
    reach = stride * (_FLOOR_POINTS // 2)
    peaks = np.empty((len(raw) // apart + 1, COLUMNS))
    scratch = np.empty(_FLOOR_POINTS)
    count, smallest_step, lost_s = 0, carried[0], carried[1]
    for at in range(margin, len(raw) - margin):
        step = abs(raw[at] - raw[at - 1])
        if 0 < step < smallest_step:
            smallest_step = step
        if times_s[at] - times_s[at - 1] > _HALF_QRS_S:
            lost_s += times_s[at] - times_s[at - 1]
        if not _is_highest(power, at, apart):
            continue
        first, stop = at - half, at + half + 1
        wider = slice(at - apart, at + apart + 1)
        rise, fall = _max_rise_and_fall(raw[wider])
        min_move = max(_MIN_RETURN * max(rise, fall), _MIN_STEPS * smallest_step)
        if min(rise, fall) <= min_move or times_s[stop] - times_s[first] > 3 * _HALF_QRS_S:
            continue
        floor = _lower_third(power[at - reach : at + reach + 1 : stride], scratch)
        around, level = band[first:stop], band[wider].mean()
        top, bottom = first + int(np.argmax(around)), first + int(np.argmin(around))
        peak = peaks[count]
        peak[AT_S], peak[SEEN_S], peak[LOST_S] = times_s[at], times_s[at + margin], lost_s
        peak[HEIGHT] = math.sqrt(power[at])
        peak[CONTRAST] = math.sqrt(power[at] / (floor + 1e-6 * power[at]))
        peak[SLOPE] = _steepest(around, max(1, round(_SLOPE_S * rate_hz)))
        peak[TOP_S], peak[TOP] = _vertex(times_s, band, top, level)
        peak[BOTTOM_S], peak[BOTTOM] = _vertex(times_s, band, bottom, level)
        _trace_shape(band, top if peak[TOP] > peak[BOTTOM] else bottom, rate_hz, peak[SHAPE:])
        count += 1
    carried[0], carried[1] = smallest_step, lost_s
    return peaks[:count]


@njit(cache=True, inline="always")
def _is_highest(values: FloatArray, at: int, reach: int) -> bool:
    for away in range(1, reach + 1):
        if values[at - away] >= values[at] or values[at + away] > values[at]:
            return False
    return True


@njit(cache=True)
def _max_rise_and_fall(values: FloatArray) -> tuple[float, float]:
    """Return the largest rise and the largest fall."""
    lowest = highest = values[0]
    rise = fall = 0.0
    for value in values:
        lowest, highest = min(lowest, value), max(highest, value)
        rise, fall = max(rise, value - lowest), max(fall, highest - value)
    return rise, fall


@njit(cache=True)
def _steepest(values: FloatArray, lag: int) -> float:
    steepest = 0.0
    for index in range(lag, len(values)):
        steepest = max(steepest, abs(values[index] - values[index - lag]))
    return steepest


@njit(cache=True)
def _lower_third(values: FloatArray, scratch: FloatArray) -> float:
    """Return the value with a third of the others below it. Counting beats a sort this short."""
    scratch[:] = values
    found = 0.0
    for value in scratch:
        below = 0
        for index in range(len(scratch)):
            below += scratch[index] < value
        found = max(found, value if below <= len(scratch) // 3 else 0.0)
    return found


@njit(cache=True)
def _vertex(times_s: FloatArray, values: FloatArray, at: int, level: float) -> tuple[float, float]:
    """Return the time and distance from `level` of the vertex of a parabola through 3 samples."""
    slope = (values[at + 1] - values[at - 1]) / 2
    bend = values[at + 1] - 2 * values[at] + values[at - 1]
    if abs(slope) >= abs(bend):
        return times_s[at], 0.1 * abs(values[at] - level)  # a flank, cut off by the window
    shift = -slope / bend
    step_s = min(times_s[at + 1] - times_s[at], times_s[at] - times_s[at - 1])
    return times_s[at] + shift * step_s, abs(values[at] + slope * shift / 2 - level)


@njit(cache=True)
def _trace_shape(band: FloatArray, tip: int, rate_hz: float, shape: FloatArray) -> None:
    """Fill `shape` with the slopes around a tip, scaled to a unit vector."""
    step = max(1, round(_SHAPE_STEP_S * rate_hz))
    squares = 1e-300
    for index in range(len(shape)):
        at = tip + step * (index - len(shape) // 2)
        shape[index] = band[at + step] - band[at - step]
        squares += shape[index] ** 2
    shape /= math.sqrt(squares)
