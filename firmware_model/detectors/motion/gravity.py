"""The three axes of an accelerometer as one series."""

from collections.abc import Mapping

import numpy as np

from apnealab.firmware_model.detectors.base import Stream
from apnealab.firmware_model.detectors.streaming.buffers import History
from apnealab.firmware_model.detectors.streaming.filters import Decimator
from apnealab.sim.signals import Samples

ACCELERATIONS = ("accel_x", "accel_y", "accel_z")


class Gravity:
    """Averages x, y and z down to about `target_hz`, all at the times of z."""

    def __init__(self, streams: Mapping[str, Stream], target_hz: float) -> None:
        self._others = {name: History() for name in ACCELERATIONS[:2]}
        self._decimators = [Decimator(streams["accel_z"].rate_hz, target_hz) for _ in ACCELERATIONS]
        self.rate_hz = self._decimators[0].rate_hz

    def process(self, samples: Mapping[str, Samples]) -> list[Samples]:
        z = samples["accel_z"]
        x, y = (history.paired_with(z, samples[name]) for name, history in self._others.items())
        known = np.isfinite(x + y + z.values)
        return [
            decimator.process(Samples(z.times_s[known], axis[known]))
            for decimator, axis in zip(self._decimators, (x, y, z.values), strict=True)
        ]
