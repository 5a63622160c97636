"""The 10 s rule and the edges of events, against a scripted body under each airflow sensor."""

from functools import cache

import numpy as np
import pytest

import apnealab
from apnealab.sensors import NasalPressure, Thermistor, Thermocouple, measure
from apnealab.sim.signals import Samples
from tests.firmware_model.detectors.oximetry import run

SENSORS = {
    "thermocouple": Thermocouple(),
    "slow thermistor": Thermistor(time_constant_s=3),
    "fast thermistor": Thermistor(time_constant_s=0.4),
    "nasal pressure": NasalPressure(),
    "flow": None,
}
LENGTHS_S = (8, 9, 11, 12, 20)
RATES_BPM = (11, 14, 17, 20)  # each with a seed of its own


@cache
def scored(sensor, kind):
    """Return each true event with its detections. All desaturate, so length alone decides."""
    pairs = []
    for seed, rate_bpm in enumerate(RATES_BPM, start=20):
        events = [
            {"kind": kind, "start_s": 100 + 80 * index, "duration_s": length_s}
            for index, length_s in enumerate(LENGTHS_S)
        ]
        patient = {"breathing_rate_bpm": rate_bpm}
        scenario = apnealab.Scenario(duration_s=500, events=events, patient=patient)
        measured = measure(SENSORS[sensor], scenario, rate_hz=25, seed=seed)
        truth, seconds = measured.truth, np.arange(500.0)
        flow = measured.signals.get("in", truth.airflow).values
        dips = [np.interp(seconds - event.end_s, [0, 18, 28], [0, 5, 0]) for event in truth.events]
        samples = {
            "airflow": Samples(np.arange(len(flow)) / 25, flow),
            "spo2": Samples(seconds, 96 - sum(dips)),
        }
        found = run("aasm", samples)[0].events
        for start_s, length_s in ((event["start_s"], event["duration_s"]) for event in events):
            true = apnealab.Event(start_s, length_s, kind)
            pairs.append((true, [event for event in found if event.overlap_s(true) > 0]))
    return pairs


@pytest.mark.parametrize("kind", ["central", "obstructive", "hypopnea"])
@pytest.mark.parametrize("sensor", SENSORS)
def test_nine_seconds_are_almost_never_scored_and_eleven_always(sensor, kind):
    pairs = scored(sensor, kind)
    assert sum(len(found) for true, found in pairs if true.duration_s < 10) <= 1
    assert [len(found) for true, found in pairs if true.duration_s > 10] == [1] * 12


@pytest.mark.parametrize(("kind", "limit_s"), [("central", 1), ("obstructive", 1), ("hypopnea", 2)])
@pytest.mark.parametrize("sensor", SENSORS)
def test_an_event_starts_and_ends_with_the_true_one(sensor, kind, limit_s):
    errors_s = [
        (found[0].start_s - true.start_s, found[0].end_s - true.end_s)
        for true, found in scored(sensor, kind)
        if true.duration_s > 10
    ]
    assert np.abs(errors_s).mean(axis=0).max() < limit_s


@pytest.mark.parametrize("seed", range(3))
def test_short_pauses_are_not_scored_through_a_whole_device(seed):
    pauses = [("central", 8), ("central", 8.5), ("obstructive", 9), ("central", 12)]
    events = [
        {"kind": kind, "start_s": 150 + 70 * index, "duration_s": length_s}
        for index, (kind, length_s) in enumerate(pauses)
    ]
    scenario = apnealab.Scenario(duration_s="8min", events=events)
    score = apnealab.run(scenario, device="reference", seed=seed).score
    assert (score.true_positives, score.false_positives, score.false_negatives) == (1, 0, 0)
