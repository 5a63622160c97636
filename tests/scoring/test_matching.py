import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from apnealab import Event, score_events
from apnealab.firmware_model.detectors.base import Detection
from apnealab.scoring import events_per_hour, rms_difference
from apnealab.sim.events import severity


def apneas(*spans):
    return [Event(start_s, end_s - start_s, "apnea") for start_s, end_s in spans]


def counts(detected, truth):
    score = score_events(detected, truth, duration_s=3600)
    return score.true_positives, score.false_positives, score.false_negatives


def test_one_long_detection_finds_only_one_of_two_events():
    assert counts(apneas((0, 100)), apneas((10, 30), (50, 70))) == (1, 0, 1)


def test_two_detections_in_one_event_leave_one_extra_and_the_longer_is_matched():
    score = score_events(apneas((0, 12), (15, 40)), apneas((5, 40)), duration_s=60)
    assert score.extra == tuple(apneas((0, 12)))


def test_touching_is_not_overlapping():
    assert counts(apneas((0, 10)), apneas((10, 20))) == (0, 1, 1)


def test_more_pairs_beat_more_overlap():
    assert counts(apneas((9, 40), (49, 60)), apneas((0, 10), (12, 50))) == (2, 0, 0)


def test_no_signal_is_not_a_detection():
    assert counts([Event(0, 300, "no-signal")], apneas((10, 30))) == (0, 0, 1)


def test_measures():
    detected = [Detection(1, 20, "apnea", 11), Detection(102, 20, "apnea", 113)]
    detected.append(Detection(500, 12, "apnea", 510))
    truth = apneas((0, 20), (100, 120), (200, 220), (300, 320))
    score = score_events(detected, truth, duration_s=1800)
    assert (score.sensitivity, score.precision) == (0.5, pytest.approx(2 / 3))
    assert (score.ahi_error, score.alarm_latency_s) == (-2, 12)


def test_a_ratio_of_nothing_is_none():
    score = score_events([], [], duration_s=60)
    assert (score.sensitivity, score.precision, score.alarm_latency_s) == (None, None, None)


def test_arms_skips_missing_readings():
    assert rms_difference(np.array([93, np.nan, 86]), np.full(3, 90.0)) == pytest.approx(12.5**0.5)


def test_severity_changes_at_5_15_and_30():
    names = [severity(ahi) for ahi in (4.9, 5, 14.9, 15, 29.9, 30)]
    assert names == ["normal", "mild", "mild", "moderate", "moderate", "severe"]


events = st.lists(
    st.builds(Event, st.integers(0, 300), st.integers(1, 60), st.just("apnea")),
    min_size=1,
    max_size=12,
)


@given(events, events)
def test_as_many_pairs_as_hopcroft_karp_finds(detected, truth):
    overlaps = [[a.start_s < b.end_s and b.start_s < a.end_s for a in truth] for b in detected]
    most = np.sum(maximum_bipartite_matching(csr_array(overlaps)) >= 0)
    assert counts(detected, truth) == (most, len(detected) - most, len(truth) - most)


def test_a_desaturation_is_matched_with_the_event_before_it():
    truth = apneas((100, 115), (130, 150))
    score = score_events([Event(120, 14, "desaturation")], truth, duration_s=3600)
    assert [true for true, _ in score.matches] == truth[:1]


def test_kinds_are_compared_where_both_sides_tell_them():
    kinds = [("central", "central"), ("central", "mixed"), ("central", "apnea")]
    truth, detected = ([Event(50 * i, 20, p[side]) for i, p in enumerate(kinds)] for side in (0, 1))
    assert score_events(detected, truth, duration_s=3600).kind_accuracy == 0.5


def test_a_report_before_the_event_has_no_latency():
    score = score_events([Detection(0, 300, "apnea", 10)], apneas((200, 220)), duration_s=600)
    assert (score.true_positives, score.alarm_latency_s) == (1, None)


def test_a_report_at_the_very_start_of_the_event_has_a_latency_of_zero():
    score = score_events([Detection(90, 30, "apnea", 100)], apneas((100, 120)), duration_s=600)
    assert score.alarm_latency_s == 0


def test_finding_everything_or_nothing_gives_a_ratio_of_one_or_zero():
    truth = apneas((0, 20))
    right, wrong = (score_events(d, truth, duration_s=60) for d in (truth, apneas((30, 50))))
    assert (right.sensitivity, right.precision) == (1, 1)
    assert (wrong.sensitivity, wrong.precision) == (0, 0)


def test_an_overlap_of_a_millisecond_is_a_match():
    assert counts(apneas((0, 10.001)), apneas((10, 20))) == (1, 0, 0)


@pytest.mark.parametrize(("start_s", "matches"), [(108.4, 0), (108.6, 1), (138.4, 1), (138.6, 0)])
def test_a_desaturation_is_moved_back_by_18_5_seconds(start_s, matches):
    assert counts([Event(start_s, 10, "desaturation")], apneas((100, 120)))[0] == matches


@pytest.mark.parametrize("kind", ["apnea", "central", "hypopnea", "mixed", "obstructive"])
def test_no_other_kind_is_moved(kind):
    assert counts([Event(100, 10, kind)], apneas((100, 110))) == (1, 0, 0)


def test_the_index_counts_only_respiratory_events_in_each_hour():
    night = [*apneas((0, 20), (50, 70)), Event(100, 20, "hypopnea"), Event(200, 60, "no-signal")]
    assert events_per_hour(night, 2 * 3600) == 1.5


@pytest.fixture
def mixed_night():
    """Two hours with five true events: four found, one of them as the wrong kind; two extra."""
    true_kinds = ["obstructive", "obstructive", "central", "central", "obstructive"]
    found_kinds = ["obstructive", "obstructive", "central", "obstructive", None, "mixed", "mixed"]
    truth = [Event(100 * at, 20, kind) for at, kind in enumerate(true_kinds)]
    detected = [
        Detection(100 * at, 20, kind, 100 * at + 10 + at**2)
        for at, kind in enumerate(found_kinds)
        if kind
    ]
    return score_events(detected, truth, duration_s=2 * 3600)


def test_each_kind_has_its_found_and_total_counts_with_the_commonest_first(mixed_night):
    assert list(mixed_night.by_kind().items()) == [("obstructive", (2, 3)), ("central", (2, 2))]


def test_the_dictionary_holds_every_count_and_measure(mixed_night):
    assert mixed_night.to_dict() == {
        "true_positives": 4,
        "false_positives": 2,
        "false_negatives": 1,
        "sensitivity": 4 / 5,
        "precision": 4 / 6,
        "ahi_error": (6 - 5) / 2,
        "alarm_latency_s": (11 + 14) / 2,
        "kind_accuracy": 3 / 4,
        "chance_kind_accuracy": 2 / 4,
        "chance_strict_f1": 2 * mixed_night.chance_strict_true_positives / 11,
        "f1": 8 / 11,
        "strict_f1": 8 / 11,
        "strict_true_positives": 4,
        "beats_chance": True,
        "chance_f1": 2 * mixed_night.chance_true_positives / 11,
        "chance_true_positives": mixed_night.chance_true_positives,
        "chance_strict_true_positives": mixed_night.chance_strict_true_positives,
    }


def test_a_kind_read_from_a_file_equals_the_same_kind_from_a_detector():
    read = Event(0, 20, b"central".decode())
    assert score_events([Event(0, 20, "central")], [read], duration_s=60).kind_accuracy == 1


def test_kinds_that_differ_are_wrong_either_way_round():
    one, other = ([Event(0, 20, kind)] for kind in ("central", "obstructive"))
    for detected, truth in ((one, other), (other, one)):
        assert score_events(detected, truth, duration_s=60).kind_accuracy == 0
