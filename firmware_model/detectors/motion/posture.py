"""Sleeping position, from the direction of gravity on the chest."""

from collections.abc import Mapping

import numpy as np

from apnealab.firmware_model.detectors.base import Detector, Findings, Stream
from apnealab.firmware_model.detectors.motion.gravity import ACCELERATIONS, Gravity
from apnealab.sim.parameters import Parameters
from apnealab.sim.signals import Samples

POSTURES = {
    "supine": (0, 0, 1),
    "left": (-1, 0, 0),
    "right": (1, 0, 0),
    "prone": (0, 0, -1),
    "upright": (0, 1, 0),
}
"""What the sensor reads in each, with x to the wearer's left, y to the head and z outwards."""

_EVERY_S = 5.0


class Posture(Detector):
    """Gives, every 5 s, the index in `POSTURES` of the direction that is nearest to gravity's."""

    inputs = ACCELERATIONS
    outputs = ("posture",)
    cycles_per_sample = 30

    def __init__(self, streams: Mapping[str, Stream], options: Parameters | None = None) -> None:
        super().__init__(streams, options)
        self._gravity = Gravity(streams, 1 / _EVERY_S)
        self._counts = np.zeros(len(POSTURES), dtype=np.int64)

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        axes = self._gravity.process(samples)
        nearness = np.array([*POSTURES.values()]) @ np.array([axis.values for axis in axes])
        postures = nearness.argmax(axis=0)
        self._counts += np.bincount(postures, minlength=len(POSTURES))
        return Findings(readings={"posture": Samples(axes[0].times_s, postures)})

    def finish(self) -> Findings:
        total = int(self._counts.sum())
        shares = {
            f"{name}_percent": 100 * count / total if total else None
            for name, count in zip(POSTURES, self._counts.tolist(), strict=True)
        }
        return Findings(summary=shares)
