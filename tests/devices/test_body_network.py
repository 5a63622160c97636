"""The body network: its nodes' published figures, its rules, and its blindness to severe apnea."""

import numpy as np
import pytest

import apnealab
from apnealab import Scenario, Signal
from apnealab.chain.running import simulate_night
from apnealab.chain.setup import prepare
from apnealab.firmware_model.detectors.ecg.epoch_classifier import whole_ahi
from apnealab.firmware_model.detectors.motion.posture import POSTURES
from apnealab.sim.events import severity


def wear(duration_s, *, settings=None, **scenario):
    night = Scenario(duration_s=duration_s, **scenario)
    return simulate_night(prepare(night, "body-network", settings=settings, seed=11), check=False)


def dipping(level, *nadirs, every_s=400, duration_s=None):
    """SpO2 at `level`, with dips that fall for 20 s and recover in 20 s."""
    times_s = np.arange(duration_s or every_s * (len(nadirs) + 1))
    values = np.full(len(times_s), float(level))
    for place, nadir in enumerate(nadirs, start=1):
        values -= np.interp(times_s - place * every_s, [0, 20, 40], [0, level - nadir, 0])
    return Signal(values, 1.0, "%")


def desaturations(spo2, **settings):
    events = apnealab.analyze(spo2, detector="spo2-rule", settings=settings).events
    return [event for event in events if event.kind == "desaturation"]


def heart(duration_s, *, bpm=60, qtc_s=0.38, breaths_a_minute=15):
    """Gaussian R and T waves. The T wave ends about two widths after its top."""
    times_s = np.arange(duration_s * 250) / 250
    since_s = (times_s + 0.1) % (60 / bpm) - 0.1
    top_s = qtc_s * np.sqrt(60 / bpm) - 0.03 - 2 * 0.035
    waves = np.exp(-0.5 * (since_s / 0.012) ** 2)
    waves += 0.3 * np.exp(-0.5 * ((since_s - top_s) / 0.035) ** 2)
    return Signal(waves * (1 + 0.1 * np.sin(2 * np.pi * breaths_a_minute / 60 * times_s)), 250.0)


def judge(ecg, spo2, **settings):
    return apnealab.analyze(
        {"ecg": ecg, "spo2": spo2}, detector="epoch-classifier", settings=settings
    )


def test_the_nodes_sample_as_published():
    device = apnealab.load_device("body-network")
    ecg, accelerometer = (device.all_streams()[name] for name in ("ecg", "accel_z"))
    assert (ecg.rate_hz, ecg.highest_code) == (300, 255)
    assert (accelerometer.rate_hz, 128 * accelerometer.unit_per_code) == (75, pytest.approx(2.7))
    probe = device.channels["ppg"].sensor
    assert (probe.red_nm, probe.infrared_nm) == (660, 910)
    board = device.channels["ecg"].build_board()
    low, middle, high = apnealab.bode(board, frequencies_hz=[0.5, 10, 90]).gain
    assert 256 * ecg.unit_per_code / middle == pytest.approx(5.3e-3, rel=0.02)
    assert [low / middle, high / middle] == pytest.approx([0.5**0.5] * 2, rel=0.06)


@pytest.mark.parametrize(("beats", "every_s"), [(4, 1), (8, 2), (8, 4)])
def test_the_oximeter_stores_its_average_every_1_2_or_4_s(beats, every_s):
    settings = {"meters.oximetry.average_beats": beats, "meters.oximetry.every_s": every_s}
    average = {"scattering_power": 1, "tissue_absorption": 1, "venous_pulse_share": 0.09}
    night = wear(40, settings=settings, patient=average)
    assert np.diff(night.readings["spo2"].times_s) == pytest.approx(every_s, abs=0.03)
    assert night.spo2_arms < 2


@pytest.mark.parametrize("posture", ["supine", "left", "right", "prone", "sitting"])
def test_the_hub_hears_the_posture(posture):
    night, name = wear(20, posture=posture), posture.replace("sitting", "upright")
    assert night.summary[f"{name}_percent"] == 100
    assert night.firmware.uart.phone.readings["posture"].values[-1] == [*POSTURES].index(name)


def test_the_nodes_copy_outlasts_a_lost_link():
    firmware = wear(30, faults=[{"kind": "link-loss", "start_s": 10}]).firmware
    assert firmware.uart.frames_dropped == pytest.approx(20, abs=1)
    assert firmware.sd.bytes_written == pytest.approx(30 * (300 + 3 * 75 + 3 * 2 * 50), rel=0.02)


@pytest.mark.parametrize(
    ("level", "nadir", "count"),
    [(96, 91.5, 1), (96, 92, 0), (94.5, 91.5, 1), (93.5, 85, 0), (89, 85.5, 1), (89, 86.5, 0)],
)
def test_the_spo2_rule(level, nadir, count):
    assert len(desaturations(dipping(level, nadir))) == count


def test_an_event_runs_from_the_baseline_to_the_nadir():
    (event,) = desaturations(dipping(96, 86))
    assert (event.start_s, event.end_s, event.reported_s) == (400, 420, 409)


@pytest.mark.parametrize("artefact", [[64] * 5, [101] * 5, [91]])
def test_under_65_over_100_and_over_4_points_a_second_are_artefact(artefact):
    spo2 = dipping(96, duration_s=400)
    spo2.values[300 : 300 + len(artefact)] = artefact
    found = apnealab.analyze(spo2, detector="spo2-rule")
    assert found.events == ()
    assert set(found.readings["spo2_baseline"].values) == {96}


def test_the_baseline_is_the_mean_of_5_minutes():
    spo2 = Signal(np.where(np.arange(900) < 400, 97.0, 94.0), 1.0)
    baseline = apnealab.analyze(spo2, detector="spo2-rule").readings["spo2_baseline"]
    assert baseline.held_at([399, 549, 699]) == pytest.approx([97, 95.5, 94])


def test_frequent_dips_drag_the_baseline_to_where_the_rule_is_blind():
    spo2 = dipping(96, *[86] * 30, every_s=60)
    assert len(desaturations(spo2)) < 5
    assert len(desaturations(spo2, falls_from="reading")) == 30


@pytest.mark.parametrize(("events", "minutes", "ahi"), [(50, 398, 8), (33, 396, 5), (126, 396, 19)])
def test_the_published_examples_of_ahi(events, minutes, ahi):
    assert whole_ahi(events, 60 * minutes) == ahi


def test_severity_changes_at_5_15_and_30():
    names = [severity(ahi) for ahi in (4, 5, 14, 15, 29, 30)]
    assert names == ["normal", "mild", "mild", "moderate", "moderate", "severe"]


@pytest.mark.parametrize(
    ("ecg", "nadir", "settings", "count"),
    [
        ({}, 81, {}, 0),
        ({}, 79, {}, 1),
        ({"qtc_s": 0.52}, 96, {}, 1),
        ({"qtc_s": 0.52}, 96, {"reversed_for_men": True}, 0),
        ({}, 96, {"reversed_for_men": True}, 1),
        ({}, 96, {"reversed_for_men": True, "sex": "female"}, 0),
        ({"breaths_a_minute": 10.5}, 96, {}, 1),
        ({"bpm": 97}, 96, {}, 0),
        ({"bpm": 103}, 96, {}, 1),
        ({"bpm": 103, "qtc_s": 0.48, "breaths_a_minute": 10.5}, 79, {}, 4),
    ],
)
def test_the_rule_count(ecg, nadir, settings, count):
    spo2 = dipping(96, nadir, every_s=90, duration_s=180)
    found = judge(heart(180, **ecg), spo2, classifier="rules", **settings)
    assert found.readings["rule_count"].values[1] == count
    assert found.minutes[1] == "NA"[count > 0]


def test_the_score_is_the_weighted_sum_of_the_features():
    weights = {"intercept": 0.1, "spo2_swing": 0.05, "qtc": 0, "heart_rate": 0.01}
    weights |= {"breathing_rate": 0, "bmi": 0.02}
    spo2 = dipping(96, 90, every_s=90, duration_s=180)
    found = judge(heart(180, bpm=75), spo2, weights=weights, bmi=33)
    assert found.readings["apnea_score"].values == pytest.approx([0.3, 0.6, 0.3], abs=0.005)
    assert found.minutes == "NAN"


@pytest.mark.parametrize(("qtc_s", "long_qt", "both"), [(0.38, 0, 0), (0.52, 60, 12)])
def test_ahi_from_spo2_long_qt_and_both(qtc_s, long_qt, both):
    summary = judge(heart(600, qtc_s=qtc_s), dipping(96, 88, 88, every_s=200)).summary
    assert [summary[f"ahi_{name}"] for name in ("spo2", "long_qt", "both")] == [12, long_qt, both]
    assert summary["severity"] == "mild"


def test_an_index_needs_its_signal():
    summary = judge(Signal(np.zeros(180 * 250), 250.0), dipping(96, 88, every_s=90)).summary
    assert [summary[f"ahi_{name}"] for name in ("spo2", "long_qt", "both")] == [20, None, None]


def test_it_under_reads_severe_apnea_and_long_qt_is_no_use(tmp_path):
    night = simulate_night(
        prepare("severe-osa", "body-network", duration="30min", seed=11), check=False
    )
    assert night.true_ahi > 40
    assert 0 < night.summary["ahi_spo2"] == round(night.ahi) < 30
    assert night.summary["ahi_long_qt"] < 15
    assert night.summary["apnea_minutes"] > 15
    assert night.summary["severity"] in night.save(tmp_path).read_text(encoding="utf-8")


def test_nodes_that_come_loose_are_no_signal():
    night = wear(420, disturbances=[{"kind": "probe-off", "start_s": 180, "duration_s": 160}])
    assert [event.kind for event in night.events] == ["no-signal"]
    assert np.isnan(night.readings["spo2"].between(190, 340).values).all()
    assert np.isnan(night.readings["apnea_minute"].values[3:5]).all()
    assert night.summary["ahi_long_qt"] == night.summary["apnea_minutes"] == 0
