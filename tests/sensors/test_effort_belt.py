import numpy as np
import pytest

import apnealab
from apnealab.sensors import EffortBelt, measure

EVENTS = [
    {"kind": "central", "start_s": 150, "duration_s": 30},
    {"kind": "obstructive", "start_s": 270, "duration_s": 30},
]
NIGHT = apnealab.Scenario(duration_s=360, events=EVENTS)


def test_the_belts_agree_in_breathing_oppose_in_an_obstruction_and_rest_in_a_central_apnea():
    belts = [measure(EffortBelt(site=site), NIGHT).signals["in"] for site in ("thorax", "abdomen")]

    def during(start_s, end_s):
        return np.array([belt.between(start_s, end_s).values for belt in belts])

    assert np.corrcoef(during(30, 140))[0, 1] > 0.95
    assert np.corrcoef(during(272, 298))[0, 1] < -0.9
    assert during(152, 178).std() < 0.15 * during(30, 140).std()
    assert np.ptp(during(60, 80)[0]) == pytest.approx(80e-6, rel=0.35)


def test_with_a_belt_aasm_tells_the_kinds_apart():
    sensors = {"airflow": "thermocouple", "effort": "effort-belt"}
    board = {"board": "thermocouple-amplifier", "rate_hz": 100}
    device = apnealab.Device(
        channels={name: {"sensor": {"kind": kind}, **board} for name, kind in sensors.items()},
        streams={name: {"channel": name, "rate_hz": 25} for name in sensors},
        detector="aasm",
    )
    night = apnealab.run(NIGHT, device=device, cross_check=False)
    assert [event.kind for event in night.events] == ["central", "obstructive"]


def test_on_a_clinic_night_a_belt_slips():
    night = measure(EffortBelt(), "clinic", duration="4h", rate_hz=25)
    belt, chest = (
        one.values.reshape(-1, 15_000).std(axis=1)
        for one in (night.signals["in"], night.truth.chest)
    )
    assert np.ptp(np.log(belt / chest)) > np.log(1.8)
