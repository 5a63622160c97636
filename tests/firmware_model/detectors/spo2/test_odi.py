"""The oxygen desaturation index and hypoxic burden of known dips."""

import numpy as np
import pytest

from tests.firmware_model.detectors.oximetry import dips, run


def test_odi_counts_falls_and_measures_their_area():
    found, summary = run("odi", dips(2.5, 3.5, 12))
    assert [event.end_s for event in found.events] == [630, 930]
    assert summary["odi_per_h"] == pytest.approx(2, rel=1e-3)
    assert summary["lowest_spo2"] == 84
    assert summary["under_90_percent"] == pytest.approx(100 * 22.5 / 3600, rel=0.05)
    assert summary["hypoxic_burden_percent_min_per_h"] == pytest.approx(
        15.5 * 45 / 2 / 60, rel=0.03
    )
    assert run("odi", dips(2.5, 3.5, 12), drop=4)[1]["odi_per_h"] == pytest.approx(1, rel=1e-3)


def test_odi_ignores_dropouts_and_leaves_their_time_out():
    samples = dips()
    samples["spo2"].values[[100, 101, 500]] = [0, 255, 80]
    samples["spo2"].values[1000:2800] = np.nan
    found, summary = run("odi", samples)
    assert found.events == ()
    assert summary["valid_spo2_s"] == pytest.approx(1800, abs=3)
