"""Turns the network's probabilities for each second into events."""

import math

from apnealab.firmware_model.detectors.base import Detection
from apnealab.sim.events import MIN_RESPIRATORY_EVENT_S
from apnealab.sim.signals import FloatArray

MAX_EVENT_S = 180
"""A longer event is taken for a sensor that gives nothing."""

_MIN_EVENT_S = round(MIN_RESPIRATORY_EVENT_S)
_MIN_PROBABILITY = 0.05  # a second under it belongs to no event


class EventFinder:
    """Finds each peak in the probability of an event, and each stretch with a dead sensor.

    Args:
        start_s: When the first second begins.
        threshold: The mean probability that an event's ten likeliest seconds must reach.
        edge: An event lasts while the probability is at least this share of its peak.
    """

    def __init__(self, start_s: int, *, threshold: float, edge: float) -> None:
        self._threshold, self._edge = threshold, edge
        self._now_s = self._free_s = start_s
        self._rows: list[tuple[float, float]] = []  # since the last valley
        self._valley, self._peak = 0.0, 0.0
        self._dead_from_s: int | None = None
        self._dead_known_s = math.nan

    def process(self, probabilities: FloatArray, known_s: FloatArray) -> list[Detection]:
        """Take rows of the network's outputs with their times, and return the events that end."""
        found: list[Detection] = []
        for (event, apnea, dead), time_s in zip(
            probabilities.tolist(), known_s.tolist(), strict=True
        ):
            is_dead = dead > 0.5
            if is_dead or event < max(self._edge * self._peak, _MIN_PROBABILITY):
                found += self._close(time_s)
                self._valley = 0.0 if is_dead else event
            elif event < self._valley and not self._peak:
                self._rows, self._valley = [], event
            else:
                self._rows.append((event, apnea))
                if self._edge * event > self._valley:
                    self._peak = max(self._peak, event)
                if len(self._rows) > MAX_EVENT_S:
                    found += self._close(time_s, ahead_s=1)
            if is_dead or self._dead_from_s is not None:
                found += self._follow_sensor(time_s, is_dead=is_dead)
            self._now_s += 1
        return found

    def finish(self, time_s: float) -> list[Detection]:
        """Return what is still going on."""
        return [*self._close(time_s), *self._follow_sensor(time_s, is_dead=False)]

    def _close(self, time_s: float, *, ahead_s: int = 0) -> list[Detection]:
        rows, peak = self._rows, self._peak
        self._rows, self._peak = [], 0.0
        if not peak:
            return []
        first = next(index for index, row in enumerate(rows) if row[0] >= self._edge * peak)
        rows, end_s = rows[first:], self._now_s + ahead_s
        likeliest = sorted(event for event, _ in rows)[-_MIN_EVENT_S:]
        if sum(likeliest) < self._threshold * _MIN_EVENT_S:
            return []
        is_apnea = sum(event * (apnea - 0.5) for event, apnea in rows) > 0
        kind = "no-signal" if len(rows) > MAX_EVENT_S else "apnea" if is_apnea else "hypopnea"
        length_s = max(len(rows), _MIN_EVENT_S)
        start_s = max(end_s - (len(rows) + length_s) / 2, self._free_s)
        self._free_s = math.ceil(start_s + length_s)
        return [Detection(float(start_s), float(length_s), kind, time_s)]

    def _follow_sensor(self, time_s: float, *, is_dead: bool) -> list[Detection]:
        start_s = self._now_s if self._dead_from_s is None else self._dead_from_s
        length_s = self._now_s - start_s
        self._dead_from_s = start_s if is_dead else None
        if length_s == _MIN_EVENT_S:
            self._dead_known_s = time_s
        if is_dead or length_s < _MIN_EVENT_S:
            return []
        return [Detection(float(start_s), float(length_s), "no-signal", self._dead_known_s)]
