import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter
from scipy.signal import find_peaks

from apnealab.scenarios import Scenario
from apnealab.sensors.catalog import Ppg, Sensor
from apnealab.sim import InputError, Samples

TEN_MILLIAMPERES = Samples([0], [0.01], "A")
TYPICAL = {"perfusion_index_percent": 1, "finger_transmission": 1, "resting_sao2_percent": 97}


def lit(live, colour, clip=None, **traits):
    """Ten seconds, in which no change of saturation can reach the finger."""
    scenario = Scenario(duration_s=10, patient=TYPICAL | traits)
    clip = clip or Ppg(red_nm=631)
    return live(scenario, sensor=clip, rate_hz=500, leds={colour: TEN_MILLIAMPERES})


def depth(night):
    return np.log(night.output.values.max() / night.output.values.min())


def test_typical_finger(live):
    night = lit(live, "infrared")
    assert night.output.values.mean() == pytest.approx(2e-6, rel=0.01)
    assert depth(night) == pytest.approx(0.01, rel=0.05)


def test_light_level_is_within_a_fifth_for_every_seed(live):
    options = {"sensor": Ppg(), "leds": {"infrared": TEN_MILLIAMPERES}}
    nights = [live(Scenario(duration_s=2), seed=seed, **options) for seed in range(40)]
    levels = np.array([night.output.values.mean() for night in nights]) / 2e-6
    assert 0.8 < levels.min() < 0.95
    assert 1.05 < levels.max() < 1.2


@pytest.mark.parametrize("sao2", [70, 85, 97, 100])
def test_published_formula_recovers_the_saturation(live, sao2):
    red, infrared = (lit(live, colour, resting_sao2_percent=sao2) for colour in ("red", "infrared"))
    ratio = depth(red) / depth(infrared)
    assert 100 * (0.81 - 0.18 * ratio) / (0.73 + 0.11 * ratio) == pytest.approx(sao2, abs=0.1)


def test_wavelength_sets_the_depth_of_the_pulse(live):
    at_910, at_940 = (lit(live, "infrared", Ppg(infrared_nm=nm)) for nm in ("910 nm", 940))
    assert 1.02 < depth(at_910) / depth(at_940) < 1.08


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


@settings(max_examples=25)
@given(
    edges=st.lists(st.integers(1, 19_999), unique=True, max_size=30),
    block_s=st.sampled_from([0.007, 0.05, 0.77]),
)
def test_each_sample_has_the_mean_drive_of_its_step_in_any_blocks(live, edges, block_s):
    ticks = np.array([0, *sorted(edges)])
    drive = Samples(ticks / 10_000, 0.01 * (np.arange(len(ticks)) % 3), "A")
    scenario = Scenario(duration_s=2, patient=TYPICAL | {"perfusion_index_percent": 0})
    clip = Ppg(dark_current_a=0)
    night = live(scenario, sensor=clip, block_s=block_s, leds={"red": drive})
    means = drive.held_at((np.arange(19_900) + 0.5) / 10_000).reshape(-1, 100).mean(axis=1)
    np.testing.assert_allclose(night.output.values, [0, *(2e-4 * means)], atol=1e-15)


def test_block_size_changes_nothing_at_the_photodiode(live):
    times_s = np.arange(0, 20, 0.0207)
    red = np.arange(len(times_s)) % 2 * 0.01
    leds = {"red": Samples(times_s, red), "infrared": Samples(times_s, 0.01 - red)}
    options = {"sensor": Ppg(), "rate_hz": 333.3, "leds": leds}
    usual, cut = (live(Scenario(duration_s=20), block_s=size, **options) for size in (120, 0.037))
    np.testing.assert_array_equal(cut.output.values, usual.output.values)


def test_kind_picks_the_sensor_and_wavelengths_are_checked():
    assert TypeAdapter(Sensor).validate_python({"kind": "ppg"}) == Ppg()
    with pytest.raises(InputError, match="red_nm: No extinction is tabulated at 700 nm"):
        Ppg(red_nm=700)
