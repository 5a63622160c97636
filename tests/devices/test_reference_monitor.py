"""The reference monitor on a small cohort. benchmarks/bench_devices.py runs the full one."""

import numpy as np
import pytest

import apnealab
from apnealab.chain.loop import simulate
from apnealab.chain.setup import prepare


def night(scenario, duration=None, seed=0):
    return simulate(prepare(scenario, "reference", duration=duration, seed=seed), check=False)


def test_it_meets_its_targets_on_people_it_was_not_tuned_on():
    cohort = ["mild-osa", "moderate-osa", "severe-osa", "central"]
    nights = [night(name, "1h", seed) for seed, name in enumerate(cohort, start=2000)]
    scores = [result.score for result in nights]
    matches = [pair for score in scores for pair in score.matches]
    assert len(matches) >= 0.95 * (len(matches) + sum(score.false_negatives for score in scores))
    assert len(matches) >= 0.95 * (len(matches) + sum(score.false_positives for score in scores))
    assert np.mean([true.kind == found.kind for true, found in matches]) >= 0.9
    assert np.mean([abs(score.ahi_error) for score in scores]) <= 2
    assert np.sqrt(np.mean([result.spo2_arms**2 for result in nights])) <= 2
    assert not any(result.firmware.dropped_samples for result in nights)


def test_it_recognises_cheyne_stokes():
    assert "cheyne-stokes" in {event.kind for event in night("cheyne-stokes", "1h").events}


@pytest.mark.parametrize("duration_s", [25, 240])
def test_a_probe_that_comes_off_is_no_signal_and_no_spo2(duration_s):
    off = {"kind": "probe-off", "start_s": 120, "duration_s": duration_s}
    disturbances = [off | {"probe": probe} for probe in ("airflow", "ppg")]
    result = night(apnealab.Scenario(duration_s=480, disturbances=disturbances))
    assert [event.kind for event in result.events] == ["no-signal"]
    assert result.ahi == 0
    spo2 = result.readings["spo2"]
    assert np.isnan(spo2.between(128, 120 + duration_s).values).all()
    assert np.nanmax(np.abs(spo2.values - result.signal("sao2").at(spo2.times_s))) < 4


def test_calibration_finds_the_usual_line_for_these_wavelengths():
    found = apnealab.calibrate("reference", people=1)
    a, b, c = found.settings.values()
    assert [a - b * r - c * r**2 for r in (0.5, 1.0)] == pytest.approx([97.5, 85], abs=3)
    assert found.arms < 1


def test_calibration_needs_a_meter_with_a_curve(cli):
    assert "no meter with a calibration" in cli("calibrate", "oximeter", "--json").err
