"""The description of a night: who sleeps, in what room, and what happens to their breathing."""

import math
from itertools import pairwise
from os import PathLike
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from apnealab.scenarios.catalog import SCENARIOS
from apnealab.scenarios.faults import Fault
from apnealab.scenarios.traits import Traits
from apnealab.sim.errors import InputError
from apnealab.sim.parameters import Celsius, Number, Parameters, Seconds, SettingError
from apnealab.sim.quantities import format_duration

LONGEST_NIGHT_S = 200 * 3600.0
SHORTEST_DRAWN_EVENT_S = 11.0  # a second clear of the scoring rule, so no event is a toss-up
SHORTEST_DRAWN_GAP_S = 12.0  # about three recovery breaths
_SHORTEST_SCRIPTED_GAP_S = 2.0  # one quick breath


class Room(Parameters):
    """The air around the patient."""

    temperature_c: Celsius = Field(default=22.0, ge=-10, le=45)
    """Air temperature."""


class Mix(Parameters):
    """The kinds of the drawn events, as shares of any total."""

    obstructive: Number = Field(default=0.0, ge=0, le=1e6)
    """Share of apneas with effort against a closed airway."""
    central: Number = Field(default=0.0, ge=0, le=1e6)
    """Share of apneas without effort."""
    mixed: Number = Field(default=0.0, ge=0, le=1e6)
    """Share of apneas that start without effort and end with it."""
    hypopnea: Number = Field(default=0.0, ge=0, le=1e6)
    """Share of events in which airflow falls to about half."""

    @model_validator(mode="after")
    def _has_a_kind(self) -> Self:
        if not any(self.model_dump().values()):
            raise InputError("Every share is 0. Give at least one kind of event a share.")
        return self


class Episode(Parameters):
    """A stretch of disturbed breathing. It is a respiratory event if it lasts 10 s or more."""

    kind: Literal["obstructive", "central", "mixed", "hypopnea", "hold"]
    """Obstructive, central, mixed, hypopnea, or a voluntary hold after breathing out."""
    start_s: Seconds = Field(ge=0, le=LONGEST_NIGHT_S)
    """When the last normal breath ends."""
    duration_s: Seconds = Field(ge=1, le=300)
    """Time until the next normal breath starts."""

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s


class Scenario(Parameters):
    """A night whose events are either scripted (`events`) or drawn to a target (`ahi`)."""

    name: str = "custom"
    """What reports call the scenario."""
    description: str = ""
    """One line on what it shows."""
    duration_s: Seconds = 8 * 3600.0
    """Length of the recording, up to 200 h."""
    awake: bool = False
    """Whether the patient is awake, and so breathes more and has a faster pulse."""
    patient: Traits = Traits()
    room: Room = Room()
    ahi: Number = Field(default=0.0, ge=0)
    """Respiratory events to draw per hour of recording."""
    mix: Mix = Mix(obstructive=1)
    mean_event_s: Seconds = Field(default=24.0, ge=SHORTEST_DRAWN_EVENT_S, le=60)
    """Mean length of a drawn event."""
    events: tuple[Episode, ...] = ()
    """Scripted events, each with a kind, start_s and duration_s."""
    faults: tuple[Fault, ...] = ()
    """Things that go wrong in the device, each with a kind and start_s."""

    @field_validator("duration_s")
    @classmethod
    def _is_a_night(cls, duration_s: float) -> float:
        if not 1 <= duration_s <= LONGEST_NIGHT_S:
            longest = format_duration(LONGEST_NIGHT_S)
            given = f"{duration_s:g} s" if duration_s < 1 else f"{duration_s / 3600:g} h"
            raise InputError(f"It must be from 1 s to {longest}, not {given}.")
        return duration_s

    @model_validator(mode="after")
    def _target_fits(self) -> Self:
        if self.ahi and self.events:
            raise SettingError(
                "ahi", "Events are either scripted or drawn. Set ahi to 0, or events to []."
            )
        highest = math.floor(3600 / (self.mean_event_s + SHORTEST_DRAWN_GAP_S))
        if self.ahi > highest:
            raise SettingError(
                "ahi",
                f"{self.ahi:g} events an hour cannot fit: at {self.mean_event_s:g} s each, with "
                f"{SHORTEST_DRAWN_GAP_S:g} s to recover, an hour holds {highest}. "
                "Lower ahi or mean_event_s.",
            )
        return self

    @model_validator(mode="after")
    def _events_are_apart(self) -> Self:
        for first, second in pairwise(sorted(self.events, key=lambda event: event.start_s)):
            gap_s = round(second.start_s - first.end_s, 6)
            if gap_s < _SHORTEST_SCRIPTED_GAP_S:
                fault = "overlaps" if gap_s < 0 else "follows too closely on"
                raise SettingError(
                    "events",
                    f"The event at {second.start_s:g} s {fault} the one from {first.start_s:g} s "
                    f"to {first.end_s:g} s. Leave {_SHORTEST_SCRIPTED_GAP_S:g} s or more between "
                    "them, for a breath.",
                )
        return self


def load_scenario(source: str | PathLike[str]) -> Scenario:
    """The built-in scenario of that name, or the one in that TOML file."""
    table = SCENARIOS.read(source)
    try:
        if table.keys() == {"name"}:
            raise InputError("It describes no night. Give it a duration_s, an ahi or events.")
        return Scenario(**table)
    except InputError as error:
        raise InputError(f"{SCENARIOS.find(source)}: {error}") from None
