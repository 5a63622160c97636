"""Holds and turns that a scenario lays over a night, which otherwise stays as it was."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from apnealab.scenarios.disturbances import Disturbance
from apnealab.sim.events import Event

TURN_S = 6.0
"""How long the body takes to roll over. Assumed."""
CLEAR_OF_HOLD_S = 4.0
"""No other episode comes this near to a hold: there is time for about one breath."""

_QUARTER_TURN = {
    "supine": "left",
    "left": "prone",
    "prone": "right",
    "right": "supine",
    "sitting": "supine",
}


@dataclass(frozen=True)
class SuddenHold(Event):
    """A hold that the breaths before it do not prepare for."""

    next_episode_s: float
    """The start of the episode that they lead up to instead; infinite if there is none."""


@dataclass(frozen=True)
class Turn(Event):
    """The roll from one posture into the next, which is its kind."""

    is_scripted: bool


def with_holds(episodes: Sequence[Event], holds: Iterable[Disturbance]) -> tuple[Event, ...]:
    """The episodes, with each hold in the place of those near it and of earlier-listed holds."""
    starts_s = [*(episode.start_s for episode in episodes), math.inf]
    kept: list[Event] = []
    for hold in holds:
        next_episode_s = starts_s[bisect_left(starts_s, hold.start_s)]
        _put_in(kept, SuddenHold(hold.start_s, hold.duration_s, "hold", next_episode_s))
    night = list(episodes)
    for sudden in kept:
        _put_in(night, sudden)
    return tuple(night)


def with_turns(
    postures: Sequence[Event], scripted: Iterable[Disturbance], night_s: float
) -> tuple[tuple[Event, ...], tuple[Turn, ...]]:
    """The postures once these turns are added, and the turn into each but the first."""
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


def _put_in(episodes: list[Event], hold: Event) -> None:
    first = bisect_right(episodes, hold.start_s - CLEAR_OF_HOLD_S, key=lambda one: one.end_s)
    stop = bisect_left(episodes, hold.end_s + CLEAR_OF_HOLD_S, key=lambda one: one.start_s)
    episodes[first:stop] = [hold]
