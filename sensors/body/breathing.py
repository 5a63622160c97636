"""Simulated breathing, one breath at a time.

The air that the body has missed builds a debt D, which stands for retained CO2 and sets the
drive to breathe:

    dD/dt = (1 - ventilation / resting ventilation - D) / 60 s,    drive = 1 + 3 · reflex · D

Effort follows the drive, and so does airflow while the airway is open. That gives growing
effort in an obstruction and recovery breaths after it. Episodes come from the schedule: the
loop has no delay, so it never starts one itself. There are no sighs, snores or sleep stages.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from apnealab.sensors.body.person import Person
from apnealab.sensors.grid import BODY_RATE_HZ
from apnealab.sim.events import Event
from apnealab.sim.randomness import random_stream
from apnealab.sim.signals import FloatArray
from apnealab.sim.spans import Span

_DEBT_MEMORY_S = 60.0
_DRIVE_PER_DEBT = 3.0
_LOWEST_DRIVE, _HIGHEST_DRIVE = 0.5, 3.0
_RATE_EXPONENT = 0.2  # more drive mostly deepens breaths, and quickens them a little
_INSPIRATORY_SHARE = 0.4
_VARIATION = np.array([0.07, 0.09, 0.05])  # log SD of period, flow and inspiratory share
_BREATH_TO_BREATH_CORRELATION = 0.4
_FITTED_BREATHS = 4

# Airflow that a narrowed airway lets through, as a share of quiet breathing.
_LEAK = (0.0, 0.04)
_FLOW_LIMIT = {"obstructive": _LEAK, "mixed": _LEAK, "hypopnea": (0.3, 0.55)}
_CENTRAL_PART_OF_MIXED = (0.35, 0.55)


class Airway(NamedTuple):
    """A span of breathing on the body's grid."""

    airflow: FloatArray
    """L/s, inspiration positive."""
    effort: FloatArray
    """Excursion of the breathing muscles: a quiet breath rises from 0 to 1."""
    body_flow: FloatArray
    """The airflow that the oxygen stores and the heart answer to; NaN where it is not known."""


class _Breath(NamedTuple):
    start_s: float
    inspiration_s: float
    expiration_s: float
    volume_l: float
    effort: float


class Breathing:
    """Breaths fitted between the episodes, so that each starts as an expiration ends."""

    def __init__(self, person: Person, episodes: Sequence[Event], *, seed: int) -> None:
        self._person = person
        self._airway_random = random_stream(seed, "breathing", "airway")
        self._breath_random = random_stream(seed, "breathing", "variation")
        self._variation = np.zeros(len(_VARIATION))
        self._now_s = 0.0
        self._debt = 0.0
        self._upcoming = self._night(episodes)
        self._breaths = [next(self._upcoming)]

    def advance(self, span: Span) -> Airway:
        while self._breaths[-1].start_s < span.end_s:
            self._breaths.append(next(self._upcoming))
        table = np.array(self._breaths).T
        del self._breaths[:-2]
        times_s = span.times_s(BODY_RATE_HZ)
        latest = np.searchsorted(table[0], times_s, "right") - 1
        start_s, inspiration_s, expiration_s, volume_l, effort = table[:, latest]
        # In: half a sine. Out: an early peak and a long tail, as the chest recoils.
        angle = np.pi * (times_s - start_s) / inspiration_s
        out = (times_s - start_s - inspiration_s) / expiration_s
        flow = np.where(
            out < 0,
            np.pi / 2 * np.sin(angle) / inspiration_s,
            -12 * out * (1 - out) ** 2 / expiration_s,
        )
        filling = np.where(out < 0, (1 - np.cos(angle)) / 2, (1 - out) ** 3 * (1 + 3 * out))
        airflow = volume_l * flow
        return Airway(airflow, effort * filling, airflow)

    def _night(self, episodes: Sequence[Event]) -> Iterator[_Breath]:
        for episode in episodes:
            yield from self._breathe(episode.start_s)
            if episode.kind == "mixed":
                central_part = self._airway_random.uniform(*_CENTRAL_PART_OF_MIXED)
                yield self._pause(episode.start_s + central_part * episode.duration_s)
            if limits := _FLOW_LIMIT.get(episode.kind):
                yield from self._breathe(episode.end_s, self._airway_random.uniform(*limits))
            else:
                yield self._pause(episode.end_s)
        yield from self._breathe(math.inf)

    def _breathe(self, until_s: float, flow_limit: float | None = None) -> Iterator[_Breath]:
        person = self._person
        while (left_s := until_s - self._now_s) > 1e-6:
            drive = 1 + _DRIVE_PER_DEBT * person.reflex_strength * self._debt
            drive = min(max(drive, _LOWEST_DRIVE), _HIGHEST_DRIVE)
            pace, depth, share = self._vary()
            period_s = 60 / person.breathing_rate_bpm / drive**_RATE_EXPONENT
            if left_s < _FITTED_BREATHS * period_s:
                # The last few breaths stretch or shrink alike, to end on time.
                period_s = left_s / max(round(left_s / period_s), 1)
            else:
                period_s *= pace
            ventilation = drive * depth if flow_limit is None else flow_limit * depth**0.5
            quiet_l = person.ventilation_l_per_s * period_s
            effort = drive * depth * quiet_l / person.tidal_volume_l
            yield self._take(period_s, _INSPIRATORY_SHARE * share, ventilation, effort)

    def _pause(self, until_s: float) -> _Breath:
        return self._take(until_s - self._now_s, _INSPIRATORY_SHARE, 0.0, 0.0)

    def _take(self, period_s: float, share: float, ventilation: float, effort: float) -> _Breath:
        """The next breath. `ventilation` is relative to rest; `share` of it is inspiration."""
        volume_l = ventilation * self._person.ventilation_l_per_s * period_s
        breath = _Breath(self._now_s, share * period_s, (1 - share) * period_s, volume_l, effort)
        self._now_s += period_s
        self._debt += (1 - ventilation - self._debt) * -math.expm1(-period_s / _DEBT_MEMORY_S)
        return breath

    def _vary(self) -> list[float]:
        """Factors near 1, each a log-normal series that remembers the breath before."""
        kept = _BREATH_TO_BREATH_CORRELATION
        fresh = self._breath_random.standard_normal(len(_VARIATION))
        self._variation = kept * self._variation + math.sqrt(1 - kept**2) * fresh
        factors: list[float] = np.exp(_VARIATION * self._variation).tolist()
        return factors
