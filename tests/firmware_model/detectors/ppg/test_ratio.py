"""SpO2 and pulse rate by the ratio of ratios."""

import numpy as np
import pytest

from apnealab.sim.signals import Samples
from tests.firmware_model.detectors.oximetry import FAST_S, light, run


@pytest.mark.parametrize("ratio", [0.45, 0.8, 1.5])
def test_ratio_takes_away_the_dark_and_finds_r_and_the_rate(ratio):
    readings = run("ratio", light(ratio), calibration="beer-lambert")[0].readings
    settled = slice(10, None)
    assert readings["ratio"].values[settled] == pytest.approx(ratio, rel=1e-3)
    assert readings["pulse_rate"].values[settled] == pytest.approx(72, abs=1)
    expected = 100 * (0.81 - 0.18 * ratio) / (0.73 + 0.11 * ratio)
    assert readings["spo2"].values[settled] == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("level", [20, 2000, 4095], ids=["dark", "no pulse", "clipped"])
def test_ratio_makes_up_no_spo2_from_noise(level):
    samples, off = light(ambient=0), (FAST_S > 100) & (FAST_S < 200)
    random = np.random.default_rng(0)
    for name in ("red", "infrared"):
        samples[name].values[off] = np.minimum(level + random.normal(0, 2, off.sum()), 4095)
    spo2 = run("ratio", samples)[0].readings["spo2"]
    assert np.isnan(spo2.between(107, 200).values).all()
    assert np.isfinite(spo2.between(240, 300).values).all()


def rejected(samples, **options):
    """The shares above 1 %, by reason."""
    summary = run("ratio", samples, **options)[1]
    return {key[9:-6]: share for key, share in summary.items() if share > 0.01}


def changed(samples, change, names=("red", "infrared", "dark")):
    return samples | {name: Samples(FAST_S, change(samples[name].values)) for name in names}


def test_a_clean_signal_has_no_rejections():
    assert set(run("ratio", light())[1].values()) == {0}


@pytest.mark.parametrize(("bias", "gain"), [(2048, 0.7), (2048, -0.7), (4095, -1)])
def test_a_bias_and_an_inverting_board_leave_r_as_it_is(bias, gain):
    samples = changed(light(0.6, ambient=0), lambda codes: bias + gain * codes)
    assert run("ratio", samples)[0].readings["ratio"].values[10:] == pytest.approx(0.6, rel=1e-3)
    del samples["dark"]
    found = run("ratio", samples, dark_v=bias)[0]
    assert found.readings["ratio"].values[10:] == pytest.approx(0.6, rel=1e-3)


WOBBLE = np.sin(2 * np.pi * 3.1 * FAST_S)
SPOILED = {
    "clipped": changed(light(), lambda codes: np.minimum(2 * codes, 4095)),
    "dim": changed(light(), lambda codes: codes / 10),
    "ambient": changed(light(), lambda codes: codes + 200 * WOBBLE),
    "ac_coupled": changed(light(), lambda codes: 2000 + 40 * (codes - codes.mean()), ["infrared"]),
    "unsettled": changed(light(), lambda codes: 0.3 * light()["infrared"].values, ["dark"]),
    "no_pulse": changed(light(), lambda codes: np.full_like(codes, codes.mean())),
    "low_perfusion": changed(light(), lambda codes: codes.mean() + (codes - codes.mean()) / 100),
    "colours_disagree": changed(light(), lambda codes: 1700 + 10 * WOBBLE, ["red"]),
}


@pytest.mark.parametrize("reason", SPOILED)
def test_a_signal_that_gives_no_spo2_gives_the_reason(reason):
    assert np.isnan(run("ratio", SPOILED[reason])[0].readings["spo2"].values).all()
    assert rejected(SPOILED[reason]) == {reason: pytest.approx(1, abs=0.02)}


def test_an_inverting_board_clips_at_the_bottom_and_sunlight_floods_the_dark_phase():
    inverted = changed(light(), lambda codes: np.maximum(2048 - codes, 0))
    assert rejected(inverted) == {"clipped": 1}
    assert rejected(changed(light(), lambda codes: 0 * codes + 4095)) == {"ambient": 1}


def test_the_shares_are_those_of_the_time_whatever_the_blocks():
    samples = light()
    for name in ("red", "infrared"):
        values = samples[name].values
        values[(FAST_S > 30) & (FAST_S < 60)] = 4095
        values[FAST_S > 240] = 210
        moving = (FAST_S > 150) & (FAST_S < 159)
        values[moving] += 4 * (values[moving] - values[moving].mean())
    shares = rejected(samples)
    assert shares == pytest.approx({"clipped": 0.11, "dim": 0.2, "motion": 0.04}, abs=0.012)
    cuts_s = np.random.default_rng(0).uniform(0, 300, 400)
    whole, cut = run("ratio", samples)[1], run("ratio", samples, [0.01, 0.011, *cuts_s])[1]
    assert cut == pytest.approx(whole, abs=1e-9)
