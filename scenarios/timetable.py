"""Builds the timetable of everything that happens in a night, from a scenario and a seed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from apnealab.scenarios.clinic_sleep import draw_hypnogram
from apnealab.scenarios.disturbances import PROBES, Disturbance
from apnealab.scenarios.interruptions import TURN_S, Turn, with_holds, with_turns
from apnealab.scenarios.scenario import Scenario
from apnealab.scenarios.schedule import (
    SleepSchedule,
    draw_sleep,
    event_at,
    scripted_episodes,
    steady_sleep,
)
from apnealab.scenarios.sleep import QUIET_START_S, draw_postures
from apnealab.sim.errors import InputError
from apnealab.sim.events import Event
from apnealab.sim.randomness import random_stream

# All assumed.
_AROUSAL_SHARE = {"obstructive": 0.9, "mixed": 0.9, "hypopnea": 0.8, "central": 0.5}
_MOVING_SHARE_PER_RATE = 0.01  # of the arousals that end events, for each movement an hour
_AWAKE_MOVEMENT_FACTOR = 6.0  # times as many as asleep
_DENSEST_AHI, _MIN_WAKE_SHARE = 85.0, 0.05  # a high target needs enough sleep to fit in
_TURN_SIZE = 2.0
_AROUSED_AFTER_MOVEMENT_S = 5.0
_EVENT_MARGIN_S = 8.0
_MOUTH_BOUT_S, _MOUTH_SHARE = 300.0, 0.6


@dataclass(frozen=True)
class SizedEvent(Event):
    """An event with a magnitude. For an arousal or a movement, a `size` of 1 is typical."""

    size: float


@dataclass(frozen=True)
class Timetable:
    """Everything that happens in one night. Each series is sorted by time."""

    is_drawn: bool
    """Whether this is natural sleep. If not, nothing happens but what was scripted."""
    stages: tuple[Event, ...]
    postures: tuple[Event, ...]
    turns: tuple[Turn, ...]
    """The turn into each posture but the first."""
    episodes: tuple[Event, ...]
    """Disturbed breathing, whether or not it is long enough to count."""
    arousals: tuple[SizedEvent, ...]
    """Arousals, whose kind is respiratory, spontaneous or movement."""
    movements: tuple[SizedEvent, ...]
    probe_off: tuple[Event, ...]
    """Intervals in which a probe is off. The kind names the probe."""
    disturbances: tuple[SizedEvent, ...]
    """Low perfusion, mouth breathing and temperature drift."""


def draw_timetable(
    scenario: Scenario, *, seed: int, bearable_hold_s: float, is_replay: bool = False
) -> Timetable:
    """Draw the timetable of one night.

    With `is_replay`, a recording supplies the breathing and only scripted disturbances remain.
    """
    is_scripted = bool(scenario.events or scenario.holds.count)
    is_drawn = not (is_replay or is_scripted or scenario.awake)
    if is_replay:
        if holds := _scripted(scenario, "hold"):
            raise InputError(
                f"The scenario has a hold at {holds[0].start_s:g} s, but the breathing is replayed "
                "and cannot be held. Leave out the hold, or the replay of airflow and effort."
            )
        sleep = steady_sleep(scenario, ())
    elif is_scripted:
        script = scripted_episodes(scenario, seed=seed, bearable_hold_s=bearable_hold_s)
        sleep = steady_sleep(scenario, script)
    elif scenario.population == "clinic":
        sleep = _clinic_sleep(scenario, seed)
    else:
        sleep = draw_sleep(scenario, seed=seed)

    # Holds and turns are overlaid after the night is drawn, so they change no random draw.
    turns = _scripted(scenario, "turn")
    episodes = with_holds(sleep.episodes, _scripted(scenario, "hold"))
    remaining = set(episodes)
    after_events = {} if scenario.awake else _arousals_after(scenario, sleep, seed, is_drawn)
    arousals = [arousal for episode, arousal in after_events.items() if episode in remaining]
    movements = _sized(scenario, "movement")
    movements += (SizedEvent(turn.start_s, turn.duration_s, "turn", _TURN_SIZE) for turn in turns)
    others = _sized(scenario, "low-perfusion", "mouth-breathing", "temperature-drift")
    if is_drawn:
        event_movements = _movements_after(scenario, after_events, seed)
        restless = list(_movements(scenario, sleep, seed))
        movements += [
            move for episode, move in event_movements.items() if episode in remaining
        ] + restless
        arousals += _spontaneous_arousals(scenario, sleep, seed)
        arousals += (
            SizedEvent(
                move.start_s, move.duration_s + _AROUSED_AFTER_MOVEMENT_S, "movement", move.size
            )
            for move in restless
        )
        others += _mouth_breathing(scenario, seed)
    night_s = scenario.duration_s
    return Timetable(
        is_drawn,
        sleep.stages,
        *with_turns(sleep.postures, turns, night_s),
        episodes=episodes,
        arousals=tuple(sorted(event for event in arousals if event.start_s < night_s)),
        movements=tuple(sorted(event for event in movements if event.start_s < night_s)),
        probe_off=tuple(sorted(_probes_off(scenario))),
        disturbances=tuple(sorted(others)),
    )


def _clinic_sleep(scenario: Scenario, seed: int) -> SleepSchedule:
    """Draw sleep and posture. The episodes are left to the body, which makes its own."""
    max_wake_share = max(1 - scenario.target_ahi / _DENSEST_AHI, _MIN_WAKE_SHARE)
    stages = draw_hypnogram(scenario.duration_s, seed=seed, max_wake_share=max_wake_share)
    return SleepSchedule(stages, draw_postures(scenario, stages, seed=seed), ())


def _scripted(scenario: Scenario, *kinds: str) -> list[Disturbance]:
    """Return the scenario's disturbances of these kinds that start within the night."""
    within = (given for given in scenario.disturbances if given.start_s < scenario.duration_s)
    return [given for given in within if given.kind in kinds]


def _sized(scenario: Scenario, *kinds: str) -> list[SizedEvent]:
    return [
        SizedEvent(given.start_s, given.duration_s, given.kind, given.size)
        for given in _scripted(scenario, *kinds)
    ]


def _probes_off(scenario: Scenario) -> Iterator[Event]:
    for given in _scripted(scenario, "probe-off"):
        for probe in PROBES if given.probe == "all" else (given.probe,):
            yield Event(given.start_s, given.duration_s, probe)


def _arousals_after(
    scenario: Scenario, sleep: SleepSchedule, seed: int, is_drawn: bool
) -> dict[Event, SizedEvent]:
    """Draw which episodes end in an arousal, and return the arousals by episode."""
    random, arousals = random_stream(seed, "timetable", "arousals after events"), {}
    for episode in sleep.episodes:
        if episode.kind == "hold":
            continue
        chance, length_s, size = random.random(), random.uniform(5, 11), random.lognormal(0, 0.35)
        # In Cheyne-Stokes the arousal waits for the deepest breaths.
        start_s = episode.end_s + (0.3 * scenario.mean_gap_s if scenario.cheyne_stokes else 0)
        if chance < _AROUSAL_SHARE[episode.kind] or not is_drawn:
            arousals[episode] = SizedEvent(
                start_s, length_s, "respiratory", size if is_drawn else 1.0
            )
    return arousals


def _movements_after(
    scenario: Scenario, arousals: Mapping[Event, Event], seed: int
) -> dict[Event, SizedEvent]:
    """Draw which arousals cause a movement, and return the movements by episode."""
    random, movements = random_stream(seed, "timetable", "movements after events"), {}
    for episode, arousal in arousals.items():
        chance, length_s, size = random.random(), random.uniform(2, 5), random.lognormal(-0.7, 0.4)
        if chance < _MOVING_SHARE_PER_RATE * scenario.movements_per_hour:
            movements[episode] = SizedEvent(arousal.start_s + 1, length_s, "movement", size)
    return movements


def _movements(scenario: Scenario, sleep: SleepSchedule, seed: int) -> Iterator[SizedEvent]:
    """Yield the movements that no event causes: changes of posture, and random ones."""
    for posture in sleep.postures[1:]:
        yield SizedEvent(posture.start_s - TURN_S, 2 * TURN_S, "turn", _TURN_SIZE)
    random = random_stream(seed, "timetable", "movements")
    rate = _AWAKE_MOVEMENT_FACTOR * scenario.movements_per_hour
    for start_s in _poisson_times(scenario, rate, seed, "movement times"):
        chance, length_s, size = random.random(), random.uniform(2, 10), random.lognormal(0, 0.5)
        is_due = (
            event_at(sleep.stages, start_s).kind == "wake" or chance < 1 / _AWAKE_MOVEMENT_FACTOR
        )
        if is_due and _is_clear_of_episodes(sleep.episodes, start_s, length_s):
            yield SizedEvent(start_s, length_s, "movement", size)


def _spontaneous_arousals(
    scenario: Scenario, sleep: SleepSchedule, seed: int
) -> Iterator[SizedEvent]:
    """Yield the spontaneous arousals, which occur in sleep and away from events."""
    random = random_stream(seed, "timetable", "arousals")
    for start_s in _poisson_times(scenario, scenario.arousals_per_hour, seed, "arousal times"):
        length_s, size = random.uniform(3, 10), random.lognormal(0, 0.5)
        is_asleep = event_at(sleep.stages, start_s).kind != "wake"
        if is_asleep and _is_clear_of_episodes(sleep.episodes, start_s, length_s):
            yield SizedEvent(start_s, length_s, "spontaneous", size)


def _mouth_breathing(scenario: Scenario, seed: int) -> Iterator[SizedEvent]:
    random = random_stream(seed, "timetable", "mouth")
    for bout in range(int(scenario.duration_s // _MOUTH_BOUT_S) + 1):
        if 100 * random.random() < scenario.mouth_breathing_percent:
            yield SizedEvent(bout * _MOUTH_BOUT_S, _MOUTH_BOUT_S, "mouth-breathing", _MOUTH_SHARE)


def _poisson_times(scenario: Scenario, per_hour: float, seed: int, name: str) -> Iterator[float]:
    """Yield the arrival times of a Poisson process that starts after `QUIET_START_S`."""
    random, now_s = random_stream(seed, "timetable", name), QUIET_START_S
    while per_hour:
        now_s += random.exponential() * 3600 / per_hour
        if now_s >= scenario.duration_s:
            return
        yield now_s


def _is_clear_of_episodes(episodes: Sequence[Event], start_s: float, length_s: float) -> bool:
    """Return whether no episode is near the interval, since waking would have ended it."""
    wide = Event(start_s - _EVENT_MARGIN_S, length_s + 2 * _EVENT_MARGIN_S, "")
    return not (episodes and event_at(episodes, wide.end_s).overlap_s(wide))
