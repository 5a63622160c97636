"""Detectors on waveforms whose pauses, rates and ratios are known by construction."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from apnealab.firmware_model.detectors.base import Findings, Stream
from apnealab.firmware_model.detectors.spec import detector_spec
from apnealab.sim.signals import Samples

RATE_HZ = 50
TIMES_S = np.arange(400 * RATE_HZ) / RATE_HZ
APNEA_DETECTORS = ["threshold-crossing", "aasm"]


def breathing(*pauses, depth=0.0):
    """15 breaths a minute, with each (start, length) scaled to `depth` below the mean."""
    values = np.sin(2 * np.pi * TIMES_S / 4)
    for start_s, length_s in pauses:
        inside = (start_s <= TIMES_S) & (start_s + length_s > TIMES_S)
        values[inside] = depth * values[inside] - 0.02
    return {"airflow": Samples(TIMES_S, 500 + 100 * values)}


def light(level, modulation, bpm):
    return level * np.exp(modulation / 2 * np.sin(2 * np.pi * bpm / 60 * TIMES_S))


def two_colours(ratio=0.5, bpm=75):
    red, infrared = light(400, 0.2 * ratio, bpm), light(600, 0.2, bpm)
    return {"red": Samples(TIMES_S - 0.01, red), "infrared": Samples(TIMES_S, infrared)}


def taking_turns(ratio, red_level=800):
    values = np.where(TIMES_S % 10 < 5, light(red_level, 0.01 * ratio, 72), light(4000, 0.01, 72))
    return {"ppg": Samples(TIMES_S, values)}


def detect(kind, samples, cuts_s=(), **options):
    streams = dict.fromkeys(samples, Stream(RATE_HZ, 5 / 1024, 1023))
    detector = detector_spec({"kind": kind, **options}).start(streams)
    edges_s = [-np.inf, *sorted(cuts_s), np.inf]
    parts = []
    for start_s, end_s in pairwise(edges_s):
        block = {name: series.between(start_s, end_s) for name, series in samples.items()}
        parts.append(detector.process(block))
        for series in parts[-1].readings.values():
            assert np.all((start_s <= series.times_s) & (series.times_s < end_s))
    return Findings.join([*parts, detector.finish()])


@pytest.mark.parametrize("kind", APNEA_DETECTORS)
def test_a_pause_counts_from_ten_seconds(kind):
    (event,) = detect(kind, breathing((100, 4), (200, 20), (300, 4))).events
    # Threshold crossing accepts one crossing a breath, so it may be a whole breath early.
    assert 196 <= event.start_s <= 201
    assert 219 <= event.end_s <= 222
    assert event.reported_s == pytest.approx(event.start_s + 10, abs=0.2)


@pytest.mark.parametrize("kind", APNEA_DETECTORS)
def test_the_alarm_rings_after_thirty_seconds_until_breathing_returns(kind):
    readings = detect(kind, breathing((100, 20), (200, 40))).readings
    assert readings["alarm"].held_at([115, 225, 235, 250]).tolist() == [0, 0, 1, 0]
    assert readings["event_count"].held_at([90, 190, 300]).tolist() == [0, 1, 2]


@pytest.mark.parametrize("kind", APNEA_DETECTORS)
def test_an_apnea_still_going_at_the_end_is_reported(kind):
    (event,) = detect(kind, breathing((380, 20))).events
    assert event.end_s == pytest.approx(400, abs=0.2)


def test_threshold_crossing_is_blind_while_it_learns_and_lost_after_a_drift():
    samples = breathing((12, 20))
    samples["airflow"].values[TIMES_S > 300] += 150
    (event,) = detect("threshold-crossing", samples).events
    assert event.start_s == pytest.approx(300, abs=4)


@pytest.mark.parametrize(("depth", "count"), [(0.05, 1), (0.15, 0), (0.5, 0)])
def test_aasm_asks_for_a_fall_of_ninety_per_cent(depth, count):
    assert len(detect("aasm", breathing((200, 24), depth=depth)).events) == count


def test_aasm_ignores_drift_and_scale():
    values = breathing((200, 20))["airflow"].values * 1e-6 + 1e-6 * TIMES_S
    (event,) = detect("aasm", {"airflow": Samples(TIMES_S, values)}).events
    assert event.duration_s == pytest.approx(20, abs=2)


def test_aasm_calls_minutes_of_silence_no_signal():
    found = detect("aasm", breathing((100, 240)))
    assert [event.kind for event in found.events] == ["no-signal"]
    assert found.readings["event_count"].values[-1] == 0


def test_aasm_does_not_take_missing_samples_for_an_apnea():
    kept = (TIMES_S < 200) | (TIMES_S > 232)
    samples = {"airflow": Samples(TIMES_S[kept], breathing()["airflow"].values[kept])}
    assert detect("aasm", samples).events == ()
    assert len(detect("threshold-crossing", samples).events) == 1


def test_three_point_reads_the_rate_and_the_published_line():
    readings = detect("three-point", two_colours(ratio=0.5, bpm=75)).readings
    assert readings["pulse_rate"].values == pytest.approx(75, abs=2)
    assert readings["spo2"].values == pytest.approx(99.4764 - 2.4366 * 0.5, abs=0.03)
    assert np.diff(readings["spo2"].times_s) == pytest.approx(3)


def test_three_point_halves_a_pulse_above_its_maximum():
    readings = detect("three-point", two_colours(bpm=120)).readings
    assert readings["pulse_rate"].values == pytest.approx(60, abs=2)


def test_three_point_reads_nothing_from_a_flat_line():
    flat = Samples(TIMES_S, np.full(len(TIMES_S), 600.0))
    readings = detect("three-point", {"red": flat, "infrared": flat}).readings
    assert len(readings["pulse_rate"]) == 0
    assert np.isnan(readings["spo2"].values).all()


@pytest.mark.parametrize("ratio", [0.3, 0.6, 1.0])
def test_alternating_follows_the_published_formula_when_scaled(ratio):
    readings = detect("alternating", taking_turns(ratio), align="scale").readings
    expected = 100 * (0.81 - 0.18 * ratio) / (0.73 + 0.11 * ratio)
    assert len(readings["spo2"]) == 39
    assert readings["spo2"].values == pytest.approx(expected, abs=0.5)
    assert readings["pulse_rate"].values == pytest.approx(72, abs=1)


def test_shifting_divides_r_by_the_ratio_of_the_levels():
    spo2 = detect("alternating", taking_turns(1.0, red_level=800)).readings["spo2"]
    assert spo2.values == pytest.approx(100 * (0.81 - 0.18 * 0.2) / (0.73 + 0.11 * 0.2), abs=0.3)


@pytest.mark.parametrize(
    ("kind", "samples"),
    [
        ("threshold-crossing", breathing((100, 20), (200, 40))),
        ("aasm", breathing((100, 20), (200, 40))),
        ("three-point", two_colours()),
        ("alternating", taking_turns(0.5)),
    ],
)
@settings(max_examples=15)
@given(cuts_s=st.lists(st.floats(0, 400), max_size=40))
def test_the_blocks_change_nothing(kind, samples, cuts_s):
    whole, cut = detect(kind, samples), detect(kind, samples, cuts_s)
    assert cut.events == whole.events
    for name, series in whole.readings.items():
        assert np.array_equal(cut.readings[name].times_s, series.times_s)
        np.testing.assert_allclose(cut.readings[name].values, series.values, rtol=1e-9)
