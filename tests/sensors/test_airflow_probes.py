import numpy as np
import pytest

from apnealab.scenarios import Scenario, load_scenario
from apnealab.sensors import NasalPressure, Thermistor, Thermocouple, measure
from apnealab.sim import Signal

HOLDS = load_scenario("breath-hold-test")


def swing(night, start_s=20, end_s=100):
    """Peak to peak of a typical breath."""
    starts_s = np.arange(start_s, end_s - 4, 5)
    return np.median([np.ptp(night.output.between(at, at + 5).values) for at in starts_s])


def test_published_amplitude_on_a_positive_offset(live):
    nights = [live(HOLDS, seed=seed, sensor=Thermocouple()) for seed in range(20)]
    swings = [swing(night) for night in nights]
    assert np.median(swings) == pytest.approx(200e-6, rel=0.1)
    assert swings == pytest.approx([200e-6] * 20, rel=0.25)
    for night in nights:
        assert 40e-6 < night.output.values.min() < night.output.values.max() < 400e-6


def test_breathing_out_warms_the_bead(live):
    night = live(HOLDS, sensor=Thermocouple(), rate_hz=25)
    assert np.corrcoef(night.airflow.values, np.gradient(night.output.values))[0, 1] < -0.7


@pytest.mark.parametrize(("room_c", "share"), [(28, 0.5), (34, 0), (10, 2)])
def test_signal_follows_the_gap_between_breath_and_room(live, room_c, share):
    probe = Thermocouple(draught_c=0)
    other = live(HOLDS.with_settings({"room.temperature_c": room_c}), sensor=probe)
    assert swing(other) / swing(live(HOLDS, sensor=probe)) == pytest.approx(share, abs=0.05)


def test_in_an_apnea_the_bead_cools_with_its_time_constant(live):
    output = live(HOLDS, sensor=Thermocouple(time_constant_s=4, draught_c=0)).output
    first, second, third = output.at([240, 244, 248])
    assert (second - third) / (first - second) == pytest.approx(np.exp(-1), rel=0.02)


def test_tiny_flow_hardly_reaches_the_bead_and_a_deep_breath_saturates(live):
    times_s = np.arange(300 * 25) / 25
    peak = np.select([times_s < 180, times_s < 240], [0.4, 0.04], 0.8)
    flow = Signal(peak * np.sin(np.pi * times_s / 2), 25, "L/s")
    night = live(Scenario(duration_s=300), replay={"airflow": flow}, sensor=Thermocouple())
    assert swing(night, 200, 240) < 0.05 * swing(night)
    assert swing(night) < swing(night, 260, 300) < 1.5 * swing(night)


def test_thermistor_follows_the_beta_law():
    signals = measure(Thermistor(supply_v=3.3), HOLDS).signals
    volts, bead_k = signals["in"].values, signals["bead"].values + 273.15
    ratio = 1 / (volts / 3.3 + 0.5) - 1
    np.testing.assert_allclose(1 / 298.15 + np.log(ratio) / 3950, 1 / bead_k, rtol=1e-6)


def test_nasal_pressure_is_the_square_of_the_flow(live):
    night = live(HOLDS, sensor=NasalPressure(noise_pa=0), rate_hz=25)
    flow = night.airflow.values
    np.testing.assert_allclose(night.output.values, 0.3 * flow * np.abs(flow), atol=1e-12)


def test_mouth_breathing_hides_from_nasal_probes_only(live):
    mouth = {"kind": "mouth-breathing", "start_s": 100, "duration_s": 100, "amount": 1}
    scenario = Scenario(duration_s=200, awake=True, disturbances=[mouth])

    def kept(sensor):
        night = live(scenario, sensor=sensor)
        return swing(night, 120, 200) / swing(night)

    assert kept(NasalPressure()) < 0.02
    assert kept(Thermocouple(mouth_pickup=0)) < 0.05
    assert kept(Thermocouple()) > 0.75


def test_drifting_room_ends_like_a_warm_one(live):
    drift = {"kind": "temperature-drift", "start_s": 10, "duration_s": 50, "amount": 6}
    drifted, warm = (
        live(HOLDS.with_settings(change), sensor=Thermocouple()).output
        for change in ({"disturbances": [drift]}, {"room.temperature_c": 28})
    )
    assert drifted.between(0, 10).values.mean() > 1.8 * warm.between(0, 10).values.mean()
    np.testing.assert_allclose(drifted.between(100, 300).values, warm.between(100, 300).values)
