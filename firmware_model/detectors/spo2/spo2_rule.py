"""Desaturations by the rule of the body network's hub."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from apnealab.firmware_model.detectors.base import Detection, Detector, Findings, Stream
from apnealab.firmware_model.detectors.spo2.desaturations import MAX_GAP_S, Spo2ArtefactFilter
from apnealab.firmware_model.detectors.streaming.buffers import as_readings
from apnealab.firmware_model.detectors.streaming.silence import SignalLossDetector
from apnealab.sim.parameters import Parameters, Seconds
from apnealab.sim.signals import Samples

MIN_SPO2 = 65.0
"""A reading below this is artefact."""

# The published limits, in per cent.
_NORMAL, _LOW = 94.0, 92.0
_LOW_BASELINE, _DROP = 90.0, 3.0

_MAX_ONSET_S = 60.0  # assumed


class RuleOptions(Parameters):
    baseline_s: Seconds = Field(default=300.0, ge=10, le=3600)
    """Length of the running mean."""
    falls_from: Literal["baseline", "reading"] = "baseline"
    """What must be 94 % or more before a fall below 92 %: the running mean, or any reading."""


@dataclass
class _Fall:
    """A desaturation in progress. It ends when SpO2 reaches `recovered`."""

    start_s: float
    reported_s: float
    recovered: float
    nadir_s: float
    nadir: float


class Spo2Rule(Detector):
    """Finds falls below 92 % from 94 % or more, or of 3 points from a baseline under 90 %.

    An event lasts from the last reading at the baseline to the nadir. The next one cannot begin
    until SpO2 is a point above the level that began this one.
    """

    Options = RuleOptions
    options: RuleOptions
    inputs = ("spo2",)
    outputs = ("events", "event_count", "spo2_baseline")

    def __init__(self, streams: Mapping[str, Stream], options: RuleOptions | None = None) -> None:
        super().__init__(streams, options)
        self._valid = Spo2ArtefactFilter(streams["spo2"].rate_hz, lowest=MIN_SPO2)
        self._signal_loss = SignalLossDetector()
        self._recent: deque[tuple[float, float]] = deque()
        self._sum = 0.0
        self._at_baseline_s = -math.inf
        self._was_normal = False
        self._fall: _Fall | None = None
        self._count = 0

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        given = samples["spo2"]
        readable = self._valid.is_in_range(given)
        events = list(self._signal_loss.process(given.times_s, readable=readable))
        spo2, baselines, counts = self._valid.process(given), [], []
        for time_s, value in zip(spo2.times_s.tolist(), spo2.values.tolist(), strict=True):
            count = self._count if self._recent else None
            if self._recent and time_s - self._recent[-1][0] > MAX_GAP_S:
                events += self._close()
                self._at_baseline_s, self._was_normal = time_s, False
            baselines.append(self._running_mean(time_s, value))
            events += self._follow(time_s, value, baselines[-1])
            if self._count != count:
                counts.append((time_s, float(self._count)))
        baseline = Samples(spo2.times_s, np.array(baselines), "%")
        readings = {"event_count": as_readings(counts), "spo2_baseline": baseline}
        return Findings(tuple(events), readings)

    def finish(self) -> Findings:
        return Findings((*self._close(), *self._signal_loss.finish()))

    def _running_mean(self, time_s: float, value: float) -> float:
        self._recent.append((time_s, value))
        self._sum += value
        while self._recent[0][0] <= time_s - self.options.baseline_s:
            self._sum -= self._recent.popleft()[1]
        return round(self._sum / len(self._recent), 9)

    def _follow(self, time_s: float, value: float, baseline: float) -> list[Detection]:
        """Apply the rule to one reading, and return the desaturation that it ends, if any."""
        if fall := self._fall:
            if value < fall.nadir:
                fall.nadir_s, fall.nadir = time_s, value
            if value < fall.recovered:
                return []
            self._at_baseline_s, self._was_normal = time_s, value >= _NORMAL
            return self._close()
        self._was_normal |= value >= _NORMAL
        from_reading = self.options.falls_from == "reading"
        if value < _LOW and (self._was_normal if from_reading else baseline >= _NORMAL):
            self._begin(time_s, value, _LOW)
        elif baseline < _LOW_BASELINE and value <= baseline - _DROP:
            self._begin(time_s, value, baseline - _DROP)
        elif value >= min(baseline, _NORMAL if from_reading else math.inf):
            self._at_baseline_s = time_s
        return []

    def _begin(self, time_s: float, value: float, limit: float) -> None:
        start_s = max(self._at_baseline_s, time_s - _MAX_ONSET_S)
        self._fall = _Fall(start_s, time_s, limit + 1, time_s, value)
        self._count += 1

    def _close(self) -> list[Detection]:
        fall, self._fall = self._fall, None
        if fall is None:
            return []
        duration_s = fall.nadir_s - fall.start_s
        return [Detection(fall.start_s, duration_s, "desaturation", fall.reported_s)]
