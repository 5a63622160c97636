from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from apnealab.scenarios import Scenario, load_scenario
from apnealab.scenarios.schedule import respiratory_events, schedule
from apnealab.sim import Event


def truth(scenario, seed=0):
    return respiratory_events(schedule(scenario, seed=seed), scenario.duration_s)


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
    for seed in range(5):
        events = truth(scenario, seed)
        assert len(events) * 3600 / scenario.duration_s == pytest.approx(21, rel=0.1)
        assert events[0].start_s >= 120


def test_kinds_lengths_and_clusters():
    events = truth(load_scenario("moderate-osa"))
    shares = {"obstructive": 0.65, "central": 0.05, "mixed": 0.05, "hypopnea": 0.25}
    expected = {kind: share * len(events) for kind, share in shares.items()}
    assert Counter(event.kind for event in events) == pytest.approx(expected, abs=1)
    assert np.mean([event.duration_s for event in events]) == pytest.approx(24, abs=0.1)
    # Events scattered at random would give gaps whose deviation equals their mean.
    gaps_s = np.diff([event.start_s for event in events])
    assert gaps_s.std() > 1.3 * gaps_s.mean()


@given(
    duration_s=st.floats(1, 30_000),
    mean_event_s=st.floats(11, 60),
    fullness=st.floats(0, 1),
    seed=st.integers(0, 1000),
)
def test_any_accepted_target_fits(duration_s, mean_event_s, fullness, seed):
    ahi = fullness * (3600 // (mean_event_s + 12))
    events = truth(Scenario(duration_s=duration_s, mean_event_s=mean_event_s, ahi=ahi), seed)
    assert abs(len(events) - ahi * duration_s / 3600) < 1
    assert all(event.start_s >= 0 and event.end_s <= duration_s for event in events)
    assert all(second.start_s - first.end_s > 11.9 for first, second in pairwise(events))
