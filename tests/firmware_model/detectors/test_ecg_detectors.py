from itertools import cycle

import numpy as np
import pytest

import apnealab
from apnealab.analysis.agreement import compare_beats
from apnealab.firmware_model.detectors.base import Findings, Stream
from apnealab.firmware_model.detectors.spec import detector_spec
from apnealab.sensors.ecg import Ecg
from apnealab.sensors.measurement import measure
from apnealab.sim.signals import Samples, Signal

ONSET_S = -0.04


def beat_times_s(duration_s, interval_s=0.9, *, swing_s=0.03, swing_hz=0.25):
    times_s = [0.4]
    while times_s[-1] < duration_s - 2:
        times_s.append(
            times_s[-1] + interval_s + swing_s * np.sin(2 * np.pi * swing_hz * times_s[-1])
        )
    return np.array(times_s)


def draw(r_s, rate_hz=250, *, qt_s=0.38, heights=1.0, t_height=0.3):
    """Humps with known edges, on wander and noise."""
    times_s = np.arange(round((r_s[-1] + 0.7) * rate_hz)) / rate_hz
    nearest = np.maximum(np.searchsorted(r_s, times_s + 0.2) - 1, 0)

    def hump(start_s, width_s):
        return np.sin(np.pi * np.clip((times_s - r_s[nearest] - start_s) / width_s, 0, 1)) ** 2

    qrs = np.broadcast_to(heights, r_s.shape)[nearest] * hump(ONSET_S, 0.08) - 0.2 * hump(
        0.02, 0.04
    )
    slow = 0.1 * hump(-0.2, 0.08) + t_height * hump(ONSET_S + qt_s - 0.18, 0.18)
    noise = 0.01 * np.random.default_rng(1).standard_normal(len(times_s))
    return Signal(qrs + slow + noise + 0.2 * np.sin(times_s), rate_hz)


def read(ecg, detector="qt", **settings):
    return apnealab.analyze(ecg, detector=detector, settings=settings).readings


@pytest.mark.parametrize("rate_hz", [100, 128, 300, 500, 1000])
@pytest.mark.parametrize(
    ("gain", "offset", "decimals"), [(1e-3, 0, 9), (-1e3, 5e4, 9), (48, 128, 0)]
)
def test_r_waves_are_timed_at_any_rate_unit_and_polarity(rate_hz, gain, offset, decimals):
    r_s = beat_times_s(30)
    values = (draw(r_s, rate_hz).values * gain + offset).round(decimals)
    found = read(Signal(values, rate_hz), "qrs")
    np.testing.assert_allclose(found["r_time"].values, r_s, atol=0.006)
    np.testing.assert_allclose(found["rr"].values, np.r_[np.nan, np.diff(r_s)], atol=0.006)
    np.testing.assert_allclose(found["heart_rate"].values[1:], 60 / np.diff(r_s), rtol=0.01)


@pytest.mark.parametrize("bpm", [30, 120, 190])
def test_slow_and_fast_hearts(bpm):
    r_s = beat_times_s(40, 60 / bpm, swing_s=0)
    found = read(draw(r_s, qt_s=0.38 * min(1, 60 / bpm) ** 0.5), "qrs")
    np.testing.assert_allclose(found["r_time"].values, r_s, atol=0.01)


def test_a_tall_t_wave_is_no_beat_and_a_small_beat_is_searched_for():
    r_s = beat_times_s(40)
    assert len(read(draw(r_s, t_height=1.0), "qrs")["rr"]) == len(r_s)
    small = draw(r_s, heights=np.where(np.arange(len(r_s)) == 20, 0.15, 1.0))
    assert len(read(small, "qrs")["rr"]) == len(r_s)


@pytest.mark.parametrize(
    "loose",
    [
        lambda t, noise: 0 * t + 5,
        lambda t, noise: noise,
        lambda t, noise: 0.05 * noise.cumsum(),
        lambda t, noise: np.sin(2 * np.pi * 50.02 * t) + 0.01 * noise,
        lambda t, noise: 0.01 * np.round(noise / 6),
    ],
    ids=["rail", "noise", "drift", "mains", "last bit"],
)
def test_a_lead_that_is_off_gives_no_beats_and_no_rate(loose):
    r_s = beat_times_s(120)
    ecg = draw(r_s)
    values, off = ecg.values.round(2), (ecg.times_s > 30) & (ecg.times_s < 90)
    values[off] = loose(ecg.times_s, np.random.default_rng(2).standard_normal(len(ecg)))[off]
    found = read(Signal(values, 250))
    assert not np.any(np.abs(found["r_time"].values - 60) < 28)
    assert compare_beats(found["r_time"].values, r_s[np.abs(r_s - 60) > 32]).sensitivity == 1
    assert np.nanmax(found["rr"].values) < 6
    for name in ("heart_rate", "qtc", "breathing_rate"):
        assert np.isnan(found[name].held_at([70])), name


@pytest.mark.parametrize(("detector", "duration_s"), [("qt", 330), ("heart-rate", 640)])
def test_the_block_size_changes_nothing(detector, duration_s):
    ecg = draw(beat_times_s(duration_s), 500)
    ecg.values[40_000:50_000] = 0
    kept = np.abs(ecg.times_s - 200) > 1.3
    times_s, values = ecg.times_s[kept], ecg.values[kept]

    def run(sizes):
        running, parts, first = detector_spec(detector).start({"ecg": Stream(500)}), [], 0
        while first < len(values):
            part = slice(first, first := first + next(sizes))
            parts.append(running.process({"ecg": Samples(times_s[part], values[part])}))
            for series in parts[-1].readings.values():
                assert np.isin(series.times_s, times_s[part]).all()
        return Findings.join([*parts, running.finish()])

    whole, cut = run(cycle([len(values)])), run(cycle([0, 1, 2, 7, 301, 4999]))
    assert whole.summary == cut.summary
    for name, series in whole.readings.items():
        assert np.isfinite(series.values).any(), name
        np.testing.assert_array_equal(series.times_s, cut.readings[name].times_s, name)
        np.testing.assert_allclose(series.values, cut.readings[name].values, 1e-12, err_msg=name)


@pytest.mark.parametrize("detector", ["qrs", "qt", "heart-rate"])
def test_a_night_with_no_samples_gives_no_readings(detector):
    running = detector_spec(detector).start({"ecg": Stream(250)})
    found = Findings.join([running.process({"ecg": Samples.empty()}), running.finish()])
    assert {name: len(one) for name, one in found.readings.items()} == dict.fromkeys(
        running.outputs, 0
    )


def test_a_slow_signal_is_refused():
    with pytest.raises(apnealab.InputError, match="50 samples a second"):
        read(Signal(np.arange(100.0), 25), "qrs")


@pytest.mark.parametrize(("qt_s", "t_height"), [(0.34, 0.3), (0.42, -0.2), (0.52, 0.3)])
def test_qt_and_bazetts_correction(qt_s, t_height):
    found = read(draw(beat_times_s(30, swing_s=0), qt_s=qt_s, t_height=t_height))
    assert np.median(found["qt"].values) == pytest.approx(qt_s, abs=0.015)
    np.testing.assert_allclose(found["qtc"].values, found["qt"].values / 0.9**0.5, rtol=0.005)


@pytest.mark.parametrize(("sex", "is_long"), [("male", 1), ("female", 0)])
def test_a_qtc_between_the_limits_is_long_in_a_man_only(sex, is_long):
    found = read(draw(beat_times_s(30, 1.0, swing_s=0), qt_s=0.465), sex=sex)
    assert np.median(found["long_qt"].values) == is_long


@pytest.mark.parametrize("scenario", ["healthy", "long-qt"])
def test_a_simulated_patients_beats_and_qt(scenario):
    night = measure(Ecg(), scenario, duration="3min", rate_hz=300, seed=3)
    found, true = read(night.signals["in"]), night.truth.heartbeats.between(0, 180)
    beats = compare_beats(found["r_time"].values, true.r_s)
    assert beats.false_negatives + beats.false_positives <= 1
    assert np.nanmedian(found["qt"].values) == pytest.approx(np.median(true.qt_s), abs=0.02)


@pytest.mark.parametrize("per_minute", [9, 15, 24])
def test_breathing_is_read_from_the_height_of_the_beats(per_minute):
    r_s = beat_times_s(120)
    breath = np.sin(2 * np.pi * per_minute / 60 * r_s)
    found = read(draw(r_s, heights=1 + 0.08 * breath))
    assert np.corrcoef(found["respiration"].values, breath)[0, 1] > 0.9
    np.testing.assert_allclose(found["breathing_rate"].values[1:], per_minute, atol=0.5)


@pytest.mark.parametrize("swing_hz", [0.1, 0.25])
def test_variability_of_a_sinusoidal_rhythm(swing_hz):
    found = read(draw(beat_times_s(320, swing_s=0.05, swing_hz=swing_hz)))
    sd_s = 0.05 / 2**0.5
    assert found["sdnn"].values[-1] == pytest.approx(sd_s, rel=0.03)
    assert found["rmssd"].values[-1] == pytest.approx(
        2 * sd_s * np.sin(np.pi * swing_hz * 0.9), rel=0.05
    )
    assert np.log10(found["lf_hf"].values[-1]) * np.sign(0.15 - swing_hz) > 1


def test_an_ecg_and_its_beats_give_the_same_minutes():
    true = measure(None, "severe-osa", duration="40min", seed=1).truth.heartbeats.between(0.5, 2400)
    from_beats = apnealab.analyze(Samples(true.r_s, true.rr_s), detector="heart-rate")
    from_ecg = apnealab.analyze(draw(true.r_s, 100), detector="heart-rate")
    assert len(from_ecg.minutes) == true.r_s[-1] // 60 + 1
    one, other = (found.readings["apnea_probability"].values for found in (from_beats, from_ecg))
    np.testing.assert_allclose(one, other, atol=0.1)


def test_a_minute_with_no_beats_is_never_apnea():
    r_s = beat_times_s(1200, swing_s=0.15, swing_hz=0.02)
    beats = Samples(r_s[1:], np.diff(r_s))
    beats = Samples.join([beats.between(120, 600), beats.between(780, 1200)])
    with pytest.warns(apnealab.ApnealabWarning, match="Too few beats to judge 5 of the 20"):
        minutes = apnealab.analyze(beats, detector="heart-rate").minutes
    assert minutes == "NN" + "A" * 8 + "NNN" + "A" * 7


def test_every_beat_of_mit_bih_100(data):
    record = data / "mitdb/100"
    found = apnealab.analyze(f"{record}.hea:MLII", detector="qrs", truth=f"{record}.atr").agreement
    assert (found.true_positives, found.false_positives, found.false_negatives) == (2273, 0, 0)


@pytest.mark.parametrize("night", ["a01", "c01"])
def test_the_stored_weights_fit_the_features(data, night):
    """These nights were trained on, so this shows no more than that."""
    stem = data / "apnea-ecg" / night
    found = apnealab.analyze(f"{stem}_rr.csv", detector="heart-rate", truth=f"{stem}_labels.txt")
    assert found.agreement.accuracy > 0.95
