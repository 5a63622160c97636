"""Overlays scripted breath holds and turns on a night, without changing the rest of it."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from apnealab.scenarios.disturbances import Disturbance
from apnealab.sim.events import Event

TURN_S = 6.0
"""How long the body takes to roll over. Assumed."""
HOLD_MARGIN_S = 4.0
"""The minimum gap between a hold and any other episode, which is time for about one breath."""

_QUARTER_TURN = {
    "supine": "left",
    "left": "prone",
    "prone": "right",
    "right": "supine",
    "sitting": "supine",
}


@dataclass(frozen=True)
class SuddenHold(Event):
    """A breath hold that starts in mid-breath, since the breaths before are not fitted to it."""

    next_episode_s: float
    """The start of the episode that those breaths are fitted to; infinite if there is none."""


@dataclass(frozen=True)
class Turn(Event):
    """A roll from one posture into the next. `kind` is the new posture."""

    is_scripted: bool


def with_holds(episodes: Sequence[Event], holds: Iterable[Disturbance]) -> tuple[Event, ...]:
    """Insert holds among the episodes. Each replaces nearby episodes and earlier-listed holds."""
    starts_s = [*(episode.start_s for episode in episodes), math.inf]
    kept: list[Event] = []
    for hold in holds:
        next_episode_s = starts_s[bisect_left(starts_s, hold.start_s)]
        _insert_hold(kept, SuddenHold(hold.start_s, hold.duration_s, "hold", next_episode_s))
    night = list(episodes)
    for sudden in kept:
        _insert_hold(night, sudden)
    return tuple(night)


def with_turns(
    postures: Sequence[Event], scripted: Iterable[Disturbance], night_s: float
) -> tuple[tuple[Event, ...], tuple[Turn, ...]]:
    """Add scripted turns, and return the postures and the turn into each but the first."""
    wanted = [Turn(posture.start_s, TURN_S, posture.kind, False) for posture in postures[1:]]
    for turn in scripted:
        roll_s = min(TURN_S, turn.duration_s / 2)
        wanted.append(
            Turn(turn.start_s + turn.duration_s - roll_s, roll_s, turn.posture or "", True)
        )
    bouts, turns, posture, since_s = [], [], postures[0].kind, 0.0
    for due in sorted(wanted, key=lambda turn: turn.start_s):
        new = due.kind or _QUARTER_TURN[posture]
        if new != posture and due.start_s < night_s:
            bouts.append(Event(since_s, due.start_s - since_s, posture))
            turns.append(Turn(due.start_s, due.duration_s, new, due.is_scripted))
            posture, since_s = new, due.start_s
    return (*bouts, Event(since_s, night_s - since_s, posture)), tuple(turns)


def _insert_hold(episodes: list[Event], hold: Event) -> None:
    """Insert a hold into sorted episodes, replacing those within `HOLD_MARGIN_S` of it."""
    first = bisect_right(episodes, hold.start_s - HOLD_MARGIN_S, key=lambda one: one.end_s)
    stop = bisect_left(episodes, hold.end_s + HOLD_MARGIN_S, key=lambda one: one.start_s)
    episodes[first:stop] = [hold]
