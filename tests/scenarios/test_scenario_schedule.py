from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from apnealab.scenarios import Scenario, load_scenario
from apnealab.scenarios.schedule import event_at, respiratory_events
from apnealab.scenarios.timetable import draw_timetable
from apnealab.sim import Event


def timetable(scenario, seed=0, **options):
    return draw_timetable(scenario, seed=seed, bearable_hold_s=30, **options)


def truth(scenario, seed=0):
    return respiratory_events(timetable(scenario, seed).episodes, scenario.duration_s)


def test_short_holds_are_not_events():
    published = [Event(110, 15, "central"), Event(180, 12, "central"), Event(230, 20, "central")]
    assert list(truth(load_scenario("breath-hold-test"))) == published


@pytest.mark.parametrize(("duration_s", "lengths_s"), [(100, []), (189, [15]), (241, [15, 12, 11])])
def test_shortened_night_keeps_what_was_recorded(duration_s, lengths_s):
    scenario = load_scenario("breath-hold-test").with_settings({"duration_s": duration_s})
    assert [event.duration_s for event in truth(scenario)] == lengths_s


@pytest.mark.parametrize("duration", ["20min", "8h", "200h"])
def test_true_ahi_meets_the_target(duration):
    scenario = load_scenario("moderate-osa").with_settings({"duration_s": duration})
    for seed in range(2):
        events = truth(scenario, seed)
        assert len(events) * 3600 / scenario.duration_s == pytest.approx(21, rel=0.1)
        assert events[0].start_s >= 120


def test_kinds_lengths_and_clusters():
    nights = [truth(load_scenario("moderate-osa"), seed) for seed in range(12)]
    events = [event for night in nights for event in night]
    shares = {kind: n / len(events) for kind, n in Counter(event.kind for event in events).items()}
    expected = {"obstructive": 0.65, "central": 0.05, "mixed": 0.05, "hypopnea": 0.25}
    assert shares == pytest.approx(expected, abs=0.015)
    apneas_s = [event.duration_s for event in events if event.kind != "hypopnea"]
    assert np.mean(apneas_s) == pytest.approx(24, rel=0.1)
    for night in nights:
        # Events scattered at random would give gaps whose deviation equals their mean.
        gaps_s = np.diff([event.start_s for event in night])
        assert gaps_s.std() > 1.3 * gaps_s.mean()


def test_events_favour_rem_and_the_back_and_spare_deep_sleep_and_wake():
    events, seconds = Counter(), Counter()
    for seed in range(12):
        night = timetable(load_scenario("moderate-osa"), seed)
        for bouts in (night.stages, night.postures):
            assert bouts[0].start_s == 0
            assert [bout.end_s for bout in bouts] == [*(b.start_s for b in bouts[1:]), 8 * 3600]
            events.update(event_at(bouts, event.end_s - 0.01).kind for event in night.episodes)
            for bout in bouts:
                seconds[bout.kind] += bout.duration_s
    rate = {kind: events[kind] / seconds[kind] for kind in seconds}
    assert 0 == rate["wake"] < rate["N3"] < rate["N2"] < rate["REM"]
    assert rate["supine"] > 1.5 * max(rate["left"], rate["right"])
    assert 0.15 < seconds["REM"] / (12 * 8 * 3600) < 0.25


def test_a_turn_is_a_movement_and_nothing_stirs_during_an_event():
    night = timetable(load_scenario("restless"))
    assert len(night.postures) > 5
    for posture in night.postures[1:]:
        assert any(move.start_s < posture.start_s < move.end_s for move in night.movements)
    for event in night.episodes:
        assert not any(event.overlap_s(stir) > 0.01 for stir in (*night.arousals, *night.movements))
    assert [event.kind for event in night.probe_off] == ["ppg", "airflow", "ecg"]


def test_replay_keeps_only_the_scripted_disturbances():
    night = timetable(load_scenario("restless"), is_replay=True)
    assert (night.episodes, night.arousals, night.movements) == ((), (), ())
    assert len(night.probe_off) == 3


@pytest.mark.parametrize(("name", "rest_s"), [("protocol-a", 90), ("protocol-b", 30)])
def test_protocol_has_five_holds_as_long_as_bearable(name, rest_s):
    holds = truth(load_scenario(name))
    assert holds[0].start_s == 60
    assert [hold.duration_s for hold in holds] == pytest.approx([30] * 5, rel=0.1)
    assert [b.start_s - a.end_s for a, b in pairwise(holds)] == pytest.approx([rest_s] * 4)


@pytest.mark.parametrize(
    ("room", "published"),
    [({}, (21, 20, 24)), ({"temperature_c": 18}, (28, 23, 30)), ({"co2_ppm": 560}, (27, 22, 27))],
)
def test_room_changes_the_ahi_only_if_asked(room, published):
    room = {"temperature_c": 25, "humidity_percent": 70} | room
    for affects_apnea, expected in ((False, 65 / 3), (True, np.mean(published))):
        scenario = Scenario(ahi=65 / 3, room=room | {"affects_apnea": affects_apnea})
        assert len(truth(scenario)) / 8 == pytest.approx(expected, abs=0.1)


@settings(max_examples=60)
@given(
    duration_s=st.floats(1, 10_000),
    awake=st.booleans(),
    hypopnea=st.floats(0, 5),
    mean_event_s=st.floats(11, 60),
    fullness=st.floats(0, 1),
    seed=st.integers(0, 1000),
)
def test_any_accepted_target_fits(duration_s, awake, hypopnea, mean_event_s, fullness, seed):
    ahi = fullness * (3600 // (mean_event_s + 12))
    mix = {"central": 1, "hypopnea": hypopnea}
    night = Scenario(
        duration_s=duration_s, awake=awake, mean_event_s=mean_event_s, ahi=ahi, mix=mix
    )
    events = truth(night, seed)
    assert abs(len(events) - ahi * duration_s / 3600) < 1
    assert all(event.start_s >= 0 and event.end_s <= duration_s for event in events)
    assert all(second.start_s - first.end_s > 11.9 for first, second in pairwise(events))
