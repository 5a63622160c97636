"""Pulse rate and SpO2 from three-point peaks."""

import numpy as np
import pytest

from apnealab.sim.signals import Samples
from tests.firmware_model.detectors.waveforms import TIMES_S, detect, two_colours


def test_three_point_reads_the_rate_and_the_published_line():
    readings = detect("three-point", two_colours(ratio=0.5, bpm=75)).readings
    assert readings["pulse_rate"].values == pytest.approx(75, abs=2)
    assert readings["spo2"].values == pytest.approx(99.4764 - 2.4366 * 0.5, abs=0.03)
    assert np.diff(readings["spo2"].times_s) == pytest.approx(3)


def test_three_point_halves_a_pulse_above_its_maximum():
    readings = detect("three-point", two_colours(bpm=120)).readings
    assert readings["pulse_rate"].values == pytest.approx(60, abs=2)


def test_three_point_reads_nothing_from_a_flat_line():
    flat = Samples(TIMES_S, np.full(len(TIMES_S), 600.0))
    readings = detect("three-point", {"red": flat, "infrared": flat}).readings
    assert len(readings["pulse_rate"]) == 0
    assert np.isnan(readings["spo2"].values).all()


@pytest.mark.parametrize(("level", "reason"), [(600.0, "no_pulse"), (0.0, "dim")])
def test_three_point_says_why_it_read_nothing(level, reason):
    flat = Samples(TIMES_S, np.full(len(TIMES_S), level))
    summary = detect("three-point", {"red": flat, "infrared": flat}).summary
    assert summary[f"rejected_{reason}_share"] == sum(summary.values()) == 1
    assert sum(detect("three-point", two_colours()).summary.values()) == 0
