"""What both airflow detectors do with a pause in breathing."""

import pytest

from tests.firmware_model.detectors.waveforms import breathing, detect

APNEA_DETECTORS = ["threshold-crossing", "aasm"]


@pytest.mark.parametrize("kind", APNEA_DETECTORS)
def test_a_pause_counts_from_ten_seconds(kind):
    (event,) = detect(kind, breathing((100, 4), (200, 20), (300, 4))).events
    # Threshold crossing accepts one crossing a breath, so it may be a whole breath early.
    assert 196 <= event.start_s <= 201
    assert 219 <= event.end_s <= 222
    assert event.reported_s == pytest.approx(event.start_s + 10, abs=0.2)


@pytest.mark.parametrize("kind", APNEA_DETECTORS)
def test_the_alarm_rings_after_thirty_seconds_until_breathing_returns(kind):
    readings = detect(kind, breathing((100, 20), (200, 40))).readings
    assert readings["alarm"].held_at([115, 225, 235, 250]).tolist() == [0, 0, 1, 0]
    assert readings["event_count"].held_at([90, 190, 300]).tolist() == [0, 1, 2]


@pytest.mark.parametrize("kind", APNEA_DETECTORS)
def test_an_apnea_still_going_at_the_end_is_reported(kind):
    (event,) = detect(kind, breathing((380, 20))).events
    assert event.end_s == pytest.approx(400, abs=0.2)
