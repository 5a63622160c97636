import numpy as np
import pytest

from apnealab.scenarios import Scenario
from apnealab.sensors import Ecg, measure
from apnealab.sim import InputError

REST = Scenario(duration_s=60, awake=True, patient={"heart_axis_deg": 45})


def test_each_wave_lies_between_its_true_boundaries():
    scenario = REST.with_settings(
        {"patient.ectopic_beats_per_hour": 400, "patient.heart_rate_bpm": 55}
    )
    night = measure(Ecg(), scenario, rate_hz=2000)
    heart, beats = night.signals["heart"], night.truth.heartbeats.between(1, 58)
    assert beats.ectopic.any()
    drawn = np.concatenate(([0], heart.values != 0, [0]))
    edges_s = np.flatnonzero(np.diff(drawn)) / 2000
    for name in ("p_start_s", "p_end_s", "qrs_start_s", "qrs_end_s", "t_start_s", "t_end_s"):
        true_s = getattr(beats, name)
        assert np.abs(edges_s - true_s[~np.isnan(true_s), None]).min(axis=1).max() < 1e-3, name
    for name, reach_s in (("r_s", 0.03), ("t_peak_s", 0.08)):
        for true_s in getattr(beats, name):
            wave = heart.between(true_s - reach_s, true_s + reach_s)
            assert wave.times_s[np.abs(wave.values).argmax()] == pytest.approx(true_s, abs=1e-3)


def test_the_leads_obey_einthovens_law():
    one, two, three = (
        measure(Ecg(lead=lead), REST).signals["heart"].values for lead in ("I", "ii", "III")
    )
    np.testing.assert_allclose(one + three, two, atol=1e-15)
    assert 0.5e-3 < two.max() < 2.5e-3


def test_breathing_turns_the_axis():
    night = measure(Ecg(lead="I"), REST, rate_hz=1000)
    r_s = night.truth.heartbeats.r_s
    heights = night.signals["heart"].at(r_s)
    assert np.corrcoef(heights, night.truth.chest.at(r_s))[0, 1] < -0.9


def test_mains_is_common_and_not_differential():
    signals = measure(Ecg(mains_v=2, offset_v="-30mV"), REST, duration=2, rate_hz=1000).signals
    common, differential = (
        np.abs(np.fft.rfft(signals[key].values)) / 1000 for key in ("common", "in")
    )
    assert common[100] == pytest.approx(2, rel=0.01)
    assert differential[100] < 20e-6
    assert np.median(signals["in"].values) == pytest.approx(-0.03, abs=2e-4)


def test_mismatch_turns_mains_into_an_error():
    ecg = Ecg(
        electrode_resistance_ohm="100k", electrode_capacitance_f="1pF", mismatch=0.5, mains_v=1
    )
    assert ecg.board_settings() == pytest.approx(
        {
            "E1.resistance_ohm": 125e3,
            "E1.capacitance_f": 0.8e-12,
            "E2.resistance_ohm": 75e3,
            "E2.capacitance_f": 1e-12 / 0.75,
        },
        abs=0,
        rel=1e-9,
    )
    assert ecg.mains_error_v("100meg") == pytest.approx(50e3 / 100e6, rel=0.01)
    at_the_corner = ecg.with_settings({"electrode_capacitance_f": 1 / (2 * np.pi * 50 * 100e3)})
    assert at_the_corner.mains_error_v(1e8) == pytest.approx(5e-4 / np.sqrt(2), rel=0.01)
    assert Ecg(mismatch=0).mains_error_v("10meg") == 0
    with pytest.raises(InputError, match="above 0"):
        ecg.mains_error_v(0)


@pytest.mark.parametrize(("setting", "tolerance"), [("muscle_v", 0.03), ("wander_v", 0.15)])
def test_noise_has_the_set_rms(setting, tolerance):
    ecg = Ecg(**{"muscle_v": 0, "wander_v": 0, setting: "30uV"})
    signals = measure(ecg, REST, duration="20min", rate_hz=250).signals
    assert np.std(signals["in"].values - signals["heart"].values) == pytest.approx(
        30e-6, rel=tolerance
    )
