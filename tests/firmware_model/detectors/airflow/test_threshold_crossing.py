"""The published threshold detector, with its published weaknesses."""

import pytest

from tests.firmware_model.detectors.waveforms import TIMES_S, breathing, detect


def test_threshold_crossing_is_blind_while_it_learns_and_lost_after_a_drift():
    samples = breathing((12, 20))
    samples["airflow"].values[TIMES_S > 300] += 150
    (event,) = detect("threshold-crossing", samples).events
    assert event.start_s == pytest.approx(300, abs=4)
