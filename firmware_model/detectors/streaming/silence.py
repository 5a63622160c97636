"""Detects signal loss: intervals in which a sensor gives nothing that can be read."""

from apnealab.firmware_model.detectors.base import Detection
from apnealab.firmware_model.detectors.streaming.pauses import Flags, PauseDetector, PauseOptions
from apnealab.sim.signals import FloatArray


class SignalLossDetector:
    """Reports a `no-signal` event for over 10 s without a readable sample."""

    def __init__(self) -> None:
        self._pauses = PauseDetector(PauseOptions(), max_apnea_s=0.0)

    def process(self, times_s: FloatArray, *, readable: Flags) -> tuple[Detection, ...]:
        return self._pauses.process(times_s, breathing=readable, stopped=~readable).events

    def finish(self) -> tuple[Detection, ...]:
        return self._pauses.finish().events
