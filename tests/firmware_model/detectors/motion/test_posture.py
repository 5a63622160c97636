"""Sleeping position from gravity, with x to the wearer's left, y to the head and z outwards."""

import numpy as np
import pytest

from apnealab.firmware_model.detectors.motion.gravity import ACCELERATIONS
from apnealab.sim.signals import Samples
from tests.firmware_model.detectors.waveforms import TIMES_S, detect


@pytest.mark.parametrize(
    ("upwards", "posture"),
    [
        ((0.5, 0, 0.87), "supine"),
        ((-0.87, 0, 0.5), "left"),
        ((0.87, 0, -0.5), "right"),
        ((0, 0.5, -0.87), "prone"),
        ((0, 0.87, 0.5), "upright"),
    ],
)
def test_a_tilt_of_thirty_degrees_keeps_the_posture(upwards, posture):
    samples = {
        axis: Samples(TIMES_S, np.full(len(TIMES_S), 256.0 * part))
        for axis, part in zip(ACCELERATIONS, upwards, strict=True)
    }
    assert detect("posture", samples).summary[f"{posture}_percent"] == 100
