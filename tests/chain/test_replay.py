"""A recording at each stage of the chain comes out of the stages after it."""

import numpy as np
import pytest

import apnealab
from apnealab import Samples, Signal
from apnealab.chain.loop import simulate
from apnealab.chain.setup import prepare

TIMES_S = np.arange(180 * 50) / 50
WITH_A_PAUSE = np.sin(2 * np.pi * TIMES_S / 4) * ((TIMES_S < 100) | (TIMES_S > 120))


def replayed(device, **replay):
    places = {name.replace("__", "."): recording for name, recording in replay.items()}
    return simulate(prepare(None, device, replay=places), check=False)


def starts_s(night):
    return [event.start_s for event in night.events]


def test_effort_alone_breathes_and_stops():
    night = replayed("reference", effort=Signal(900 + 70 * WITH_A_PAUSE, 50))
    assert starts_s(night) == [pytest.approx(100, abs=3)]
    assert night.events[0].kind == "central"


def test_effort_against_no_airflow_is_obstructive():
    effort = Signal(np.sin(2 * np.pi * TIMES_S / 4), 50)
    night = replayed("reference", effort=effort, airflow=Signal(0.4 * WITH_A_PAUSE, 50, "L/s"))
    assert [event.kind for event in night.events] == ["obstructive"]


def test_spo2_and_beats_reach_the_oximeter_and_the_ecg():
    beats_s = np.arange(0.5, 90, 0.6) + 0.03 * np.sin(np.arange(150))
    spo2 = Signal(np.linspace(97, 85, 90), 1, "%")
    night = replayed("reference", spo2=spo2, beats=Samples(beats_s, np.gradient(beats_s)))
    # The person's own optics shift every reading alike, so the fall is compared.
    fall = np.diff(night.readings["spo2"].held_at([15, 80]))
    assert fall == pytest.approx(np.diff(spo2.at([15, 80])), abs=1)
    found_s = night.readings["r_time"].values
    assert found_s[found_s > 10][:100] == pytest.approx(beats_s[beats_s > 10][:100], abs=0.02)


def test_ecg_ppg_and_acceleration_reach_their_sensors():
    times_s = np.arange(60 * 250) / 250
    spikes = np.exp(-(((times_s % 0.5 - 0.25) / 0.012) ** 2))
    pulse = np.sin(2 * np.pi * 1.5 * times_s)
    axes = {
        f"accel_{axis}": Signal(np.full(600, value), 10, "m/s²")
        for axis, value in zip("xyz", (9.81, 0, 0), strict=True)
    }
    night = replayed("reference", ecg=Signal(spikes, 250, "mV"), ppg=Signal(pulse, 250), **axes)
    assert np.nanmedian(night.readings["heart_rate"].values) == pytest.approx(120, abs=1)
    assert np.nanmedian(night.readings["pulse_rate"].values) == pytest.approx(90, abs=1)
    assert np.median(night.signal("register.accel_x").values) == pytest.approx(16384, rel=0.1)
    assert night.pulse_rate_error_bpm is None


def test_volts_go_into_a_board():
    night = replayed("thermocouple", airflow__in=Signal(200 + 100 * WITH_A_PAUSE, 50, "uV"))
    quiet_v = night.signal("airflow.out", start_s=110, duration_s=5).values
    assert quiet_v == pytest.approx(1.25 + 5000 * 200e-6, abs=0.03)


def test_codes_go_into_the_firmware_and_the_run_repeats(cli, tmp_path):
    codes = np.rint(500 + 100 * WITH_A_PAUSE - 20 * (WITH_A_PAUSE == 0))
    np.savetxt(tmp_path / "log.csv", codes, fmt="%d", header="code", comments="")
    replay = ("--replay", "adc.airflow=log.csv", "--rate", "50")
    result = cli("run", "--device", "thermocouple", *replay, "--out", "one", "--json").json
    assert [event["start_s"] for event in result["events"]] == [pytest.approx(100, abs=4)]
    again = apnealab.repeat(tmp_path / "one")
    assert np.array_equal(again.signal("adc.airflow").values[::2], codes)


@pytest.mark.parametrize(
    ("place", "recording", "message"),
    [
        ("airflow.inn", Signal(WITH_A_PAUSE, 50, "V"), "Did you mean 'airflow.in'"),
        ("airflow.in", Signal(WITH_A_PAUSE, 50, "L/s"), "takes V"),
        ("adc.airflow", Signal(WITH_A_PAUSE, 50), "whole codes from 0 to 1023"),
        ("spo2", Signal(np.full(60, 0.95), 1), "must be in %"),
        ("accel_x", Signal(WITH_A_PAUSE, 50), "not marked as g"),
        ("beats", Signal(WITH_A_PAUSE, 50), "as Samples"),
    ],
)
def test_a_recording_that_does_not_fit_is_refused(place, recording, message):
    with pytest.raises(apnealab.InputError, match=message):
        replayed("thermocouple", **{place: recording})


def test_real_ecg_pulse_and_belt_go_through_the_reference_monitor(data):
    file = data / "bidmc/bidmc_01_Signals.csv"
    places = {"ecg": f"{file}:II", "ppg": f"{file}:PLETH", "effort": f"{file}:RESP"}
    with pytest.warns(apnealab.ApnealabWarning, match="not in volts"):
        night = simulate(prepare(None, "reference", replay=places, duration=120), check=False)
    rates = [np.nanmedian(night.readings[name].values) for name in ("heart_rate", "pulse_rate")]
    assert rates[0] == pytest.approx(rates[1], abs=2)
    # The recording has no labels, and no pause. Its belt shrinks once, and the body desaturates.
    flow, sao2 = night.signal("airflow"), night.signal("sao2")
    assert [event.kind for event in night.events] in ([], ["hypopnea"])
    for event in night.events:
        during, before = flow.between(event.start_s, event.end_s), flow.between(0, event.start_s)
        assert during.values.std() < 0.75 * before.values.std()
        assert np.ptp(sao2.between(event.start_s, event.end_s + 30).values) >= 3
