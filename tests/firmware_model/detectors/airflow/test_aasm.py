"""The AASM rules on airflow alone, and with effort and SpO2."""

import numpy as np
import pytest

from apnealab.sim.signals import Samples
from tests.firmware_model.detectors.oximetry import FAST_S, SECONDS, dips, run
from tests.firmware_model.detectors.waveforms import TIMES_S, breathing, detect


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


def night(effort_during, *, depth=0.0, dip=6.0):
    """Breathing with one event from 100 s to 128 s, and the dip that follows it."""
    breath, inside = np.sin(2 * np.pi * FAST_S / 4), (FAST_S >= 100) & (FAST_S < 128)
    return {
        "airflow": Samples(FAST_S, breath * np.where(inside, depth, 1)),
        "effort": Samples(FAST_S, breath * np.where(inside, effort_during, 1)),
        **dips(dip, every_s=115, times_s=SECONDS[:300]),
    }


@pytest.mark.parametrize(
    ("samples", "kinds"),
    [
        (night(1.0), ["obstructive"]),
        (night(0.0), ["central"]),
        (night(FAST_S > 112), ["mixed"]),
        (night(1.0, depth=0.5), ["hypopnea"]),
        (night(1.0, depth=0.5, dip=2), []),
        (night(1.0, depth=0.8), []),
    ],
)
@pytest.mark.parametrize("cuts_s", [(), np.arange(0, 300, 3.7)])
def test_aasm_names_each_kind_by_its_rule(samples, kinds, cuts_s):
    assert [event.kind for event in run("aasm", samples, cuts_s)[0].events] == kinds


def test_rule_1b_asks_for_four_points():
    samples = night(1.0, depth=0.5, dip=3.2)
    assert [len(run("aasm", samples, desaturation=points)[0].events) for points in (3, 4)] == [1, 0]


def test_a_thermal_probe_that_goes_cold_is_no_signal_and_no_apnea():
    samples = night(1.0, dip=0)
    samples["airflow"].values[(FAST_S >= 100) & (FAST_S < 128)] = -1.6
    assert [event.kind for event in run("aasm", samples)[0].events] == ["no-signal"]


@pytest.mark.parametrize(("waxing", "count"), [(True, 1), (False, 0)])
def test_cheyne_stokes_needs_waxing_and_waning(waxing, count):
    phase_s = FAST_S % 60
    envelope = np.where(phase_s < 40, np.sin(np.pi * phase_s / 40) if waxing else 1, 0)
    breath = Samples(FAST_S, envelope * np.sin(2 * np.pi * FAST_S / 4))
    kinds = [event.kind for event in run("aasm", {"airflow": breath, "effort": breath})[0].events]
    assert (kinds.count("central"), kinds.count("cheyne-stokes")) == (5, count)


def shaped(sizes, spo2, effort=None):
    """Breathing of the given (time, size) corners, with SpO2 of the given (time, value) ones."""
    breath = np.sin(2 * np.pi * FAST_S / 4)
    samples = {
        "airflow": Samples(FAST_S, breath * np.interp(FAST_S, *np.transpose(sizes))),
        "spo2": Samples(SECONDS[:300], np.interp(SECONDS[:300], *np.transpose(spo2))),
    }
    return samples if effort is None else {**samples, "effort": Samples(FAST_S, breath * effort)}


def kinds_in(samples):
    return [event.kind for event in run("aasm", samples)[0].events]


HALVED = [(150, 1), (152, 0.5), (168, 0.5), (170, 1)]


def fall_of(points):
    return [(170, 96), (190, 96 - points), (200, 96)]


def test_breaths_that_shrink_for_good_are_a_shifted_probe_and_no_hypopnea():
    assert kinds_in(shaped(HALVED, fall_of(4))) == ["hypopnea"]
    assert kinds_in(shaped([(100, 1), (102, 0.5)], [(120, 96), (140, 92), (150, 96)])) == []


def test_a_slow_drift_in_spo2_is_not_an_events_desaturation():
    assert kinds_in(shaped(HALVED, [(80, 97), (200, 93), (230, 97)])) == []


def test_one_desaturation_confirms_one_hypopnea():
    twice = [(120, 1), (122, 0.5), (138, 0.5), (140, 1), *HALVED]
    (event,) = run("aasm", shaped(twice, [(168, 96), (180, 92), (200, 96)]))[0].events
    assert event.start_s == pytest.approx(151, abs=2)


def test_waning_between_large_breaths_is_measured_from_those_breaths():
    cycle = [(0, 1.25), (8, 1.25), (14, 0.8), (34, 0.8)]
    sizes = [(start_s + time_s, size) for start_s in range(0, 300, 40) for time_s, size in cycle]
    assert kinds_in(shaped(sizes, [(160, 96), (178, 92), (190, 96)])) == ["hypopnea"]


@pytest.mark.parametrize(("points", "kinds"), [(3, []), (6, ["hypopnea"])])
def test_a_restless_body_needs_a_clear_desaturation(points, kinds):
    assert kinds_in(shaped(HALVED, fall_of(points), effort=1)) == ["hypopnea"]
    assert kinds_in(shaped(HALVED, fall_of(points), effort=1 + 7 * (FAST_S % 30 < 4))) == kinds


@pytest.mark.parametrize(
    ("spo2", "kind"),
    [
        ([(50, 95), (60, 96)], "no-signal"),
        ([(130, 96), (170, 88), (180, 96)], "apnea"),
        ([(0, 96), (300, 96)], "apnea"),  # a stuck oximeter
        ([(50, 95), (60, 96), (110, 96), (111, 0)], "apnea"),  # and one that came off
    ],
)
def test_a_long_pause_that_leaves_spo2_level_is_air_passing_the_probe(spo2, kind):
    assert kinds_in(shaped([(109, 1), (110, 0), (150, 0), (151, 1)], spo2)) == [kind]


@pytest.mark.parametrize("block_s", [0.9, 37, 120])
def test_the_blocks_change_nothing_in_irregular_breathing(block_s):
    random, times_s = np.random.default_rng(0), np.arange(900 * 10) / 10

    def wander(every_s):
        knots_s = np.arange(0, 901, every_s)
        return np.interp(times_s, knots_s, random.uniform(-1, 1, len(knots_s)))

    breath = np.sin(2 * np.pi * times_s / 4)
    samples = {
        "airflow": Samples(times_s, breath * np.maximum(0, 0.5 + wander(9))),
        "effort": Samples(times_s, breath * np.exp(wander(7))),
        "spo2": Samples(times_s, 93 + 4 * wander(12)),
    }
    whole, cut = run("aasm", samples)[0], run("aasm", samples, np.arange(0, 900, block_s))[0]
    assert {"hypopnea", "obstructive"} <= {event.kind for event in whole.events}
    assert cut.events == whole.events
    counts = cut.readings["event_count"], whole.readings["event_count"]
    assert np.array_equal(counts[0].times_s, counts[1].times_s)
