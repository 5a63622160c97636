"""From a scenario and a seed to the night's timetable of disturbed breathing."""

from collections.abc import Iterable

import numpy as np

from apnealab.scenarios.scenario import (
    SHORTEST_DRAWN_EVENT_S,
    SHORTEST_DRAWN_GAP_S,
    Mix,
    Scenario,
)
from apnealab.sim.events import SHORTEST_RESPIRATORY_EVENT_S, Event
from apnealab.sim.randomness import random_stream
from apnealab.sim.signals import FloatArray

_QUIET_START_S = 120.0  # nobody is asleep the moment a recording starts
_QUIET_END_S = 30.0  # lets the last desaturation reach the finger
_EVENTS_PER_CLUSTER = 8
_EXTRA_GAP_IN_CLUSTER_S = 22.0
_LONGEST_DRAWN_EVENT_S = 150.0


def schedule(scenario: Scenario, *, seed: int) -> tuple[Event, ...]:
    """Every episode that starts within the night, in order, whether or not it will count."""
    if scenario.ahi:
        return _draw(scenario, seed)
    scripted = (Event(event.start_s, event.duration_s, event.kind) for event in scenario.events)
    return tuple(sorted(event for event in scripted if event.start_s < scenario.duration_s))


def respiratory_events(episodes: Iterable[Event], duration_s: float) -> tuple[Event, ...]:
    """What a scorer marks: 10 s or more within the recording. A hold has no effort: central."""
    seen = (
        Event(
            episode.start_s,
            min(episode.duration_s, duration_s - episode.start_s),
            "central" if episode.kind == "hold" else episode.kind,
        )
        for episode in episodes
    )
    return tuple(event for event in seen if event.duration_s >= SHORTEST_RESPIRATORY_EVENT_S)


def _draw(scenario: Scenario, seed: int) -> tuple[Event, ...]:
    """The whole number of events nearest to the target, in clusters."""
    night_s = scenario.duration_s
    tightest_s = SHORTEST_DRAWN_EVENT_S + SHORTEST_DRAWN_GAP_S
    count = min(round(scenario.ahi * night_s / 3600), int(night_s // tightest_s))
    if count == 0:
        return ()
    spare_s = night_s - count * tightest_s
    extra_s = random_stream(seed, "schedule", "lengths").gamma(3, size=count)
    extra_s *= (scenario.mean_event_s - SHORTEST_DRAWN_EVENT_S) / extra_s.mean()
    extra_s = _within(np.minimum(extra_s, _LONGEST_DRAWN_EVENT_S - SHORTEST_DRAWN_EVENT_S), spare_s)
    lengths_s = SHORTEST_DRAWN_EVENT_S + extra_s
    gaps_s = _gaps(count, max(spare_s - extra_s.sum(), 0.0), seed)
    starts_s = np.cumsum(gaps_s + lengths_s) - lengths_s
    kinds = _kinds(scenario.mix, count, seed)
    return tuple(map(Event, starts_s.round(2).tolist(), lengths_s.round(2).tolist(), kinds))


def _gaps(count: int, spare_s: float, seed: int) -> FloatArray:
    """The quiet time before each event: short within a cluster, and what is left between them."""
    random = random_stream(seed, "schedule", "gaps")
    # One more gap than events: the last runs to the end of the night.
    gaps_s = random.gamma(2, _EXTRA_GAP_IN_CLUSTER_S / 2, count + 1)
    gaps_s[[0, -1]] = _QUIET_START_S, _QUIET_END_S
    gaps_s = _within(gaps_s, spare_s)
    # A sparse night has lone events, not a few tight clusters.
    lone_share = np.exp(-count * 3600 / (spare_s + 1) / 4)
    between_clusters = random.random(count + 1) < max(1 / _EVENTS_PER_CLUSTER, lone_share)
    between_clusters[[0, -1]] = True
    shares = random.exponential(size=count + 1) * between_clusters
    gaps_s += shares / shares.sum() * (spare_s - gaps_s.sum())
    gaps_s[1:] += SHORTEST_DRAWN_GAP_S
    return gaps_s[:-1]


def _within(lengths_s: FloatArray, total_s: float) -> FloatArray:
    """The lengths, shrunk in proportion if they add up to more than `total_s`."""
    wanted_s = float(lengths_s.sum())
    return lengths_s * (total_s / wanted_s) if wanted_s > total_s else lengths_s


def _kinds(mix: Mix, count: int, seed: int) -> list[str]:
    """Each kind as often as its share says, to within one event, in random order."""
    random = random_stream(seed, "schedule", "kinds")
    names, shares = zip(*mix.model_dump().items(), strict=True)
    marks = (np.arange(count) + random.random()) / count * sum(shares)
    chosen = np.searchsorted(np.cumsum(shares)[:-1], marks, "right")
    return [names[index] for index in random.permutation(chosen)]
