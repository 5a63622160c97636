"""The apnea detector of the thermocouple monitor (Demirkol Çakmak, METU, 2018)."""

import math
from collections.abc import Mapping

import numpy as np
from pydantic import Field

from apnealab.firmware_model.detectors.base import Detector, Findings, Stream
from apnealab.firmware_model.detectors.streaming.buffers import OverlapBuffer, outside_refractory
from apnealab.firmware_model.detectors.streaming.pauses import (
    PAUSE_OUTPUTS,
    PauseDetector,
    PauseOptions,
)
from apnealab.sim.parameters import Seconds
from apnealab.sim.signals import Samples


class ThresholdCrossing(Detector):
    """Counts a threshold crossing of airflow as breathing, and a long time with none as apnea.

    The threshold is the mean of one early interval and never changes, as published. The
    publication does not say which way a crossing goes; both ways count here.
    """

    class Options(PauseOptions):
        learning_start_s: Seconds = Field(default=40.0, ge=0, le=1e9)
        """Time from the first sample to the interval whose mean becomes the threshold."""
        learning_s: Seconds = Field(default=20.0, gt=0, le=3600)
        """Length of that interval. Nothing is detected until it is over."""
        least_gap_s: Seconds = Field(default=2.5, ge=0, le=1e9)
        """Refractory period: a crossing sooner than this after the last one is ignored."""

    options: Options
    inputs = ("airflow",)
    outputs = PAUSE_OUTPUTS
    cycles_per_sample = 120

    def __init__(self, streams: Mapping[str, Stream], options: Options | None = None) -> None:
        super().__init__(streams, options)
        self._began_s: int | None = None
        self._learned: list[Samples] = []
        self._threshold: float | None = None
        self._overlap = OverlapBuffer(1)
        self._crossing_s = -np.inf
        self._pauses = PauseDetector(self.options)

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        airflow = samples["airflow"]
        if self._threshold is None:
            airflow = self._learn(airflow)
        if self._threshold is None:
            return Findings()
        airflow = self._overlap.extend(airflow)
        times_s = airflow.times_s[1:]
        crossings = np.flatnonzero(np.diff(airflow.values > self._threshold))
        gap_s = self.options.least_gap_s
        accepted = crossings[
            outside_refractory(times_s[crossings], self._crossing_s, refractory_s=gap_s)
        ]
        if len(accepted):
            self._crossing_s = times_s[accepted[-1]]
        breathing = np.zeros(len(times_s), dtype=np.bool_)
        breathing[accepted] = True
        return self._pauses.process(times_s, breathing=breathing, stopped=~breathing)

    def finish(self) -> Findings:
        return self._pauses.finish()

    def _learn(self, airflow: Samples) -> Samples:
        """Keep what lies in the learning interval, and return what comes after it."""
        if self._began_s is None and len(airflow):
            self._began_s = math.floor(airflow.times_s[0])  # later than 0 after a reset
        start_s = (self._began_s or 0) + self.options.learning_start_s
        end_s = start_s + self.options.learning_s
        self._learned.append(airflow.between(start_s, end_s))
        later = airflow.between(end_s, np.inf)
        if len(later):
            learned = Samples.join(self._learned)
            self._threshold = float(learned.values.mean() if len(learned) else later.values[0])
        return later
