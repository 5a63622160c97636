"""SpO2 and pulse rate by the ratio of ratios."""

import numpy as np
import pytest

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
