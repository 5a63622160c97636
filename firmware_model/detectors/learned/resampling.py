"""Puts airflow and SpO2 of any rate on the network's grid of whole seconds."""

import math
from dataclasses import dataclass

import numpy as np

from apnealab.sim.signals import FloatArray, Samples

RATE_HZ = 4
"""The rate of the resampled airflow."""
MAX_SPO2_AGE_S = 10.0
"""How long a reading holds if no other follows it."""

_VALID_SPO2 = (50.0, 105.0)  # some meters read over 100, and recorders mark a dropout with 0 or 127


@dataclass(frozen=True)
class Resampled:
    """Consecutive seconds of the signals."""

    airflow: FloatArray
    """`RATE_HZ` values for each second."""
    spo2: FloatArray
    """One value for each second; NaN without a valid, recent reading."""
    known_s: FloatArray
    """The time of the sample that completed each second."""


class Resampler:
    """Averages the airflow in bins of time, and interpolates between the means.

    Going by time and not by count means that late and lost samples shift nothing.

    Args:
        start_s: When the first second begins.
    """

    def __init__(self, start_s: int) -> None:
        self._next = start_s * RATE_HZ
        self._open_bin = Samples.empty()
        self._means = np.empty((3, 0))  # time, value, and the time from which both were known

    def process(self, airflow: Samples, spo2: Samples) -> Resampled:
        """Return the seconds that this airflow completes. `spo2` must reach back over them."""
        self._add(airflow)
        times_s, values, known_s = self._means
        last = math.floor(times_s[-1] * RATE_HZ - 0.5) if len(times_s) else self._next - 1
        count = (last + 1 - self._next) // RATE_HZ * RATE_HZ
        if count <= 0:
            return Resampled(np.empty(0), np.empty(0), np.empty(0))
        centres_s = (self._next + np.arange(count) + 0.5) / RATE_HZ
        self._next += count
        ends_s = centres_s[RATE_HZ - 1 :: RATE_HZ]
        completing = np.searchsorted(times_s, ends_s)
        self._means = self._means[:, max(completing[-1] - 1, 0) :]
        resampled = np.interp(centres_s, times_s, values)
        return Resampled(resampled, _valid_at(spo2, ends_s), known_s[completing])

    def _add(self, airflow: Samples) -> None:
        both = Samples.join([self._open_bin, airflow])
        is_first = np.diff(np.floor(both.times_s * RATE_HZ)) > 0
        stops = np.flatnonzero(is_first) + 1
        closed = stops[-1] if len(stops) else 0
        self._open_bin = Samples(both.times_s[closed:], both.values[closed:])
        if closed:
            counts = np.diff(stops, prepend=0)
            bins = np.repeat(np.arange(len(stops)), counts)
            # bincount adds in order, so a bin's sum does not depend on where a block began.
            means = [
                np.bincount(bins, one[:closed]) / counts for one in (both.times_s, both.values)
            ]
            self._means = np.hstack([self._means, [*means, both.times_s[stops]]])


def _valid_at(spo2: Samples, times_s: FloatArray) -> FloatArray:
    values = spo2.held_at(times_s)
    ages_s = times_s - Samples(spo2.times_s, spo2.times_s).held_at(times_s)
    lowest, highest = _VALID_SPO2
    is_valid = (ages_s <= MAX_SPO2_AGE_S) & (values >= lowest) & (values <= highest)
    return np.where(is_valid, values, np.nan)
