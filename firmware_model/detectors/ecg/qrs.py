"""The beat detector of the body network's ECG node."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from apnealab.firmware_model.detectors.base import Detector, Findings, Stream
from apnealab.firmware_model.detectors.ecg.beats import BeatFinder, Beats
from apnealab.firmware_model.detectors.ecg.timing import ReadingTimeout
from apnealab.sim.parameters import Parameters
from apnealab.sim.signals import FloatArray, Samples


class Qrs(Detector):
    """Finds heartbeats with the D4 and D6 wavelets, in any unit and either polarity.

    A beat is known about 4.7 s after it, so `r_time` holds the time of the R wave itself. `rr` is
    the interval that ends there, or NaN if the beat before it is unknown.
    """

    inputs = ("ecg",)
    outputs: ClassVar[tuple[str, ...]] = ("r_time", "rr", "heart_rate")
    cycles_per_sample = 600

    def __init__(self, streams: Mapping[str, Stream], options: Parameters | None = None) -> None:
        super().__init__(streams, options)
        self._finder = BeatFinder(streams["ecg"].rate_hz)
        self._heart_rate = ReadingTimeout()

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        ecg = samples["ecg"]
        return Findings(readings=self._read(self._finder.process(ecg), ecg.times_s))

    def finish(self) -> Findings:
        return Findings(readings=self._read(self._finder.finish(), np.empty(0)))

    def _read(self, beats: Beats, clock_s: FloatArray) -> dict[str, Samples]:
        heart_rate = Samples(beats.known_s, 60 / beats.intervals_s, "bpm")
        return {
            "r_time": Samples(beats.known_s, beats.r_times_s, "s"),
            "rr": Samples(beats.known_s, beats.intervals_s, "s"),
            "heart_rate": self._heart_rate.process(heart_rate, clock_s),
        }
