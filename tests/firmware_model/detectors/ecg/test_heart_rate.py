"""Apnea minute by minute, from beat intervals."""

import numpy as np
import pytest

import apnealab
from apnealab.sensors.measurement import measure
from apnealab.sim.signals import Samples
from tests.firmware_model.detectors.ecg.traces import beat_times_s, draw


def test_an_ecg_and_its_beats_give_the_same_minutes():
    true = measure(None, "severe-osa", duration="40min", seed=1).truth.heartbeats.between(0.5, 2400)
    from_beats = apnealab.analyze(Samples(true.r_s, true.rr_s), detector="heart-rate")
    from_ecg = apnealab.analyze(draw(true.r_s, 100), detector="heart-rate")
    assert len(from_ecg.minutes) == true.r_s[-1] // 60 + 1
    one, other = (found.readings["apnea_probability"].values for found in (from_beats, from_ecg))
    np.testing.assert_allclose(one, other, atol=0.1)


def test_a_minute_with_no_beats_is_never_apnea():
    r_s = beat_times_s(1200, swing_s=0.15, swing_hz=0.02)
    beats = Samples(r_s[1:], np.diff(r_s))
    beats = Samples.join([beats.between(120, 600), beats.between(780, 1200)])
    with pytest.warns(apnealab.ApnealabWarning, match="Too few beats to judge 5 of the 20"):
        minutes = apnealab.analyze(beats, detector="heart-rate").minutes
    assert minutes == "NN" + "A" * 8 + "NNN" + "A" * 7


@pytest.mark.parametrize("night", ["a01", "c01"])
def test_the_stored_weights_fit_the_features(data, night):
    """These nights were trained on, so this shows no more than that."""
    stem = data / "apnea-ecg" / night
    found = apnealab.analyze(f"{stem}_rr.csv", detector="heart-rate", truth=f"{stem}_labels.txt")
    assert found.agreement.accuracy > 0.95
