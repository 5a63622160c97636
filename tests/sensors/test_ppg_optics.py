from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter
from scipy.signal import find_peaks

from apnealab.scenarios import Scenario, load_scenario
from apnealab.sensors import Ppg, measure
from apnealab.sensors.base import AnySensor
from apnealab.sensors.tissue import haemoglobin_extinction
from apnealab.sim import InputError, Samples

TEN_MILLIAMPERES = Samples([0], [0.01], "A")
TYPICAL = {"perfusion_index_percent": 1, "finger_transmission": 1, "resting_sao2_percent": 97}
TYPICAL |= {"skin_pigment": 0.4, "heart_rate_bpm": 60}
TYPICAL |= {"scattering_power": 1, "tissue_absorption": 1, "venous_pulse_share": 0.09}


def lit(live, colour, clip=None, **traits):
    """Ten seconds, in which no change of saturation can reach the finger."""
    scenario = Scenario(duration_s=10, patient=TYPICAL | traits)
    clip = clip or Ppg()
    return live(scenario, sensor=clip, rate_hz=500, leds={colour: TEN_MILLIAMPERES})


def depth(night):
    return np.log(night.output.values.max() / night.output.values.min())


def test_typical_finger(live):
    night = lit(live, "infrared")
    assert night.output.values.mean() == pytest.approx(2e-6, rel=0.01)
    assert depth(night) == pytest.approx(0.01, rel=0.15)


def test_light_level_is_within_about_a_fifth_for_every_seed(live):
    options = {"sensor": Ppg(), "leds": {"infrared": TEN_MILLIAMPERES}}
    nights = [live(Scenario(duration_s=2), seed=seed, **options) for seed in range(40)]
    levels = np.array([night.output.values.mean() for night in nights]) / 2e-6
    assert 0.8 < levels.min() < 0.95
    assert 1.05 < levels.max() < 1.22


def ratio_of_ratios(live, **traits):
    return depth(lit(live, "red", **traits)) / depth(lit(live, "infrared", **traits))


@pytest.mark.parametrize("sao2", [70, 85, 97])
def test_ratio_follows_the_empirical_line_and_not_beer_lambert(live, sao2):
    ratio = ratio_of_ratios(live, resting_sao2_percent=sao2)
    assert 110 - 25 * ratio == pytest.approx(sao2, abs=2)  # what commercial oximeters claim
    assert 100 * (0.81 - 0.18 * ratio) / (0.73 + 0.11 * ratio) < sao2 - 4


@pytest.mark.parametrize(
    ("wavelength_nm", "reduced", "oxygenated"),
    [(600, 14677.2, 3200), (631, 5039.8, 585.6), (880, 726.44, 1154), (1000, 206.784, 1024)],
)
def test_extinction_is_prahls_for_one_haem(wavelength_nm, reduced, oxygenated):
    expected = reduced / 4 / 1000, oxygenated / 4 / 1000
    assert haemoglobin_extinction(wavelength_nm) == pytest.approx(expected)


def test_at_the_isosbestic_point_the_pulse_does_not_tell_the_saturation(live):
    def change(wavelength_nm):
        clip = Ppg(red_nm=wavelength_nm)
        low, high = (depth(lit(live, "red", clip, resting_sao2_percent=s)) for s in (70, 97))
        return low / high

    assert change(797) == pytest.approx(1, abs=0.01)
    assert change(660) > 2 > 1 > change(880)


@pytest.mark.parametrize(
    ("trait", "low", "high"), [("scattering_power", 0.5, 1.5), ("venous_pulse_share", 0, 0.2)]
)
def test_two_people_at_one_saturation_give_different_ratios(live, trait, low, high):
    first, second = (
        ratio_of_ratios(live, resting_sao2_percent=80, **{trait: value}) for value in (low, high)
    )
    assert 2 < 25 * (second - first) < 8


def test_dark_skin_reads_high_and_more_so_in_hypoxia(live):
    def bias(sao2):
        light, dark = (
            ratio_of_ratios(live, resting_sao2_percent=sao2, skin_pigment=p) for p in (0, 1)
        )
        return 25 * (light - dark)

    assert 0 < bias(97) < bias(70) < 5


def test_forehead_pulse_is_earlier_and_weaker(live):
    finger, forehead = (lit(live, "infrared", Ppg(site=site)) for site in ("finger", "Forehead"))
    assert 0.4 < depth(forehead) / depth(finger) < 0.8
    assert depth(lit(live, "infrared", Ppg(mode="reflectance"))) < 0.8 * depth(finger)
    early, late = (night.sensed_pulse.values for night in (forehead, finger))
    lag = np.argmax([np.dot(early[:4000], late[k : k + 4000]) for k in range(100)])
    assert 0.05 < lag / 500 < 0.12
    with pytest.raises(InputError, match="No light passes through a head"):
        Ppg(site="forehead", mode="transmission")


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_with_the_leds_off_the_lamp_remains(mains_hz):
    room = {"light_lux": 300, "flicker_percent": 40, "mains_hz": mains_hz}
    night = measure(Ppg(), Scenario(duration_s=2, room=room), rate_hz=1000, leds={})
    current = night.signals["in"].values
    spectrum = np.abs(np.fft.rfft(current)) / len(current)
    assert spectrum[0] == pytest.approx(2e-9 + 300 * 2e-11, rel=0.01)
    assert 2 * spectrum[4 * mains_hz] == pytest.approx(0.4 * 300 * 2e-11, rel=0.03)


@pytest.mark.parametrize("protocol", ["protocol-a", "protocol-b"])
@pytest.mark.parametrize("posture", ["supine", "sitting"])
def test_amplitude_area_and_interval_rise_in_a_hold_as_the_forehead_study_found(protocol, posture):
    scenario, changes = load_scenario(protocol).with_settings({"posture": posture}), []
    for seed in range(8):
        night = measure(Ppg(site="forehead"), scenario, rate_hz=100, seed=seed)
        volume, beats = night.signals["in"], night.truth.heartbeats

        def shape(start_s, end_s, volume=volume, beats=beats):
            feet_s = beats.between(start_s, end_s).r_s + 0.13
            pulses = [-volume.between(*pair).values for pair in pairwise(feet_s)]
            return np.mean([(np.ptp(p), (p - p.min()).sum(), len(p)) for p in pulses], axis=0)

        holds = [shape(hold.start_s + 5, hold.end_s) for hold in night.truth.events]
        assert len(holds) == 5
        changes.append(np.mean(holds, axis=0) / shape(25, 55))
    assert (np.mean(changes, axis=0) > 1.01).all()


def test_wavelength_sets_the_depth_of_the_pulse(live):
    at_910, at_940 = (lit(live, "infrared", Ppg(infrared_nm=nm)) for nm in ("910 nm", 940))
    assert 1.02 < depth(at_910) / depth(at_940) < 1.15


@pytest.mark.parametrize("heart_rate_bpm", [35, 60, 180])
def test_light_dips_once_after_every_beat(live, heart_rate_bpm):
    night = lit(live, "infrared", heart_rate_bpm=heart_rate_bpm)
    current = night.output.values
    dips, _ = find_peaks(-current, prominence=0.05 * np.ptp(current))
    dips_s = night.output.times_s[dips]
    for beat_s in night.beats.between(0, 9).times_s:
        assert np.count_nonzero((dips_s > beat_s + 0.25) & (dips_s < beat_s + 0.45)) == 1
    assert abs(len(dips) - len(night.beats)) <= 1
    assert np.abs(np.diff(current)).max() < 0.1 * np.ptp(current)


@settings(max_examples=15)
@given(
    edges=st.lists(st.integers(1, 19_999), unique=True, max_size=30),
    block_s=st.sampled_from([0.017, 0.05, 0.77]),
)
def test_each_sample_has_the_mean_drive_of_its_step_in_any_blocks(live, edges, block_s):
    ticks = np.array([0, *sorted(edges)])
    drive = Samples(ticks / 10_000, 0.01 * (np.arange(len(ticks)) % 3), "A")
    scenario = Scenario(duration_s=2, patient=TYPICAL | {"perfusion_index_percent": 0})
    clip = Ppg(dark_current_a=0, ambient_per_lux_a=0)
    night = live(scenario, sensor=clip, block_s=block_s, leds={"red": drive})
    means = drive.held_at((np.arange(19_900) + 0.5) / 10_000).reshape(-1, 100).mean(axis=1)
    np.testing.assert_allclose(night.output.values, [0, *(2e-4 * means)], atol=1e-15)


def test_kind_picks_the_sensor_and_wavelengths_are_checked():
    assert TypeAdapter(AnySensor).validate_python({"kind": "ppg"}) == Ppg()
    with pytest.raises(InputError, match=r"red_nm: .* from 600 to 1000 nm, not at 530 nm"):
        Ppg(red_nm=530)
