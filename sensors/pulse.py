"""The pulse of arterial blood in a finger: a forward wave, a reflected one and a slow run-off.

The shape is assumed. It is the same for every beat, cut short or drawn out by the next one.
"""

import numpy as np

from apnealab.sensors.body.heart import LONGEST_BEAT_S
from apnealab.sim.signals import FloatArray, Samples

_TRANSIT_S = 0.22  # from the R wave to the foot of the pulse at the finger
_AGES_S = np.linspace(0, LONGEST_BEAT_S, 1001)


def _wave(peak_s: float, sharpness: float) -> FloatArray:
    """A hump of height 1 that starts flat from 0."""
    ratio = _AGES_S / peak_s
    return np.power(ratio * np.exp(1 - ratio), sharpness)


_SHAPE = _wave(0.14, 3) + 0.2 * _wave(0.42, 22) + 0.45 * _wave(0.36, 2)
_SHAPE /= _SHAPE.max()


def pulse_wave(beats: Samples, times_s: FloatArray) -> FloatArray:
    """Blood volume from 0 at each foot to about 1 at each peak. Beats must enclose the times."""
    feet_s = beats.times_s + _TRANSIT_S
    counts = np.diff(np.searchsorted(times_s, feet_s))
    lengths_s = np.diff(feet_s)
    ages_s = times_s - np.repeat(feet_s[:-1], counts)
    # What has not run off by the next foot is taken away evenly, so the wave has no step.
    slopes = np.interp(lengths_s, _AGES_S, _SHAPE) / lengths_s
    return np.interp(ages_s, _AGES_S, _SHAPE) - np.repeat(slopes, counts) * ages_s
