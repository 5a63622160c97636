"""Schedules the episodes of disturbed breathing, from a script or at random to a target AHI.

To draw a night, all of its sleep is tiled with candidate events at the sleeper's own rhythm. Each
gets a propensity from its sleep stage, the posture and a slowly varying random term, and those with
the highest propensity happen. That meets the target exactly, and gives the long trains of events
that real nights have.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from apnealab.scenarios.scenario import MIN_DRAWN_EVENT_S, MIN_DRAWN_GAP_S, Scenario
from apnealab.scenarios.sleep import draw_postures, draw_sleep_stages
from apnealab.sim.events import MIN_RESPIRATORY_EVENT_S, Event
from apnealab.sim.randomness import random_stream

# All assumed.
_QUIET_END_S = 30.0  # lets the last desaturation reach the finger
_MAX_DRAWN_EVENT_S = 150.0
_HYPOPNEA_EXTRA_S = 10.0  # some air still flows, so the arousal comes later
_MIN_HYPOPNEA_S = 24.0
_REM_LENGTHENING = 1.3
_STAGE_PROPENSITY = {"wake": 0.0, "N1": 0.3, "N2": 0.0, "N3": -1.2, "REM": 0.6}
_SUPINE_PROPENSITY = 0.8
_PROPENSITY_TAU_S = 3000.0
_PROPENSITY_JITTER = 0.04
_ISOLATED_SHARE, _ISOLATED_PROPENSITY = (
    0.01,
    3,
)  # a few candidates happen whatever their surroundings
_PERSONAL_LOG_RANGE = (0.35, 0.6)  # how far a person's events and gaps are from the mean, as a log
_HOLD_VARIATION = 0.1


class SleepSchedule(NamedTuple):
    """The sleep stages and postures, which both cover the night, and the breathing episodes."""

    stages: tuple[Event, ...]
    postures: tuple[Event, ...]
    episodes: tuple[Event, ...]


def steady_sleep(scenario: Scenario, episodes: Iterable[Event]) -> SleepSchedule:
    """Return a night with one stage and one posture, in which only `episodes` happen."""
    night_s = scenario.duration_s
    stage = Event(0.0, night_s, "wake" if scenario.awake else "N2")
    within = sorted(episode for episode in episodes if episode.start_s < night_s)
    return SleepSchedule((stage,), draw_postures(scenario, (stage,), seed=0), tuple(within))


def scripted_episodes(scenario: Scenario, *, seed: int, bearable_hold_s: float) -> Iterator[Event]:
    """Yield the scenario's scripted events, then its series of breath holds."""
    yield from (Event(event.start_s, event.duration_s, event.kind) for event in scenario.events)
    random, start_s = random_stream(seed, "schedule", "holds"), scenario.holds.first_s
    for _ in range(scenario.holds.count):
        length_s = round(bearable_hold_s * (1 + random.uniform(-1, 1) * _HOLD_VARIATION), 2)
        yield Event(start_s, length_s, "hold")
        start_s = round(start_s + length_s + scenario.holds.rest_s, 2)


def draw_sleep(scenario: Scenario, *, seed: int) -> SleepSchedule:
    """Draw a night with the whole number of events that is nearest to the target AHI."""
    night_s = scenario.duration_s
    min_cycle_s = MIN_DRAWN_EVENT_S + MIN_DRAWN_GAP_S
    count = min(round(scenario.target_ahi * night_s / 3600), int(night_s // min_cycle_s))
    # Until the events fit: ten steps shrink the gaps and the time awake, and ten more the events.
    for step in range(20, -1, -1):
        gap_scale, length_scale = max(step / 10 - 1, 0), min(step / 10, 1)
        if scenario.awake:
            stages = steady_sleep(scenario, ()).stages
        else:
            stages = draw_sleep_stages(scenario, seed=seed, wakefulness=gap_scale)
        candidates = (
            list(_candidate_events(scenario, stages, seed, gap_scale, length_scale))
            if count
            else []
        )
        if len(candidates) >= count:
            break
    postures = draw_postures(scenario, stages, seed=seed)
    propensity = _propensities(candidates, stages, postures, seed)
    chosen = sorted(np.argsort(propensity)[::-1][:count])
    return SleepSchedule(stages, postures, tuple(candidates[index] for index in chosen))


def respiratory_events(episodes: Iterable[Event], duration_s: float) -> tuple[Event, ...]:
    """Return the episodes that a scorer would mark: those with 10 s or more in the recording.

    A breath hold has no effort, so it counts as a central apnea.
    """
    seen = (
        Event(
            episode.start_s,
            min(episode.duration_s, duration_s - episode.start_s),
            "central" if episode.kind == "hold" else episode.kind,
        )
        for episode in episodes
    )
    return tuple(event for event in seen if event.duration_s >= MIN_RESPIRATORY_EVENT_S)


def event_at(events: Sequence[Event], time_s: float) -> Event:
    """Return the last event that starts by `time_s`, or the first event if none does."""
    return events[max(bisect_right(events, time_s, key=lambda event: event.start_s) - 1, 0)]


def _candidate_events(
    scenario: Scenario, stages: Sequence[Event], seed: int, gap_scale: float, length_scale: float
) -> Iterator[Event]:
    """Yield candidate events back to back through all of sleep.

    A scale of 1 leaves the gaps or the events at their normal length, and 0 makes them shortest.
    """
    random = random_stream(seed, "schedule", "rhythm")
    own_length, own_gap = np.exp(random.uniform(-1, 1, 2) * _PERSONAL_LOG_RANGE).tolist()
    kinds = _draw_kinds(scenario, random_stream(seed, "schedule", "kinds"))
    # Cheyne-Stokes is an oscillation of the control loop, and keeps better time than arousals do.
    regularity = 40 if scenario.cheyne_stokes else 5
    apnea_s = own_length * (scenario.mean_event_s - MIN_DRAWN_EVENT_S)
    gap_s = own_gap * (scenario.mean_gap_s - MIN_DRAWN_GAP_S)
    if scenario.cheyne_stokes:
        gap_s /= own_gap**0.7  # and its period differs less between people
    for now_s, end_s in _sleep_intervals(scenario, stages):
        now_s += gap_scale * MIN_DRAWN_GAP_S
        end_s -= gap_scale * (_QUIET_END_S if end_s == scenario.duration_s else 0)
        while True:
            kind, (length, gap) = next(kinds), random.gamma(regularity, 1 / regularity, 2).tolist()
            extra_s = (
                apnea_s
                * length
                * (_REM_LENGTHENING if event_at(stages, now_s).kind == "REM" else 1)
            )
            if kind == "hypopnea":
                extra_s = max(extra_s + _HYPOPNEA_EXTRA_S, _MIN_HYPOPNEA_S - MIN_DRAWN_EVENT_S)
            length_s = round(min(MIN_DRAWN_EVENT_S + length_scale * extra_s, _MAX_DRAWN_EVENT_S), 2)
            if now_s + length_s > end_s:
                break
            yield Event(round(now_s, 2), length_s, kind)
            now_s = round(now_s + length_s + MIN_DRAWN_GAP_S + gap_scale * gap_s * gap, 2)


def _sleep_intervals(scenario: Scenario, stages: Sequence[Event]) -> Iterator[tuple[float, float]]:
    """Yield the intervals in which events can occur: sleep, or all of an awake scenario."""
    for is_awake, run in groupby(stages, lambda bout: bout.kind == "wake"):
        bouts = list(run)
        if scenario.awake or not is_awake:
            yield bouts[0].start_s, min(bouts[-1].end_s, scenario.duration_s)


def _draw_kinds(scenario: Scenario, random: np.random.Generator) -> Iterator[str]:
    """Yield event kinds in the proportions of the mix, by stratified sampling in batches."""
    names, shares = zip(*scenario.mix.model_dump().items(), strict=True)
    batch = 20
    while True:
        marks = (np.arange(batch) + random.random()) / batch * sum(shares)
        chosen = np.searchsorted(np.cumsum(shares)[:-1], marks, "right")
        yield from (names[index] for index in random.permutation(chosen))


def _propensities(
    candidates: Sequence[Event], stages: Sequence[Event], postures: Sequence[Event], seed: int
) -> list[float]:
    """Return each candidate's propensity to happen. Only their order matters."""
    random = random_stream(seed, "schedule", "liability")
    # Two first-order lags in series smooth the random term, so that trains are seldom broken.
    rough, smooth, before_s, propensity = random.standard_normal(), 0.0, -math.inf, []
    for event in candidates:
        correlation = math.exp((before_s - event.start_s) / _PROPENSITY_TAU_S)
        rough = correlation * rough + math.sqrt(1 - correlation**2) * random.standard_normal()
        smooth += (1 - correlation**8) * (rough - smooth)
        before_s = event.start_s
        propensity.append(
            smooth
            + _STAGE_PROPENSITY[event_at(stages, before_s).kind]
            + _SUPINE_PROPENSITY * (event_at(postures, before_s).kind == "supine")
            + _PROPENSITY_JITTER * random.standard_normal()
            + _ISOLATED_PROPENSITY * (random.random() < _ISOLATED_SHARE)
        )
    return propensity
