"""Turns a sequence of breaths into the waveforms of airflow, effort and chest movement."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from apnealab.sensors.grid import BODY_RATE_HZ
from apnealab.sim.signals import FloatArray
from apnealab.sim.spans import Span

INSPIRATORY_SHARE = 0.4
"""Assumed: the share of a quiet breath's time that is inspiration."""
PARADOXICAL_MOTION = -0.45
"""Assumed: against a closed airway, the chest is sucked in by this share of the effort."""
MEAN_EFFORT = 0.4
"""The mean of a quiet breath's effort, which spans 1."""


class BreathingSignals(NamedTuple):
    """The breathing signals over one span, sampled at `BODY_RATE_HZ`."""

    airflow: FloatArray
    """L/s, inspiration positive."""
    effort: FloatArray
    """Excursion of the breathing muscles: a quiet breath rises from 0 to 1."""
    chest: FloatArray
    """Expansion of the rib cage, on the same scale."""
    body_flow: FloatArray
    """The airflow that the oxygen stores and the heart respond to; NaN where it is not known."""


class Breath(NamedTuple):
    """The timing and size of one breath, or of a pause."""

    start_s: float
    inspiration_s: float
    expiration_s: float
    volume_l: float
    effort: float = 0.0
    chest: float = 0.0
    flattening: float = 0.0
    done_s: float = 0.0
    """How much of it came before `start_s`. A sudden hold cuts a breath in pieces."""
    speed: float = 1.0
    """The rate at which the breath proceeds: normally 1, and 0 while it is held."""


class BreathWaveforms:
    """Samples breaths span by span. `upcoming` must yield them in order, without end."""

    def __init__(self, upcoming: Iterator[Breath]) -> None:
        self._upcoming = upcoming
        self._breaths = [next(upcoming)]

    def advance(self, span: Span) -> BreathingSignals:
        """Return the breathing over the next span."""
        while self._breaths[-1].start_s < span.end_s:
            self._breaths.append(next(self._upcoming))
        table = np.array(self._breaths).T
        del self._breaths[:-2]
        times_s = span.times_s(BODY_RATE_HZ)
        counts = np.diff(np.searchsorted(times_s, table[0]), append=len(times_s))
        start_s, inspiration_s, expiration_s, volume_l, effort, chest, flattening, done_s, speed = (
            np.repeat(table, counts, axis=1)
        )
        elapsed_s = done_s + speed * (times_s - start_s)
        # Inspiration is half a sine. Expiration peaks early and tails off as the chest recoils.
        cosine = np.cos(np.pi * np.minimum(elapsed_s / inspiration_s, 1))
        inflow = np.sqrt(1 - cosine**2) * (1 + flattening * (4 * cosine**2 - 1))
        out = (elapsed_s - inspiration_s) / expiration_s
        left = np.square(1 - out)
        flow = np.where(
            out < 0,
            np.pi / 2 * inflow / inspiration_s / (1 + flattening / 3),
            -12 * out * left / expiration_s,
        )
        filling = np.where(out < 0, (1 - cosine) / 2, left * (1 - out) * (1 + 3 * out))
        airflow = speed * volume_l * flow
        return BreathingSignals(airflow, effort * filling, chest * filling, airflow)


def peak_to_peak_l_per_s(breath: Breath) -> float:
    """Return the distance between a breath's greatest flows in and out."""
    flattening = breath.flattening
    # The flow in is s · (1 + 3 f - 4 f s²) for s = sin θ, which peaks before s = 1 once f > 1/9.
    sine = min(((1 + 3 * flattening) / (12 * flattening)) ** 0.5, 1.0) if flattening else 1.0
    peak = sine * (1 + 3 * flattening - 4 * flattening * sine**2) / (1 + flattening / 3)
    inward = np.pi / 2 * peak / breath.inspiration_s
    return float(breath.volume_l * (inward + 16 / 9 / breath.expiration_s))
