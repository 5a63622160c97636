import csv

import edfio
import numpy as np
import pytest

from apnealab.scenarios import Scenario, load_scenario
from apnealab.sensors import Thermocouple
from apnealab.sensors.body.patient import Patient
from apnealab.sim import ApnealabWarning, InputError, Signal

NIGHT = load_scenario("moderate-osa").with_settings({"duration_s": 900})


def breathing(rate_hz=25.0):
    """Litres a second, with an apnea from 400 s to 432 s."""
    times_s = np.arange(round(900 * rate_hz)) / rate_hz
    return np.where((times_s >= 400) & (times_s < 432), 0, 0.5 * np.sin(np.pi * times_s / 2))


def replay(live, values, rate_hz=25.0, unit="L/s", **options):
    return live(NIGHT, replay={"Airflow": Signal(values, rate_hz, unit)}, **options)


@pytest.mark.parametrize(
    ("rate_hz", "unit", "scale"),
    [(25, "L/s", 1), (10, "l/min", 60), (256, "mL/s", 1000), (33.3, "LPM", 60)],
)
def test_any_rate_and_unit_gives_the_same_body(live, rate_hz, unit, scale):
    night = replay(live, scale * breathing(rate_hz), rate_hz, unit)
    np.testing.assert_allclose(night.airflow.values[:-3], breathing()[:-3], atol=0.02)
    assert night.events == ()
    resting = night.person.resting_sao2_percent
    assert night.sao2.between(0, 240).values == pytest.approx(resting, abs=0.5)
    assert night.sao2.between(432, 460).values.min() < resting - 4


@pytest.mark.parametrize(
    ("unit", "scale", "offset", "reason"),
    [
        ("counts", 300, 2048, "is in 'counts'"),
        ("", 1e-4, 0, "has no unit"),
        ("L/s", 60, 0, "would mean breathing 5.. L a minute"),
        ("L/s", 1, 0.6, "does not swing about zero"),
    ],
)
def test_uncalibrated_flow_is_centred_and_scaled(live, unit, scale, offset, reason):
    with pytest.warns(ApnealabWarning, match=reason):
        night = replay(live, offset + scale * breathing(), unit=unit)
    inhaled = np.maximum(night.airflow.between(100, 300).values, 0).mean()
    assert inhaled == pytest.approx(night.person.ventilation_l_per_s, rel=0.03)
    assert np.abs(night.airflow.between(401, 431).values).max() < 0.01


@pytest.mark.parametrize("rate_hz", [10, 25, 200])
def test_gap_is_still_air_but_no_suffocation(live, rate_hz):
    values = breathing(rate_hz)
    values[100 * rate_hz : 200 * rate_hz] = np.nan
    with pytest.warns(ApnealabWarning, match="gaps of 1 min 40 s"):
        night = replay(live, values, rate_hz)
    assert not night.airflow.between(100.1, 199.9).values.any()
    assert night.sao2.between(0, 400).values.min() > night.person.resting_sao2_percent - 1
    assert np.isfinite(night.beats.values).all()


def test_long_stillness_is_a_sensor_off(live):
    values = breathing()
    values[300 * 25 : 700 * 25] = 0
    assert replay(live, values).sao2.values.min() > 92


def test_block_size_changes_nothing_in_a_replay(live):
    usual, cut = replay(live, breathing()), replay(live, breathing(), block_s=3.21)
    np.testing.assert_array_equal(cut.sao2.values, usual.sao2.values)


@pytest.mark.parametrize(
    ("values", "rate_hz", "message"),
    [
        ([], 25, "empty or never changes"),
        ([np.nan] * 99, 25, "empty or never changes"),
        ([-1] * 99, 25, "empty or never changes"),
        (breathing(), 0.5, "too slowly"),
        (breathing()[:2500], 25, "ends after 1 min 40 s"),
    ],
)
def test_useless_recording_is_refused(live, values, rate_hz, message):
    with pytest.raises(InputError, match=message):
        replay(live, values, rate_hz)


def test_misspelt_signal_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'airflow'"):
        Patient(NIGHT, seed=0, replay={"airfow": Signal(breathing(), 25, "L/s")})


def test_real_night_stays_plausible(live, data):
    channel = edfio.read_edf(data / "night/flow.edf").get_signal("Flow.40ms")
    flow = Signal(channel.data, channel.sampling_frequency, channel.physical_dimension)
    scenario = Scenario(duration_s=flow.duration_s)
    night = live(scenario, replay={"airflow": flow}, sensor=Thermocouple(), rate_hz=25)
    with (data / "night/oximeter.csv").open() as file:
        levels = [row["Oxygen Level"] for row in csv.DictReader(file)]
    measured = [int(level) for level in levels if level.isdigit() and int(level) <= 100]
    assert np.median(night.sao2.values) == pytest.approx(np.median(measured), abs=1.5)
    assert night.sao2.values.min() == pytest.approx(min(measured), abs=5)
    minutes = night.output.values[: 400 * 1500].reshape(400, -1)
    assert np.median(np.ptp(minutes, axis=1)) == pytest.approx(200e-6, rel=0.25)
