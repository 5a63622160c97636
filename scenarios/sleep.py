"""Draws the hypnogram and the postures of a night. All lengths and shares are assumed."""

import math
from collections.abc import Iterator, Sequence
from itertools import count, groupby

import numpy as np

from apnealab.scenarios.scenario import Scenario
from apnealab.sim.events import Event
from apnealab.sim.randomness import random_stream

EPOCH_S = 30.0
QUIET_START_S = 120.0  # nobody is asleep the moment a recording starts

_LATENCY_SHARE, _MAX_LATENCY_S = 0.02, 900.0
_CYCLES_PER_NIGHT = 5
_MEDIAN_AWAKENING_S, _MAX_AWAKENING_S = 75.0, 900.0
_DROWSY_EPOCHS = 3
_TURNING_SHARE = {"textbook": 0.7, "clinic": 0.45}  # of awakenings
_POSTURE_SHARES = {"supine": 0.45, "left": 0.24, "right": 0.26, "prone": 0.05}


def draw_sleep_stages(scenario: Scenario, *, seed: int, wakefulness: float) -> tuple[Event, ...]:
    """Draw bouts of wake, N1, N2, N3 and REM in 30 s epochs.

    `wakefulness` scales the time spent awake.
    """
    night_s = scenario.duration_s
    total = math.ceil(night_s / EPOCH_S)
    cycles = sleep_cycles(random_stream(seed, "sleep", "cycles"))
    epochs = [next(cycles) for _ in range(total)]
    for start_s, length_s in _awakenings(scenario, random_stream(seed, "sleep", "awakenings")):
        first = int(start_s // EPOCH_S)
        awake = math.ceil(wakefulness * length_s / EPOCH_S)
        epochs[first : first + awake + _DROWSY_EPOCHS] = ["wake"] * awake + ["N1"] * _DROWSY_EPOCHS
    return bouts_of(epochs[:total], night_s)


def bouts_of(epochs: Sequence[str], night_s: float) -> tuple[Event, ...]:
    """Join the runs of one stage in a list of epochs, and cut the last to the night's end."""
    bouts, start_s = [], 0.0
    for stage, run in groupby(epochs):
        end_s = min(start_s + EPOCH_S * len(list(run)), night_s)
        bouts.append(Event(start_s, end_s - start_s, stage))
        start_s = end_s
    return tuple(bouts)


def draw_postures(scenario: Scenario, stages: Sequence[Event], *, seed: int) -> tuple[Event, ...]:
    """Draw the night's postures. The sleeper starts supine, and turns only while awake."""
    if scenario.posture != "any":
        return (Event(0.0, scenario.duration_s, scenario.posture),)
    random = random_stream(seed, "sleep", "postures")
    names, shares = zip(*_POSTURE_SHARES.items(), strict=True)
    postures, posture, since_s = [], "supine", 0.0
    for bout in stages[1:-1]:
        if bout.kind == "wake" and random.random() < _TURNING_SHARE[scenario.population]:
            chosen, turn_s = str(random.choice(names, p=shares)), bout.start_s + EPOCH_S / 3
            if chosen != posture:
                postures.append(Event(since_s, turn_s - since_s, posture))
                posture, since_s = chosen, turn_s
    return (*postures, Event(since_s, scenario.duration_s - since_s, posture))


def sleep_cycles(random: np.random.Generator) -> Iterator[str]:
    """Yield each epoch's stage, in cycles of about 90 min. N3 shrinks and REM grows overnight."""
    for cycle in count():
        late = cycle % _CYCLES_PER_NIGHT
        minutes = (
            ("N2", 25),
            ("N3", 38 * 0.55**late),
            ("N2", 18 + 4 * late),
            ("REM", 10 + 5 * late),
        )
        for stage, typical in minutes:
            yield from [stage] * round(typical * random.lognormal(0, 0.25) * 60 / EPOCH_S)


def _awakenings(scenario: Scenario, random: np.random.Generator) -> Iterator[tuple[float, float]]:
    """Yield the start and length of each period awake, beginning with the sleep latency."""
    latency_s = min(_LATENCY_SHARE * scenario.duration_s * random.lognormal(0, 0.4), _MAX_LATENCY_S)
    now_s, length_s = 0.0, max(latency_s, QUIET_START_S)
    mean_sleep_s = 3600 / (1.2 + 0.1 * scenario.movements_per_hour)
    while now_s < scenario.duration_s:
        yield now_s, length_s
        now_s += length_s + 4 * EPOCH_S + random.gamma(2, mean_sleep_s / 2)
        length_s = min(_MEDIAN_AWAKENING_S * random.lognormal(0, 1), _MAX_AWAKENING_S)
