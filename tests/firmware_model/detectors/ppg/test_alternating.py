"""Pulse rate and SpO2 from one trace with slowly alternating LEDs."""

import numpy as np
import pytest

from apnealab.sim.signals import Samples
from tests.firmware_model.detectors.waveforms import detect, taking_turns


@pytest.mark.parametrize("ratio", [0.3, 0.6, 1.0])
def test_alternating_follows_the_published_formula_when_scaled(ratio):
    readings = detect("alternating", taking_turns(ratio), align="scale").readings
    expected = 100 * (0.81 - 0.18 * ratio) / (0.73 + 0.11 * ratio)
    assert len(readings["spo2"]) == 39
    assert readings["spo2"].values == pytest.approx(expected, abs=0.5)
    assert readings["pulse_rate"].values == pytest.approx(72, abs=1)


def test_shifting_divides_r_by_the_ratio_of_the_levels():
    spo2 = detect("alternating", taking_turns(1.0, red_level=800)).readings["spo2"]
    assert spo2.values == pytest.approx(100 * (0.81 - 0.18 * 0.2) / (0.73 + 0.11 * 0.2), abs=0.3)


def test_alternating_says_why_it_read_nothing():
    trace = taking_turns(0.6)["ppg"]

    def shares(values):
        summary = detect("alternating", {"ppg": Samples(trace.times_s, values)}).summary
        return {key: share for key, share in summary.items() if "rejected" in key and share}

    assert shares(trace.values) == {}
    assert shares(0 * trace.values + 500) == {"rejected_no_led_steps_share": 1}
    steps = np.where(trace.times_s % 10 < 5, 1000.0, 4000.0) * (1 + 1e-3 * (trace.times_s % 5))
    assert shares(steps) == {"rejected_no_pulse_share": 1}
