"""`learned` on breathing whose pauses are known by construction."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from apnealab.sim.signals import Samples
from tests.firmware_model.detectors.waveforms import detect

APNEAS = ((200, 20), (400, 40))
HYPOPNEA = (600, 25)


def night(rate_hz=25.0, *, duration_s=900):
    """Return 15 breaths a minute with the three events, each followed by a desaturation."""
    times_s, seconds = np.arange(0, duration_s, 1 / rate_hz), np.arange(duration_s)
    size, spo2 = np.ones(len(times_s)), np.full(duration_s, 96.0)
    for (start_s, length_s), left in zip((*APNEAS, HYPOPNEA), (0, 0, 0.5), strict=True):
        size[(times_s >= start_s) & (times_s < start_s + length_s)] = left
        spo2 -= np.interp(seconds - start_s - 18, [0, length_s, length_s + 10], [0, 6, 0])
    airflow = size * np.sin(2 * np.pi * times_s / 4)
    airflow += np.random.default_rng(0).normal(0, 0.01, len(times_s))
    return {"airflow": Samples(times_s, airflow), "spo2": Samples(seconds, spo2.round())}


def changed(samples, name, start_s, end_s, value):
    times_s, values = samples[name].times_s, samples[name].values.copy()
    inside = (times_s >= start_s) & (times_s < end_s)
    values[inside] = value(inside.sum()) if callable(value) else value
    return samples | {name: Samples(times_s, values)}


def assert_finds(found, *wanted):
    assert [event.kind for event in found.events] == [kind for kind, _ in wanted]
    for event, (_, (start_s, length_s)) in zip(found.events, wanted, strict=True):
        # The network times a hypopnea partly by its desaturation, whose delay it cannot know.
        edges_s = pytest.approx(
            (start_s, start_s + length_s), abs=10 if event.kind == "hypopnea" else 6
        )
        assert (event.start_s, event.end_s) == edges_s


ALL = ("apnea", APNEAS[0]), ("apnea", APNEAS[1]), ("hypopnea", HYPOPNEA)


@pytest.mark.parametrize("rate_hz", [2, 3.3, 10, 25, 256])
def test_it_finds_and_names_the_events_at_any_rate(rate_hz):
    found = detect("learned", night(rate_hz))
    assert_finds(found, *ALL)
    assert all(event.end_s < event.reported_s < event.end_s + 80 for event in found.events)
    assert found.readings["event_count"].values.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-6, 0), (300, 2048), (-1e4, -1e6)])
def test_scale_offset_and_polarity_change_nothing(gain, offset):
    samples = night()
    airflow = Samples(samples["airflow"].times_s, gain * samples["airflow"].values + offset)
    scaled = detect("learned", samples | {"airflow": airflow})
    assert scaled.events == detect("learned", samples).events


@settings(max_examples=10)
@given(cuts_s=st.lists(st.floats(0, 900), max_size=60))
def test_the_blocks_change_nothing(cuts_s):
    samples = changed(changed(night(), "airflow", 440, 480, np.nan), "spo2", 190, 260, 0)
    whole, cut = detect("learned", samples), detect("learned", samples, cuts_s)
    assert cut.events == whole.events
    for name, series in whole.readings.items():
        assert np.array_equal(cut.readings[name].times_s, series.times_s)
        assert np.array_equal(cut.readings[name].values, series.values)


def test_one_sample_at_a_time_changes_nothing():
    samples = night(2, duration_s=320)
    one_by_one = detect("learned", samples, samples["airflow"].times_s)
    assert one_by_one.events == detect("learned", samples).events != ()


@pytest.mark.parametrize("invalid", [None, 0, 127, np.nan])
def test_apneas_need_no_spo2(invalid):
    samples = changed(night(duration_s=550), "spo2", 0, 550, invalid or 0)
    if invalid is None:
        del samples["spo2"]
    assert_finds(detect("learned", samples), *ALL[:2])


def test_an_apnea_needs_no_desaturation():
    samples = changed(night(duration_s=330), "spo2", 0, 330, 96)
    assert_finds(detect("learned", samples), ALL[0])


def test_a_gap_is_no_event():
    assert_finds(detect("learned", changed(night(), "airflow", 280, 320, np.nan)), *ALL)


@pytest.mark.parametrize(
    "dead", [0.0, 5.0, lambda count: np.random.default_rng(1).normal(-2, 0.02, count)]
)
def test_a_dead_sensor_is_no_signal(dead):
    samples = changed(night(duration_s=2400), "airflow", 800, 2000, dead)
    assert_finds(detect("learned", samples), *ALL, ("no-signal", (800, 1200)))


@pytest.mark.parametrize("dead", [512.0, lambda count: np.random.default_rng(1).normal(size=count)])
def test_a_sensor_that_never_worked_is_no_signal(dead):
    found = detect("learned", changed(night(), "airflow", 0, 900, dead))
    assert {event.kind for event in found.events} == {"no-signal"}
    assert sum(event.duration_s for event in found.events) > 850


def test_a_short_stretch_without_airflow_or_desaturation_is_no_signal():
    samples = changed(night(duration_s=1200), "airflow", 900, 1000, 0.0)
    assert_finds(detect("learned", samples), *ALL, ("no-signal", (900, 100)))


@pytest.mark.parametrize("length_s", [60, 120])
def test_a_long_pause_with_a_desaturation_is_an_apnea(length_s):
    samples = changed(night(duration_s=1200), "airflow", 900, 900 + length_s, 0.0)
    samples = changed(samples, "spo2", 920, 920 + length_s, lambda n: np.linspace(96, 80, n))
    assert_finds(detect("learned", samples), *ALL, ("apnea", (900, length_s)))


def test_the_alarm_rings_after_30_s_without_a_breath():
    alarm = detect("learned", night()).readings["alarm"]
    assert alarm.values.tolist() == [0, 1, 0]
    assert alarm.times_s[1:] == pytest.approx([430, 440], abs=3)


@pytest.mark.parametrize("duration_s", [0, 1, 30])
def test_a_very_short_recording_has_no_events(duration_s):
    assert detect("learned", night(duration_s=duration_s)).events == ()
