"""The forehead oximeter: pulse shape and desaturation against closed forms, and its log."""

import numpy as np
import pytest

import apnealab
from apnealab import Event, InputError, Samples, Scenario, Signal
from apnealab.chain.loop import simulate
from apnealab.chain.setup import prepare
from apnealab.studies import save_lvm
from apnealab.studies.clips import fall_after

TIMES_S = np.arange(30_000) / 1000


def shape(values, **settings):
    return apnealab.analyze(Signal(values, 1000.0, "V"), detector="pulse-shape", settings=settings)


def bumps(at_s, height=1.0):
    return height * np.exp(-0.5 * ((TIMES_S % 1 - at_s) / 0.04) ** 2)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_shape_of_a_raised_cosine(sign):
    pulse = 2 + 0.15 * (1 - np.cos(2 * np.pi * TIMES_S / 0.8))
    readings = shape(sign * pulse, inverted=sign < 0).readings
    expected = {"peak": 2.3, "valley": 2, "amplitude": 0.3, "area": 0.12, "peak_to_peak": 0.8}
    for name, value in expected.items():
        assert readings[name].values[1:] == pytest.approx(np.full(35, value), rel=0.005)
    assert readings["peak_time"].values % 0.8 == pytest.approx(0.4, abs=0.035)
    assert readings["area"].unit == "V s"


@pytest.mark.parametrize(
    ("second", "settings", "interval_s"),
    [
        (bumps(0.7, 0.3), {}, 1),
        (bumps(0.7, 0.3), {"least_height": 0.2}, 0.5),
        (bumps(0.45, 0.8), {}, 1),
        (bumps(0.45, 0.8), {"least_spacing_s": 0.15}, 0.5),
    ],
)
def test_a_second_wave_must_pass_the_height_and_the_spacing(second, settings, interval_s):
    intervals_s = shape(bumps(0.2) + second, **settings).readings["peak_to_peak"].values
    assert intervals_s[2:].mean() == pytest.approx(interval_s, rel=0.02)


def test_noise_and_a_flat_line_have_no_beats():
    noise = np.random.default_rng(0).standard_normal(len(TIMES_S))
    assert shape(noise).summary["beats"] == shape(0 * noise).summary["beats"] == 0
    assert shape(noise, least_signal_to_noise=0).summary["beats"] > 20


def test_a_real_pulse_keeps_time_with_its_ecg(data):
    path = data / "bidmc" / "bidmc_01_Signals.csv"
    beats_s = apnealab.analyze(f"{path}:II", detector="qrs").beats_s
    summary = apnealab.analyze(path, detector="pulse-shape").summary
    assert summary["beats"] == pytest.approx(len(beats_s), rel=0.05)
    assert summary["mean_peak_to_peak_s"] == pytest.approx(np.diff(beats_s).mean(), rel=0.02)


def test_the_slope_and_delay_of_a_ramp():
    times_s = np.arange(0.0, 300, 2)
    values = np.interp(times_s, [112, 142, 160], [97, 97 - 30 * 0.267, 97])
    hold = Event(100, 30, "hold")
    assert fall_after(hold, Samples(times_s, values)) == pytest.approx((-0.267, 12))
    summary = apnealab.analyze(Signal(values, 0.5), detector="desaturation-slope").summary
    assert summary["mean_slope_percent_per_s"] == pytest.approx(-0.267)
    assert fall_after(Event(200, 30, "hold"), Samples(times_s, values)) == pytest.approx(
        (0, np.nan), nan_ok=True
    )


@pytest.fixture(scope="module")
def loosened():
    hold = {"kind": "hold", "start_s": 30, "duration_s": 30}
    off = {"kind": "probe-off", "start_s": 100, "duration_s": 30}
    scenario = Scenario(duration_s=150, awake=True, events=[hold], disturbances=[off])
    return simulate(prepare(scenario, "forehead", seed=11), check=False)


def test_a_probe_that_comes_off_is_no_signal(loosened):
    assert [event.kind for event in loosened.events] == ["desaturation", "no-signal"]
    assert np.isnan(loosened.readings["spo2"].between(107, 130).values).all()
    assert not [at_s for at_s in loosened.readings["peak_time"].values if 101 < at_s < 130]


def test_the_log_reads_back_at_1_khz_with_spo2_every_2_s(loosened, tmp_path):
    path = save_lvm(loosened, tmp_path / "session.lvm")
    log = apnealab.read_recording(path)
    ppg, spo2, marker = (log.signal(name) for name in ("PPG", "SpO2", "Marker"))
    assert [(one.rate_hz, one.unit) for one in (ppg, spo2)] == [(1000, "V"), (1000, "%")]
    assert len(ppg) == 150_000
    assert np.array_equal(np.flatnonzero(marker.values), np.arange(30_000, 60_000))
    updates_s = spo2.times_s[1:][np.abs(np.diff(spo2.values)) > 0]
    assert np.median(np.diff(updates_s)) == pytest.approx(2)
    shown = loosened.readings["spo2"].held_at(spo2.times_s)
    np.testing.assert_allclose(spo2.values, shown, atol=0.0051)
    again = apnealab.analyze(ppg, detector="pulse-shape").summary
    assert again["mean_area"] == pytest.approx(loosened.summary["mean_area"], rel=0.03)


def test_the_log_needs_an_oximeter_and_spares_the_users_files(loosened, tmp_path):
    with pytest.raises(InputError, match="Use the forehead device"):
        save_lvm(apnealab.run("healthy", device="chest", duration=5), tmp_path / "chest.lvm")
    (tmp_path / "mine.lvm").write_text("mine")
    with pytest.raises(InputError, match="in the way"):
        save_lvm(loosened, tmp_path / "mine.lvm")
