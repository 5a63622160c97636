"""The chest wearable: its published figures, and the flaws that its physics gives it."""

import numpy as np
import pytest
from scipy.signal import periodogram

import apnealab
from apnealab import Scenario, Signal


def wear(duration_s=420, *, settings=None, seed=11, **scenario):
    night = Scenario(duration_s=duration_s, **{"posture": "supine", **scenario})
    return apnealab.run(night, device="chest", settings=settings, seed=seed)


def episode(kind, duration_s, start_s=150):
    return {"kind": kind, "start_s": start_s, "duration_s": duration_s}


def tilting(pauses_s=(), *, duration_s=3600, per_minute=15, gravity=1.0):
    """A chest that tilts by a degree with each breath, and rests in each (start, length)."""
    times_s = np.arange(duration_s * 25) / 25
    breath = 1 - np.cos(2 * np.pi * per_minute / 60 * times_s)
    for start_s, length_s in pauses_s:
        breath[(times_s >= start_s) & (times_s < start_s + length_s)] = 0
    pitch = np.radians(15 + breath / 2)
    axes = {"accel_x": 0 * pitch, "accel_y": np.sin(pitch), "accel_z": np.cos(pitch)}
    return {name: Signal(gravity * values, 25.0) for name, values in axes.items()}


def test_the_mega_reads_16384_to_the_g():
    night = wear(30, settings={"accelerometer.offset_g": 0, "accelerometer.gain_error": 0})
    axes = [np.nanmean(night.signal(f"register.accel_{x}", start_s=5).values) for x in "xyz"]
    assert np.linalg.norm(axes) == pytest.approx(16_384, rel=2e-3)
    assert night.device.mcu.profile == "atmega2560"
    assert night.firmware.sd.bytes_written > 0


@pytest.mark.parametrize("gravity", [1.0, 9.81, 16_384])
def test_a_pause_of_over_10_s_is_an_event_in_any_unit(gravity):
    axes = tilting([(200, 20), (300, 8), (400, 12)], duration_s=500, gravity=gravity)
    events = apnealab.analyze(axes, detector="chest-dip").events
    assert [event.duration_s for event in events] == pytest.approx([20, 12], abs=0.3)
    assert [event.start_s for event in events] == pytest.approx([200, 400], abs=1)


@pytest.mark.parametrize("per_minute", [8, 15, 24])
def test_the_first_minute_learns_the_breathing_rate(per_minute):
    found = apnealab.analyze(tilting(duration_s=100, per_minute=per_minute), detector="chest-dip")
    assert found.summary["breathing_rate_bpm"] == pytest.approx(per_minute, rel=0.02)


def test_a_kept_rate_spares_the_learning_run():
    axes = tilting([(24, 20)], duration_s=120)
    assert apnealab.analyze(axes, detector="chest-dip").events == ()
    kept = apnealab.analyze(axes, detector="chest-dip", settings={"breathing_rate_bpm": 15})
    assert len(kept.events) == 1


def test_a_sensor_that_never_breathes_gives_no_index():
    found = apnealab.analyze(tilting([(0, 600)], duration_s=600), detector="chest-dip")
    assert found.events == ()
    assert found.summary["clock_ahi"] is None


@pytest.mark.parametrize(("count", "warning"), [(30, None), (31, "AHI over 30")])
def test_an_ahi_over_30_warns(count, warning):
    axes = tilting([(100 * (1 + place), 16) for place in range(count)], duration_s=3605)
    summary = apnealab.analyze(axes, detector="chest-dip").summary
    assert summary["clock_ahi"] == pytest.approx(count, rel=2e-3)
    assert summary["warning"] == warning


@pytest.mark.parametrize(("duration_s", "rings"), [(40, False), (55, True)])
def test_over_45_s_sounds_the_buzzer_and_the_phone(duration_s, rings):
    firmware = wear(300, events=[episode("central", duration_s)]).firmware
    assert firmware.uart.phone.alarms_s == pytest.approx([150 + 45] * rings, abs=2)
    assert len(firmware.buzzer.sounded_s) == rings


def test_the_phone_shows_the_time_the_events_and_the_ahi():
    night = wear(365, events=[episode("central", 20), episode("central", 20, start_s=250)])
    shown = {name: log.values[-1] for name, log in night.firmware.uart.phone.readings.items()}
    assert shown == {"elapsed_min": 6, "event_count": 2, "ahi": 20, "alarm": 0}


def test_the_hours_are_the_clocks_from_one_touch_to_the_next():
    settings = {"touch.presses_s": [60, 420], "ds1307.drift_ppm": 50_000}
    events = [episode("central", 20, start_s) for start_s in (20, 200, 450)]
    summary = wear(500, settings=settings, events=events).summary
    assert summary["apneas"] == 1
    assert summary["clock_hours"] == pytest.approx(0.105, abs=0.0015)


def test_the_summary_has_the_rooms_mean_conditions():
    exact = {"dht11.temperature_error_c": 0, "dht11.humidity_error_percent": 0}
    exact |= {"mq135.resistance_error": 0, "air.sensor.wander": 0}
    room = {"temperature_c": 18, "humidity_percent": 70, "co2_ppm": 560}
    summary = wear(60, settings=exact, room=room).summary
    assert {name: summary[f"room_{name}"] for name in room} == pytest.approx(room, rel=0.03)


@pytest.mark.parametrize("posture", ["supine", "left", "prone"])
def test_it_catches_central_apneas_and_misses_obstructive_ones_and_hypopneas(posture):
    kinds = ("central", "obstructive", "hypopnea") * 6
    events = [episode(kind, 25, 120 * (1 + place)) for place, kind in enumerate(kinds)]
    score = wear(2400, events=events, posture=posture).score
    found = {kind: count for kind, (count, _) in score.by_kind().items()}
    assert found["central"] >= 5
    assert found["obstructive"] + found["hypopnea"] <= 2
    assert score.false_positives == 0


def test_a_hang_causes_a_false_alarm_and_a_watchdog_prevents_it():
    hang = [{"kind": "hang", "start_s": 150, "duration_s": 60}]
    assert len(wear(300, faults=hang).alarms.false_s) == 1
    assert wear(300, faults=hang, settings={"watchdog": "on"}).alarms.times_s == ()


@pytest.mark.parametrize(("gate", "kind"), [(True, "no-signal"), (False, "apnea")])
def test_a_sensor_that_falls_off_is_no_signal(gate, kind):
    off = [{"kind": "probe-off", "start_s": 200, "duration_s": 60}]
    night = wear(disturbances=off, settings={"detector.gate": gate})
    assert [event.kind for event in night.events] == [kind]
    assert bool(night.alarms.times_s) != gate


def test_a_real_chests_rate_is_within_a_breath_a_minute_of_its_spectrums_peak(data):
    path = data / "chest-accel" / "Subject_0001_Recording_001_uncalibrated_scg.csv"
    tilt = apnealab.read_recording(path).signal("y").between(10, 85)
    frequencies_hz, power = periodogram(tilt.values, tilt.rate_hz, nfft=2**17, detrend="linear")
    learnt_bpm = apnealab.analyze(path, detector="chest-dip").summary["breathing_rate_bpm"]
    assert learnt_bpm == pytest.approx(60 * frequencies_hz[power.argmax()], abs=1)
