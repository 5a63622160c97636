"""Turns signs of breathing into apneas, a running count and an alarm."""

import math

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from apnealab.firmware_model.detectors.base import Detection, Findings
from apnealab.firmware_model.detectors.streaming.buffers import as_readings
from apnealab.sim.events import MIN_RESPIRATORY_EVENT_S
from apnealab.sim.parameters import Parameters, Seconds
from apnealab.sim.signals import FloatArray, Samples

Flags = NDArray[np.bool_]

PAUSE_OUTPUTS = ("events", "event_count", "alarm")


class PauseOptions(Parameters):
    shortest_apnea_s: Seconds = Field(default=MIN_RESPIRATORY_EVENT_S, ge=5, le=1e9)
    """A pause longer than this is an apnea."""
    alarm_s: Seconds = Field(default=30.0, ge=5, le=1e9)
    """A pause longer than this raises the alarm."""


class PauseDetector:
    """Times the intervals with no sign of breathing, from the first sample that it is given.

    Args:
        options: The lengths from which a pause is an apnea, and raises the alarm.
        hangover_s: How long a sign outlasts the breath, as it does in a sliding window.
        max_apnea_s: A longer pause is taken for a sensor that came off.
        max_gap_s: A longer gap between samples ends a pause, as nothing is known of that time.
    """

    def __init__(
        self,
        options: PauseOptions,
        *,
        hangover_s: float = 0.0,
        max_apnea_s: float = math.inf,
        max_gap_s: float = math.inf,
    ) -> None:
        self._options = options
        self._hangover_s = hangover_s
        self._max_apnea_s = max_apnea_s
        self._max_gap_s = max_gap_s
        self._last_sign_s = self._last_sample_s = math.nan
        self._last_stop_s = -math.inf
        self._reported_s: float | None = None  # of the apnea that is going on
        self._count = 0
        self._alarm = math.nan

    def process(self, times_s: FloatArray, *, breathing: Flags, stopped: Flags) -> Findings:
        """Take a block of flags, and return the apneas that ended, the count and the alarm.

        A pause is an apnea only once it holds a `stopped` sample. A sample may be neither
        `breathing` nor `stopped`.
        """
        if not len(times_s):
            return Findings()
        counts: list[tuple[float, float]] = []
        if math.isnan(self._last_sign_s):
            self._last_sign_s = self._last_sample_s = times_s[0]
            counts.append((times_s[0], 0))
        previous_s = np.concatenate(([self._last_sample_s], times_s[:-1]))
        after_gap = times_s - previous_s > self._max_gap_s
        over = breathing | after_gap
        signs_s = _latest(self._last_sign_s, times_s, over)
        stops_s = _latest(self._last_stop_s, times_s, stopped & ~over)
        starts_s = signs_s[:-1] - self._hangover_s
        lengths_s = np.where(after_gap, previous_s, times_s) - starts_s
        lengths_s[stops_s[1:] <= signs_s[:-1]] = 0.0
        self._last_sign_s, self._last_stop_s = signs_s[-1], stops_s[-1]
        self._last_sample_s = times_s[-1]

        in_apnea = lengths_s > self._options.shortest_apnea_s
        was_going_on = np.r_[self._reported_s is not None, (in_apnea & ~over)[:-1]]
        events = []
        for index in np.flatnonzero(in_apnea & (over | ~was_going_on)):
            count_before = self._count
            if self._reported_s is None:
                self._reported_s = times_s[index]
                self._count += 1
            if over[index]:
                events.append(self._close(starts_s[index], lengths_s[index], self._reported_s))
            if self._count != count_before:
                counts.append((times_s[index], self._count))

        alarm = self._alarm_changes(times_s, (lengths_s > self._options.alarm_s) & ~over)
        return Findings(tuple(events), {"event_count": as_readings(counts), "alarm": alarm})

    def finish(self) -> Findings:
        """Return the apnea that is still going on, if there is one."""
        if self._reported_s is None:
            return Findings()
        start_s = self._last_sign_s - self._hangover_s
        return Findings((self._close(start_s, self._last_sample_s - start_s, self._reported_s),))

    def _close(self, start_s: float, duration_s: float, reported_s: float) -> Detection:
        """End the current apnea. One that is too long becomes `no-signal` and is not counted."""
        self._reported_s = None
        kind = "apnea"
        if duration_s > self._max_apnea_s:
            kind = "no-signal"
            self._count -= 1
        return Detection(float(start_s), float(duration_s), kind, float(reported_s))

    def _alarm_changes(self, times_s: FloatArray, ringing: Flags) -> Samples:
        levels = np.r_[self._alarm, ringing]
        self._alarm = levels[-1]
        changed = levels[1:] != levels[:-1]
        return Samples(times_s[changed], levels[1:][changed])


def _latest(before_s: float, times_s: FloatArray, flags: Flags) -> FloatArray:
    """Return `before_s`, and then for each sample the time of the latest flagged one."""
    return np.maximum.accumulate(np.r_[before_s, np.where(flags, times_s, -np.inf)])
