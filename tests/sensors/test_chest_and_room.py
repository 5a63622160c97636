import numpy as np
import pytest

from apnealab.scenarios import Scenario
from apnealab.sensors import Accelerometer, RoomAir, measure
from apnealab.sim import Signal


@pytest.mark.parametrize(
    ("posture", "upward"),
    [
        ("supine", (0, 0, 1)),
        ("prone", (0, 0, -1)),
        ("left", (-1, 0, 0)),
        ("right", (1, 0, 0)),
        ("sitting", (0, 1, 0)),
    ],
)
def test_gravity_shows_the_posture_and_its_tilt_the_breathing(posture, upward):
    night = measure(
        Accelerometer(heartbeat_g=0), Scenario(duration_s=60, posture=posture), rate_hz=25
    )
    axes = np.array([signal.values for signal in night.signals.values()])
    np.testing.assert_allclose(np.linalg.norm(axes, axis=0), 1, atol=1e-6)
    assert axes.mean(axis=1) @ upward > 0.95
    liveliest = axes[axes.std(axis=1).argmax()]
    assert abs(np.corrcoef(liveliest, night.truth.chest.values)[0, 1]) > 0.9


def test_in_a_central_apnea_only_the_heart_moves_the_chest():
    scenario = Scenario(
        duration_s=90, events=[{"kind": "central", "start_s": 30, "duration_s": 40}]
    )
    night = measure(Accelerometer(), scenario, rate_hz=200)
    z = night.signals["z"]
    for r_s in night.truth.heartbeats.between(31, 69).r_s:
        before, after = (np.ptp(z.between(at, at + 0.1).values) for at in (r_s - 0.1, r_s))
        assert after > 10 * before


@pytest.mark.parametrize("replayed", ["y", "xyz"])
def test_replayed_axes_take_the_place_of_simulated_ones(live, replayed):
    replay = {f"accel_{axis}": Signal(np.full(100, 0.5), 10, "g") for axis in replayed}
    night, plain = (
        vars(live(Scenario(duration_s=10), sensor=Accelerometer(), replay=one))
        for one in (replay, {})
    )
    for axis in "xyz":
        expected = 0.5 if axis in replayed else plain[f"sensed_{axis}"].values
        np.testing.assert_array_equal(night[f"sensed_{axis}"].values, expected)


def test_room_air_follows_the_scenario_and_dries_as_it_warms():
    drift = {"kind": "temperature-drift", "start_s": 100, "duration_s": 100, "amount": 5}
    room = {"temperature_c": 20, "humidity_percent": 60, "co2_ppm": "500 ppm"}
    scenario = Scenario(duration_s=300, room=room, disturbances=[drift])
    air = measure(RoomAir(wander=0), scenario, rate_hz=10).signals
    assert air["temperature"].at([50, 150, 250]) == pytest.approx([20, 22.5, 25])
    # Water's saturation pressure is 2.339 kPa at 20 °C and 3.169 kPa at 25 °C.
    assert air["humidity"].at([50, 250]) == pytest.approx([60, 60 * 2.339 / 3.169], rel=0.01)
    assert air["co2"].values == pytest.approx(500)
