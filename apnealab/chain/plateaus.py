"""Finds clipping from a board's input and output alone, for boards whose limits are not known.

An output is at a limit where it lies at one end of its range and no longer follows an input that
still moves. A signal that merely rests there, as airflow does in an apnea, is not.
"""

import numpy as np
from numpy.typing import NDArray

from apnealab.sim.signals import FloatArray

_RATE_HZ = 25.0  # averaged down to this, so that noise and hum do not count as movement
_BANDS = 10  # of the output's range; a limit lies in the first or the last
_FLAT_DEPTH = 0.01  # of the range
_MIN_BAND_SHARE = 0.01  # of the input's movement, for a band's gain to be known
_MAX_HARD_GAIN = 0.15  # of the usual gain
_MAX_SOFT_GAIN = 0.25  # of the highest gain, as behind a diode
_MIN_AGREEMENT = 0.9
_MIN_MOVEMENT = 0.25  # of the input's movement elsewhere
_MAX_STUCK_GAIN = {"V": 1e-3, "A": 100.0}  # by the input's unit, in V/V or V/A


def at_limit(
    source: FloatArray, output: FloatArray, rate_hz: float, unit: str
) -> NDArray[np.bool_]:
    """Tell for each sample of a noiseless output whether it is at a limit.

    The first row is for the upper limit, and the second for the lower. An output that never moves
    counts as being at the upper.
    """
    swing_v, limited = np.ptp(output), np.zeros((2, len(output)), dtype=bool)
    if swing_v < _MAX_STUCK_GAIN[unit] * np.ptp(source):
        limited[0] = True
        return limited
    size = max(round(rate_hz / _RATE_HZ), 1)
    whole = len(output) // size * size
    if whole < 2 * size:
        return limited
    inputs, outputs = (values[:whole].reshape(-1, size).mean(axis=1) for values in (source, output))
    input_changes, output_changes = np.diff(inputs), np.diff(outputs)
    moved, followed = np.abs(input_changes), np.abs(output_changes)
    if not swing_v or not moved.any():
        return limited
    highest_gain = _highest_gain(outputs, moved, followed)
    for row, depth in enumerate((output.max() - output, output - output.min())):
        near, flat = depth < swing_v / _BANDS, depth < swing_v * _FLAT_DEPTH
        # A rounded peak spends a third as long in its top hundredth as in its top tenth.
        is_cut_off = 2 * flat.sum() > near.sum()
        end = flat if is_cut_off else near
        steps = _throughout(end[:whole], size)
        elsewhere = ~_throughout(near[:whole], size)
        if not steps.any() or not moved[elsewhere].any():
            continue
        if moved[steps].mean() <= _MIN_MOVEMENT * moved[elsewhere].mean():
            continue
        gain = followed[steps].sum() / moved[steps].sum()
        is_hard = gain < _MAX_HARD_GAIN * followed[elsewhere].sum() / moved[elsewhere].sum()
        in_step = _in_step(input_changes[steps], output_changes[steps])
        if is_hard or (in_step and gain < _MAX_SOFT_GAIN * highest_gain):
            limited[row] = end
    return limited


def _in_step(input_changes: FloatArray, output_changes: FloatArray) -> bool:
    """Tell whether the output goes both up and down with the input.

    A filter's output also levels off at a peak, but then it lags.
    """
    products = input_changes * output_changes
    goes_both_ways = abs(input_changes.sum()) < np.abs(input_changes).sum() / 2
    return bool(goes_both_ways and abs(products.sum()) > _MIN_AGREEMENT * np.abs(products).sum())


def _highest_gain(outputs: FloatArray, moved: FloatArray, followed: FloatArray) -> float:
    """Return the gain in that band of the output's range where it follows the input best."""
    levels = (outputs[1:] + outputs[:-1]) / 2
    inward, outward = (np.histogram(levels, _BANDS, weights=w)[0] for w in (moved, followed))
    visited = inward > _MIN_BAND_SHARE * inward.sum()
    return float((outward[visited] / inward[visited]).max())


def _throughout(flags: NDArray[np.bool_], size: int) -> NDArray[np.bool_]:
    """Tell for each two neighbouring groups of `size` samples whether all their flags are set."""
    groups = np.asarray(flags.reshape(-1, size).all(axis=1))
    return np.asarray(groups[1:] & groups[:-1])
