"""The strict F1 and the chance level, and the useless detectors that they must expose."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from apnealab import Detection, Event, score_events
from apnealab.scoring.metrics import no_signal_s
from apnealab.scoring.report.wording import score_headlines, score_remarks, score_sentence

HOUR_S = 3600


def apneas(starts_s, duration_s=20):
    return [Detection(start_s, duration_s, "apnea", start_s + 10) for start_s in starts_s]


def irregular(seed, count=40):
    gaps_s = np.random.default_rng(seed).dirichlet(np.ones(count + 1)) * (HOUR_S - 30 * count)
    return apneas(np.cumsum(gaps_s[:-1]) + 30 * np.arange(count))


def scored(detected, truth, duration_s=HOUR_S):
    return score_events(detected, truth, duration_s=duration_s)


@pytest.mark.parametrize(("length_s", "strict_f1"), [(100, 1), (101, 0), (9, 1), (8.9, 0)])
def test_a_strict_pair_shares_30_per_cent_of_its_union(length_s, strict_f1):
    score = scored(apneas([100], length_s), apneas([100], 30))
    assert (score.f1, score.strict_f1) == (1, strict_f1)


def test_the_strict_pairs_are_not_chosen_among_the_overlap_pairs():
    # By overlap there are two slivers. The first detection is a good match for the second event.
    score = scored([*apneas([9], 31), *apneas([49])], [*apneas([0], 10), *apneas([12], 38)])
    assert (score.true_positives, score.strict_true_positives) == (2, 1)


events = st.lists(
    st.builds(Event, st.integers(0, 300), st.integers(1, 90), st.just("apnea")),
    min_size=1,
    max_size=12,
)


@given(events, events)
def test_as_many_strict_pairs_as_the_hungarian_method_finds(detected, truth):
    seconds = [[set(range(e.start_s, e.end_s)) for e in side] for side in (detected, truth)]
    allowed = np.array(
        [[10 * len(a & b) >= 3 * len(a | b) for a in seconds[0]] for b in seconds[1]]
    )
    most = allowed[linear_sum_assignment(allowed, maximize=True)].sum()
    assert scored(detected, truth).strict_true_positives == most


def test_a_night_with_nothing_has_no_f1_and_a_silent_detector_has_zero():
    nothing, silent = scored([], []), scored([], apneas([100]))
    assert (nothing.f1, nothing.strict_f1, nothing.chance_f1, nothing.beats_chance) == (None,) * 4
    assert (silent.f1, silent.strict_f1, silent.chance_f1, silent.beats_chance) == (0, 0, 0, False)


@pytest.mark.parametrize("period_s", [45, 50, 60, 72, 90, 120])
def test_chance_in_a_periodic_train_is_the_share_of_phases_that_overlap(period_s):
    train = apneas(np.arange(0, HOUR_S, period_s), 15)
    score = scored(train, train)
    assert score.chance_f1 == pytest.approx(2 * 15 / period_s, abs=0.08)
    assert score.beats_chance


def test_a_good_detector_beats_chance_in_a_train_so_dense_that_anything_overlaps():
    train = apneas(np.arange(0, HOUR_S, 50), 30)
    score = scored(train, train)
    assert score.chance_f1 >= 71 / 72  # a shift can lose the one event at the end of the night
    assert score.beats_chance
    blind = scored(apneas(np.arange(15, HOUR_S, 50), 50), train)
    assert (blind.f1, blind.beats_chance) == (1, False)


@pytest.mark.parametrize("duration_s", [60, 120, 240, 300, 600])
def test_no_shift_brings_a_short_night_back_onto_itself(duration_s):
    event = apneas([20], 12)
    score = scored(event, event, duration_s)
    assert (score.chance_f1, score.beats_chance) == (0, True)


def test_chance_does_not_depend_on_where_the_clock_starts():
    truth, blind = irregular(0), apneas(range(0, HOUR_S, 60), 60)
    later = (
        [Event(e.start_s + 1e5, e.duration_s, e.kind) for e in side] for side in (blind, truth)
    )
    assert scored(*later).chance_f1 == pytest.approx(scored(blind, truth).chance_f1, abs=0.02)


@pytest.mark.parametrize("length_s", [10, 30, 60, 300, HOUR_S])
def test_events_back_to_back_are_chance(length_s):
    score = scored(apneas(range(0, HOUR_S, length_s), length_s), irregular(1))
    assert score.chance_f1 == pytest.approx(score.f1, abs=0.05)
    assert score_sentence(score).endswith("no better than chance.")
    assert "Alarm latency" not in [line.name for line in score_headlines(score)]


def test_random_detections_seldom_beat_chance_and_half_of_the_truth_always_does():
    lucky = sum(scored(irregular(100 + seed), irregular(seed)).beats_chance for seed in range(30))
    assert lucky <= 1
    assert all(scored(irregular(seed)[::2], irregular(seed)).beats_chance for seed in range(10))


def test_one_right_detection_proves_nothing():
    truth = irregular(2)
    score = scored(truth[:1], truth)
    assert (score.precision, score.beats_chance) == (1, False)
    assert "too few to judge by" in score._repr_html_()


def test_an_index_that_is_right_by_cancellation_is_remarked_on():
    score = scored(apneas([100, 200, 1000, 1100]), apneas([100, 200, 300, 400]))
    assert score.ahi_error == 0
    assert "2 false ones make up for as many missed" in " ".join(score_remarks(score))


def test_always_naming_one_kind_scores_the_chance_kind_accuracy():
    truth = [Event(100 * k, 20, "central" if k == 0 else "obstructive") for k in range(10)]
    score = scored([Event(e.start_s, 20, "obstructive") for e in truth], truth)
    assert score.kind_accuracy == score.chance_kind_accuracy == 0.9


def test_time_without_signal_counts_overlaps_once():
    spans = [Event(0, 100, "no-signal"), Event(50, 20, "no-signal"), Event(90, 30, "no-signal")]
    assert no_signal_s([*spans, *apneas([200])]) == 120
