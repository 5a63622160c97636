"""The published figures and flaws of the `thermocouple` and `oximeter` devices."""

import numpy as np
import pytest

import apnealab
from apnealab.chain.loop import simulate
from apnealab.chain.setup import prepare

DEMULTIPLEXED = {"ppg.board": "demultiplexed-oximeter", "adc.bits": 14}


def night(scenario, device, duration=None, seed=0, **settings):
    setup = prepare(scenario, device, duration=duration, seed=seed, settings=settings)
    return simulate(setup, check=False)


def ratio_at(saturation, **settings):
    settings["patient.resting_sao2_percent"] = saturation
    held = night(apnealab.Scenario(awake=True), "thermocouple", 45, **settings)
    return np.median(held.readings["ratio"].between(15, 45).values)


@pytest.fixture(scope="module")
def breath_holds():
    return night("breath-hold-test", "thermocouple")


def test_the_thermocouple_gives_200_microvolts_and_the_chain_a_gain_of_5000(breath_holds):
    window = {"start_s": 60, "duration_s": 20}
    sensed, out = (breath_holds.signal(f"airflow.{node}", **window) for node in ("in", "out"))
    assert np.ptp(sensed.values) == pytest.approx(200e-6, rel=0.25)
    assert out.values.min() > 0
    response = apnealab.bode("thermocouple-amplifier")
    assert response.gain[0] == pytest.approx(5000, rel=0.01)
    assert response.band_hz()[1] == pytest.approx(1.06, rel=0.01)


def test_the_streams_have_their_published_rates(breath_holds):
    counts = [len(breath_holds.signal(f"adc.{name}")) for name in ("airflow", "red", "infrared")]
    assert counts == pytest.approx([100 * 300, 25 * 300, 25 * 300], abs=1)
    assert np.diff(breath_holds.readings["spo2"].times_s) == pytest.approx(3, abs=1e-3)


def test_the_phone_shows_rate_spo2_and_count_and_does_not_ring_under_30_s(breath_holds):
    phone = breath_holds.firmware.uart.phone
    assert phone.readings["event_count"].held_at([100, 150, 210, 299]).tolist() == [0, 1, 2, 3]
    assert phone.readings["spo2"].values[-1] == 97  # the published line at R = 1
    true_bpm = breath_holds.signal("heart_rate").values.mean()
    assert np.nanmedian(phone.readings["pulse_rate"].values) == pytest.approx(true_bpm, abs=6)
    assert phone.alarms_s == ()


def test_the_phone_rings_in_a_longer_apnea():
    scenario = apnealab.Scenario(events=[{"kind": "central", "start_s": 80, "duration_s": 40}])
    (rang_s,) = night(scenario, "thermocouple", 140).firmware.uart.phone.alarms_s
    assert rang_s == pytest.approx(110, abs=4)


@pytest.mark.parametrize("saturation", [70, 84, 98])
def test_filtering_before_demultiplexing_reads_r_near_1(saturation):
    assert ratio_at(saturation) == pytest.approx(1, abs=0.06)


def test_demultiplexing_first_cures_it():
    low, high = (ratio_at(saturation, **DEMULTIPLEXED) for saturation in (70, 98))
    assert low > 2.5 * high


def test_the_room_walks_away_from_the_fixed_threshold():
    drift = {"kind": "temperature-drift", "start_s": 60, "duration_s": 240, "amount": 6}
    scenario = apnealab.Scenario(duration_s=480, disturbances=[drift])
    assert night(scenario, "thermocouple").score.false_positives > 0
    assert night(scenario, "thermocouple", **{"detector.kind": "aasm"}).score.false_positives == 0


def test_the_oximeter_gives_one_value_a_cycle_and_an_entropy_risk():
    result = night("healthy", "oximeter", "5min")
    assert np.diff(result.readings["spo2"].times_s) == pytest.approx(10, abs=0.05)
    assert result.summary["risk"] in ("low", "uncertain", "high")
    true_bpm = result.signal("heart_rate").values.mean()
    assert result.summary["mean_pulse_rate_bpm"] == pytest.approx(true_bpm, abs=2)


def test_shifting_biases_the_oximeter_the_more_the_levels_differ():
    def spo2(**settings):
        return np.nanmedian(
            night("healthy", "oximeter", "2min", **settings).readings["spo2"].values
        )

    scaled = spo2(**{"meters.oximetry.align": "scale"})
    assert spo2() > scaled + 8
    assert scaled < spo2(**{"led.red_a": "16mA"}) < spo2() - 4
